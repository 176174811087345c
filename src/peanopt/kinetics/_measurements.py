"""The experiments in a table, which may be long or grouped: their measurements and covariates."""

import logging
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.errors import sentence, suggest
from peanopt._formats.numbers import cell_values
from peanopt._formats.tables import IGNORED, MAX_CELLS
from peanopt._formats.tables.table import tidy
from peanopt.kinetics._table import OTHER, TIME, DataHeadings, DataSource, time_unit

_log = logging.getLogger("peanopt")
_ROW_NUMBERS = re.compile(r"(?i)row[ ._]?(names?|numbers?)|unnamed: 0")  # From R and pandas.


@dataclass(frozen=True)
class TableLayout:
    """What the model says of a table.

    Attributes:
        long: The columns of names and of values, and perhaps of sigma, by these keys.
        sigma: For some species or signals, the column that has their errors.
        residuals: "plain", "log" or "relative", of which two cannot take every value.
    """

    long: Mapping[str, str] = field(default_factory=dict)
    group: str | None = None
    where: Mapping[str, list[Any]] = field(default_factory=dict)
    sigma: Mapping[str, str] = field(default_factory=dict)
    residuals: str = "plain"

    @property
    def mentions(self) -> tuple[str, ...]:
        group = [] if self.group is None else [self.group]
        return *self.long.values(), *group, *self.where, *self.sigma.values()


@dataclass(frozen=True, eq=False)
class Measurements:
    """One experiment's. Rows and columns are sorted, so their order in the source changes nothing.

    Attributes:
        values: NaN where missing.
        censoring: Beside each value, −1 or 1 if the measurement lies below or above it, and else 0.
        sigma: Beside each value, its own error, or 1.
        rows: Its rows in the source.
    """

    times: Floats
    columns: tuple[str, ...]
    values: Floats
    censoring: Floats
    sigma: Floats
    time_unit: str | None
    group: str | None
    rows: Ints


def split(
    source: DataSource, layout: TableLayout, names: DataHeadings, most: int
) -> list[Measurements]:
    """Into at `most` so many experiments. `names` are the species and signals."""
    rows = selected(source, layout)
    if layout.group is None:
        return [_measurements(source, layout, names, rows, None)]
    cells = source.texts(source.column(layout.group, "group"))
    groups: dict[float | str, list[int]] = {}
    for row in rows.tolist():
        if not cells[row]:
            raise source.error(f"the row has no {layout.group}: write it in every row", row)
        groups.setdefault(cell_key(cells[row]), []).append(row)
    if len(groups) > most:
        raise source.error(
            f"{layout.group} makes {len(groups)} experiments, over the limit of {most}"
        )
    if not groups:
        raise source.error("there are no measurements: give rows below the header")
    return [
        _measurements(source, layout, names, np.array(own), _label(key, cells[own[0]]))
        for key, own in sorted(groups.items(), key=lambda pair: (isinstance(pair[0], str), pair[0]))
    ]


def cell_key(cell: Any) -> float | str:
    """What a cell is compared by: 1 and 1.0 are the same, and so are north and North."""
    if not isinstance(cell, str):
        return float(cell)
    return next(iter(cell_values(cell).values()), tidy(cell).casefold().rstrip("."))


def _label(key: float | str, cell: str) -> str:
    return str(int(key)) if isinstance(key, float) and key.is_integer() else str(cell)


def selected(source: DataSource, layout: TableLayout) -> Ints:
    kept = np.ones(source.size, np.bool_)
    for name, wanted in layout.where.items():
        cells = source.texts(source.column(name, "where"))
        keys = [cell_key(cell) for cell in cells]
        for one in wanted:
            if cell_key(one) not in keys:
                hint = suggest(str(one), list(dict.fromkeys(filter(None, cells))))
                raise source.error(f"no row has {name} = {one!r}, as where asks. {hint}")
        chosen = set(map(cell_key, wanted))
        if "" in cells and "" not in chosen:
            for row in range(1, len(cells)):  # It may be written only where it changes.
                if not cells[row] and keys[row - 1] in chosen:
                    raise source.error(f"the row has no {name}: write it in every row", row)
            note = f"{cells.count('')} rows from here on have no {name}, so where leaves them out"
            _log.warning("%s", source.error(note, cells.index("")))
        kept &= [key in chosen for key in keys]
    if layout.where and not kept.any():
        raise source.error("no row meets all the conditions in where")
    return np.flatnonzero(kept)


