"""A study as its charts show it: what ranks the trials, the best ones, and the axes."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np

from peanopt._charts.axis import Axis, variable_axis
from peanopt._core import checks
from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._core.variables import Choice
from peanopt._explain.study import StudyData, without_penalties
from peanopt._formats.wording import Label
from peanopt._run.result import Result, compromise

_WIDE = 3  # Decades from which a log scale is the better one.


@dataclass(frozen=True)
class Criterion:
    """What trials are ranked by: an objective or, while none is feasible, a violation."""

    label: Label
    values: Floats  # Of every trial; NaN for those that have none.
    estimates: Floats  # The same without noise. They rank the trials.
    sign: float  # Makes a cost of a value.
    front: Ints | None = None  # The non-dominated trials, if there are several objectives.

    @cached_property
    def order(self) -> Ints:
        """Every trial, the best first."""
        return np.argsort(self.sign * self.estimates, kind="stable")

    @cached_property
    def known(self) -> Bools:
        return ~np.isnan(self.values)

    @cached_property
    def rank(self) -> Floats:
        """For each trial, the share of those with a value that are better."""
        # A trial that met a noisy limit only by luck has no estimate, but it is not a poor one.
        costs = self.sign * np.where(np.isnan(self.estimates), self.values, self.estimates)
        return np.searchsorted(np.sort(costs), costs) / max(self.known.sum(), 1)

    @cached_property
    def axis(self) -> Axis:
        if not self.known.any():
            return Axis(self.label.title, -0.5, 0.5, names=("none",))
        return self.axis_for(self.known)

    def axis_for(self, chosen: Bools) -> Axis:
        values = self.values[chosen]
        if not np.isnan(best := self.estimates[self.order[0]]) and best not in values:
            values = np.append(values, best)
        axis = value_axis(self.label.title, values, self.sign)
        if self.front is not None:  # All of a front matters, and not only its end near 0.
            sizes = np.sort(np.abs(self.values[self.front]))
            if sizes[len(sizes) // 2] > max(-axis.low, axis.high) / 100:
                return replace(axis, scale="linear")
        return axis


class StudyView(StudyData):
    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.criteria = self._criteria()

    def _criteria(self) -> list[Criterion]:
        if self.infeasible.any() and not self.solved:
            index = int(self.trials.index.max())
            misses = self.trials.constraints[:, index - 1]
            misses = np.where(self.infeasible & (self.trials.index == index), misses, np.nan)
            label = self.labels.constraints[index - 1]
            return [Criterion(Label(f"violation of {label}", label.unit), misses, misses, 1.0)]
        if not self.solved:
            return [Criterion(Label("objective"), self.unknown, self.unknown, 1.0)]
        front = self.result.front if self.several else None
        both = np.where(self.feasible, [self.fun.T, self.estimates.T], np.nan)
        each = zip(self.labels.objectives, both[0], both[1], self.signs.tolist(), strict=True)
        return [Criterion(*one, front) for one in each]

    def criterion(self, objective: str | int) -> Criterion:
        return self.criteria[self.find_objective(objective) if self.solved else 0]

    def find(self, variable: str | int) -> int:
        """The position of a variable that the user gives by name or position."""
        if not isinstance(variable, str):
            return checks.whole("a variable's position", variable, 0, len(self.names) - 1)
        if variable not in self.names:
            nearest = get_close_matches(variable, self.names, 1, 0.0)[0]
            raise ValueError(f"no variable is named {variable!r}. The nearest is {nearest!r}")
        return self.names.index(variable)

    def find_all(self, which: Any) -> list[int]:
        several = isinstance(which, Iterable) and not isinstance(which, str)
        if chosen := [self.find(one) for one in (which if several else [which])]:
            return chosen
        raise ValueError("which is empty: name at least one variable, or leave it out")

    @property
    def has_front(self) -> bool:
        return self.several and self.solved

    @cached_property
    def best(self) -> Ints:
        """The best trial or the nearest miss, if any; or the front, by its first objective."""
        if self.has_front:
            return self.result.front
        if self.solved:
            return np.array([self.best_in(0)])
        return self.criteria[0].order[: int(self.criteria[0].known.any())]

    @cached_property
    def compromise(self) -> int:
        """The trial of `Result.compromise`."""
        return int(self.best[compromise(self.result.fun, self.maximize, None)])

    def ends(self, rows: Ints) -> Ints:
        """The places in `rows` of the best trial in each objective."""
        return np.unique([np.argmin(one.sign * one.values[rows]) for one in self.criteria])

    def variable(self, i: int) -> tuple[Axis, Floats]:
        """A variable's axis, and each trial's place on it. Those of one choice are spread out."""
        values = self._inside(i)
        if isinstance(self.kinds[i], Choice):
            values += np.random.default_rng(i).uniform(-0.25, 0.25, len(values))
        return variable_axis(self.labels.variables[i].title, self.kinds[i]), values

    def _inside(self, i: int) -> Floats:
        """A variable's values. Those of people's trials outside the bounds go to the edge."""
        kind, values = self.kinds[i], self.trials.x[:, i]
        return values.copy() if isinstance(kind, Choice) else values.clip(kind.low, kind.high)

    @cached_property
    def by_influence(self) -> list[int]:
        """The free variables, first those whose value says most of a trial's rank.

        That is the share of the rank's variance which lies between ten bins of the variable.
        """
        rows = slice(None, None, 1 + len(self.trials) // 20_000)
        rank = np.min([criterion.rank[rows] for criterion in self.criteria], axis=0)
        if not len(rank):
            return self.free
        rank -= rank.mean()

        def explained(i: int) -> float:
            share = variable_axis("", self.kinds[i]).share(self._inside(i)[rows])
            bins = (10 * share).astype(int).clip(0, 9)
            counts = np.bincount(bins)
            between = np.sum(np.bincount(bins, rank) ** 2 / counts.clip(1))
            return between - np.count_nonzero(counts) * rank.var()  # Less that of chance.

        return sorted(self.free, key=explained, reverse=True)

    @property
    def shown_first(self) -> list[int]:
        """All of a few free variables in the user's order, or else the most influential."""
        return self.free if len(self.free) <= 12 else self.by_influence[:12]


def value_axis(label: str, values: Floats, sign: float) -> Axis:
    """The axis that best tells good values apart. Penalties may lie beyond its bad end."""
    costs = without_penalties(np.sort(sign * values))
    low, high = sorted((float(sign * costs[0]), float(sign * costs[-1])))
    sizes = np.abs(costs)
    if low == high:
        return Axis(label, low, high)
    smallest, largest = float(sizes[sizes > 0].min()), float(sizes.max())
    if low < 0 < high:
        smallest = max(smallest, min(-low, high, float(np.sort(sizes)[len(sizes) // 2])))
    wide = math.log10(largest) - math.log10(smallest) >= _WIDE
    # If the good values are the large ones, a log scale would squeeze them together.
    if not wide or sizes[len(sizes) // 4] > largest / 100 < sizes[0]:
        return Axis(label, low, high)
    if low > 0:
        return Axis(label, low, high, "log")
    threshold = float(f"1e{max(math.floor(math.log10(smallest)), -307)}")
    return Axis(label, low, high, "symlog", threshold)
