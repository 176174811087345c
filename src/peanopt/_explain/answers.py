"""The findings in plain words, with the user's names and units, for the terminal and the page."""

import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

import numpy as np

from peanopt._core.variables import Choice, Real
from peanopt._explain.findings import RECENT, Findings
from peanopt._explain.importance import SLIGHT
from peanopt._explain.prices import Price
from peanopt._explain.ranges import BOUND, OBJECTIVE, UNKNOWN, End
from peanopt._explain.study import StudyData
from peanopt._explain.surface import GOOD_Q2
from peanopt._formats.wording import (
    counted,
    listed,
    number,
    percent,
    printable,
    quantity,
    setting,
    shortened,
    text_table,
    uncertain,
)
from peanopt._run.result import Reason

_MAIN = 0.8  # The variables that are named as the main ones make up this share.
_SETTLED = 0.01  # A front that advanced by less than this share of its range has settled.
_NO_PROOF = "This is evidence, not proof: a better design may lie where no trial has been."

_TOO_FEW = "Cannot tell: no model predicts the trials around the best point."
_SCREENED = "Cannot tell: the trials do not show where the screen rejects a design."
_ELEMENT = re.compile(r"\[\d+\]$")
_MOST_COLUMNS = 8  # Variables in the table of other designs.

_WIDTH = 100


@dataclass(frozen=True)
class Answer:
    """A question's answer in a sentence or two, then a table, then how to read them."""

    title: str
    text: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    note: str = ""


def _difference(size: float, unit: str, digits: int = 6) -> str:
    """Of two values. For a yield, "2%" could also mean a fiftieth of it."""
    if unit == "%":
        unit = "percentage point" if number(size, digits) == "1" else "percentage points"
    return quantity(size, unit, digits)


def tied(findings: Findings) -> str:
    """A clause on the variables that the trials never vary separately, if there are any."""
    study = findings.study
    names = listed([study.names[i] for i in study.variables[findings.analyses[0].tied]])
    if not names:
        return ""
    return f"an equality ties {names}" if study.enforced else f"{names} only vary together"


def _why_no_shares(findings: Findings) -> str:
    """Why there is no model of the whole box, or why it gives no shares."""
    if all(one.surface for one in findings.analyses) and (tie := tied(findings)):
        return f"Cannot tell: {tie}, so no trial shows the effect of one alone."
    failed = next((one for one in findings.analyses if not one.surface), None)
    if failed is None or failed.unchecked_surface is None:
        return "Cannot tell: too few trials differ enough, in place and in value, to test a model."
    return (
        "Cannot tell: no model predicts the trials that are left out of it. The function may be "
        "mostly noise, or too rugged for so few trials."
    )


def ranked(findings: Findings) -> list[int]:
    """The free variables, first those that matter most."""
    known = [one for one in findings.shares if one is not None]
    total = np.sum(known, axis=0) if known else np.zeros(len(findings.study.kinds))
    return sorted(findings.study.free, key=lambda i: -total[i])


def what_matters(findings: Findings) -> Answer:
    study, title, order = findings.study, "Which variables matter", ranked(findings)
    names = [study.labels.objectives[one.objective].name for one in findings.analyses]
    titles = [*(f"In {shortened(name, 30)}" for name in names), "In the binding limits"]
    columns = {a: b for a, b in zip(titles, findings.shares, strict=True) if b is not None}
    if not columns:
        return Answer(title, _why_no_shares(findings))
    importance, text = findings.importance, _why_no_shares(findings)
    if importance is None:
        unknown = [name for name, one in zip(names, findings.shares, strict=False) if one is None]
        text = f"For {listed(unknown)}, {text[0].lower()}{text[1:]}"
    else:
        count = int(np.searchsorted(importance[order].cumsum(), _MAIN)) + 1
        text = f"Most of all {listed([study.names[i] for i in order[:count]])}."
        text = "All of them do." if 1 < len(order) == count else text
        slight = [i for i in order if max(one[i] for one in columns.values()) < SLIGHT]
        if any(one.surface and one.surface.q2 < GOOD_Q2 for one in findings.analyses):
            text += " The shares are rough, and a small one may still matter."
        else:
            text += _of_slight(findings, slight)
        columns = {"Share": importance} | (columns if len(columns) > 1 else {})
    rows = [[study.names[i], *(percent(one[i]) for one in columns.values())] for i in order]
    note = "A share is the part of the variation across the box that involves the variable."
    if surfaces := [one.surface for one in findings.analyses if one.surface]:
        q2 = percent(min(*(one.q2 for one in surfaces), 0.999))
        note += f" It comes from a model that predicts {q2} of that in trials left out of it."
    if any((one.high - one.low < 1).any() for one in surfaces):
        note += " It holds for the part of the box in which trials have a value."
    first = findings.analyses[0]
    if findings.shares[-1] is not None and set(first.binding) - set(first.limit_surfaces):
        note += " Those in the limits are rough: they come from slopes at the best design."
    return Answer(title, text, ["Variable", *columns], rows, note)


