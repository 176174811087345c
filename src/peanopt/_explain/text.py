"""The answers as text for a terminal."""

import textwrap

from peanopt._explain.answers import Answer, what_matters, whether_to_go_on
from peanopt._explain.design_answers import how_exact, other_designs, what_binds
from peanopt._explain.findings import Findings
from peanopt._formats.wording import printable, quantity, shortened, text_table, uncertain

_WIDTH = 100


def as_text(findings: Findings) -> str:
    record, analysis = findings.record, findings.analyses[0]
    answers, parts = [what_matters(findings)], []
    if analysis.best is not None and not findings.front:
        answers += what_binds(findings), other_designs(findings), how_exact(findings)
        label = record.labels.objectives[analysis.objective]
        best = record.estimates[analysis.best, analysis.objective]
        value = quantity(best, label.unit, 10)
        value = uncertain(best, record.stderr, label.unit) if record.stderr else value
        parts.append(
            shortened(
                f"The best {label.name} is {value}, in trial {record.numbers[analysis.best]}.", 200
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
