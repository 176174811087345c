"""The eight standard classes of GKLS functions.

The construction is from Gaviano, Kvasov, Lera and Sergeyev, "Algorithm 829: Software for
generation of classes of test functions with known local and global minima for global
optimization".
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from peanopt._core import checks
from peanopt._core.arrays import Floats, Ints
from peanopt._core.jit import compiled
from peanopt.problems._problem import Problem, ProblemFunction

# (dimension, hard): the global minimizer's distance from the vertex, and the radius of its ball.
_CLASSES = {
    (2, False): (0.9, 0.2),
    (2, True): (0.9, 0.1),
    (3, False): (0.66, 0.2),
    (3, True): (0.9, 0.2),
    (4, False): (0.66, 0.2),
    (4, True): (0.9, 0.2),
    (5, False): (0.66, 0.3),
    (5, True): (0.66, 0.2),
}
_MINIMA = 10
_PI = 3.14159265  # The authors' value, on which the published functions depend.
_GAP = 1e-10

_MODULUS = 1 << 52
_LONG_LAG, _SHORT_LAG = 100, 37
_BLOCK = 1009


@compiled
def _gkls_one(x: Floats, balls: Floats) -> float:
    """A row of `balls` is a centre, a radius and a value. Row 0 is the paraboloid's vertex."""
    n = len(x)
    for i in range(1, len(balls)):
        square = 0.0
        for j in range(n):
            square += (x[j] - balls[i, j]) ** 2
        radius, value = float(balls[i, n]), float(balls[i, n + 1])
        if square <= radius * radius:
            along, rise = 0.0, -value
            for j in range(n):
                to_vertex = balls[0, j] - balls[i, j]
                along += (x[j] - balls[i, j]) * to_vertex
                rise += to_vertex * to_vertex
            # The authors' cubic, arranged so that nothing is divided by the distance.
            u = math.sqrt(square) / radius
            return value + square + rise * u * u * (3 - 2 * u) - 2 * along * u * (2 - u)
    square = 0.0
    for j in range(n):
        square += (x[j] - balls[0, j]) ** 2
    return square


@compiled
def _gkls_many(x: Floats, balls: Floats) -> Floats:
    values = np.empty(x.shape[1])
    for k in range(len(values)):
        values[k] = _gkls_one(x[:, k], balls)
    return values


class Gkls(ProblemFunction):
    """A paraboloid with nine balls in which a cubic replaces it.

    Minimizer 0 is the paraboloid's vertex and minimizer 1 is the global one.
    """

    def __init__(self, minimizers: Floats, radii: Floats, values: Floats) -> None:
        super().__init__(minimizers.shape[1])
        self.balls = np.column_stack([minimizers, radii, values])
        self.minimizers, self.radii, self.values = minimizers, radii, values

    def one(self, x: Floats) -> float:
        return _gkls_one(x, self.balls)

    def many(self, x: Floats) -> Floats:
        return _gkls_many(x, self.balls)


def gkls(dimension: int, number: int, hard: bool = False) -> Problem:
    """A continuously differentiable GKLS function on [-1, 1]^N, with ten minima, the lowest -1.

    Args:
        dimension: The number of variables, from 2 to 5.
        number: Which function of the class, from 1 to 100.
        hard: Whether to take the hard class of this dimension instead of the simple one.
    """
    dimension = checks.whole("dimension", dimension, 2, 5)
    number = checks.whole("number", number, 1, 100)
    hard = checks.flag("hard", hard)
    func = gkls_function(dimension, number, hard)
    name = f"gkls({dimension}, {number}{', hard=True' if hard else ''})"
    return Problem(name, func, ((-1.0, 1.0),) * dimension, (), func.minimizers[1], -1.0)


