"""The parts of the page that are tables."""

from collections.abc import Collection
from typing import Any

import numpy as np

from peanopt._charts.axis import MARGIN, variable_axis
from peanopt._core.arrays import Ints
from peanopt._core.variables import Choice, Real, Variable
from peanopt._explain.answers import rounded
from peanopt._formats.wording import counted, number, percent, quantity, setting, shortened
from peanopt._report.markup import OPEN_ROWS, Html, folded, join, long_table, table, tag
from peanopt.plot._failures import causes
from peanopt.plot._view import StudyView

_MOST_COLUMNS = 40  # Variables in a table of trials.
_MOST_ROWS = 200  # Of the front, and of constraints.
_MOST_RESULTS = 12  # Outputs and items of info, in a table of trials.


def point(study: StudyView, trial: int | None) -> Html:
    """The variables, with every digit of their values in one trial."""
    rows = []
    for i, (label, kind) in enumerate(zip(study.labels.variables, study.kinds, strict=True)):
        row = [shortened(label.title, 200), _range(kind)]
        if trial is not None:
            value = study.trials.x[trial, i]
            row[1:] = tag("b", shortened(setting(kind, value, None), 200)), _gauge(kind, value)
            if not study.space.active(study.trials.x[trial])[i]:
                row[1:] = "does not apply", _range(kind)
        rows.append(row)
    header = ["Variable", "Range"] if trial is None else ["Variable", "Value", "Range"]
    return long_table(header, rows, "more variables")


def _range(kind: Variable) -> str:
    conditions = (
        f"{shortened(name, 60)} is {' or '.join(shortened(str(one), 30) for one in values[:8])}"
        for name, given in (kind.when or {}).items()
        for values in [list(given)]
    )
    return f"{_values(kind)}, when {' and '.join(conditions)}" if kind.when else _values(kind)


def _values(kind: Variable) -> str:
    if kind._count == 1:
        return "fixed"
    if isinstance(kind, Choice) and kind._is_ordered and kind._count > 8:
        first, last = (shortened(setting(kind, i), 30) for i in (0, kind._count - 1))
        return f"{first} to {last}, {kind._count:,} values"
    if isinstance(kind, Choice):
        text = ", ".join(shortened(setting(kind, i), 30) for i in range(min(kind._count, 8)))
        return f"{text} and {kind._count - 8:,} more" if kind._count > 8 else text
    text = f"{setting(kind, kind.low, None)} to {setting(kind, kind.high, None)}"
    if not isinstance(kind, Real):
        text += f", step {kind.step}" if kind.step > 1 else ", whole"
    elif kind.step:
        return f"{text}, step {number(kind.step)}"
    return f"{text}, log" if kind.log else text


def _gauge(kind: Variable, value: float) -> Html:
    """The range, and where in it the value lies."""
    if isinstance(kind, Choice) or kind._count == 1:
        return join([_range(kind)])
    share = (variable_axis("", kind).share(np.array([value]))[0] - MARGIN) / (1 - 2 * MARGIN)
    edge = tag("em", "at a bound") if abs(share - 0.5) > 0.5 - 1e-6 else ""
    gauge = tag("span.gauge", tag("i", style=f"left:{share:.1%}"))
    return join([gauge, _range(kind), " ", edge])


def constraints(study: StudyView, trial: int | None, binding: Collection[int] = ()) -> Html:
    """Each constraint's value in one trial, and how many trials it was the first to stop."""
    values = study.constraints
    stopped = np.bincount(study.trials.index[study.infeasible], minlength=values.shape[1] + 1)
    binds = np.isin(np.arange(values.shape[1]), list(binding))
    columns = np.sort(np.lexsort((-stopped[1:], ~binds))[:_MOST_ROWS])
    if len(columns) > OPEN_ROWS:  # Those that bind must not be folded away.
        columns = columns[np.argsort(~binds[columns], kind="stable")]
    rows = []
    for column in columns.tolist():
        label = study.labels.constraints[column]
        row = [shortened(str(label), 200), f"{stopped[column + 1]:,}"]
        if trial is not None:
            value = values[trial, column]
            verdict = tag("em", "violated") if value > 0 else "met" if value <= 0 else "not reached"
            verdict = tag("em", "met, and binds") if column in binding else verdict
            shown = quantity(label.value(value), label.unit)
            row.insert(1, join([tag("b", shown), " ", verdict]))
        rows.append(row)
    header = ["Constraint", "Trials it stopped"]
    if trial is not None:
        bare = any(label.side is None for label in study.labels.constraints)
        header.insert(1, "Value (met if ≤ 0)" if bare else "Value")
    note = f"The {len(rows)} of {values.shape[1]:,} constraint values that stopped most trials."
    cut = tag("p.note", note) if len(rows) < values.shape[1] else ""
    return join([long_table(header, rows, "more constraints"), cut]) if rows else Html()


