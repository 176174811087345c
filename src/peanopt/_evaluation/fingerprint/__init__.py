"""Noticing that a model was edited: digests of its code, of its data and of its files."""
