"""The sections of the page, in their order."""

from collections.abc import Collection, Iterator
from itertools import combinations

import numpy as np

from peanopt._charts.chart import Chart
from peanopt._charts.fit import series_curve, series_residuals
from peanopt._explain.answers import (
    Answer,
    how_exact,
    other_designs,
    ranked,
    what_binds,
    what_matters,
    whether_to_go_on,
)
from peanopt._explain.findings import Findings, find
from peanopt._fitting.fit import series_of
from peanopt._formats.wording import counted, quantity, shortened
from peanopt._report import tables
from peanopt._report.figures import figures, layout
from peanopt._report.markup import Html, folded, join, long_table, tag
from peanopt._run.result import Result
from peanopt.plot import _convergence, _scatter, _timeline
from peanopt.plot._slices import slices
from peanopt.plot._view import StudyView

# The page's weight is bounded by these: a dot takes 12 bytes, and an empty chart about 1,500.
_DOTS = 60_000  # In all the charts of a section.
_MOST_CHARTS = 500  # Of trials by variable.
_MOST_PAIRS = 45  # Of objectives.
_OPEN_CHARTS, _MOST_SERIES = 6, 60  # Slices, or series of a fit: in view, and in all.
_TRENDS = "Residuals should scatter about 0. A trend in them is something that the model lacks."


def sections(study: StudyView, schedule: _timeline.Schedule | None) -> Iterator[tuple[str, Html]]:
    failed = study.failed.any()
    failures = tables.failures(study) if failed else tag("p", "No trial failed.")
    if failed and not len(study.best):  # Then nothing matters more.
        yield "Failures", failures
    findings = find(study)
    if any(shares is not None for shares in findings.shares):
        study.by_influence = ranked(findings)
    if len(study.best):
        yield "Answers", _answers(study, findings)
    yield from _fit_sections(study.result)
    if study.has_front:
        yield "Pareto front", _front(study)
        yield "Balanced point", _compromise(study)
    elif len(study.best):
        binding = {price.place for price in findings.prices or []}
        yield "Best point" if study.solved else "Nearest miss", _best(study, binding)
    else:
        yield "Variables", join([tables.point(study, None), tables.constraints(study, None)])
    if not len(study.trials):
        return
    if charts := _model_slices(study, findings):
        yield "Slices", charts
    if len(study.best):
        yield "Convergence", _history(study)
    if len(study.free) == 1 or (study.free and len(study.best)):
        yield "Trials by variable", _by_variable(study)
    if len(study.free) > 1:
        yield "2-D view", _planes(study)
    if len(study.best):
        yield "Failures", failures
    if schedule:
        height = "low" if schedule.lanes <= 4 else "wide"
        yield "Workers", figures([_timeline.timeline(study, schedule)], height)


def _answers(study: StudyView, findings: Findings) -> Html:
    go_on, matters = _card(whether_to_go_on(findings)), _matters(findings)
    if findings.front or not study.solved:
        return tag("div.answers", matters, go_on)
    first = tag("div.stack", go_on, _card(what_binds(findings)))
    exact = _card(how_exact(findings), kind=".across-all")
    return tag("div.answers", first, matters, _others(study, findings), exact)


def _card(answer: Answer, body: Html | None = None, kind: str = "") -> Html:
    if body is None:
        body = _table(answer, [[shortened(cell, 200) for cell in row] for row in answer.rows])
    note = tag("p.note", answer.note) if answer.note else ""
    return tag(f"article{kind}", tag("h3", answer.title), tag("p", answer.text), body, note)


def _table(answer: Answer, rows: list[list[str]]) -> Html:
    return long_table(answer.header, rows, kind="plain", shown=12, spare=3) if rows else Html()


def _matters(findings: Findings) -> Html:
    answer, shares = what_matters(findings), findings.importance
    rows = [[shortened(cell, 60) for cell in row] for row in answer.rows]
    if shares is not None:
        for row, i in zip(rows, ranked(findings), strict=True):
            bar = tag("span.share", tag("i", style=f"width:{shares[i] / shares.max():.1%}"))
            row[1] = join([bar, row[1]])
    return _card(answer, _table(answer, rows))


def _others(study: StudyView, findings: Findings) -> Html:
    answer = other_designs(findings)
    if not findings.alternatives:
        return _card(answer, kind=".across-all")
    rows = np.array([study.best[0], *findings.alternatives])
    exact = folded("With every digit", tables.trials(study, rows, exact=True))
    return _card(answer, join([tables.trials(study, rows), exact]), ".across-all")


def _model_slices(study: StudyView, findings: Findings) -> Html | None:
    if findings.front:
        return None
    charts = slices(study, findings.analyses[0], ranked(findings)[:_MOST_SERIES])
    if not charts:
        return None
    text = "The model's value as one variable moves, with all the others as in the best point."
    if study.labels.constraints:
        text += " Shading marks where a model sees a limit broken. One may also break elsewhere."
    return _folded_charts(text, charts, "variable")


