"""The problem file: reading it, running it, and its laboratory sheets."""
