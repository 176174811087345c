"""What `Kernel` and the integrated problems do without a device."""

import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from peanopt import Kernel, minimize
from peanopt._evaluation.kernel import devices
from peanopt.problems._gkls import gkls_function
from peanopt.problems._integrated import integrated_gkls, integrated_rastrigin

PLAIN = "double objective(const double *x) { return x[0]; }"
TAKES = "double objective(const double *x, {}) {{ return x[0]; }}".format
TERM = "double term(int k, const double *x, double a) { return a; }"
FINISH = "double finish(double sum, const double *x, double b) { return b; }"


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: Kernel(Path("model.cl")), TypeError, "read_text"),
        (lambda: Kernel("double f(const double *x) { return 0; }"), ValueError, "must define"),
        (lambda: Kernel(PLAIN, backend="cuda"), ValueError, "backend"),
        (lambda: Kernel(PLAIN, device=-1), ValueError, "device"),
        (lambda: Kernel(PLAIN, n_constraints=1), ValueError, "double constraint"),
        (lambda: Kernel(PLAIN, data=[[1, 2]]), ValueError, "needs a parameter"),
        (lambda: Kernel(TAKES("double *a")), ValueError, r"takes \['a'\] after x, but got 0"),
        (lambda: Kernel(TAKES("double *a"), data={"b": 1}), ValueError, r"are \['a'\]"),
        (lambda: Kernel(TAKES("double *a"), data=["oak"]), TypeError, "real numbers"),
        (lambda: Kernel(TAKES("double a"), data=[[1, 2]]), ValueError, "is one number"),
        (lambda: Kernel(TAKES("int *a"), data=[[1.5]]), ValueError, "cannot hold 1.5"),
        (lambda: Kernel(TAKES("uint *a"), data=[[-1]]), ValueError, "cannot hold -1"),
        (lambda: Kernel(TAKES("double4 *a")), ValueError, "must be a number or an array"),
        (lambda: Kernel(TERM), ValueError, "with terms=n"),
        (lambda: Kernel(PLAIN, terms=5), ValueError, "with terms=5, .* `double term"),
        (lambda: Kernel(TERM, terms=0), ValueError, "terms"),
        (lambda: Kernel(TERM, terms=2.5), (TypeError, ValueError), "terms"),
        (lambda: Kernel(TERM, terms=2**31), ValueError, "terms"),
        (lambda: Kernel("double term(double *x, int k) {}", terms=2), ValueError, "must begin"),
        (lambda: Kernel(TERM + "double finish(double s) {}", terms=2), ValueError, "must begin"),
        (lambda: Kernel(TERM + "real finish(real s) {}", terms=2), ValueError, "no macro"),
        (lambda: Kernel(TERM + FINISH, terms=2, data=1), ValueError, "under the same names"),
        (lambda: Kernel(TERM, terms=2), ValueError, r"term takes \['a'\] after x, but got 0"),
    ],
)
def test_bad_arguments_name_their_fix(make, error, words):
    with pytest.raises(error, match=words):
        minimize(make(), [(0, 1)])


def test_a_missing_library_names_its_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "dpctl", None)
    monkeypatch.delitem(sys.modules, "peanopt._evaluation.kernel.sycl", raising=False)
    with pytest.raises(ImportError, match="pip install dpctl"):
        Kernel(PLAIN, backend="sycl", device="never asked for before")([0.0])


class Listed(devices.Device):
    """Stands for hardware that a test machine lacks."""

    upload = queue = None

    def __init__(self, name, kind, float64=True, broken=False):
        super().__init__(name, "a driver", kind, float64, 8)
        self.broken = broken

    def build(self, program):
        if self.broken:
            raise devices.BuildError("no compiler")


@pytest.fixture
def among(monkeypatch):
    def choose(listed, wanted=None, turn=0):
        monkeypatch.setattr(devices, "_library", lambda _: SimpleNamespace(devices=lambda: listed))
        return listed.index(devices._choose.__wrapped__("opencl", wanted, turn))

    return choose


def test_a_gpu_is_preferred_if_it_works_and_has_float64(among):
    cpu = Listed("host", "cpu")
    assert among([cpu, Listed("card", "gpu")]) == 1
    assert among([cpu, Listed("card", "gpu")], "cpu") == 0
    assert among([Listed("card", "gpu", float64=False), cpu]) == 1
    assert among([Listed("card", "gpu", broken=True), cpu]) == 1
    with pytest.raises(RuntimeError, match=r"float64, which card .* lacks. Choose another"):
        among([cpu, Listed("card", "gpu", float64=False)], "gpu")


def test_workers_take_turns_among_equal_gpus(among):
    listed = [Listed("host", "cpu"), Listed("card", "gpu"), Listed("card", "gpu")]
    assert [among(listed, turn=turn) for turn in range(3)] == [1, 2, 1]


def test_integrated_rastrigin_nears_its_closed_form():
    # Over [-2.2, 1.8] the cosine has whole periods, so y² + 10 is left.
    exact = (1.8**3 + 2.2**3) / 3 + 40
    problem = integrated_rastrigin(2, nodes=200)
    assert problem.fun == pytest.approx(2 * 4 * exact, rel=1e-5)
    assert problem.func([0.5, 0.0]) - problem.fun == pytest.approx(16 * 20.25)


@pytest.mark.parametrize("hard", [False, True])
def test_a_wide_gkls_function_is_built_like_those_of_four_variables(hard):
    func = gkls_function(8, 9, hard)
    vertex, best = func.minimizers[:2]
    assert np.linalg.norm(best - vertex) == pytest.approx(0.9 if hard else 0.66)
    assert func(best) == func(func.minimizers.T).min() == -1


@pytest.mark.parametrize("number", range(1, 6))
def test_no_sample_is_below_an_integrated_gkls_minimum(number):
    for dimension, side in (1, 2001), (2, 101):
        problem = integrated_gkls(dimension, number)
        x = np.indices((side,) * dimension).reshape(dimension, -1) * 2 / (side - 1) - 1
        assert 0 <= problem.func(x).min() - problem.fun + 1e-9 < 0.02


def test_a_misspelt_parameter_of_the_constraint_does_not_shift_the_others():
    constraint = "double constraint(int i, const double *x, double b, double A) { return b; }"
    with pytest.raises(ValueError, match="its name in the objective"):
        Kernel(TAKES("double a, double b") + constraint, data=[1, 2], n_constraints=1)
