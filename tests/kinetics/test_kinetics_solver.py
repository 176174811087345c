"""Equations, rate laws and the solver, against formulas and published values."""

import numpy as np
import pytest

from peanopt._evaluation.functions import TrialFailed
from peanopt.kinetics import _network
from peanopt.kinetics._equations import parse_equation
from peanopt.kinetics._network import Network

TIMES = np.array([0, 0.5, 0.5, 1, 3, 8])


def network(species, *steps):
    """A step is an equation, or an equation and its own orders."""
    pairs = [(step, {}) if isinstance(step, str) else step for step in steps]
    return Network(
        species,
        [(parse_equation(text), parse_equation(text).left | orders) for text, orders in pairs],
    )


def solve(net, k, initial, times=TIMES, trace=1.0):
    return net.solve(np.array(k, float), np.array(initial, float), times, (trace, 1.0), 1e-8)


@pytest.mark.parametrize(
    ("text", "left", "right", "reversible"),
    [
        ("2 A -> B", {"A": 2}, {"B": 1}, False),
        ("2A+B->3C", {"A": 2, "B": 1}, {"C": 3}, False),
        ("A + A <=> A2", {"A": 2}, {"A2": 1}, True),
        ("H+ + OH- ⇌ H2O", {"H+": 1, "OH-": 1}, {"H2O": 1}, True),
        ("OH--> X", {"OH-": 1}, {"X": 1}, False),
        ("A --> B", {"A": 1}, {"B": 1}, False),
        ("CO + 1/2 O2 → CO2", {"CO": 1, "O2": 0.5}, {"CO2": 1}, False),
        ("2 1-butene -> 1,3-diene", {"1-butene": 2}, {"1,3-diene": 1}, False),
        ("α-pinene -> 0.5*dimer", {"α-pinene": 1}, {"dimer": 0.5}, False),
        ("Fe(CN)6 + * -> A*", {"Fe(CN)6": 1, "*": 1}, {"A*": 1}, False),
        ("A ->", {"A": 1}, {}, False),
        ("0 -> A", {}, {"A": 1}, False),
    ],
)
def test_equations(text, left, right, reversible):
    found = parse_equation(text)
    assert (found.left, found.right, found.reversible) == (left, right, reversible)


@pytest.mark.parametrize(
    "text",
    [
        *("A B", "A = B", "A <- B", "A -> B -> C", "A -> A", "->", "A + -> B", "+ A -> B"),
        *("A B -> C", "-2 A -> B", "0 A -> B", "1/0 A -> B", "2 -> B", "A ->> B", "0,5A -> B"),
    ],
)
def test_bad_equations_are_quoted(text):
    with pytest.raises(ValueError, match=r"arrow|cannot read|nothing|no species|above 0") as caught:
        parse_equation(text)
    assert repr(text) in str(caught.value)


@pytest.mark.parametrize(
    ("step", "exact"),
    [
        ("A -> B", np.exp(-0.4 * TIMES)),
        ("2 A -> B", 1 / (1 + 0.8 * TIMES)),
        ("3 A -> B", (1 + 2.4 * TIMES) ** -0.5),
        ("2 A -> A + B", 1 / (1 + 0.4 * TIMES)),
        (("2 A -> B", {"A": 1}), np.exp(-0.8 * TIMES)),
        (("A -> B", {"A": 0.5}), np.maximum(1 - 0.2 * TIMES, 0) ** 2),
        (("A -> B", {"A": 0}), np.maximum(1 - 0.4 * TIMES, 0)),
        ("0 -> A", 1 + 0.4 * TIMES),
    ],
)
def test_rate_laws(step, exact):
    assert solve(network("AB", step), [0.4], [1, 0])[:, 0] == pytest.approx(exact, abs=1e-6)


def test_the_jacobian_is_the_derivative():
    steps = "A + 2 B -> 3 B + C", ("C -> A", {"C": 0.5, "B": -1}), "3 A -> C", "0 -> B", "B -> 0"
    args = 0.0, np.arange(1.0, 6), network("ABC", *steps)._table, 1e-7, 1e12
    y = np.array([0.7, 0.4, 1.3])
    rises = [
        _network.right_side(y + h, *args) - _network.right_side(y - h, *args)
        for h in 1e-6 * np.eye(3)
    ]
    assert _network.jacobian(y, *args) == pytest.approx(np.column_stack(rises) / 2e-6, abs=1e-7)


@pytest.mark.parametrize("lsoda_steps", [5000, 2], ids=["lsoda", "radau"])
def test_robertson(lsoda_steps, monkeypatch):
    monkeypatch.setattr(_network, "_MAX_STEPS", lsoda_steps)
    net = network("ABC", "A -> B", "2 B -> B + C", "B + C -> A + C")
    found = solve(net, [0.04, 3e7, 1e4], [1, 0, 0], np.array([0, 40, 40]), trace=1e-5)
    at_40 = [0.7158271, 9.185535e-6, 0.2841637]
    assert found == pytest.approx(np.array([[1, 0, 0], at_40, at_40]), rel=1e-5)


@pytest.mark.parametrize(("step", "k"), [("2 A -> 3 A", 1), ("A -> 2 A", 100), ("A -> B", np.inf)])
def test_a_blow_up_fails_quietly(step, k, capfd):
    with pytest.raises(TrialFailed, match="blew up"):
        solve(network("AB", step), [k], [1, 0])
    assert capfd.readouterr().err == ""


def test_a_stall_fails():
    fast_cycles = network("XY", "X -> 2 X", "X + Y -> 2 Y", "Y -> 0")
    with pytest.raises(TrialFailed, match="stalled near time"):
        solve(fast_cycles, [1e5, 1e5, 1e5], [2, 1])
