"""Signs of noise in the trials of a run that takes them for exact."""

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.layout import Layout
from peanopt._core.variables import Real
from peanopt._models.samples import Samples
from peanopt._store.store import Store
from peanopt._store.table import FEASIBLE, INFEASIBLE

_MOST_TRIALS = 1000  # It looks at so many of the first and of the last, to cost next to nothing.
_ROUNDING = 1e-7  # A scatter below this share of the values' size or range harms no answer.
# Descents leave tight clusters. They are looked for around so many trials, and a few are tested.
_CENTRES, _TESTED = 24, 4
# A cluster is so many trials within this share of the box. It is noisy if they differ by this
# share of what the next ones do, so many times further out, and more than the function's slope.
_CLUSTER, _CLOSE, _ALIKE, _FURTHER = 6, 0.01, 0.4, 8.0
_FAR = 0.1  # Beyond this, trials show the function's usual slope.
_STEEP = 0.98  # A scatter of which one variable explains this share is only its steep slope.
_ADVICE = "The best value may be a lucky one: set noise=True"


def evidence(store: Store) -> str:
    """A sentence on noise, or nothing if the trials show none."""
    ends = np.arange(min(store.size, _MOST_TRIALS))
    numbers = np.union1d(ends, store.size - 1 - ends)
    status, values = store.facts["status"][numbers], store.values[numbers, 0]
    kept = ((status == FEASIBLE) | (status == INFEASIBLE)) & ~np.isnan(values)
    if kept.sum() < 2:
        return ""
    x, values = store.x[numbers[kept]], values[kept]
    centres = np.arange(0, len(x), 1 + len(x) // _CENTRES)
    with np.errstate(all="ignore"):
        least = _ROUNDING * max(abs(store.values[store.best, 0]), _difference(values[centres]))
        if (scatter := Samples.of(x, values).scatter) > least:
            return f"The values are noisy: repeats of a point scatter by {scatter:.2g}. {_ADVICE}."
        if len(x) <= 2 * _CLUSTER:
            return ""
        centres = np.append(centres, np.argmin(store.sign * values))
        distances = _distances(store.definition.layout, x, centres)
        radii = np.partition(distances, _CLUSTER, axis=1)[:, _CLUSTER]
        for i in np.argsort(radii)[: min(_TESTED, np.sum(radii < _CLOSE))]:
            if (scatter := _scatter(x, distances[i], values - values[centres[i]])) > least:
                return f"The values look noisy: nearby ones scatter by {scatter:.1g}. {_ADVICE}."
    return ""


def _scatter(x: Floats, distances: Floats, rises: Floats) -> float:
    """That of the trials nearest to one, if it does not shrink with their distance. Else 0."""
    order = np.argsort(distances, kind="stable")[1:]  # The centre may be the luckiest of all.
    near, radius = order[:_CLUSTER], distances[order[_CLUSTER - 1]]
    outer, far = order[distances[order] > _FURTHER * radius][:_CLUSTER], distances > _FAR
    if len(outer) < _CLUSTER or not far.any():
        return 0.0
    offsets, heights = x[near] - x[near].mean(axis=0), rises[near] - rises[near].mean()
    if (
        np.square(heights @ offsets) > _STEEP * (heights @ heights) * np.square(offsets).sum(0)
    ).any():
        return 0.0
    slope = np.median(np.abs(rises[far]) / distances[far])
    noisy = _difference(rises[near]) > max(_ALIKE * _difference(rises[outer]), slope * radius)
    return float(np.std(rises[near], ddof=1)) if noisy else 0.0


def _difference(values: Floats) -> float:
    """A low quantile of the differences of pairs, which is blind to a step in the values."""
    differences = np.sort(np.abs(values[:, None] - values), axis=None)[len(values) :]
    return float(differences[len(differences) // 3])


def _distances(layout: Layout, x: Floats, centres: Ints) -> Floats:
    """From these rows to all, in the variable in which they are the greatest share of its range."""
    distances = np.zeros((len(centres), len(x)))
    for column, kind in zip(x.T, layout.kinds, strict=True):
        if not isinstance(kind, Real) or kind._count:
            shares = column != column[centres, None]
        elif kind.log:
            shares = np.log(column / column[centres, None]) / np.log(kind.high / kind.low)
        else:
            shares = (column - column[centres, None]) / (kind.high - kind.low)
        np.maximum(distances, np.abs(shares), out=distances)
    return distances
