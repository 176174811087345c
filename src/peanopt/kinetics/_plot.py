"""The fit over the measurements."""

import math
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from peanopt._base.arrays import Floats
from peanopt.kinetics._model import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def new_figure(**options: Any) -> "Figure":
    """A figure that needs no display, and of which pyplot keeps no record."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ImportError("a plot needs Matplotlib: pip install matplotlib") from None
    return Figure(**options)


def draw(
    model: Model,
    simulate: Callable[[Floats, int], dict[str, Floats]],
    path: str | os.PathLike[str] | None,
) -> "Figure":
    """A panel for each experiment. A name has one look in all of them."""
    count = len(model.experiments)
    across = math.ceil(math.sqrt(count))
    down = math.ceil(count / across)
    measured = {name for one in model.experiments for name in one.columns}
    names = [name for name in (*model.species, *model.signals) if name in measured]
    figure = new_figure(figsize=(5 * across + 1.5, 3.6 * down + 0.4), layout="constrained")
    handles = {}
    for place, one in enumerate(model.experiments):
        axes = figure.add_subplot(down, across, place + 1)
        later = one.times[one.times > 0]
        if later[-1] >= 100 * later[0] and np.median(later) < later[-1] / 8:
            times = np.geomspace(later[0] / 2, later[-1], 400)
            if len(later) < len(one.times):
                axes.set_xscale("symlog", linthresh=later[0])
                times = np.append(0.0, times)
            else:
                axes.set_xscale("log")
        else:
            times = np.linspace(0, later[-1], 400)
        curves = simulate(times, place)
        for name, values in zip(one.columns, one.values.T, strict=True):
            i = names.index(name)
            color, marker = f"C{i % 10}", "os^Dv"[(i + i // 10) % 5]
            axes.plot(times, curves[name], color=color)
            (handles[name],) = axes.plot(one.times, values, marker, color=color, markersize=4)
        heat = "" if one.temperature is None else f"{one.temperature:g} K"
        axes.set_title(", ".join(filter(None, [one.label, heat])), parse_math=False)
        axes.set(xlabel="time", ylabel="concentration")
    legend = figure.legend(
        [handles[name] for name in names],
        ["name"] * len(names),
        loc="outside right upper",
        ncols=math.ceil(len(names) / (14 * down)),
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)  # A $ or a leading _ has no meaning here.
    if path is not None:
        figure.savefig(path, dpi=120)
    return figure