def _of_slight(findings: Findings, slight: list[int]) -> str:
    """A small share of a wide box may still be much beside the best value, as in a fit."""
    ranges, names = findings.ranges or {}, findings.study.names
    tight = [names[i] for i in slight if i in ranges and ranges[i].tight]
    unimportant = [names[i] for i in slight if names[i] not in tight]

    def matter(some: list[str]) -> str:
        return "matters" if len(some) == 1 else "matter"

    text = ""
    if unimportant:
        text += f" Across the box, {listed(unimportant)} hardly {matter(unimportant)}."
    if tight:
        text += f" Though small in share, {listed(tight)} {matter(tight)} near the best."
    return text


def whether_to_go_on(findings: Findings) -> Answer:
    study, title = findings.study, "Whether to go on"
    count, last = len(study.trials), findings.last_gain
    if last is None:
        text = "No trial is feasible yet. Go on, or check that the limits can be met together."
        return Answer(title, text if study.infeasible.any() else "No trial has a value yet.")
    if study.result.reason == Reason.EXHAUSTED and not study.noisy:
        return Answer(title, "The method found no further point to try.")
    if findings.front:
        return Answer(title, _of_front(findings, study.numbers[last]), note=_NO_PROOF)
    unit = study.labels.objectives[findings.analyses[0].objective].unit
    search = "search" if study.noisy else "descent"
    descent = {True: "yes", False: "no", None: "cannot tell"}[findings.converged]
    if findings.converged is False:
        left = _difference(findings.gain_left or math.nan, unit, 1)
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
    least = _difference(findings.analyses[0].negligible, unit, 1)
    rows = [
        [f"Has the {search} converged?", descent],
        ["Was it found again?", "cannot tell" if again is None else _times(again)],
        [
            f"The last gain of over {least}",
            f"trial {study.numbers[last]}, {counted(count - 1 - last, 'trial')} ago",
        ],
    ]
    return Answer(title, text, rows=rows, note=_NO_PROOF)


def _times(count: int) -> str:
    return ("no", "once", "twice")[count] if count < 3 else f"{count:,} times"


def _of_front(findings: Findings, latest: int) -> str:
    if findings.advance is None:
        return "Go on: the first feasible trial was recent."
    verdict = "The front has settled" if findings.advance < _SETTLED else "Go on"
    if findings.advance < _SETTLED and not any(one.surface for one in findings.analyses):
        verdict = "Cannot tell, with no model that predicts the trials"
    return (
        f"{verdict}: the last {percent(RECENT)} of the trials moved the front by up to "
        f"{percent(findings.advance)} of its range. Its latest point is trial {latest}."
    )


def rounded(study: StudyData) -> str:
    """The note under a table of rounded designs."""
    note = "These values are rounded."
    if study.labels.constraints:
        note += " A best design lies on its limits, so a rounded one may break them."
    return note


