"""A problem file, read and checked, and the `Problem` that it states."""

import math
import re
from collections.abc import Collection, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, fields, replace
from itertools import compress
from pathlib import Path
from typing import Any

from peanopt._core import checks
from peanopt._core.errors import InputError
from peanopt._core.rounding import WIDTH, Rounding
from peanopt._core.space import Space
from peanopt._core.variables import Choice, Variable
from peanopt._evaluation.fingerprint.watch import Inputs
from peanopt._evaluation.functions import Functions
from peanopt._evaluation.programs.command import Programs
from peanopt._evaluation.programs.folders import Folders
from peanopt._evaluation.programs.placeholders import BUILT_IN, spell
from peanopt._evaluation.programs.stages import FileFunctions
from peanopt._evaluation.programs.study_folder import StudyFolder
from peanopt._formats.toml import Section
from peanopt._journal.options import Journal
from peanopt._run.keywords import KEYWORDS, OPTION_KEYWORDS, read_call, read_catch, read_options
from peanopt._run.options import RunOptions
from peanopt._run.problem import Problem
from peanopt._store.specification import Measured, Specification
from peanopt._studyfile.identity import inputs_of
from peanopt._studyfile.outputs import read_readings, read_specification
from peanopt._studyfile.settings import only, overridden, read_settings, read_source, refuse
from peanopt._studyfile.step_reader import StepReader
from peanopt._studyfile.steps import Steps, read_simulation, read_values
from peanopt._studyfile.variables import read_variables, read_was, samples

_OF_STEPS = "simulation", "objective", "objectives", "constraints", "screen"
_TOP = "variables", "outputs", *_OF_STEPS, "run", "workdir"
_NOT_WITH_OUTPUTS = {
    "maximize": 'write maximize = "..." in the table [objective]',
    "n_constraints": "the limits in [outputs] are the constraints",
    "n_equalities": "the outputs with equals are the equalities",
    "vectorized": "a simulation makes one trial at a time",
}
_DECIDED = "integrality", "constraints", "screen"  # The keywords of `minimize` that tables replace.
SETTINGS = *(key for key in KEYWORDS if key not in _DECIDED), "errors"
_GRACE = 10.0  # Seconds in which a command that is out of time must have ended its program.


@dataclass(frozen=True)
class ProblemFile:
    """A problem file, or a dict with the same keys.

    Attributes:
        was: The variables' values in prior trials that lack them.
        specification: `None` if each program or function gives its value itself.
        settings: Those of `[run]`'s keywords that state the problem.
        errors: Whether a fit gets its standard errors.
    """

    folder: StudyFolder
    workdir: Path
    variables: dict[str, Variable]
    was: dict[str, Any]
    steps: Steps
    specification: Specification | None
    rounding: Rounding
    settings: dict[str, Any]
    options: RunOptions
    errors: bool
    inputs: Inputs
    warnings: list[str]

    @property
    def by_hand(self) -> bool:
        """Whether people make the trials."""
        return self.specification is not None and self.specification.measured

    @property
    def measured(self) -> Measured | None:
        """What the outputs are fitted to, if the study is a fit."""
        return self.specification.fit if self.specification else None

    def problem(self, folders: Folders | None = None, shown: int | None = None) -> Problem:
        """`shown` is as for `Steps.keywords`."""
        steps, options = self.steps, self.options
        problem, _ = read_call(
            bounds=self.variables,
            several=steps.count > 1,
            specification=self.specification,
            rounding=self.rounding,
            method=options.method,  # These two give the columns of a padded call.
            batch_size=options.batch_size,
            **self.settings | steps.keywords(self.settings, shown),
        )
        ranks = (0, 1) if options.comm is None else (options.comm.rank, options.comm.size)
        timeout = options.timeout if steps.only_commands else None
        functions = FileFunctions(
            **{one.name: getattr(problem.functions, one.name) for one in fields(Functions)},
            programs=Programs(folders, options.retries, timeout or math.inf, *ranks),
            folder=self.folder if steps.names_functions else None,
        )
        return replace(problem, functions=functions, inputs=self.inputs)

    @property
    def worker_timeout(self) -> float | None:
        """Commands keep the time themselves: a worker that is killed cannot tell their stderr."""
        timeout, steps = self.options.timeout, self.steps
        if timeout is None or not steps.only_commands:
            return timeout
        return timeout * (1 + self.options.retries * len(steps.commands)) + _GRACE


def read_problem_file(source: object, overrides: Mapping[str, Any]) -> ProblemFile:
    """`overrides` are among the `SETTINGS`, and replace those of `[run]`."""
    top = read_source(source, "problem")
    only(top, _TOP)
    folder = StudyFolder(top.folder)
    tables = (table for key in _OF_STEPS for table in top.tables(key))
    imports = top.file or any(isinstance(table.get("function", None), str) for table in tables)
    with folder.imports() if imports else nullcontext():
        return _read(top, folder, overrides)


