"""`Kernel` on real devices, by each backend that has one."""

import logging
import math
import multiprocessing
import os
import pickle
import re
import subprocess
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from peanopt import Choice, Grid, Integer, Kernel, Nested, Staged, minimize, run
from peanopt.problems import integrated_gkls, integrated_rastrigin

BOWL = """
double objective(const double *x) {
    double sum = 0;
    for (int j = 0; j < N; j++) sum += (x[j] - 0.3) * (x[j] - 0.3);
    return sum;
}
"""
ORDERED = f"""{BOWL}
double constraint(int i, const double *x) {{ return i == 0 ? -x[0] : 0.5 - sqrt(x[1]); }}
"""
BOX = [(-1, 1)] * 2


def bowl(x):
    return np.sum((np.asarray(x) - 0.3) ** 2, axis=0)


@pytest.mark.parametrize("count", [0, 1, 17, 256, 1025])
def test_a_call_gives_float64_values_for_any_batch(backend, count):
    x = np.random.default_rng(0).uniform(-1, 1, (2, count))
    assert_allclose(Kernel(BOWL, backend=backend)(x), bowl(x), rtol=1e-14)


def test_one_source_serves_any_number_of_variables(backend):
    kernel = Kernel(BOWL, backend=backend)
    assert [kernel([1.3] * n) for n in (2, 3, 2)] == pytest.approx([2, 3, 2])


def test_minimize_runs_in_batches_and_names_the_device(backend, caplog):
    kernel = Kernel(BOWL, backend=backend)
    with caplog.at_level(logging.INFO, "peanopt"):
        result = minimize(kernel, BOX, maxfev=5000)
    assert result.nfev == 5000 and result.fun < 1e-4
    assert math.ceil(5000 / 1024) <= result.nit <= math.ceil(5000 / 256)
    assert_allclose(result.trials.fun, bowl(result.trials.x.T), atol=1e-14)
    assert f"runs on {kernel.device}" in caplog.text and kernel.device in repr(kernel)


def test_constraints_stop_at_the_first_that_is_violated_or_fails(backend):
    kernel = Kernel(ORDERED, backend=backend, n_constraints=2)
    value, found = kernel(np.array([[-1, 1], [1, 0], [1, -1], [1, 1]]).T)
    assert_allclose(value, [math.nan, math.nan, math.nan, 0.98])
    assert_allclose(found.T, [[1, math.nan], [-1, 0.5], [-1, math.nan], [-1, -0.5]])
    trials = minimize(kernel, BOX, method=Grid(2)).trials
    assert sorted(trials.index) == [0, 1, 1, 3]


@pytest.mark.parametrize("vectorized", [False, True])
def test_python_constraints_come_first_and_take_what_vectorized_says(backend, vectorized):
    def below(x):
        assert np.ndim(x) == 1 + vectorized
        return x[1] - 0.8

    def left(x):
        assert np.ndim(x) == 1 + vectorized
        return x[0] - 0.8

    kernel = Kernel(ORDERED, backend=backend, n_constraints=2)
    settings = {"constraints": below, "screen": left, "vectorized": vectorized}
    trials = minimize(kernel, [(-1, 1), (0, 1)], method=Grid([5, 3]), **settings).trials
    x, y = trials.x.T
    assert len(x) == 12
    assert_array_equal(trials.index, np.select([y == 1, x < 0, y == 0], [1, 2, 3], 4))
    assert_allclose(trials.constraints[:, 0], y - 0.8)
    assert_allclose(trials.fun, np.where(trials.index == 4, bowl([x, y]), math.nan))


def test_data_takes_the_declared_types(backend):
    source = """
    // double objective(const double *x) is only a comment.
    double constraint(int i, const double *x, int row) { return x[0] - row; }
    double objective(const double *x, const double *table /* by rows, 2 by 3 */,
                     __constant float weights[], global const unsigned char *picks, int row) {
        return table[3 * row + picks[0]] * weights[1] + x[0];
    }
    """
    table = np.asfortranarray([[1, 2, 3], [4, 5, 6]])
    data = {"row": 1, "picks": [1], "table": table, "weights": [0, 0.5]}
    by_name = Kernel(source, backend=backend, data=data, n_constraints=1)
    in_order = Kernel(source, backend=backend, data=[table, [0, 0.5], [1]], n_constraints=1)
    table[:] = 0
    assert by_name([0.25]) == in_order([0.25], 1) == (2.75, [-0.75])
    assert minimize(in_order, [(0, 1)], args=0, method=Grid(2)).fun == 1


