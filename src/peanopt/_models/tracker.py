"""Keeping the model of one function up to date as measurements come in, at a bounded cost."""

from dataclasses import replace
from functools import partial

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._models.averaging import averaged
from peanopt._models.cliffs import ceiling
from peanopt._models.response import Parameters, Response, fit
from peanopt._models.samples import Samples

MOST_POINTS = 300  # In a model. Its cost grows with their cube.
_GROWTH = 1.15  # The parameters are fitted again when the measurements have grown so much.
_WARM = 12  # Iterations of a fit that starts from the last one.
# Early parameters rest on little, and a fit that starts from them may stay at a poor maximum. So
# it starts afresh when the measurements have grown so much.
_AFRESH = 1.8
_LOWEST = 0.6  # Of too many points, this share of a model's are the lowest. The rest are scattered.
_CLIFF = 1e5  # A gap this wide is a penalty's. The warp deals with lesser ones.


class Tracker:
    """Its arguments are those of `fit`."""

    def __init__(self, unordered: Bools, noise: float) -> None:
        self.noise, self._fit = noise, partial(fit, unordered=unordered, noise=noise)
        self._response: Response | None = None
        self._parameters: Parameters | None = None
        self._fitted = self._afresh = 0  # The number of measurements at the last fit of each kind.

    def update(self, samples: Samples) -> Response:
        samples, count = without_cliffs(samples), int(samples.counts.sum())
        if len(samples) > MOST_POINTS:
            if self._response is None:
                few = samples.only(selection(samples, None, MOST_POINTS // 2))
                self._response = Response(few, self._fit(few))
            samples = samples.only(selection(samples, self._response))
        if self._parameters is None or count >= _AFRESH * self._afresh:
            self._parameters = self._fit(samples)
            self._fitted = self._afresh = count
        elif count >= _GROWTH * self._fitted:
            self._parameters = self._fit(samples, start=self._parameters, iterations=_WARM)
            self._fitted = count
        self._response = Response(samples, self._parameters)
        return self._response

    def estimates(self, samples: Samples) -> tuple[Response, Floats, Floats]:
        """`update`, and at the model's points the function's values and their standard errors."""
        response = self.update(samples)
        return response, *averaged(response, self.noise > 0)


def without_cliffs(samples: Samples) -> Samples:
    """The samples, with values that stand for "invalid" brought down to the highest real one."""
    real = samples.means[samples.means <= ceiling(samples.means, _CLIFF)]
    return replace(samples, means=np.minimum(samples.means, real.max()))


def selection(samples: Samples, earlier: Response | None, most: int = MOST_POINTS) -> Ints:
    """The places of `most` points: low ones, often repeated ones, and some from everywhere.

    To choose by the values themselves would keep the lucky ones, so an `earlier` model judges.
    """
    heights = samples.means if earlier is None else earlier.predict(samples.points)[0]
    ranks = np.argsort(np.argsort(heights, kind="stable"))
    order = np.argsort((1 + ranks) / samples.counts**2, kind="stable")
    low, rest = np.split(order, [int(_LOWEST * most)])
    return np.sort(np.append(low, rest[_scattered(samples.points[rest], most - len(low))]))


def _scattered(points: Floats, count: int) -> Ints:
    """The places of points that are each the furthest from those before."""
    squares, places = np.full(len(points), np.inf), [0]
    while len(places) < count:
        squares = np.minimum(squares, np.square(points - points[places[-1]]).sum(axis=1))
        places.append(int(np.argmax(squares)))
    return np.unique(places)
