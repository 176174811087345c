"""Arithmetic on keys against Python's integers."""

import math

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peanopt._searches import curve


@numba.njit
def everything(a, b, parts, difference, advanced):
    """Only compiled code can call these functions."""
    curve.subtract(a, b, difference)
    curve.advance(a, b, parts, advanced)
    return curve.compare(a, b), curve.log2(a)


def number(key):
    return sum(int(word) << 32 * i for i, word in enumerate(key))


WORDS = st.sampled_from([0, 1, 2**31, 2**32 - 1]) | st.integers(0, 2**32 - 1)


@given(st.lists(st.tuples(WORDS, WORDS), min_size=1, max_size=170), st.integers(0, curve.PARTS - 1))
def test_arithmetic(words, parts):
    first, second = np.array(words, np.uint32).T.copy()
    a, b, wrap = number(first), number(second), 2 ** (32 * len(words))
    difference, advanced = np.empty((2, len(words)), np.uint32)
    sign, logarithm = everything(first, second, parts, difference, advanced)
    assert sign == (a > b) - (a < b)
    assert number(difference) == (a - b) % wrap
    assert number(advanced) == (a + max(1, b * parts // curve.PARTS)) % wrap
    assert a == 0 or logarithm == pytest.approx(math.log2(a), abs=1e-9)


@pytest.mark.parametrize("bits", [1, 30, 31, 32, 33, 63, 64, 5200])
def test_a_key_holds_the_distance_between_the_ends(bits):
    assert 2**bits + 1 < 2 ** (32 * curve.words_for(bits))
