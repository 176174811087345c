"""Formulas, parameters, layouts of data and models of the noise."""

import json
import pickle
from itertools import product

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import optimize, special

import peanopt
from peanopt._cli import main
from peanopt._fitting.fit import series_of
from peanopt._formats.formulas import Call, Formula, Name, parse
from peanopt._formats.operations import FUNCTIONS, OPERATIONS
from peanopt.kinetics import _laws, fit
from peanopt.kinetics._fit import read

T = np.linspace(0.5, 12, 24)
NOISE = np.random.default_rng(0).standard_normal((2, len(T)))
A = np.exp(-0.3 * T) * np.exp(0.05 * NOISE[0])
B = 1 - np.exp(-0.3 * T) + 0.05 * NOISE[1]
DECAY = {"reactions": ["A -> B"], "initial": {"A": 1}, "data": {"time": T, "A": A}, "maxfev": 30}


def lowest(function):
    return optimize.minimize_scalar(function, bounds=(0.1, 1), options={"xatol": 1e-10})


SCALAR = [name for name, one in FUNCTIONS.items() if not one.reduces]
CALLS = [
    f"{f}({'a / b, b' if FUNCTIONS[f].arity == 2 else 'a / b'})" for f in SCALAR if f != "acosh"
]


@pytest.mark.parametrize(
    "text", [*CALLS, "acosh(b)", "-a ^ b * t - p", "max(a, b, p)", "min(b, a, p) + sum(a, b, a)"]
)
def test_a_law_has_its_formulas_value_and_derivatives(text):
    formula, y = parse(text, "abpt"), np.array([0.7, 1.9])
    laws = _laws.RateLaws("ab", [(formula, ())], {}, "t")
    registers = laws.registers({"p": 1.1})
    derivatives = np.eye(len(registers), 2)
    _laws.evaluate(y, 3.0, laws.tape, registers, derivatives)

    def value(y):
        return formula({"a": y[0], "b": y[1], "p": 1.1, "t": 3.0})

    assert registers[laws.results[0]] == pytest.approx(value(y))
    slopes = [(value(y + h) - value(y - h)) / 2e-6 for h in 1e-6 * np.eye(2)]
    assert derivatives[laws.results[0]] == pytest.approx(slopes, abs=1e-6)


SAMPLES = [0, 1e-9, 0.25, 0.49999999999999994, 0.5, 1, 1.5, 2.5, 7, 1e9, 2**52 + 1]


@pytest.mark.parametrize("name", [n for n, one in OPERATIONS.items() if one.scalar is not None])
def test_every_operation_has_one_value_in_a_rate_law_and_in_other_formulas(name):
    arguments = (Name("a"), Name("b"))[: OPERATIONS[name].arity]
    formula = Formula(name, Call(name, arguments))
    laws, compared = _laws.RateLaws("ab", [(formula, ())], {}, ()), 0
    for a, b in product([*SAMPLES, *(-one for one in SAMPLES[1:])], repeat=2):
        if np.isfinite(value := formula({"a": a, "b": b})):
            registers = laws.registers({})
            _laws.evaluate(np.array([a, b], float), 0.0, laws.tape, registers, np.zeros((0, 0)))
            exact = name in ("round", "floor", "ceil", "sign")
            wanted = value if exact else pytest.approx(value, rel=1e-14, abs=0)
            assert registers[laws.results[0]] == wanted, (a, b)
            compared += 1
    assert compared > 100


def test_michaelis_menten_from_an_unknown_amount():
    exact = 2 * special.lambertw(5 * np.exp((10 - 1.5 * T) / 2)).real
    found = fit(
        reactions=[{"equation": "S -> P", "rate": "Vm * S / (Km + S)"}],
        initial={"S": "S0"},
        parameters={
            "Vm": [1e-2, 1e3],
            "Km": {"low": 1e-3, "high": 1e2, "log": True},
            "S0": [1, 50],
        },
        signals={"share": "100 * P / (S + P)"},
        data={"time": T, "S": exact, "share": 100 - 10 * exact},
        maxfev=150,
    )
    assert found.x == pytest.approx({"Vm": 1.5, "Km": 2, "S0": 10}, rel=1e-5)
    assert isinstance(found, peanopt.Fit)
    saturated = found._model.simulate(found.x | {"Km": 1e-9}, found._model.experiments[0], T, 1e-8)
    assert saturated[0][:, 0] == pytest.approx(np.maximum(10 - 1.5 * T, 0), abs=1e-4)


def test_one_constant_in_several_reactions():
    steps = [{"equation": text, "name": "k"} for text in ("A -> B", "B -> C")]
    found = fit(**DECAY | {"reactions": steps, "data": {"t": T, "B": 0.4 * T * np.exp(-0.4 * T)}})
    assert found.x == pytest.approx({"k": 0.4}, rel=1e-5)


