"""Numbers and the user's names, as a reader sees them."""

import math
import re
from collections.abc import Sequence

from peanopt._base.variables import Choice, Integer, Variable

# Control characters, and halves of a surrogate pair: no font has them, and UTF-8 not the latter.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
TIME_UNITS = ((86400.0, "days"), (3600.0, "h"), (60.0, "min"), (1.0, "s"), (1e-3, "ms"))


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text.replace("\r\n", "\n"))


def shortened(text: str, most: int) -> str:
    """One line of at most `most` characters. Names often differ at their ends, so both stay."""
    text = " ".join(printable(text).split())
    head = (most + 1) // 2
    return text if len(text) <= most else f"{text[:head]}…{text[head + 1 - most :]}"


def number(value: float, digits: int | None = 6) -> str:
    """Text that `float` reads back; exactly so if `digits` is None."""
    if math.isnan(value):
        return "–"
    value = float(value) + 0.0
    text = repr(value).removesuffix(".0") if digits is None else f"{value:.{digits}g}"
    return re.sub(r"e\+?(-?)0*", r"e\1", text)


def quantity(value: float, unit: str, digits: int | None = 6) -> str:
    """A number with its unit, as 35 µW or 60°."""
    return f"{number(value, digits)}{'' if unit in ('', '°', '%') else ' '}{unit}"


def listed(names: Sequence[str], most: int = 8) -> str:
    """As in "a, b and c"."""
    shown = [shortened(name, 60) for name in names[: most - (len(names) > most)]]
    shown += [f"{len(names) - len(shown):,} more"] * (len(shown) < len(names))
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def setting(kind: Variable, value: float, digits: int | None = 6) -> str:
    """A variable's value, given the number that stands for it in a row."""
    if isinstance(kind, Choice):
        choice = kind.choices[int(value)]
        alike = sum(str(one) == str(choice) for one in kind.choices)  # As 1 and "1" are.
        return str(choice) if alike == 1 and str(choice).strip() else repr(choice)
    return str(int(value)) if isinstance(kind, Integer) else number(value, digits)


def time_unit(seconds: float) -> tuple[float, str]:
    return next((unit for unit in TIME_UNITS if seconds >= 2 * unit[0]), (1e-6, "µs"))


def span(seconds: float) -> str:
    size, name = time_unit(seconds)
    return f"{seconds / size:,.{0 if seconds >= 10 * size else 1}f} {name}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def percent(share: float) -> str:
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 0.9999 else f"{share:.0%}"
