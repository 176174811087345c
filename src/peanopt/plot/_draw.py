"""Charts in Matplotlib."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

try:
    from matplotlib import pyplot
except ImportError as error:
    raise ImportError("peanopt.plot needs Matplotlib: pip install matplotlib") from error
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from peanopt._core.arrays import Floats
from peanopt._formats.wording import shortened
from peanopt.plot._axis import MARGIN, Axis
from peanopt.plot._chart import STYLES, Band, Boxes, Chart, Dots, Line
from peanopt.plot._failures import Cause

# The user's text is neither Matplotlib's mathematics nor TeX.
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_SLANT: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}


def one(chart: Chart | str, ax: Axes | None) -> Axes:
    """Draw a chart, or the reason why there is none."""
    ax = ax or _blank()[1]
    if isinstance(chart, str):
        ax.text(0.5, 0.5, chart, ha="center", va="center", transform=ax.transAxes)
        ax.set_axis_off()
        return ax
    _draw(chart, ax)
    if chart.layers:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    if chart.notes:
        notes = "\n".join(textwrap.fill(note, 100) for note in chart.notes)
        ax.annotate(
            notes, (0.5, 0), (0, -4), ax.xaxis.label, "offset points", ha="center", va="top", size=8
        )
    return ax


def grid(charts: Sequence[Chart] | str) -> Figure:
    if isinstance(charts, str) or len(charts) == 1:
        figure, ax = _blank()
        one(charts if isinstance(charts, str) else charts[0], ax)
        return figure
    columns = min(len(charts), max(3, round(len(charts) ** 0.5)))
    rows = -(-len(charts) // columns)
    figure = pyplot.figure(figsize=(3.6 * columns, 2.9 * rows + 0.6), layout="constrained")
    handles: dict[str, Any] = {}
    for place, chart in enumerate(charts, 1):
        ax = figure.add_subplot(rows, columns, place)
        _draw(chart, ax)
        handles.update(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    figure.legend(
        handles.values(), list(handles), loc="outside upper center", ncols=6, frameon=False
    )
    if notes := dict.fromkeys(note for chart in charts for note in chart.notes):
        figure.supxlabel("\n".join(notes), size=8)
    return figure


def bars(causes: Sequence[Cause], ax: Axes | None) -> Axes:
    ax = ax or _blank(1 + 0.5 * len(causes))[1]
    counts = [cause.count for cause in causes]
    drawn = ax.barh(range(len(causes)), counts, color=_colour("failed", ax))
    ax.bar_label(drawn, [f"{count:,}" for count in counts], padding=3)
    labels = [textwrap.fill(shortened(cause.text, 80), 45) for cause in causes]
    ax.set_yticks(range(len(causes)), labels, size="small", **_PLAIN)
    ax.set(xlabel="failed trials", xlim=(0, 1.15 * max(counts)), ylim=(len(causes) - 0.4, -0.6))
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    return ax


def _blank(height: float = 4.5) -> tuple[Figure, Axes]:
    return pyplot.subplots(figsize=(7.5, height), layout="constrained")


def _colour(role: str, ax: Axes) -> str:
    return STYLES[role].dark if sum(to_rgb(ax.get_facecolor())) < 1.5 else STYLES[role].light


def _draw(chart: Chart, ax: Axes) -> None:
    across, up = _set_axis(ax, "x", chart.x), _set_axis(ax, "y", chart.y)
    strips = 0
    for depth, layer in enumerate(chart.layers, 3):
        style, colour = STYLES[layer.role], _colour(layer.role, ax)
        common: dict[str, Any] = {"label": layer.label, "color": colour, "zorder": depth}
        if isinstance(layer, Line):
            ax.plot(across(layer.x), up(layer.y), linewidth=0.75 * style.size, **common)
        elif isinstance(layer, Band):
            x, low, high = across(layer.x), up(layer.low), up(layer.high)
            ax.fill_between(x, low, high, alpha=style.opacity, linewidth=0, **common)
        elif isinstance(layer, Boxes):
            x = across(np.stack([layer.left, layer.right, layer.right, layer.left], 1).ravel())
            y = up(np.stack([layer.bottom, layer.bottom, layer.top, layer.top], 1).ravel())
            boxes = PolyCollection(list(np.stack([x, y], 1).reshape(-1, 4, 2)), **common)
            boxes.set(facecolor=(colour, style.opacity), linewidth=0.4)
            ax.add_collection(boxes, autolim=False)
        elif isinstance(layer, Dots):
            common |= {
                "linestyle": "none",
                "marker": "s" if style.shape == "square" else "o",
                "markersize": 0.75 * style.size,
                "markeredgewidth": 0.8 * (style.shape == "ring"),
                "fillstyle": "none" if style.shape == "ring" else "full",
                "alpha": style.opacity,
            }
            if layer.y is not None:
                ax.plot(across(layer.x), up(layer.y), **common)
                continue
            strips += 1
            height, above = np.full(len(layer.x), 1 + 0.035 * strips), ax.get_xaxis_transform()
            ax.plot(across(layer.x), height, transform=above, clip_on=False, **common)
    if strips:  # Lifts a title that the user may add.
        ax.set_title("", y=1 + 0.035 * strips)


def _set_axis(ax: Axes, name: str, axis: Axis) -> Callable[[Floats], Floats]:
    """Returns the map from values to Matplotlib's coordinates, which are the values if possible."""
    side = ax.xaxis if name == "x" else ax.yaxis
    size = max(abs(axis.low), abs(axis.high))
    least = {"linear": size or 1.0, "log": axis.low, "symlog": axis.threshold}[axis.scale]
    # Matplotlib's scales overflow near the ends of the floats, and cannot resolve their last bits.
    native = least > 1e-100 and size < 1e100 and not 0 < axis.high - axis.low < 1e-11 * size
    own_ticks = bool(axis.names) or axis.scale == "symlog" or not native
    remark = f" ({axis.remark})" if own_ticks and axis.remark else ""
    side.set_label_text(shortened(axis.label, 40) + remark, **_PLAIN)
    ends = [0.0, 1.0]
    if native:
        options = {"linthresh": axis.threshold} if axis.scale == "symlog" else {}
        getattr(ax, f"set_{name}scale")(axis.scale, **options)
        scale = side.get_transform()
        low, high = scale.transform(np.array([axis.low, axis.high], float))
        margin = MARGIN * (high - low) or 0.05 * size or 1.0
        ends = scale.inverted().transform(np.array([low - margin, high + margin])).tolist()
    place = np.asarray if native else axis.share
    if own_ticks:
        values, labels = zip(
            *axis.ticks(12 if axis.names else 5 if name == "x" else 7), strict=True
        )
        texts = [shortened(label, 16) if axis.names else label for label in labels]
        crowded = name == "x" and len(texts) * max(map(len, texts)) > 32
        slant = _SLANT if crowded else {}
        side.set_ticks(place(np.array(values)), texts, **_PLAIN, **slant)
        side.set_minor_locator(NullLocator())
    elif axis.whole:
        side.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    getattr(ax, f"set_{name}lim")(*ends)
    return place