def test_a_sum_is_determined_though_its_terms_are_not():
    found = fit(**DECAY | {"reactions": ["A -> B", "A -> C"]}, derived={"total": "k1 + k2"})
    single = fit(**DECAY)
    assert found.undetermined == ("k1", "k2")
    total = found.derived["total"]
    assert (total.value, total.error) == pytest.approx(
        (single.x["k1"], single.errors["k1"]), rel=1e-3
    )


def test_a_long_table_is_the_same_problem_as_a_wide_one():
    long = {"t": [*T, *T[::-1]], "what": ["a"] * 24 + ["B"] * 24, "value": [*A, *B[::-1]]}
    model = {"reactions": ["A -> B"], "initial": {"A": 1}}
    first = read(model, {"data": long, "long": {"name": "what", "value": "value"}})[0]
    assert first.problem_id == read(model, {"data": {"t": T, "A": A, "B": B}})[0].problem_id


def test_where_takes_any_letter_case_and_names_rows_that_lack_a_value(caplog):
    data = {"site": ["north", "North", "south", None], "DOSE": [2, 2, 3, 3], "t": T[:4], "A": A[:4]}
    keys = {"data": data, "where": {"Site": "north"}, "initial": {"A": "Dose"}}
    (one,) = read({"reactions": ["A -> B"]}, keys)[0].experiments
    assert (one.times.tolist(), one.initial.tolist()) == (T[:2].tolist(), [2, 0])
    assert "row 4: 1 rows from here on have no Site" in caplog.text
    data["site"] = ["north", None, "south", None]
    with pytest.raises(ValueError, match="row 2: the row has no Site"):
        read({"reactions": ["A -> B"]}, keys)


def test_groups_with_their_own_temperatures_and_amounts():
    heat, start = np.repeat([300, 320], 24), np.repeat([1, 3], 24)
    k = 0.2 * np.exp(-4e4 / 8.314462618 * (1 / heat - 1 / 300))
    data = {"run": np.repeat(["cold", "warm"], 24), "T": heat, "time": np.tile(T, 2)}
    found = fit(
        reactions=["A -> B"],
        data=data | {"A": start * np.exp(-k * data["time"])},
        group="run",
        temperature="T",
        reference_temperature=300,
        initial={"A": "A0"},
        parameters={"A0": {"low": 0.1, "high": 9, "each": True}},
        derived={"flux": "k1 * A0"},
        maxfev=60,
    )
    assert found.x == pytest.approx({"k1": 0.2, "E1": 4e4, "A0[1]": 1, "A0[2]": 3}, rel=1e-5)
    assert found.derived["flux[2]"].value == pytest.approx(0.6, rel=1e-5)


@pytest.mark.parametrize(
    ("keys", "residuals"),
    [
        ({"residuals": "log"}, lambda a: np.log(a / A)),
        ({"residuals": "relative"}, lambda a: a / A - 1),
        ({"sigma": "sd", "data": {"t": T, "A": A, "sd": T / 9}}, lambda a: (a - A) / (T / 9)),
        (
            {"data": {"t": T, "A": [*A[:-4], "<0.04", "< 0.04", "≤0.01", ">0.001"]}},
            lambda a: [*(a - A)[:-4], *np.maximum(a[-4:-1] - [0.04, 0.04, 0.01], 0), 0],
        ),
    ],
    ids=["log", "relative", "sigma by row", "limits"],
)
@pytest.mark.parametrize("power", [2, 1])
def test_kinds_of_residual(keys, residuals, power):
    found = fit(**DECAY | keys, misfit="squares" if power == 2 else "absolute")
    best = lowest(lambda k: np.sum(np.abs(residuals(np.exp(-k * T))) ** power))
    assert found.fun == pytest.approx(best.fun, rel=1e-5)
    assert found.residuals == pytest.approx(residuals(np.exp(-found.x["k1"] * T)), abs=1e-5)


def test_a_fitted_sigma_maximizes_the_likelihood():
    def variances(k):
        return np.mean(np.square([np.exp(-k * T) - A, 1 - np.exp(-k * T) - B]), axis=1)

    best = lowest(lambda k: 24 * np.sum(np.log(2 * np.pi * variances(k)) + 1))
    found = fit(**DECAY | {"data": {"t": T, "A": A, "B": B}}, sigma="fit")
    assert (found.fun, found.x["k1"]) == pytest.approx((best.fun, best.x), rel=1e-5)
    assert list(found.sigma.values()) == pytest.approx(variances(best.x) ** 0.5, rel=1e-4)
    assert found.residuals @ found.residuals == pytest.approx(48)
    profile = pickle.loads(pickle.dumps(found)).profile("k1")
    assert profile.high - profile.low == pytest.approx(4 * found.errors["k1"], rel=0.05)


def test_default_bounds_widen_but_a_journal_keeps_its_own(tmp_path):
    fast = DECAY | {"data": {"time": T * 1e-6, "A": A}}
    assert fit(**fast).x["k1"] == pytest.approx(1e6 * fit(**DECAY).x["k1"], rel=1e-4)
    fit(**fast | {"maxfev": 3}, rate_bounds=[1e-8, 1e2], journal=tmp_path / "old.db")
    assert fit(**fast, journal=tmp_path / "old.db").at_bounds == ("k1",)


