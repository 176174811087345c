"""Least squares: a run on residuals, and what is then said of its result."""
