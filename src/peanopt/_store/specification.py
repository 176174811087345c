"""What a study asks of its named outputs: formulas, limits and objectives.

A trial's raw outputs do not depend on it, so the journal's trials can be scored by another.
"""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Any, Literal, TypeAlias

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.observations import Misfit, misfit_of
from peanopt._formats.formulas import Formula, parse
from peanopt._formats.wording import Label, Side, counted

_SIDES: tuple[Side, ...] = "low", "high", "equals"
Count: TypeAlias = int | Literal["any"] | None


@dataclass(frozen=True)
class Output:
    """A number or a vector. Without a `formula` it is raw: a simulation or a person gives it.

    `count` is a raw vector's length. Without it, the length must be the usual one: see `Lengths`.
    """

    name: str
    unit: str = ""
    formula: str | None = None
    low: float | None = None
    high: float | None = None
    equals: float | None = None
    count: Count = None

    @property
    def limits(self) -> dict[Side, float]:
        found = zip(_SIDES, (self.low, self.high, self.equals), strict=True)
        return {side: limit for side, limit in found if limit is not None}

    @property
    def sides(self) -> tuple[Side, ...]:
        """Its columns for each element. An equality has two, as in `Columns`."""
        return tuple(self.limits) if self.equals is None else ("low", "high")

    def constraints(self, value: Any) -> Iterator[tuple[Label, float]]:
        """Each limit on each element, with how far the value is beyond it."""
        if limits := self.limits:
            several = isinstance(value, list)
            for i, one in enumerate(value if several else [value]):
                name = f"{self.name}[{i}]" if several else self.name
                for side, limit in limits.items():
                    beyond = limit - one if side == "low" else one - limit
                    yield Label(name, self.unit, side, limit), beyond

    def worst(self, value: Any) -> Iterator[tuple[Label, float]]:
        """Each limit, with how far the worst element is beyond it."""
        for side, limit in self.limits.items():
            beyond = np.ravel(limit - np.array(value) if side == "low" else np.array(value) - limit)
            worst = np.argmax(np.abs(beyond) if side == "equals" else beyond)
            yield Label(self.name, self.unit, side, limit), float(beyond[worst])


@dataclass(frozen=True)
class Measured:
    """Plain data, since the journal keeps it. Each column has a cell for every row of the file.

    Attributes:
        values: For each output, its measurements, with `None` for a gap.
        sigma: For each output, their errors.
        abscissa: The heading of the column against which they are drawn, and its cells.
    """

    misfit: Misfit
    values: Mapping[str, list[float | None]]
    sigma: Mapping[str, list[float]]
    abscissa: Mapping[str, list[float]]

    def residuals(self, outputs: Mapping[str, Any]) -> Floats:
        """(computed − measured)/sigma, column after column. Raises `ValueError`."""
        parts = []
        for name, cells in self.values.items():
            computed, values = np.array(outputs[name], float, ndmin=1), np.array(cells, float)
            if len(computed) != len(values):
                raise ValueError(
                    f"the output {name} has {len(computed)} values, but the file to fit has "
                    f"{len(values)} rows. Have the simulation give one for each row"
                )
            with np.errstate(over="ignore"):
                parts.append(((computed - values) / self.sigma[name])[~np.isnan(values)])
        return np.concatenate(parts)

    def total(self, residuals: Floats) -> float:
        if not math.isfinite(total := misfit_of(residuals, self.misfit == "absolute")):
            raise ValueError("the misfit is too large for a number")
        return total


@dataclass(frozen=True)
class Objective:
    formula: str
    maximize: bool = False


@dataclass(frozen=True)
class Score:
    """A trial under a specification. If it has an `error`, it has only its `outputs`."""

    outputs: dict[str, Any]  # Finite numbers, or lists of them.
    objectives: list[float] = field(default_factory=list)
    inequalities: dict[Label, float] = field(default_factory=dict)  # Met when at most 0.
    equalities: dict[Label, float] = field(default_factory=dict)
    error: str | None = None
    residuals: Floats | None = None


