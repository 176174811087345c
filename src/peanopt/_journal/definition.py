"""Where a `Result` that the first release pickled looks for its definition."""

from peanopt._store.definition import Definition

__all__ = ["Definition"]
