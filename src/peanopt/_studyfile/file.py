"""A whole problem file, as the arguments of `minimize` or `pareto`."""

from collections.abc import Collection
from itertools import compress
from pathlib import Path

from peanopt._core.file_bounds import FileBounds
from peanopt._core.rounding import WIDTH
from peanopt._core.space import Space
from peanopt._core.variables import Choice
from peanopt._evaluation.programs.function import add_to_path
from peanopt._evaluation.programs.placeholders import BUILT_IN, spell
from peanopt._formats.toml import Section, read_toml
from peanopt._store.specification import Measured, Specification
from peanopt._studyfile.identity import Identity
from peanopt._studyfile.outputs import read_readings, read_specification
from peanopt._studyfile.settings import read_settings
from peanopt._studyfile.step_reader import StepReader
from peanopt._studyfile.steps import Steps, only, read_objectives, read_simulation
from peanopt._studyfile.variables import read_variables, read_was, samples

_TOP = (
    *("variables", "simulation", "outputs", "objective", "objectives"),
    *("constraints", "screen", "run", "workdir"),
)
_NOT_WITH_OUTPUTS = {
    "maximize": 'write maximize = "..." in the table [objective]',
    "n_constraints": "the limits in [outputs] are the constraints",
    "n_equalities": "the outputs with equals are the equalities",
    "vectorized": "a simulation makes one trial at a time",
}


class ProblemFile:
    def __init__(self, path: Path) -> None:
        top = read_toml(path)
        only(top, _TOP)
        self.here = top.folder
        self.variables = read_variables(declared := top.table("variables"))
        self.was = read_was(declared)
        add_to_path(self.here)  # `catch` may name an exception of the user's module.
        run = top.table("run", {})
        self.settings = settings = read_settings(run, also=("args", "equality_tol", "errors"))
        beside = self.here / f"{path.stem}.trials"
        self.workdir = top.path("workdir") if "workdir" in top else beside

        known = {name: samples(variable) for name, variable in self.variables.items()}
        reader = StepReader(
            known | {"here": [str(self.here)], "dir": [str(self.workdir)], "worker": [0]},
            settings.get("catch", ()),
        )
        self.specification: Specification | None = None
        if "simulation" in top or "outputs" in top:
            self.steps = self._named_outputs(top, run, reader)
        else:
            self.steps = read_objectives(top, run, reader)
        self._check_lengths(run)
        if run.flag("errors", None) is not None and (self.measured is None or self.by_hand):
            raise run.error("only the fit of a simulation has standard errors", "errors")
        if self.steps.commands:
            for name in self.variables.keys() & BUILT_IN:
                raise declared.error(f"{{{name}}} has a meaning of its own", name)
        if "x0" in run:
            self._check_x0(run)
        self.steps.check(run)
        self.warnings = reader.warnings + self._doubts()
        self.identity = Identity(
            self.here,
            [self.steps.defining, settings.get("args")],
            reader.files,
            reader.named,
            reader.outputs,
            self.steps.readings,
        )

    @property
    def by_hand(self) -> bool:
        """Whether people make the trials."""
        return self.specification is not None and self.specification.measured

    @property
    def measured(self) -> Measured | None:
        """What the outputs are fitted to, if the study is a fit."""
        return self.specification.fit if self.specification else None

    def _named_outputs(self, top: Section, run: Section, reader: StepReader) -> Steps:
        for key in filter(run.__contains__, _NOT_WITH_OUTPUTS):
            raise run.error(f"it does not go with [outputs]: {_NOT_WITH_OUTPUTS[key]}", key)
        if "constraints" in top:
            raise top.error("beside [outputs], give an output a low or a high", "constraints")
        if "objectives" in top:
            raise top.error(
                'beside [outputs], write minimize = ["a", "b"] in [objective]', "objectives"
            )
        for name in "outputs", "objective":
            if name not in top:
                raise top.error(f"the table [{name}] is missing")
        self.specification = specification = read_specification(top, self.variables)
        flags = [one.maximize for one in specification.objectives]
        self.settings["maximize"] = flags if flags[1:] else flags[0]
        return read_simulation(top, reader, specification, read_readings(top, specification))

    def bounds(self, known: Collection[float] = ()) -> FileBounds:
        """The variables, with those rounded that are written with no format."""
        return FileBounds(self.variables, self.specification, self._written, known)

    @property
    def _written(self) -> set[str]:
        if self.specification and self.by_hand:  # Rounded shares would not add up.
            exact = {one.name for one in self.specification.screens if one.equals is not None}
            return self.variables.keys() - self.specification.behind(exact)
        texts = (text for command in self.steps.commands for text in command.texts)
        return {name for text in texts for name in text.unformatted}

    def _doubts(self) -> list[str]:
        found = []
        if unused := self.steps.unused(self.variables):
            names = ", ".join(f"{{{name}}}" for name in unused)
            found.append(f"no command or template uses {names}.")
        for name, kind in self.variables.items():
            if name in self._written and isinstance(kind, Choice) and not self.by_hand:
                long = [v for v in kind.choices if isinstance(v, float) and len(spell(v)) > WIDTH]
                found += [
                    f"{name} = {value} has over {WIDTH} characters, and some programs read no "
                    "more. Give it fewer digits."
                    for value in long[:1]
                ]
        return found

    def _check_x0(self, run: Section) -> None:
        given = run.get("x0")
        with run.checking("x0"):
            space = Space(self.variables)
            rows = space.read("x0", given, partial=True)
        if self.steps.commands:
            points = map(space.layout.present, self.bounds().rounded(rows))
            given = [
                dict(compress(point.items(), stated))
                for point, stated in zip(points, space.stated(given), strict=True)
            ]
        self.settings["x0"] = given

    def _check_lengths(self, run: Section) -> None:
        for key in "maximize", "target":
            if isinstance(given := self.settings.get(key), list):
                if len(given) != (count := self.steps.count):
                    raise run.error(f"it has {len(given)} items for {count} objectives", key)
                self.settings[key] = given if count > 1 else given[0]
