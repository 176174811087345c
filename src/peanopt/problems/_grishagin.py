"""Grishagin's 100 functions of two variables."""

import math
from functools import cache

import numpy as np

from peanopt._core import checks
from peanopt._core.arrays import Floats
from peanopt._core.jit import compiled
from peanopt.problems._locate import locate
from peanopt.problems._problem import Problem, ProblemFunction

BOX = (0.0, 1.0)


@compiled
def _grishagin_one(x: Floats, weights: Floats) -> float:
    """`weights[i, j]` holds A, B, C and D for the frequencies i + 1 and j + 1."""
    sin_x, cos_x = math.sin(math.pi * x[0]), math.cos(math.pi * x[0])
    sin_y, cos_y = math.sin(math.pi * x[1]), math.cos(math.pi * x[1])
    first = second = 0.0
    sin_i, cos_i = sin_x, cos_x
    for i in range(7):
        sin_j, cos_j = sin_y, cos_y
        for j in range(7):
            sines, cosines = sin_i * sin_j, cos_i * cos_j
            first += weights[i, j, 0] * sines + weights[i, j, 1] * cosines
            second += weights[i, j, 2] * sines - weights[i, j, 3] * cosines
            sin_j, cos_j = sin_j * cos_y + cos_j * sin_y, cos_j * cos_y - sin_j * sin_y
        sin_i, cos_i = sin_i * cos_x + cos_i * sin_x, cos_i * cos_x - sin_i * sin_x
    return -math.sqrt(first * first + second * second)


@compiled
def _grishagin_many(x: Floats, weights: Floats) -> Floats:
    values = np.empty(x.shape[1])
    for k in range(len(values)):
        values[k] = _grishagin_one(x[:, k], weights)
    return values


class Grishagin(ProblemFunction):
    """Minus the length of a vector of two random trigonometric sums."""

    def __init__(self, weights: Floats) -> None:
        super().__init__(2)
        self._weights = weights

    def one(self, x: Floats) -> float:
        return _grishagin_one(x, self._weights)

    def many(self, x: Floats) -> Floats:
        return _grishagin_many(x, self._weights)


def grishagin(number: int) -> Problem:
    """Grishagin's function `number`, from 1 to 100, on [0, 1]²."""
    return _problem(checks.whole("number", number, 1, 100))


def grishagin_function(number: int) -> Grishagin:
    """The function alone, without the search for its minimum."""
    return Grishagin(_weights()[number - 1])


def grid(side: int) -> Floats:
    """A square grid on the box, edges included, as columns."""
    return np.indices((side, side)).reshape(2, -1) / np.float64(side - 1)


@cache
def _problem(number: int) -> Problem:
    func = grishagin_function(number)
    x = locate(func, (), BOX, grid(101), spacing=0.015, starts=5)
    return Problem(f"grishagin({number})", func, (BOX, BOX), (), x, func(x))


@cache
def _weights() -> Floats:
    """The coefficients of all the functions, indexed by function, i, j and letter (A to D)."""
    state, low_bits = 0x7597B4AB578, (1 << 36) - 1
    stream = []
    for _ in range(100 * 196):
        state = (state ^ state << 7) % (1 << 45)
        total = (state & low_bits) + (state >> 27)
        fraction = (total & low_bits) + (total >> 36)
        state = state & ~low_bits | fraction
        stream.append(fraction / 2**35 - 1)
    # The stream's order is: function, (A and C) or (B and D), j, i, first or second of the pair.
    drawn = np.array(stream).reshape(100, 2, 7, 7, 2)
    return np.ascontiguousarray(drawn.transpose(0, 3, 2, 4, 1).reshape(100, 7, 7, 4))
