"""Where to try next along a line: by parabolas near a minimum, and by STEP for the global one."""

import math

import numpy as np

from peanopt._core.arrays import Floats

_LEAST_CUT, _MOST_CUT = 0.02, 0.5  # What is left of a step that was too long.
_MOST_STRETCH = 10
_LOPSIDED = 3  # A bracket that reaches so many times the best step says little about the minimum.
_LEFT = 0.01  # A line search ends when a parabola sees this share of its gain left.


def next_step(steps: Floats, rises: Floats, slope: float) -> float | None:
    """The next step of a line search, or `None` if the best so far is near enough to the minimum.

    `steps` rise from 0, where the rise is 0 and the derivative is `slope`. A rise may be infinite.
    """
    best, last = int(rises.argmin()), len(steps) - 1
    if not best or last == 1:
        curvature = (rises[1] - slope * steps[1]) / steps[1] ** 2
        lowest = -slope / 2 / curvature if curvature > 0 else math.inf
    else:
        around = slice(min(best, last - 1) - 1, min(best, last - 1) + 2)
        lowest, curvature = (one[0] for one in parabolas(steps[around], rises[around]))
    if not best:
        cut = lowest / steps[1] if curvature < math.inf else _MOST_CUT**2
        return float(steps[1] * min(max(cut, _LEAST_CUT), _MOST_CUT))
    step = float(steps[best])
    if best < last and steps[best + 1] > _LOPSIDED * step:
        return float(lowest) if 1.5 * step < lowest < steps[best + 1] else 2 * step
    left = curvature * (lowest - step) ** 2
    if curvature == math.inf or (curvature > 0 and left < _LEFT * -rises[best]):
        return None
    return min(float(lowest), _MOST_STRETCH * step) if curvature > 0 else _MOST_STRETCH * step


def parabolas(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The vertex and the leading coefficient of the parabola through each three neighbours."""
    slopes = (y[1:] - y[:-1]) / (x[1:] - x[:-1])
    curvatures = (slopes[1:] - slopes[:-1]) / (x[2:] - x[:-2])
    return (x[:-2] + x[1:-1] - slopes[:-1] / curvatures) / 2, curvatures


def next_local(x: Floats, y: Floats, gain: float, finest: float) -> float | None:
    """The vertex of a parabola at the lowest point, if that predicts `gain` and is a new place.

    As in Brent's method it goes through the nearest points, which need not bracket the minimum.
    """
    best = int(y.argmin())
    if not 0 < best < len(x) - 1:
        return None
    nearest = np.sort(np.abs(x - x[best]).argsort(kind="stable")[:3])
    for three in nearest, slice(best - 1, best + 2):
        (vertex,), (curvature,) = parabolas(x[three], y[three])
        offset = abs(vertex - x[best])
        if x[best - 1] < vertex < x[best + 1] and offset > finest and curvature * offset**2 > gain:
            return float(vertex)
    return None


def next_global(x: Floats, y: Floats, gain: float, finest: float) -> float | None:
    """Where a value `gain` below all of `y` is likeliest. No two `x` come nearer than `finest`.

    That is at the lowest vertex, if one predicts so much, and else in the middle of the interval
    that needs the least curvature for it: Baudiš and Pošík, "Global line search algorithm
    hybridized with quadratic interpolation and its extension to separable functions".
    """
    heights, widths = y - y.min() + gain, x[1:] - x[:-1]
    if len(x) > 2:
        vertices, curvatures = parabolas(x, y)
        offsets = np.abs(vertices - x[1:-1])
        brackets = (y[1:-1] <= np.minimum(y[:-2], y[2:])) & (offsets > finest)
        lows = np.where(brackets, heights[1:-1] - curvatures * offsets**2, math.inf)
        if lows[place := int(lows.argmin())] < 0:
            return float(vertices[place])
    roots = np.sqrt(heights)
    difficulties = np.where(widths > 2 * finest, (roots[1:] + roots[:-1]) / widths, math.inf)
    place = int(difficulties.argmin())
    return float(x[place] + widths[place] / 2) if difficulties[place] < math.inf else None
