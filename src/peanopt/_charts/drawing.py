"""Charts in Matplotlib. That is an extra, so it is imported only when a chart is drawn."""

import gzip
import importlib
import io
import math
import os
import textwrap
import zlib
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from peanopt._charts.axis import MARGIN, Axis
from peanopt._charts.chart import STYLES, Band, Bars, Boxes, Chart, Curve, Dots, Layer
from peanopt._core.arrays import Floats
from peanopt._core.files import write_whole
from peanopt._formats.wording import shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The user's text is neither Matplotlib's mathematics nor TeX.
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_SLANT: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
_GROUP_MARKERS = "os^Dv"
_STRIP = 0.035  # The height of a strip above a chart, as a share of the chart's.


def one(chart: Chart | str, ax: "Axes | None") -> "Axes":
    """Draw a chart, or the reason why there is none. New axes belong to pyplot."""
    ax = ax or _blank()[1]
    if isinstance(chart, str):
        ax.text(0.5, 0.5, chart, ha="center", va="center", transform=ax.transAxes)
        ax.set_axis_off()
        return ax
    if _draw(chart, ax):
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    if chart.notes:
        notes = "\n".join(textwrap.fill(note, 100) for note in chart.notes)
        ax.annotate(
            notes, (0.5, 0), (0, -4), ax.xaxis.label, "offset points", ha="center", va="top", size=8
        )
    return ax


def grid(charts: Sequence[Chart] | str) -> "Figure":
    """Small charts under one legend, in a figure of pyplot."""
    if isinstance(charts, str) or len(charts) == 1:
        figure, ax = _blank()
        one(charts if isinstance(charts, str) else charts[0], ax)
        return figure
    columns = min(len(charts), max(3, round(len(charts) ** 0.5)))
    rows = math.ceil(len(charts) / columns)
    size = 3.6 * columns, 2.9 * rows + 0.6
    figure = _matplotlib("pyplot").figure(figsize=size, layout="constrained")
    _legend(figure, _fill(figure, charts, rows, columns), loc="outside upper center", ncols=6)
    return figure


def panels(charts: Sequence[Chart], path: str | os.PathLike[str] | None) -> "Figure":
    """Large charts beside one legend, saved to `path` if given.

    The figure needs no display, and pyplot keeps no record of it.
    """
    columns = max(math.ceil(math.sqrt(len(charts))), 1)
    rows = max(math.ceil(len(charts) / columns), 1)
    size = 5 * columns + 1.5, 3.6 * rows + 0.4
    figure: Figure = _matplotlib("figure").Figure(figsize=size, layout="constrained")
    handles = _fill(figure, charts, rows, columns, x_ticks=8)
    _legend(figure, handles, loc="outside right upper", ncols=math.ceil(len(handles) / (14 * rows)))
    if path is not None:
        _save(figure, path)
    return figure


def bars(chart: Bars, ax: "Axes | None") -> "Axes":
    count = len(chart.counts)
    ax = ax or _blank(1 + 0.5 * count)[1]
    drawn = ax.barh(range(count), chart.counts, color=_colour(chart.role, ax))
    ax.bar_label(drawn, [f"{value:,}" for value in chart.counts], padding=3)
    labels = [textwrap.fill(shortened(name, 80), 45) for name in chart.names]
    ax.set_yticks(range(count), labels, size="small", **_PLAIN)
    ax.set(xlabel=chart.label, xlim=(0, 1.15 * max(chart.counts)), ylim=(count - 0.4, -0.6))
    ax.xaxis.set_major_locator(_whole_ticks(5))
    return ax


_MAKER = "Drawn by peanopt with Matplotlib"


def file_formats() -> Collection[str]:
    """The suffixes that `panels` can save, such as "png"."""
    return list(_matplotlib("backend_bases").FigureCanvasBase.get_supported_filetypes())


def _matplotlib(module: str) -> Any:
    try:
        return importlib.import_module(f"matplotlib.{module}")
    except ImportError as error:
        raise ImportError("a plot needs Matplotlib: pip install matplotlib") from error


def _blank(height: float = 4.5) -> tuple["Figure", "Axes"]:
    figure, ax = _matplotlib("pyplot").subplots(figsize=(7.5, height), layout="constrained")
    return figure, ax


def _fill(
    figure: "Figure", charts: Sequence[Chart], rows: int, columns: int, x_ticks: int = 5
) -> dict[str, Any]:
    """Draw the charts and their notes. Returns the handles for their legend, by label."""
    handles: dict[str, Any] = {}
    for place, chart in enumerate(charts, 1):
        handles |= _draw(chart, figure.add_subplot(rows, columns, place), x_ticks)
    if notes := dict.fromkeys(note for chart in charts for note in chart.notes):
        figure.supxlabel("\n".join(notes), size=8)
    return handles


def _legend(figure: "Figure", handles: dict[str, Any], **options: Any) -> None:
    if handles:
        # The labels are set afterwards, since Matplotlib may hide one that starts with "_".
        legend = figure.legend(handles.values(), ["label"] * len(handles), frameon=False, **options)
        for text, label in zip(legend.get_texts(), handles, strict=True):
            text.set(text=shortened(label, 60), **_PLAIN)


