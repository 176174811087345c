"""Levenberg–Marquardt descents, which see every residual and not only their sum."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np

from peanopt._base.arrays import Bools, Floats

T = TypeVar("T")
# Yields points of the cube that may be tried at once. Gets their residuals: `None` for a failure.
Probes: TypeAlias = Generator[Floats, list[Floats | None], T]

# Lengths are in units that change a rate by the factor e.
_DIFFERENCE, _LONGEST_STEP = 1e-4, 2.0


@dataclass(frozen=True)
class Foot:
    """Where a descent ended."""

    point: Floats
    misfit: float
    pull: Floats  # How much each constant moved the residuals there, beside their size.


class Descent:
    def __init__(self, spans: Floats, absolute: bool, width: Callable[[], int]) -> None:
        """`spans` are the lengths of the cube's sides; `width` says how many trials run at once."""
        self._spans, self._absolute, self._width = spans, absolute, width

    def run(
        self, point: Floats, record: Callable[[], float], iterations: int = 100
    ) -> Probes[Foot | None]:
        """Descend from `point`. Digits are added only near the `record`, the best misfit known."""
        (residuals,) = yield point[None]
        if residuals is None:
            return None
        # Squares lead further than absolute values, so they always come first.
        for absolute in (False, True)[: 1 + self._absolute]:
            damping, slow = 1e-2, 0
            for _ in range(iterations):
                jacobian = yield from self._jacobian(point, residuals)
                before = _misfit(residuals, absolute)
                moved = yield from self._step(point, residuals, jacobian, damping, absolute)
                if moved is None:
                    break
                point, residuals, damping = moved
                gain = 1 - _misfit(residuals, absolute) / before
                final = absolute == self._absolute
                leads = final and _misfit(residuals, absolute) <= record() * (1 + 1e-9)
                slow = slow + 1 if gain < (1e-8 if leads else 3e-3) else 0
                if slow == 2:
                    break
        pull = np.linalg.norm(jacobian, axis=0) / (np.linalg.norm(residuals) or 1.0)
        return Foot(point, _misfit(residuals, self._absolute), pull)

    def approach(self, point: Floats, lateness: Floats) -> Probes[Floats]:
        """A better start, from fits of ever longer beginnings of the measurements.

        A curve that oscillates has many minima as a whole, but its beginning has few.
        """
        squares = Descent(self._spans, False, self._width)
        for share in 1 / 16, 1 / 8, 1 / 4, 1 / 2:
            if np.sum(early := lateness < share) > len(point):
                foot = yield from _only(early, squares.run(point, lambda: 0.0, 12))
                point = point if foot is None else foot.point
                point = point + 1e-9 * (0.5 - point)  # No trial is made twice.
        return point

    def _jacobian(self, point: Floats, residuals: Floats) -> Probes[Floats]:
        steps = np.minimum(_DIFFERENCE / self._spans, 0.5)
        steps = np.where(point + steps <= 1, steps, -steps)
        shifted = yield point + np.diag(steps)
        changes = [0 * residuals if found is None else found - residuals for found in shifted]
        return np.column_stack(changes) / (steps * self._spans)

    def _step(
        self, point: Floats, residuals: Floats, jacobian: Floats, damping: float, absolute: bool
    ) -> Probes[tuple[Floats, Floats, float] | None]:
        """A lower point, its residuals and the next damping. Free workers try other dampings."""
        before, tried = _misfit(residuals, absolute), 0
        room = -point * self._spans, (1 - point) * self._spans
        while tried < 8 and before > 0:
            steps, dampings = [], []
            damping /= 4 ** (min(self._width(), 4) // 3)
            for _ in range(min(self._width(), 4)):
                step, damping = _damped(jacobian, residuals, damping, room, absolute)
                if not np.abs(step).max() > 1e-10:
                    break
                steps.append(step)
                dampings.append(damping)
                damping *= 4 if tried < 2 else 16
                tried += 1
            if not steps:
                break
            points = np.clip(point + np.array(steps) / self._spans, 0, 1)
            found = yield points
            after = [np.inf if one is None else _misfit(one, absolute) for one in found]
            best = int(np.argmin(after))
            if after[best] < before and (lower := found[best]) is not None:
                promised = before - _misfit(residuals + jacobian @ steps[best], absolute)
                kept = (before - after[best]) / max(promised, 1e-300)
                factor = 0.2 if kept > 0.75 else 1.0 if kept > 0.25 else 3.0
                return points[best], lower, max(dampings[best] * factor, 1e-12)
        return None


def _only(kept: Bools, probes: Probes[T]) -> Probes[T]:
    """Show `probes` just some of the residuals."""
    points = next(probes)
    while True:
        found = yield points
        try:
            points = probes.send([None if one is None else one[kept] for one in found])
        except StopIteration as end:
            return end.value


def _misfit(residuals: Floats, absolute: bool) -> float:
    return float(np.abs(residuals).sum() if absolute else residuals @ residuals)


def _damped(
    jacobian: Floats, residuals: Floats, damping: float, room: tuple[Floats, Floats], absolute: bool
) -> tuple[Floats, float]:
    """The step that is best for the linear model, and the damping that made it short enough.

    Damping is in proportion to the misfit, so it has no unit.
    """
    size = _misfit(residuals, absolute)
    step = np.zeros(jacobian.shape[1])
    for _ in range(40):
        weighted = jacobian
        for _ in range(25 if absolute else 1):
            if absolute:  # Iteratively reweighted least squares.
                left = np.abs(residuals + jacobian @ step)
                weighted = jacobian / np.maximum(left, 1e-7 * size / len(left))[:, None]
            matrix = weighted.T @ jacobian + damping * size * np.eye(len(step))
            step = _within(matrix, weighted.T @ residuals, *room)
        if not np.abs(step).max() > _LONGEST_STEP:
            break
        damping *= 3
    return step, damping


def _within(matrix: Floats, gradient: Floats, low: Floats, high: Floats) -> Floats:
    """Newton's step, in which a constant that meets its bound stays there and the rest adapt."""
    step = np.zeros(len(gradient))
    free = ~(((low >= 0) & (gradient > 0)) | ((high <= 0) & (gradient < 0)))
    while free.any():
        pull = gradient[free] + matrix[np.ix_(free, ~free)] @ step[~free]
        try:
            step[free] = -np.linalg.solve(matrix[np.ix_(free, free)], pull)
        except np.linalg.LinAlgError:
            return 0 * step
        outside = (step < low) | (step > high)
        if not outside.any():
            break
        step, free = step.clip(low, high), free & ~outside
    return step
