"""Runs as on a GPU, with a real device and a made-up clock."""

import logging
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from peanopt import Interrupted, Real, minimize
from peanopt._evaluation.kernel import launches

BOWL = "double objective(const double *x) { return pown(x[0] - 0.3, 2) + pown(x[1], 2); }"
SUM = "double term(int k, const double *x) { return pown(x[0] - 0.3, 2) + pown(x[1], 2); }"
BOX = [(-1, 1)] * 2


@pytest.fixture
def overlapped(on_gpu):
    """A kernel with enough terms for its batches of 1024 to go in halves."""
    return on_gpu(SUM, units=1, terms=128)


@pytest.fixture
def calls(monkeypatch):
    """Each call on the device, as +points when it starts and −points when it is waited for."""
    seen, start, result = [], launches.BuiltKernel.start, launches.DeviceCall.result

    def starts(built, x, further):
        seen.append(len(x))
        return start(built, x, further)

    def ends(call):
        values = result(call)
        seen.append(-len(values))
        return values

    monkeypatch.setattr(launches.BuiltKernel, "start", starts)
    monkeypatch.setattr(launches.DeviceCall, "result", ends)
    return seen


def clock(kernel, monkeypatch, seconds):
    """Have each launch take `seconds(groups)`. Returns the list of the launches' groups."""
    queue, sizes = type(kernel._build(2).idle[0].queue), []
    launch = queue.launch

    def counted(self, entry, first, count, groups, group):
        sizes.append(groups)
        return launch(self, entry, first, count, groups, group), groups

    monkeypatch.setattr(queue, "launch", counted)
    monkeypatch.setattr(queue, "seconds", lambda _, event: seconds(event[1]))
    return sizes


def test_the_search_chooses_one_half_while_the_device_has_the_other(overlapped, calls):
    result = minimize(overlapped, BOX, method="index", maxfev=16_500)
    assert calls == [512, 512, *[-512, 512] * 30, -512, 116, -512, -116]
    x, y = result.trials.x.T
    assert result.nfev == 16_500 and result.fun < 1e-2 and (result.trials.duration > 0).all()
    assert_allclose(result.trials.fun, 128 * ((x - 0.3) ** 2 + y**2), rtol=1e-12)


@pytest.mark.parametrize(
    "options", [{"asynchronous": False}, {"batch_size": 1024}], ids=["synchronous", "given size"]
)
def test_a_synchronous_run_or_a_given_size_has_whole_batches(overlapped, calls, options):
    minimize(overlapped, BOX, method="index", maxfev=16_384, **options)
    assert calls == [1024, -1024] * 16


def test_a_run_repeats_at_any_speed(overlapped, monkeypatch):
    settings = {"maxfev": 20_000, "patience": 3000}
    usual = minimize(overlapped, BOX, **settings)
    clock(overlapped, monkeypatch, lambda groups: groups / 100)
    slow = minimize(overlapped, BOX, callback=lambda _: time.sleep(0.01), **settings)
    assert usual.reason == "patience" and usual.nfev == slow.nfev
    assert_array_equal(slow.trials.x, usual.trials.x)
    assert_array_equal(slow.trials.fun, usual.trials.fun)


def test_an_interrupted_run_resumes_with_the_same_trials(overlapped, tmp_path):
    def interrupt(result):
        if result.nit == 5:
            raise KeyboardInterrupt

    settings = {"maxfev": 16_384, "journal": tmp_path / "study.db"}
    with pytest.raises(Interrupted) as stop:
        minimize(overlapped, BOX, callback=interrupt, **settings)
    assert stop.value.result.nfev == 5 * 512
    resumed, whole = minimize(overlapped, BOX, **settings), minimize(overlapped, BOX, maxfev=16_384)
    assert_array_equal(resumed.trials.x, whole.trials.x)


def test_constraints_names_and_args_work_in_halves(on_gpu, calls):
    source = """
    double term(int k, const double *x, double to) { return pown(x[0] - to, 2) + pown(x[1], 2); }
    double constraint(int i, const double *x) { return 0.1 - x[1]; }
    """
    kernel = on_gpu(source, units=1, terms=128, n_constraints=1)
    bounds = {"b": Real(-1, 1), "a": Real(-1, 1)}
    result = minimize(kernel, bounds, args=0.5, constraints=lambda x: x["b"] - 0.2, maxfev=16_384)
    (b, a), trials = result.trials.x.T, result.trials
    assert calls[0] > 0 < calls[1] and result.x == pytest.approx({"b": 0.2, "a": 0.1}, abs=1e-3)
    assert_array_equal(trials.index, np.select([b > 0.2, a < 0.1], [1, 2], 3))
    assert_allclose(trials.constraints.T, [b - 0.2, np.where(b > 0.2, np.nan, 0.1 - a)])


def test_a_large_gpu_gets_a_larger_batch(on_gpu, monkeypatch, calls, caplog):
    kernel = on_gpu(BOWL, units=132)
    clock(kernel, monkeypatch, lambda groups: 0.018)
    with caplog.at_level(logging.INFO, "peanopt"):
        minimize(kernel, BOX, method="index", maxtime=1e6, callback=lambda result: result.nit == 4)
    assert calls == [1024, -1024, 4096, -4096, 16_384, -16_384, 8192, 8192, -8192]
    assert "a batch has 16384 points, in two halves" in caplog.text


def test_a_display_gpu_with_many_units_has_its_batch_cut(on_gpu, monkeypatch):
    kernel = on_gpu(BOWL, units=132)
    sizes = clock(kernel, monkeypatch, lambda groups: groups / 16)
    x = np.random.default_rng(0).uniform(-1, 1, (2, 1020))
    assert_allclose(kernel(x), (x[0] - 0.3) ** 2 + x[1] ** 2)
    assert sizes == [1, 4, 4, 4, 3]


def test_one_costly_point_is_cut_too(on_gpu, monkeypatch):
    kernel = on_gpu(SUM, terms=8 * 2048)
    sizes = clock(kernel, monkeypatch, lambda groups: groups / 8)
    assert kernel([0.3, 1]) == 8 * 2048 and sizes == [1, 2, 2, 2, 1, 1]


def test_buffers_and_queues_are_reused(overlapped, monkeypatch):
    queue, sizes = type(overlapped._build(2).idle[0].queue), []
    allocate = queue.allocate
    monkeypatch.setattr(queue, "allocate", lambda self, n: sizes.append(n) or allocate(self, n))
    minimize(overlapped, BOX, method="index", maxfev=16_384)
    assert len(sizes) == 2 * 3 and len(overlapped._build(2).idle) == 2
