"""What all parts of the default search share."""

from dataclasses import dataclass

import numpy as np

from peanopt._base.cube import Cube
from peanopt._base.observations import Shape
from peanopt._searches.archive import Archive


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

    @property
    def cube(self) -> Cube:
        return self.shape.cube

    @property
    def age(self) -> float:
        """The trials so far, for each variable."""
        return self.archive.size / self.shape.cube.dimension

    def uses(self, name: str) -> bool:
        return name not in self.without
