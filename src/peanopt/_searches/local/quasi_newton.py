"""A quasi-Newton descent on finite differences, each gradient a batch.

SciPy's methods take differences of one length along the axes, which ends their progress in a narrow
valley and wastes every trial on rounded values.
"""

import math
from collections.abc import Callable

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._models.line import next_step
from peanopt._models.quasi_newton import Bfgs, difference_steps, newton_step, noise_level
from peanopt._searches.portfolio import Context
from peanopt._searches.routine import Steps

_ROUNDING = 1e-15  # Of a value, relative: a few operations' worth.
_MERE_ROUNDING = 100  # Measured noise up to so many times that falls as the value does.
# Differences allow for errors of this share of the last gain. It costs nothing, and covers a
# solver's tolerance that the noise test missed.
_UNSEEN_ERROR = 1e-8
_SHORTEST, _LONGEST = 1e-13, 0.02  # Differences: a thousand roundings of a point; no longer local.
# The noise test: its trials, and their first spacing, as a share of a step. That is widened by a
# factor while values tie.
_NOISE_TRIALS, _SPACING, _WIDER = 4, 1e-5, 30
_SIGNAL_TO_NOISE = (
    10  # A gradient's N errors must cost less than one part in so many of the gain in sight.
)
_NOISE_CHANGE = 4  # After a stall, noise that differs by this factor is worth another attempt.
_LONGEST_MOVE = 0.5  # Of a line search's first trial, in the cube.
_LINE_TRIALS, _BACKTRACKS = 6, 11  # The most in a line search: with a gain, and with none.
_FACTORS = np.array([1, 0.3, 3, 0.1, 10, 0.03])  # Of a line search's first step, for many workers.
_LEAST_GAIN = 1e-13  # Relative to the value.


