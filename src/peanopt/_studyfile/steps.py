"""The steps of a trial: screens, constraints, and the objectives or the simulation."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._evaluation.programs.command import Command
from peanopt._evaluation.programs.function import UserFunction
from peanopt._evaluation.programs.stages import Joined, Simulation, Step
from peanopt._formats.formulas import Affine, affine
from peanopt._formats.outputs.reading import Reading
from peanopt._formats.toml import Section
from peanopt._store.specification import Specification
from peanopt._studyfile.settings import only
from peanopt._studyfile.step_reader import STEP_KEYS, WRITES, StepReader

_Range = tuple[float, float] | None


@dataclass(frozen=True)
class Steps:
    """Both forms of the problem file come to this."""

    count: int  # Of the objectives' values.
    objectives: list[Step]  # Or the simulation. There is none if people make the trials.
    constraints: list[tuple[Step, _Range]]
    screen: list[tuple[Any, _Range]]
    tables: list[Section]  # Those on which results depend.
    readings: tuple[Reading, ...] = ()
    in_formulas: frozenset[str] = frozenset()  # The names that formulas use.

    @cached_property
    def commands(self) -> list[Command]:
        steps = [step for step, _ in self.constraints] + self.objectives
        return [step for step in steps if isinstance(step, Command)]

    @property
    def only_commands(self) -> bool:
        """Whether a trial runs programs, and no Python function."""
        return 0 < len(self.commands) == len(self.constraints) + len(self.objectives)

    @property
    def names_functions(self) -> bool:
        """Whether any is a Python function that is given by its name."""
        steps = [step for step, _ in self.constraints + self.screen] + self.objectives
        return any(
            isinstance(one, UserFunction) and isinstance(one.reference, str) for one in steps
        )

    @property
    def need_folders(self) -> bool:
        return any(self.readings or command.needs_folder for command in self.commands)

    @property
    def defining(self) -> list[dict[str, Any]]:
        idle = "max_output", *WRITES
        return [{key: one.get(key) for key in one if key not in idle} for one in self.tables]

    def check(self, run: Section, settings: Mapping[str, Any]) -> None:
        if settings.get("vectorized") and (self.commands or len(self.objectives) > 1):
            raise run.error("it needs one function as the objective, and no command", "vectorized")
        if "args" in settings and any(isinstance(step, Command) for step in self.objectives):
            raise run.error("args are for a function: add them to the command", "args")

    def unused(self, variables: Collection[str]) -> list[str]:
        """The variables that no program is given, and no formula uses. A function is given all."""
        used = {name for command in self.commands for name in command.names} | self.in_formulas
        return [name for name in variables if self.only_commands and name not in used]

    def undeclared(self, settings: Mapping[str, Any]) -> bool:
        """Whether the number of the objective's constraints is left to its one command."""
        alone = len(self.objectives) == 1 and isinstance(self.objectives[0], Command)
        return alone and not self.readings and "n_constraints" not in settings

    def keywords(self, settings: Mapping[str, Any], shown: int | None) -> dict[str, Any]:
        """`func`, `constraints`, `screen` and `n_constraints`.

        `shown` is how many constraints an undeclared objective gave in earlier trials, if any did.
        """
        n_constraints = settings.get("n_constraints", shown or 0)

        def ready(step: Any) -> Any:
            if not isinstance(step, Command):
                return step
            expected = replace(
                step.expected,
                n_constraints=None if n_constraints and self.objectives[1:] else n_constraints,
                undeclared=self.undeclared(settings) and shown is None,
                inherited=shown is not None,
            )
            return replace(step, expected=expected, readings=self.readings)

        def limited(step: Any, limits: _Range) -> Any:
            return ready(step) if limits is None else Limited(ready(step), *limits)

        first, *others = list(map(ready, self.objectives)) or [None]
        if first and self.readings:
            first = Simulation(first, self.readings)
        return {
            "func": Joined((first, *others)) if others else first,
            "constraints": [limited(*pair) for pair in self.constraints],
            "screen": [limited(*pair) for pair in self.screen],
            "n_constraints": n_constraints,
        }


