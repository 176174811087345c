"""A reaction's equation, such as "2 A + B <=> C"."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction

_MAX_COEFFICIENT = 1000
# "OH--> X" is an ion and a short arrow, so a long arrow needs a space before it.
_ARROW = re.compile(r"(<[-=]{1,2}>|[⇌⇋⇄⇆↔⟷⇔]|(?<!\S)[-=]{2}>|[-=–−]>|[→⟶⇒])")
# A plus that no name follows is a charge, as in "H+ + OH-".
_PLUS = re.compile(r"\+(?=\s*[\w\[(.*])")
_NUMBER = r"\d{1,9}/\d{1,9}|\d{1,9}\.\d{1,20}|\.\d{1,20}|\d{1,9}"
_TERM = re.compile(rf"(?:({_NUMBER})(?:\s*[*·×]\s*|\s+|(?=[^\W\d]|[\[(])))?([\w\[(*][^\s<>=]*)")
_EXAMPLE = 'as in "2 A + B -> C" or "A <=> B"'


@dataclass(frozen=True)
class Equation:
    """The coefficient of each species on each side."""

    left: dict[str, float]
    right: dict[str, float]
    reversible: bool = False

    def reversed(self) -> "Equation":
        return Equation(self.right, self.left)

    def __str__(self) -> str:
        """The forward direction."""
        return " -> ".join(
            " + ".join(name if n == 1 else f"{n:g} {name}" for name, n in side.items()) or "0"
            for side in (self.left, self.right)
        )


def parse_equation(text: str, as_names: Collection[str] = ()) -> Equation:
    """Terms among `as_names` are names, though they begin with a digit. Raises `ValueError`."""
    if len(text) > 1000:
        raise ValueError("an equation is longer than the limit of 1000 characters")
    parts = _ARROW.split(text)
    if len(parts) == 1:
        raise ValueError(f"{text!r} needs an arrow, -> or <=>, {_EXAMPLE}")
    if len(parts) > 3:
        raise ValueError(f"{text!r} has several arrows: write each step as its own reaction")
    left, right = _side(parts[0], text, as_names), _side(parts[2], text, as_names)
    if left == right:
        raise ValueError(f"{text!r} changes nothing: its two sides are the same")
    return Equation(left, right, reversible=parts[1][0] in "<⇌⇋⇄⇆↔⟷⇔")


def ambiguous_terms(text: str) -> dict[str, tuple[int, str]]:
    """The terms, such as 5FU, that may be a name. Each has its other reading, as 5 of FU."""
    terms = (term.strip() for side in _ARROW.split(text[:1000])[::2] for term in _PLUS.split(side))
    found = (re.fullmatch(r"(\d{1,9})((?:[^\W\d]|[\[(])[^\s<>=]*)", term) for term in terms)
    return {one[0]: (int(one[1]), one[2]) for one in found if one}


def _side(side: str, text: str, as_names: Collection[str]) -> dict[str, float]:
    counts: dict[str, float] = {}
    if side.strip() in ("", "0", "∅"):
        return counts
    for term in map(str.strip, _PLUS.split(side)):
        if not term:
            raise ValueError(f"{text!r} has a + with no species before it")
        found = _TERM.fullmatch(f"1 {term}" if term in as_names else term)
        if (
            found is None
            or not re.search(r"[^\W\d]|\*", found[2])
            or re.match(r"\d+,\d+\w", found[2])
        ):
            raise ValueError(
                f"cannot read {term!r} in {text!r}. Write a number, if needed, and a name "
                f"without spaces, with + between species, {_EXAMPLE}"
            )
        try:
            count = float(Fraction(found[1] or 1))
        except ZeroDivisionError:
            count = 0.0
        if not 0 < count <= _MAX_COEFFICIENT:
            raise ValueError(
                f"the coefficient of {found[2]} in {text!r} must be above 0, "
                f"and at most {_MAX_COEFFICIENT}"
            )
        counts[found[2]] = counts.get(found[2], 0.0) + count
    return counts
