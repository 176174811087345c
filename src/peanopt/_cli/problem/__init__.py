"""A problem file: reading it, and watching over its run."""