def _best(study: StudyView, binding: Collection[int]) -> Html:
    trial, criterion = int(study.best[0]), study.criteria[0]
    label, origin = criterion.label, ", from an earlier run," if study.trials.prior[trial] else ""
    start = f"In trial {study.numbers[trial]}{origin} the {shortened(label.name, 200)} is "
    value, end = quantity(criterion.estimates[trial], label.unit, None), "."
    if study.noisy and study.solved:
        start, value = f"{start}estimated at ", quantity(criterion.estimates[trial], label.unit, 4)
        error = quantity(study.stderr, label.unit, 2) if study.stderr else "not yet known"
        measured = quantity(criterion.values[trial], label.unit)
        end = f" (standard error {error}). It measured {measured}."
    return join([tag("p", start, tag("b", value), end), _in_full(study, trial, binding)])


def _compromise(study: StudyView) -> Html:
    trial = study.compromise
    values = ", ".join(
        f"{shortened(one.label.name, 60)} = {quantity(one.values[trial], one.label.unit, 8)}"
        for one in study.criteria
    )
    why = "Of the front's trials, its weakest objective is nearest to that objective's best."
    sentence = tag("p", f"Trial {study.numbers[trial]} has ", tag("b", values), ".")
    return join([sentence, tag("p.note", why), _in_full(study, trial)])


def _in_full(study: StudyView, trial: int, binding: Collection[int] = ()) -> Html:
    limits = tables.constraints(study, trial, binding)
    return join([tables.point(study, trial), limits, tables.results(study, trial)])


def _fit_sections(result: Result) -> Iterator[tuple[str, Html]]:
    series = series_of(result)
    cut = ""
    if len(series) > _MOST_SERIES:
        cut = f" These are the first {_MOST_SERIES} of {len(series):,} series."
    kinds = ("Fit", series_curve, cut), ("Residuals", series_residuals, _TRENDS + cut)
    for title, draw, note in kinds:
        if charts := [chart for one in series[:_MOST_SERIES] if (chart := draw(one))]:
            yield title, _folded_charts(note, charts, "chart")


def _most_dots(study: StudyView, charts: int) -> int:
    """How many dots of each kind one of so many charts may have."""
    kinds = study.feasible, study.infeasible, study.failed, study.trials.prior
    count = sum(bool(kind.any()) for kind in kinds) + study.has_front
    return min(_scatter.MOST, _DOTS // (charts * count))


def _history(study: StudyView) -> Html:
    most = _most_dots(study, len(study.criteria))
    charts = [_convergence.convergence(study, criterion, most) for criterion in study.criteria]
    if study.has_front:
        kind = "halves" if len(charts) > 2 else "thirds"
        return figures([_convergence.hypervolume(study), *charts], kind)
    gap = _convergence.gap(study, study.criteria[0])
    if gap is None or gap.y.low > gap.y.high / 10:  # Then the first chart shows every gain.
        return figures(charts, "wide")
    return figures([*charts, gap], "halves.tall")


def _front(study: StudyView) -> Html:
    pairs = list(combinations(range(len(study.criteria)), 2))
    shown = pairs[:_MOST_PAIRS]
    charts = [_scatter.front(study, *pair, _most_dots(study, len(shown))) for pair in shown]
    text = "From a trial of the front, no other gains in one objective without a loss in another."
    if len(pairs) > 1:
        text += " A point that looks dominated in one pair of objectives gains in another."
    if shown != pairs:
        text += f" These are the first {len(shown)} of {len(pairs)} pairs."
    kind = "single" if len(pairs) == 1 else "thirds"
    return join([tag("p.note", text), figures(charts, kind), tables.front(study)])


def _by_variable(study: StudyView) -> Html:
    first = study.shown_first
    rest = sorted(study.by_influence[len(first) : _MOST_CHARTS // len(study.criteria)])
    # The charts in view get half of the dots, however many are folded away.
    hidden = (len(first) + len(rest)) * len(study.criteria) - len(first)
    parts: list[str] = []
    for criterion in study.criteria:
        most = _most_dots(study, 2 * (hidden if parts else len(first)))
        charts = [_scatter.by_variable(study, criterion, i, most) for i in first]
        body = figures(charts, layout(len(first)))
        if rest:
            charts = [
                _scatter.by_variable(study, criterion, i, _most_dots(study, hidden)) for i in rest
            ]
            body = join([body, folded(f"{len(rest)} more variables", figures(charts, "thirds"))])
        parts.append(
            folded(f"The same for {shortened(criterion.label.name, 60)}", body) if parts else body
        )
    if len(first) < len(study.free):
        text = f"First the {len(first)} variables that matter most."
        if left := len(study.free) - len(first) - len(rest):
            text += f" The {left:,} that say least are left out."
        parts.insert(0, tag("p.note", text))
    return join(parts)


def _planes(study: StudyView) -> Html:
    pairs = list(combinations(sorted(study.by_influence[:3]), 2))
    charts = [_scatter.plane(study, *pair, _most_dots(study, 2 * len(pairs))) for pair in pairs]
    text = ""
    if len(study.free) > 3:
        text = "The three variables that matter most. "
    if len(study.free) > 2:
        text += "Trials that lie together in one pair may differ in the other variables."
    kind = "single" if len(pairs) == 1 else "thirds.tall"
    return join([tag("p.note", text) if text else "", figures(charts, kind)])


def _folded_charts(note: str, charts: list[Chart], noun: str) -> Html:
    first, rest = charts[:_OPEN_CHARTS], charts[_OPEN_CHARTS:]
    more = folded(counted(len(rest), f"more {noun}"), figures(rest, "thirds")) if rest else ""
    return join([tag("p.note", note), figures(first, layout(len(first))), more])
