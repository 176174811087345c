"""The steps of a trial: screens, constraints, and the objectives or the simulation."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from peanopt._evaluation.programs.command import Command
from peanopt._evaluation.programs.folders import Folders
from peanopt._evaluation.programs.function import Function
from peanopt._evaluation.programs.joined import Joined
from peanopt._evaluation.programs.simulation import Simulation
from peanopt._formats.outputs.reading import Reading
from peanopt._formats.toml import Section
from peanopt._store.specification import Specification
from peanopt._studyfile.screens import Limited, formula_screens
from peanopt._studyfile.settings import RUN_KEYS
from peanopt._studyfile.step_reader import STEP_KEYS, WRITES, StepReader

_GRACE = 10.0  # Seconds in which a command that is out of time must have ended its program.
Step = Command | Function
Limits = tuple[float, float] | None


@dataclass
class Steps:
    count: int  # Of the objectives' values.
    objectives: list[Step]  # Or the simulation. There is none if people make the trials.
    constraints: list[tuple[Step, Limits]]
    screen: list[tuple[Any, Limits]]
    tables: list[Section]  # Those on which results depend.
    readings: tuple[Reading, ...] = ()
    in_formulas: frozenset[str] = frozenset()  # The names that formulas use.
    commands: list[Command] = field(init=False)

    def __post_init__(self) -> None:
        steps = [step for step, _ in self.constraints] + self.objectives
        self.commands = [step for step in steps if isinstance(step, Command)]
        self._only_commands = 0 < len(self.commands) == len(steps)

    @property
    def defining(self) -> list[dict[str, Any]]:
        idle = "max_output", *WRITES
        return [{key: one.get(key) for key in one if key not in idle} for one in self.tables]

    def check(self, run: Section) -> None:
        if run.flag("vectorized", False) and (self.commands or len(self.objectives) > 1):
            raise run.error("it needs one function as the objective, and no command", "vectorized")
        if "args" in run and any(isinstance(step, Command) for step in self.objectives):
            raise run.error("args are for a function: add them to the command", "args")

    def unused(self, variables: Collection[str]) -> list[str]:
        """The variables that no program is given, and no formula uses. A function is given all."""
        used = {name for command in self.commands for name in command.names} | self.in_formulas
        return [name for name in variables if self._only_commands and name not in used]

    def undeclared(self, settings: Mapping[str, Any]) -> bool:
        """Whether the number of the objective's constraints is left to its one command."""
        alone = len(self.objectives) == 1 and isinstance(self.objectives[0], Command)
        return alone and not self.readings and "n_constraints" not in settings

    def functions(
        self, settings: Mapping[str, Any], folders: Folders | None, comm: Any, shown: int | None
    ) -> dict[str, Any]:
        """The keywords `func`, `constraints`, `screen`, `n_constraints`, and perhaps `timeout`.

        `shown` is how many constraints an undeclared objective gave in earlier trials, if any did.
        """
        retries, timeout, longer = settings.get("retries", 0), math.inf, {}
        if "timeout" in settings and self._only_commands:
            # Commands keep the time themselves: a worker that is killed cannot tell their stderr.
            timeout = settings["timeout"]
            longer["timeout"] = timeout * (1 + retries * len(self.commands)) + _GRACE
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
            return replace(
                step,
                expected=expected,
                readings=self.readings,
                folders=folders,
                rank=0 if comm is None else comm.rank,
                ranks=1 if comm is None else comm.size,
                first=step is self.commands[0],
                retries=retries,
                timeout=timeout,
            )

        def limited(step: Any, limits: Limits) -> Any:
            return ready(step) if limits is None else Limited(ready(step), *limits)

        first, *others = list(map(ready, self.objectives)) or [None]
        if first and self.readings:
            first = Simulation(first, self.readings)
        return longer | {
            "func": Joined((first, *others)) if others else first,
            "constraints": [limited(*pair) for pair in self.constraints],
            "screen": [limited(*pair) for pair in self.screen],
            "n_constraints": n_constraints,
        }

    @property
    def need_folders(self) -> bool:
        return any(self.readings or command.needs_folder for command in self.commands)


def read_objectives(top: Section, run: Section, reader: StepReader) -> Steps:
    """The form in which each program or function gives its value."""
    tables = top.tables("objective") + top.tables("objectives")
    if not tables:
        raise top.error("the table [objective] is missing")
    lengths = [len(v) for k in ("maximize", "target") if isinstance(v := run.get(k, 0), list)]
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
    screen: list[tuple[Any, Limits]] = [(one, None) for one in formula_screens(specification)]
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


def only(table: Section, known: tuple[str, ...]) -> None:
    for key in table:
        if key in RUN_KEYS:
            raise table.error(f"{key} belongs in the table [run]", key)
    table.only(*known)


def _screen(top: Section, reader: StepReader) -> list[tuple[Any, Limits]]:
    for table in top.tables("screen"):
        if "command" in table:
            raise table.error("a screen is a function: put a command in [[constraints]]")
    return [_constraint(table, reader) for table in top.tables("screen")]


def _constraint(table: Section, reader: StepReader) -> tuple[Step, Limits]:
    only(table, (*STEP_KEYS, "outputs", "low", "high"))
    low, high = table.number("low", -math.inf), table.number("high", math.inf)
    if low > high:
        raise table.error(f"nothing lies between low = {low:g} and high = {high:g}")
    return reader.read(table, None), (low, high) if "low" in table or "high" in table else None
