"""What makes two runs runs of the same problem, and the names of its constraints' columns."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.layout import Layout
from peanopt._core.observations import Misfit
from peanopt._core.variables import Choice, Integer, Real, Variable
from peanopt._formats.wording import Label, Labels
from peanopt._store.fingerprint import Fingerprint
from peanopt._store.specification import Specification

Names = tuple[str | None, ...]


def column_label(
    labels: Sequence[str], widths: tuple[int, ...], column: int, names: Names = ()
) -> str:
    """How a message names the constraint value in `column`, counted from 0."""
    for label, width in zip(labels, widths, strict=False):
        if column < width:
            return label if width == 1 else f"value {column} of {label}"
        column -= width
    if len(widths) < len(labels):
        return f"constraint value {column + sum(widths)}"
    return (names[column] if column < len(names) else "") or f"the objective's constraint {column}"


def longest_widths(
    labels: Sequence[str], known: tuple[int, ...], seen: tuple[int, ...]
) -> tuple[int, ...]:
    """How many values each constraint returns, after a trial that has `seen` some of them."""
    labels = *labels, "the objective, as its constraints,"  # If their number is undeclared.
    for label, before, now in zip(labels, known, seen, strict=False):
        if before != now:
            raise ValueError(
                f"{label} gave {now} values, but {before} at an earlier point. "
                "It must always return equally many"
            )
    return max(known, seen, key=len)


def by_name(values: Floats, names: Names, known: Names, settled: bool) -> tuple[Floats, Names]:
    """`values`, whose last columns have `names`, in the order of the `known` ones; and all names.

    A dict may list its constraints in another order each time, or leave out the last. More may come
    until their number is `settled`.
    """
    merged = list(known or [None] * len(names))
    for place, name in enumerate(names):
        if name is None or name in merged:
            continue
        if place < len(merged) and merged[place] is None:
            merged[place] = name
        elif not settled:
            merged.append(name)
        else:
            raise ValueError(
                f"the objective gave the constraint {name!r}, but earlier trials have "
                f"{[one for one in known if one]}. It must always use the same names"
            )
    first = values.shape[1] - len(names)
    moves = {first + i: first + merged.index(name) for i, name in enumerate(names) if name}
    ordered = np.full((len(values), first + len(merged)), math.nan)
    ordered[:, : values.shape[1]] = values[:, : ordered.shape[1]]
    ordered[:, list(moves)] = math.nan
    ordered[:, list(moves.values())] = values[:, list(moves)]
    return ordered, tuple(merged)


_KINDS: dict[str, type[Variable]] = {"real": Real, "integer": Integer, "choice": Choice}
_USE_PRIOR = "To build on its trials, pass it as prior= and give journal= a new file"
_START_ANEW = "Its trials do not hold for this problem: give journal= a new file"


@dataclass(frozen=True)
class Definition:
    layout: Layout
    maximize: tuple[bool, ...]  # For each objective, or one for all while their number is unknown.
    constraints: tuple[str, ...] = ()  # Their labels.
    digests: tuple[str | None, ...] = ()  # Of each constraint's limits and matrix.
    n_constraints: int = 0
    screen: int = 0  # How many cheap constraints there are.
    problem_id: str | None = None
    several: bool = False  # There are several objectives.
    n_equalities: int = 0
    equality_tol: float | None = None  # Of those; a constraint's own is in its digest.
    names: tuple[str | None, ...] = ()  # Of the objective's own columns, once a trial shows them.
    specification: Specification | None = None  # It makes all values from named outputs.
    noise: bool | float = False  # As the argument. It may differ between runs on one journal.
    fingerprint: Fingerprint | None = field(default=None, compare=False)  # Of the model.
    code: str | None = field(default=None, compare=False)  # What earlier releases had instead.
    misfit: Misfit | None = None  # How residuals make the objective.
    # For each constraint, which of its columns begin an equality. The pattern may repeat.
    patterns: tuple[tuple[bool, ...], ...] = field(default=(), compare=False)

    @property
    def deviation(self) -> float:
        """`noise` as `Shape` has it."""
        return math.nan if self.noise is True else float(self.noise)

    def label(self, widths: tuple[int, ...], column: int) -> Label:
        """That of a constraint's column, counted from 0."""
        name = column_label(self.constraints, widths, column, self.names)
        spec = self.specification
        return Label(name) if spec is None else spec.label_of(name, self.equality_tol or 0.0)

    def labels(self, widths: tuple[int, ...], columns: int) -> Labels:
        names = self.layout.keys
        constraints = tuple(self.label(widths, column) for column in range(columns))
        if (spec := self.specification) is None:
            goals = [f"fun[{i}]" for i in range(len(self.maximize))] if self.several else ["fun"]
            return Labels(tuple(map(Label, names)), tuple(map(Label, goals)), constraints)
        variables = tuple(Label(name, spec.units[name]) for name in names)
        outputs = {output.name: Label(output.name, output.unit) for output in spec.outputs}
        return Labels(variables, spec.objective_labels, constraints, outputs)

    def equality_columns(self, widths: tuple[int, ...], columns: int) -> Ints:
        """The first of each equality's two, among so many constraint columns."""
        found, start = list[int](), 0
        for pattern, width in zip(self.patterns, widths, strict=False):
            found += [start + i for i in range(width) if pattern and pattern[i % len(pattern)]]
            start += width
        if columns - sum(widths[: len(self.constraints)]) >= 2 * self.n_equalities:
            found += range(columns - 2 * self.n_equalities, columns, 2)
        return np.array(found, np.int64)

    def with_objectives(self, count: int) -> "Definition":
        """The same with a flag for each of `count` objectives, if that is more than it has."""
        return (
            replace(self, maximize=self.maximize * count)
            if count > len(self.maximize) == 1
            else self
        )

    def to_json(self) -> dict[str, Any]:
        names = self.layout.names or [None] * len(self.layout.kinds)
        return {
            "variables": [
                {"name": name, "kind": type(kind).__name__.lower(), **asdict(kind)}
                for name, kind in zip(names, self.layout.kinds, strict=True)
            ],
            "maximize": self.maximize,
            "constraints": [
                {"label": label, "digest": digest}
                for label, digest in zip(self.constraints, self.digests, strict=True)
            ],
            "equality_patterns": self.patterns,
            "n_constraints": self.n_constraints,
            "screen": self.screen,
            "problem_id": self.problem_id,
            "several": self.several,
            "n_equalities": self.n_equalities,
            "equality_tol": self.equality_tol,
            "names": self.names,
            "code": self.code,
            "specification": self.specification and self.specification.to_json(),
            "misfit": self.misfit,
            "noise": self.noise,
        }

    @classmethod
    def from_json(cls, entries: dict[str, Any]) -> "Definition":
        variables = [dict(variable) for variable in entries["variables"]]
        names = tuple(variable.pop("name") for variable in variables)
        kinds = tuple(_KINDS[variable.pop("kind")](**variable) for variable in variables)
        return cls(
            Layout(None if names[0] is None else names, kinds),
            tuple(map(bool, entries["maximize"])),
            tuple(constraint["label"] for constraint in entries["constraints"]),
            tuple(constraint["digest"] for constraint in entries["constraints"]),
            entries["n_constraints"],
            entries["screen"],
            entries["problem_id"],
            entries["several"],
            entries["n_equalities"],
            entries["equality_tol"],
            tuple(entries["names"]),
            Specification.from_json(spec) if (spec := entries["specification"]) else None,
            fingerprint=Fingerprint.from_json(mark) if (mark := entries["fingerprint"]) else None,
            code=entries["code"],
            misfit=entries["misfit"],
            noise=entries["noise"],
            patterns=tuple(map(tuple, entries["equality_patterns"])),
        )

    def refusal(self, stored: "Definition") -> str | None:
        """Why a journal of `stored` cannot resume as this problem, and what to do instead."""
        if self.problem_id not in (None, stored.problem_id):
            return (
                f"its problem_id is {stored.problem_id!r}, not {self.problem_id!r}. {_START_ANEW}"
            )
        if (self.specification is None) != (stored.specification is None):
            has = "has no" if self.specification else "is a problem file's, with"
            return f"it {has} named outputs. {_USE_PRIOR}"
        if self.specification is not None:  # Its trials are scored anew.
            difference = self._other_bounds(stored)
            return difference and f"{difference}. {_USE_PRIOR}"
        if difference := self.other_values(stored) or self.other_variables(stored):
            return f"{difference}. {_START_ANEW}"
        if difference := self._other_names(stored):
            return f"{difference}. If it was only renamed: {_USE_PRIOR[0].lower()}{_USE_PRIOR[1:]}"
        if difference := self._other_bounds(stored) or self._other_search(stored):
            return f"{difference}. {_USE_PRIOR}"
        return None

    def other_variables(self, stored: "Definition") -> str | None:
        """Why the points of `stored` mean nothing here, if that is so."""
        old, new = stored.layout, self.layout
        if old.names and new.names and set(old.names) != set(new.names):
            return f"its variables are {list(old.names)}, not {list(new.names)}"
        if len(old.kinds) != len(new.kinds):
            return f"it has {len(old.kinds)} variables, not {len(new.kinds)}"
        return None

    def other_values(self, stored: "Definition") -> str | None:
        """Why the values of `stored` mean nothing here, if that is so."""
        if stored.several != self.several:
            return (
                "it has several objectives, not one"
                if stored.several
                else "it has one objective, not several"
            )
        if stored.misfit and self.misfit and stored.misfit != self.misfit:
            return f"it has misfit={stored.misfit!r}, not {self.misfit!r}"
        if 1 < len(stored.maximize) != len(self.maximize) > 1:
            return f"it has {len(stored.maximize)} objectives, not {len(self.maximize)}"
        if len(stored.constraints) != len(self.constraints):
            return f"it has {len(stored.constraints)} constraints, not {len(self.constraints)}"
        undeclared = stored.names and not (self.n_constraints or self.n_equalities)  # By a dict.
        counts = ["n_equalities"] if undeclared else ["n_constraints", "n_equalities"]
        for name in *counts, "equality_tol":
            if getattr(stored, name) != getattr(self, name):
                return f"it has {name}={getattr(stored, name)}, not {getattr(self, name)}"
        for label, old, new in zip(self.constraints, stored.digests, self.digests, strict=True):
            if old != new:
                return f"its {label} has other limits, coefficients or equality_tol"
        return None

    def _other_names(self, stored: "Definition") -> str | None:
        for old, new in zip(stored.constraints, self.constraints, strict=True):
            if old != new and "(" in old and "(" in new:  # Lambdas have no name to compare.
                return f"it has {old}, not {new}"
        return None

    def _other_bounds(self, stored: "Definition") -> str | None:
        old, new = stored.layout, self.layout
        if old.names != new.names:
            was, now = (list(names) if names else "unnamed" for names in (old.names, new.names))
            return f"its variables are {was}, not {now}"
        for i, (before, after) in enumerate(zip(old.kinds, new.kinds, strict=True)):
            if _essence(before) != _essence(after):
                return f"its bounds for {new.label(i)} are {before}, not {after}"
        return None

    def _other_search(self, stored: "Definition") -> str | None:
        count = max(len(stored.maximize), len(self.maximize))
        if stored.with_objectives(count).maximize != self.with_objectives(count).maximize:
            was, now = (", ".join(map(str, one.maximize)) for one in (stored, self))
            return f"it has maximize={was}, not {now}"
        if stored.screen != self.screen:
            return f"its screen has {stored.screen} constraints, not {self.screen}"
        return None


def _essence(kind: Variable) -> object:
    """The order in which a Choice lists its values changes no trial."""
    return (sorted(map(json.dumps, kind.choices)), kind.when) if isinstance(kind, Choice) else kind
