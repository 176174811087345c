"""A run: its budget, its stopping rules, its result, and the one loop that drives it."""
