"""A quadratic model of one function around one trial, with its error by the jackknife."""

from dataclasses import dataclass
from functools import cache
from itertools import product, starmap
from typing import NamedTuple

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._core.variables import Real
from peanopt._explain.record import Record
from peanopt._models import quadratic

FOLDS = 8
# The radius that `quadratic.fit` is told sets how it weighs rounding or noise against terms of
# third order. These run from values with all their digits to noisy measurements.
_RADII = 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0, 10.0
_NEAREST = 1e-11  # The difference to a nearer trial is mostly rounding.
_CURVED = 1e-3  # From this distance on, trials judge the curvature.
_SAME_WAY = 0.02  # Trials closer than this share of their distance from the centre tell the same.
_MOST = 150  # Trials in a model, unless the variables need more.
# A trial that was left out is predicted if the error is this share of a simple guess's. On pure
# noise one in eight is, so the model holds only where most of a run of trials are.
PREDICTED, MOSTLY, _RUN = 0.3, 0.75, 12


@dataclass(frozen=True, eq=False)
class Local:
    """The rise from the centre. Member 0 knows all the trials, and each other lacks one fold.

    It is quadratic in log(1 + k·d)/k, where d is the offset and k the axis's item of `bends`:
    in the variable's logarithm or, for k = 0, in the variable itself.

    Attributes:
        reach: The distance up to which it predicted trials that were left out.
    """

    gradients: Floats
    curvatures: Floats
    bends: Floats
    reach: float = 0.0

    def rises(self, offsets: Floats) -> Floats:
        """A row for each member, and a column for each offset."""
        v = bent(offsets, self.bends)
        return np.einsum("kmn,mn->km", self.gradients[:, None] + 0.5 * v @ self.curvatures, v)

    def hessian(self, member: int) -> Floats:
        return self.curvatures[member] - np.diag(self.bends * self.gradients[member])


def jackknife(members: Floats) -> Floats:
    """The standard error of member 0, from the others."""
    return np.sqrt((FOLDS - 1) * np.mean(np.square(members[1:] - members[0]), axis=0))


class Neighbourhood:
    """The trials around one, at all distances. They have its unordered choices.

    Attributes:
        axes: Those of the models: the ordered ones that matter at the centre.
        distances: Of the trials, rising.
    """

    def __init__(self, record: Record, centre: int) -> None:
        points, cube = record.points, record.space.cube
        self.axes = np.flatnonzero(~cube.unordered & cube.active(points[centre]))
        self._points, self._centre, self._noisy = points, centre, record.noisy
        alike = points[:, cube.unordered] == points[centre, cube.unordered]
        rows = np.flatnonzero(alike.all(axis=1))
        distances = np.linalg.norm(self._offsets(rows), axis=1)
        order = np.argsort(distances, kind="stable")
        order = order[distances[order] > _NEAREST]
        self._rows, self.distances = rows[order], distances[order]
        self._chosen: dict[bytes, Ints] = {}
        # Engineering's formulas are products of powers, which logarithms make nearly linear.
        self._bends = np.zeros(len(self.axes))
        for place, i in enumerate(record.variables[self.axes]):
            kind = record.kinds[i]
            if isinstance(kind, Real) and not (kind.log or kind.step) and kind.low > 0:
                self._bends[place] = (kind.high - kind.low) / record.trials.x[centre, i]

    def _offsets(self, rows: Ints) -> Floats:
        return (self._points[rows] - self._points[self._centre])[:, self.axes]

    def model(self, values: Floats) -> Local | None:
        """`None` if too few trials have a value, or if it cannot predict them."""
        known = np.isfinite(values[self._rows])
        if (key := np.packbits(known).tobytes()) not in self._chosen:
            self._chosen[key] = self._choose(self._rows[known], self.distances[known])
        rows, n = self._chosen[key], len(self.axes)
        offsets, rises = self._offsets(rows), values[rows] - values[self._centre]
        if not n or len(rows) < max(1.25 * n + 4, _RUN / 2) or not np.isfinite(rises).all():
            return None
        lengths = np.linalg.norm(offsets, axis=1)
        if np.linalg.matrix_rank(offsets / lengths[:, None], rtol=1e-6) < n:
            return None
        if not rises.any():
            return Local(np.zeros((FOLDS + 1, n)), np.zeros((FOLDS + 1, n, n)), self._bends, np.inf)
        return _validated(offsets, rises, self._bends)

    def nearest(self, values: Floats, count: int) -> tuple[Ints, Floats]:
        """Trials that have a value, and their offsets."""
        known = np.isfinite(values[self._rows])
        rows = self._choose(self._rows[known], self.distances[known])[:count]
        return rows, self._offsets(rows)

    def _choose(self, rows: Ints, distances: Floats) -> Ints:
        """Equally many trials from each half decade of distance, the nearest first.

        A descent leaves hundreds at its end, which say nothing of curvature, and may all lie on
        the limits that it followed.
        """
        n = len(self.axes)
        most = min((n + 1) * (n + 2) + 40, max(_MOST, 4 * n))
        shells = np.floor(2 * np.log10(distances))
        places = np.arange(len(rows)) - np.searchsorted(shells, shells)
        kept = np.sort(np.argsort(places, kind="stable")[: 3 * most])
        if not self._noisy:
            offsets, squares = self._offsets(rows[kept]), distances[kept] ** 2
            apart = squares[:, None] + squares - 2 * offsets @ offsets.T
            kept = kept[~np.tril(apart < _SAME_WAY**2 * squares[:, None], -1).any(axis=1)]
        return rows[np.sort(kept[np.argsort(places[kept], kind="stable")[:most]])]


