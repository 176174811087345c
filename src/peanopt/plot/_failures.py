"""Failed trials, grouped by cause."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from peanopt._charts.chart import Bars
from peanopt.plot._view import StudyView

MOST = 12
_VARYING = re.compile(r"0x[0-9a-f]+|-?\d+\.\d+(?:[ed][-+]?\d+)?|-?\d+e[-+]?\d+|\d{4,}", re.I)
_DIGITS = re.compile(r"\d+")
# Ever coarser ways to call two messages the same. The first keeps exit codes and signals apart.
_NORMALIZATIONS: tuple[Callable[[str], str], ...] = (
    lambda text: _VARYING.sub("#", text if len(text) < 500 else f"{text[:200]}…{text[-200:]}"),
    lambda text: _DIGITS.sub("#", text),
    lambda text: text.partition("\n")[0],
    lambda text: text.partition(": ")[0],
)


@dataclass(frozen=True)
class FailureGroup:
    text: str  # With "#" for the numbers in which its messages differ.
    count: int
    first: int  # The first trial that failed so.


def causes(study: StudyView) -> list[FailureGroup]:
    """The causes, the most common first. Beyond `MOST`, the last stands for all the rest."""
    errors = study.trials.error
    groups: dict[str, list[int]] = {}
    for row in study.failed.nonzero()[0].tolist():
        groups.setdefault((errors[row] or "").strip() or "no cause was given", []).append(row)
    for normalize in _NORMALIZATIONS:
        merged: dict[str, list[int]] = {}
        for text, rows in groups.items():
            merged.setdefault(normalize(text), []).extend(rows)
        if len(merged) < len(groups) or normalize is _NORMALIZATIONS[0]:
            groups = merged
        if len(groups) <= MOST:
            break
    found = []
    for text, rows in groups.items():
        messages = {errors[row] for row in rows}
        exact = (messages.pop() or "").strip() if len(messages) == 1 else ""
        found.append(FailureGroup(exact or text, len(rows), min(rows)))
    found.sort(key=lambda cause: (-cause.count, cause.first))
    if len(found) > MOST:
        rest = found[MOST - 1 :]
        count, first = sum(one.count for one in rest), min(one.first for one in rest)
        found[MOST - 1 :] = [FailureGroup(f"{len(rest):,} other causes", count, first)]
    return found


def bars(found: list[FailureGroup]) -> Bars:
    names, counts = tuple(one.text for one in found), tuple(one.count for one in found)
    return Bars("failed", "failed trials", names, counts)
