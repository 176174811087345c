"""`vectorized="padded"`: calls of one shape, and the trials of `vectorized=True`."""

import subprocess
import sys
import time
import uuid

import numpy as np
import pytest
from needs import require
from numpy.testing import assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.optimize import minimize as scipy_minimize

import peanopt
from peanopt import Choice, Grid, Nested, Outcome, Real, Staged

BOX = [(-1, 1)] * 2


def bowl(x):
    return (x[0] - 0.3) ** 2 + x[1] ** 2


def fixed(function, columns=20):
    """`function`, which now refuses any other number of columns unless that is `None`."""

    def checked(*arguments):
        x = arguments[-1]
        for row in x.values() if isinstance(x, dict) else x:
            assert columns is None or row.shape == (columns,)
        return function(*arguments)

    return checked


def call(form, only):
    """The front end and its arguments, with each function wrapped by `only`."""
    plain = {"func": only(bowl), "bounds": BOX}
    match form:
        case "constraints":
            band = NonlinearConstraint(only(lambda x: np.array([x[0], x[1]])), -0.5, 0.2)
            return peanopt.minimize, plain | {"constraints": [only(lambda x: -x[1]), band]}
        case "screen":
            screen = [LinearConstraint([[1, 1]], ub=0.5), only(lambda x: x[0] * x[1])]
            starts = np.random.default_rng(0).uniform(0, 0.4, (45, 2)) * [1, -1]
            return peanopt.minimize, plain | {"screen": screen, "x0": starts}
        case "outcome":
            func = only(lambda x: Outcome(bowl(x), {"left": x[0]}, {"mesh": 3}))
            return peanopt.minimize, plain | {"func": func, "constraints": only(lambda x: x[1])}
        case "noise":
            return peanopt.minimize, plain | {"noise": 0.01, "maxfev": 47}
        case "names":
            bounds = {"a": Real(-1, 1), "b": Choice(["oak", "tin"])}
            func = only(lambda x: x["a"] ** 2 + (x["b"] == "oak"))
            return peanopt.minimize, {"func": func, "bounds": bounds}
        case "staged":
            func = Staged(lambda outer: outer[0], only(lambda shift, x: bowl(x) + shift))
            method = Nested([1, 1], methods=[Grid(5), Grid(7)])
            return peanopt.minimize, plain | {"func": func, "method": method}
        case "pareto":
            func = only(lambda x: np.array([bowl(x), bowl(-x)]))
            return peanopt.pareto, plain | {"func": func, "constraints": only(lambda x: x[1])}


@pytest.mark.parametrize(
    "form", ["constraints", "screen", "outcome", "noise", "names", "staged", "pareto"]
)
def test_every_call_has_one_shape_and_repeats_are_no_trials(form):
    results = []
    for vectorized, columns in ("padded", 20), (True, None):
        solve, arguments = call(form, lambda function, n=columns: fixed(function, n))
        results.append(solve(**{"maxfev": 147} | arguments, vectorized=vectorized, batch_size=20))
    padded, plain = (result.trials for result in results)
    assert results[0].success and results[0].nfev == results[1].nfev == len(padded)
    for column in "x", "fun", "constraints", "status", "info":
        assert_array_equal(getattr(padded, column), getattr(plain, column))


def test_repeats_are_of_points_that_met_the_constraints():
    seen = []

    def func(x):
        seen.append(x)
        return bowl(x)

    peanopt.minimize(func, BOX, constraints=lambda x: x[0], vectorized="padded", maxfev=100)
    assert {x.shape for x in seen} == {(2, 32)} and max(x[0].max() for x in seen) <= 0


def test_a_call_that_raises_fails_only_its_own_trials():
    settings = {"vectorized": "padded", "catch": ZeroDivisionError, "maxfev": 5}
    result = peanopt.minimize(lambda x: 1 / 0, BOX, **settings)
    assert len(result.trials) == 5 and all("Zero" in error for error in result.trials.error)


@pytest.mark.parametrize("batch_size", [2, 20])
def test_a_fits_errors_and_profiles_keep_the_shape(batch_size):
    times = np.linspace(0, 4, 9)[:, None]
    measured = 2 * np.exp(-0.7 * times) + 0.01 * np.cos(5 * times)

    def residuals(x):
        return x[0] * np.exp(-x[1] * times) + x[2] - measured

    padded, plain = (
        peanopt.least_squares(
            fixed(residuals, columns),
            [(0, 4), (0, 2), (-1, 1)],
            screen=fixed(lambda x: x[1] - 1.9, columns),
            vectorized=vectorized,
            batch_size=batch_size,
            maxfev=300,
        )
        for vectorized, columns in (("padded", batch_size), (True, None))
    )
    assert np.isfinite(padded.errors).all()
    assert_array_equal(padded.errors, plain.errors)
    assert_array_equal(padded.profile(1).fun, plain.profile(1).fun)


