"""What the headings of a table stand for."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from peanopt._formats.numbers import readings

IGNORED = "<ignored>"  # The meaning of a column that is not read.
WITH_UNIT = re.compile(r"(.+?)\s*(?:\((.*)\)|\[(.*)\]|[/,](.+))")
LONGEST = 200  # A longer cell is no heading.


def tidy(heading: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", heading).split())


@dataclass(frozen=True)
class Headings:
    """The columns to look for, in any letter case and with any unit. Others are ignored.

    A kind of table that has more rules overrides the methods.
    """

    names: tuple[str, ...]

    textual: ClassVar[bool] = False  # Its rows may hold more words than numbers.
    stackable: ClassVar[bool] = False  # Several tables with one header may follow each other.
    on_decimal: ClassVar[str] = 'add decimal = "." or ","'

    @cached_property
    def _folded(self) -> dict[str, list[str]]:
        folded: dict[str, list[str]] = {}
        for name in self.names:
            folded.setdefault(tidy(name).casefold(), []).append(name)
        return folded

    def named(self, word: str) -> list[str]:
        """The name that is this tidy word, or else those that differ from it just in case."""
        near = self._folded.get(word.casefold(), [])
        return [name for name in near if tidy(name) == word] or near

    def meanings(self, heading: str) -> list[str]:
        """What a heading may stand for: several only if names differ just in their case."""
        if len(heading) > LONGEST:
            return []
        whole = tidy(heading)
        with_unit = WITH_UNIT.fullmatch(whole)
        return self.named(whole) or (self.named(with_unit[1]) if with_unit else [])

    def read(self, headings: Sequence[str]) -> list[str]:
        """The meaning of each heading, or `IGNORED`. Raises `ValueError`, with the fix."""
        bare = {name for heading in headings for name in self.named(tidy(heading))}
        seen: dict[str, str] = {}
        found = []
        for heading in headings:
            meanings = self.meanings(heading)
            if not self.named(tidy(heading)) and bare.intersection(meanings):
                meanings = []  # As "yield (predicted)" beside "yield".
            if len(meanings) > 1:
                raise ValueError(
                    f"the column {heading!r} may be {' or '.join(meanings)}: match the letter case"
                )
            for name in meanings:
                if name in seen:
                    raise ValueError(
                        f"the columns {seen[name]!r} and {heading!r} both stand for {name}. "
                        "Put repeats in rows of their own, or rename one"
                    )
                seen[name] = heading
            found.append(meanings[0] if meanings else IGNORED)
        return found

    def suffice(self, known: Collection[str]) -> bool:
        """Whether a row with these meanings is surely the header."""
        return set(self.names) <= set(known)

    def is_value(self, cell: str) -> bool:
        """Whether a cell shows its row to be data, and no note."""
        return bool(readings(cell))

    def wanted(self) -> str:
        """What a file with no header lacks."""
        return f"a row of names, such as {','.join(self.names[:4])}, and then rows of values"
