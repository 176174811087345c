"""Where a `Result` that the first release pickled looks for its definition."""

from peanopt._base.definition import Definition

__all__ = ["Definition"]
