"""What all the charts of one result need to know of it."""

from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property

import numpy as np

from peanopt._base import checks
from peanopt._base.arrays import Bools, Floats, Ints
from peanopt._base.variables import Choice
from peanopt._run.front import compromise
from peanopt._run.result import Result
from peanopt.plot._axis import Axis, value_axis, variable_axis


@dataclass(frozen=True)
class Measure:
    """What trials are judged by: an objective or, while none is feasible, a violation."""

    name: str
    values: Floats  # Of every trial; NaN for those that it does not judge.
    sign: float  # Makes a cost of a value.
    front: Ints | None = None  # The non-dominated trials, if there are several objectives.

    @cached_property
    def order(self) -> Ints:
        """Every trial, the best first."""
        return np.argsort(self.sign * self.values, kind="stable")

    @cached_property
    def known(self) -> Bools:
        return ~np.isnan(self.values)

    @cached_property
    def standing(self) -> Floats:
        """For each trial, the share of the judged ones that are better."""
        costs = self.sign * self.values
        return np.searchsorted(costs[self.order], costs) / max(self.known.sum(), 1)

    @cached_property
    def axis(self) -> Axis:
        if not self.known.any():
            return Axis(self.name, -0.5, 0.5, names=("none",))
        return self.axis_for(self.known)

    def axis_for(self, chosen: Bools) -> Axis:
        axis = value_axis(self.name, self.values[chosen], self.sign)
        if self.front is not None:  # All of a front matters, and not only its end near 0.
            sizes = np.sort(np.abs(self.values[self.front]))
            if sizes[len(sizes) // 2] > max(-axis.low, axis.high) / 100:
                return replace(axis, scale="linear")
        return axis


class Survey:
    def __init__(self, result: Result) -> None:
        if not isinstance(result, Result):
            raise TypeError(
                f"expected a Result, not {type(result).__name__}. "
                "For a journal, pass peanopt.load(path)"
            )
        self.result = result
        self.trials = trials = result.trials
        layout, self.maximize = trials._definition.layout, trials._definition.maximize
        self.kinds = layout.kinds
        self.names = layout.names or tuple(f"x[{i}]" for i in range(len(self.kinds)))
        self.free = [i for i, kind in enumerate(self.kinds) if kind._count != 1]
        self.feasible: Bools = trials.status == "feasible"
        self.infeasible: Bools = trials.status == "infeasible"
        self.failed: Bools = trials.status == "failed"
        self.solved = bool(self.feasible.any())
        self.several = trials._definition.several
        self.fun = trials.fun if self.several else trials.fun[:, None]
        self.objectives = [f"fun[{i}]" for i in range(len(self.maximize))]
        if not self.several:
            self.objectives = ["objective"]
        self.measures = self._measures()

    def constraint(self, column: int) -> str:
        return self.trials._label(column)

    def _measures(self) -> list[Measure]:
        if self.infeasible.any() and not self.solved:
            index = int(self.trials.index.max())
            misses = self.trials.constraints[:, index - 1]
            name = f"violation of {self.constraint(index - 1)}"
            return [Measure(name, np.where(self.trials.index == index, misses, np.nan), 1.0)]
        if not self.solved:
            return [Measure("objective", np.full(len(self.trials), np.nan), 1.0)]
        front = self.result.front if self.several else None
        return [
            Measure(name, np.where(self.feasible, values, np.nan), -1.0 if up else 1.0, front)
            for name, values, up in zip(self.objectives, self.fun.T, self.maximize, strict=True)
        ]

    def measure(self, objective: int) -> Measure:
        if not self.solved:
            return self.measures[0]
        return self.measures[checks.whole("objective", objective, 0, len(self.measures) - 1)]

    def find(self, variable: str | int) -> int:
        """The position of a variable that the user gives by name or position."""
        if not isinstance(variable, str):
            return checks.whole("a variable's position", variable, 0, len(self.names) - 1)
        if variable not in self.names:
            nearest = get_close_matches(variable, self.names, 1, 0.0)[0]
            raise ValueError(f"no variable is named {variable!r}. The nearest is {nearest!r}")
        return self.names.index(variable)

    @property
    def has_front(self) -> bool:
        return self.several and self.solved

    @cached_property
    def best(self) -> Ints:
        """The best trial or the nearest miss, if any; or the front, by its first objective."""
        if self.has_front:
            return self.result.front
        return self.measures[0].order[: int(self.measures[0].known.any())]

    @cached_property
    def balanced(self) -> int:
        """The trial of `Result.compromise`."""
        return int(self.best[compromise(self.result.fun, self.maximize, None)])

    def ends(self, rows: Ints) -> Ints:
        """The places in `rows` of the best trial in each objective."""
        return np.unique([np.argmin(one.sign * one.values[rows]) for one in self.measures])

    def variable(self, i: int) -> tuple[Axis, Floats]:
        """A variable's axis, and each trial's place on it. Those of one choice are spread out."""
        values = self.trials.x[:, i].copy()
        if isinstance(self.kinds[i], Choice):
            values += np.random.default_rng(i).uniform(-0.25, 0.25, len(values))
        return variable_axis(self.names[i], self.kinds[i]), values

    @cached_property
    def telling(self) -> list[int]:
        """The free variables, first those whose value says most of a trial's standing.

        That is the share of the standing's variance which lies between ten bins of the variable.
        """
        rows = slice(None, None, 1 + len(self.trials) // 20_000)
        standing = np.min([measure.standing[rows] for measure in self.measures], axis=0)
        if not len(standing):
            return self.free
        standing -= standing.mean()

        def explained(i: int) -> float:
            share = variable_axis("", self.kinds[i]).share(self.trials.x[rows, i])
            bins = (10 * share).astype(int).clip(0, 9)
            counts = np.bincount(bins)
            between = np.sum(np.bincount(bins, standing) ** 2 / counts.clip(1))
            return between - np.count_nonzero(counts) * standing.var()  # Less that of chance.

        return sorted(self.free, key=explained, reverse=True)

    @property
    def leading(self) -> list[int]:
        """The variables to show first: all of a few in the user's order, or the most telling."""
        return self.free if len(self.free) <= 12 else self.telling[:12]
