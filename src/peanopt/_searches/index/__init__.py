"""The index method of Strongin: a search of the unit cube along a Peano curve."""

from peanopt._searches.index.method import Index
from peanopt._searches.index.search import IndexSearch
from peanopt._searches.index.state import Rule

__all__ = ["Index", "IndexSearch", "Rule"]