class _Option(NamedTuple):
    radius: float
    logarithmic: bool
    passes: int = 1  # Each starts from the last one's Hessian, which suits a true quadratic.


def _validated(offsets: Floats, rises: Floats, bends: Floats) -> Local | None:
    """The slope that best predicts all trials, with the curvature that best predicts far ones."""
    folds, lengths = np.arange(len(rises)) % FOLDS, np.linalg.norm(offsets, axis=1)
    gaps = np.diff(np.sort(np.append(rises, 0.0)))
    last_digit = gaps[gaps > 0].min()  # A program prints only so many.

    def errors(model: Local, members: Ints) -> Floats:
        return np.abs(model.rises(offsets)[members, np.arange(len(rises))] - rises)

    @cache
    def doubts(option: _Option) -> Floats:
        quarters = [folds % 4 != fold for fold in range(4)]
        misses = errors(_fit(offsets, rises, quarters, bends, option), folds % 4)
        # Beyond its reach a model is no use, however far off. Else a plateau would flatten a well.
        misses = np.fmin(misses, np.abs(rises))
        return np.log(misses + last_digit + 1e-6 * np.abs(rises))

    def surest(judges: Bools) -> _Option:
        options = starmap(_Option, product(_RADII, {False, bool(bends.any())}))
        first = min(options, key=lambda one: doubts(one)[judges].sum())
        return min(first, first._replace(passes=3), key=lambda one: doubts(one)[judges].sum())

    sharp, wide = surest(lengths > 0), surest(lengths >= min(_CURVED, lengths[-1]))
    subsets = [folds != fold for fold in range(-1, FOLDS)]
    models = {one: _fit(offsets, rises, subsets, bends, one) for one in {sharp, wide}}
    least = np.fmin.reduce([errors(model, folds + 1) for model in models.values()])
    # It must beat both simple guesses: the centre's value, and the usual one.
    simple = np.minimum(np.abs(rises), np.abs(rises - np.median(rises)))
    telling = simple > 0
    predicted = (least <= PREDICTED * simple)[telling]
    if (run := min(_RUN, len(predicted))) < _RUN / 2:
        return None
    held = np.flatnonzero(np.convolve(predicted, np.ones(run), "valid") >= MOSTLY * run)
    gradients, curvatures = models[sharp].gradients, models[wide].curvatures
    if not (len(held) and np.isfinite(gradients).all() and np.isfinite(curvatures).all()):
        return None
    reach = lengths[telling][held[-1] + int(MOSTLY * run) - 1]
    return Local(gradients, curvatures, models[wide].bends, float(reach))


def bent(offsets: Floats, bends: Floats) -> Floats:
    logarithms = np.log1p(np.maximum(bends * offsets, 1e-12 - 1))
    return np.where(bends > 0, logarithms / np.where(bends > 0, bends, 1), offsets)


def _fit(
    offsets: Floats, rises: Floats, subsets: list[Bools], bends: Floats, option: _Option
) -> Local:
    bends = bends * option.logarithmic
    scales = np.where(bends > 0, bends, 1.0) / option.radius
    u, fits = bent(offsets, bends) * scales, [quadratic.Quadratic.plane(0 * bends)] * len(subsets)
    for _ in range(option.passes):
        fits = [
            quadratic.fit(u[rows], rises[rows], last.hessian)
            for rows, last in zip(subsets, fits, strict=True)
        ]
    hessians = np.array([fit.hessian for fit in fits]) * np.outer(scales, scales)
    return Local(np.array([fit.gradient for fit in fits]) * scales, hessians, bends)
