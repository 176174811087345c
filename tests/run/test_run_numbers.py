"""Any real number will do, and a rounding error is forgiven."""

import itertools
import logging
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

import peanopt
from peanopt import Choice, Grid, Integer, Optimizer, Real

TYPES = [Decimal, Fraction, np.float16, np.float32, np.longdouble, np.array]
F32 = np.float32


def bowl(x):
    return float((x[0] - 0.3) ** 2 + (x[1] - 0.6) ** 2)


def first(bounds, x0, **keywords):
    return Optimizer(bounds, x0=x0, method="grid", **keywords).ask()[0].x


@pytest.mark.parametrize("real", TYPES)
def test_a_run_is_that_of_plain_numbers_and_its_journal_serves_both(real, tmp_path):
    def run(real, journal, maxfev=12):
        bounds = {
            "a": (real(0), real(1.5)),
            "b": Real(real(0), real(1), step=real(0.25)),
            "n": Integer(real(0), real(8), step=real(2)),
            "c": Choice([real(0.5), real(0.75)], when={"n": [real(2)]}),
        }
        return peanopt.minimize(
            lambda v: (real(float(v["n"])), [real(-1)]),
            bounds,
            constraints=lambda v: real(-2),
            n_constraints=real(1),
            equality_tol=real(0.125),
            x0={"a": real(0.5), "b": real(0.75), "n": real(2), "c": real(0.75)},
            method=Grid(real(3)),
            maxfev=real(maxfev),
            maxtime=real(1000),
            target=real(-1),
            patience=real(100),
            workers=real(1),
            batch_size=real(1),
            retries=real(0),
            noise=real(0),
            journal=journal,
        )

    plain, typed = run(float, None), run(real, tmp_path / "run.db")
    assert typed.trials.x[0].tolist() == [0.5, 0.75, 2, 1]
    assert np.array_equal(typed.trials.x, plain.trials.x)
    assert np.array_equal(typed.trials.constraints, plain.trials.constraints)
    assert run(float, tmp_path / "run.db", 13).trials.fun[:12].tolist() == plain.trials.fun.tolist()


@pytest.mark.parametrize("real", TYPES)
@pytest.mark.parametrize(
    "method",
    [
        lambda n: peanopt.Index(r=n(3), eps=n(0.125), density=n(9), reserve=n(0.5), curves=n(2)),
        lambda n: peanopt.HookeJeeves(step=n(0.25), eps=n(0.0625)),
        lambda n: peanopt.LBFGSB(difference=n(2.0**-10)),
        lambda n: peanopt.Auto(seed=n(3)),
        lambda n: peanopt.Nested([n(1), n(1)], methods="index", inner_maxfev=n(3)),
        lambda n: peanopt.Moalr(r=n(3), eps=n(0.125), alpha=n(2), q=n(2)),
    ],
)
def test_a_methods_fields_take_any_real_number(real, method):
    def run(one):
        if isinstance(one, peanopt.Moalr):
            return peanopt.pareto(lambda x: [bowl(x), x[0]], [(0, 1)] * 2, method=one, maxfev=8)
        return peanopt.minimize(bowl, [(0, 1)] * 2, method=one, maxfev=8)

    assert np.array_equal(run(method(real)).trials.x, run(method(float)).trials.x)


@pytest.mark.parametrize("real", TYPES)
def test_what_is_told_takes_any_real_number(real):
    optimizer = Optimizer(Bounds([real(0)], [real(1)]), n_constraints=1, method="grid")
    optimizer.ask(real(2))
    optimizer.tell(real(1), real(2.5), [real(-1)], x=[real(0.25)])
    result = optimizer.result()
    assert (result.x.tolist(), result.fun, result.trials.number.tolist()) == ([0.25], 2.5, [1])