@pytest.mark.parametrize(
    ("keys", "species"),
    [
        ({"data": {"t": T, "5FU": B}}, "5FU"),
        ({"initial": {"A": 1, "5FU": 0}}, "5FU"),
        ({"signals": {"drug": "2 * `5FU`"}}, "5FU"),
        ({"reactions": ["A -> 2B", "2B -> C"], "data": {"t": T, "B": B}}, "B"),
        ({"reactions": ["A -> 4B"], "data": {"t": T, "B": B}}, "B"),
        ({"reactions": ["2A -> B", "A -> C"]}, "B"),
        ({"reactions": ["A -> 2B", "B -> C"]}, "B"),
        ({"reactions": ["A -> B", "2B <=> C"]}, "B"),
        ({"reactions": ["A -> B", "2B + A -> 3B"]}, "B"),
    ],
)
def test_a_name_that_begins_with_a_digit(keys, species):
    found = fit(**DECAY | {"reactions": ["A -> 5FU", "5FU -> 0"], "maxfev": 1} | keys)
    assert list(found.simulate([1]))[1] == species


@pytest.mark.parametrize(
    ("reactions", "measured"),
    [
        (["A -> 5FU", "5FU -> M"], "A"),
        (["A -> 5FU", "5FU -> M"], "FU"),
        (["A -> 2HG"], "A"),
        (["A -> 2HG", "A -> HG"], "HG"),
        (["A -> HG", "HG -> 2HG", "2HG -> M"], "M"),
        (["A -> 3PG", "3PG <=> 2PG"], "A"),
    ],
)
def test_a_coefficient_needs_proof(reactions, measured):
    with pytest.raises(ValueError, match=r"may be a name, or \d of"):
        fit(**DECAY | {"reactions": reactions, "data": {"t": T, measured: B}})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"reactions": [{"equation": "A -> B", "rate": "Vn * A"}]}, r"reactions\[1\].rate: .*'Vn'"),
        ({"reactions": [{"equation": "A -> B", "rate": "A", "name": "k"}]}, "has no constant"),
        ({"signals": {"s": "A / max(A)"}}, "signals.s: .*takes a vector"),
        ({"signals": {"s": "u", "u": "s"}}, "in a circle"),
        ({"derived": {"d": "k1 * A"}}, "derived.d: A changes with time"),
        ({"initial": {"A": "A0"}}, "initial.A: .*unknown name 'A0'"),
        ({"parameters": {"p": [0, 1]}}, "parameters.p: no reaction"),
        ({"parameters": {"A": [0, 1]}}, "a species has this name"),
        ({"parameters": {"k1": "fast"}}, "numbers only"),
        ({"residuals": "log", "data": {"t": [1, 2], "A": [1, 0]}}, "row 2: A .*no logarithm"),
        ({"sigma": "sd"}, "no column 'sd'"),
        ({"sigma": {"A": "fit"}}, "all or none"),
        ({"where": {"time": 99}}, "no row has time = 99"),
        ({"group": "run"}, "no column 'run', for group"),
    ],
)
def test_mistakes(keys, message):
    with pytest.raises(ValueError, match=message):
        fit(**DECAY | keys)


def test_what_the_command_gives_to_publish(tmp_path):
    pytest.importorskip("matplotlib")
    rows = "".join(f"{t},{a}\n" for t, a in zip(T, A, strict=True))
    (tmp_path / "a.csv").write_text(f"time,=A\n{rows}")
    (tmp_path / "m.toml").write_text(
        'data = "a.csv"\nreactions = ["A -> B"]\ninitial = { A = 1 }\n'
        '[signals]\n"=A" = "A"\n[derived]\nhalf_life = "log(2) / k1"'
    )
    command = ["kinetics", tmp_path / "m.toml", "--no-mpi", "--maxfev", "25", "--json"]
    command += ["--residuals", tmp_path / "r.csv", "--residuals", tmp_path / "r.svg"]
    command += ["--profile", "all", "--journal", tmp_path / "j.db"]
    found = json.loads(CliRunner().invoke(main, list(map(str, command))).stdout)
    assert found["derived"]["half_life"]["value"] == pytest.approx(np.log(2) / found["x"]["k1"])
    assert found["profiles"]["k1"]["low"] < found["x"]["k1"] < found["profiles"]["k1"]["high"]
    assert found["covariance"] == [[pytest.approx(found["errors"]["k1"] ** 2)]]
    assert (tmp_path / "r.csv").read_text().splitlines()[1].startswith("a.csv,'=A,0.5,")
    assert "<svg" in (tmp_path / "r.svg").read_text()
    (series,) = series_of(peanopt.load(tmp_path / "j.db"))
    assert series.curve_y == pytest.approx(np.exp(-found["x"]["k1"] * series.curve_x), abs=1e-6)
