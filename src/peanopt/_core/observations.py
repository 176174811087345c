"""What a search is told: the problem's shape at its start, and observations after each trial."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._core.cube import Cube
from peanopt._core.linear import Linear

Misfit: TypeAlias = Literal["squares", "absolute"]
MISFITS: tuple[Misfit, ...] = "squares", "absolute"


def misfit_of(residuals: Floats, absolute: bool) -> float:
    with np.errstate(over="ignore", invalid="ignore"):
        return float(np.abs(residuals).sum() if absolute else residuals @ residuals)


@dataclass(frozen=True, eq=False)
class Shape:
    """All that is known of a problem before its first trial.

    Attributes:
        cube: The variables.
        several: There are several objectives.
        constrained: Constraints or a screen are declared. A function shows how many values it has
            only when a trial reaches it, so their `Columns` come with the observations. An
            objective may also return constraints that were not declared.
        ordered: A violated constraint may end a trial, and leave the values behind it unknown.
            Otherwise one simulation gives them all.
        misfit: How the residuals make the objective; `None` if there are no residuals.
        noise: The objective's standard deviation: 0 if it is exact, NaN if it must be estimated.
        linear: Those of the constraints that are linear, and so known at every point.
    """

    cube: Cube
    several: bool = False
    constrained: bool = False
    ordered: bool = False
    misfit: Misfit | None = None
    noise: float = 0.0
    linear: Linear | None = None

    @property
    def noisy(self) -> bool:
        return self.noise != 0


@dataclass(frozen=True, eq=False)
class Columns:
    """What each constraint column of `Observations` is. Columns are counted from 0.

    Attributes:
        stages: For each column, the number of the function that gives it. One call gives all the
            columns of a stage, and a violated one ends the trial before the next stage.
        equalities: The first column of each equality |h| ≤ tolerance. It holds −h − tolerance, and
            the next one h − tolerance, since the index method needs two smooth functions.
        screened: So many first columns are the screen's. A point that violates one costs nothing.
    """

    stages: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    equalities: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    screened: int = 0

    def behind(self, screen: "Columns") -> "Columns":
        """The screen's columns, and then these."""
        stages = np.append(screen.stages, self.stages + screen.stages.max(initial=-1) + 1)
        equalities = np.append(screen.equalities, self.equalities + screen.screened)
        return Columns(stages, equalities, screen.screened)

    @property
    def inequalities(self) -> Ints:
        """The columns that are no side of an equality."""
        sides = np.concatenate([self.equalities, self.equalities + 1])
        return np.setdiff1d(np.arange(len(self.stages)), sides)


@dataclass(slots=True, eq=False)
class Observations:
    """The results of some trials, a row each. What was not computed is NaN.

    Attributes:
        values: The cost, always to be minimized, and then the constraints in their order, each met
            when at most 0. A trial with no cost and no violated constraint has failed. Rows grow
            wider as constraints are first reached, but not after the first feasible trial.
        columns: What the constraints are.
        objectives: With several objectives, all their costs; it has no columns until a trial has
            shown how many there are. The cost in `values` is then 0 for a trial that has them.
        residuals: In a fit, each trial's residuals, or `None` if it has none.
    """

    values: Floats
    columns: Columns = field(default_factory=Columns)
    objectives: Floats | None = None
    residuals: list[Floats | None] | None = None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, places: Ints | Bools | slice | list[int]) -> "Observations":
        objectives, residuals = self.objectives, self.residuals
        if residuals is not None:
            residuals = [residuals[i] for i in np.arange(len(self))[places]]
        return Observations(
            self.values[places],
            self.columns,
            None if objectives is None else objectives[places],
            residuals,
        )

    @property
    def costs(self) -> Floats:
        return self.values[:, 0]

    @property
    def constraints(self) -> Floats:
        return self.values[:, 1:]

    @property
    def inequalities(self) -> Floats:
        """The values g, each met when at most 0."""
        return self.constraints[:, self.columns.inequalities]

    @property
    def equalities(self) -> Floats:
        """The values h, with their signs, each to be held at 0."""
        first = self.columns.equalities
        return self.constraints[:, first + 1] / 2 - self.constraints[:, first] / 2
