"""The grammar of numbers, and what it allows in a table's cell, a last line and running text."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal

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
NO_VALUE = re.compile(
    r"\b(?:fail\w*|error|undefined|unknown|invalid|none|null|not|n/a|diverged|unconverged)\b", re.I
)
# As in a version, a time, a fraction, 1.#INF, 1_000, 1'000 or 0x1F.
_CONTINUED = re.compile(r"[.:/#][\dA-Z]|[_']\d{3}(?!\d)|(?<=0)x[\dA-Fa-f]")
_TIMES_TEN = r" *+(?:[xX×*·⋅]|\\times|\\cdot) *+10"
_POWER_OF_TEN = re.compile(
    rf"{_TIMES_TEN}(?: ?(?:\^|\*\*) ?[({{]?([-+−]?\d{{1,3}}+)(?!\.?\d)[)}}]?"
    r"|([⁻⁺]?[⁰¹²³⁴-⁹]{1,3}))"
)
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺−", "0123456789-+-")
_PARTIAL = re.compile(
    rf"""(?:\(\d+\)|\ ?(?:±|\+/?-)\ ?[\d.]+\ ?\)?)?  # Perhaps an uncertainty, and an exponent.
        (?:\ ?[eED][-+−]?\d++(?!\w|\ ?[=:])|[eED]\ \d|{_TIMES_TEN.replace(" ", "[ ]")}|\ 10\^)
    | [eE][-+]?(?![\w-]) | [⁻⁰¹²³⁴-⁹] | \ (?:thousand|[mb]illion)
    | \ ?(?:\^|\*\*?|×)\ ?[-(]?\d | \*[\w(]  # A product or a power.
    | (?<=1\.0e[-+]\d\d)\ \*  # MATLAB's common factor.
    | [-+][\d.]++(?:e[-+]?\d+)?[ij]\b | \ ?(?:h|min|m)\ ?[\d.]++\ ?(?:min|m|s)\b  # 1+2j, 1h 30m
    """,
    re.VERBOSE,
)
_PREFIX = re.compile(r"[mM][eE][gG]|[KMGT]i(?=B)|[fpnuµμmckKMGT]")
_SUFFIX = re.compile(r"( ?)([^\W\d_²³]++)(?!\w*+ ?[=:])")
_SPELLINGS = str.maketrans("uμK", "µµk")
# Programs choose a prefix for these by the size of the value, so it may differ between trials.
_RESCALED = "Hz", "V", "A", "F", "H", "Ω", "s"


class NotFound(ValueError):
    """An output is missing, or is not a number. `line` is the one at fault, from 1."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


def _splits(unit: str) -> dict[str, str]:
    """The prefix of a unit, by each base unit that it may have."""
    unit = re.sub("(?i)ohms?$|\u2126", "Ω", re.sub("(?i)hz$", "Hz", unit))
    if prefix := _PREFIX.match(unit):
        return {unit: "", unit[prefix.end() :]: prefix[0].translate(_SPELLINGS)}
    return {unit: ""}


@dataclass(frozen=True)
class NumberFormat:
    """How an output's numbers are written."""

    decimal: str | None = None
    unit: str = ""

    def among(self, text: str) -> Iterator[re.Match[str]]:
        """The numbers, and what programs print in place of one."""
        done = 0
        for found in _IN_TEXT[self.decimal or "."].finditer(text):
            if found.start() >= done:
                yield found
                done = self.end(found)

    def end(self, found: re.Match[str]) -> int:
        """Where a number ends, with any power of ten, as in 1.5 x 10^-3."""
        return (_POWER_OF_TEN.match(found.string, found.end()) or found).end()

    def value(self, found: re.Match[str]) -> float:
        """Raises `NotFound` if it is ambiguous."""
        text, end = found.string, self.end(found)
        after = text[end : end + 40]
        shown = repr((text[found.start() : end] + re.split(r"\s", after)[0])[:40])
        if found["none"] or _CONTINUED.match(text, end):
            raise NotFound(f"{shown} is not a number")
        if _PARTIAL.match(text, end) or text.endswith(("^", "*"), 0, found.start()):
            raise NotFound(f"{shown} is not a number, but part of one or of an expression")
        if self.decimal is None and not found["real"] and re.match(r",\d", after):
            raise NotFound(f'{shown} may have a decimal comma: add decimal = "," or "."')
        if self.decimal == "." and not found["real"] and re.match(r",\d{3}(?!\d)", after):
            raise NotFound(f"{shown} may be one number or two: give a pattern")
        if (suffix := _SUFFIX.match(after)) and self._may_scale(suffix):
            shown = repr(text[found.start() : end] + suffix[0])
            raise NotFound(
                f"{shown} may be scaled by a prefix, and nothing is converted. If the program "
                f'always prints this unit, write unit = "{suffix[2]}"'
            )
        if self.decimal == "," and found["digits"].startswith("."):
            raise NotFound(f"{shown} has no decimal comma")
        value = _value(found, self.decimal or ".")
        if power := _POWER_OF_TEN.match(text, found.end()):
            exponent = int((power[1] or power[2]).translate(_SUPERSCRIPTS))
            value = float(Decimal(repr(value)).scaleb(exponent))
        if not math.isfinite(value):
            raise NotFound(f"{shown} is too large")
        return value

    def _may_scale(self, suffix: re.Match[str]) -> bool:
        """Whether the word behind a number has a prefix that the output's unit has not."""
        space, word = suffix.groups()
        unit = re.split(r"[\W\d_]", self.unit)[0]
        printed, stated = _splits(word), _splits(unit)
        if word == unit:
            return False
        same = [
            (p, q)
            for a, p in printed.items()
            for b, q in stated.items()
            if a.lower() == b.lower() != ""
        ]
        if same:
            return all(p != q for p, q in same)
        if "" in printed:  # A prefix alone, as SPICE writes it; unless it is a unit, as in 3 m/s.
            alone = word != "c" and not re.match(r"./|m\^?[23²³](?!\w)", suffix.string.lstrip())
            return alone and (
                not space or word.lower() == "meg" or word in ("kuµμMG" if unit else "kuµμ")
            )
        bases = _RESCALED if space else (*_RESCALED, "W")
        return any(prefix and base in bases for base, prefix in printed.items())

    def word(self, word: str) -> float:
        """A cell or a pattern's group: one number, perhaps with a unit or punctuation behind it."""
        # (3) and 3- are negative numbers in some ledgers, and so are no plain ones.
        word = word.strip().lstrip("[\"'")
        found = next(self.among(word), None)
        rest = word[self.end(found) :].removeprefix(self.unit) if found else ""
        if found and found.start() == 0 and not re.match(r"[eE][-+]?$|[-−]$|\W*\d", rest):
            return self.value(found)
        if self.decimal in (options := cell_values(word)):
            return options[self.decimal]
        message = f"{word[:40]!r} is not a number"
        if "," in options and not self.decimal:
            message += '. For its comma, add decimal = "," or "."'
        raise NotFound(message)
