"""The answers at the top of the page."""

import numpy as np

from peanopt._explain.answers import Answer, ranked, what_matters, whether_to_go_on
from peanopt._explain.design_answers import how_exact, other_designs, what_binds
from peanopt._explain.findings import Findings
from peanopt._formats.wording import counted, shortened
from peanopt._report import tables
from peanopt._report.figures import figures, layout
from peanopt._report.markup import Html, folded, join, table, tag
from peanopt.plot._slices import slices
from peanopt.plot._survey import Survey

_OPEN_ROWS = 12
_OPEN_SLICES, _MOST_SLICES = 6, 60


def answers(survey: Survey, findings: Findings) -> Html:
    go_on, matters = _card(whether_to_go_on(findings)), _matters(findings)
    if findings.front or not survey.solved:
        return tag("div.answers", matters, go_on)
    first = tag("div.stack", go_on, _card(what_binds(findings)))
    exact = _card(how_exact(findings), kind=".across-all")
    return tag("div.answers", first, matters, _others(survey, findings), exact)


def _card(answer: Answer, body: Html | None = None, kind: str = "") -> Html:
    if body is None:
        body = _table(answer, [[shortened(cell, 200) for cell in row] for row in answer.rows])
    note = tag("p.note", answer.note) if answer.note else ""
    return tag(f"article{kind}", tag("h3", answer.title), tag("p", answer.text), body, note)


def _table(answer: Answer, rows: list[list[str]]) -> Html:
    if len(rows) <= _OPEN_ROWS + 3:
        return table(answer.header, rows, "plain") if rows else Html()
    rest = table(answer.header, rows[_OPEN_ROWS:], "plain")
    first = table(answer.header, rows[:_OPEN_ROWS], "plain")
    return join([first, folded(f"{len(rows) - _OPEN_ROWS:,} more", rest)])


def _matters(findings: Findings) -> Html:
    answer, shares = what_matters(findings), findings.importance
    rows = [[shortened(cell, 60) for cell in row] for row in answer.rows]
    if shares is not None:
        for row, i in zip(rows, ranked(findings), strict=True):
            bar = tag("span.share", tag("i", style=f"width:{shares[i] / shares.max():.1%}"))
            row[1] = join([bar, row[1]])
    return _card(answer, _table(answer, rows))


def _others(survey: Survey, findings: Findings) -> Html:
    answer = other_designs(findings)
    if not findings.alternatives:
        return _card(answer, kind=".across-all")
    rows = np.array([survey.best[0], *findings.alternatives])
    exact = folded("With every digit", tables.trials(survey, rows, exact=True))
    return _card(answer, join([tables.trials(survey, rows), exact]), ".across-all")


def model_slices(survey: Survey, findings: Findings) -> Html | None:
    if findings.front:
        return None
    charts = slices(survey, findings.analyses[0], ranked(findings)[:_MOST_SLICES])
    if not charts:
        return None
    text = "The model's value as one variable moves, with all the others as in the best point."
    if survey.labels.constraints:
        text += " Shading marks where a model sees a limit broken. One may also break elsewhere."
    first, rest = charts[:_OPEN_SLICES], charts[_OPEN_SLICES:]
    more = folded(counted(len(rest), "more variable"), figures(rest, "thirds")) if rest else ""
    return join([tag("p.note", text), figures(first, layout(len(first))), more])
