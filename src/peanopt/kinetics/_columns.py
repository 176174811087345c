"""What the headings of a table of measurements stand for."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import ClassVar

from peanopt._formats.numbers import cell_values
from peanopt._formats.tables.table import (
    IGNORED,
    MAX_HEADING,
    WITH_UNIT,
    Headings,
    refuse_ambiguous,
    tidy,
)

TIME, OTHER = "<time>", "<other>"  # No species or signal has such a name.
LIMIT = re.compile(r"([<≤>≥])=?\s*(.+)")  # A measurement that is known only to lie beyond it.
_TIME = re.compile(
    r"(?:(?:elapsed|reaction)[ _]?)?(?:t|times?|zeit|temps|tiempo|tempo|время)"
    r"(?:[ _.]*(?:in )?(?P<unit>[mµμnu]?s|sec|seconds?|mins?|minutes?|h|hrs?|hours?|d|days?))?"
)


@dataclass(frozen=True)
class Columns(Headings):
    """The names of species and signals, and the user's own word on the others.

    A column that is none of them means `OTHER`. The model `mentions` some such.
    """

    time: str | None = None
    ignore: tuple[str, ...] = ()
    mentions: tuple[str, ...] = ()

    on_decimal = 'add decimal = "." or "," to the model'

    def suffice(self, known: Collection[str]) -> bool:
        return TIME in known and len(known) > 1

    def is_value(self, cell: str) -> bool:
        return bool(cell_values(limit[2] if (limit := LIMIT.fullmatch(cell)) else cell))

    def wanted(self) -> str:
        return (
            f"a row of names, such as time,{','.join(self.names[:2])}, "
            "and then a row of numbers for each time"
        )

    def meanings(self, heading: str) -> list[str]:
        """What a heading may stand for: several only if names differ just in their case."""
        if len(heading) > MAX_HEADING:
            return []
        whole = tidy(heading)
        with_unit = WITH_UNIT.fullmatch(whole)
        for form in (whole, with_unit[1]) if with_unit else (whole,):
            folded = form.casefold()
            if self.time is not None and folded == tidy(self.time).casefold():
                return [TIME]
            if any(folded == tidy(other).casefold() for other in self.ignore):
                if form == "t" and self.time is None and "t" not in self.ignore:
                    return [TIME]  # And "T" is the temperature.
                return [IGNORED]
            bare = form[1:-1] if form[:1] + form[-1:] == "[]" else form
            for name in form, bare:
                near = self._folded.get(name.casefold(), [])
                if exact := [one for one in near if tidy(one) == name]:
                    return exact
                if near and not (name == "t" and self.time is None):
                    return near
            if not (form == "t" or folded == "time") and any(
                folded == tidy(one).casefold() for one in self.mentions
            ):
                return [OTHER]
            if self.time is None and _TIME.fullmatch(folded):
                return [TIME]
        return []

    def read(self, headings: Sequence[str]) -> list[str]:
        """The meaning of each heading. Raises `ValueError`, with the fix."""
        found = [self.meanings(heading) or [OTHER] for heading in headings]
        if [TIME] not in found:
            wanted = "time" if self.time is None else self.time
            raise ValueError(
                f"no column is named {wanted!r} among {', '.join(map(repr, headings[:20]))}. "
                'Rename the column of times, or give its name in the model, as time = "..."'
            )
        names = [
            ["the time" if one == TIME else one for one in meanings if one not in (IGNORED, OTHER)]
            for meanings in found
        ]
        fix = "Put replicates in rows of their own, and name other columns in ignore = [...]"
        refuse_ambiguous(headings, names, fix)
        return [meanings[0] for meanings in found]


class LongColumns(Columns):
    """Those of a table with a row for each measurement."""

    textual: ClassVar[bool] = True


def time_unit(heading: str) -> str | None:
    """The unit that a heading of times names, if it is a common one."""
    folded = tidy(heading).casefold()
    with_unit, suffixed = WITH_UNIT.fullmatch(folded), _TIME.fullmatch(folded)
    unit = "".join(with_unit.groups("")[1:]) if with_unit else suffixed and suffixed["unit"]
    for name, form in (
        ("ms", "ms"),
        ("s", "s|secs?|seconds?"),
        ("min", "mins?|minutes?"),
        ("h", "h|hrs?|hours?"),
        ("days", "d|days?"),
    ):
        if re.fullmatch(form, (unit or "").strip()):
            return name
    return None
