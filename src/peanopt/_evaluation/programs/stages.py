"""A problem file's commands and functions, as the stages of a trial."""

import math
import secrets
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, chdir, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

from peanopt._core.arrays import Floats
from peanopt._core.conversion import numbers
from peanopt._evaluation.functions import Functions
from peanopt._evaluation.programs.collecting import Collected, from_dict
from peanopt._evaluation.programs.command import Command, Programs, TrialContext
from peanopt._evaluation.programs.folders import Folders
from peanopt._evaluation.programs.function import UserFunction
from peanopt._evaluation.programs.study_folder import StudyFolder
from peanopt._evaluation.returns import Detailed, Outcome
from peanopt._formats.outputs.reading import Reading
from peanopt._store.table import Outcomes

Step: TypeAlias = Command | UserFunction


@dataclass(frozen=True)
class Simulation:
    """The table `[simulation]` as an objective. It gives raw outputs, which the run then scores."""

    step: Step
    readings: tuple[Reading, ...]

    def collect(self, context: TrialContext, x: Mapping[str, Any], *args: Any) -> Collected:
        """Raises `TrialFailed` if the program does not end normally."""
        if isinstance(self.step, Command):
            return self.step(context, x)
        return from_dict(self.readings, self.step(x, *args), self.step.name)

    def __call__(self, context: TrialContext, x: Mapping[str, Any], *args: Any) -> Detailed:
        found = self.collect(context, x, *args)
        lacks = {"missing": list(found.missing), "searched": found.searched}
        info = found.info | lacks if found.missing else {}
        return Detailed(math.nan, info=info, outputs=found.values, error=found.error)


@dataclass(frozen=True)
class Joined:
    """Objectives from several programs or functions, in order."""

    steps: tuple[Step, ...]

    def __call__(self, context: TrialContext, *arguments: Any) -> Outcome:
        values: list[float] = []
        constraints: list[float] = []
        info: dict[str, Any] = {}
        for step in self.steps:
            found = _in_context(step, context)(*arguments)
            found = found if isinstance(found, Outcome) else Outcome(found)
            constraints += numbers("the objective", found.constraints).ravel().tolist()
            info |= found.info
            if any(value > 0 for value in constraints):
                return Outcome(None, constraints, info)
            values += numbers("the objective", found.value).ravel().tolist()
            if not all(map(math.isfinite, values)):
                return Outcome(math.nan, constraints, info)
        return Outcome(values, constraints, info)


@dataclass(frozen=True, slots=True)
class FileFunctions(Functions):
    """They give each trial's commands a context of its own.

    Attributes:
        folder: Where the Python functions among them run, if any is given by its name.
    """

    programs: Programs = field(default_factory=Programs)
    folder: StudyFolder | None = None

    @contextmanager
    def in_use(self, *, for_trials: bool = True) -> Iterator[Functions]:
        programs = self.programs
        with ExitStack() as stack:
            if programs.folders is not None and not for_trials:
                scratch = Folders(programs.folders.root, secrets.token_hex(3))
                stack.callback(scratch.sweep, (), None)
                programs = replace(programs, folders=scratch)
            stack.callback(programs.groups.close)
            if self.folder is not None:
                stack.enter_context(self.folder.imports())
                stack.enter_context(chdir(self.folder.path))
            yield replace(self, programs=programs)

    def evaluate(self, x: Floats) -> Outcomes:
        context = TrialContext(self.programs)
        constraints = tuple(
            replace(one, function=_in_context(one.function, context)) for one in self.constraints
        )
        objective = _in_context(self.objective, context)
        return Functions.evaluate(replace(self, objective=objective, constraints=constraints), x)


def _in_context(stage: Any, context: TrialContext) -> Any:
    return partial(stage, context) if isinstance(stage, Command | Simulation | Joined) else stage
