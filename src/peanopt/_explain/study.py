"""A study as explanations, charts and reports read it: its arrays, names and units."""

import math
import re
from collections import Counter
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from peanopt._core import checks
from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._core.space import Space, varying
from peanopt._formats.wording import Label, listed, setting
from peanopt._run.result import Reason, Result
from peanopt._run.trials import Trials

Key = str | int  # A name or, where there is none, a position.
_MIRRORED = 1e-3  # The two sides of an equality cancel to within this share of their range.
_FUNCTION = re.compile(r"constraints\[\d+\] \((.+)\)")
_PENALTY_GAP = 6  # Empty decades that set penalties, such as 1e30, apart from real values.


class StudyData:
    """Its arrays have a row for each trial.

    Attributes:
        free: The positions of the variables that are not fixed.
        solved: Whether there is a feasible answer.
        constraints: With further columns for the screens that an output shows.
        estimates: The objectives without noise.
    """

    def __init__(self, result: Result) -> None:
        if not isinstance(result, Result):
            raise TypeError(
                f"expected a Result, not {type(result).__name__}. "
                "For a journal, pass peanopt.load(path)"
            )
        self.result = result
        self.trials = trials = result.trials
        definition = trials._definition
        self.layout, self.maximize = definition.layout, definition.maximize
        self.kinds = self.layout.kinds
        self.labels = trials._labels
        if definition.specification is None and not definition.several:
            self.labels = replace(self.labels, objectives=(Label("objective"),))
        self.names = tuple(label.name for label in self.labels.variables)
        self.keys: tuple[Key, ...] = self.layout.names or tuple(range(len(self.kinds)))
        self.free = [i for i, kind in enumerate(self.kinds) if kind._count != 1]
        self.feasible: Bools = trials.status == "feasible"
        self.infeasible: Bools = trials.status == "infeasible"
        self.failed: Bools = trials.status == "failed"
        self.solved = bool(self.feasible.any()) and (result.success or trials._estimates is None)
        self.several = definition.several
        self.signs = np.where(self.maximize, -1.0, 1.0)  # They make costs of values.
        # An excluded trial lies outside the box, or its values may be out of date.
        excluded = (trials.status == "excluded")[:, None]
        self.fun = np.where(excluded, np.nan, trials.fun if self.several else trials.fun[:, None])
        screens, self.unrecorded_screen = _screen_columns(trials)
        columns = np.column_stack([trials.constraints, *(values for _, values in screens)])
        self.constraints = np.where(excluded, np.nan, columns)
        labels = *self.labels.constraints, *(label for label, _ in screens)
        self.labels = replace(self.labels, constraints=labels)
        self.numbers: list[int] = trials.number.tolist()  # As sheets and the journal have them.
        self.unknown = np.full(len(trials), np.nan)
        self.noisy = bool(definition.noise)
        self.stderr = float(np.nan_to_num(result.stderr))  # 0 also while it is unknown.
        self.estimates = self.fun
        if trials._estimates is not None:
            estimates = trials._estimates[:, None]
            # A trial that is better than the answer met a noisy limit by luck, if at all.
            lucky = self.signs * estimates < self.signs * estimates[trials._best]
            self.estimates = np.where(lucky | excluded, np.nan, estimates)

    @property
    def open(self) -> bool:
        """Whether it is a laboratory study that waits for its next sheet."""
        specification = self.trials._definition.specification
        waiting = self.result.reason is Reason.RUNNING
        return waiting and specification is not None and specification.measured

    def find_objective(self, given: str | int) -> int:
        """The position of an objective that the user gives by name or position."""
        names = [label.name for label in self.labels.objectives]
        if given in names:
            return names.index(given)
        if isinstance(given, str) and given not in map(str, range(len(names))):
            raise ValueError(f"no objective is named {given!r}. They are {listed(names)}")
        return checks.whole(
            "objective", int(given) if isinstance(given, str) else given, 0, len(names) - 1
        )

    @cached_property
    def limit_keys(self) -> list[Key]:
        """Each constraint's name: that of a dict or an output, or else its function's own."""
        given = set(self.trials._definition.names)
        functions = [_FUNCTION.fullmatch(label.name) for label in self.labels.constraints]
        counts = Counter([*given, *(found[1] for found in functions if found)])
        keys: list[Key] = []
        for column, (label, found) in enumerate(
            zip(self.labels.constraints, functions, strict=True)
        ):
            first = column - self._mirrors_last(column)
            own = found[1] if found and counts[found[1]] == 1 else first
            keys.append(label.name if label.side or label.name in given else own)
        return keys

    def _mirrors_last(self, column: int) -> bool:
        """Whether this column and the one before it are the two sides of an equality."""
        if column in self.enforced[1::2]:
            return True
        pair = self.constraints[:, max(column - 1, 0) : column + 1]
        pair = pair[np.isfinite(pair).all(axis=1)] / 2
        if not column or len(pair) < 2:
            return False
        return bool(np.abs(pair.sum(axis=1)).max() < _MIRRORED * np.ptp(pair[:, 0] / 2))

    @cached_property
    def has_value(self) -> Bools:
        """For each trial, whether it has the objectives' values."""
        return np.isfinite(self.fun).sum(axis=1) > 0

    @cached_property
    def enforced(self) -> list[int]:
        """Both columns of each equality that held in all trials with a value."""
        trials = self.trials
        firsts = trials._definition.equality_columns(
            trials._table.widths, trials.constraints.shape[1]
        )
        screens = enumerate(self.labels.constraints[trials.constraints.shape[1] :])
        more = [trials.constraints.shape[1] + j for j, label in screens if label.below]
        met = (self.constraints[self.has_value] <= 0).sum(axis=0) == max(self.has_value.sum(), 1)
        return [k for j in [*firsts.tolist(), *more] if met[j : j + 2].all() for k in (j, j + 1)]

    def limit_name(self, column: int) -> str:
        key = self.limit_keys[column]
        return key if isinstance(key, str) else self.labels.constraints[column].name

    def relaxing_sign(self, column: int) -> int:
        """Whether slack raises (1) or lowers (−1) the limited quantity; 0 if it has no name."""
        label = self.labels.constraints[column]
        return 0 if label.side is None else -1 if label.side == "low" or label.below else 1

    def setting(self, trial: int, variable: int, digits: int | None = 6) -> str:
        """A variable's value in a trial, as text."""
        x = self.trials.x[trial]
        applies = self.space.active(x)[variable]
        return setting(self.kinds[variable], x[variable], digits) if applies else "–"

    def residuals(self, trials: list[int]) -> Floats | None:
        """These trials' residuals, a row each, if the objective is the sum of their squares."""
        known = self.trials._table.residuals
        if self.noisy or not all(trial in known for trial in trials):
            return None
        rows = np.array([known[trial] for trial in trials], float)
        sums = np.square(rows).sum(axis=1)
        return rows if np.allclose(sums, self.fun[trials, 0], 1e-9, 0) else None

    def outputs(self, trial: int) -> dict[str, Any]:
        """A trial's named outputs."""
        return self.trials._table.outputs.get(trial, {})

    def info(self, trial: int) -> dict[str, Any]:
        return dict(self.trials._table.infos.get(trial, {}))

    def best_in(self, objective: int) -> int:
        """The best trial of a solved study."""
        if self.trials._best is not None:
            return self.trials._best
        costs = self.signs[objective] * self.estimates[:, objective]
        return int(np.argmin(np.where(self.feasible, costs, np.inf)))

    @cached_property
    def space(self) -> Space:
        return Space(self.layout.bounds)

    @cached_property
    def variables(self) -> Ints:
        """The variable of each axis of the cube."""
        return np.flatnonzero(varying(self.space.cube))

    @cached_property
    def points(self) -> Floats:
        """The trials in the unit cube."""
        return self.space.encode(self.trials.x)

    def x(self, trial: int) -> Any:
        """A trial's point as the user's functions take it."""
        return self.layout.present(self.trials.x[trial])


