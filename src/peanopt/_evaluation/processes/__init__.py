"""Trials in worker processes, which may crash or hang."""
