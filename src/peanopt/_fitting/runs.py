"""Runs of the model that use the workers, but are no trials."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from time import monotonic
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.observations import Observations
from peanopt._core.space import Space
from peanopt._evaluation.compound import prepare
from peanopt._evaluation.evaluator import Evaluator
from peanopt._evaluation.functions import Functions
from peanopt._run.options import RunOptions
from peanopt._run.problem import Problem
from peanopt._run.ranks.membership import Membership
from peanopt._run.run import evaluator_for
from peanopt._store.definition import Definition
from peanopt._store.scoring import rescore
from peanopt._store.table import Outcomes

_WAIT = 1.0  # Seconds for one look at the workers.
_PROJECTIONS = 6  # The most runs that it may take to bring a point back to the equalities.


@contextmanager
def running(
    problem: Problem,
    objective: Callable[..., Any],
    options: RunOptions,
    definition: Definition,
    ranks: Membership | None,
) -> Iterator["Runs"]:
    """Runs of the problem's screen, its constraints and this objective.

    With `ranks`, each of them asks for the same runs, and makes its share.
    """
    functions = replace(
        problem.functions,
        objective=objective,
        constraints=problem.screen + problem.functions.constraints,
        catch=(Exception,),  # No error may now lose the fit.
    )
    with functions.in_use(for_trials=False) as functions:
        functions, _ = prepare(functions, problem.space, options.method)
        evaluator = evaluator_for(functions, options)
        try:
            yield Runs(functions, evaluator, problem.space, definition, ranks)
        finally:
            evaluator.close()


class Runs:
    """Call it with points.

    Attributes:
        failure: The cause of the last run that failed.
    """

    def __init__(
        self,
        functions: Functions,
        evaluator: Evaluator,
        space: Space,
        definition: Definition,
        ranks: Membership | None,
    ) -> None:
        self._space, self._definition = space, definition
        self._functions, self._evaluator, self._ranks = functions, evaluator, ranks
        self._widths: tuple[int, ...] = ()
        self._count = 0
        self.failure: str | None = None

    @property
    def width(self) -> int:
        return self._evaluator.capacity

    def step_as_written(self, x: Floats, variable: int, step: float) -> float:
        """How far a step moves one variable of the row `x`, once it is written for a program."""
        row = x.copy()
        row[variable] += step
        moved = float(self._space.as_written(row[np.newaxis])[0, variable])
        return step if moved == row[variable] != x[variable] else moved - x[variable]

    def __call__(self, x: Floats) -> Observations:
        """The results at these rows of the variables' values."""
        x[:] = self._space.as_written(x)
        ranks = self._ranks
        parts = self._make(np.arange(len(x)), x) if ranks is None else self._shared(ranks, x)
        found = Outcomes.failed(len(x))
        for rows, part in sorted(parts, key=lambda pair: pair[0][0]):
            if self._definition.specification is not None:
                rescore(self._definition, x[rows], part)
            found.put(rows, part)
            self._widths = max(self._widths, part.widths, key=len)
        self.failure = next(reversed(found.errors.values()), self.failure)
        count, shown = found.values.shape[1] - 1, self._definition.n_equalities
        columns = self._functions.columns(self._widths, count, shown)
        residuals = [found.residuals.get(place) for place in range(len(x))]
        return Observations(found.values, columns, residuals=residuals)

    def projected(self, x: Floats, inverses: Floats) -> Observations:
        """The same, after moving the rows of `x` in place until they meet the equalities.

        Each step is Newton's, with the one matrix `inverses` from their values to a move.
        """
        seen = self(x)
        for _ in range(_PROJECTIONS):
            sides = seen.columns.equalities
            if len(sides) != inverses.shape[1] or not len(sides):
                break
            values = seen.equalities
            off = (seen.constraints[:, [*sides, *(sides + 1)]] > 0).any(axis=1)
            if not (off := off & np.isfinite(values).all(axis=1)).any():
                break
            x[off] = np.clip(x[off] - values[off] @ inverses.T, self._space.low, self._space.high)
            seen = _replaced(seen, np.flatnonzero(off).tolist(), self(x[off]))
        return seen

    def _shared(self, ranks: Membership, x: Floats) -> list[tuple[Any, Outcomes]]:
        """Each rank makes its share, and then for itself the runs of any that died meanwhile."""
        places, team = np.arange(len(x)), sorted({ranks.rank, *ranks.active})
        own = self._make(places[team.index(ranks.rank) :: len(team)], x)
        # With a noisy model, ranks that made a run for themselves may go on to other points.
        shares = [parts for at, parts in ranks.gather((x, own)).values() if np.array_equal(at, x)]
        parts = [part for share in shares for part in share]
        made = [place for rows, _ in parts for place in rows.tolist()]
        return parts + self._make(np.setdiff1d(places, made), x)

    def _make(self, places: Any, x: Floats) -> list[tuple[Any, Outcomes]]:
        first, parts, done = self._count, [], 0
        self._count += len(x)
        if len(places):
            self._evaluator.submit(first + places, x[places])
        while done < len(places):
            for numbers, outcomes in self._evaluator.collect(monotonic() + _WAIT):
                parts.append((numbers - first, outcomes))
                done += len(numbers)
        return parts


def _replaced(seen: Observations, places: list[int], new: Observations) -> Observations:
    values = np.full((len(seen), max(seen.values.shape[1], new.values.shape[1])), math.nan)
    values[:, : seen.values.shape[1]] = seen.values
    values[places] = math.nan
    values[places, : new.values.shape[1]] = new.values
    residuals = list(seen.residuals or [])
    for place, one in zip(places, new.residuals or [], strict=True):
        residuals[place] = one
    widest = max(seen, new, key=lambda one: one.values.shape[1])
    return Observations(values, widest.columns, residuals=residuals)
