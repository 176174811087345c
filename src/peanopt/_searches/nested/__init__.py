"""The block nested scheme: min over y is min over u₁ of min over u₂, and so on."""

from peanopt._searches.nested.method import Nested

__all__ = ["Nested"]
