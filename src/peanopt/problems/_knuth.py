"""The random numbers behind the GKLS functions.

This is the lagged Fibonacci generator of Knuth, "The Art of Computer Programming", volume 2, with
its seeding of 1997, in integers modulo 2⁵².
"""

from collections.abc import Iterator

import numpy as np

from peanopt._core.arrays import Floats, Ints

_MODULUS = 1 << 52
_LONG_LAG, _SHORT_LAG = 100, 37
_BLOCK = 1009


def blocks(seed: int) -> Iterator[Floats]:
    """The stream of `seed`, as consecutive blocks of 1009 fractions in [0, 1)."""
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
