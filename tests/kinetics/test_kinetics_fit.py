"""Fits reach known optima, and say truly how sure they are."""

import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import curve_fit, minimize_scalar

import peanopt
from peanopt.kinetics import fit
from peanopt.kinetics._calibration import KineticObjective

ROOT = Path(__file__).resolve().parents[2]
TIMES = np.linspace(0.5, 12, 24)
NOISE = 0.01 * np.random.default_rng(0).standard_normal((2, len(TIMES)))


def chain(t, k1, k2):
    """A and B of A -> B -> C."""
    return np.array([np.exp(-k1 * t), k1 / (k2 - k1) * (np.exp(-k1 * t) - np.exp(-k2 * t))])


A, B = chain(TIMES, 0.7, 0.2) + NOISE
CHAIN = {
    "reactions": ["A -> B", "B -> C"],
    "initial": {"A": 1},
    "data": {"time": TIMES, "A": A, "B": B},
}


@pytest.mark.parametrize("bounds", [{"rate_bounds": [1e-8, 1e-2]}, {}])
def test_pinene(shared_data, bounds):
    steps = "pinene -> dipentene", "pinene -> alloocimene", "alloocimene -> pyronene"
    found = fit(
        data=shared_data / "kinetics" / "pinene.csv",
        reactions=[*steps, "alloocimene <=> dimer"],
        initial={"pinene": 100},
        maxfev=200,
        **bounds,
    )
    assert found.fun == pytest.approx(19.872167, rel=1e-6)
    published = {
        "k1": 5.9258e-5,
        "k2": 2.9634e-5,
        "k3": 2.0473e-5,
        "k4": 2.7447e-4,
        "k5": 3.9979e-5,
    }
    assert found.x == pytest.approx(published, rel=1e-3)
    assert found.undetermined == found.at_bounds == ()


def test_a_stiff_mechanism_at_three_temperatures_down_to_its_noise():
    mechanism = runpy.run_path(str(ROOT / "benchmarks" / "mechanism.py"))
    model, noise = mechanism["model"]()
    found = fit(model, maxfev=320)
    assert 0.85 * noise < found.fun < noise
    assert list(found.x) == list(mechanism["TRUTH"])
    misses = [
        (found.x[name] - true) / found.errors[name] for name, true in mechanism["TRUTH"].items()
    ]
    assert 0.5 < np.std(misses) < 1.5
    assert found.undetermined == ()


def test_an_oscillation_with_many_local_minima():
    def slopes(t, y):
        return [y[0] * (2 - 1.2 * y[1]), y[1] * (1.2 * y[0] - 3)]

    times = np.linspace(0.3, 15, 40)
    x, y = solve_ivp(slopes, (0, 15), [1, 1], t_eval=times, rtol=1e-10, atol=1e-12).y
    found = fit(
        reactions=["X -> 2 X", "X + Y -> 2 Y", "Y -> 0"],
        initial={"X": 1, "Y": 1},
        data={"t": times, "X": x, "Y": y},
        maxfev=2000,
        target=1e-8,
    )
    assert list(found.x.values()) == pytest.approx([2, 1.2, 3], rel=1e-4)


def test_sigma_gaps_and_errors_agree_with_curve_fit():
    kept = np.arange(48) != 30
    sigma = np.repeat([0.01, 0.05], 24)[kept]
    measured = np.concatenate([A, B])[kept]

    def curve(_, *k):
        return chain(TIMES, *k).ravel()[kept]

    k, covariance = curve_fit(curve, None, measured, [1, 0.1], sigma)
    data = {"time": TIMES, "A": A, "B": np.where(kept[24:], B, np.nan)}
    found = fit(CHAIN, data=data, sigma={"A": 0.01, "B": 0.05}, maxfev=100)
    assert found.fun == pytest.approx(np.sum(((curve(0, *k) - measured) / sigma) ** 2), rel=1e-6)
    assert list(found.x.values()) == pytest.approx(k, rel=1e-4)
    assert list(found.errors.values()) == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-3)


