"""The findings in plain words, with the user's names and units, for the terminal and the page."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from peanopt._explain.findings import Findings
from peanopt._explain.importance import SLIGHT
from peanopt._explain.progress import RECENT
from peanopt._explain.surface import GOOD_SKILL
from peanopt._formats.wording import counted, listed, number, percent, quantity, shortened
from peanopt._run.result import Reason

_MAIN = 0.8  # The variables that are named as the main ones make up this share.
_STILL = 0.01  # A front that advanced by less than this share of its range has settled.
_NO_PROOF = "This is evidence, not proof: a better design may lie where no trial has been."


@dataclass(frozen=True)
class Answer:
    """A question's answer in a sentence or two, then a table, then how to read them."""

    title: str
    text: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    note: str = ""


def difference(size: float, unit: str, digits: int = 6) -> str:
    """Of two values. For a yield, "2%" could also mean a fiftieth of it."""
    if unit == "%":
        unit = "percentage point" if number(size, digits) == "1" else "percentage points"
    return quantity(size, unit, digits)


def tied(findings: Findings) -> str:
    """A clause on the variables that the trials never part, if there are any."""
    record = findings.record
    names = listed([record.names[i] for i in record.variables[findings.analyses[0].tied]])
    if not names:
        return ""
    return f"an equality ties {names}" if record.enforced else f"{names} only vary together"


def why_not(findings: Findings) -> str:
    """Why there is no model of the whole box, or why it gives no shares."""
    if all(one.surface for one in findings.analyses) and (tie := tied(findings)):
        return f"Cannot tell: {tie}, so no trial shows the effect of one alone."
    failed = next((one for one in findings.analyses if not one.surface), None)
    if failed is None or failed.attempt is None:
        return "Cannot tell: too few trials differ enough, in place and in value, to test a model."
    return (
        "Cannot tell: no model predicts the trials that are left out of it. The function may be "
        "mostly noise, or too rugged for so few trials."
    )


def ranked(findings: Findings) -> list[int]:
    """The free variables, first those that matter most."""
    known = [one for one in findings.shares if one is not None]
    total = np.sum(known, axis=0) if known else np.zeros(len(findings.record.kinds))
    return sorted(findings.record.free, key=lambda i: -total[i])


def what_matters(findings: Findings) -> Answer:
    record, title, order = findings.record, "Which variables matter", ranked(findings)
    names = [record.labels.objectives[one.objective].name for one in findings.analyses]
    titles = [*(f"In {shortened(name, 30)}" for name in names), "In the binding limits"]
    columns = {a: b for a, b in zip(titles, findings.shares, strict=True) if b is not None}
    if not columns:
        return Answer(title, why_not(findings))
    importance, text = findings.importance, why_not(findings)
    if importance is None:
        unknown = [name for name, one in zip(names, findings.shares, strict=False) if one is None]
        text = f"For {listed(unknown)}, {text[0].lower()}{text[1:]}"
    else:
        count = int(np.searchsorted(importance[order].cumsum(), _MAIN)) + 1
        text = f"Most of all {listed([record.names[i] for i in order[:count]])}."
        text = "All of them do." if 1 < len(order) == count else text
        slight = [i for i in order if max(one[i] for one in columns.values()) < SLIGHT]
        if any(one.surface and one.surface.skill < GOOD_SKILL for one in findings.analyses):
            text += " The shares are rough, and a small one may still matter."
        else:
            text += _of_slight(findings, slight)
        columns = {"Share": importance} | (columns if len(columns) > 1 else {})
    rows = [[record.names[i], *(percent(one[i]) for one in columns.values())] for i in order]
    note = "A share is the part of the variation across the box that involves the variable."
    if surfaces := [one.surface for one in findings.analyses if one.surface]:
        skill = percent(min(*(one.skill for one in surfaces), 0.999))
        note += f" It comes from a model that predicts {skill} of that in trials left out of it."
    if any((one.high - one.low < 1).any() for one in surfaces):
        note += " It holds for the part of the box in which trials have a value."
    first = findings.analyses[0]
    if findings.shares[-1] is not None and set(first.binding) - set(first.limit_surfaces):
        note += " Those in the limits are rough: they come from slopes at the best design."
    return Answer(title, text, ["Variable", *columns], rows, note)


def _of_slight(findings: Findings, slight: list[int]) -> str:
    """A small share of a wide box may still be much beside the best value, as in a fit."""
    ranges, names = findings.ranges or {}, findings.record.names
    tight = [names[i] for i in slight if i in ranges and ranges[i].tight]
    idle = [names[i] for i in slight if names[i] not in tight]

    def matter(some: list[str]) -> str:
        return "matters" if len(some) == 1 else "matter"

    text = ""
    if idle:
        text += f" Across the box, {listed(idle)} hardly {matter(idle)}."
    if tight:
        text += f" Though small in share, {listed(tight)} {matter(tight)} near the best."
    return text


def whether_to_go_on(findings: Findings) -> Answer:
    record, title = findings.record, "Whether to go on"
    count, last = len(record.trials), findings.last_gain
    if last is None:
        text = "No trial is feasible yet. Go on, or check that the limits can be met together."
        return Answer(title, text if record.infeasible.any() else "No trial has a value yet.")
    if record.result.reason == Reason.EXHAUSTED and not record.noisy:
        return Answer(title, "The method found no further point to try.")
    if findings.front:
        return Answer(title, _of_front(findings, record.numbers[last]), note=_NO_PROOF)
    unit = record.labels.objectives[findings.analyses[0].objective].unit
    search = "search" if record.noisy else "descent"
    descent = {True: "yes", False: "no", None: "cannot tell"}[findings.converged]
    if findings.converged is False:
        left = difference(findings.gain_left or math.nan, unit, 1)
        text = f"Go on: the {search} has not converged. Its model sees about {left} more to gain."
    elif findings.found_again is None and not findings.converged:  # There is no model.
        text = "Cannot tell: with no model that predicts the trials, a gain may be mere luck."
    elif last >= (1 - RECENT) * (count - 1):
        text = "Go on: the last gain was recent."
    elif findings.converged:
        text = "More trials will hardly improve this design. They could only find a different one"
        text += ". The search found this one again." if findings.found_again else "."
    else:
        text = f"Cannot tell whether the {search} has converged, but recent trials gained nothing."
    again = findings.found_again
    least = difference(findings.analyses[0].negligible, unit, 1)
    rows = [
        [f"Has the {search} converged?", descent],
        ["Was it found again?", "cannot tell" if again is None else _times(again)],
        [
            f"The last gain of over {least}",
            f"trial {record.numbers[last]}, {counted(count - 1 - last, 'trial')} ago",
        ],
    ]
    return Answer(title, text, rows=rows, note=_NO_PROOF)


def _times(count: int) -> str:
    return ("no", "once", "twice")[count] if count < 3 else f"{count:,} times"


def _of_front(findings: Findings, latest: int) -> str:
    if findings.advance is None:
        return "Go on: the first feasible trial was recent."
    verdict = "The front has settled" if findings.advance < _STILL else "Go on"
    if findings.advance < _STILL and not any(one.surface for one in findings.analyses):
        verdict = "Cannot tell, with no model that predicts the trials"
    return (
        f"{verdict}: the last {percent(RECENT)} of the trials moved the front by up to "
        f"{percent(findings.advance)} of its range. Its latest point is trial {latest}."
    )
