"""The answers about the best design: its limits, its rivals, and how exact it must be."""

import math
import re
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from peanopt._core.variables import Choice, Real
from peanopt._explain.answers import Answer, difference, ranked, tied, why_not
from peanopt._explain.findings import Findings
from peanopt._explain.prices import Price
from peanopt._explain.ranges import BOUND, OBJECTIVE, UNKNOWN, End
from peanopt._explain.record import Record
from peanopt._formats.wording import counted, listed, number, quantity, setting

_TOO_FEW = "Cannot tell: no model predicts the trials around the best point."
_SCREENED = "Cannot tell: the trials do not show where the screen rejects a design."
_ELEMENT = re.compile(r"\[\d+\]$")
_MOST_COLUMNS = 8  # Variables in the table of other designs.


def rounded(record: Record) -> str:
    """The note under a table of rounded designs."""
    risk = " A best design lies on its limits, so a rounded one may break them."
    return "These values are rounded." + risk * bool(record.labels.constraints)


def what_binds(findings: Findings) -> Answer:
    record, title = findings.record, "Which limits bind"
    groups: dict[object, list[Price]] = {}
    for price in findings.prices or []:  # The user can ease only a vector's limit as a whole.
        first = price.place if price.twin < 0 else price.twin
        label = record.labels.constraints[first]
        key = (_ELEMENT.sub("", label.name), label.side) if label.side else first
        groups.setdefault(key, []).append(price)
    rows = [_limit_row(findings, group) for group in groups.values()]
    rows += [_bound_row(findings, price) for price in findings.bound_prices or []]
    if not rows:
        unknown = findings.prices is None or findings.bound_prices is None
        optimum = findings.analyses[0].optimum
        if unknown and optimum and optimum.obstructed:
            cause = "the screen" if record.unseen_screen else "trials that fail"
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
    text += " Which constraints bind, the trials cannot tell." * (findings.prices is None)
    note = "A price holds for a small change, after which all variables are optimized again."
    note += " With noise it is rough: it may be off by a third or more." * record.noisy
    if findings.converged is False and any(row[1] == "cannot tell" for row in rows):
        text += " Prices need a descent that has nearly converged."
    return Answer(title, text, ["Limit", "What it costs"], rows, note)


def _limit_row(findings: Findings, group: list[Price]) -> list[str]:
    record, first = findings.record, group[0]
    label, names = (
        record.labels.constraints[first.place],
        [record.limit_name(p.place) for p in group],
    )
    limit = listed(names, 4) + str(label).removeprefix(label.name)
    if any(price.gain is None for price in group):
        return [limit, "cannot tell"]
    step = _round_step(abs(label.limit) or first.scale / 10)
    stems = dict.fromkeys(_ELEMENT.sub("", name) if label.side else name for name in names)
    way = {-1: "less of", 0: "of slack in", 1: "more of"}[record.easing(first.place)]
    gain = _gain(findings, step * sum(price.gain or 0.0 for price in group))
    return [limit, f"{difference(step, label.unit)} {way} {listed(list(stems), 4)} {gain}"]


def _bound_row(findings: Findings, price: Price) -> list[str]:
    label, kind = findings.record.labels.variables[price.place], findings.record.kinds[price.place]
    ends = kind._sizes or [0.0] if isinstance(kind, Choice) else [kind.low, kind.high]
    end = ends[-1] if price.side > 0 else ends[0]
    limit = f"{label.name} {'≤' if price.side > 0 else '≥'} {quantity(end, label.unit, None)}"
    if price.gain is None:
        return [f"{limit} (bound)", "cannot tell"]
    step = _round_step(min(abs(end) or math.inf, ends[-1] - ends[0]))
    step = step if isinstance(kind, Choice) else max(step, kind.step or 0)
    change = (
        f"{difference(step, label.unit)} {'more' if price.side > 0 else 'less'} of {label.name}"
    )
    return [f"{limit} (bound)", f"{change} {_gain(findings, step * price.gain)}"]


