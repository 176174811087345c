"""Charts as HTML and SVG.

Marks are strokes in a square that stretches to fit the screen while their width stays the same.
Labels are ordinary text around it. So a chart is as sharp on a phone as on a desk, with no script.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from peanopt._charts.axis import Axis
from peanopt._charts.chart import STYLES, Band, Boxes, Chart, Curve, Dots, Layer
from peanopt._core.arrays import Floats, Ints
from peanopt._formats.wording import shortened
from peanopt._report.markup import Html, join, tag

_SIDE = 2000
_MOST_TIPS = 100  # Dots of the front, in one chart, that name their trial under the pointer.


def colours() -> str:
    """The style sheet of the marks."""
    light = "".join(f"--{role}:{style.light};" for role, style in STYLES.items())
    dark = "".join(f"--{role}:{style.dark};" for role, style in STYLES.items())
    rules = "".join(
        f".{role}{{--ink:var(--{role});--size:{style.size}px;--opacity:{style.opacity}}}"
        for role, style in STYLES.items()
    )
    return (
        f":root{{{light}}}@media screen and (prefers-color-scheme:dark){{:root{{{dark}}}}}{rules}"
    )


def figures(charts: Sequence[Chart], kind: str) -> Html:
    """Charts side by side, with one legend and one set of notes."""
    keys = {
        layer.label: tag("li", tag(f"i.{layer.role}.{_shape(layer)}"), layer.label)
        for chart in charts
        for layer in reversed(chart.layers)
    }
    notes = dict.fromkeys(note for chart in charts for note in chart.notes)
    return join(
        [
            tag("ul.legend", *keys.values()),
            tag(f"div.charts.{kind}", *(_figure(chart, len(charts)) for chart in charts)),
            tag("p.note", " ".join(notes)) if notes else "",
        ]
    )


def layout(count: int) -> str:
    """The kind of `figures` that fills its rows best."""
    return {1: "wide", 2: "halves", 4: "halves"}.get(count, "thirds")


def _shape(layer: Layer) -> str:
    if isinstance(layer, Dots):
        return STYLES[layer.role].shape
    return "line" if isinstance(layer, Curve) else "box"


def _figure(chart: Chart, among: int) -> Html:
    strips: list[Html] = []
    marks: list[Html] = []
    for layer in chart.layers:
        if isinstance(layer, Dots) and layer.y is None:
            dots = _dots(layer, _across(chart, layer.x), np.full(len(layer.x), _SIDE // 2), False)
            strips += tag("div.side", layer.label), tag("div.strip", _svg(dots))
        else:
            marks.append(_marks(chart, layer, among <= 12))
    x_ticks, y_ticks = _x_ticks(chart.x), chart.y.ticks(12 if chart.y.names else 6)
    y_ticks = [(value, shortened(text, 14) if chart.y.names else text) for value, text in y_ticks]
    xs, ys = (np.array([value for value, _ in ticks]) for ticks in (x_ticks, y_ticks))
    rules = "".join(f"M{x} 0V{_SIDE}" for x in _across(chart, xs) if not chart.x.names)
    rules += "".join(f"M0 {y}H{_SIDE}" for y in _up(chart, ys) if not chart.y.names)
    longest = max(len(text) for _, text in x_ticks)
    slanted = ""
    if len(x_ticks) * (longest + 1) > 36:
        slanted = ".slanted.brief" if longest <= 5 else ".slanted"
    return tag(
        "figure",
        _title("up", chart.y),
        *strips,
        tag(
            "div.y",
            *_labels(chart.y, y_ticks, "bottom"),
            tag("b", "\n".join(text for _, text in y_ticks)),  # Unseen; it sets the width.
        ),
        tag("div.area", _svg(tag("path.rules", d=rules), *marks)),
        tag(f"div.x{slanted}", *_labels(chart.x, x_ticks, "left")),
        _title("across", chart.x),
        role="img",
        aria_label=f"{shortened(chart.y.label, 80)} against {shortened(chart.x.label, 80)}",
    )


def _title(kind: str, axis: Axis) -> Html:
    remark = tag("small", f" {axis.remark}") if axis.remark else ""
    return tag(f"div.{kind}", shortened(axis.label, 60), remark)


def _x_ticks(axis: Axis) -> list[tuple[float, str]]:
    if axis.names:
        return [(value, shortened(text, 14)) for value, text in axis.ticks(12)]
    for most in 6, 5, 4, 3, 2:  # As many as fit on a phone.
        ticks = axis.ticks(most)
        if len(ticks) * max(len(text) + 1 for _, text in ticks) <= 36:
            break
    return ticks


def _labels(axis: Axis, ticks: list[tuple[float, str]], side: str) -> list[Html]:
    shares = axis.share(np.array([value for value, _ in ticks]))
    return [
        tag("span", text, style=f"{side}:{share:.1%}")
        for share, (_, text) in zip(shares, ticks, strict=True)
    ]


def _svg(*marks: Html) -> Html:
    return tag("svg", *marks, viewBox=f"0 0 {_SIDE} {_SIDE}", preserveAspectRatio="none")


def _across(chart: Chart, values: Floats) -> Ints:
    return np.rint(_SIDE * chart.x.share(values)).astype(np.int64)


def _up(chart: Chart, values: Floats) -> Ints:
    return np.rint(_SIDE * (1 - chart.y.share(values))).astype(np.int64)


def _marks(chart: Chart, layer: Layer, tips: bool) -> Html:
    if isinstance(layer, Boxes):
        across = (_across(chart, edge).tolist() for edge in (layer.left, layer.right))
        up = (_up(chart, edge).tolist() for edge in (layer.bottom, layer.top))
        boxes = (f"M{a} {c}H{b}V{d}H{a}z" for a, b, c, d in zip(*across, *up, strict=True))
        kind = "shade" if layer.role.startswith(("busy", "band", "broken")) else "box"
        return tag(f"path.{layer.role}.{kind}", d="".join(boxes))
    if isinstance(layer, Band):
        x = _across(chart, np.append(layer.x, layer.x[::-1]))
        y = _up(chart, np.append(layer.low, layer.high[::-1]))
        return tag(f"path.{layer.role}.fill", d=f"{_through(x, y)}z")
    assert layer.y is not None
    x, y = _across(chart, layer.x), _up(chart, layer.y)
    if isinstance(layer, Curve):
        return tag(f"path.{layer.role}.line", d=_through(x, y))
    return _dots(
        layer, x, y, tips and layer.role in ("best", "front", "balanced") and len(x) <= _MOST_TIPS
    )


def _through(x: Ints, y: Ints) -> str:
    corners = (f"{a} {b}" for a, b in zip(x.tolist(), y.tolist(), strict=True))
    return "M" + "L".join(corner for corner, _ in groupby(corners))


def _dots(layer: Dots, x: Ints, y: Ints, tips: bool) -> Html:
    # A stroke of no length shows as its cap.
    strokes = [f"M{a} {b}h0" for a, b in zip(x.tolist(), y.tolist(), strict=True)]
    shape, path = _shape(layer), "".join(dict.fromkeys(strokes))
    name = f"path.{layer.role}.{shape}"
    halo = tag(f"path.{layer.role}.halo", d=path) if layer.role in ("best", "balanced") else ""
    if tips:
        titles = (tag("title", f"trial {trial}") for trial in layer.trials)
        return join([halo, *(tag(name, t, d=d) for t, d in zip(titles, strokes, strict=True))])
    hole = tag(f"path.{layer.role}.hole", d=path) if shape == "ring" else ""
    return join([halo, tag(name, d=path), hole])
