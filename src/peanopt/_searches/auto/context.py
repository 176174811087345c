"""What all parts of the default search share."""

import math
from dataclasses import dataclass, field

import numpy as np

from peanopt._core.cube import Cube
from peanopt._core.observations import Shape
from peanopt._searches.archive import Archive

_SAME_SIZE = 10  # A value smaller by more may have a smaller error, as with printed digits.


class NoiseLevel:
    """The error last measured in the values, so that not every descent must measure it."""

    def __init__(self) -> None:
        self._size, self._error = math.nan, math.nan

    def note(self, value: float, error: float) -> None:
        self._size, self._error = abs(value), error

    def at(self, value: float) -> float | None:
        """The error near a trial with this value, if that is known."""
        if self._error == 0:
            return 0.0
        smaller = max(abs(value), _SAME_SIZE * self._error) < self._size / _SAME_SIZE
        return self._error if self._error < math.inf and not smaller else None


@dataclass(frozen=True, eq=False)
class Context:
    """The problem, the trials and the source of chance.

    Attributes:
        without: The names of the parts that a benchmark has turned off.
    """

    shape: Shape
    archive: Archive
    random: np.random.Generator
    without: frozenset[str] = frozenset()
    noise: NoiseLevel = field(default_factory=NoiseLevel)

    @property
    def cube(self) -> Cube:
        return self.shape.cube

    @property
    def age(self) -> float:
        """The trials so far, for each variable."""
        return self.archive.size / self.shape.cube.dimension

    def uses(self, name: str) -> bool:
        return name not in self.without