def _round_step(size: float) -> float:
    """The power of ten that is 1% to 10% of `size`."""
    return float(f"1e{math.floor(math.log10(size)) - 1}") if 0 < size < math.inf else 1.0


def _gain(findings: Findings, gain: float) -> str:
    analysis = findings.analyses[0]
    unit = findings.record.labels.objectives[analysis.objective].unit
    return f"{'saves' if analysis.sign > 0 else 'gains'} {difference(float(f'{gain:.2g}'), unit)}"


def other_designs(findings: Findings) -> Answer:
    record, title, analysis = findings.record, "Other good designs", findings.analyses[0]
    if findings.alternatives is None:
        return Answer(title, why_not(findings))
    if not findings.alternatives:
        return Answer(title, "The trials show no other local optimum that is good.")
    assert analysis.best is not None
    shown, label = sorted(ranked(findings)[:_MOST_COLUMNS]), record.labels.objectives
    header = ["Trial", label[analysis.objective].title]
    rows = [
        [
            f"{record.numbers[trial]}{' (best)' * (trial == analysis.best)}",
            number(record.estimates[trial, analysis.objective], 4 if record.noisy else 6),
            *(record.setting(trial, i) for i in shown),
        ]
        for trial in (analysis.best, *findings.alternatives)
    ]
    count = len(findings.alternatives)
    text = (
        f"{counted(count, 'other design')}, {'each ' * (count > 1)}the best trial of its own "
        "basin or set of choices. Where the search left early, that basin may hold better."
    )
    header += [record.labels.variables[i].title for i in shown]
    return Answer(title, text, header, rows, rounded(record))


def how_exact(findings: Findings) -> Answer:
    record, title, analysis = findings.record, "How exact it must be", findings.analyses[0]
    tie = tied(findings) * bool(record.enforced)
    tie = tie and f"{tie[0].upper()}{tie[1:]}: change one only together with another."
    if findings.ranges is None or analysis.best is None or findings.within is None:
        return Answer(title, tie or (_SCREENED if record.unseen_screen else _TOO_FEW))
    rows = []
    for i, found in findings.ranges.items():
        kind, own = record.kinds[i], record.trials.x[analysis.best, i]
        if found.options is None:
            ends = [_end(findings, i, own, found.low, -1), _end(findings, i, own, found.high, 1)]
        else:
            others = [setting(kind, place) for place in found.options if place != own]
            ends = [f"also {listed(others)}" if others else "no other known", ""]
        rows.append([record.labels.variables[i].title, setting(kind, own, None), *ends])
    loss = difference(findings.within, record.labels.objectives[analysis.objective].unit)
    text = f"Each variable may move so far, alone, and the design loses at most {loss}"
    text += " and stays feasible." if record.labels.constraints else "."
    text += f" {tie}" * bool(tie)
    note = "The best values have every digit. The ends are estimates, rounded towards the best."
    if findings.prices:
        note += " The design lies on its limits, so round a value only the way that it may move."
        note += " For more room, tighten the limits and go on: their prices say what that costs."
    if record.squared([analysis.best]) is not None:
        note += " These are not confidence intervals."
    return Answer(title, text, ["Variable", "Best", "Down to", "Up to"], rows, note)


def _end(findings: Findings, variable: int, own: float, end: End, side: int) -> str:
    record, kind = findings.record, findings.record.kinds[variable]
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
    return f"{text} ({'bound' if end.cause == BOUND else record.limit_name(end.cause)})"


def _inward(own: float, end: float) -> float:
    """`end`, rounded towards `own` by at most a tenth of their distance."""
    place = Decimal(1).scaleb((Decimal(end) - Decimal(own)).adjusted() - 1)
    way = ROUND_FLOOR if end > own else ROUND_CEILING
    return float((Decimal(end) / place).to_integral_value(way) * place)
