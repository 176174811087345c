"""Axes, and the thinning of dots."""

import math

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from peanopt._charts.axis import Axis
from peanopt._charts.chart import thinned


@given(st.lists(st.floats(5e-324, 1.7e308), min_size=2, max_size=2, unique=True))
@example([1e300, math.nextafter(1e300, 2e300)])
@example([2.0, 3.0])
def test_any_log_range_has_ticks(ends):
    axis = Axis("x", *sorted(ends), "log")
    shares = axis.share(np.array([value for value, _ in axis.ticks(6)]))
    assert len(shares) >= 2 and ((shares > 0) & (shares < 1)).all()


def test_thinning_keeps_the_best_and_lone_points():
    x, y = np.random.default_rng(0).normal(0.5, 0.05, (2, 50_000))
    x[-1] = y[-1] = 0.99
    kept = thinned(x, y, 300)
    assert 100 < len(kept) <= 300 and kept[0] == 0 and kept[-1] == len(x) - 1
