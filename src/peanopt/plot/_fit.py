"""A fit's curves over its data, and its residuals."""

from dataclasses import replace

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._fitting.series import Series, is_geometric
from peanopt.plot._axis import Axis
from peanopt.plot._chart import Chart, Dots, Layer, Line, thinned

_MOST = 500  # Dots in a chart, and corners of a curve.
_THINNED = "Thinned: of measurements that lie close together, the one that fits worst is drawn."


def curve(series: Series) -> Chart | None:
    """`None` if only the residuals are known."""
    if series.measured is None:
        return None
    x, y = series.curve_x, series.curve_y
    if x is None or y is None:
        order = np.argsort(series.x, kind="stable")
        x, y = series.x[order], None if series.computed is None else series.computed[order]
    lines = []
    if y is not None and len(known := np.flatnonzero(np.isfinite(y))):
        known = known[:: 1 + len(known) // _MOST]
        lines.append(Line("record", "fit", x[known], y[known]))
    return _chart(series, _title(series), series.measured, "measured", lines)


def residuals(series: Series) -> Chart | None:
    zero = Line("record", "fit", np.array([series.x.min(), series.x.max()]), np.zeros(2))
    title = "residual" if series.measured is None else f"residual of {_title(series)}"
    return _chart(series, title, series.residuals, "weighted residual", [zero])


def _title(series: Series) -> str:
    return ", ".join(filter(None, [series.name, series.experiment]))


def _chart(
    series: Series, title: str, values: Floats, label: str, lines: list[Line]
) -> Chart | None:
    rows = np.flatnonzero(np.isfinite(values))
    if not len(rows):
        return None
    rows = rows[np.argsort(-np.abs(series.residuals[rows]), kind="stable")]
    x = _axis(series.x_label, series.x[rows], *(line.x for line in lines))
    y = _axis(title, values[rows], *(line.y for line in lines))
    if x.low >= 0 and is_geometric(places := np.unique(series.x)):
        least = float(10 ** np.floor(np.log10(places[places > 0][0])))
        x = replace(x, scale="log" if x.low else "symlog", threshold=least)
    x = replace(x, whole=series.measured is None)
    kept = rows[thinned(x.share(series.x[rows]), y.share(values[rows]), _MOST)]
    dots: Layer = Dots("estimate", label, series.x[kept], values[kept], kept)
    return Chart(x, y, (*lines, dots), (_THINNED,) * (len(kept) < len(rows)))


def _axis(label: str, *parts: Floats) -> Axis:
    values = np.concatenate(parts)
    return Axis(label, float(values.min()), float(values.max()))
