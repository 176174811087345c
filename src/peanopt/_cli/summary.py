"""A result in words and columns."""

import textwrap
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from peanopt._fitting.fit import Fit
from peanopt._formats.wording import printable, quantity, text_table, uncertain
from peanopt._run.result import Result
from peanopt._store.specification import Specification

_FRONT_SHOWN, _CAUSES_SHOWN, _INFO_SHOWN = 20, 5, 20


def setting_rows(x: Mapping[str, Any], units: Mapping[str, str]) -> list[list[Any]]:
    return [[name, _shown(value, units.get(name, ""))] for name, value in x.items()]


def output_rows(
    spec: Specification, outputs: Mapping[str, Any], tolerance: float
) -> list[list[str]]:
    """For each output its name, value and limits, and whether it breaks them."""
    rows = []
    for output in spec.outputs:
        value, slack = outputs.get(output.name), 0.0 if output.equals is None else tolerance
        limits = ", ".join(
            str(one).removeprefix(f"{output.name} ") for one, _ in output.constraints(0.0)
        )
        beyond = [] if value is None else [g for _, g in output.constraints(value)]
        broken = any((g if output.equals is None else abs(g)) > slack for g in beyond)
        shown = "missing" if value is None else _shown(value, output.unit)
        rows.append([output.name, shown, limits, "VIOLATED" if broken else ""])
    return rows


def _shown(value: Any, unit: str) -> str:
    if isinstance(value, list):
        return f"{len(value)} from {min(value):.7g} to {quantity(max(value), unit, 7)}"
    return quantity(value, unit, 10) if type(value) is float else f"{value} {unit}".rstrip()


def details(result: Result) -> dict[str, Any]:
    """The further keys of the JSON object."""
    trials = result.trials
    own = trials.status[~trials.prior]
    kinds = ["feasible", "infeasible", "failed"]
    if "excluded" in own:
        kinds.append("excluded")
    found: dict[str, Any] = {
        "nit": result.nit,
        "maxcv": result.maxcv,
        "counts": {name: int(np.sum(own == name)) for name in kinds},
        "failures": dict(Counter(trials._table.errors.values()).most_common(100)),
    }
    best = trials._best
    if best is not None and result.success:
        found["info"] = trials._table.infos.get(best, {})
    if labels := trials._labels.outputs:
        places = result.front.tolist() if np.ndim(result.fun) else [-1 if best is None else best]
        stored = [trials._table.outputs.get(place, {}) for place in places]
        outputs = [{name: one[name] for name in labels if name in one} for one in stored]
        found["outputs"] = outputs if np.ndim(result.fun) else outputs[0]
    return found


def summary(result: Result) -> str:
    found, trials = details(result), result.trials
    counts = ", ".join(f"{count} {name}" for name, count in found["counts"].items() if count)
    parts = [f"{result.message}\nTrials: {result.nfev}" + (f" ({counts})" if counts else "")]
    labels, spec = trials._labels, trials._definition.specification
    if np.ndim(result.fun):
        parts += [_front(result)] if len(result.fun) else []
    elif np.isin(trials.status, ["feasible", "infeasible"]).any():
        goal = labels.objectives[0]
        value = uncertain(result.fun, result.stderr, goal.unit)
        if spec is not None:
            value = f"{goal.name} = {value}"
        title = (
            f"Best {'estimate' if result.stderr else 'value'}: {value}"
            if result.success
            else "Nearest miss:"
        )
        x = dict(zip((one.name for one in labels.variables), _values(result.x), strict=True))
        settings = text_table(setting_rows(x, spec.units if spec else {}))
        if isinstance(result, Fit) and result.success:
            settings = result._findings()
        parts.append(_block(title, settings))
        if spec is not None:
            rows = output_rows(spec, found["outputs"], trials._definition.equality_tol or 1e-6)
            title = "Its outputs, as measured once:" if result.stderr else "Its outputs:"
            parts.append(_block(title, text_table(rows)))
    if info := found.get("info"):
        notes = [(k, v if isinstance(v, float) else str(v)[:100]) for k, v in info.items()]
        parts.append(_block("Its info:", text_table(notes[:_INFO_SHOWN])))
    if causes := [(count, cause) for cause, count in found["failures"].items()]:
        others = len(trials._table.errors) - sum(count for count, _ in causes[:_CAUSES_SHOWN])
        listed = causes[:_CAUSES_SHOWN]
        if others:
            listed.append((others, "others"))
        parts += [_block("Failures:", text_table(listed)), first_failure(result)]
    return printable("\n\n".join(filter(None, parts)))


def first_failure(result: Result) -> str:
    """What its program said, if no trial was feasible."""
    trials = result.trials
    info = (
        {} if result.success else trials._table.infos.get(next(iter(trials._table.errors), -1), {})
    )
    titles = {
        "searched": "The text that was searched in the first failed trial:",
        "stderr": "The end of the first one's stderr:",
    }
    return printable("\n\n".join(_block(titles[k], str(info[k])) for k in titles if info.get(k)))


def _block(title: str, text: str) -> str:
    return f"{title}\n{textwrap.indent(text, '  ')}"


def _values(x: Any) -> list[Any]:
    return list(x.values()) if isinstance(x, dict) else x.tolist()


def _front(result: Result) -> str:
    fun, labels = np.asarray(result.fun), result.trials._labels
    shown = np.unique(np.linspace(0, len(fun) - 1, _FRONT_SHOWN).round().astype(int))
    header = [label.title for label in (*labels.objectives, *labels.variables)]
    rows = [[*fun[i].tolist(), *_values(result.x[i])] for i in shown]
    title = f"Points on the front: {len(fun)}"
    if len(shown) < len(fun):
        title += f" ({len(shown)} shown)"
    return _block(title, text_table([header, *rows]))
