"""`fit` in the table `[objective]`: a file of measurements, with an output for each column."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from peanopt._core.errors import sentence, suggest
from peanopt._core.observations import MISFITS
from peanopt._formats.tables import IGNORED, Headings, Table, read_table
from peanopt._formats.toml import Section
from peanopt._store.specification import Measured
from peanopt._studyfile.settings import refuse

FIT_KEYS = "fit", "misfit", "sigma", "ignore", "decimal"
_OTHER = "<other>"
_ABSCISSAE = Headings(("time", "t", "x"))  # Such a column, or else the first, needs no output.


@dataclass(frozen=True)
class _Columns(Headings):
    on_decimal = 'add decimal = "." or "," to [objective]'

    def read(self, headings: Sequence[str]) -> list[str]:
        return [_OTHER if one == IGNORED else one for one in super().read(headings)]

    def suffice(self, known: Collection[str]) -> bool:
        return len(known) > 1


def read_measured(objective: Section, units: Mapping[str, str]) -> Measured:
    """`units` has one, or "", for each output."""
    outputs = list(units)
    why = "a fit minimizes its misfit, and nothing else: remove one"
    refuse(objective, ("minimize", "maximize"), why)
    objective.only(*FIT_KEYS)
    if (misfit := objective.text("misfit", "squares").casefold()) not in MISFITS:
        raise objective.error(f'must be "squares" or "absolute"; got {misfit!r}', "misfit")
    if (decimal := objective.text("decimal", None)) not in (None, ".", ","):
        raise objective.error(f'must be "." or ","; got {decimal!r}', "decimal")
    if not (path := objective.path("fit")).is_file():
        raise objective.error(f"there is no file {path}", "fit")
    sigma, listed = _sigma(objective, outputs), objective.array("ignore", [])
    ignore = [listed.text(place) for place in listed]
    others = [*ignore, *(one for one in sigma.values() if isinstance(one, str))]
    table = read_table(path, _Columns(tuple(dict.fromkeys([*outputs, *others]))))
    names = [name for name in table.meanings if name in outputs and name not in others]
    read = [i for i, meaning in enumerate(table.meanings) if meaning not in ("", IGNORED)]
    first = next((i for i in read if _ABSCISSAE.meanings(table.headings[i])), read[0])
    timed = bool(_ABSCISSAE.meanings(table.headings[first]))
    unmeasured = [name.casefold() for name in outputs if name not in names]
    misspelt = not timed and get_close_matches(
        table.headings[first].casefold(), unmeasured, 1, 0.75
    )
    for i, meaning in enumerate(table.meanings):
        if meaning == _OTHER and (i != first or misspelt or not names):
            heading = table.headings[i] if names or i != first else table.headings[-1]
            raise table.error(
                table.header_line,
                f"the column {heading!r} matches no output. {sentence(suggest(heading, outputs))} "
                f"To leave it out, add ignore = [{heading!r}] to [objective]",
            )
    for name in names:
        unit, i = table.unit(name, units[name]), table.meanings.index(name)
        if (errors := sigma.get(name)) in table.meanings:
            table.unit(str(errors), unit)
        for line, cells in table.rows if i != first or not timed else ():
            table.check_measurement(line, cells[i])
    values = {name: table.numbers(name, decimal) for name in names}
    if all(np.isnan(one).all() for one in values.values()):
        raise table.error(table.header_line, "there are no measurements of any output")
    abscissa = {}
    if (label := table.meanings[first]) not in names or (names[1:] and _ascends(values[label])):
        cells = [cells[first] for _, cells in table.rows]
        if all(map(Headings(()).is_value, cells)):
            abscissa[table.headings[first]] = table.numbers(label, decimal).tolist()
    return Measured(
        MISFITS[MISFITS.index(misfit)],
        {name: [None if v != v else v for v in one.tolist()] for name, one in values.items()},
        {name: _errors(table, sigma.get(name, 1.0), values[name], decimal) for name in names},
        abscissa,
    )


def _ascends(values: np.ndarray) -> bool:
    return bool((np.diff(values) >= 0).all())


def _sigma(objective: Section, outputs: Sequence[str]) -> dict[str, float | str]:
    """For each output a number, or the name of a column."""

    def one(section: Section, key: str) -> float | str:
        given = section.get(key, None)
        return given if isinstance(given, str) else section.number(key, 1.0, above=0)

    if not isinstance(objective.get("sigma", None), dict):
        return dict.fromkeys(outputs, one(objective, "sigma"))
    (table := objective.table("sigma")).only(*outputs)
    return {name: one(table, name) for name in table}


def _errors(
    table: Table, sigma: float | str, values: np.ndarray, decimal: str | None
) -> list[float]:
    if not isinstance(sigma, str):
        return [sigma] * len(values)
    if sigma not in table.meanings:
        hint = suggest(sigma, table.headings)
        raise table.error(table.header_line, f"there is no column {sigma!r}, for sigma. {hint}")
    errors = np.where(np.isnan(values), 1.0, table.numbers(sigma, decimal))
    if not (errors > 0).all():
        line = table.rows[int(np.argmin(errors > 0))][0]
        raise table.error(line, f"the error in the column {sigma!r} must be above 0")
    return list(errors.tolist())
