"""Measurements, with the repeats of each point taken together."""

from dataclasses import dataclass, replace

import numpy as np

from peanopt._core.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Samples:
    """Distinct points, in the order of their first measurement.

    Attributes:
        scatter: The pooled standard deviation of repeats.
        freedom: Its degrees of freedom: how many measurements were repeats.
    """

    points: Floats
    means: Floats
    counts: Ints
    scatter: float = 0.0
    freedom: int = 0

    @classmethod
    def of(cls, points: Floats, values: Floats) -> "Samples":
        """Values that are NaN are left out."""
        known = ~np.isnan(values)
        points, values = points[known], values[known]
        firsts, groups = distinct(points)
        counts = np.bincount(groups, minlength=len(firsts))
        offsets = values / 2 - values[firsts][groups] / 2  # Halves, which cannot overflow.
        shifts = np.bincount(groups, offsets / counts[groups], len(firsts))
        errors, freedom = offsets - shifts[groups], len(values) - len(firsts)
        size = float(np.abs(errors).max(initial=0.0))
        scatter = 2 * size * float(np.sqrt(np.square(errors / size).sum() / freedom)) if size else 0
        return cls(points[firsts], values[firsts] + shifts + shifts, counts, scatter, freedom)

    def __len__(self) -> int:
        return len(self.means)

    @property
    def informative(self) -> bool:
        """Whether they are enough, and different enough, to fit a model to."""
        return len(self) > 2 and bool(self.means.min() < self.means.max())

    def only(self, places: Ints) -> "Samples":
        """Some of the points, with what all of them tell of the noise."""
        kept = {name: getattr(self, name)[places] for name in ("points", "means", "counts")}
        return replace(self, **kept)


def distinct(points: Floats) -> tuple[Ints, Ints]:
    """The first row of each distinct point, in their order; and each row's place among those."""
    rows = np.ascontiguousarray(points + 0.0).view(f"V{8 * points.shape[1]}").ravel()
    _, firsts, groups = np.unique(rows, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    return firsts[order], np.argsort(order)[groups]