@pytest.mark.parametrize("executor", ["threads", "processes"])
def test_each_worker_gets_whole_calls(executor, tmp_path):
    def meets(x):
        """Waits until both workers have a call, which needs twice `batch_size` under way."""
        (tmp_path / uuid.uuid4().hex).touch()
        deadline = time.monotonic() + 60
        while len(list(tmp_path.iterdir())) < 2:
            assert time.monotonic() < deadline
            time.sleep(0.01)
        return np.full(20, len(np.unique(x, axis=1).T))

    settings = {"vectorized": "padded", "batch_size": 20, "workers": 2, "executor": executor}
    trials = peanopt.minimize(meets, BOX, method=Grid(10), maxfev=87, **settings).trials
    assert list(trials.fun) == [20] * 80 + [7] * 7 and set(trials.worker) == {0, 1}


def test_a_synchronous_run_makes_the_serial_trials(caplog):
    settings = {"vectorized": "padded", "batch_size": 20, "maxfev": 90}
    workers = {"workers": 2, "executor": "threads", "asynchronous": False}
    both = peanopt.minimize(fixed(bowl), BOX, **settings, **workers)
    assert_array_equal(both.trials.x, peanopt.minimize(bowl, BOX, **settings).trials.x)
    assert "only one worker" in caplog.text


def test_the_timeout_allows_for_the_repeats():
    def slow(x):
        time.sleep(0.3)
        return bowl(x)

    settings = {"vectorized": "padded", "batch_size": 1000, "timeout": 0.1}
    assert peanopt.minimize(slow, BOX, maxfev=1, **settings).success


def test_a_problem_file_and_scipy_take_it(tmp_path):
    (tmp_path / "padded_model.py").write_text(
        "def cost(x):\n    assert x['a'].shape == (20,)\n    return x['a'] ** 2"
    )
    text = """
        variables = { a = [-1, 1] }
        objective = { function = "padded_model:cost" }
        run = { vectorized = "padded", batch_size = 20, maxfev = 47, journal = false }
    """
    (path := tmp_path / "problem.toml").write_text(text)
    assert peanopt.run(path).nfev == 47
    check = subprocess.run([sys.executable, "-m", "peanopt", "check", path], capture_output=True)
    assert check.returncode == 0, check.stderr
    path.write_text(text.replace('"padded"', '"pad"'))
    with pytest.raises(ValueError, match='true, false or "padded"'):
        peanopt.run(path)
    options = {"vectorized": "padded", "batch_size": 20, "maxfev": 47}
    found = scipy_minimize(
        fixed(bowl), [0, 0], (), peanopt.scipy_method, bounds=BOX, options=options
    )
    assert found.nfev == 47


def test_other_words_are_refused():
    with pytest.raises(TypeError, match='True, False or "padded"'):
        peanopt.minimize(bowl, BOX, vectorized="pad")


def test_a_kernels_python_constraints_are_padded():
    require("opencl")
    kernel = peanopt.Kernel("double objective(const double *x) { return x[0]; }")
    constraints = [fixed(lambda x: x[1]), fixed(lambda x: -x[0])]
    settings = {"vectorized": "padded", "batch_size": 20, "maxfev": 147}
    result = peanopt.minimize(kernel, BOX, constraints=constraints, **settings)
    assert result.nfev == 147 and result.fun == pytest.approx(0, abs=1e-3)


# In a process of their own, since these libraries start threads that a later fork would warn of.
COMPILERS = {
    "jax": """
import jax
jax.config.update("jax_enable_x64", True)
def note(event, seconds, **_):
    if event.endswith("backend_compile_duration"):
        compiled.append(event)
jax.monitoring.register_event_duration_secs_listener(note)
compile = jax.jit
""",
    "torch": """
import torch
def backend(graph, inputs):
    compiled.append(graph)
    return graph.forward
def compile(function):
    torch._dynamo.reset()
    function = torch.compile(function, backend=backend, dynamic=False)
    return lambda x: function(torch.from_numpy(x))
""",
}
COUNT = """
import peanopt
for vectorized in True, "padded":
    compiled = []
    peanopt.minimize(
        compile(lambda x: ((x - 0.3) ** 2).sum(0)), [(-1, 1)] * 3,
        constraints=compile(lambda x: x[0] + x[1]), screen=compile(lambda x: x[1] * x[2] - 0.5),
        vectorized=vectorized, batch_size=64, maxfev=20 * 64 - 5,
    )
    print(len(compiled))
"""


@pytest.mark.parametrize("library", COMPILERS)
def test_each_function_is_compiled_once(library):
    require(f"package {library}")
    script = COMPILERS[library] + COUNT
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    plain, padded = map(int, done.stdout.split())
    assert padded == 3 < 10 < plain
