"""`least_squares` reaches known optima, with all that a run may have."""

import pickle
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from scipy import optimize

import peanopt
from peanopt import Choice, Integer, Outcome, Real, least_squares

T = np.linspace(0, 4, 21)
NOISE = 0.02 * np.random.default_rng(0).standard_normal(len(T))
Y = 2 * np.exp(-1.3 * T) + 0.5 + NOISE
BOX = [(0, 10), (0.1, 5), (-2, 2)]


def decay(x):
    return x[0] * np.exp(-x[1] * T) + x[2] - Y


BEST = optimize.least_squares(decay, [2, 1.3, 0.5], xtol=1e-14, ftol=1e-14)


def test_a_fit_and_its_attributes():
    fit = least_squares(decay, BOX)
    assert isinstance(fit, peanopt.Result)
    assert (fit.reason, fit.fun) == ("converged", pytest.approx(2 * BEST.cost, rel=1e-8))
    assert fit.residuals == pytest.approx(BEST.fun, abs=1e-5)
    covariance = np.linalg.inv(BEST.jac.T @ BEST.jac) * fit.fun / (len(T) - 3)
    assert fit.covariance == pytest.approx(covariance, rel=1e-3)
    assert fit.errors == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-3)
    assert fit.correlations.diagonal() == pytest.approx(1)
    assert fit.undetermined == fit.at_bounds == fit.alternatives == ()
    assert fit.residual_table()["residual"] == fit.residuals.tolist()


@pytest.mark.parametrize(
    "run",
    [
        {"workers": 2},
        {"workers": 3, "executor": "threads"},
        {"batch_size": 12, "maxfev": 150},
        {"x0": [9, 4, -1]},
        {"method": "lbfgsb", "maxfev": 300},
    ],
    ids=str,
)
def test_ways_to_run(run):
    fit = least_squares(decay, BOX, **{"maxfev": 90} | run)
    assert fit.fun == pytest.approx(2 * BEST.cost, rel=1e-5)
    assert np.isfinite(fit.errors).all()


def test_vectorized_with_args():
    def many(x, t):
        return x[0] * np.exp(-x[1] * t[:, None]) + x[2] - Y[:, None]

    fit = least_squares(many, BOX, (T,), vectorized=True, batch_size=4, maxfev=80)
    assert fit.x == pytest.approx(BEST.x, rel=1e-3)
    assert np.isfinite(fit.errors).all()


def test_runs_for_the_errors_are_no_trials_and_can_be_saved():
    calls = []
    for errors, more in (True, 6), (False, 0):
        calls.clear()
        fit = least_squares(lambda x: calls.append(x) or decay(x), BOX, maxfev=40, errors=errors)
        assert (fit.nfev, len(fit.trials), len(calls)) == (40, 40, 40 + more)
        assert np.isfinite(fit.errors).all() == errors


def test_a_linear_range_of_many_decades():
    fit = least_squares(decay, [(1e-3, 1e4), (1e-3, 1e3), (-2, 2)], maxfev=80)
    assert fit.fun == pytest.approx(2 * BEST.cost, rel=1e-6)


def test_an_absolute_misfit_agrees_with_a_linear_program():
    y = 1 + 2 * T + NOISE + 5 * (np.arange(len(T)) % 7 == 3)
    design, eye = np.column_stack([np.ones(len(T)), T]), np.eye(len(T))
    cost, free = [0, 0] + [1] * 2 * len(T), [(None, None)] * 2 + [(0, None)] * 2 * len(T)
    best = optimize.linprog(cost, A_eq=np.hstack([design, eye, -eye]), b_eq=y, bounds=free)
    fit = least_squares(lambda x: design @ x - y, [(-9, 9)] * 2, misfit="absolute", maxfev=30)
    assert fit.fun == pytest.approx(best.fun, rel=1e-6)
    assert fit.profile(1).low < 2 < fit.profile(1).high < 2.03


def test_failed_trials():
    def fragile(x):
        if x[0] > 4.9:
            raise OverflowError
        return np.nan if x[1] > 2.4 else np.where((T > 3) & (x[2] < 0.1), np.inf, decay(x))

    fit = least_squares(fragile, BOX, catch=OverflowError, maxfev=150)
    assert fit.fun == pytest.approx(2 * BEST.cost, rel=1e-6)
    assert "failed" in fit.trials.status


def test_a_noisy_model():
    random = np.random.default_rng(0)
    fit = least_squares(
        lambda x: decay(x) + random.normal(0, 0.02, len(T)), BOX, noise=True, maxfev=60
    )
    assert np.sum(decay(fit.x) ** 2) < 3 * 2 * BEST.cost


def circle(x):
    return x[0] ** 2 + x[1] ** 2 - 4


