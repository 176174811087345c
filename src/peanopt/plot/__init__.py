"""The report's charts in Matplotlib, which is an extra: `pip install matplotlib`.

Each function takes a `Result`; for a journal, that is `peanopt.load(path)`. Those that draw one
chart take and return an `Axes`. Those that may draw several return a new `Figure`.
"""

import itertools as _itertools
import typing as _typing

from peanopt._charts import drawing as _draw
from peanopt._run.result import Result as _Result
from peanopt.plot import _failures, _progress, _scatter, _survey, _timeline

if _typing.TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["convergence", "failures", "front", "plane", "slices", "timeline", "variables"]

_NO_TRIAL = "No trial has finished."


def convergence(
    result: _Result,
    *,
    objective: str | int | None = None,
    gap: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """Each trial's value in turn, and the best so far.

    Args:
        objective: Picks one of several. Without it, they are shown as the front's hypervolume.
        gap: Show how far the best so far was from the best of all, on a log scale.
    """
    survey = _survey.Survey(result)
    measure = survey.measure(0 if objective is None else objective)
    if not len(survey.trials):
        return _draw.one(_NO_TRIAL, ax)
    if survey.has_front and objective is None:
        if gap:
            raise ValueError("a gap is that of one objective: pick it, as with objective=0")
        return _draw.one(_progress.volume(survey), ax)
    if gap:
        return _draw.one(_progress.gap(survey, measure) or "No trial gained on another.", ax)
    return _draw.one(_progress.convergence(survey, measure), ax)


def variables(
    result: _Result,
    which: "Sequence[str | int] | str | int | None" = None,
    *,
    objective: str | int = 0,
) -> "Figure":
    """The trials' values against each variable in `which`, by name or position.

    The default is every variable that is not fixed or, of more than 12, the 12 most telling.
    """
    survey = _survey.Survey(result)
    measure = survey.measure(objective)
    chosen = survey.leading or [0] if which is None else survey.find_all(which)
    charts = [_scatter.by_variable(survey, measure, i) for i in chosen]
    figure = _draw.grid(charts if len(survey.trials) else _NO_TRIAL)
    if which is None and len(chosen) < len(survey.free) and len(survey.trials):
        note = f"The {len(chosen)} most telling of {len(survey.free)} variables."
        figure.supxlabel(f"{note} {figure.get_supxlabel()}".strip(), size=8)
    return figure


def slices(
    result: _Result,
    which: "Sequence[str | int] | str | int | None" = None,
    *,
    objective: str | int = 0,
) -> "Figure":
    """The model of `explain` along each variable in `which`, through the best point.

    The default is the 12 variables that matter most.
    """
    from peanopt._explain import answers, findings
    from peanopt.plot import _slices

    survey = _survey.Survey(result)
    chosen = None if which is None else survey.find_all(which)
    if not survey.solved:
        return _draw.grid("No trial was feasible.")
    found = findings.find(survey, survey.find_objective(objective))
    charts = _slices.slices(survey, found.analyses[0], chosen or answers.ranked(found)[:12])
    tie = answers.tied(found)
    why = f"No slice: {tie}." if tie else "The trials are too few or too noisy for a model."
    return _draw.grid(charts or why)


def plane(
    result: _Result,
    x: str | int | None = None,
    y: str | int | None = None,
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """Where the trials lie in two variables, by name or position; by default the most telling."""
    survey = _survey.Survey(result)
    given = [None if one is None else survey.find(one) for one in (x, y)]
    spare = sorted([i for i in survey.telling if i not in given][: given.count(None)])
    if len(spare) < given.count(None):
        raise ValueError("a plane needs two variables that are not fixed: use plot.variables")
    across, up = (spare.pop(0) if one is None else one for one in given)
    return _draw.one(_scatter.plane(survey, across, up) if len(survey.trials) else _NO_TRIAL, ax)


def failures(result: _Result, *, ax: "Axes | None" = None) -> "Axes":
    """How many trials failed of each cause."""
    causes = _failures.causes(_survey.Survey(result))
    return _draw.bars(_failures.bars(causes), ax) if causes else _draw.one("No trial failed.", ax)


def timeline(result: _Result, *, ax: "Axes | None" = None) -> "Axes":
    """When each worker was busy."""
    survey = _survey.Survey(result)
    plan = _timeline.schedule(survey)
    return _draw.one(_timeline.timeline(survey, plan) if plan else "No trial was timed.", ax)


def front(result: _Result) -> "Figure":
    """The Pareto front of a result of `pareto`, in each pair of objectives."""
    survey = _survey.Survey(result)
    if not survey.several:
        raise ValueError("a front needs several objectives: for one, use plot.convergence")
    if not survey.solved:
        return _draw.grid("No trial was feasible.")
    pairs = _itertools.combinations(range(len(survey.measures)), 2)
    return _draw.grid([_scatter.front(survey, *pair) for pair in pairs])
