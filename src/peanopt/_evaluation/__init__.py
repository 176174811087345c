"""Calling the user's functions, here or elsewhere, and reading what they return."""
