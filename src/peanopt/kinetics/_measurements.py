"""The measurements in a table, which may be long, and may hold several experiments."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.errors import sentence, suggest
from peanopt._formats.numbers import cell_values
from peanopt._formats.tables import IGNORED, MAX_CELLS
from peanopt._formats.tables.table import tidy
from peanopt.kinetics._columns import OTHER, TIME, Columns, time_unit
from peanopt.kinetics._source import Source

_log = logging.getLogger("peanopt")


@dataclass(frozen=True)
class Layout:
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
        sides: Beside each value, −1 or 1 if the measurement lies below or above it, and else 0.
        sigma: Beside each value, its own error, or 1.
        rows: Its rows in the source.
    """

    times: Floats
    columns: tuple[str, ...]
    values: Floats
    sides: Floats
    sigma: Floats
    time_unit: str | None
    group: str | None
    rows: Ints


def split(source: Source, layout: Layout, names: Columns, most: int) -> list[Measurements]:
    """Into at `most` so many experiments. `names` are the species and signals."""
    rows = selected(source, layout)
    if layout.group is None:
        return [_measurements(source, layout, names, rows, None)]
    cells = source.texts(source.column(layout.group, "group"))
    groups: dict[float | str, list[int]] = {}
    for row in rows.tolist():
        if not cells[row]:
            raise source.error(f"the row has no {layout.group}: write it in every row", row)
        groups.setdefault(key_of(cells[row]), []).append(row)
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


def key_of(cell: Any) -> float | str:
    """What a cell is compared by: 1 and 1.0 are the same, and so are north and North."""
    if not isinstance(cell, str):
        return float(cell)
    return next(iter(cell_values(cell).values()), tidy(cell).casefold().rstrip("."))


def _label(key: float | str, cell: str) -> str:
    return str(int(key)) if isinstance(key, float) and key.is_integer() else str(cell)


def selected(source: Source, layout: Layout) -> Ints:
    kept = np.ones(source.size, np.bool_)
    for name, wanted in layout.where.items():
        cells = source.texts(source.column(name, "where"))
        keys = [key_of(cell) for cell in cells]
        for one in wanted:
            if key_of(one) not in keys:
                hint = suggest(str(one), list(dict.fromkeys(filter(None, cells))))
                raise source.error(f"no row has {name} = {one!r}, as where asks. {hint}")
        chosen = set(map(key_of, wanted))
        if "" in cells and "" not in chosen:
            note = f"{cells.count('')} rows from here on have no {name}, so where leaves them out"
            _log.warning("%s", source.error(note, cells.index("")))
        kept &= [key in chosen for key in keys]
    if layout.where and not kept.any():
        raise source.error("no row meets all the conditions in where")
    return np.flatnonzero(kept)


def _quantities(
    source: Source, layout: Layout, names: Columns, rows: Ints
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
    source: Source, layout: Layout, names: Columns, rows: Ints, group: str | None
) -> Measurements:
    quantities, time = _quantities(source, layout, names, rows), source.meanings.index(TIME)
    times = np.full(source.size, np.nan)
    times[rows] = source.numbers(time, rows, "Remove the row, or write") + 0.0  # No -0.0.
    found: dict[str, tuple[Ints, Floats]] = {}
    for name in (name for name in names.names if name in quantities):
        column, own = quantities[name]
        values, sides = source.measurements(column, own)
        if not (known := ~np.isnan(values)).any():
            if group is None and len(own):
                _log.warning("%s", source.error(f"the column of {name} is empty"))
            continue
        own, values = own[known], values[known]
        _check_values(source, layout, name, own, values)
        found[name] = own, np.array([values, sides[known], _sigma(source, layout, name, own)])
    where = "" if group is None else f" for {layout.group} {group}"
    if not found:
        raise source.error(
            f"there are no measurements{where}: give a column for a species, and rows below"
        )
    used = np.unique(np.concatenate([own for own, _ in found.values()]))
    for row in used[~(times[used] >= 0)][:1].tolist():
        cell = source.texts(time)[row]
        negative = f"the time {cell} is negative: an experiment starts at 0"
        raise source.error(negative if cell else "the row has measurements, but no time", row)
    if not times[used].max() > 0:
        raise source.error(f"nothing is measured after time 0{where}")
    when, table = _side_by_side(source, found, times, used, bool(layout.long))
    order = np.lexsort([*table[0].T, when])
    unit, (values, sides, sigma) = time_unit(source.headings[time]), table[:, order]
    return Measurements(when[order], tuple(found), values, sides, sigma, unit, group, rows)


def _side_by_side(
    source: Source, found: dict[str, tuple[Ints, Floats]], times: Floats, used: Ints, long: bool
) -> tuple[Floats, Floats]:
    """The times, and the values, sides and sigmas in a column for each name."""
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


def _check_values(source: Source, layout: Layout, name: str, rows: Ints, values: Floats) -> None:
    if layout.residuals == "plain":
        return
    log = layout.residuals == "log"
    for place in np.flatnonzero(values <= 0 if log else values == 0)[:1].tolist():
        why = "which has no logarithm" if log else "and no residual can be relative to that"
        raise source.error(
            f"{name} is measured as {values[place]:g}, {why}. Leave the cell empty, write the "
            f'limit of detection, as in <0.5, or remove residuals = "{layout.residuals}"',
            int(rows[place]),
        )


def _sigma(source: Source, layout: Layout, name: str, rows: Ints) -> Floats:
    if (heading := layout.long.get("sigma", layout.sigma.get(name))) is None:
        return np.ones(len(rows))
    sigma = source.numbers(source.column(heading, "sigma"), rows, "Write")
    for row in rows[~(sigma > 0)][:1].tolist():
        raise source.error(f"the error of {name}, in the column {heading!r}, must be above 0", row)
    return sigma
