"""The index method of Strongin: a search of the unit cube along a Peano curve."""

from peanopt._searches.index.search import Index, IndexSearch
from peanopt._searches.index.state import Rule

__all__ = ["Index", "IndexSearch", "Rule"]
