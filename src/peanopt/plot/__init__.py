"""The report's charts in Matplotlib, which is an extra: `pip install matplotlib`.

Each function takes a `Result`; for a journal, that is `peanopt.load(path)`. Those that draw one
chart take and return an `Axes`. Those that may draw several return a new `Figure`.
"""

import itertools as _itertools
import typing as _typing

from peanopt._charts import drawing as _draw
from peanopt._run.result import Result as _Result
from peanopt.plot import _convergence, _failures, _scatter, _timeline, _view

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
    study = _view.StudyView(result)
    criterion = study.criterion(0 if objective is None else objective)
    if not len(study.trials):
        return _draw.one(_NO_TRIAL, ax)
    if study.has_front and objective is None:
        if gap:
            raise ValueError("a gap is that of one objective: pick it, as with objective=0")
        return _draw.one(_convergence.hypervolume(study), ax)
    if gap:
        return _draw.one(_convergence.gap(study, criterion) or "No trial gained on another.", ax)
    return _draw.one(_convergence.convergence(study, criterion), ax)


def variables(
    result: _Result,
    which: "Sequence[str | int] | str | int | None" = None,
    *,
    objective: str | int = 0,
) -> "Figure":
    """The trials' values against each variable in `which`, by name or position.

    The default is every variable that is not fixed or, of more than 12, the 12 most telling.
    """
    study = _view.StudyView(result)
    criterion = study.criterion(objective)
    chosen = study.shown_first or [0] if which is None else study.find_all(which)
    charts = [_scatter.by_variable(study, criterion, i) for i in chosen]
    figure = _draw.grid(charts if len(study.trials) else _NO_TRIAL)
    if which is None and len(chosen) < len(study.free) and len(study.trials):
        note = f"The {len(chosen)} most telling of {len(study.free)} variables."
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

    study = _view.StudyView(result)
    chosen = None if which is None else study.find_all(which)
    if not study.solved:
        return _draw.grid("No trial was feasible.")
    found = findings.find(study, study.find_objective(objective))
    charts = _slices.slices(study, found.analyses[0], chosen or answers.ranked(found)[:12])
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
    study = _view.StudyView(result)
    given = [None if one is None else study.find(one) for one in (x, y)]
    spare = sorted([i for i in study.by_influence if i not in given][: given.count(None)])
    if len(spare) < given.count(None):
        raise ValueError("a plane needs two variables that are not fixed: use plot.variables")
    across, up = (spare.pop(0) if one is None else one for one in given)
    return _draw.one(_scatter.plane(study, across, up) if len(study.trials) else _NO_TRIAL, ax)


def failures(result: _Result, *, ax: "Axes | None" = None) -> "Axes":
    """How many trials failed of each cause."""
    causes = _failures.causes(_view.StudyView(result))
    return _draw.bars(_failures.bars(causes), ax) if causes else _draw.one("No trial failed.", ax)


def timeline(result: _Result, *, ax: "Axes | None" = None) -> "Axes":
    """When each worker was busy."""
    study = _view.StudyView(result)
    schedule = _timeline.schedule(study)
    return _draw.one(_timeline.timeline(study, schedule) if schedule else "No trial was timed.", ax)


def front(result: _Result) -> "Figure":
    """The Pareto front of a result of `pareto`, in each pair of objectives."""
    study = _view.StudyView(result)
    if not study.several:
        raise ValueError("a front needs several objectives: for one, use plot.convergence")
    if not study.solved:
        return _draw.grid("No trial was feasible.")
    pairs = _itertools.combinations(range(len(study.criteria)), 2)
    return _draw.grid([_scatter.front(study, *pair) for pair in pairs])