def _screen_columns(trials: Trials) -> tuple[list[tuple[Label, Floats]], bool]:
    """The screens that a formula's output shows, and whether the study has others.

    They bind as any constraint does, but the trials have no columns for them.
    """
    specification, shown = trials._definition.specification, 0
    columns: list[tuple[Label, Any]] = []
    for output in specification.screens if specification else ():
        found = [trials._table.outputs.get(i, {}).get(output.name) for i in range(len(trials))]
        if not any(isinstance(value, list) for value in found):
            values, shown = np.array(found, float), shown + 1
            for label, beyond in output.constraints(values):
                if label.side == "equals":
                    columns.append((replace(label, below=True), label.limit - values))
                columns.append((label, beyond))
    return columns, shown < trials._definition.screen


class Scaled(NamedTuple):
    values: Floats  # At most 2 in size. NaN where unknown, and for a penalty.
    unit: float  # What 1 stands for: a power of 2, so that no digit is lost.


def scaled(costs: Floats) -> Scaled:
    known = np.isfinite(costs)
    if not known.any():
        return Scaled(np.full(len(costs), np.nan), 1.0)
    costs = np.where(known & (costs <= without_penalties(np.sort(costs[known]))[-1]), costs, np.nan)
    unit = math.ldexp(1.0, math.frexp(np.nanmax(np.abs(costs)))[1] - 1)
    return Scaled(costs / unit, unit)


def without_penalties(costs: Floats) -> Floats:
    """The first of the rising `costs`, up to a gap that only penalties leave."""
    decades = np.log10(np.maximum.accumulate(np.abs(costs)).clip(5e-324))
    for last in np.flatnonzero(np.diff(decades) > _PENALTY_GAP):
        # Below a gap among small values lies no scale of its own, only a search that hit zero.
        if (
            costs[last] > costs[0]
            and last >= len(costs) // 10
            and decades[last + 1] >= _PENALTY_GAP
        ):
            return costs[: last + 1]
    return costs