@pytest.mark.parametrize(
    "value",
    [
        "3",
        np.array("3"),
        np.array([3]),
        np.complex128(3),
        np.array(True),
        np.timedelta64(3, "s"),
        3.5,
    ],
)
def test_what_is_no_count_is_still_refused(value):
    with pytest.raises((TypeError, ValueError), match="maxfev must be a whole number"):
        Optimizer([(0, 1)], maxfev=value)


@pytest.mark.parametrize("end", [Decimal("NaN"), Decimal("1e999"), 10**400, Fraction(10**400)])
def test_a_bound_that_no_float_holds_is_refused(end):
    with pytest.raises(ValueError, match="must be finite"):
        Optimizer([(0, end)])


@pytest.mark.parametrize(
    ("kind", "given", "meant"),
    [
        ((0, 0.3), 0.1 + 0.2, 0.3),
        ((0, 0.3), F32(0.3), 0.3),
        ((0, F32(0.7)), 0.7, float(F32(0.7))),
        ((0, 1), 0.3 - 0.1 - 0.2, 0),
        ((0.3, 0.3), F32(0.3), 0.3),
        (Real(1e-5, 1, log=True), F32(1e-5), 1e-5),
        (Real(0, 100, step=0.01), F32(99.99), 99.99),
        (Integer(0, 3), 0.1 * 3 * 10, 3),
        (Choice([0.3, 0.51]), 0.1 + 0.2, 0.3),
        (Choice([0.3, 0.51]), F32(0.51), 0.51),
    ],
)
def test_a_rounding_error_in_a_point_is_forgiven(kind, given, meant):
    assert first({"a": kind}, {"a": given}) == {"a": meant}
    optimizer = Optimizer({"a": kind}, method="grid")
    optimizer.tell(optimizer.ask()[0], 1.0, x={"a": given})
    assert optimizer.result().success and optimizer.result().x == {"a": meant}


@pytest.mark.parametrize(
    ("kind", "given"),
    [
        ((0, 0.3), 0.30001),
        ((0, 1e300), -1e-3),
        ((1e9, 1e9 + 10), 1e9 + 11),
        (Real(1e-20, 1, log=True), 0),
        (Real(0, 100, step=0.01), 99.991),
        (Integer(0, 10**9), 10**9 - 0.5),
        (Choice([10**8, 2 * 10**8]), 1e8 + 1),
    ],
)
def test_a_real_miss_is_not(kind, given):
    with pytest.raises(ValueError, match=r"outside its bounds|not among"):
        first({"a": kind}, {"a": given})


def test_a_rounded_integer_decides_what_matters():
    bounds = {"n": Integer(0, 5), "a": Real(0, 1, when={"n": [3]})}
    assert first(bounds, [0.1 * 3 * 10, 0.5]) == {"n": 3, "a": 0.5}


def test_a_prior_is_forgiven_too(tmp_path):
    (table := tmp_path / "earlier.csv").write_text("a,fun\n0.30000001192092896,1\n0.31,2\n")
    trials = Optimizer({"a": (0, 0.3)}, prior=table, method="grid").result().trials
    assert trials.x.tolist() == [[0.3]]


@pytest.mark.parametrize("real", [Decimal, Fraction, np.int64, F32])
def test_an_edited_limit_of_any_type_makes_a_prior_stale(real):
    def run(limit, **keywords):
        options = {"constraints": lambda x: x[0] - float(limit), "method": "grid", "maxfev": 3}
        return peanopt.minimize(lambda x: -x[0], [(0, 4)], **options, **keywords)

    earlier = run(real(3))
    assert "excluded" not in run(real(3), prior=earlier).trials.status
    assert "excluded" in run(real(1), prior=earlier).trials.status


