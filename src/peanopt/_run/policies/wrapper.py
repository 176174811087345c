"""What the policies have in common, and the innermost one."""

from dataclasses import dataclass

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.observations import Observations
from peanopt._core.space import Space
from peanopt._searches.protocol import UNASKED, Search, Wrapper


@dataclass(slots=True)
class Misses:
    """How many points in a row were screened out or known, and so made no trial."""

    count: int = 0


class Decoded(Wrapper):
    """A search of the unit cube, as one of the user's variables."""

    def __init__(self, search: Search, space: Space) -> None:
        self._search, self._space = search, space
        self.tell = search.tell  # type: ignore[method-assign]  # It saves a call for each trial.

    def ask(self, n: int) -> tuple[Ints, Floats]:
        tickets, points = self._search.ask(n)
        return tickets, self._space.decode(points)

    def add(self, points: Floats, seen: Observations) -> None:
        self._search.add(self._space.encode(points), seen)

    def hint(self, points: Floats, seen: Observations) -> None:
        with np.errstate(all="ignore"):  # A dose of 0 has no place on a log scale.
            places = self._space.locate(points)
        if len(finite := np.flatnonzero(np.isfinite(places).all(axis=1))):
            self._search.hint(places[finite], seen[finite])

    def expect(self, points: Floats) -> Ints:
        return self._search.expect(self._space.encode(points))


def answer(search: Search, tickets: Ints, points: Floats, seen: Observations) -> None:
    """Give a search results, of which some may be of points that it did not ask for."""
    asked = tickets != UNASKED
    if not asked.all():
        search.add(points[~asked], seen[~asked])
    if asked.any():
        search.tell(tickets[asked], seen[asked])
