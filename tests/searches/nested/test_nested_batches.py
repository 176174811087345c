"""Large batches and whole grids, when their trials fail, are screened out or are known."""

import numpy as np
import pytest

from peanopt import Grid, Nested, Refine, Staged, minimize

BOX = [(-1, 1)] * 3


def bowl(x):
    return np.sum((x - 0.3) ** 2, axis=0)


def over_grid(points, **fields):
    return Nested([1, 2], methods=["index", Grid(points)], **fields)


@pytest.mark.parametrize(
    ("method", "vectorized"),
    [
        (over_grid(12), True),
        (Refine(over_grid(12)), True),
        (over_grid(12, parallel=[1, 144]), False),
    ],
)
def test_a_failed_first_outer_point_does_not_stop_the_run(method, vectorized):
    def prepare(outer):
        if outer[0] < 0.4:
            raise ArithmeticError

    func = Staged(prepare, lambda _, x: bowl(x))
    result = minimize(
        func, BOX, method=method, vectorized=vectorized, catch=ArithmeticError, maxfev=1440
    )
    assert set(result.trials.status[:144]) == {"failed"}
    assert (result.success, result.reason) == (True, "maxfev")


def test_a_failed_first_batch_does_not_stop_the_run():
    def island(x):
        return np.where(bowl(x) < 0.07**2, bowl(x), np.nan)

    result = minimize(island, BOX, method="index", vectorized=True, batch_size=1024, maxfev=20_480)
    assert set(result.trials.status[:1024]) == {"failed"}
    assert (result.success, result.reason) == (True, "maxfev")


@pytest.mark.parametrize(("func", "calls"), [(lambda x: 1 / 0, 30), (lambda x: x[0] * np.nan, 100)])
@pytest.mark.parametrize("method", ["index", over_grid(2)])
def test_calls_that_all_fail_still_stop_it(func, calls, method):
    options = {"vectorized": True, "batch_size": 4, "catch": ZeroDivisionError}
    result = minimize(func, BOX, method=method, **options)
    assert (result.reason, result.nfev) == ("failures", 4 * calls)


def test_a_short_last_batch_prepares_one_outer_point():
    prepared = []
    func = Staged(prepared.append, lambda _, x: bowl(x))
    minimize(func, BOX, method=over_grid(11), vectorized=True, maxfev=4 * 121 + 16)
    assert len(prepared) == 5


def test_a_large_grid_under_a_screened_outer_point_does_not_end_the_run():
    options = {"screen": lambda x: 0.2 - x[0], "vectorized": True, "maxfev": 100}
    result = minimize(bowl, BOX, method=over_grid(225), **options)
    assert (result.success, result.reason) == (True, "maxfev")


def test_a_grid_of_integers_keeps_to_its_nodes():
    box, options = [(-20, 20)] * 3, {"integrality": [1] * 3, "vectorized": True}
    nested = minimize(bowl, box, method=over_grid(11), screen=lambda x: 5 - x[0], **options)
    assert nested.success and not (nested.trials.x[:, 1:] % 4).any()
    first = minimize(bowl, box, method=Grid(5), **options)
    assert minimize(bowl, box, method=Grid(5), prior=first, **options).nfev == 0


def test_a_screen_that_nothing_passes_ends_the_run():
    options = {"screen": lambda x: 2 + x[0], "integrality": [1] * 3}
    result = minimize(bowl, BOX, method=Nested([1, 2]), **options)
    assert (result.success, result.reason, result.nfev) == (False, "exhausted", 0)