def read_values(top: Section, settings: Mapping[str, Any], reader: StepReader) -> Steps:
    """The form in which each program or function gives its value."""
    tables = top.tables("objective") + top.tables("objectives")
    if not tables:
        raise top.error("the table [objective] is missing")
    lengths = [
        len(v) for k in ("maximize", "target") if isinstance(v := settings.get(k), list | tuple)
    ]
    counts = []
    for table in tables:
        if "minimize" in table or isinstance(table.get("maximize", None), str):
            raise table.error("a formula needs the table [outputs], which names the results")
        only(table, (*STEP_KEYS, "outputs", "count"))
        implied = max([1, *lengths]) if len(tables) == 1 else 1
        counts.append(table.whole("count", implied, at_least=1))
    return Steps(
        sum(counts),
        [reader.read(*pair) for pair in zip(tables, counts, strict=True)],
        [_constraint(table, reader) for table in top.tables("constraints")],
        _screen(top, reader),
        tables + top.tables("constraints"),
    )


def read_simulation(
    top: Section, reader: StepReader, specification: Specification, readings: tuple[Reading, ...]
) -> Steps:
    """The form with named outputs."""
    tables = [top.table("simulation")] if "simulation" in top else []
    for table in tables:
        if "outputs" in table:
            raise table.error(
                "here the files that the program writes are listed as writes", "outputs"
            )
        only(table, (*STEP_KEYS, "writes"))
    screen: list[tuple[Any, _Range]] = [(one, None) for one in formula_screens(specification)]
    formulas = *specification.formulas.values(), *specification.goals
    return Steps(
        len(specification.objectives),
        [reader.read(table, None) for table in tables],
        [],
        _screen(top, reader) + screen,
        tables,
        readings if tables else (),
        frozenset().union(*(formula.names for formula in formulas)),
    )


def _screen(top: Section, reader: StepReader) -> list[tuple[Any, _Range]]:
    for table in top.tables("screen"):
        if "command" in table:
            raise table.error("a screen is a function: put a command in [[constraints]]")
    return [_constraint(table, reader) for table in top.tables("screen")]


def _constraint(table: Section, reader: StepReader) -> tuple[Step, _Range]:
    only(table, (*STEP_KEYS, "outputs", "low", "high"))
    low, high = table.number("low", -math.inf), table.number("high", math.inf)
    if low > high:
        raise table.error(f"nothing lies between low = {low:g} and high = {high:g}")
    return reader.read(table, None), (low, high) if "low" in table or "high" in table else None


@dataclass(frozen=True)
class Limited:
    """A constraint with limits, as `minimize` reads SciPy's."""

    fun: Callable[..., Any]
    lb: float
    ub: float


@dataclass(frozen=True, eq=False)
class LimitedSum:
    """The same for a linear one, to which a search can keep without trying."""

    A: Floats
    lb: float
    ub: float
    __name__: str


def formula_screens(spec: Specification) -> list[Limited | LimitedSum]:
    forms: dict[str, Affine | None] = {name: {name: 1.0} for name in spec.variables}
    for name, formula in spec.formulas.items():
        forms[name] = affine(formula.tree, forms)
    screens: list[Limited | LimitedSum] = []
    for output in spec.screens:
        limits = output.limits
        low = limits.get("equals", limits.get("low", -math.inf))
        high = limits.get("equals", limits.get("high", math.inf))
        title = " and ".join(str(label) for label, _ in output.constraints(0.0))
        if (form := forms[output.name]) is not None:
            row, constant = [form.get(name, 0.0) for name in spec.variables], form.get(None, 0.0)
            screens.append(LimitedSum(np.array([row]), low - constant, high - constant, title))
            continue
        function: Any = partial(spec.of_variables, output.name)
        function.__name__ = title
        screens.append(Limited(function, low, high))
    return screens
