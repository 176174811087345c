"""A result in words and columns."""

import re
import textwrap
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from peanopt._run.result import Result
from peanopt._run.trials import variable_names

_FRONT_SHOWN, _CAUSES_SHOWN, _INFO_SHOWN = 20, 5, 20
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def columns(rows: Sequence[Sequence[Any]]) -> str:
    """An aligned table."""
    cells = [[f"{c:.10g}" if isinstance(c, float) else str(c) for c in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def details(result: Result) -> dict[str, Any]:
    """The further keys of the JSON object."""
    trials = result.trials
    own = trials.status[~trials.prior]
    found: dict[str, Any] = {
        "nit": result.nit,
        "counts": {name: int(np.sum(own == name)) for name in ("feasible", "infeasible", "failed")},
        "failures": dict(Counter(trials._errors.values()).most_common(100)),
    }
    if np.ndim(result.fun) == 0 and result.success:
        best = np.flatnonzero((trials.fun == result.fun) & (trials.status == "feasible"))
        present = trials._definition.layout.present
        place = next(i for i in best if np.all(present(trials.x[i]) == result.x))
        found["info"] = trials._infos.get(int(place), {})
    return found


def summary(result: Result) -> str:
    found, trials = details(result), result.trials
    counts = ", ".join(f"{count} {name}" for name, count in found["counts"].items() if count)
    parts = [f"{result.message}\nTrials: {result.nfev}" + f" ({counts})" * bool(counts)]
    names = variable_names(trials)
    if np.ndim(result.fun):
        parts += [_front(result, names)] if len(result.fun) else []
    elif (trials.status != "failed").any():
        title = f"Best value: {result.fun:.10g}" if result.success else "Nearest miss:"
        point = list(zip(names, _values(result.x), strict=True))
        parts.append(f"{title}\n{textwrap.indent(columns(point), '  ')}")
    if info := found.get("info"):
        rows = [(k, v if isinstance(v, float) else str(v)[:100]) for k, v in info.items()]
        parts.append(f"Its info:\n{textwrap.indent(columns(rows[:_INFO_SHOWN]), '  ')}")
    if causes := [(count, cause) for cause, count in found["failures"].items()]:
        others = len(trials._errors) - sum(count for count, _ in causes[:_CAUSES_SHOWN])
        listed = causes[:_CAUSES_SHOWN] + [(others, "others")] * bool(others)
        parts.append(f"Failures:\n{textwrap.indent(columns(listed), '  ')}")
        said = trials._infos.get(next(iter(trials._errors)), {}).get("stderr")
        if said and not result.success:
            parts.append(f"The end of the first one's stderr:\n{textwrap.indent(str(said), '  ')}")
    # A program's words must not steer the terminal.
    return _CONTROL.sub(" ", "\n\n".join(parts))


def _values(x: Any) -> list[Any]:
    return list(x.values()) if isinstance(x, dict) else x.tolist()


def _front(result: Result, names: list[str]) -> str:
    fun = np.asarray(result.fun)
    shown = np.unique(np.linspace(0, len(fun) - 1, _FRONT_SHOWN).round().astype(int))
    header = [*(f"fun[{i}]" for i in range(fun.shape[1])), *names]
    rows = [[*fun[i].tolist(), *_values(result.x[i])] for i in shown]
    title = f"Points on the front: {len(fun)}" + f" ({len(shown)} shown)" * (len(shown) < len(fun))
    return f"{title}\n{textwrap.indent(columns([header, *rows]), '  ')}"
