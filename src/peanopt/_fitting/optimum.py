"""The best point of a fit, and the further runs that show how sure it is."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.observations import misfit_of
from peanopt._fitting.calibration import Calibration
from peanopt._fitting.profile import Profile, Profiler
from peanopt._fitting.runs import Runs, running
from peanopt._fitting.slopes import Slopes, slopes
from peanopt._fitting.uncertainty import Uncertainty, at_bounds, continuous, sizes_of
from peanopt._run.options import RunOptions
from peanopt._run.problem import Problem
from peanopt._run.ranks.membership import Membership
from peanopt._run.trials import Trials
from peanopt._store.series import Series

_WEAK = 1e-3  # Along weaker directions the linear model's step would be far too long to trust.


class Optimum:
    """Its runs are made by the functions and workers of the fit.

    Attributes:
        x: The row of the variables' values.
        residuals: Those there, once they are known.
        failure: Why the last of the further runs failed, if one did.
    """

    def __init__(
        self,
        calibration: Calibration,
        problem: Problem,
        options: RunOptions,
        trials: Trials,
        place: int,
    ) -> None:
        """It is the trial at `place` of their run."""
        self.calibration, self._space = calibration, problem.space
        self._problem: Problem | None = problem
        self._options = options
        self._definition = trials._definition
        self.x, self.fun = trials.x[place].copy(), float(trials.fun[place])
        self.residuals = trials._table.residuals.get(place, np.empty(0))
        self.slopes: Slopes | None = None
        self.failure: str | None = None
        self._series: list[Series] | None = None
        self._profiles: dict[int, Profile] = {}

    @property
    def absolute(self) -> bool:
        return self.calibration.misfit == "absolute"

    def complete(self) -> None:
        """Compute the residuals, if the trial is from a journal that has not kept them."""
        if not len(self.residuals):
            with self._running(self.calibration.residuals, alone=True) as runs:
                (found,) = runs(self.x[None]).residuals or [None]
            self.residuals = self.residuals if found is None else found

    def differentiate(self, ranks: Membership | None = None, *, alone: bool = False) -> None:
        """With `alone`, no workers are started."""
        space, x, residuals = self._space, self.x, self.residuals
        if not (len(free := continuous(space, x)) and len(residuals)):
            return
        function = self.calibration.exact(x)
        with self._running(function, ranks, alone) as runs:
            equalities, definition = np.empty(0), self._definition
            constrained = definition.constraints or definition.screen or definition.n_equalities
            if constrained or function is not self.calibration.residuals:
                seen = runs(x[None])
                (exact,), equalities = seen.residuals or [None], seen.equalities[0]
                residuals = residuals if exact is None else exact
            sizes = np.minimum(self._sizes(), space.high - space.low)
            self.slopes = slopes(
                runs, x, residuals, free, sizes, (space.low, space.high), equalities
            )

    def uncertainty(self) -> Uncertainty:
        found, residuals = self.slopes, self.residuals
        kept = self.calibration.informative(residuals, found.jacobian if found else None)
        if found is not None:
            found = replace(found, jacobian=found.jacobian[kept])
        return Uncertainty(
            self._space, self.x, residuals[kept], found, self._sizes(), self.absolute
        )

    def predicted_reduction(self) -> float:
        """What a Gauss–Newton step would still gain; 0 where constraints or corners may stop it."""
        definition, found = self._definition, self.slopes
        limited = definition.constraints or definition.screen or definition.n_constraints
        if found is None or not found.complete or limited or len(found.normals) or self.absolute:
            return 0.0
        inside = ~at_bounds(self._space, self.x)[continuous(self._space, self.x)]
        norms = np.linalg.norm(found.jacobian, axis=0)
        columns = found.jacobian[:, inside & (norms > 0)] / norms[inside & (norms > 0)]
        step = np.linalg.lstsq(columns, self.residuals, rcond=_WEAK)[0]
        return misfit_of(columns @ step, False)

    def series(self) -> list[Series]:
        self._series = self._series or self.calibration.series(self.x, self.residuals)
        return self._series

    def profile(self, variable: int) -> Profile:
        if variable in self._profiles:
            return self._profiles[variable]
        space, calibration = self._space, self.calibration
        if variable not in continuous(space, self.x):
            name = space.layout.label(variable)
            raise ValueError(f"{name} has no profile: it is fixed, discrete or switched off")
        if self.slopes is None:
            self.differentiate()
        uncertainty = self.uncertainty()
        if math.isnan(uncertainty.rise):
            raise ValueError("a profile needs more measurements than parameters")
        least = misfit_of(self.residuals, self.absolute)
        with self._running(calibration.residuals) as runs:
            guess = calibration.guess(space)
            profiler = Profiler(runs, space, guess, self.x, variable, uncertainty, self.absolute)
            self._profiles[variable] = profiler.profile(least, self.fun)
        return self._profiles[variable]

    def _sizes(self) -> Floats:
        return np.maximum(sizes_of(self._space, self.x), self.calibration.least_sizes(self._space))

    @contextmanager
    def _running(
        self, function: Callable[..., Any], ranks: Membership | None = None, alone: bool = False
    ) -> Iterator[Runs]:
        if (problem := self._problem) is None:
            raise ValueError("a pickled fit has lost its functions: take profiles before pickling")
        options = RunOptions(method=self._options.method) if alone else self._options
        with running(problem, function, options, self._definition, ranks) as runs:
            yield runs
        self.failure = runs.failure

    def __getstate__(self) -> dict[str, Any]:
        """The user's functions may be anything, and are left out."""
        calibration, problem, kept = self.calibration.portable(), self._problem, None
        plain = problem and not (problem.functions.constraints or problem.screen)
        if problem and plain and calibration is self.calibration:
            kept = replace(problem, functions=replace(problem.functions, catch=()))
        options = RunOptions(method=self._options.method)
        return vars(self) | {"calibration": calibration, "_problem": kept, "_options": options}