def test_named_variables_arrive_in_their_order(backend):
    bounds = {"b": Integer(-2, 2), "a": Choice([7, 0.25, -3])}
    kernel = Kernel(BOWL, backend=backend)
    result = minimize(kernel, bounds, method="grid")
    assert result.x == {"b": 0, "a": 0.25} and result.fun == kernel(result.x)
    with pytest.raises(TypeError, match="takes numbers, but 'a'"):
        minimize(kernel, bounds | {"a": Choice(["oak", "tin"])})


@pytest.mark.parametrize("executor", ["threads", "processes"])
def test_workers_make_the_same_trials(backend, executor):
    kernel = Kernel(BOWL, backend=backend)
    settings = {"method": "index", "maxfev": 1500, "batch_size": 512}
    alone = minimize(kernel, BOX, **settings)
    both = minimize(kernel, BOX, workers=2, executor=executor, asynchronous=False, **settings)
    assert_array_equal(both.trials.fun, alone.trials.fun)


@pytest.mark.parametrize(
    "pack", [lambda t, s: (t, s), lambda t, s: {"shift": s, "table": t}], ids=["tuple", "dict"]
)
def test_prepared_data_follows_the_constant_data(backend, pack):
    source = """
    double objective(const double *x, double scale, __global const double *table, double shift) {
        return scale * (table[1] - x[1]) * (table[1] - x[1]) + shift;
    }
    """
    calls = []

    def prepare(outer):
        calls.append(outer[0])
        return pack([0, outer[0] / 2], abs(outer[0] - 0.5))

    staged = Staged(prepare, Kernel(source, backend=backend, data=3))
    result = minimize(staged, BOX, method=Nested([1, 1], methods=[Grid(5), Grid(301)]))
    x, y = result.trials.x.T
    assert sorted(calls) == [-1, -0.5, 0, 0.5, 1] and result.nit == 5
    assert_allclose(result.trials.fun, 3 * (x / 2 - y) ** 2 + abs(x - 0.5))


@pytest.mark.parametrize("prepared", [[1.0, 2.0], np.array([1, 2]), ([1, 2],)], ids=repr)
def test_one_prepared_array_is_one_parameter(backend, prepared):
    kernel = Kernel(
        "double objective(const double *x, const double *p) { return p[1]; }", backend=backend
    )
    assert minimize(Staged(lambda outer: prepared, kernel), BOX, method="nested", maxfev=9).fun == 2


def test_a_compile_error_shows_the_log_with_the_users_line(backend):
    kernel = Kernel("\n\ndouble objective(const double *x) { return wdith; }", backend=backend)
    with pytest.raises(ValueError, match=r"(?s)does not compile.*source:3:.*wdith"):
        minimize(kernel, BOX, catch=Exception)


def test_a_device_is_chosen_by_name_number_or_object(backend):
    name = Kernel(BOWL, backend=backend).device
    assert Kernel(BOWL, backend=backend, device=name[:8].upper()).device == name
    with pytest.raises(ValueError, match="There are 0: ") as refusal:
        Kernel(BOWL, backend=backend, device="abacus")([0.0])
    assert Kernel(BOWL, backend=backend, device=0).device in str(refusal.value)
    with pytest.raises(TypeError, match="device must be"):
        Kernel(BOWL, backend=backend, device=object())([0.0])
    if backend == "sycl":
        given = sys.modules["dpctl"].SyclQueue("opencl")
        by_filter = Kernel(BOWL, backend=backend, device=given.sycl_device.filter_string)
        assert given.sycl_device.name.strip() in by_filter.device
        with pytest.raises(ValueError, match="no SYCL device matches"):
            Kernel(BOWL, backend=backend, device="opencl:cpu:99")([0.0])
    else:
        given = sys.modules["pyopencl"].get_platforms()[0].get_devices()[0]
    kernel = Kernel(BOWL, backend=backend, device=given)
    copy = pickle.loads(pickle.dumps(kernel))
    assert copy.device == kernel.device and copy([0.0, 0.0]) == kernel([0.0, 0.0])


