"""The grammar of numbers, and what it allows in a table's cell, a last line and running text."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

_SEPARATOR = {".": ",", ",": "."}  # Of thousands, by the decimal mark.
_NOT_FINITE = r"[-+]?(?:nanq?|inf(?:inity)?)"
_OVERFLOW = r"\*{3,}"  # Fortran prints it for a number that does not fit its field.


def _thousands(mark: str) -> str:
    return rf"[1-9]\d{{0,2}}(?:[{_SEPARATOR[mark]}]\d{{3}}){{1,6}}"


def _grammar(mark: str) -> str:
    """Fortran writes 1.5D-3, and drops the letter before an exponent of three digits: 1.5-300."""
    real = rf"(?:{_thousands(mark)}|\d++)[{mark}]\d++|\d++\.(?!\d)|(?<!\d)\.\d++"
    return (
        rf"(?P<sign>[-+−]?)(?P<digits>(?P<real>{real})|\d++)"
        r"(?:(?P<letter>[edq])(?P<power>[-+−]?\d++)|(?(real)(?P<bare>[-+]\d{3})(?![\d.])))?"
    )


def _value(number: re.Match[str], mark: str = ".") -> float:
    sign, digits, power, bare = number.group("sign", "digits", "power", "bare")
    digits = digits.replace(_SEPARATOR[mark], "").replace(mark, ".")
    return float(f"{sign}{digits}e{power or bare or 0}".replace("−", "-"))


_NUMBER = re.compile(_grammar("."), re.IGNORECASE)
_NOT_A_NUMBER = re.compile(rf"({_NOT_FINITE})(?:\(\w*\))?", re.IGNORECASE)  # C prints nan(ind).
_NUMERIC = re.compile(rf"[-+−]?[.,]?\d|{_NOT_FINITE}$|{_OVERFLOW}", re.IGNORECASE)


def parse_number(word: str) -> float:
    """A word that is one number with a decimal point, NaN or infinite. Raises `ValueError`."""
    word = word.replace("−", "-")
    if number := _NUMBER.fullmatch(word):
        return _value(number)
    if special := _NOT_A_NUMBER.fullmatch(word):
        return float(special[1].rstrip("qQ"))
    raise ValueError(f"{word!r} is not a number")


def looks_numeric(word: str) -> bool:
    """Whether it begins like a number, or is what a program prints in place of one."""
    return bool(_NUMERIC.match(word))


# A table's cell, as spreadsheets and instruments of any country write it.

_MISSING = {"", "na", "n/a", "#n/a", "#nv", "nan", "null", "none", "-", "--", "–", "—", ".", "?"}
_THOUSANDS_SPACE = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_GROUPED_INTEGER = re.compile(rf"([-+]?{_thousands('.')})\.?")
_SWAP_MARKS = str.maketrans(".,", ",.")


class NumericCell(str):
    """A cell that a workbook or a data frame stores as a number: its decimal mark is known."""

    unit = ""  # What its format shows behind it.


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def cell_values(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a finite number."""
    if isinstance(cell, NumericCell):
        return dict.fromkeys(".,", float(cell))
    if len(cell) > 100:
        return {}
    plain = _THOUSANDS_SPACE.sub("", cell.replace("−", "-").replace("–", "-").removeprefix("'"))
    values = {}
    for mark, text in (".", plain), (",", plain.translate(_SWAP_MARKS)):
        # The grammar leaves out 1,234, since in running text it may be two numbers.
        if "," in text and (grouped := _GROUPED_INTEGER.fullmatch(text)):
            text = grouped[1].replace(",", "")
        number = _NUMBER.fullmatch(text)
        # People write 1.5-300 for a range, and 2024Q1 for a quarter.
        if number is None or number["bare"] or number["letter"] in ("q", "Q"):
            continue
        if math.isfinite(value := _value(number)):
            values[mark] = value
    return values


def proven_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some of these cells need to be numbers."""
    return {mark for values in map(cell_values, cells) if len(values) == 1 for mark in values}


# Numbers among a program's words.

# Fortran may leave no space between two numbers. The digits in a name, such as w1 or R-2, are none.
_START = r"(?:(?<![a-z_])(?=[-+−])|(?<![\w.])(?<![a-z_]-))"
_IN_TEXT = {
    mark: re.compile(
        rf"{_START}{_grammar(mark)}|(?P<none>(?<!\w){_NOT_FINITE}(?!\w)|{_OVERFLOW})",
        re.IGNORECASE | re.ASCII,
    )
    for mark in ".,"
}
_SI_PREFIX = re.compile(r"(?:[fpnuµμmkKMGT]|[mM][eE][gG])(?![\w/])")  # As SPICE writes them.
# As in a version, a time, a fraction, 1.#INF or 1_000.
_CONTINUED = re.compile(r"[.:/#][\dA-Z]|_\d{3}(?!\d)")


class NotFound(ValueError):
    """An output is missing, or is not a number."""


@dataclass(frozen=True)
class NumberFormat:
    """How an output's numbers are written."""

    decimal: str | None = None
    unit: str = ""

    def among(self, text: str) -> Iterator[re.Match[str]]:
        """The numbers, and what programs print in place of one."""
        return _IN_TEXT[self.decimal or "."].finditer(text)

    def value(self, found: re.Match[str]) -> float:
        """Raises `NotFound` if it is ambiguous."""
        after = found.string[found.end() : found.end() + 20]
        shown = repr((found[0] + re.split(r"\s", after)[0])[:40])
        if found["none"] or _CONTINUED.match(after):
            raise NotFound(f"{shown} is not a number")
        if self.decimal is None and not found["real"] and re.match(r",\d", after):
            raise NotFound(f'{shown} may have a decimal comma: add decimal = "," or "."')
        if self.decimal == "." and not found["real"] and re.match(r",\d{3}(?!\d)", after):
            raise NotFound(f"{shown} may be one number or two: give a pattern")
        if (scale := _SI_PREFIX.match(after)) and scale[0] != self.unit:
            raise NotFound(
                f'{shown} may be scaled by its letter. If that is a unit, add unit = "{scale[0]}"'
            )
        if self.decimal == "," and found["digits"].startswith("."):
            raise NotFound(f"{shown} has no decimal comma")
        if not math.isfinite(value := _value(found, self.decimal or ".")):
            raise NotFound(f"{shown} is too large")
        return value

    def word(self, word: str) -> float:
        """A cell or a pattern's group: one number, perhaps with a unit or punctuation behind it."""
        # (3) and 3- are negative numbers in some ledgers, and so are no plain ones.
        word = word.strip().lstrip("[\"'")
        found = next(self.among(word), None)
        rest = word[found.end() :].removeprefix(self.unit) if found else ""
        if found and found.start() == 0 and not re.match(r"[eE][-+]?$|[-−]$|\W*\d", rest):
            return self.value(found)
        if self.decimal in (options := cell_values(word)):
            return options[self.decimal]
        message = f"{word[:40]!r} is not a number"
        if "," in options and not self.decimal:
            message += '. For its comma, add decimal = "," or "."'
        raise NotFound(message)