def test_an_absolute_misfit_ignores_an_outlier():
    spoilt = A + (TIMES[3] == TIMES)
    data = {"time": TIMES, "A": spoilt}
    found = fit(CHAIN, reactions=["A -> B"], data=data, misfit="absolute", maxfev=100)
    best = minimize_scalar(lambda k: np.abs(np.exp(-k * TIMES) - spoilt).sum(), (0.5, 1), tol=1e-12)
    assert found.fun == pytest.approx(best.fun, rel=1e-6)
    assert abs(found.x["k1"] - 0.7) < 3 * found.errors["k1"] < 0.06


def test_signals_names_and_fixed_constants():
    a, b = chain(TIMES, 0.7, 0.2)
    found = fit(
        reactions=[
            {"equation": "A -> B", "name": "first", "fixed": 0.7},
            {"equation": "B <=> C", "bounds": [0.01, 10], "fixed": [False, 0]},
        ],
        initial={"A": 1},
        signals={"light": {"A": 2, "B": 0.5}},
        data={"time": TIMES, "light": 2 * a + 0.5 * b},
        maxfev=60,
    )
    assert found.x == pytest.approx({"first": 0.7, "k2": 0.2, "k3": 0}, rel=1e-5)
    assert (found.errors["first"], found.undetermined) == (0, ())
    curves = found.simulate(TIMES[::-1])
    assert curves["C"][::-1] == pytest.approx(1 - a - b, abs=1e-5)
    assert curves["light"][::-1] == pytest.approx(2 * a + 0.5 * b, abs=1e-5)


def test_with_every_constant_fixed_one_trial_gives_the_misfit():
    reactions = [{"equation": "A -> B", "fixed": 0.7}, {"equation": "B -> C", "fixed": 0.2}]
    found = fit(CHAIN, reactions=reactions)
    assert (found.nfev, found.fun) == (1, pytest.approx(np.sum(NOISE**2), rel=1e-5))


@pytest.mark.parametrize("noise", [0, 1])
def test_undetermined_constants_are_named(noise):
    a, b = chain(TIMES, 0.7, 0.2) + noise * NOISE
    # Only the sum of k2 and k3 shows, and k4 not at all.
    reactions = ["A -> B", "B -> C", "B -> D", "C -> E"]
    found = fit(CHAIN, reactions=reactions, data={"time": TIMES, "A": a, "B": b}, maxfev=100)
    assert found.undetermined == ("k2", "k3", "k4")
    assert found.errors["k1"] < 0.02
    assert "do not determine k2, k3, k4" in str(found)


def test_too_few_measurements_give_no_errors():
    found = fit(CHAIN, data={"time": [1], "A": [0.5]}, maxfev=60)
    assert found.x["k1"] == pytest.approx(np.log(2))
    assert np.isnan(found.errors["k1"])
    assert found.undetermined == ("k2",)


def test_a_constant_at_its_bound_is_named():
    found = fit(CHAIN, rate_bounds=[1e-3, 0.5], maxfev=100)
    assert (found.x["k1"], found.at_bounds) == (pytest.approx(0.5), ("k1",))


def test_experiments_at_one_temperature_share_their_constants():
    def experiment(start):
        data = {"time": TIMES, "A": start / (1 + 0.6 * start * TIMES)}
        return {"data": data, "initial": {"A": start}, "temperature": 300}

    found = fit(reactions=["2 A -> B"], experiments=[experiment(1), experiment(3)], maxfev=50)
    assert (found.x, found.reference_temperature) == (pytest.approx({"k1": 0.3}), None)


def test_blow_ups_are_failed_trials():
    model = {"reactions": ["2 A -> 3 A"], "initial": {"A": 1}}
    model["data"] = {"time": TIMES, "A": 1 / (1 - 0.05 * TIMES)}
    found = fit(model, maxfev=150)
    assert found.x["k1"] == pytest.approx(0.05, rel=1e-5)
    assert "the concentrations blew up" in found.trials.error
    hopeless = fit(model, rate_bounds=[1, 10])
    assert not hopeless.success
    assert "blew up" in str(hopeless)


