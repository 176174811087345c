"""The model along each variable, through the best point."""

from dataclasses import replace

import numpy as np

from peanopt._charts.axis import Axis, variable_axis
from peanopt._charts.chart import Band, Boxes, Chart, Curve, Dots, Layer
from peanopt._core.arrays import Bools, Floats
from peanopt._core.variables import Choice
from peanopt._explain.analysis import Analysis
from peanopt._explain.local import jackknife
from peanopt.plot._view import StudyView, value_axis

_POINTS = 61
_STEEP = 10  # A slice that rises by this factor would flatten the others on a linear scale.
_ERRORS = 2.0
_BAND = "± 2 standard errors"


def slices(study: StudyView, analysis: Analysis, variables: list[int]) -> list[Chart]:
    """They share the value's axis, so their slopes compare. Empty if there is no model."""
    best, surface = analysis.best, analysis.surface
    if best is None or surface is None:
        return []
    active = study.variables[analysis.cube.active(study.points[best]) & ~analysis.tied].tolist()
    paths = {i: _path(study, analysis, i) for i in variables if i in active}
    factor, own = analysis.sign * analysis.cost.unit, study.estimates[best, analysis.objective]
    with np.errstate(over="ignore"):
        bands = {
            i: np.nan_to_num(factor * np.array(surface.band(paths[i], _ERRORS))) for i in paths
        }
    if study.residuals([best]) is not None:  # The model does not know that squares are positive.
        bands = {i: one.clip(own / 2) for i, one in bands.items()}
    title = study.labels.objectives[analysis.objective].title
    y = value_axis(
        title, np.concatenate([[own], *(one[1] for one in bands.values())]), analysis.sign
    )
    if analysis.sign > 0 and 0 < own / _STEEP < y.low and y.high > _STEEP * own:
        y = replace(y, scale="log")
    y = _padded(y, np.concatenate([[own], *(one.ravel() for one in bands.values())]))
    charts = []
    for i, path in paths.items():
        x = variable_axis(study.labels.variables[i].title, study.kinds[i])
        places = study.space.decode(path)[:, i]
        order = np.argsort(places, kind="stable")
        layers = _layers(
            places[order],
            bands[i][:, order].clip(y.low, y.high),
            _broken(analysis, path)[order],
            y,
            isinstance(study.kinds[i], Choice),
        )
        dot = Dots(
            "best",
            "best",
            study.trials.x[[best], i],
            np.array([own]),
            study.trials.number[[best]],
        )
        charts.append(Chart(x, y, (*layers, dot)))
    return charts


def _path(study: StudyView, analysis: Analysis, variable: int) -> Floats:
    assert analysis.best is not None and analysis.surface is not None
    axis, cube = int(np.searchsorted(study.variables, variable)), analysis.cube
    point, surface = study.points[analysis.best], analysis.surface
    places = np.append(np.linspace(surface.low[axis], surface.high[axis], _POINTS), point[axis])
    path = np.where(np.arange(len(point)) == axis, places[:, None], point)
    return np.unique(cube.canonical(path), axis=0)


def _padded(axis: Axis, bands: Floats) -> Axis:
    """Room for the bands, but not so much that they flatten the curves."""
    if axis.scale != "linear":
        return axis
    room = axis.high / 2 - axis.low / 2
    low, high = max(float(bands.min()), axis.low - room), min(float(bands.max()), axis.high + room)
    return Axis(axis.label, low, high)


def _broken(analysis: Analysis, path: Floats) -> Bools:
    """Where the model of a limit is above 0 by more than its error."""
    assert analysis.best is not None
    broken = np.zeros(len(path), bool)
    for column, surface in analysis.limit_surfaces.items():
        values, errors = surface.predict(np.vstack([analysis.study.points[analysis.best], path]))
        level = values[1:] - values[0] + analysis.limits[column].values[analysis.best]
        broken |= level > errors[1:]
    if optimum := analysis.optimum:  # A binding limit with no surface has its model near the best.
        offsets = (path - optimum.point)[:, optimum.axes]
        for column in set(analysis.binding) - set(analysis.limit_surfaces):
            if local := optimum.limit_model(column):
                # Beyond its radius, it counts only where it agrees with its value at that radius.
                lengths = np.linalg.norm(offsets, axis=1, keepdims=True).clip(1e-300)
                held = offsets * (np.minimum(lengths, local.radius) / lengths)
                rises = local.rises(np.vstack([offsets, held]))
                over = rises[0] + optimum.level(column) > jackknife(rises)
                broken |= over.reshape(2, -1).all(axis=0)
    return broken


def _layers(x: Floats, band: Floats, broken: Bools, y: Axis, choice: bool) -> list[Layer]:
    low, middle, high = band
    layers: list[Layer] = []
    if broken.any():
        ends = (x[0] - 0.4, x[-1] + 0.4) if choice else (x[0], x[-1])
        edges = np.concatenate([ends[:1], x[:-1] / 2 + x[1:] / 2, ends[1:]])
        left, right = (
            edges[np.flatnonzero(np.diff(broken, prepend=False, append=False))].reshape(-1, 2).T
        )
        bottom, top = np.full((2, len(left)), [[y.low], [y.high]])
        layers.append(Boxes("broken", "breaks a limit", left, right, bottom, top))
    if choice:
        layers.append(Boxes("band", _BAND, x - 0.25, x + 0.25, low, high))
        return [*layers, Dots("estimate", "model's value", x, middle, np.full(len(x), -1))]
    return [*layers, Band("band", _BAND, x, low, high), Curve("model", "model", x, middle)]
