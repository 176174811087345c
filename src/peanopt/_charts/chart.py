"""A chart as data: its axes, and layers of marks."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from peanopt._charts.axis import Axis
from peanopt._core.arrays import Floats, Ints


@dataclass(frozen=True)
class Style:
    light: str  # The colour on a light ground.
    dark: str
    size: float = 5  # Pixels across.
    opacity: float = 1.0
    shape: str = "dot"  # Or "square" or "ring".


STYLES = {
    "feasible": Style("#2b74b8", "#62a9ea", opacity=0.6),
    "dominated": Style("#7fa6c9", "#4f7ba3", opacity=0.7),
    "infeasible": Style("#9c9488", "#8b8478", 4, 0.7),
    "failed": Style("#c2255c", "#ff6b9a", 4.5, 0.85, "square"),
    "beyond": Style("#12866f", "#4fd1b5", 4, 0.8),
    "prior": Style("#7048b6", "#b79bf0", 6.5, shape="ring"),
    "best": Style("#e8790c", "#ffa53d", 11),
    "front": Style("#e8790c", "#ffa53d", 6),
    "balanced": Style("#1b2430", "#ffffff", 10),
    "trend": Style("#e8790c", "#ffa53d", 2),
    "model": Style("#2b74b8", "#62a9ea", 2),
    "estimate": Style("#2b74b8", "#62a9ea", 7),
    "zero": Style("#9c9488", "#8b8478", 1),
    "band": Style("#2b74b8", "#62a9ea", opacity=0.22),
    "broken": Style("#9c9488", "#8b8478", opacity=0.22),
    "grade0": Style("#0a2a5c", "#e3f4ff", 6),
    "grade1": Style("#1d6fc0", "#6dbcf7", 5.5),
    "grade2": Style("#69b3e3", "#3679b8"),
    "grade3": Style("#add3ea", "#2a4d70"),
    "busy0": Style("#d3e4f4", "#223a52"),
    "busy1": Style("#a0c3e4", "#325a80"),
    "busy2": Style("#669ccf", "#4880b4"),
    "busy3": Style("#2b74b8", "#62a9ea"),
}


@dataclass(frozen=True)
class Dots:
    role: str  # A key of STYLES.
    label: str  # In the legend, unless it is empty.
    x: Floats
    y: Floats | None  # None for trials with no value on this axis: they get a strip above it.
    trials: Ints
    group: int | None = None  # Among several series in a figure: it sets colour and marker.


@dataclass(frozen=True)
class Curve:
    role: str
    label: str
    x: Floats
    y: Floats
    group: int | None = None


@dataclass(frozen=True)
class Boxes:
    role: str
    label: str
    left: Floats
    right: Floats
    bottom: Floats
    top: Floats


@dataclass(frozen=True)
class Band:
    role: str
    label: str
    x: Floats
    low: Floats
    high: Floats


Layer: TypeAlias = Dots | Curve | Boxes | Band


@dataclass(frozen=True)
class Chart:
    x: Axis
    y: Axis
    layers: tuple[Layer, ...]  # The last is on top.
    notes: tuple[str, ...] = ()  # What a reader must know of what is left out.
    title: str = ""


@dataclass(frozen=True)
class Bars:
    """Counts, as a horizontal bar for each name."""

    role: str
    label: str
    names: tuple[str, ...]
    counts: tuple[int, ...]


def thinned(x: Floats, y: Floats, most: int) -> Ints:
    """At most `most` places in a list of points of the unit square, which has the best first.

    Of the points in one cell of a grid, the first stands for all. So the best point stays, and so
    do lone points and the outline of the cloud, which a random sample would lose.
    """
    kept, cells = np.arange(len(x)), 512
    while len(kept) > most:
        column, row = ((share[kept] * cells).astype(int).clip(0, cells - 1) for share in (x, y))
        first = np.full(cells * cells, len(x))
        np.minimum.at(first, column * cells + row, kept)
        kept = np.sort(first[first < len(x)])
        cells = cells // 2 if len(kept) > 4 * most else cells * 4 // 5
    return kept
