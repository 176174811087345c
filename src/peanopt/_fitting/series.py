"""A fit's residuals as a table and as a plot."""

import io
import math
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from peanopt._core.files import write_whole
from peanopt._store.series import Series as Series

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def table(series: Sequence[Series]) -> dict[str, list[Any]]:
    """Columns that would be empty throughout are left out."""
    rows = [(one, i) for one in series for i in range(len(one.x))]
    label = series[0].x_label
    label += "_" * (label in ("experiment", "name", "measured", "computed", "residual"))
    found: dict[str, list[Any]] = {}
    for key in "experiment", "name":
        if any(getattr(one, key) for one in series):
            found[key] = [getattr(one, key) for one, _ in rows]
    columns = {label: "x", "measured": "measured", "computed": "computed", "residual": "residuals"}
    for key, field in columns.items():
        if getattr(series[0], field) is not None:
            found[key] = np.concatenate([getattr(one, field) for one in series]).tolist()
    return found


def new_figure(**options: Any) -> "Figure":
    """A figure that needs no display, and of which pyplot keeps no record."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ImportError("a plot needs Matplotlib: pip install matplotlib") from None
    return Figure(**options)


def draw(
    series: Sequence[Series], path: str | os.PathLike[str] | None, *, curves: bool = False
) -> "Figure":
    """The residuals, or the `curves` over the measurements, in a panel for each experiment.

    A name has one look in all of them.
    """
    experiments = list(dict.fromkeys(one.experiment for one in series))
    names = list(dict.fromkeys(one.name for one in series))
    across = math.ceil(math.sqrt(len(experiments)))
    down = math.ceil(len(experiments) / across)
    figure = new_figure(figsize=(5 * across + 1.5, 3.6 * down + 0.4), layout="constrained")
    handles = {}
    for place, experiment in enumerate(experiments):
        axes = figure.add_subplot(down, across, place + 1)
        own = [one for one in series if one.experiment == experiment]
        x = np.unique(np.concatenate([one.x for one in own]))
        if is_geometric(x):
            axes.set_xscale("log") if x[0] else axes.set_xscale("symlog", linthresh=x[1])
        for one in own:
            i = names.index(one.name)
            color, marker = f"C{i % 10}", "os^Dv"[(i + i // 10) % 5]
            if curves and one.curve_x is not None and one.curve_y is not None:
                axes.plot(one.curve_x, one.curve_y, color=color)
            y = one.measured if curves and one.measured is not None else one.residuals
            (handles[one.name],) = axes.plot(one.x, y, marker, color=color, markersize=4)
        if not curves:
            axes.axhline(0, color="0.6", linewidth=0.8, zorder=0)
        axes.set_title(experiment, parse_math=False)
        axes.set_xlabel(own[0].x_label, parse_math=False)
        axes.set_ylabel("concentration" if curves else "residual")
    if any(names):
        legend = figure.legend(
            [handles[name] for name in names],
            ["name"] * len(names),
            loc="outside right upper",
            ncols=math.ceil(len(names) / (14 * down)),
        )
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=name, parse_math=False)  # A $ or a leading _ has no meaning here.
    if path is not None:
        _save(figure, path)
    return figure


def _save(figure: "Figure", path: Any) -> None:
    if not (isinstance(path, str | os.PathLike) and (suffix := os.path.splitext(path)[1][1:])):
        figure.savefig(path, dpi=120)  # An open file, or a name that Matplotlib completes.
        return
    figure.savefig(drawn := io.BytesIO(), format=suffix, dpi=120)
    write_whole(path, drawn.getvalue())


def is_geometric(x: np.ndarray[Any, Any]) -> bool:
    """Whether these ascending abscissae are better seen on a log scale."""
    later = x[x > 0]
    if x[0] < 0 or not len(later):
        return False
    return bool(later[-1] >= 100 * later[0] and np.median(later) < later[-1] / 8)
