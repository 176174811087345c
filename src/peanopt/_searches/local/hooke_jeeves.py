"""The pattern search of Hooke and Jeeves, with its exploratory moves made all at once."""

from dataclasses import dataclass

import numpy as np

from peanopt._core import checks
from peanopt._core.arrays import Floats
from peanopt._core.cube import Cube
from peanopt._core.observations import Shape
from peanopt._searches.archive import Archive
from peanopt._searches.methods import named
from peanopt._searches.protocol import Capabilities, Method, Search
from peanopt._searches.routine import LocalSearch, Steps


@named
@dataclass(frozen=True, kw_only=True)
class HookeJeeves(Method):
    """A local search that only compares values, so the objective need not be smooth.

    Attributes:
        step: The first step, as a share of each variable's range.
        eps: Stop when the step is shorter than this.
    """

    step: float = 0.05
    eps: float = 1e-8

    _capabilities = Capabilities(waits_for_start=True, linear_algebra=False)

    def __post_init__(self) -> None:
        if checks.number("step", self.step, above=0) < checks.number("eps", self.eps, above=0):
            raise ValueError(
                f"step={self.step!r} is below eps={self.eps!r}, so the search would stop at once: "
                "raise step, or lower eps"
            )

    def _start(self, shape: Shape) -> Search:
        return LocalSearch(shape.cube, self._steps)

    def _steps(self, archive: Archive, cube: Cube, base: int) -> Steps[None]:
        step = float(self.step)
        while step >= self.eps:
            found = yield from _explore(archive, cube, base, step)
            if found == base:
                if step <= cube.cells.min():  # No variable can take a shorter one.
                    return
                step /= 2
            # Repeat each move that gains, and explore where it leads.
            while archive.better(found, base):
                move = (archive.points[found] - archive.points[base]) * ~cube.unordered
                base = found
                if np.abs(move).max() < step / 2:  # Only rounding errors are left of the pattern.
                    break
                (ahead,) = yield _inside(cube, archive.points[[base]] + move)
                found = yield from _explore(archive, cube, int(ahead), step)


def _explore(archive: Archive, cube: Cube, centre: int, step: float) -> Steps[int]:
    """The best of `centre`, a step each way along every axis, and the gaining steps combined."""
    origin = archive.points[centre].copy()
    moves = np.diag(np.maximum(step, cube.cells))[~cube.unordered]
    points = _inside(cube, origin + np.vstack([moves, -moves]))
    uneven = np.isin(np.arange(cube.dimension), list(cube.scales))  # A step may skip a value.
    if (listed := cube.unordered | uneven).any():
        others = cube.neighbours(origin)
        points = np.vstack([points, others[(others != origin)[:, listed].any(axis=1)]])
    points = points[(points != origin).any(axis=1)]
    numbers = yield points
    gains = [i for i in archive.ranked(numbers) if archive.better(numbers[i], centre)]
    if not gains:
        return centre
    best, combined = int(numbers[gains[0]]), origin.copy()
    for i in reversed(gains):
        combined = np.where(points[i] != origin, points[i], combined)
    if np.array_equal(combined, points[gains[0]]):
        return best
    (together,) = yield combined[None]
    return int(together) if archive.better(together, best) else best


def _inside(cube: Cube, points: Floats) -> Floats:
    return cube.centred(np.clip(points, 0.0, 1.0))