def results(study: StudyView, trial: int) -> Html:
    """One trial's outputs, and its `info`."""
    parts = []
    for title, found in ("Output", _outputs(study, trial)), ("Info", study.info(trial)):
        rows = [
            [shortened(str(name), 200), tag("b", _cell(value, 300))]
            for name, value in list(found.items())[:_MOST_ROWS]
        ]
        if rows:
            parts.append(long_table([title, "Value"], rows, "more items"))
    return join(parts)


def _outputs(study: StudyView, trial: int) -> dict[str, Any]:
    labels, found = study.labels.outputs, study.outputs(trial)
    return {labels[name].title if name in labels else name: found[name] for name in found}


def _results(study: StudyView, trial: int) -> dict[str, Any]:
    """The outputs, and then `info`."""
    outputs = _outputs(study, trial)
    return outputs | study.info(trial) | outputs


def _cell(value: Any, most: int) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return shortened(", ".join(_cell(one, most) for one in value[:most]), most)
    return number(value) if isinstance(value, float) else shortened(str(value), most)


def _trial_name(study: StudyView, trial: int) -> str:
    name = str(study.numbers[trial])
    if study.trials.prior[trial]:
        name += " (prior)"
    if not study.has_front and trial == study.best[0]:
        name += " (best)"
    return name


def trials(study: StudyView, rows: Ints, exact: bool = False) -> Html:
    shown, digits = sorted(study.by_influence[:_MOST_COLUMNS]), None if exact else 6
    value_digits = None if exact else 4 if study.noisy else 8
    extras = [_results(study, row) for row in rows.tolist()]
    titles = [one.label.title for one in study.criteria]
    keys = dict.fromkeys(key for one in extras for key in one if key not in titles)
    further = [] if exact else list(keys)[:_MOST_RESULTS]
    header = ["Trial", *(shortened(title, 60) for title in titles)]
    header += [shortened(study.labels.variables[i].title, 30) for i in shown]
    header += [shortened(str(key), 30) for key in further]
    lines = (
        [
            _trial_name(study, row),
            *(tag("b", number(one.estimates[row], value_digits)) for one in study.criteria),
            *(shortened(study.setting(row, i, digits), 30) for i in shown),
            *(_cell(extra.get(key, ""), 30) for key in further),
        ]
        for row, extra in zip(rows.tolist(), extras, strict=True)
    )
    note = f"The {len(shown)} most telling of {len(study.free):,} variables."
    return join([table(header, lines), tag("p.note", note) if shown != study.free else ""])


def front(study: StudyView) -> Html:
    rows = study.best
    summary = f"The {counted(len(rows), 'trial')} of the front"
    if len(rows) > _MOST_ROWS:
        ends = study.ends(rows)
        spread = np.linspace(0, len(rows) - 1, max(_MOST_ROWS - len(ends), 2)).astype(int)
        rows = rows[np.union1d(ends, spread)]
        summary = (
            f"{len(rows)} of the front's {len(study.best):,} trials, "
            "with the best in each objective"
        )
    exact = folded("With every digit", trials(study, rows, exact=True))
    body = join([trials(study, rows), tag("p.note", rounded(study)), exact])
    return body if len(rows) <= 10 else folded(summary, body)


def failures(study: StudyView) -> Html:
    found, items = causes(study), []
    for cause in found:
        message = study.trials.error[cause.first] or ""
        if len(message) > 4000:
            message = f"{message[:1000]}\n…\n{message[-3000:]}"
        settings = (
            f"{shortened(study.names[i], 60)} = "
            + shortened(setting(study.kinds[i], study.trials.x[cause.first, i], None), 60)
            for i in study.free[:_MOST_ROWS]
        )
        where = ", ".join(settings)
        if len(study.free) > _MOST_ROWS:
            where += ", …"
        share = percent(cause.count / len(study.trials))
        items.append(
            tag(
                "li",
                tag("div", tag("b", f"{cause.count:,}"), tag("small", f" {share}")),
                tag(
                    "div",
                    tag("div.cause", shortened(cause.text, 240)),
                    tag("div.bar", style=f"width:{cause.count / max(c.count for c in found):.1%}"),
                    folded(
                        f"First in trial {study.numbers[cause.first]}",
                        tag("pre", message),
                        tag("pre", where),
                    ),
                ),
            )
        )
    return tag("ul.causes", *items)
