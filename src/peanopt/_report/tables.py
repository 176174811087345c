"""The parts of the page that are tables."""

from collections.abc import Collection
from typing import Any

import numpy as np

from peanopt._charts.axis import MARGIN, variable_axis
from peanopt._core.arrays import Ints
from peanopt._core.variables import Choice, Real, Variable
from peanopt._explain.design_answers import rounded
from peanopt._formats.wording import counted, number, percent, quantity, setting, shortened
from peanopt._report.markup import Html, folded, join, table, tag
from peanopt.plot._failures import causes
from peanopt.plot._survey import Survey

_MOST_COLUMNS = 40  # Variables in a table of trials.
_MOST_ROWS = 200  # Of the front, and of constraints.
_MOST_RESULTS = 12  # Outputs and items of info, in a table of trials.
_OPEN_ROWS = 20


def _long_table(header: list[str], rows: list[list[str]], noun: str) -> Html:
    if len(rows) <= _OPEN_ROWS + 5:
        return table(header, rows, "words")
    rest = folded(
        f"{len(rows) - _OPEN_ROWS:,} more {noun}", table(header, rows[_OPEN_ROWS:], "words")
    )
    return join([table(header, rows[:_OPEN_ROWS], "words"), rest])


def point(survey: Survey, trial: int | None) -> Html:
    """The variables, with every digit of their values in one trial."""
    rows = []
    for i, (label, kind) in enumerate(zip(survey.labels.variables, survey.kinds, strict=True)):
        row = [shortened(label.title, 200), _range(kind)]
        if trial is not None:
            value = survey.trials.x[trial, i]
            row[1:] = tag("b", shortened(setting(kind, value, None), 200)), _gauge(kind, value)
            if not survey.space.active(survey.trials.x[trial])[i]:
                row[1:] = "does not apply", _range(kind)
        rows.append(row)
    header = ["Variable", "Range"] if trial is None else ["Variable", "Value", "Range"]
    return _long_table(header, rows, "variables")


def _range(kind: Variable) -> str:
    conditions = (
        f"{shortened(name, 60)} is {' or '.join(shortened(str(one), 30) for one in values[:8])}"
        for name, given in (kind.when or {}).items()
        for values in [list(given)]
    )
    return _values(kind) + f", when {' and '.join(conditions)}" * bool(kind.when)


def _values(kind: Variable) -> str:
    if kind._count == 1:
        return "fixed"
    if isinstance(kind, Choice) and kind._is_ordered and kind._count > 8:
        first, last = (shortened(setting(kind, i), 30) for i in (0, kind._count - 1))
        return f"{first} to {last}, {kind._count:,} values"
    if isinstance(kind, Choice):
        listed = (shortened(setting(kind, i), 30) for i in range(min(kind._count, 8)))
        return ", ".join(listed) + f" and {kind._count - 8:,} more" * (kind._count > 8)
    text = f"{setting(kind, kind.low, None)} to {setting(kind, kind.high, None)}"
    if not isinstance(kind, Real):
        return text + (f", step {kind.step}" if kind.step > 1 else ", whole") + ", log" * kind.log
    return f"{text}, step {number(kind.step)}" if kind.step else text + ", log" * kind.log


def _gauge(kind: Variable, value: float) -> Html:
    """The range, and where in it the value lies."""
    if isinstance(kind, Choice) or kind._count == 1:
        return join([_range(kind)])
    share = (variable_axis("", kind).share(np.array([value]))[0] - MARGIN) / (1 - 2 * MARGIN)
    edge = tag("em", "at a bound") if abs(share - 0.5) > 0.5 - 1e-6 else ""
    gauge = tag("span.gauge", tag("i", style=f"left:{share:.1%}"))
    return join([gauge, _range(kind), " ", edge])


def constraints(survey: Survey, trial: int | None, binding: Collection[int] = ()) -> Html:
    """Each constraint's value in one trial, and how many trials it was the first to stop."""
    values = survey.constraints
    stopped = np.bincount(survey.trials.index[survey.infeasible], minlength=values.shape[1] + 1)
    binds = np.isin(np.arange(values.shape[1]), list(binding))
    columns = np.sort(np.lexsort((-stopped[1:], ~binds))[:_MOST_ROWS])
    if len(columns) > _OPEN_ROWS:  # Those that bind must not be folded away.
        columns = columns[np.argsort(~binds[columns], kind="stable")]
    rows = []
    for column in columns.tolist():
        label = survey.labels.constraints[column]
        row = [shortened(str(label), 200), f"{stopped[column + 1]:,}"]
        if trial is not None:
            value = values[trial, column]
            verdict = tag("em", "violated") if value > 0 else "met" if value <= 0 else "not reached"
            verdict = tag("em", "met, and binds") if column in binding else verdict
            shown = quantity(survey.limited(column, value), label.unit)
            row.insert(1, join([tag("b", shown), " ", verdict]))
        rows.append(row)
    bare = any(label.side is None for label in survey.labels.constraints)
    header = ["Constraint", "Value" + " (met if ≤ 0)" * bare, "Trials it stopped"]
    header = header[:: 1 + (trial is None)]
    note = f"The {len(rows)} of {values.shape[1]:,} constraint values that stopped most trials."
    cut = tag("p.note", note) if len(rows) < values.shape[1] else ""
    return join([_long_table(header, rows, "constraints"), cut]) if rows else Html()