def what_binds(findings: Findings) -> Answer:
    study, title = findings.study, "Which limits bind"
    groups: dict[object, list[Price]] = {}
    for price in findings.prices or []:  # The user can ease only a vector's limit as a whole.
        label = study.labels.constraints[price.first]
        key = (_ELEMENT.sub("", label.name), label.side) if label.side else price.first
        groups.setdefault(key, []).append(price)
    rows = [_limit_row(findings, group) for group in groups.values()]
    rows += [_bound_row(findings, price) for price in findings.bound_prices or []]
    if not rows:
        unknown = findings.prices is None or findings.bound_prices is None
        optimum = findings.analyses[0].optimum
        if unknown and optimum and optimum.obstructed:
            cause = "the screen" if study.unrecorded_screen else "trials that fail"
            return Answer(title, f"Cannot tell: {cause} may hold the best design back.")
        if unknown and (tie := tied(findings)):
            return Answer(title, f"Cannot tell: {tie}, so no trial shows the slope of one alone.")
        if unknown and findings.converged is False:
            return Answer(title, "Cannot tell before the descent has converged.")
        return Answer(
            title, _TOO_FEW if unknown else "No limit or bound holds the best design back."
        )
    parts = [(len(groups), "limit"), (len(rows) - len(groups), "bound")]
    text = f"The best design is held back by {listed([counted(*p) for p in parts if p[0]])}."
    if findings.prices is None:
        text += " Which constraints bind, the trials cannot tell."
    note = "A price holds for a small change, after which all variables are optimized again."
    if study.noisy:
        note += " With noise it is rough: it may be off by a third or more."
    prices = (findings.prices or []) + (findings.bound_prices or [])
    if findings.converged is False and any(price.gain is None for price in prices):
        text += " Prices need a descent that has nearly converged."
    return Answer(title, text, ["Limit", "What it costs"], rows, note)


def _limit_row(findings: Findings, group: list[Price]) -> list[str]:
    study, first = findings.study, group[0]
    label = study.labels.constraints[first.place]
    names = [study.limit_name(price.place) for price in group]
    limit = listed(names, 4) + str(label).removeprefix(label.name)
    if any(price.gain is None for price in group):
        return [limit, "cannot tell"]
    step = _round_step(abs(label.limit) or first.scale / 10)
    stems = dict.fromkeys(_ELEMENT.sub("", name) if label.side else name for name in names)
    way = {-1: "less of", 0: "of slack in", 1: "more of"}[study.relaxing_sign(first.place)]
    gain = _gain(findings, step * sum(price.gain or 0.0 for price in group))
    return [limit, f"{_difference(step, label.unit)} {way} {listed(list(stems), 4)} {gain}"]


def _bound_row(findings: Findings, price: Price) -> list[str]:
    label, kind = findings.study.labels.variables[price.place], findings.study.kinds[price.place]
    ends = kind._sizes or [0.0] if isinstance(kind, Choice) else [kind.low, kind.high]
    end = ends[-1] if price.side > 0 else ends[0]
    limit = f"{label.name} {'≤' if price.side > 0 else '≥'} {quantity(end, label.unit, None)}"
    if price.gain is None:
        return [f"{limit} (bound)", "cannot tell"]
    step = _round_step(min(abs(end) or math.inf, ends[-1] - ends[0]))
    step = step if isinstance(kind, Choice) else max(step, kind.step or 0)
    change = (
        f"{_difference(step, label.unit)} {'more' if price.side > 0 else 'less'} of {label.name}"
    )
    return [f"{limit} (bound)", f"{change} {_gain(findings, step * price.gain)}"]


def _round_step(size: float) -> float:
    """The power of ten that is 1% to 10% of `size`."""
    return float(f"1e{math.floor(math.log10(size)) - 1}") if 0 < size < math.inf else 1.0


def _gain(findings: Findings, gain: float) -> str:
    analysis = findings.analyses[0]
    unit = findings.study.labels.objectives[analysis.objective].unit
    return f"{'saves' if analysis.sign > 0 else 'gains'} {_difference(float(f'{gain:.2g}'), unit)}"


def other_designs(findings: Findings) -> Answer:
    study, title, analysis = findings.study, "Other good designs", findings.analyses[0]
    if findings.alternatives is None:
        return Answer(title, _why_no_shares(findings))
    if not findings.alternatives:
        return Answer(title, "The trials show no other local optimum that is good.")
    assert analysis.best is not None
    shown, label = sorted(ranked(findings)[:_MOST_COLUMNS]), study.labels.objectives
    header = ["Trial", label[analysis.objective].title]
    rows = [
        [
            f"{study.numbers[trial]}{' (best)' if trial == analysis.best else ''}",
            number(study.estimates[trial, analysis.objective], 4 if study.noisy else 6),
            *(study.setting(trial, i) for i in shown),
        ]
        for trial in (analysis.best, *findings.alternatives)
    ]
    count = len(findings.alternatives)
    text = (
        f"{counted(count, 'other design')}, {'each ' if count > 1 else ''}the best trial of its "
        "own basin or set of choices. Where the search left early, that basin may hold better."
    )
    header += [study.labels.variables[i].title for i in shown]
    return Answer(title, text, header, rows, rounded(study))


