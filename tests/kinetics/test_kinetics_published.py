"""Published data sets, each as it stands, against the published fits."""

import runpy
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from peanopt import Auto, Real
from peanopt.kinetics import fit

FOCUS = {
    "long": {"name": "name", "value": "value"},
    "initial": {"parent": "parent_0"},
    "parameters": {"parent_0": [50, 200]},
}
THEOPHYLLINE = {
    "reactions": [
        {"equation": "gut -> blood", "name": "ka"},
        {"equation": "blood -> 0", "name": "ke"},
    ],
    "initial": {"gut": "Dose"},
    "signals": {"conc": "blood / V"},
    "parameters": {"V": Real(1e-3, 10, log=True)},
}


@pytest.fixture
def folder(shared_data):
    return shared_data / "calibration"


def test_focus_a(folder):
    derived = {"half_life": "log(2) / k1"}
    found = fit(FOCUS, data=folder / "focus-a.csv", reactions=["parent -> 0"], derived=derived)
    assert found.x == pytest.approx({"k1": 0.0372, "parent_0": 109.15}, rel=1e-3)
    assert found.errors["k1"] == pytest.approx(0.0043, abs=5e-5)
    value, error = found.derived["half_life"].value, found.derived["half_life"]["error"]
    assert value == pytest.approx(np.log(2) / found.x["k1"])
    assert error / value == pytest.approx(found.errors["k1"] / found.x["k1"])


def test_focus_d(folder):
    reactions = ["parent -> m1", "parent -> 0", "m1 -> 0"]
    found = fit(FOCUS, data=folder / "focus-d.csv", reactions=reactions, maxfev=60)
    assert list(found.x.values()) == pytest.approx([0.05078, 0.04792, 0.005261, 99.598], rel=3e-4)
    with pytest.raises(ValueError, match=r"focus-d.csv, line 24: m1 .* no logarithm"):
        fit(FOCUS, data=folder / "focus-d.csv", reactions=reactions, residuals="log")


def test_theophylline_has_two_optima(folder):
    found = fit(THEOPHYLLINE, data=folder / "theophylline.csv", where={"Subject": 1})
    (other,) = found.alternatives
    assert [found.fun, other.fun] == pytest.approx([4.286009] * 2, rel=1e-5)
    assert sorted([found.x["ka"], other.x["ka"]]) == pytest.approx([0.05395, 1.777], rel=2e-3)
    assert "An alternative" in str(found)


def test_theophylline_by_subject(folder):
    model = THEOPHYLLINE | {"data": folder / "theophylline.csv"}
    with pytest.raises(ValueError, match=r'Dose changes.*group = "Subject"'):
        fit(model)
    with pytest.raises(ValueError, match=r'Subject. matches no.*group = "Subject"'):
        fit(model, initial={"gut": 4})
    each = {"low": 0.01, "high": 0.3, "log": True, "each": True}
    parameters = {"ka": each | {"low": 0.5, "high": 9}, "ke": each, "V": each | {"high": 2}}
    found = fit(model, group="Subject", where={"Subject": [1, 7]}, parameters=parameters, maxfev=90)
    assert list(found.x) == ["ka[1]", "ka[7]", "ke[1]", "ke[7]", "V[1]", "V[7]"]
    assert found.x["ka[1]"] == pytest.approx(1.777, rel=2e-3)


def test_methanol(folder):
    found = fit(
        data=folder / "methanol.csv",
        reactions=[
            {"equation": "y1 -> 0", "rate": "(2 * t2 - t1 * y2 / q + t3 + t4) * y1"},
            {"equation": "0 -> y2", "rate": "t1 * y1 * (t2 * y1 - y2) / q + t3 * y1"},
            {"equation": "0 -> y3", "rate": "t1 * y1 * (y2 + t5 * y1) / q + t4 * y1"},
        ],
        signals={"q": "(t2 + t5) * y1 + y2"},
        initial={"y1": 1},
        parameters={f"t{i}": [0, 20] for i in range(1, 6)},
        maxfev=200,
    )
    assert found.fun == pytest.approx(9.02229e-3, rel=1e-5)
    assert found.at_bounds == ("t5",)


def test_crauste(folder):
    """Four of eight seeds: one in six fails, and which one depends on the processor's rounding."""
    crauste = runpy.run_path(str(Path(__file__).resolve().parents[2] / "benchmarks" / "crauste.py"))
    model, goal = crauste["model"](folder / "crauste.tsv"), crauste["GOAL"]
    fits = (fit(model, method=Auto(seed=seed), maxfev=2500, target=goal) for seed in range(8))
    good = list(islice((found for found in fits if found.fun < 19.87), 4))
    assert len(good) == 4
    for found in good:
        # A small step in these makes the model blow up.
        assert {"k2", "k3", "k9"} <= set(found.undetermined)
        assert np.isfinite([found.errors[name] for name in ("k2", "k3", "k9")]).all()
