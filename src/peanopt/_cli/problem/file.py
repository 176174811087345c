"""A whole problem file, as the arguments of `minimize` or `pareto`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from peanopt._base.space import Space
from peanopt._base.toml import Section, read_toml
from peanopt._cli.problem.identity import Identity
from peanopt._cli.problem.steps import STEP_KEYS, StepReader
from peanopt._cli.problem.variables import read_variables, samples
from peanopt._evaluation.programs.command import Command
from peanopt._evaluation.programs.folders import Folders
from peanopt._evaluation.programs.function import Function, add_to_path
from peanopt._evaluation.programs.joined import Joined
from peanopt._run.settings import RUN_KEYS, read_settings

_TOP = ("variables", "objective", "objectives", "constraints", "screen", "run", "workdir")
_GRACE = 10.0  # Seconds in which a command that is out of time must have ended its program.


@dataclass(frozen=True)
class Limited:
    """A constraint with limits, as `minimize` reads SciPy's."""

    fun: Callable[..., Any]
    lb: float
    ub: float


class ProblemFile:
    def __init__(self, path: Path) -> None:
        top = read_toml(path)
        _only(top, _TOP)
        self.here = top.folder
        self.variables = read_variables(top.table("variables"))
        add_to_path(self.here)  # `catch` may name an exception of the user's module.
        run = top.table("run", {})
        self.settings = settings = read_settings(run, also=("args", "equality_tol"))
        beside = self.here / f"{path.stem}.trials"
        self.workdir = top.path("workdir") if "workdir" in top else beside
        if "x0" in run:
            self._check_x0(run)

        known = {name: samples(variable) for name, variable in self.variables.items()}
        reader = StepReader(
            known | {"here": [str(self.here)], "dir": [str(self.workdir)], "worker": [0]},
            settings.get("catch", ()),
        )
        tables = top.tables("objective") + top.tables("objectives")
        if not tables:
            raise top.error("the table [objective] is missing")
        lengths = [len(v) for k in ("maximize", "target") if isinstance(v := run.get(k, 0), list)]
        counts = []
        for table in tables:
            _only(table, (*STEP_KEYS, "count"))
            implied = max([1, *lengths]) if len(tables) == 1 else 1
            counts.append(table.whole("count", implied, at_least=1))
        self.count = sum(counts)
        self._check_lengths(run)
        self._objectives = [reader.read(*pair) for pair in zip(tables, counts, strict=True)]
        self._constraints = [_constraint(table, reader) for table in top.tables("constraints")]
        self._screen = [_constraint(table, reader) for table in top.tables("screen")]
        for table in top.tables("screen"):
            if "command" in table:
                raise table.error("a screen is a function: put a command in [[constraints]]")

        self._steps = [step for step, _ in self._constraints] + self._objectives
        self.commands = [step for step in self._steps if isinstance(step, Command)]
        if self.commands:
            for name in {"here", "dir", "worker"} & self.variables.keys():
                raise top.table("variables").error(f"{{{name}}} has a meaning of its own", name)
        if settings.get("vectorized") and (self.commands or len(tables) > 1):
            raise run.error("it needs one function as the objective, and no command", "vectorized")
        if "args" in run and any(isinstance(step, Command) for step in self._objectives):
            raise run.error("args are for a function: add them to the command", "args")
        defining = [
            {key: table.get(key) for key in table if key not in ("max_output", "outputs")}
            for table in tables + top.tables("constraints")
        ]
        self.identity = Identity(
            self.here, [defining, settings.get("args")], reader.files, reader.named, reader.outputs
        )

    def _check_x0(self, run: Section) -> None:
        """A point may leave out the fixed variables."""
        fixed = {n: samples(v)[0] for n, v in self.variables.items() if v._count == 1}
        given = run.get("x0")
        if isinstance(given, dict):
            given = fixed | given
        elif isinstance(given, list):
            given = [fixed | one if isinstance(one, dict) else one for one in given]
        with run.checking("x0"):
            Space(self.variables).read("x0", given)
        self.settings["x0"] = given

    def _check_lengths(self, run: Section) -> None:
        for key in "maximize", "target":
            if isinstance(given := self.settings.get(key), list):
                if len(given) != self.count:
                    raise run.error(f"it has {len(given)} items for {self.count} objectives", key)
                self.settings[key] = given if self.count > 1 else given[0]

    def unused(self) -> list[str]:
        """The variables that no program is given."""
        used = {name for command in self.commands for name in command.names}
        only_commands = len(self.commands) == len(self._steps)  # A function is given all.
        return [name for name in self.variables if only_commands and name not in used]

    @property
    def undeclared(self) -> bool:
        """Whether it leaves the number of the objective's constraints to its one command."""
        first, *others = self._objectives
        return isinstance(first, Command) and not others and "n_constraints" not in self.settings

    def functions(self, folders: Folders | None, comm: Any, shown: int | None) -> dict[str, Any]:
        """The keywords `func`, `constraints`, `screen`, `n_constraints`, and perhaps `timeout`.

        `shown` is how many constraints an undeclared objective gave in earlier trials, if any did.
        """
        retries, timeout, longer = self.settings.get("retries", 0), math.inf, {}
        if "timeout" in self.settings and len(self.commands) == len(self._steps):
            # Commands keep the time themselves: a worker that is killed cannot tell their stderr.
            timeout = self.settings["timeout"]
            longer["timeout"] = timeout * (1 + retries * len(self.commands)) + _GRACE
        n_constraints = self.settings.get("n_constraints", shown or 0)

        def ready(step: Command | Function) -> Callable[..., Any]:
            if not isinstance(step, Command):
                return step
            return replace(
                step,
                folders=folders,
                undeclared=self.undeclared and shown is None,
                inherited=shown is not None,
                rank=0 if comm is None else comm.rank,
                ranks=1 if comm is None else comm.size,
                first=step is self.commands[0],
                retries=retries,
                timeout=timeout,
                n_constraints=None if n_constraints and self._objectives[1:] else n_constraints,
            )

        def limited(step: Command | Function, limits: tuple[float, float] | None) -> Any:
            return ready(step) if limits is None else Limited(ready(step), *limits)

        first, *others = map(ready, self._objectives)
        return longer | {
            "func": Joined((first, *others)) if others else first,
            "constraints": [limited(*pair) for pair in self._constraints],
            "screen": [limited(*pair) for pair in self._screen],
            "n_constraints": n_constraints,
        }


def _only(table: Section, known: tuple[str, ...]) -> None:
    for key in table:
        if key in RUN_KEYS:
            raise table.error(f"{key} belongs in the table [run]", key)
    table.only(*known)


def _constraint(
    table: Section, reader: StepReader
) -> tuple[Command | Function, tuple[float, float] | None]:
    _only(table, (*STEP_KEYS, "low", "high"))
    low, high = table.number("low", -math.inf), table.number("high", math.inf)
    if low > high:
        raise table.error(f"nothing lies between low = {low:g} and high = {high:g}")
    return reader.read(table, None), (low, high) if "low" in table or "high" in table else None
