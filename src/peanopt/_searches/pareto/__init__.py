"""Searches for several objectives: the default one, and MOALR."""

from peanopt._searches.pareto.method import Moalr

__all__ = ["Moalr"]
