"""Searches by Gaussian processes, for noise and for unordered choices."""