def _quantities(
    source: DataSource, layout: TableLayout, names: DataHeadings, rows: Ints
) -> dict[str, tuple[int, Ints]]:
    """For each measured name, its column and its rows."""
    if not layout.long:
        every = enumerate(source.meanings)
        return {name: (i, rows) for i, name in every if name not in (TIME, OTHER, IGNORED)}
    cells = source.texts(source.column(layout.long["name"], "the names"))
    column = source.column(layout.long["value"], "the values")
    values, by_cell = source.texts(column), dict[str, list[int]]()
    for row in rows.tolist():
        if values[row]:
            by_cell.setdefault(cells[row], []).append(row)
    found: dict[str, list[int]] = {}
    for cell, own in by_cell.items():
        meanings = [one for one in names.meanings(cell) if one not in (TIME, OTHER)]
        if len(meanings) != 1:
            raise source.error(
                f"{cell!r} matches no species or signal. {sentence(suggest(cell, names.names))} "
                f"Define it under [signals], or leave its rows out with ignore = [{cell!r}]",
                own[0],
            )
        found.setdefault(meanings[0], []).extend(own)
    return {name: (column, np.array(own)) for name, own in found.items() if name != IGNORED}


def _measurements(
    source: DataSource, layout: TableLayout, names: DataHeadings, rows: Ints, group: str | None
) -> Measurements:
    quantities, time = _quantities(source, layout, names, rows), source.meanings.index(TIME)
    times = np.full(source.size, np.nan)
    times[rows] = source.numbers(time, rows, "Remove the row, or write") + 0.0  # No -0.0.
    found: dict[str, tuple[Ints, Floats]] = {}
    for name in (name for name in names.names if name in quantities):
        column, own = quantities[name]
        values, censoring = source.measurements(column, own)
        if not (known := ~np.isnan(values)).any():
            if group is None and len(own):
                _log.warning("%s", source.error(f"the column of {name} is empty"))
            continue
        own, values = own[known], values[known]
        _check_values(source, layout, name, own, values)
        found[name] = own, np.array([values, censoring[known], _sigma(source, layout, name, own)])
    where = "" if group is None else f" for {layout.group} {group}"
    if not found:
        raise source.error(
            f"there are no measurements{where}: give a column for a species, and rows below"
        )
    used = np.unique(np.concatenate([own for own, _ in found.values()]))
    if len(untimed := used[~(times[used] >= 0)]):
        row = int(untimed[0])
        cell = source.texts(time)[row]
        negative = f"the time {cell} is negative: an experiment starts at 0"
        raise source.error(negative if cell else "the row has measurements, but no time", row)
    if not times[used].max() > 0:
        raise source.error(f"nothing is measured after time 0{where}")
    when, table = _as_wide_table(source, found, times, used, bool(layout.long))
    order = np.lexsort([*table[0].T, when])
    unit, (values, censoring, sigma) = time_unit(source.headings[time]), table[:, order]
    return Measurements(when[order], tuple(found), values, censoring, sigma, unit, group, rows)


def _as_wide_table(
    source: DataSource, found: dict[str, tuple[Ints, Floats]], times: Floats, used: Ints, long: bool
) -> tuple[Floats, Floats]:
    """The times, and the values, censoring and sigmas in a column for each name."""
    places = [np.searchsorted(used, own) for own, _ in found.values()]
    when = times[used]
    if long:  # A row for each time and each of its replicates.
        rows: dict[tuple[float, int], int] = {}
        for own, place in zip((own for own, _ in found.values()), places, strict=True):
            counts: dict[float, int] = {}
            for i, time in enumerate(times[own].tolist()):
                counts[time] = counts.get(time, 0) + 1
                place[i] = rows.setdefault((time, counts[time]), len(rows))
        when = np.array([time for time, _ in rows])
    if len(when) * len(found) > MAX_CELLS:
        raise source.error(f"its times and names make more than the limit of {MAX_CELLS:,} cells")
    table = np.tile(np.array([np.nan, 0.0, 1.0])[:, None, None], (1, len(when), len(found)))
    for column, ((_, cells), place) in enumerate(zip(found.values(), places, strict=True)):
        table[:, place, column] = cells + 0.0
    return when, table


def _check_values(
    source: DataSource, layout: TableLayout, name: str, rows: Ints, values: Floats
) -> None:
    if layout.residuals == "plain":
        return
    log = layout.residuals == "log"
    if (invalid := values <= 0 if log else values == 0).any():
        place = invalid.argmax()
        why = "which has no logarithm" if log else "and no residual can be relative to that"
        raise source.error(
            f"{name} is measured as {values[place]:g}, {why}. Leave the cell empty, write the "
            f'limit of detection, as in <0.5, or remove residuals = "{layout.residuals}"',
            int(rows[place]),
        )


