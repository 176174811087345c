"""SciPy's L-BFGS-B, with each gradient's finite differences made all at once."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from peanopt._core import checks
from peanopt._core.arrays import Floats, Ints
from peanopt._core.cube import Cube
from peanopt._core.observations import Shape
from peanopt._searches.archive import Archive
from peanopt._searches.methods import named
from peanopt._searches.protocol import Capabilities, Method, Search
from peanopt._searches.routine import LocalSearch, Steps, calls

_FIRST_STEP = 0.05
_BARRED = 1e-5  # A constraint or a failure this near bars the way.
# Differences that are all 0 are lost in rounding, so they grow by this factor, up to this length.
_WIDER, _WIDEST = 100, 0.02
_FAR = 100  # In differences. A run that moves less has converged.
_RUNS = 10  # At most, besides one for each constraint met. A new run forgets a misled Hessian.


@named
@dataclass(frozen=True, kw_only=True)
class LBFGSB(Method):
    """A local search for smooth objectives without noise.

    It moves only continuous variables, and needs at least one.

    Attributes:
        difference: The step of the finite differences, as a share of each variable's range. It
            grows while the differences are all 0, as they are on rounded values.
    """

    difference: float = 1e-8

    _capabilities = Capabilities(waits_for_start=True)

    def __post_init__(self) -> None:
        if not 1e-15 <= checks.number("difference", self.difference, above=0) <= 0.5:
            raise ValueError(f"difference must be from 1e-15 to 0.5; got {self.difference!r}")

    def _start(self, shape: Shape) -> Search:
        if shape.cube.counts.all():
            raise ValueError(
                "LBFGSB moves only continuous variables, but those it is to search are all "
                "integers, steps or choices: use HookeJeeves in its place"
            )
        return LocalSearch(shape.cube, self._steps)

    def _steps(self, archive: Archive, cube: Cube, start: int) -> Steps[None]:
        axes, runs, difference = np.flatnonzero(cube.counts == 0), 0, float(self.difference)
        while runs < _RUNS:
            run = _Run(archive, axes, start, difference)
            yield from run.steps()
            if run.flat and difference * _WIDER <= _WIDEST:
                difference *= _WIDER
            elif archive.level[archive.best] == archive.level[start]:
                moved = np.abs(archive.points[archive.best] - archive.points[start]).max()
                runs = runs + 1 if moved > _FAR * difference else _RUNS
            start = archive.best


class _Run:
    """Lowers the start's first violated constraint until that is met, or else the objective."""

    def __init__(self, archive: Archive, axes: Ints, start: int, difference: float) -> None:
        self._archive, self._axes, self._start, self._difference = archive, axes, start, difference
        self.flat = False  # Its first differences were all 0.

    def steps(self) -> Steps[None]:
        archive, axes, start = self._archive, self._axes, self._start
        origin = archive.points[start].copy()
        _, gradient = yield from self._measure(origin, start)
        self.flat = not gradient.any()
        if (archive.level[: archive.size] < archive.level[start]).any():
            # Hold the variables whose way down is barred, or the line search would stall at once.
            probes = np.clip(self._shifted(origin, axes, -_BARRED * np.sign(gradient)), 0.0, 1.0)
            free = ~np.isnan(self._rises((yield probes)))
            self._axes = axes = axes[free]
            gradient = gradient[free]
        # In these units the solver's first step has the right length, whatever the function's.
        unit = math.hypot(*gradient) / _FIRST_STEP
        if not 0 < unit < math.inf:
            return
        answer = 0.0, gradient / unit
        with closing(calls(lambda function: _solve(function, origin[axes]))) as solver:
            next(solver)  # Its first point is the start.
            while archive.level[archive.best] == archive.level[start]:
                point = origin.copy()
                try:
                    point[axes] = np.clip(solver.send(answer), 0.0, 1.0)
                except StopIteration:
                    return
                if np.isnan(point).any():
                    return
                rise, gradient = yield from self._measure(point, None)
                answer = rise / unit, gradient / unit
                if not (abs(answer[0]) < 1e100 and np.abs(answer[1]).max() < 1e100):
                    # No value here. One above the start's makes the line search go back.
                    answer = _FIRST_STEP**2, np.zeros(len(axes))

    def _measure(self, point: Floats, number: int | None) -> Steps[tuple[float, Floats]]:
        """Half the rise from the start to `point`, and its gradient. NaN where there is none."""
        archive, axes = self._archive, self._axes
        steps = np.where(point[axes] + self._difference <= 1, self._difference, -self._difference)
        if number is None and (archive.constrained or not archive.level[archive.size - 1]):
            (number,) = yield point[None]  # Differences around an infeasible point would be wasted.
        if number is not None and math.isnan(self._rises(np.array([number]))[0]):
            return math.nan, steps
        shifted = self._shifted(point, axes, steps)
        numbers = yield (shifted if number is not None else np.vstack([point, shifted]))
        rise = float(self._rises(np.array([numbers[0] if number is None else number]))[0])
        gradient = (self._rises(numbers[-len(axes) :]) - rise) / steps
        back = np.isnan(gradient) & (np.abs(point[axes] - steps - 0.5) <= 0.5)
        if back.any() and not math.isnan(rise):
            numbers = yield self._shifted(point, axes[back], -steps[back])
            gradient[back] = (rise - self._rises(numbers)) / steps[back]
        return rise, np.where(np.isnan(gradient), 0.0, gradient)

    def _rises(self, numbers: Ints) -> Floats:
        archive, start = self._archive, self._start
        values = archive.values[numbers, archive.column(start)]
        kept = archive.level[numbers] >= archive.level[start]
        return np.where(kept, values / 2 - archive.score[start] / 2, math.nan)

    @staticmethod
    def _shifted(point: Floats, axes: Ints, steps: Floats) -> Floats:
        points = np.tile(point, (len(axes), 1))
        points[np.arange(len(axes)), axes] += steps
        return points


def _solve(function: Callable[[Floats], Any], start: Floats) -> None:
    from scipy.optimize import fmin_l_bfgs_b

    bounds = [(0.0, 1.0)] * len(start)
    fmin_l_bfgs_b(
        function, start, bounds=bounds, factr=1e-3, pgtol=0.0, maxls=12, maxfun=10**9, maxiter=10**9
    )