def _save(figure: "Figure", path: Any) -> None:
    if not (isinstance(path, str | os.PathLike) and (suffix := os.path.splitext(path)[1][1:])):
        figure.savefig(path, dpi=120)  # An open file, or a name that Matplotlib completes.
        return
    figure.savefig(drawn := io.BytesIO(), format=suffix, dpi=120, **_signature(suffix.lower()))
    write_whole(path, drawn.getvalue())


def _signature(suffix: str) -> dict[str, Any]:
    """The options that name peanopt as a file's maker, if its format has room for that."""
    if suffix in ("png", "svg", "svgz", "pdf", "ps", "eps"):
        return {"metadata": {"Software" if suffix == "png" else "Creator": _MAKER}}
    if suffix in ("jpg", "jpeg", "tif", "tiff", "webp", "avif"):
        exif = importlib.import_module("PIL.Image").Exif()
        exif[0x0131] = _MAKER  # The tag Software.
        return {"pil_kwargs": {"exif": exif}}
    return {}


def is_plot(data: bytes) -> bool:
    """Whether `panels` saved this file."""
    if data.startswith(b"\x1f\x8b"):
        with suppress(OSError, EOFError, zlib.error):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(4096)
    return _MAKER.encode() in data and b"inkscape" not in data  # That editor keeps the maker.


def _colour(role: str, ax: "Axes") -> str:
    dark = sum(_matplotlib("colors").to_rgb(ax.get_facecolor())) < 1.5
    return STYLES[role].dark if dark else STYLES[role].light


def _look(layer: Layer, ax: "Axes") -> tuple[str, str]:
    """The layer's colour and marker."""
    if isinstance(layer, Dots | Curve) and layer.group is not None:
        cycle, colour = divmod(layer.group, 10)
        return f"C{colour}", _GROUP_MARKERS[(layer.group + cycle) % len(_GROUP_MARKERS)]
    return _colour(layer.role, ax), "s" if STYLES[layer.role].shape == "square" else "o"


def _whole_ticks(most: int | str) -> Any:
    return _matplotlib("ticker").MaxNLocator(most, integer=True, steps=[1, 2, 5, 10])


def _draw(chart: Chart, ax: "Axes", x_ticks: int = 5) -> dict[str, Any]:
    """Returns the handles for the chart's legend, by label."""
    across, up = _set_axis(ax, "x", chart.x, x_ticks), _set_axis(ax, "y", chart.y, 7)
    strips, handles = 0, dict[str, Any]()
    for depth, layer in enumerate(chart.layers, 3):
        style, (colour, marker) = STYLES[layer.role], _look(layer, ax)
        common: dict[str, Any] = {"label": layer.label, "color": colour, "zorder": depth}
        drawn: Any
        if isinstance(layer, Curve):
            (drawn,) = ax.plot(across(layer.x), up(layer.y), linewidth=0.75 * style.size, **common)
        elif isinstance(layer, Band):
            x, low, high = across(layer.x), up(layer.low), up(layer.high)
            drawn = ax.fill_between(x, low, high, alpha=style.opacity, linewidth=0, **common)
        elif isinstance(layer, Boxes):
            x = across(np.stack([layer.left, layer.right, layer.right, layer.left], 1).ravel())
            y = up(np.stack([layer.bottom, layer.bottom, layer.top, layer.top], 1).ravel())
            corners = list(np.stack([x, y], 1).reshape(-1, 4, 2))
            drawn = _matplotlib("collections").PolyCollection(corners, **common)
            drawn.set(facecolor=(colour, style.opacity), linewidth=0.4)
            ax.add_collection(drawn, autolim=False)
        else:
            common |= {
                "linestyle": "none",
                "marker": marker,
                "markersize": 0.75 * style.size,
                "markeredgewidth": 0.8 if style.shape == "ring" else 0.0,
                "fillstyle": "none" if style.shape == "ring" else "full",
                "alpha": style.opacity,
            }
            if layer.y is None:
                strips += 1
                y = np.full(len(layer.x), 1 + _STRIP * strips)
                common |= {"transform": ax.get_xaxis_transform(), "clip_on": False}
            else:
                y = up(layer.y)
            (drawn,) = ax.plot(across(layer.x), y, **common)
        if layer.label:
            handles[layer.label] = drawn
    if chart.title:
        ax.set_title(shortened(chart.title, 60), **_PLAIN)
    if strips:  # Lifts a title that the user may add.
        ax.set_title("", y=1 + _STRIP * strips)
    return handles


def _set_axis(ax: "Axes", name: str, axis: Axis, ticks: int) -> Callable[[Floats], Floats]:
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
        values, labels = zip(*axis.ticks(12 if axis.names else ticks), strict=True)
        texts = [shortened(label, 16) if axis.names else label for label in labels]
        crowded = name == "x" and len(texts) * max(map(len, texts)) > 6.5 * ticks
        slant = _SLANT if crowded else {}
        side.set_ticks(place(np.array(values)), texts, **_PLAIN, **slant)
        side.set_minor_locator(_matplotlib("ticker").NullLocator())
    elif axis.whole:
        side.set_major_locator(_whole_ticks("auto"))
    getattr(ax, f"set_{name}lim")(*ends)
    return place