def _sigma(source: DataSource, layout: TableLayout, name: str, rows: Ints) -> Floats:
    if (heading := layout.long.get("sigma", layout.sigma.get(name))) is None:
        return np.ones(len(rows))
    sigma = source.numbers(source.column(heading, "sigma"), rows, "Write")
    if len(invalid := rows[~(sigma > 0)]):
        message = f"the error of {name}, in the column {heading!r}, must be above 0"
        raise source.error(message, int(invalid[0]))
    return sigma


def covariate_names(source: DataSource) -> list[str]:
    """The names by which a formula may use its other columns."""
    others = (i for i, meaning in enumerate(source.meanings) if meaning in (OTHER, IGNORED))
    return [name for i in others for name in source.names_of(i) if name]


def covariate(source: DataSource, layout: TableLayout, name: str, rows: Ints) -> float:
    """The one value that a column has in an experiment's rows. Some of them may be empty."""
    column = source.column(name, "a value that the model needs")
    values = source.numbers(column, rows, "Write")
    known, values = rows[~np.isnan(values)], values[~np.isnan(values)]
    if not len(values):
        raise source.error(f"the experiment has no value in the column {name!r}", int(rows[0]))
    if (changed := values != values[0]).any():
        place = changed.argmax()
        grouping = _groupings(source, layout, [rows], (OTHER, IGNORED))
        hint = _group_hint(source, layout, (grouping or [column])[0], rows)
        raise source.error(
            f"{name} changes from {values[0]:g} to {values[place]:g} within one experiment. {hint}",
            int(known[place]),
        )
    return float(values[0])


def check_other_columns(
    source: DataSource,
    layout: TableLayout,
    names: Collection[str],
    experiments: Sequence[Ints],
    used: Collection[str],
) -> None:
    """Refuse a column that may be a misspelt species, or that would pool unlike experiments.

    `names` are the species and signals, and `used` the columns that the model reads.
    """
    taken = {source.find(name) for name in (*layout.mentions, *used)}
    narrowed = bool(layout.long or layout.where or layout.group)
    unknown = [
        column
        for column, meaning in enumerate(source.meanings)
        if meaning == OTHER and column not in taken
        if not _ROW_NUMBERS.fullmatch(source.headings[column])
        if not narrowed or any(len(_parts(source, column, rows)) > 1 for rows in experiments)
    ]
    for column in _groupings(source, layout, experiments, (OTHER,)):
        if column in unknown:
            hint = _group_hint(source, layout, column, experiments[0])
            raise source.error(
                f"the column {source.headings[column]!r} matches no species or signal. {hint}. "
                "Name it in ignore only if they are replicates, alike in all else"
            )
    for heading in (source.headings[column] for column in unknown):
        if layout.long:
            _log.warning("%s", source.error(f"the column {heading!r} is not used"))
            continue
        raise source.error(
            f"the column {heading!r} matches no species or signal. "
            f"{sentence(suggest(heading, names))} "
            f"To leave it out, add ignore = [{heading!r}] to the model"
        )
    # One such column may just number the replicates.
    if len(pooled := _groupings(source, layout, experiments, (IGNORED,))) > 1:
        listed = " and ".join(repr(source.headings[column]) for column in pooled)
        hint = _group_hint(source, layout, pooled[0], experiments[0])
        _log.warning("%s", source.error(f"rows that differ in {listed} are pooled. {hint}"))


def _parts(source: DataSource, column: int, rows: Ints) -> list[list[int]]:
    """The rows, by what they have in a column."""
    cells, parts = source.texts(column), dict[str, list[int]]()
    for row in rows.tolist():
        if cells[row]:
            parts.setdefault(cells[row], []).append(row)
    return list(parts.values())


def _groupings(
    source: DataSource, layout: TableLayout, experiments: Sequence[Ints], meanings: Collection[str]
) -> list[int]:
    """The columns that cut an experiment's rows into time courses that run side by side."""
    taken = {source.find(name) for name in (*layout.long.values(), *layout.sigma.values())}
    columns = [i for i, one in enumerate(source.meanings) if one in meanings and i not in taken]
    if not columns:
        return []
    keys = map(cell_key, source.texts(source.meanings.index(TIME)))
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


def _group_hint(source: DataSource, layout: TableLayout, column: int, rows: Ints) -> str:
    heading, parts = source.headings[column], _parts(source, column, rows)
    cell = source.texts(column)[parts[0][0] if parts else 0]
    value = cell if isinstance(cell_key(cell), float) else f'"{cell}"'
    key = heading if re.fullmatch(r"[A-Za-z0-9_-]+", heading) else f'"{heading}"'
    group = "" if layout.group else f'add group = "{heading}" to the model, or '
    return (
        f"{heading} seems to tell experiments apart: "
        f"{group}choose one with where = {{ {key} = {value} }}"
    )
