"""The rules of a run, each wrapped around a search. Their points are in the user's variables.

From the inside out: `Decoded`, `Enumerated`, `FirstPoints`, `Screened` and `Numbered`.
"""
