"""Quadratic models of one function around one trial, with their errors by the jackknife."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import product, starmap
from typing import NamedTuple

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._core.variables import Real
from peanopt._explain.study import StudyData
from peanopt._explain.surface import Surface
from peanopt._models import quadratic
from peanopt._models.gaussian_process import GaussianProcess
from peanopt._models.residuals import Interpolation

FOLDS = 8
# The radius that `quadratic.fit` is told sets how it weighs rounding or noise against terms of
# third order. These run from values with all their digits to noisy measurements.
_RADII = 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0, 10.0
_NEAREST = 1e-11  # The difference to a nearer trial is mostly rounding.
_CURVED = 1e-3  # From this distance on, trials test the curvature.
_REDUNDANT = 0.02  # Trials closer than this share of their distance from the centre add nothing.
_MOST = 150  # Trials in a model, unless the variables need more.
# A trial that was left out is predicted if the error is this share of a simple guess's. On pure
# noise one in eight is, so the model holds only where most of a run of trials are.
_PREDICTED, _MOSTLY, _RUN = 0.3, 0.75, 12

_STEP = 0.03  # Of the difference quotients, as a share of the box.
_MOST_DIFFERENCE_AXES = 30  # The differences take about half the square of so many points.


@dataclass(frozen=True, eq=False)
class LocalModel:
    """The rise from the centre. Replicate 0 has all the trials, and each other lacks a fold.

    It is quadratic in log(1 + k·d)/k, where d is the offset and k the axis's item of `log_rates`:
    in the variable's logarithm or, for k = 0, in the variable itself.

    Attributes:
        radius: The distance up to which it predicted trials that were left out.
    """

    gradients: Floats
    curvatures: Floats
    log_rates: Floats
    radius: float = 0.0

    def rises(self, offsets: Floats) -> Floats:
        """A row for each replicate, and a column for each offset."""
        v = log_warped(offsets, self.log_rates)
        return np.einsum("kmn,mn->km", self.gradients[:, None] + 0.5 * v @ self.curvatures, v)

    def hessian(self, replicate: int) -> Floats:
        return self.curvatures[replicate] - np.diag(self.log_rates * self.gradients[replicate])


def jackknife(replicates: Floats) -> Floats:
    """The standard error of replicate 0, from the others."""
    return np.sqrt((FOLDS - 1) * np.mean(np.square(replicates[1:] - replicates[0]), axis=0))


class Neighbourhood:
    """The trials around one, at all distances. They have its unordered choices.

    Attributes:
        axes: Those of the models: the ordered ones that matter at the centre.
    """

    def __init__(self, study: StudyData, centre: int) -> None:
        points, cube = study.points, study.space.cube
        self.axes = np.flatnonzero(~cube.unordered & cube.active(points[centre]))
        self._points, self._centre, self._noisy = points, centre, study.noisy
        alike = points[:, cube.unordered] == points[centre, cube.unordered]
        rows = np.flatnonzero(alike.all(axis=1))
        distances = np.linalg.norm(self._offsets(rows), axis=1)
        order = np.argsort(distances, kind="stable")
        order = order[distances[order] > _NEAREST]
        self._rows, self._distances = rows[order], distances[order]
        self._chosen: dict[bytes, Ints] = {}
        # Engineering's formulas are products of powers, which logarithms make nearly linear.
        self._log_rates = np.zeros(len(self.axes))
        for place, i in enumerate(study.variables[self.axes]):
            kind = study.kinds[i]
            if isinstance(kind, Real) and not (kind.log or kind.step) and kind.low > 0:
                self._log_rates[place] = (kind.high - kind.low) / study.trials.x[centre, i]

    def _offsets(self, rows: Ints) -> Floats:
        return (self._points[rows] - self._points[self._centre])[:, self.axes]

    def model(self, values: Floats) -> LocalModel | None:
        """`None` if too few trials have a value, or if it cannot predict them."""
        rows, n = self._rows_for(values), len(self.axes)
        offsets, rises = self._offsets(rows), values[rows] - values[self._centre]
        if not n or len(rows) < max(1.25 * n + 4, _RUN / 2) or not np.isfinite(rises).all():
            return None
        lengths = np.linalg.norm(offsets, axis=1)
        if np.linalg.matrix_rank(offsets / lengths[:, None], rtol=1e-6) < n:
            return None
        if not rises.any():
            return LocalModel(
                np.zeros((FOLDS + 1, n)), np.zeros((FOLDS + 1, n, n)), self._log_rates, np.inf
            )
        return _validated(offsets, rises, self._log_rates)

    def nearest(self, values: Floats, count: int) -> tuple[Ints, Floats]:
        """Trials that have a value, and their offsets."""
        rows = self._rows_for(values)[:count]
        return rows, self._offsets(rows)

    def _rows_for(self, values: Floats) -> Ints:
        known = np.isfinite(values[self._rows])
        if (key := np.packbits(known).tobytes()) not in self._chosen:
            self._chosen[key] = self._choose(self._rows[known], self._distances[known])
        return self._chosen[key]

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
            kept = kept[~np.tril(apart < _REDUNDANT**2 * squares[:, None], -1).any(axis=1)]
        return rows[np.sort(kept[np.argsort(places[kept], kind="stable")[:most]])]


class _FitOption(NamedTuple):
    radius: float
    logarithmic: bool
    passes: int = 1  # Each starts from the last one's Hessian, which suits a true quadratic.


def _validated(offsets: Floats, rises: Floats, log_rates: Floats) -> LocalModel | None:
    """The slope that best predicts all trials, with the curvature that best predicts far ones."""
    folds, lengths = np.arange(len(rises)) % FOLDS, np.linalg.norm(offsets, axis=1)
    gaps = np.diff(np.sort(np.append(rises, 0.0)))
    last_digit = gaps[gaps > 0].min()  # A program prints only so many.

    def errors(model: LocalModel, replicates: Ints) -> Floats:
        return np.abs(model.rises(offsets)[replicates, np.arange(len(rises))] - rises)

    @cache
    def losses(option: _FitOption) -> Floats:
        quarters = [folds % 4 != fold for fold in range(4)]
        missed = errors(_fit(offsets, rises, quarters, log_rates, option), folds % 4)
        # Errors are capped at the rise. Else far trials on a plateau would flatten a well.
        missed = np.fmin(missed, np.abs(rises))
        return np.log(missed + last_digit + 1e-6 * np.abs(rises))

    def best_option(chosen: Bools) -> _FitOption:
        options = starmap(_FitOption, product(_RADII, {False, bool(log_rates.any())}))
        first = min(options, key=lambda one: losses(one)[chosen].sum())
        return min(first, first._replace(passes=3), key=lambda one: losses(one)[chosen].sum())

    for_slope, for_curvature = (
        best_option(lengths > 0),
        best_option(lengths >= min(_CURVED, lengths[-1])),
    )
    subsets = [folds != fold for fold in range(-1, FOLDS)]
    models = {
        one: _fit(offsets, rises, subsets, log_rates, one) for one in {for_slope, for_curvature}
    }
    least = np.fmin.reduce([errors(model, folds + 1) for model in models.values()])
    # It must beat both simple guesses: the centre's value, and the usual one.
    simple = np.minimum(np.abs(rises), np.abs(rises - np.median(rises)))
    informative = simple > 0
    predicted = (least <= _PREDICTED * simple)[informative]
    if (run := min(_RUN, len(predicted))) < _RUN / 2:
        return None
    valid = np.flatnonzero(np.convolve(predicted, np.ones(run), "valid") >= _MOSTLY * run)
    gradients, curvatures = models[for_slope].gradients, models[for_curvature].curvatures
    if not (len(valid) and np.isfinite(gradients).all() and np.isfinite(curvatures).all()):
        return None
    radius = lengths[informative][valid[-1] + int(_MOSTLY * run) - 1]
    return LocalModel(gradients, curvatures, models[for_curvature].log_rates, float(radius))


def log_warped(offsets: Floats, log_rates: Floats) -> Floats:
    logarithms = np.log1p(np.maximum(log_rates * offsets, 1e-12 - 1))
    return np.where(log_rates > 0, logarithms / np.where(log_rates > 0, log_rates, 1), offsets)


def _fit(
    offsets: Floats, rises: Floats, subsets: list[Bools], log_rates: Floats, option: _FitOption
) -> LocalModel:
    log_rates = log_rates * option.logarithmic
    scales = np.where(log_rates > 0, log_rates, 1.0) / option.radius
    u = log_warped(offsets, log_rates) * scales
    fits = [quadratic.Quadratic.plane(0 * log_rates)] * len(subsets)
    for _ in range(option.passes):
        fits = [
            quadratic.fit(u[rows], rises[rows], last.hessian)
            for rows, last in zip(subsets, fits, strict=True)
        ]
    hessians = np.array([fit.hessian for fit in fits]) * np.outer(scales, scales)
    return LocalModel(np.array([fit.gradient for fit in fits]) * scales, hessians, log_rates)


def from_surface(surface: Surface, point: Floats, axes: Ints) -> LocalModel | None:
    """The surface's slope and curvature, for noise that hides them in the nearest trials.

    Replicate 0 is the posterior's mean. The others are draws, whose jackknife is its error.
    """
    n = len(axes)
    if not 0 < n <= _MOST_DIFFERENCE_AXES or not surface.varied[axes].all():
        return None
    steps, (first, second) = _STEP * np.eye(len(point))[axes], np.triu_indices(n, 1)
    offsets = np.vstack([0 * point, steps, -steps, steps[first] + steps[second]])
    replicates = _posterior_replicates(surface, point + offsets)
    rises = replicates[:, 1:] - replicates[:, :1]
    up, down, across = np.split(rises, [n, 2 * n], axis=1)
    curvatures = (up + down)[:, :, None] * np.eye(n)
    across = across - up[:, first] - up[:, second]
    curvatures[:, first, second] = curvatures[:, second, first] = across
    if not np.isfinite(curvatures).all():
        return None
    return LocalModel((up - down) / (2 * _STEP), curvatures / _STEP**2, np.zeros(n))


def _posterior_replicates(surface: Surface, points: Floats) -> Floats:
    known = surface.response.process
    # The nugget has no slope, so here it counts as noise.
    covariance, noise = replace(known.covariance, nugget=0.0), known.noise + known.covariance.nugget
    mean, matrix = GaussianProcess(covariance, known.points, known.values, noise).joint(points)
    variances, directions = np.linalg.eigh(matrix)
    normals = np.random.default_rng(0).standard_normal((FOLDS, len(points)))
    normals /= np.sqrt(np.mean(np.square(normals), axis=0))  # So few draws would miss the variance.
    draws = normals * np.sqrt(variances.clip(0) / (FOLDS - 1)) @ directions.T
    return surface.values(np.vstack([mean, mean + surface.inflation * draws]))


def gauss_newton_model(offsets: Floats, centre: Floats, residuals: Floats) -> LocalModel | None:
    """The model of a sum of squares, from the nearest trials' residuals, a row each.

    A fit needs only a few trials near its end, too few for a model of the sum alone. It is `None`
    if it cannot predict those left out.
    """
    count, n = offsets.shape
    if count < n + 3 or not np.isfinite(residuals).all():
        return None
    changes, folds = residuals - centre, np.arange(count) % FOLDS
    try:
        fits = [Interpolation(offsets[folds != k], changes[folds != k]) for k in range(-1, FOLDS)]
    except np.linalg.LinAlgError:
        return None
    predicted = np.array([fits[fold + 1].at(one) for fold, one in zip(folds, offsets, strict=True)])
    errors, sizes = np.linalg.norm([predicted - changes, changes], axis=2)
    shares = np.cumsum(errors <= _PREDICTED * sizes) / np.arange(1, count + 1)
    if not len(valid := n + 1 + np.flatnonzero(shares[n + 1 :] >= _MOSTLY)):
        return None
    slopes = np.array([fit.gradient for fit in fits])
    # Only the residuals' linear terms are in the sum's model, so it holds less far than they do.
    radius = float(np.linalg.norm(offsets[valid[-1] // 2]))
    hessians = 2 * slopes @ slopes.transpose(0, 2, 1)
    return LocalModel(2 * slopes @ centre, hessians, np.zeros(n), radius)
