"""`Kernel(source, terms=n)`, in the code for this machine's device and in that for a GPU."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from peanopt import Grid, Kernel, Nested, Staged, minimize
from peanopt._evaluation.kernel import launches
from peanopt._evaluation.kernel.program import MOST_TERMS, Summation

TABLE = "double term(int k, const double *x, const double *table) { return table[k] + x[0]; }"
MISFIT = """
double term(int k, const double *x, const double *t, const double *y, int n, double most) {
    const double residual = x[0] * exp(-x[1] * t[k]) - y[k];
    return residual * residual;
}
double finish(double sum, const double *x, int n) { return sqrt(sum / n) + 1e-3 * x[1]; }
double constraint(int i, __global const double *x, double most) { return x[i] - most; }
"""
TIMES = np.linspace(0, 5, 2500)
MEASURED = 2 * np.exp(-0.7 * TIMES)
FIT = {"terms": 2500, "data": [TIMES, MEASURED, 2500, 3], "n_constraints": 2}


def in_fixed_order(terms):
    order = Summation.of(len(terms))
    cells = np.zeros(order.blocks * order.steps * order.lanes)
    cells[: len(terms)] = terms
    lanes = cells.reshape(order.blocks, order.steps, order.lanes).cumsum(axis=1)[:, -1]
    while half := lanes.shape[1] // 2:
        lanes = lanes[:, :half] + lanes[:, half:]
    return lanes.cumsum()[-1]


@pytest.mark.parametrize("n", [1, 5, 64, 4099])
def test_terms_are_added_in_the_stated_order(make, n):
    random = np.random.default_rng(n)
    table, x = random.normal(size=n) * 10 ** random.uniform(-8, 8, n), random.normal(size=(1, 37))
    found = make(TABLE, terms=n, data=table)(x)
    assert_array_equal(found, [in_fixed_order(table + shift) for shift in x[0]])
    assert_allclose(found, [math.fsum(table + shift) for shift in x[0]], rtol=1e-12)


@pytest.mark.parametrize("n", [1, 63, 65, 2048, 2049, 20_736, 2**21 + 1, 10**8 + 7, MOST_TERMS])
def test_blocks_cover_the_terms_and_none_is_empty(n):
    order = Summation.of(n)
    block = order.steps * order.lanes
    assert block * (order.blocks - 1) < n <= block * order.blocks < 2**31 and order.blocks <= 1024


def test_a_value_depends_on_neither_batch_nor_place_nor_launches(make, monkeypatch):
    kernel = make(MISFIT, **FIT)
    x = np.random.default_rng(0).uniform(0, 3.5, (2, 150))
    value, constraints = kernel(x)
    feasible = (x <= 3).all(axis=0)
    misfit = np.sqrt(np.mean((x[0, :, None] * np.exp(-np.outer(x[1], TIMES)) - MEASURED) ** 2, 1))
    assert_allclose(value, np.where(feasible, misfit + 1e-3 * x[1], math.nan), rtol=1e-12)
    assert_array_equal(constraints, [x[0] - 3, np.where(x[0] <= 3, x[1] - 3, math.nan)])
    assert_array_equal([kernel(point)[0] for point in x.T], value)
    assert_array_equal(kernel(x[:, ::-1])[0], value[::-1])
    with ThreadPoolExecutor(3) as pool:
        parts = pool.map(lambda part: kernel(part)[0], np.array_split(x, 20, axis=1))
    assert_array_equal(np.concatenate(list(parts)), value)
    monkeypatch.setattr(launches, "_MOST_NUMBERS", 82)
    monkeypatch.setattr(launches.LaunchSize, "observe", lambda size, *_: setattr(size, "groups", 3))
    assert_array_equal(kernel(x)[0], value)


def test_no_term_is_computed_where_a_constraint_is_violated(make):
    source = """
    double constraint(int i, const double *x) { return x[0] - 2; }
    double term(int k, const double *x) {
        volatile double left = x[0];
        while (left > 2) left += 0;
        return k;
    }
    """
    kernel = make(source, terms=10, n_constraints=1)
    assert_array_equal(kernel([[3, 1, 4]])[0], [math.nan, 45, math.nan])
    assert math.isnan(kernel([3])[0]) and kernel(np.empty((1, 0)))[0].shape == (0,)


def test_a_term_that_is_nan_fails_its_trial_alone(make):
    source = "double term(int k, const double *x) { return k == 6 ? sqrt(x[0]) : 1; }"
    trials = minimize(make(source, terms=7), [(-4, 4)], method=Grid(3)).trials
    assert_array_equal(trials.fun[np.argsort(trials.x[:, 0])], [math.nan, 6, 8])


def test_a_fit_repeats_in_a_worker_process(backend):
    kernel, box = Kernel(MISFIT, backend=backend, **FIT), [(0, 4), (0, 4)]
    result = minimize(kernel, box, maxfev=2000)
    assert result.x == pytest.approx([2, 0.7], abs=0.01)
    assert_array_equal(minimize(kernel, box, maxfev=2000, timeout=60).trials.x, result.trials.x)
    assert pickle.loads(pickle.dumps(kernel))(result.x)[0] == result.fun


def test_prepared_data_and_args_reach_term_and_finish(make):
    source = """
    double term(int k, const double *x, const double *y, const double *curve, int n, double lift) {
        return k < n ? pown(x[1] * curve[k] - y[k], 2) : 0;
    }
    double finish(double sum, const double *x, double lift, int n) { return sum / n + lift; }
    """

    def prepare(outer, lift):
        count = int(1000 + 1000 * outer[0])  # Its buffer must grow.
        return np.exp(-outer[0] * TIMES[:count]), count

    staged = Staged(prepare, make(source, terms=2500, data=MEASURED))
    method = Nested([1, 1], methods=[Grid(3), Grid(5)])
    result = minimize(staged, [(0, 1.4), (0, 4)], args=5, method=method)
    for (rate, scale), value in zip(result.trials.x, result.trials.fun, strict=True):
        curve, count = prepare([rate], 5)
        assert value == pytest.approx(np.mean((scale * curve - MEASURED[:count]) ** 2) + 5)
    assert result.x == pytest.approx([0.7, 2])


def test_without_terms_the_names_are_the_users_own(backend):
    source = """
    double term(double y) { return y * y; }
    double finish(double a, double b, double *c) { return a + b + c[0]; }
    double objective(const double *x) { double c = 1; return finish(term(x[0]), 2, &c); }
    """
    assert Kernel(source, backend=backend)([3.0]) == 12


def test_a_device_with_small_work_groups_gives_the_same_sum(on_gpu, monkeypatch):
    table = np.random.default_rng(0).normal(size=4099)
    queue = type(on_gpu(TABLE, terms=1, data=table)._build(1).idle[0].queue)
    monkeypatch.setattr(queue, "largest_group", lambda *_: 8)
    kernel = on_gpu(TABLE, terms=4099, data=table)
    assert kernel([0.5]) == in_fixed_order(table + 0.5)
    assert {entry.group for entry in kernel._build(1).entries} == {8}
