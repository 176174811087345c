"""Positions on the curve: integers of any width, as arrays of 32-bit words, lowest first.

A position needs N·density bits, far more than a float holds. Sums and differences wrap around, so
a key of all ones serves as −1. Words are widened to int64 for arithmetic, which leaves room for
carries.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from peanopt._core.jit import inlined

Key: TypeAlias = NDArray[np.uint32]

WORD = 32
_MASK = 2**WORD - 1

# Fractions of a length are multiples of 1/PARTS. A power of two would leave all the low bits of a
# key zero, and with many variables every such key lies on a corner, edge or mid-plane of the box.
# Division by a prime fills them.
PARTS = 1_000_003


def words_for(bits: int) -> int:
    """How many words hold any number up to 2**bits + 1."""
    return (bits + 1) // WORD + 1


@inlined
def compare(a: Key, b: Key) -> int:
    """The sign of a − b."""
    for i in range(len(a) - 1, -1, -1):
        if a[i] != b[i]:
            return 1 if a[i] > b[i] else -1
    return 0


@inlined
def subtract(a: Key, b: Key, out: Key) -> None:
    """out = a − b."""
    borrow = np.int64(0)
    for i in range(len(a)):
        total = np.int64(a[i]) - np.int64(b[i]) + borrow
        out[i] = total & _MASK
        borrow = total >> WORD


@inlined
def advance(start: Key, length: Key, parts: int, out: Key) -> None:
    """out = start + max(1, ⌊length · parts / PARTS⌋), for 0 ≤ parts < PARTS."""
    carry = np.int64(0)
    for i in range(len(out)):
        total = np.int64(length[i]) * parts + carry
        out[i] = total & _MASK
        carry = total >> WORD
    remainder, any_bits = carry, np.int64(0)
    for i in range(len(out) - 1, -1, -1):
        total = (remainder << WORD) | np.int64(out[i])
        quotient = total // PARTS
        remainder = total - quotient * PARTS
        out[i] = quotient
        any_bits |= quotient
    carry = np.int64(any_bits == 0)
    for i in range(len(out)):
        total = np.int64(start[i]) + np.int64(out[i]) + carry
        out[i] = total & _MASK
        carry = total >> WORD


@inlined
def log2(a: Key) -> float:
    """The binary logarithm of a positive key, which may be too large for a float."""
    top = len(a) - 1
    while top > 1 and a[top] == 0:
        top -= 1
    if top == 0:
        return math.log2(float(a[0]))
    return math.log2(float(a[top]) * 2.0**WORD + float(a[top - 1])) + WORD * (top - 1)