@pytest.mark.parametrize(
    ("function", "run"),
    [
        (decay, {"constraints": circle}),
        (decay, {"screen": circle}),
        (lambda x: (decay(x), [circle(x)]), {"n_constraints": 1}),
        (lambda x: Outcome(decay(x), equalities=[circle(x)]), {"n_equalities": 1}),
        (decay, {"constraints": {"type": "eq", "fun": circle}}),
    ],
    ids=["ordered", "screen", "joint", "equality", "ordered equality"],
)
def test_constraints(function, run):
    on = {"type": "eq", "fun": circle}
    best = optimize.minimize(lambda x: np.sum(decay(x) ** 2), BEST.x, constraints=on, tol=1e-12)
    fit = least_squares(function, BOX, maxfev=200, **run)
    assert fit.fun == pytest.approx(best.fun, rel=1e-4)
    assert np.isfinite(fit.errors).all()


def test_errors_along_an_equality_are_those_of_the_model_without_it():
    total = optimize.LinearConstraint([1, 0, 1], 2.5, 2.5)
    fit = least_squares(decay, BOX, constraints=total, maxfev=120)
    fewer = least_squares(lambda x: decay([*x, 2.5 - x[0]]), BOX[:2], maxfev=60)
    assert fit.errors == pytest.approx(fewer.errors[[0, 1, 0]], rel=1e-2)
    assert fit.profile(0).high - fit.x[0] == pytest.approx(
        fewer.profile(0).high - fit.x[0], rel=0.02
    )


def test_discrete_variables():
    shapes = {"exp": lambda t: np.exp(-t), "hyperbola": lambda t: 1 / (1 + t), "cos": np.cos}

    def model(x):
        return x["n"] * shapes[x["shape"]](x["k"] * T) + x["c"] - Y

    bounds = {"n": Integer(1, 20), "shape": Choice(list(shapes)), "k": (0.1, 5), "c": (-2, 2)}
    fit = least_squares(model, bounds, maxfev=400)
    assert (fit.x["n"], fit.x["shape"], fit.x["k"]) == (2, "exp", pytest.approx(1.3, rel=0.05))
    assert np.isnan(fit.errors["n"])
    assert 0 < fit.errors["k"] < 0.05
    with pytest.raises(ValueError, match="'n' has no profile"):
        fit.profile("n")
    whole = least_squares(
        lambda x: [x[0] - 7.2, x[0] + x[1] - 3], [Integer(-99, 99)] * 2, maxfev=40
    )
    assert whole.x.tolist() == [7, -4]


def test_the_journal_keeps_the_residuals_and_the_slopes(tmp_path):
    journal, calls = tmp_path / "fit.db", []

    def counted(x):
        calls.append(x)
        return decay(x)

    least_squares(counted, BOX, maxfev=11, journal=journal)
    fit = least_squares(counted, BOX, maxfev=40, journal=journal)
    np.testing.assert_array_equal(fit.trials.x, least_squares(decay, BOX, maxfev=40).trials.x)
    calls.clear()
    again = least_squares(counted, BOX, maxfev=40, journal=journal)
    assert (calls, again.errors.tolist()) == ([], fit.errors.tolist())
    with closing(sqlite3.connect(journal)) as database:
        assert database.execute("SELECT count(residuals) FROM trials").fetchone() == (40,)
    with pytest.raises(ValueError, match="misfit='squares', not 'absolute'"):
        least_squares(decay, BOX, journal=journal, misfit="absolute")
    assert least_squares(decay, BOX, prior=journal, maxfev=1).fun <= fit.fun


def test_an_interruption_keeps_the_fit_and_pickles():
    def interrupt(result):
        if result.nfev == 30:
            raise KeyboardInterrupt

    with pytest.raises(peanopt.Interrupted) as caught:
        least_squares(lambda x: decay(x), BOX, callback=interrupt)
    copy = pickle.loads(pickle.dumps(caught.value.result))
    assert (copy.nfev, len(copy.residuals), np.isnan(copy.errors).all()) == (30, len(T), True)
    with pytest.raises(ValueError, match="pickled"):
        copy.profile(0)


@pytest.mark.parametrize(
    ("function", "run", "message"),
    [
        (lambda x: decay(x)[: 5 + (x[0] > 5)], {}, r"there are 6 residuals at \[.*but 5 at \["),
        (lambda x: [], {}, "no residuals"),
        (lambda x: None, {}, "return statement"),
        (lambda x: (decay(x), [1]), {}, "n_constraints="),
        (decay, {"misfit": "cubes"}, '"squares" or "absolute"'),
        (decay, {"maximize": True}, "minimizes"),
        (decay, {"max_fev": 3}, "Did you mean 'maxfev'"),
    ],
)
def test_mistakes(function, run, message):
    with pytest.raises((ValueError, TypeError), match=message):
        least_squares(function, BOX, **run)


def test_a_model_that_always_fails():
    fit = least_squares(lambda x: [np.nan, 1], {"a": Real(1, 9, log=True)}, maxfev=30)
    assert (fit.success, np.isnan(fit.errors["a"])) == (False, True)
    assert "a residual is nan" in str(fit)
