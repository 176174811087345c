"""A fit's curves over its measurements, and its residuals."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from peanopt._charts.axis import Axis, is_geometric
from peanopt._charts.chart import Chart, Curve, Dots, thinned
from peanopt._core.arrays import Floats
from peanopt._store.series import Series

_MOST = 500  # Dots in the chart of one series, and vertices of its curve.
_THINNED = "Thinned: of measurements that lie close together, the one that fits worst is drawn."


def series_curve(series: Series) -> Chart | None:
    """`None` if only the residuals are known."""
    if series.measured is None:
        return None
    x, y = _fitted(series)
    stride = 1 + len(x) // _MOST
    curves = [Curve("trend", "fit", x[::stride], y[::stride])] if len(x) else []
    return _series_chart(series, _title(series), curves, _dots(series, series.measured, "measured"))


def series_residuals(series: Series) -> Chart | None:
    title = "residual" if series.measured is None else f"residual of {_title(series)}"
    dots = _dots(series, series.residuals, "weighted residual")
    return _series_chart(series, title, [_zero([series], "trend", "fit")], dots)


def experiment_curves(series: Sequence[Series], quantity: str) -> list[Chart]:
    """A chart for each experiment, with every measurement."""
    charts = []
    for experiment, members in _by_experiment(series).items():
        layers: list[Curve | Dots] = []
        for one, group in members.items():
            assert one.measured is not None
            layers.append(Curve("model", "", *_fitted(one), group))
            layers.append(_dots(one, one.measured, one.name, group))
        charts.append(_chart(list(members), quantity, layers, experiment))
    return charts


def experiment_residuals(series: Sequence[Series]) -> list[Chart]:
    """A chart for each experiment, with every residual."""
    charts = []
    for experiment, members in _by_experiment(series).items():
        layers: list[Curve | Dots] = [_zero(list(members), "zero", "")]
        for one, group in members.items():
            layers.append(_dots(one, one.residuals, one.name, group))
        charts.append(_chart(list(members), "residual", layers, experiment))
    return charts


def _by_experiment(series: Sequence[Series]) -> dict[str, dict[Series, int]]:
    """Each experiment's series, with the group that their name has in all the charts."""
    names = list(dict.fromkeys(one.name for one in series))
    found: dict[str, dict[Series, int]] = {}
    for one in series:
        if len(one.x):
            found.setdefault(one.experiment, {})[one] = names.index(one.name)
    return found


def _title(series: Series) -> str:
    return ", ".join(filter(None, [series.name, series.experiment]))


def _fitted(series: Series) -> tuple[Floats, Floats]:
    """The model's curve or, if that is unknown, its values at the measurements."""
    x, y = series.curve_x, series.curve_y
    if x is None or y is None:
        if series.computed is None:
            return np.empty(0), np.empty(0)
        order = np.argsort(series.x, kind="stable")
        x, y = series.x[order], series.computed[order]
    return x[np.isfinite(y)], y[np.isfinite(y)]


def _zero(series: Sequence[Series], role: str, label: str) -> Curve:
    x = np.concatenate([one.x for one in series])
    return Curve(role, label, np.array([x.min(), x.max()]), np.zeros(2))


def _dots(series: Series, values: Floats, label: str, group: int | None = None) -> Dots:
    rows = np.flatnonzero(np.isfinite(values))
    return Dots("estimate", label, series.x[rows], values[rows], rows, group)


def _series_chart(series: Series, title: str, curves: list[Curve], dots: Dots) -> Chart | None:
    if not len(dots.x):
        return None
    assert dots.y is not None
    chart = _chart([series], title, [*curves, dots])
    kept = np.argsort(-np.abs(series.residuals[dots.trials]), kind="stable")
    kept = kept[thinned(chart.x.share(dots.x[kept]), chart.y.share(dots.y[kept]), _MOST)]
    shown = replace(dots, x=dots.x[kept], y=dots.y[kept], trials=dots.trials[kept])
    notes = (_THINNED,) if len(kept) < len(dots.x) else ()
    return replace(chart, layers=(*curves, shown), notes=notes)


def _chart(
    series: Sequence[Series], label: str, layers: Sequence[Curve | Dots], title: str = ""
) -> Chart:
    x = _axis(series[0].x_label, [layer.x for layer in layers])
    y = _axis(label, [layer.y for layer in layers if layer.y is not None])
    places = np.unique(np.concatenate([one.x for one in series]))
    if x.low >= 0 and is_geometric(places):
        least = float(10 ** np.floor(np.log10(places[places > 0][0])))
        x = replace(x, scale="log" if x.low else "symlog", threshold=least)
    return Chart(replace(x, whole=series[0].measured is None), y, tuple(layers), title=title)


def _axis(label: str, parts: list[Floats]) -> Axis:
    values = np.concatenate(parts)
    return Axis(label, float(values.min()), float(values.max()))
