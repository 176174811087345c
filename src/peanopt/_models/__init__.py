"""Numerical models and their subproblems: arrays in, arrays out."""