@pytest.mark.parametrize("noise", [0, 1])
def test_without_a_limit_the_fit_ends_when_descents_agree(noise):
    a, b = chain(TIMES, 0.7, 0.2) + noise * NOISE
    found = fit(CHAIN, data={"time": TIMES, "A": a, "B": b})
    assert (found.reason, found.fun < noise * np.sum(NOISE**2) + 1e-12) == ("converged", True)


def test_every_simulation_of_the_search_is_a_trial(monkeypatch):
    calls, call = [], KineticObjective.__call__
    monkeypatch.setattr(KineticObjective, "__call__", lambda *both: calls.append(1) or call(*both))
    first, second = (fit(CHAIN, maxfev=77, errors=False) for _ in range(2))
    assert len(calls) == 2 * first.nfev == 2 * len(first.trials) == 2 * 77
    np.testing.assert_array_equal(first.trials.x, second.trials.x)
    assert first.trials.info[0]["rms"] == pytest.approx(np.sqrt(first.trials.fun[0] / 48))


@pytest.mark.parametrize(
    "run",
    [
        {"workers": 2},
        {"workers": 3, "executor": "threads"},
        {"batch_size": 8},
        {"x0": {"k1": 30, "k2": 1e-3}},
        {"method": "lbfgsb", "x0": {"k1": 1, "k2": 0.1}},
    ],
    ids=str,
)
def test_ways_to_run(run):
    assert fit(CHAIN, maxfev=120, **run).fun == pytest.approx(fit(CHAIN, maxfev=60).fun, rel=1e-6)


def test_a_journal_resumes_and_refuses_another_model(tmp_path):
    journal = tmp_path / "fit.db"
    first = fit(CHAIN, maxfev=5, journal=journal)
    found = fit(CHAIN, maxfev=40, journal=journal)
    np.testing.assert_array_equal(found.trials.x[:5], first.trials.x)
    assert found.fun == pytest.approx(fit(CHAIN, maxfev=60).fun, rel=1e-6)
    assert (peanopt.load(journal).nfev, peanopt.load(journal).x) == (40, found.x)
    assert fit(CHAIN, maxfev=40, journal=journal).errors == found.errors
    assert fit(CHAIN, maxfev=1, rate_bounds=[1e-9, 1e3], prior=journal).fun <= found.fun
    for change in (
        {"data": CHAIN["data"] | {"A": A + 1e-9}},
        {"sigma": 2},
        {"misfit": "absolute"},
        {"initial": {"A": 2}},
        {"reactions": ["A -> B", "2 B -> C"]},
    ):
        for use in "journal", "prior":
            with pytest.raises(ValueError, match="problem_id"):
                fit(CHAIN, **change, **{use: journal})


def test_a_callback_stops_and_an_interrupt_keeps_the_fit():
    assert fit(CHAIN, callback=lambda result: result.nfev == 9).nfev == 9

    def interrupt(result):
        if result.nfev == 30:
            raise KeyboardInterrupt

    with pytest.raises(peanopt.Interrupted) as caught:
        fit(CHAIN, callback=interrupt)
    copy = pickle.loads(pickle.dumps(caught.value.result))
    assert copy.nfev == 30
    assert 0 < copy.errors["k1"] < 0.02


def test_the_plot_has_the_data_and_the_fit_and_keeps_names_as_text(tmp_path):
    pytest.importorskip("matplotlib")
    name = r"_$\oops$"
    data = {"time": TIMES, name: A}
    found = fit(reactions=[f"{name} -> B"], initial={name: 1}, data=data, maxfev=40)
    figure = found.plot(tmp_path / "fit.png")
    line, dots = figure.axes[0].lines
    assert line.get_ydata() == pytest.approx(np.exp(-found.x["k1"] * line.get_xdata()), abs=1e-6)
    assert dots.get_ydata() == pytest.approx(A)
    assert [text.get_text() for text in figure.legends[0].get_texts()] == [name]
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
