"""One module for each section of the results.

A module's docstring is the section's title, and then its method. Its `run(options)` yields the
section's blocks of Markdown. `benchmarks/pages.py` gives its place on a page.
"""
