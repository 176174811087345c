"""Prior trials from a CSV file, a workbook or a data frame: ours, or the user's own."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from peanopt._core.labelled import Frame
from peanopt._core.space import Space
from peanopt._formats.numbers import cell_values, is_missing
from peanopt._formats.tables import IGNORED
from peanopt._formats.tables.trials import Entry, TrialSheet, own_heading
from peanopt._store.definition import Definition
from peanopt._store.table import FACTS, FEASIBLE, Outcomes, TrialTable, as_number

_OBJECTIVE = "fun", "value", "objective"  # Failing these, the one other column of numbers.
_OURS = re.compile(r"(front|started|duration|worker|prior)_*|info\..*")
_CONSTRAINT = re.compile(r"constraints(?:\[\d+\]|\.(.+))")


def read_trials(
    source: Path | Frame, space: Space, definition: Definition, was: Mapping[str, Any]
) -> tuple[TrialTable, str | None]:
    """Its rows, in which NaN is no value of a variable; and why none can be used, if that is so."""
    layout, spec = space.layout, definition.specification
    # A table that peanopt wrote has positions for headings, even if the bounds had labels.
    labelled = layout.labels and not TrialSheet(source, {}, layout.keys, {}).has(layout.keys[0])
    names = layout.input_keys if labelled else layout.keys
    variables = dict(zip(names, layout.kinds, strict=True))
    if spec is None:
        objectives, constraints = _result_headings(
            TrialSheet(source, variables, (), {}), definition
        )
        sheet = TrialSheet(source, variables, objectives + constraints, {})
    else:
        sheet = TrialSheet(source, variables, spec.raw, spec.units)
    sheet.require([name for name in names if name not in was and variables[name]._count != 1])
    entries = sheet.entries()
    x = np.tile(space.low, (len(entries), 1))
    for i, (name, kind) in enumerate(variables.items()):
        for row, entry in zip(x, entries, strict=True):
            if name in entry.settings or name in was:
                row[i] = as_number(kind, entry.settings.get(name, was.get(name)))
            elif kind._count != 1:
                row[i] = math.nan
    facts = np.zeros(len(entries), FACTS)
    facts["prior"], facts["status"] = True, FEASIBLE  # The store judges each anew.
    outcomes = Outcomes.failed(len(entries))
    outcomes.errors = {i: entry.failure for i, entry in enumerate(entries) if entry.failure}
    outcomes.infos = {i: info for i, entry in enumerate(entries) if (info := _info(entry))}
    why = None
    if spec is None:
        why = _fill(outcomes, entries, objectives, constraints, definition)
    else:
        outcomes.outputs = {i: one.results for i, one in enumerate(entries) if not one.failure}
    return TrialTable.of(replace(definition, names=outcomes.names), x, facts, outcomes), why


def _info(entry: Entry) -> dict[str, str]:
    notes = entry.notes.items()
    return {key.removeprefix("info."): text for key, text in notes if key.startswith("info.")}


def _result_headings(sheet: TrialSheet, definition: Definition) -> tuple[list[str], list[str]]:
    """Those of the objectives, and those of the constraints."""
    table, taken = sheet.table, definition.layout.names or ()
    others = {
        heading: i
        for i, (heading, meaning) in enumerate(zip(table.headings, table.meanings, strict=True))
        if meaning == IGNORED and heading and not _OURS.fullmatch(heading)
    }
    constraints = [heading for heading in others if _CONSTRAINT.fullmatch(heading)]
    if definition.several:
        found = [heading for heading in others if re.fullmatch(r"fun\[\d+\]", heading)]
    else:
        usual = [own_heading(name, taken) for name in _OBJECTIVE]
        found = [one for name in usual for one in others if one.casefold() == name][:1]
    if not found:
        for heading, i in others.items():
            cells = [row[i] for _, row in table.rows if not is_missing(row[i])]
            numeric = 2 * sum(bool(cell_values(one)) or one[0] == "=" for one in cells) > len(cells)
            if numeric and heading not in constraints:
                found.append(heading)
    count = len(definition.maximize)
    if len(found) != count if count > 1 or not definition.several else len(found) < 2:
        wanted = "objectives fun[0], fun[1] and so on" if definition.several else "objective fun"
        among = f"; these hold numbers: {', '.join(map(repr, found))}" if found else ""
        raise table.error(table.header_line, f"name the column of the {wanted}{among}")
    return found, constraints


def _fill(
    outcomes: Outcomes,
    entries: list[Entry],
    objectives: list[str],
    constraints: list[str],
    definition: Definition,
) -> str | None:
    def numbers(headings: list[str]) -> Any:
        cells = [one.results.get(key) for one in entries for key in headings]
        plain = [cell if isinstance(cell, float) else math.nan for cell in cells]
        return np.reshape(plain, (len(entries), len(headings)))

    found, failed = numbers(objectives), list(outcomes.errors)
    found[failed] = math.nan
    first = np.where(np.isnan(found).any(axis=1), math.nan, found[:, 0])
    outcomes.values = np.column_stack([first, numbers(constraints)])
    outcomes.values[failed] = math.nan
    outcomes.objectives = found if definition.several else None
    names = tuple(found[1] if found else None for found in map(_CONSTRAINT.fullmatch, constraints))
    functions, own = len(definition.constraints), definition.n_constraints
    own += 2 * definition.n_equalities
    if not own and (any(names) or not functions):  # The objective may show its own, by a dict.
        own = sum(map(bool, names))
    outcomes.names = names[len(names) - own :] if any(names) else ()
    rest = len(constraints) - own
    if rest == functions or (functions == 1 and rest > 0 and np.isfinite(first).any()):
        outcomes.widths = (rest // functions,) * functions if functions else ()
        return None
    if rest < functions:
        return "lack the constraints' values, as columns constraints[0] and so on"
    return f"have {len(constraints)} constraint values, which do not match this problem's"
