"""The objectives and constraints of a problem file. Workers import them, so they need no Numba."""