def how_exact(findings: Findings) -> Answer:
    study, title, analysis = findings.study, "How exact it must be", findings.analyses[0]
    tie = tied(findings) if study.enforced else ""
    tie = tie and f"{tie[0].upper()}{tie[1:]}: change one only together with another."
    if findings.ranges is None or analysis.best is None or findings.within is None:
        return Answer(title, tie or (_SCREENED if study.unrecorded_screen else _TOO_FEW))
    rows = []
    for i, found in findings.ranges.items():
        kind, own = study.kinds[i], study.trials.x[analysis.best, i]
        if found.options is None:
            ends = [_end(findings, i, own, found.low, -1), _end(findings, i, own, found.high, 1)]
        else:
            others = [setting(kind, place) for place in found.options if place != own]
            ends = [f"also {listed(others)}" if others else "no other known", ""]
        rows.append([study.labels.variables[i].title, setting(kind, own, None), *ends])
    loss = _difference(findings.within, study.labels.objectives[analysis.objective].unit)
    text = f"Each variable may move so far, alone, and the design loses at most {loss}"
    text += " and stays feasible." if study.labels.constraints else "."
    if tie:
        text += f" {tie}"
    note = "The best values have every digit. The ends are estimates, rounded towards the best."
    if findings.prices:
        note += " The design lies on its limits, so round a value only the way that it may move."
        note += " For more room, tighten the limits and go on: their prices say what that costs."
    if study.residuals([analysis.best]) is not None:
        note += " These are not confidence intervals."
    return Answer(title, text, ["Variable", "Best", "Down to", "Up to"], rows, note)


def _end(findings: Findings, variable: int, own: float, end: End, side: int) -> str:
    study, kind = findings.study, findings.study.kinds[variable]
    if end.value == own and end.cause == UNKNOWN:
        return "cannot tell"
    text = "no lower" if side < 0 else "no higher"
    if end.value != own:
        inexact = isinstance(kind, Real) and not kind.step and end.cause != BOUND
        text = setting(kind, _inward(own, end.value) if inexact else end.value, None)
    if end.cause == UNKNOWN:
        return f"{text}, perhaps further"
    if end.cause == OBJECTIVE:
        return text
    return f"{text} ({'bound' if end.cause == BOUND else study.limit_name(end.cause)})"


def _inward(own: float, end: float) -> float:
    """`end`, rounded towards `own` by at most a tenth of their distance."""
    place = Decimal(1).scaleb((Decimal(end) - Decimal(own)).adjusted() - 1)
    way = ROUND_FLOOR if end > own else ROUND_CEILING
    return float((Decimal(end) / place).to_integral_value(way) * place)


def as_text(findings: Findings) -> str:
    """All the answers, for a terminal."""
    study, analysis = findings.study, findings.analyses[0]
    answers, parts = [what_matters(findings)], []
    if analysis.best is not None and not findings.front:
        answers += what_binds(findings), other_designs(findings), how_exact(findings)
        label = study.labels.objectives[analysis.objective]
        best = study.estimates[analysis.best, analysis.objective]
        value = quantity(best, label.unit, 10)
        value = uncertain(best, study.stderr, label.unit) if study.stderr else value
        parts.append(
            shortened(
                f"The best {label.name} is {value}, in trial {study.numbers[analysis.best]}.", 200
            )
        )
    return "\n\n".join([*parts, *map(_section, [*answers, whether_to_go_on(findings)])])


def _section(answer: Answer) -> str:
    rows = [answer.header, *answer.rows] if answer.header else answer.rows
    cells = [[shortened(cell, 90) for cell in row] for row in rows]
    table = textwrap.indent(text_table(cells), "    ").splitlines()
    text, note = (
        textwrap.wrap(printable(one), _WIDTH, initial_indent="  ", subsequent_indent="  ")
        for one in (answer.text, answer.note)
    )
    return "\n".join([answer.title, *text, *table, *note])
