"""Numbers as spreadsheets and instruments of any country write them."""

import math
import re
from collections.abc import Iterable

_MISSING = {"", "na", "n/a", "#n/a", "#nv", "nan", "null", "none", "-", "--", "–", "—", ".", "?"}
_GROUPS = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_EXPONENT = r"(?:[eEdD][+-]?\d+)?"
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}"
        rf"|[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+(?:[{mark}]\d*)?)"
    )
    for mark, other in (".,", ",.")
}


class Typed(str):
    """A cell that a workbook stores as a number, so that its decimal mark is in no doubt."""


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a finite number."""
    if isinstance(cell, Typed):
        return dict.fromkeys(".,", float(cell))
    if len(cell) > 100:
        return {}
    text = _GROUPS.sub("", cell.replace("−", "-").replace("–", "-").removeprefix("'"))
    found = {}
    for mark, other in ".,", ",.":
        if _FORMS[mark].fullmatch(text):
            value = float(text.replace(other, "").replace(mark, ".").lower().replace("d", "e"))
            if math.isfinite(value):
                found[mark] = value
    return found


def marks(cells: Iterable[dict[str, float]]) -> set[str]:
    """The decimal marks that some of these cells' readings prove."""
    return {mark for found in cells if len(found) == 1 for mark in found}
