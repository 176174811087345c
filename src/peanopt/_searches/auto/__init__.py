"""The default method."""

from peanopt._searches.auto.method import Auto

__all__ = ["Auto"]