def results(survey: Survey, trial: int) -> Html:
    """One trial's outputs, and its `info`."""
    parts = []
    for title, found in ("Output", _outputs(survey, trial)), ("Info", survey.info(trial)):
        rows = [
            [shortened(str(name), 200), tag("b", _cell(value, 300))]
            for name, value in list(found.items())[:_MOST_ROWS]
        ]
        parts += [_long_table([title, "Value"], rows, "items")] if rows else []
    return join(parts)


def _outputs(survey: Survey, trial: int) -> dict[str, Any]:
    labels, found = survey.labels.outputs, survey.outputs(trial)
    return {labels[name].title if name in labels else name: found[name] for name in found}


def _results(survey: Survey, trial: int) -> dict[str, Any]:
    """The outputs, and then `info`."""
    outputs = _outputs(survey, trial)
    return outputs | survey.info(trial) | outputs


def _cell(value: Any, most: int) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return shortened(", ".join(_cell(one, most) for one in value[:most]), most)
    return number(value) if isinstance(value, float) else shortened(str(value), most)


def trials(survey: Survey, rows: Ints, exact: bool = False) -> Html:
    shown, digits = sorted(survey.telling[:_MOST_COLUMNS]), None if exact else 6
    value_digits = None if exact else 4 if survey.noisy else 8
    extras = [_results(survey, row) for row in rows.tolist()]
    titles = [one.label.title for one in survey.measures]
    keys = dict.fromkeys(key for one in extras for key in one if key not in titles)
    further = [] if exact else list(keys)[:_MOST_RESULTS]
    header = ["Trial", *(shortened(title, 60) for title in titles)]
    header += [shortened(survey.labels.variables[i].title, 30) for i in shown]
    header += [shortened(str(key), 30) for key in further]
    best = -1 if survey.has_front else survey.best[0]
    lines = (
        [
            str(survey.numbers[row])
            + " (prior)" * bool(survey.trials.prior[row])
            + " (best)" * bool(row == best),
            *(tag("b", number(one.estimates[row], value_digits)) for one in survey.measures),
            *(shortened(survey.setting(row, i, digits), 30) for i in shown),
            *(_cell(extra.get(key, ""), 30) for key in further),
        ]
        for row, extra in zip(rows.tolist(), extras, strict=True)
    )
    note = f"The {len(shown)} most telling of {len(survey.free):,} variables."
    return join([table(header, lines), tag("p.note", note) if shown != survey.free else ""])


def front(survey: Survey) -> Html:
    rows = survey.best
    summary = f"The {counted(len(rows), 'trial')} of the front"
    if len(rows) > _MOST_ROWS:
        ends = survey.ends(rows)
        spread = np.linspace(0, len(rows) - 1, max(_MOST_ROWS - len(ends), 2)).astype(int)
        rows = rows[np.union1d(ends, spread)]
        summary = (
            f"{len(rows)} of the front's {len(survey.best):,} trials, "
            "with the best in each objective"
        )
    exact = folded("With every digit", trials(survey, rows, exact=True))
    body = join([trials(survey, rows), tag("p.note", rounded(survey)), exact])
    return body if len(rows) <= 10 else folded(summary, body)


def failures(survey: Survey) -> Html:
    found, items = causes(survey), []
    for cause in found:
        message = survey.trials.error[cause.first] or ""
        if len(message) > 4000:
            message = f"{message[:1000]}\n…\n{message[-3000:]}"
        settings = (
            f"{shortened(survey.names[i], 60)} = "
            + shortened(setting(survey.kinds[i], survey.trials.x[cause.first, i], None), 60)
            for i in survey.free[:_MOST_ROWS]
        )
        where = ", ".join(settings) + ", …" * (len(survey.free) > _MOST_ROWS)
        share = percent(cause.count / len(survey.trials))
        items.append(
            tag(
                "li",
                tag("div", tag("b", f"{cause.count:,}"), tag("small", f" {share}")),
                tag(
                    "div",
                    tag("div.cause", shortened(cause.text, 240)),
                    tag("div.bar", style=f"width:{cause.count / max(c.count for c in found):.1%}"),
                    folded(
                        f"First in trial {survey.numbers[cause.first]}",
                        tag("pre", message),
                        tag("pre", where),
                    ),
                ),
            )
        )
    return tag("ul.causes", *items)