def _read(top: Section, folder: StudyFolder, overrides: Mapping[str, Any]) -> ProblemFile:
    here, declared, run = folder.path, top.table("variables"), top.table("run", {})
    variables = read_variables(declared)
    run.flag("errors", None)
    settings = read_settings(run, also=("args", "equality_tol", "errors"))
    if top.file is not None and top.file.is_file():
        settings.setdefault("journal", Journal(here / f"{top.file.stem}.db"))
    settings = overridden(settings, overrides)
    beside = here / f"{top.file.stem if top.file else 'peanopt'}.trials"
    workdir = top.path("workdir") if "workdir" in top else beside
    known = {name: samples(variable) for name, variable in variables.items()}
    known |= {"here": [str(here)], "dir": [str(workdir)], "worker": [0]}
    settings["catch"] = tuple(map(folder.own_type, read_catch(settings.get("catch", ()))))
    reader = StepReader(folder, known, settings["catch"])
    spec = None
    if "simulation" in top or "outputs" in top:
        _check_named_outputs(top, run, settings)
        spec = read_specification(top, variables)
        flags = [one.maximize for one in spec.objectives]
        settings["maximize"] = flags if flags[1:] else flags[0]
        steps = read_simulation(top, reader, spec, read_readings(top, spec))
    else:
        steps = read_values(top, settings, reader)
    _match_lengths(run, settings, steps.count)
    by_hand = spec is not None and spec.measured
    if "errors" in settings and (spec is None or spec.fit is None or by_hand):
        raise run.error("only the fit of a simulation has standard errors", "errors")
    if steps.commands and (taken := sorted(variables.keys() & BUILT_IN)):
        raise declared.error(f"{{{taken[0]}}} has a meaning of its own", taken[0])
    written = _written(variables, spec, steps)
    with declared.checking():
        rounding = Rounding.of(variables, written, by_hand)
    if "x0" in settings:
        with run.checking("x0"):
            space = Space(variables, rounding=rounding if steps.commands else None)
            settings["x0"] = _as_written(space, settings["x0"])
    steps.check(run, settings)
    errors = checks.flag("errors", settings.pop("errors", True))
    with top.checking():
        given = {key: settings.pop(key) for key in OPTION_KEYWORDS if key in settings}
        options = read_options(given, steps.count > 1)
    unread = [workdir, *filter(None, [top.file])]
    if spec is not None and spec.fit is not None:  # Its edits only score the trials anew.
        unread.append(top.table("objective").path("fit"))
    if options.prior and isinstance(prior := options.prior.source, Path | Journal):
        unread.append(Path(prior.path) if isinstance(prior, Journal) else prior)
    return ProblemFile(
        folder,
        workdir,
        variables,
        read_was(declared),
        steps,
        spec,
        rounding,
        settings,
        options,
        errors,
        inputs_of(steps, reader, settings.get("args"), unread),
        reader.warnings + _doubts(variables, steps, {} if by_hand else written),
    )


def _check_named_outputs(top: Section, run: Section, settings: Mapping[str, Any]) -> None:
    for key, instead in _NOT_WITH_OUTPUTS.items():
        if key in settings:
            raise run.error(f"it does not go with [outputs]: {instead}", key)
    refuse(top, ["constraints"], "beside [outputs], give an output a low or a high")
    refuse(top, ["objectives"], 'beside [outputs], write minimize = ["a", "b"] in [objective]')
    for name in "outputs", "objective":
        if name not in top:
            raise top.error(f"the table [{name}] is missing")


def _match_lengths(run: Section, settings: dict[str, Any], count: int) -> None:
    for key in "maximize", "target":
        if isinstance(given := settings.get(key), list | tuple):
            if len(given) != count:
                raise run.error(f"it has {len(given)} items for {count} objectives", key)
            settings[key] = given if count > 1 else given[0]


def _written(
    variables: Mapping[str, Variable], spec: Specification | None, steps: Steps
) -> dict[str, set[str]]:
    """The variables that are written as text, and so are rounded, each with its formats."""
    if spec is not None and spec.measured:  # Rounded shares would not add up.
        exact = {one.name for one in spec.screens if one.equals is not None}
        return {name: {""} for name in variables.keys() - spec.behind(exact)}
    formats: dict[str, set[str]] = {}
    for text in (text for command in steps.commands for text in command.texts):
        for name, form in text.fields:
            formats.setdefault(name, set()).add(form)
    return formats


def _as_written(space: Space, x0: Any) -> list[dict[str, Any]]:
    """The points, each with only the variables that it states."""
    rows = space.as_written(space.read("x0", x0, partial=True))
    return [
        dict(compress(space.layout.present(row).items(), stated))
        for row, stated in zip(rows, space.stated(x0), strict=True)
    ]


def _doubts(
    variables: Mapping[str, Variable], steps: Steps, written: Mapping[str, Collection[str]]
) -> list[str]:
    found = []
    if unused := steps.unused(variables):
        texts = (text for command in steps.commands for text in command.texts)
        for _, braces in (doubt for text in texts for doubt in text.doubts):
            if named := sorted({*re.findall(r"\w+", braces)} & {*unused}):
                raise InputError(
                    f"no program is given {named[0]}, since {braces[:60]} is no placeholder: put "
                    f"the name in braces of its own, as in {{2*{{{named[0]}}}}}"
                )
        names = ", ".join(f"{{{name}}}" for name in unused)
        found.append(f"no command or template uses {names}.")
    for name, kind in variables.items():
        if "" in written.get(name, ()) and isinstance(kind, Choice):
            long = [v for v in kind.choices if isinstance(v, float) and len(spell(v)) > WIDTH]
            if long:
                found.append(
                    f"{name} = {long[0]} has over {WIDTH} characters, and some programs read no "
                    "more. Give it fewer digits."
                )
    return found
