"""A table's other columns: what holds for a whole experiment, such as its dose, and strays."""

import logging
import re
from collections.abc import Collection, Sequence

import numpy as np

from peanopt._core.arrays import Ints
from peanopt._core.errors import sentence, suggest
from peanopt._formats.tables import IGNORED
from peanopt.kinetics._columns import OTHER, TIME
from peanopt.kinetics._measurements import Layout, key_of
from peanopt.kinetics._source import Source

_log = logging.getLogger("peanopt")
_ROW_NUMBERS = re.compile(r"(?i)row[ ._]?(names?|numbers?)|unnamed: 0")  # From R and pandas.


def covariate_names(source: Source) -> list[str]:
    """The names by which a formula may use its other columns."""
    others = (i for i, meaning in enumerate(source.meanings) if meaning in (OTHER, IGNORED))
    return [name for i in others for name in source.names_of(i) if name]


def covariate(source: Source, layout: Layout, name: str, rows: Ints) -> float:
    """The one value that a column has in an experiment's rows. Some of them may be empty."""
    column = source.column(name, "a value that the model needs")
    values = source.numbers(column, rows, "Write")
    known, values = rows[~np.isnan(values)], values[~np.isnan(values)]
    if not len(values):
        raise source.error(f"the experiment has no value in the column {name!r}", int(rows[0]))
    for place in np.flatnonzero(values != values[0])[:1].tolist():
        grouping = _groupings(source, layout, [rows], (OTHER, IGNORED))
        hint = _group_hint(source, layout, (grouping or [column])[0], rows)
        raise source.error(
            f"{name} changes from {values[0]:g} to {values[place]:g} within one experiment. {hint}",
            int(known[place]),
        )
    return float(values[0])


def check_others(
    source: Source, layout: Layout, experiments: Sequence[Ints], used: Collection[str]
) -> None:
    """Refuse a column that may be a misspelt species, or that would pool unlike experiments."""
    taken = {source.find(name) for name in (*layout.mentions, *used)}
    narrowed = bool(layout.long or layout.where or layout.group)
    strays = [
        column
        for column, meaning in enumerate(source.meanings)
        if meaning == OTHER and column not in taken
        if not _ROW_NUMBERS.fullmatch(source.headings[column])
        if not narrowed or any(len(_parts(source, column, rows)) > 1 for rows in experiments)
    ]
    for column in _groupings(source, layout, experiments, (OTHER,)):
        if column in strays:
            hint = _group_hint(source, layout, column, experiments[0])
            raise source.error(
                f"the column {source.headings[column]!r} matches no species or signal. {hint}. "
                "Name it in ignore only if they are replicates, alike in all else"
            )
    for heading in (source.headings[column] for column in strays):
        if layout.long:
            _log.warning("%s", source.error(f"the column {heading!r} is not used"))
            continue
        raise source.error(
            f"the column {heading!r} matches no species or signal. "
            f"{sentence(suggest(heading, source.columns.names))} "
            f"To leave it out, add ignore = [{heading!r}] to the model"
        )
    # One such column may just number the replicates.
    if len(pooled := _groupings(source, layout, experiments, (IGNORED,))) > 1:
        listed = " and ".join(repr(source.headings[column]) for column in pooled)
        hint = _group_hint(source, layout, pooled[0], experiments[0])
        _log.warning("%s", source.error(f"rows that differ in {listed} are pooled. {hint}"))


def _parts(source: Source, column: int, rows: Ints) -> list[list[int]]:
    """The rows, by what they have in a column."""
    cells, parts = source.texts(column), dict[str, list[int]]()
    for row in rows.tolist():
        if cells[row]:
            parts.setdefault(cells[row], []).append(row)
    return list(parts.values())


def _groupings(
    source: Source, layout: Layout, experiments: Sequence[Ints], meanings: Collection[str]
) -> list[int]:
    """The columns that cut an experiment's rows into time courses that run side by side."""
    taken = {source.find(name) for name in (*layout.long.values(), *layout.sigma.values())}
    columns = [i for i, one in enumerate(source.meanings) if one in meanings and i not in taken]
    if not columns:
        return []
    keys = map(key_of, source.texts(source.meanings.index(TIME)))
    times = np.array([key if isinstance(key, float) else np.nan for key in keys])
    names = source.texts(source.column(layout.long["name"], "the names")) if layout.long else []

    def splits(column: int, rows: Ints) -> bool:
        parts = _parts(source, column, rows)
        if len(parts) < 2 or min(map(len, parts)) < 2:
            return False
        measured = [{names[row] for row in part} for part in parts] if names else []
        if measured and sum(map(len, measured)) == len(set().union(*measured)):
            return False  # As a column of units does, it goes with the names.
        return bool(max(times[one].min() for one in parts) < min(times[one].max() for one in parts))

    return [column for column in columns if any(splits(column, rows) for rows in experiments)]


def _group_hint(source: Source, layout: Layout, column: int, rows: Ints) -> str:
    heading, parts = source.headings[column], _parts(source, column, rows)
    cell = source.texts(column)[parts[0][0] if parts else 0]
    value = cell if isinstance(key_of(cell), float) else f'"{cell}"'
    key = heading if re.fullmatch(r"[A-Za-z0-9_-]+", heading) else f'"{heading}"'
    group = "" if layout.group else f'add group = "{heading}" to the model, or '
    return (
        f"{heading} seems to tell experiments apart: "
        f"{group}choose one with where = {{ {key} = {value} }}"
    )
