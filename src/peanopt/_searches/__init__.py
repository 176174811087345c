"""Searches: they ask for points of the unit cube and are told what was found there."""