@dataclass(frozen=True)
class Specification:
    """
    Attributes:
        variables: The unit of each, by its name.
        measured: People make the trials. They may leave out an output that nothing depends on.
        fit: If given, the one objective is the misfit to these measurements, and no formula.
    """

    variables: Mapping[str, str]
    outputs: tuple[Output, ...]
    objectives: tuple[Objective, ...]
    measured: bool = False
    fit: Measured | None = None

    def to_json(self) -> dict[str, Any]:
        found = asdict(self)
        for output in found["outputs"]:
            if output["count"] is None:  # So the specification in an older journal stays the same.
                del output["count"]
        return found | {key: list(found[key]) for key in ("outputs", "objectives")}

    @classmethod
    def from_json(cls, entries: Mapping[str, Any]) -> "Specification":
        outputs = tuple(Output(**one) for one in entries["outputs"])
        objectives = tuple(Objective(**one) for one in entries["objectives"])
        fit = Measured(**entries["fit"]) if entries.get("fit") else None
        return cls(entries["variables"], outputs, objectives, entries["measured"], fit)

    @cached_property
    def by_name(self) -> dict[str, Output]:
        return {output.name: output for output in self.outputs}

    @cached_property
    def formulas(self) -> dict[str, Formula]:
        """Those of the outputs, each after the ones that it uses. Raises `CycleError`."""
        known = [*self.variables, *self.by_name]
        parsed = {one.name: parse(one.formula, known) for one in self.outputs if one.formula}
        order = TopologicalSorter({name: sorted(one.names) for name, one in parsed.items()})
        return {name: parsed[name] for name in order.static_order() if name in parsed}

    @cached_property
    def goals(self) -> tuple[Formula, ...]:
        """The objectives' formulas. One that is just a name needs no backticks."""
        known = [*self.variables, *self.by_name]
        texts = (one.formula for one in self.objectives if self.fit is None)
        return tuple(parse(f"`{text}`" if text in known else text, known) for text in texts)

    @cached_property
    def raw(self) -> tuple[str, ...]:
        return tuple(output.name for output in self.outputs if output.formula is None)

    @cached_property
    def required(self) -> frozenset[str]:
        """The outputs without which a trial has no result."""
        return self.needed if self.measured else frozenset(self.by_name)

    @cached_property
    def needed(self) -> frozenset[str]:
        """The outputs on which an objective or a limit depends."""
        limited = {output.name for output in self.outputs if output.limits}
        limited.update(self.fit.values if self.fit else ())
        used = self.behind(limited.union(*(goal.names for goal in self.goals)))
        return frozenset(used & self.by_name.keys())

    @cached_property
    def screens(self) -> tuple[Output, ...]:
        """The limited outputs that follow from the variables alone."""
        limited = (output for output in self.outputs if output.limits)
        return tuple(one for one in limited if self.behind({one.name}).isdisjoint(self.raw))

    @cached_property
    def uncounted(self) -> tuple[str, ...]:
        """The raw outputs that decide a trial's rank, and whose length nothing states."""
        fitted = set(self.fit.values if self.fit else ())  # The measurements state theirs.
        raw = (name for name in self.raw if self.by_name[name].count is None)
        return tuple(name for name in raw if name in self.needed - fitted)

    @cached_property
    def varying(self) -> frozenset[str]:
        """The limited outputs whose length may vary. Only the worst element is a constraint."""
        free = {one.name for one in self.outputs if one.count == "any"}
        return frozenset(one.name for one in self.limited if self.behind({one.name}) & free)

    @cached_property
    def units(self) -> dict[str, str]:
        """Of the variables and the outputs."""
        return {**self.variables, **{output.name: output.unit for output in self.outputs}}

    @cached_property
    def limited(self) -> tuple[Output, ...]:
        """The outputs whose limits are the constraints: those that are no screens."""
        return tuple(one for one in self.outputs if one.limits and one not in self.screens)

    @property
    def has_equalities(self) -> bool:
        return any(output.equals is not None for output in self.limited)

    def lacking(self, given: Mapping[str, Any], earlier: bool = False) -> list[str]:
        """The required raw outputs that are not among these. An `earlier` trial may lack more."""
        required = self.needed if earlier else self.required
        return [name for name in self.raw if name in required and given.get(name) is None]

    def columns(self, score: Score, tolerance: float) -> dict[str, float]:
        """A trial's constraints by the names of their columns: `margin`, or `sag[0] (low)`."""
        found = {}
        for label, beyond in score.inequalities.items():
            both = len(self.output_of(label.name).sides) > 1
            found[f"{label.name} ({label.side})" if both else label.name] = beyond
        for label, beyond in score.equalities.items():
            found[f"{label.name} (low)"] = -beyond - tolerance
            found[f"{label.name} (high)"] = beyond - tolerance
        return found

    def output_of(self, column: str) -> Output:
        element = re.sub(r" \((low|high)\)$", "", column)
        forms = column, element, re.sub(r"\[\d+\]$", "", element)
        return next(self.by_name[name] for name in forms if name in self.by_name)

    def label_of(self, column: str, tolerance: float) -> Label:
        output = self.output_of(column)
        name, side = column, output.sides[0]
        if len(output.sides) > 1:
            name, side = column.rpartition(" ")[0], "low" if column.endswith("(low)") else "high"
        if output.equals is None:
            return Label(name, output.unit, side, output.limits[side])
        return Label(name, output.unit, "equals", output.equals, tolerance, below=side == "low")

    def behind(self, names: set[str]) -> set[str]:
        """These names, and all on which they depend."""
        found = set(names)
        for name, formula in reversed(self.formulas.items()):
            if name in found:
                found |= formula.names
        return found

    @property
    def objective_labels(self) -> tuple[Label, ...]:
        names = (" ".join(one.formula.replace("`", "").split()) for one in self.objectives)
        return tuple(Label(name, self.units.get(name, "")) for name in names)

    def of_variables(self, name: str, x: Mapping[str, Any]) -> Any:
        """The value of an output that follows from the variables alone."""
        values, needed = dict(x), self.behind({name})
        for other, formula in self.formulas.items():
            if other in needed:
                values[other] = formula(values)
        return values[name]

    def score(self, x: Mapping[str, Any], given: Mapping[str, Any], earlier: bool = False) -> Score:
        """The trial at `x`, from its raw outputs among `given`. Screens are no constraints here."""
        found = {name: given[name] for name in self.raw if given.get(name) is not None}
        errors = [f"the output {name} is missing" for name in self.lacking(found, earlier)]
        for name, value in found.items():
            if (count := self.by_name[name].count) not in (None, "any", length(value)):
                has = counted(length(value), "element")
                errors.append(f"the output {name} has {has}, not count = {count}")
        values = {**x, **found}
        for name, formula in self.formulas.items():
            if formula.names <= values.keys():
                try:
                    found[name] = values[name] = _finite(formula, values)
                except ValueError as error:
                    if name in self.required:
                        errors.append(f"the output {name}: {error}")
        # Those of an earlier specification stay, should a later one want them again.
        outputs = {name: found[name] for name in self.by_name if name in found}
        outputs |= {name: value for name, value in given.items() if name not in self.by_name}
        if errors:
            return Score(outputs, error=errors[0])
        try:
            score = Score(outputs, [_single(goal, values) for goal in self.goals])
            if self.fit is not None:
                residuals = self.fit.residuals(found)
                score = Score(outputs, [self.fit.total(residuals)], residuals=residuals)
        except ValueError as error:
            return Score(outputs, error=f"the objective: {error}")
        for output in self.limited:
            kind = score.inequalities if output.equals is None else score.equalities
            value = found[output.name]
            kind.update(
                output.worst(value) if output.name in self.varying else output.constraints(value)
            )
        return score


def length(value: Any) -> int:
    return len(value) if isinstance(value, list) else 1


def _finite(formula: Formula, values: Mapping[str, Any]) -> Any:
    value = np.asarray(formula(values))
    if not np.isfinite(value).all():
        what = "not a number" if np.isnan(value).any() else "infinite"
        raise ValueError(f"{formula.text} is {what}")
    return value.tolist()


def _single(formula: Formula, values: Mapping[str, Any]) -> float:
    if isinstance(value := _finite(formula, values), list):
        raise ValueError(f"{formula.text} is a vector: take its max, min, sum or mean")
    return value