@cache
def gkls_function(dimension: int, number: int, hard: bool) -> Gkls:
    """Generate one function. A dimension with no standard class takes the settings of 4."""
    distance, radius = _CLASSES.get((dimension, hard), _CLASSES[4, hard])
    blocks = _random_blocks(number + 899 + 1_000_000 * dimension)
    vertex = 2 * next(blocks)[:dimension] - 1
    block = next(blocks)
    best = _global_minimizer(vertex, distance, block)
    points = [vertex, best]
    while len(points) < _MINIMA:
        block = next(blocks)
        point = 2 * block[:dimension] - 1
        if math.dist(point, best) >= 2 * radius:
            points.append(point)

    minimizers = np.array(points)
    distances = np.linalg.norm(minimizers[:, None] - minimizers, axis=2)
    np.fill_diagonal(distances, np.inf)
    radii = _radii(distances, radius)
    w = block[dimension : dimension + _MINIMA - 2]
    rim = (radii[2:] - distances[0, 2:]) ** 2  # The paraboloid's lowest value on each sphere.
    depths = np.minimum((1 + w) * radii[2:], w * (rim + 1))
    return Gkls(minimizers, radii, np.concatenate([[0.0, -1.0], rim - depths]))


def _global_minimizer(vertex: Floats, distance: float, block: Floats) -> Floats:
    """A point at `distance` from `vertex`, at random spherical angles, reflected into the box."""
    offset = np.full(len(vertex), distance)
    for j in range(len(vertex) - 1):
        angle = (2 * _PI if j else _PI) * block[j]
        offset[j] *= math.cos(angle)
        offset[j + 1 :] *= math.sin(angle)
    offset[np.abs(vertex + offset) > 1 - _GAP] *= -1
    return np.asarray(vertex + offset)


def _radii(distances: Floats, global_radius: float) -> Floats:
    """Radii of balls that nearly touch. `distances` has an infinite diagonal."""
    radii: Floats = distances.min(axis=1) / 2
    radii[1] = global_radius
    radii[2:] = np.minimum(radii[2:], distances[1, 2:] - global_radius - _GAP)
    others = [0, *range(2, _MINIMA)]
    for i in others:
        room = (distances[i] - radii).min()
        if room > radii[i] + _GAP:
            radii[i] = room
    radii[others] *= 0.99
    return radii


def _random_blocks(seed: int) -> Iterator[Floats]:
    """The stream of `seed`, as consecutive blocks of 1009 fractions in [0, 1).

    This is the lagged Fibonacci generator of Knuth, "The Art of Computer Programming", volume 2,
    with its seeding of 1997, in integers modulo 2⁵².
    """
    state = _first_numbers(seed)
    while True:
        stream = np.concatenate([state, np.empty(_BLOCK, np.int64)])
        for start in range(_LONG_LAG, len(stream), _SHORT_LAG):
            j = np.arange(start, min(start + _SHORT_LAG, len(stream)))
            stream[j] = (stream[j - _LONG_LAG] + stream[j - _SHORT_LAG]) % _MODULUS
        yield stream[:_BLOCK] / _MODULUS
        state = stream[_BLOCK:]


def _first_numbers(seed: int) -> Ints:
    """The 100 numbers that start the stream."""
    u = np.zeros(199, np.int64)
    u[:100] = [(2 * (seed + 2) << j) % (_MODULUS - 2) for j in range(100)]
    u[1] += 1
    for bit in range(seed.bit_length() + 69):
        # Square the polynomial u, then reduce it. Each slice only feeds entries below itself.
        u[2::2] = u[1:100].copy()
        u[1:136:2] = u[198:63:-2] & ~1
        for low, high in (136, 199), (100, 136):
            odd = u[low:high] * (u[low:high] & 1)
            u[low - 63 : high - 63] += odd
            u[low - 100 : high - 100] += odd
        if seed >> bit & 1:
            u[1:101] = u[:100].copy()
            u[0] = u[100]
            u[37] += u[0] * (u[0] & 1)
        u %= _MODULUS
    return np.concatenate([u[37:100], u[:37]])
