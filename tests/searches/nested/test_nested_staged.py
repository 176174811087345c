"""A `Staged` objective's first part runs once for each outer point."""

import gc
import multiprocessing
import os
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

from peanopt import Choice, Grid, Nested, Staged, minimize
from peanopt._evaluation.staged import PreparedCache

BOX = [(-1, 1)] * 3
GRIDS = Nested([1, 2], methods=[Grid(5), Grid(4)])


def logged(path, then=lambda outer: 2 * outer[0]):
    """A `prepare` that notes each call in a file, and a function that reads them."""

    def prepare(outer):
        with open(path, "a") as file:
            file.write(f"{outer[0]}\n")
        time.sleep(0.01)
        return then(outer)

    return prepare, lambda: sorted(map(float, path.read_text().split()))


def finish(prepared, x):
    return (prepared - 1) ** 2 + x[1] ** 2 + x[2]


def check(result, calls):
    x = result.trials.x.T
    assert calls() == sorted(set(x[0]))
    assert_allclose(result.trials.fun, finish(2 * x[0], x))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"vectorized": True},
        {"vectorized": True, "batch_size": 50},
        {"workers": 3, "executor": "threads"},
        {"workers": 2},
        {"workers": 2, "vectorized": True},
    ],
    ids=str,
)
def test_prepare_runs_once_although_workers_share_its_point(settings, tmp_path):
    prepare, calls = logged(tmp_path / "calls")
    method = Nested([1, 2], methods="index", parallel=(2, 4), inner_maxfev=12)
    check(minimize(Staged(prepare, finish), BOX, method=method, maxfev=100, **settings), calls)


def test_prepare_runs_once_in_a_users_pool_and_leaves_no_files(tmp_path, monkeypatch):
    (tmp_path / "tmp").mkdir()
    prepare, calls = logged(tmp_path / "calls")
    staged = Staged(prepare, lambda prepared, x: (prepared - 1) ** 2 + x[1] ** 2 + x[2])
    method = Nested([1, 2], methods=GRIDS.methods, parallel=(1, 2))
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
        check(minimize(staged, BOX, method=method, executor=pool), calls)
    gc.collect()
    assert os.listdir(tmp_path / "tmp") == []


def test_a_vectorized_inner_grid_is_one_call():
    shapes = []

    def finish(prepared, x):
        shapes.append(x.shape)
        return x[1]

    minimize(Staged(np.sum, finish), BOX, method=GRIDS, vectorized=True)
    assert shapes == [(3, 16)] * 5


@pytest.mark.parametrize("vectorized", [False, True])
def test_prepare_takes_all_blocks_but_the_last_by_name_and_args(vectorized):
    bounds = {"alloy": Choice(["oak", "tin"]), "fixed": (2, 2), "a": (0, 1), "b": (0, 1)}
    seen = []
    staged = Staged(
        lambda outer, shift: seen.append(outer) or shift,
        lambda prepared, x, shift: prepared + shift + x["b"],
    )
    method = Nested([2, 1, 1], methods=Grid(2))
    assert minimize(staged, bounds, args=3, method=method, vectorized=vectorized).fun == 6
    assert len(seen) == 4 and {"alloy": "tin", "fixed": 2.0, "a": 1.0} in seen


def test_prepare_is_not_called_where_constraints_are_violated(tmp_path):
    prepare, calls = logged(tmp_path / "calls")
    minimize(Staged(prepare, finish), BOX, constraints=lambda x: x[0] + 0.1, method=GRIDS)
    assert calls() == [-1, -0.5]


@pytest.mark.parametrize("settings", [{}, {"vectorized": True, "batch_size": 40}], ids=str)
def test_a_caught_exception_of_prepare_fails_only_its_own_point(settings, tmp_path):
    prepare, calls = logged(tmp_path / "calls", lambda outer: 1 / float(outer[0]))
    staged = Staged(prepare, finish)
    trials = minimize(staged, BOX, method=GRIDS, catch=ZeroDivisionError, **settings).trials
    assert calls() == [-1, -0.5, 0, 0.5, 1]
    assert ((trials.status == "failed") == (trials.x[:, 0] == 0)).all()
    assert "ZeroDivisionError" in trials.error[0]
    with pytest.raises(ZeroDivisionError):
        minimize(staged, BOX, method=GRIDS, **settings)


def test_a_prepare_that_crashes_is_repeated_only_for_retries(tmp_path):
    prepare, calls = logged(tmp_path / "calls", lambda outer: outer[0] or os._exit(3))
    staged = Staged(prepare, lambda prepared, x: x[1])
    trials = minimize(staged, BOX, method=GRIDS, timeout=60, retries=1).trials
    assert calls() == [-1, -0.5, 0, 0, 0.5, 1]
    assert "exited with code 3" in trials.error[0] and "prepare crashed" in trials.error[1]


def test_what_cannot_be_pickled_is_prepared_by_each_worker():
    staged = Staged(lambda outer: threading.Lock(), lambda lock, x: x[1] + lock.locked())
    method = Nested([1, 2], methods=GRIDS.methods, parallel=(1, 2))
    assert (minimize(staged, BOX, method=method, workers=2).trials.status == "feasible").all()


def test_old_large_results_are_dropped():
    store, made = PreparedCache(live=2), []
    huge = np.broadcast_to(0.0, 2**28)
    for outer in b"a", b"b", b"a", b"c", b"a", b"b":
        store.get(outer, b"", lambda outer=outer: made.append(outer) or huge)
    assert made == [b"a", b"b", b"c", b"b"]


@pytest.mark.parametrize("method", ["auto", Nested([3])])
def test_it_needs_blocks(method):
    with pytest.raises(ValueError, match="needs method=Nested"):
        minimize(Staged(np.sum, finish), BOX, method=method)


def test_its_parts_are_functions():
    with pytest.raises(TypeError, match="finish must be a function"):
        Staged(np.sum, "double objective(const double *x) { return 0; }")
