"""A fit says truly how sure it is."""

import csv
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

from peanopt import Real, least_squares
from peanopt._models.residuals import Interpolation, damped_step

ROOT = Path(__file__).resolve().parents[2]
T = np.linspace(0, 4, 21)
NOISE = 0.02 * np.random.default_rng(0).standard_normal(len(T))
Y = 2 * np.exp(-1.3 * T) + NOISE
BOX = {"a": (0, 10), "k": (0.1, 5)}


def decay(x):
    return x["a"] * np.exp(-x["k"] * T) - Y


def test_the_models_are_exact_for_a_quadratic():
    random = np.random.default_rng(0)
    offsets, gradient = 1e-3 * random.standard_normal((14, 3)), random.standard_normal((3, 2))
    hessian = np.array([[2, 1, 0], [1, 3, -1], [0, -1, 1]])
    model = Interpolation(
        offsets, offsets @ gradient + (offsets @ hessian * offsets).sum(1)[:, None]
    )
    step = np.array([1e-3, 0, -2e-3])
    assert model.at(step) == pytest.approx(step @ gradient + step @ hessian @ step, abs=1e-8)
    assert model.jacobian(step) == pytest.approx(gradient.T + 2 * hessian @ step, abs=1e-5)


def test_a_step_within_limits_is_the_bounded_least_squares_solution():
    random = np.random.default_rng(1)
    jacobian, residuals = random.standard_normal((8, 4)), 3 * random.standard_normal(8)
    walls, room = np.vstack([np.eye(4), -np.eye(4)]), np.full(8, 0.3)
    best = optimize.lsq_linear(jacobian, -residuals, (-0.3, 0.3), "bvls").x
    assert damped_step(jacobian, residuals, 9, walls, room) == pytest.approx(best, abs=1e-6)
    assert np.linalg.norm(damped_step(jacobian, residuals, 0.1, walls, room)) <= 0.11


def test_the_certified_errors_of_nist(shared_data):
    problems = runpy.run_path(str(ROOT / "benchmarks" / "regressions.py"))["every"]
    for one in problems(shared_data / "nist"):
        bounds = [Real(*pair, log=True) for pair in one.bounds(0)]
        fit = least_squares(one.residuals, bounds, x0=abs(one.certified), maxfev=1)
        if one.name != "Lanczos1":  # Its certified digits are too few to show its noise.
            assert fit.errors == pytest.approx(one.errors, rel=0.02), one.name


def test_puromycin(shared_data):
    with open(shared_data / "calibration" / "puromycin.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["state"] == "treated"]
    conc, rate = np.array([[row["conc"], row["rate"]] for row in rows], float).T
    bounds = {"Vm": (1, 1000), "K": Real(1e-4, 10, log=True)}
    fit = least_squares(lambda x: x["Vm"] * conc / (x["K"] + conc) - rate, bounds, maxfev=40)
    assert fit.fun == pytest.approx(1195.449, rel=1e-6)
    assert fit.x == pytest.approx({"Vm": 212.68, "K": 0.06412}, rel=2e-4)

    def beyond(k):
        shape = conc / (k + conc)
        least = rate @ rate - (shape @ rate) ** 2 / (shape @ shape)
        return least - fit.fun * (1 + stats.f.ppf(0.95, 1, 10) / 10)

    ends = [optimize.brentq(beyond, fit.x["K"], far) for far in (0.01, 1)]
    profile = fit.profile("K")
    assert [profile.low, profile.high] == pytest.approx(ends, rel=1e-3)
    assert (profile.limited, profile.fun.min()) == ((False, False), fit.fun)


@pytest.mark.parametrize("above", [True, False], ids=["one side", "both sides"])
def test_a_run_that_fails_beside_the_fit_never_gives_a_slope_of_0(above):
    best = least_squares(decay, BOX, maxfev=40)

    def fragile(x):
        if x["k"] > best.x["k"] or (x["k"] < best.x["k"] and not above):
            raise RuntimeError("diverged")
        return decay(x)

    fit = least_squares(fragile, BOX, x0=best.x, maxfev=1)
    if above:
        assert fit.errors == pytest.approx(best.errors, rel=1e-4)
    else:
        assert (np.isnan(fit.errors["k"]), fit.undetermined) == (True, ("k",))
        assert "no standard error for k" in fit.message
        assert "diverged" in fit.message


def test_errors_of_a_model_that_prints_three_decimals():
    fit = least_squares(lambda x: np.round(decay(x) + Y, 3) - Y, BOX, maxfev=60)
    assert fit.errors == pytest.approx(least_squares(decay, BOX, maxfev=40).errors, rel=0.03)


@pytest.mark.parametrize("offset", [0, 1e-7, 0.01])
def test_errors_do_not_depend_on_the_width_of_the_box(offset):
    def model(x):
        with np.errstate(over="ignore", invalid="ignore"):
            return x[0] * np.exp(-x[1] * T) + x[2] - Y

    narrow, wide = (
        least_squares(model, [(-end, end)] * 3, x0=[2, 1.3, offset], maxfev=1) for end in (5, 1e6)
    )
    assert wide.errors == pytest.approx(narrow.errors, rel=1e-3)
    assert narrow.errors[2] == pytest.approx(0.008, rel=0.3)


def test_a_fit_that_stopped_short_says_so(caplog):
    short = least_squares(decay, BOX, x0={"a": 2, "k": 1.5}, maxfev=1)
    assert "has not converged" in short.message
    short.profile("k")
    assert "found a better fit" in caplog.text
    assert "converged" not in least_squares(decay, BOX, maxfev=40).message


def test_no_run_leaves_the_bounds():
    def model(x):
        assert x["k"] <= 1
        return decay(x)

    fit = least_squares(model, BOX | {"k": (0.1, 1)}, maxfev=40)
    assert (fit.at_bounds, np.isfinite(fit.errors["k"])) == (("k",), True)
    assert (fit.profile("k").high, fit.profile("k").limited) == (1, (False, True))


@pytest.mark.parametrize("noise", [0, 1])
def test_a_product_is_undetermined(noise):
    def model(x):
        return x[0] * x[1] * np.exp(-x[2] * T) - Y + (1 - noise) * NOISE

    fit = least_squares(model, [(0.5, 5)] * 4, maxfev=150)
    assert (fit.undetermined, fit.alternatives) == ((0, 1, 3), ())
    assert fit.errors[2] < 0.03


@pytest.mark.parametrize("errors", [True, False])
def test_more_parameters_than_measurements(errors):
    fit = least_squares(
        lambda x: [x[0] + x[1] - 1, x[1] * x[2] - 0.2], [(0, 1)] * 3, maxfev=60, errors=errors
    )
    assert (fit.fun < 1e-15, fit.undetermined) == (True, (0, 1, 2))
    assert "more parameters (3) than measurements (2)" in str(fit)


def test_another_optimum_is_named():
    fit = least_squares(lambda x: decay({"a": x[0] ** 2, "k": x[1]}), [(-3, 4), (0.1, 5)])
    (other,) = fit.alternatives
    assert other.fun == pytest.approx(fit.fun, rel=1e-5)
    assert other.x == pytest.approx(fit.x * [-1, 1], rel=1e-3)
    assert "not the only answer" in fit.message
