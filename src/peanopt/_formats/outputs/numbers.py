"""Numbers among a program's words."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from peanopt._formats.numbers import readings


def _number(mark: str, other: str) -> re.Pattern[str]:
    # Fortran drops the letter before an exponent of three digits, and may leave no space between
    # two numbers. The digits in a name, such as w1 or R-2, are no number.
    return re.compile(
        r"(?:(?<![a-z_])[-+−]|(?<![\w.])(?<![a-z_]-))"
        rf"(?:(?P<real>[1-9]\d{{0,2}}(?:[{other}]\d{{3}}){{1,6}}[{mark}]\d++|\d++[{mark}]\d++"
        rf"|\d++\.(?!\d)|(?<!\d)\.\d++)|\d++)"
        r"(?:[edq](?P<power>[-+−]?\d++)|(?(real)(?P<bare>[-+]\d{3})(?![\d.])))?"
        r"|(?P<none>(?<!\w)[-+]?(?:nanq?|inf|infinity)(?!\w)|\*{3,})",
        re.IGNORECASE | re.ASCII,
    )


_NUMBERS = {".": _number(".", ","), ",": _number(",", ".")}
_SCALE = re.compile(r"(?:[fpnuµμmkKMGT]|[mM][eE][gG])(?![\w/])")  # As SPICE writes them.
_GOES_ON = re.compile(r"[.:/#][\dA-Z]")  # As in a version, a time, a fraction or 1.#INF.
_SIGNS = str.maketrans("−", "-")


class NotFound(ValueError):
    """An output is missing, or is not a number."""


class Found(NamedTuple):
    """A value, and the line of the text from which it came, counted from 1."""

    value: float
    line: int


@dataclass(frozen=True)
class Numbers:
    """How an output's numbers are written."""

    decimal: str | None = None
    unit: str = ""

    def among(self, text: str) -> Iterator[re.Match[str]]:
        """The numbers, and what programs print in place of one."""
        return _NUMBERS[self.decimal or "."].finditer(text)

    def whole(self, word: str) -> re.Match[str] | None:
        return _NUMBERS[self.decimal or "."].fullmatch(word)

    def value(self, found: re.Match[str]) -> float:
        """Raises `NotFound` where there is doubt."""
        after = found.string[found.end() : found.end() + 20]
        shown = repr((found[0] + re.split(r"\s", after)[0])[:40])
        if found["none"] or _GOES_ON.match(after):
            raise NotFound(f"{shown} is not a number")
        if self.decimal is None and not found["real"] and re.match(r",\d", after):
            raise NotFound(f'{shown} may have a decimal comma: add decimal = "," or "."')
        if self.decimal == "." and not found["real"] and re.match(r",\d{3}(?!\d)", after):
            raise NotFound(f"{shown} may be one number or two: give a pattern")
        if (scale := _SCALE.match(after)) and scale[0] != self.unit:
            raise NotFound(
                f'{shown} may be scaled by its letter. If that is a unit, add unit = "{scale[0]}"'
            )
        power = found["power"] or found["bare"] or ""
        digits = found[0][: len(found[0]) - len(power) - bool(found["power"])]
        if self.decimal == ",":
            if "." in digits.rstrip(".") and "," not in digits:
                raise NotFound(f"{shown} has no decimal comma")
            digits = digits.replace(".", "").replace(",", ".")
        value = float(f"{digits.replace(',', '')}e{power or 0}".translate(_SIGNS))
        if not math.isfinite(value):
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
        if self.decimal in (options := readings(word)):
            return options[self.decimal]
        hint = '. For its comma, add decimal = "," or "."' * ("," in options and not self.decimal)
        raise NotFound(f"{word[:40]!r} is not a number{hint}")
