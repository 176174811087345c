"""Noisy trials: the answer by estimate, and the signs of noise in a run that expects none."""
