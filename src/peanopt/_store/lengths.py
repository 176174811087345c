"""The usual lengths of vectors. One that a solver left short must not make its trial look good."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from peanopt._formats.wording import counted, listed
from peanopt._store.specification import Specification, length

_QUORUM = 3  # So many trials make a length the usual one.
_RARE = 0.1  # If several are longer, and more than this share, the usual ones may be short.


class Lengths:
    """Of the outputs that have no `count`. What it says does not depend on the order of the trials.

    Attributes:
        dispute: A sentence that asks for `count`, once the trials have shown no usual length.
    """

    def __init__(self, specification: Specification | None) -> None:
        names = specification.uncounted if specification else ()
        self._seen = {name: Counter[int]() for name in names}
        self._usual: dict[str, int] = {}
        self._vectors: set[str] = set()
        self.dispute = ""

    def add(self, trials: Iterable[Mapping[str, Any]]) -> None:
        """Take note of these trials' outputs."""
        for outputs in trials:
            for name, seen in self._seen.items():
                if outputs.get(name) is not None:
                    seen[length(outputs[name])] += 1
                if isinstance(outputs.get(name), list):
                    self._vectors.add(name)
        for name, seen in self._seen.items():
            count, usual = max(((count, size) for size, count in seen.items()), default=(0, 0))
            longer = sum(count for size, count in seen.items() if size > usual)
            if len(seen) > 1 and (count < _QUORUM or longer > max(_RARE * count, 1)):
                usual = max(seen)
                sizes = listed([str(size) for size in sorted(seen, reverse=True)], 5)
                self.dispute = self.dispute or (
                    f"The trials disagree on the length of the output {name}: {sizes} elements. "
                    f'Add count = {usual} to it if that is a whole result, or count = "any" if its '
                    "length may vary."
                )
            self._usual[name] = usual

    @property
    def unconfirmed(self) -> bool:
        """Whether a vector's length rests on too few trials."""
        return any(self._seen[name].total() < _QUORUM for name in self._vectors)

    def unusual(self, outputs: Mapping[str, Any]) -> str | None:
        """Why a trial fails, if one of its outputs has another length than the usual one."""
        for name, usual in self._usual.items():
            if usual and outputs.get(name) is not None and (size := length(outputs[name])) != usual:
                return (
                    f"the output {name} has {counted(size, 'element')}, but {usual} in others. "
                    'State its length by count, or add count = "any" if it may vary'
                )
        return None