@pytest.mark.parametrize(
    ("kind", "count", "last"),
    [
        (Real(0, 1, step=F32(0.1)), 11, 1),
        (Real(0, 1, step=F32(1 / 3)), 4, 1),
        (Real(F32(0.1), F32(0.7), step=0.1), 7, float(F32(0.7))),
        (Real(1e7 + 0.3, 1e7 + 0.7, step=0.1), 5, 1e7 + 0.7),
        (Real(0, 0.9999999, step=0.1), 10, 0.9),
        (Real(0, 1 - 2**-24, step=0.3), 4, pytest.approx(0.9)),
    ],
)
def test_steps_reach_a_high_end_that_only_rounding_keeps_from_them(kind, count, last):
    result = peanopt.minimize(lambda x: -x[0], [kind], method=Grid(99))
    assert (result.nfev, result.x[0]) == (count, last)


@pytest.mark.parametrize("place", ["constraints", "screen"])
@pytest.mark.parametrize("single", ["nothing", "step", "matrix", "limit"])
def test_a_linear_limit_may_be_met_exactly(place, single):
    def number(part, value):
        return F32(value) if part == single else value

    kinds = [Real(0, 1, step=number("step", 0.1))] * 2
    limit = LinearConstraint([[number("matrix", 0.1)] * 2], ub=number("limit", 0.03))
    result = peanopt.minimize(lambda x: 0, kinds, **{place: limit})
    wanted = {pair for pair in itertools.product(range(4), repeat=2) if sum(pair) <= 3}
    assert set(map(tuple, (10 * result.trials.x).round())) == wanted
    assert (result.trials.status == "feasible").all()


def test_a_large_whole_budget_is_not_taken_for_rounded():
    limit = LinearConstraint([[1]], ub=12_345_677)
    options = {"x0": [12_345_678], "maxfev": 1, "method": "grid"}
    assert not peanopt.minimize(sum, [Integer(0, 10**8)], constraints=limit, **options).success


def test_a_start_may_leave_variables_out():
    bounds = {
        "a": (0, 10),
        "rate": Real(1e-4, 1, log=True),
        "cooling": Choice(["fan", "passive", "water"]),
        "rpm": Real(500, 3000, when={"cooling": ["fan"]}),
        "pump": Choice(["none", "rotary"], when={"cooling": ["water"]}),
        "flow": Real(1, 9, when={"pump": ["rotary"]}),
    }
    assert first(bounds, {"flow": 4})["flow"] == 4
    assert first(bounds, {"a": 3})["rate"] == pytest.approx(0.01)
    assert first(bounds, {"cooling": "fan"})["rpm"] == 1750
    start = first(bounds, {"rpm": 900})
    assert (start["a"], start["cooling"], start["rpm"]) == (5, "fan", 900)
    with pytest.raises(ValueError, match="Did you mean 'rate'"):
        first(bounds, {"rat": 0.1})


@pytest.mark.parametrize("step", [None, 0.05])
def test_the_variables_that_a_start_leaves_out_make_it_pass_the_screen(step):
    shares = {"fixed": (0, 0)} | dict.fromkeys("abc", Real(0, 1, step=step))
    whole = LinearConstraint([[1, 1, 1, 1]], 1, 1)
    start = first(shares, {"a": 0.7}, screen=whole)
    assert start["a"] == 0.7 and (start["b"], start["c"]) == pytest.approx((0.15, 0.15))
    start = first(shares, {"a": 0.7, "b": 0.7}, screen=whole)  # No c is small enough.
    assert list(start.values()) == pytest.approx([0, 0.4, 0.4, 0.2], abs=1e-9)


def test_each_screened_start_is_moved_or_reported_whatever_the_method(caplog):
    screen = [LinearConstraint([[1, 1]], ub=1), lambda x: 0.2 - x[0]]
    with caplog.at_level(logging.WARNING, "peanopt"):
        start = first([(0, 1)] * 2, [[0.1, 0.1], [0.6, 0.6]], screen=screen)
    assert start == pytest.approx([0.5, 0.5])
    skipped, moved = caplog.messages
    assert "[0.1 0.1] of x0" in skipped and "not tried" in skipped
    assert "[0.6 0.6] of x0" in moved and "moved to [0.5 0.5]" in moved