def test_a_kernel_that_never_ends_fails_only_its_batch(backend):
    source = """
    double objective(const double *x) {
        volatile double left = x[0];
        while (left > 0.5) left += 0;
        return x[0];
    }
    """
    kernel = Kernel(source, backend=backend, device="cpu")
    kernel([0.0])
    trials = minimize(kernel, [(0, 1)], method=Grid(2), batch_size=1, timeout=2).trials
    assert "timed out" in trials.error[0] and trials.fun[1] == 0


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_is_refused_and_does_not_hang(backend):
    kernel = Kernel(BOWL, backend=backend)
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            pool.submit(int).result()
        with pytest.raises(RuntimeError, match="spawn"):
            minimize(kernel, BOX, executor=pool)


def test_a_missing_driver_says_what_to_install(backend, tmp_path):
    hidden = {key: value for key, value in os.environ.items() if not key.startswith("OCL_ICD")}
    hidden |= {"OCL_ICD_VENDORS": str(tmp_path), "ONEAPI_DEVICE_SELECTOR": "cuda:*"}
    code = f"import peanopt; peanopt.Kernel({BOWL!r}, backend={backend!r})([0.0])"
    done = subprocess.run([sys.executable, "-c", code], env=hidden, capture_output=True, text=True)
    assert f"no {backend} device was found" in done.stderr and "pip install" in done.stderr


@pytest.mark.parametrize(
    "make", [lambda: integrated_rastrigin(3, 4), lambda: integrated_gkls(3, 7, nodes=7)]
)
def test_integrated_problems_agree_with_their_kernels(backend, make):
    problem = make()
    x = np.random.default_rng(0).uniform(-1, 1, (3, 200))
    values = problem.func(x)
    assert_allclose(problem.kernel(backend=backend)(x), values, rtol=1e-12)
    assert values.min() > problem.fun == problem.func(problem.x)


def test_a_compiler_that_ignores_line_directives_shows_the_users_line(backend, monkeypatch):
    """NVIDIA's does, and calls the whole program <kernel>."""
    kernel = Kernel("\n\ndouble objective(const double *x) { return wdith; }\n", backend=backend)
    device = kernel._open()
    build = device.build

    def like_nvidia(program):
        return build('#line 1 "<kernel>"\n' + re.sub(r"(?m)^#line .*", "", program))

    monkeypatch.setattr(device, "build", like_nvidia)
    with pytest.raises(ValueError, match=r"source:3:\d+:.*wdith") as refusal:
        kernel([0.0])
    assert "<kernel>" not in str(refusal.value)


def test_a_problem_file_runs_a_kernel_behind_a_command(backend, tmp_path):
    (tmp_path / "bowl.py").write_text(
        f"import peanopt\nkernel = peanopt.Kernel({BOWL!r}, backend={backend!r})"
    )
    (tmp_path / "problem.toml").write_text(f"""
        variables = {{ a = [-1, 1], b = [-1, 1] }}
        objective = {{ function = "bowl:kernel" }}
        constraints = [{{ command = ['{sys.executable}', "-S", "-c", "print({{a}} - 0.5)"] }}]
    """)
    result = run(tmp_path / "problem.toml", method=Grid(3))
    assert result.x == {"a": 0, "b": 0} and list(result.trials.status).count("infeasible") == 3


@pytest.mark.parametrize(("constant", "datum"), [(2, 1.0), (1, 2.0)])
def test_an_edit_to_the_source_or_the_data_refuses_a_journal(
    backend, tmp_path, caplog, constant, datum
):
    def run(constant, datum, maxfev):
        source = f"double objective(const double *x, double d) {{ return x[0] + {constant} + d; }}"
        kernel = Kernel(source, backend=backend, data=[datum])
        return minimize(kernel, BOX, method="index", maxfev=maxfev, journal=tmp_path / "study.db")

    run(1, 1.0, 20)
    assert run(1, 1.0, 40).nfev == 40 and "Re-evaluating" not in caplog.text
    with pytest.raises(ValueError, match=r"objective\.(source|data).* changed"):
        run(constant, datum, 60)


def test_another_number_of_terms_refuses_a_journal(backend, tmp_path):
    source = "double term(int k, const double *x) { return x[0] + 2; }"
    settings = {"method": "index", "journal": tmp_path / "study.db"}
    minimize(Kernel(source, terms=3, backend=backend), BOX, maxfev=20, **settings)
    with pytest.raises(ValueError, match="changed"):
        minimize(Kernel(source, terms=4, backend=backend), BOX, maxfev=40, **settings)