class QuasiNewton:
    """Moves along `axes`, with `scales` as their units, at most 1. Values are in units of `rise`.

    `rise` is half of what the function changes by within `reach` of the trial `start`.

    Attributes:
        at: Its best trial.
        gain: That of its last iteration, in the function's units.
        iterations: Those that gained.
    """

    def __init__(
        self, context: Context, axes: Ints, start: int, scales: Floats, reach: float, rise: float
    ) -> None:
        self._context, self._archive = context, context.archive
        self._axes, self._scales, self._reach, self._unit = axes, scales, reach, rise
        self.at, self.iterations, self.gain = start, 0, math.inf
        self._error = 0.0

    def steps(self, width: Callable[[], int], should_stop: Callable[[], bool]) -> Steps[None]:
        known = self._context.noise.at(self._archive.score[self.at])
        self._error = (yield from self._measure_noise()) if known is None else known / self._unit
        expected_gain, restarts = 1.0, 1
        while _SIGNAL_TO_NOISE * len(self._axes) * self._error < expected_gain:
            before, error = self.iterations, self._error
            if (yield from self._iterate(width, should_stop)):
                return
            self._error = yield from self._measure_noise()
            if self.iterations > before:
                expected_gain = max(
                    self.gain / 2 / self._unit,
                    _SIGNAL_TO_NOISE * len(self._axes) * error / _NOISE_CHANGE,
                )
            if error / _NOISE_CHANGE <= self._error <= error * _NOISE_CHANGE:
                restarts -= 1  # The Hessian may have been misled.
                if restarts < 0 or self.iterations == before:
                    return
            elif self._error < error and self.iterations == before:
                return

    def _iterate(self, width: Callable[[], int], should_stop: Callable[[], bool]) -> Steps[bool]:
        """Descend from a new Hessian. Returns whether it is done, and has not merely stalled."""
        n, scales = len(self._axes), self._scales
        model = Bfgs(n, 2 / self._reach**2)
        gain, share, last = 0.0, 1.0, None
        while not should_stop():
            here = self._archive.points[self.at, self._axes]
            low, high = -here / scales, (1 - here) / scales
            error = max(self._error, _ROUNDING * self._height(), _UNSEEN_ERROR * (gain or 1e-4))
            shortest = min(_SHORTEST / scales.min(), _LONGEST)
            steps = difference_steps(model.hessian / share, error, low, high, shortest, _LONGEST)
            gradient = yield from self._gradient(steps)
            if not 0 < (slope := math.sqrt(gradient @ gradient)) < math.inf:
                return False
            if last is None:
                model.hessian = np.eye(n) * slope / self._reach
            else:
                model.update((here - last[0]) / scales, gradient - last[1])
            direction = newton_step(model.hessian, gradient, low, high)
            if not (slope := float(gradient @ direction)) < 0:
                return False
            step = min(1.0, _LONGEST_MOVE / np.abs(direction * scales).max())
            if gain:
                step = min(step, 2 * gain / -slope)  # Nocedal and Wright, eq. 3.60.
            step, gain = yield from self._search_line(direction, slope, step, width())
            if not gain > self._error:
                return False
            last, share = (here, gradient), min(step, 1.0)
            self._reach = step * math.sqrt(direction @ direction)
            self.iterations, self.gain = self.iterations + 1, 2 * gain * self._unit
            if gain < _LEAST_GAIN * self._height():
                break
        return True

    def _gradient(self, steps: Floats) -> Steps[Floats]:
        """Where a step has no value, the opposite one is tried; then the slope counts as 0."""
        points, here = self._points(steps), self._archive.points[self.at, self._axes]
        rises = self._rises((yield points))
        if len(lost := np.flatnonzero(np.isinf(rises))):
            opposite = self._points(-steps[lost])
            moved = (opposite != self._archive.points[self.at]).any(axis=1)
            points[lost[moved]] = opposite[moved]
            rises[lost[moved]] = self._rises((yield opposite[moved]))
        try:  # With the steps as they are after rounding.
            made = (points[:, self._axes] - here) / self._scales
            return np.linalg.solve(made, np.where(np.isinf(rises), 0.0, rises))
        except np.linalg.LinAlgError:
            return np.zeros(len(steps))

    def _search_line(
        self, direction: Floats, slope: float, step: float, width: int
    ) -> Steps[tuple[float, float]]:
        """Move to the lowest trial along `direction`, bent at the faces. Returns its step and gain.

        Trials on the line are cheap beside a gradient, and BFGS learns most from exact minima.
        """
        steps, rises, numbers = np.zeros(1), np.zeros(1), np.array([self.at])
        new, least = step * _FACTORS[:width], max(self._error, _ROUNDING * self._height())
        while True:
            points = self._points(new[:, None] * direction)
            if len(steps) > 1 and (self._archive.points[numbers] == points).all(axis=1).any():
                break
            made = yield points
            order = np.argsort(np.append(steps, new), kind="stable")
            steps, numbers = np.append(steps, new)[order], np.append(numbers, made)[order]
            rises = np.append(rises, self._rises(made))[order]
            following = next_step(steps, rises, slope)
            most = _LINE_TRIALS if rises.min() < 0 else _BACKTRACKS
            if following is None or len(steps) > most or not -slope * following > least:
                break
            new = np.array([following])
        best = int(rises.argmin())
        self.at = int(numbers[best])
        return float(steps[best]), -float(rises[best])

    def _measure_noise(self) -> Steps[float]:
        """The error of a value here, by noise or rounding; infinite if the function is flat."""
        here = self._archive.points[self.at, self._axes]
        direction = self._context.random.uniform(0.5, 1, len(here)) * np.where(here > 0.5, -1, 1)
        direction /= math.sqrt(direction @ direction)
        spacing = max(_SPACING * self._reach, _SHORTEST / self._scales.min())
        error, tied = math.inf, False
        while spacing < _LONGEST:
            line = spacing * np.arange(1, _NOISE_TRIALS + 1)[:, None] * direction
            rises = np.append(0.0, self._rises((yield self._points(line))))
            if np.isinf(rises).any():
                return self._error  # At the edge of a region with no values, which says nothing.
            changes = np.abs(np.diff(rises))
            if changes.any():
                error = noise_level(rises)
                if not changes.all():  # Then the least change is the unit of rounding.
                    error = changes[changes > 0].min() / math.sqrt(12)
                elif tied:
                    error = max(error, changes.min() / _WIDER)
                break
            spacing, tied = spacing * _WIDER, True
        if error <= _MERE_ROUNDING * _ROUNDING * self._height():
            error = 0.0
        self._context.noise.note(self._archive.score[self.at], error * self._unit)
        return error

    def _points(self, steps: Floats) -> Floats:
        points = np.tile(self._archive.points[self.at], (len(steps), 1))
        points[:, self._axes] = np.clip(points[:, self._axes] + steps * self._scales, 0.0, 1.0)
        return points

    def _rises(self, numbers: Ints) -> Floats:
        return self._archive.comparable_rises(numbers, self.at) / self._unit

    def _height(self) -> float:
        return float(abs(self._archive.score[self.at]) / 2 / self._unit)
