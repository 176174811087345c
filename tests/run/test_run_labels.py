"""Data with labels are read by them, wherever they come in."""

import re
import subprocess
import sys
from collections import deque, namedtuple

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import peanopt
from peanopt import Choice, Integer, Optimizer, Real

pd = pytest.importorskip("pandas")

BOX = {"width": (0, 10), "depth": (0, 20)}
WANTED = {"width": 2.0, "depth": 7.0}
TURNED = {"depth": 7.0, "width": 2.0}
RECORDS = np.array([(7.0, 2.0)], [("depth", "f8"), ("width", "f8")])
FORMS = {
    "series": pd.Series(TURNED),
    "frame": pd.DataFrame([TURNED]),
    "column": pd.Series(TURNED).to_frame(),
    "list of series": [pd.Series(TURNED)],
    "deque of series": deque([pd.Series(TURNED)]),
    "array of dicts": np.array([TURNED]),
    "series of dicts": pd.Series([TURNED]),
    "named tuple": namedtuple("Point", TURNED)(**TURNED),
    "record": RECORDS[0],
    "records": RECORDS,
}


def first(bounds, x0, **keywords):
    return Optimizer(bounds, x0=x0, method="grid", **keywords).ask()[0].x


@pytest.mark.parametrize("point", FORMS.values(), ids=FORMS)
def test_a_point_goes_by_its_labels(point):
    assert first(BOX, point) == WANTED
    optimizer = Optimizer(BOX, method="grid")
    optimizer.tell(optimizer.ask()[0], 1.0, x=point)
    optimizer.add(point, 2.0)
    assert optimizer.result().trials.x.tolist() == [[2, 7]] * 2


def test_a_frame_keeps_the_type_of_each_column():
    bounds = {"alloy": Choice(["steel", None]), "n": Integer(0, 9), "hot": Choice([False, True])}
    points = [{"hot": True, "n": 3, "alloy": None}, {"hot": False, "n": 4, "alloy": "steel"}]
    asked = Optimizer(bounds, x0=pd.DataFrame(points), method="grid").ask(2)
    assert [trial.x for trial in asked] == points


@pytest.mark.parametrize(
    ("point", "words"),
    [
        (pd.Series({"dept": 7, "width": 2}), "has ['dept']. Did you mean 'depth'?"),
        (pd.DataFrame({"a": [7], "b": [2]}), "has ['a', 'b']"),
        (pd.Series(TURNED | {"fun": 1}), "has ['fun']. Leave the others out"),
        (pd.Series([1, 2, 3], ["width", "depth", "width"]), "the label 'width' twice"),
        (pd.Series({("a", "depth"): 7, ("a", "width"): 2}), "has [('a', 'depth'), "),
        (pd.Series({"width": 2}), "lacks 'depth'"),
    ],
)
def test_labels_that_do_not_match_are_named(point, words):
    with pytest.raises(ValueError, match=re.escape(words)):
        Optimizer(BOX, method="grid").add(point, 1.0)


def test_row_numbers_and_nameless_variables_go_by_position():
    assert first(BOX, pd.Series([2, 7], [1, 0])) == first(BOX, pd.DataFrame([[2, 7]])) == WANTED
    assert first(BOX, namedtuple("Pair", "a b")(2, 7)) == WANTED
    pairs = list(BOX.values())
    assert first(pairs, pd.Series(TURNED)).tolist() == [7, 2]
    assert first(pairs, pd.Series({"x[1]": 7, "x[0]": 2})).tolist() == [2, 7]
    for bounds in (
        pd.Series(pairs, [0.5, 1]),
        pd.DataFrame(pairs),
        pd.DataFrame(pairs, columns=["lb", "ub"]),
    ):
        assert first(bounds, [2, 17]).tolist() == [2, 17]


@pytest.mark.parametrize(
    "bounds",
    [
        pd.DataFrame(BOX),
        pd.DataFrame(BOX).T,
        pd.DataFrame({"High": [10, 20], "Low": [0, 0]}, list(BOX)),
        pd.DataFrame({"width": [0, 10, 3], "depth": [20, 5, 0]}).agg(["max", "min"]),
        {"width": pd.Series({"high": 10, "low": 0}), "depth": {"high": 20, "low": 0}},
    ],
)
def test_bounds_take_their_names_from_labels(bounds):
    corners = peanopt.minimize(lambda v: -v["width"] - v["depth"], bounds, method=peanopt.Grid(2))
    assert corners.x == {"width": 10, "depth": 20}
    assert corners.trials.x.min(axis=0).tolist() == [0, 0]


@pytest.mark.parametrize(
    "bounds",
    [
        namedtuple("Box", "lb ub")([0, 1], [2, 3]),
        pd.Series({"lb": [0, 1], "ub": [2, 3]}),
        np.rec.fromrecords([("m", 0, 2), ("s", 1, 3)], names="unit,lb,ub"),
        pd.DataFrame({"lb": [0, 1], "ub": [2, 3]}, ["rate", "rate"]),
    ],
    ids=["named tuple", "series", "records", "repeated labels"],
)
def test_whatever_has_lb_and_ub_is_read_like_scipys_bounds(bounds):
    corners = peanopt.minimize(sum, bounds, method=peanopt.Grid(2)).trials.x
    assert sorted(corners.tolist()) == [[0, 1], [0, 3], [2, 1], [2, 3]]


@pytest.mark.parametrize(
    "bounds", [pd.Series(BOX), pd.DataFrame({"ub": [10, 20], "lb": [0, 0], "unit": "m"}, list(BOX))]
)
def test_bounds_that_always_gave_an_array_give_one_that_takes_labels_too(bounds, tmp_path):
    def cost(x):
        width, depth = x
        assert (x["width"], x["depth"]) == (x[0], x[1]) == (width, depth)
        assert (type(2 * x), type(x[:1]), type(x @ x)) == (np.ndarray, np.ndarray, np.float64)
        return x.sum()

    journal, start = tmp_path / "study.db", pd.Series({"depth": 17, "width": 2})
    settings = {"method": peanopt.Grid(2), "journal": journal}
    peanopt.minimize(sum, list(BOX.values()), maxfev=1, **settings)
    result = peanopt.minimize(cost, bounds, x0=start, **settings)
    assert [2, 17] in result.trials.x.tolist() and result.nfev == 5
    assert (result.x.tolist(), result.x["depth"]) == ([0, 0], 0)
    result.trials.to_csv(tmp_path / "trials.csv")
    frame = pd.DataFrame({"depth": [17], "width": [2], "fun": [19]})
    for prior in frame, tmp_path / "trials.csv":
        assert [2, 17] in Optimizer(bounds, prior=prior, method="grid").result().trials.x.tolist()


def test_a_series_of_bounds_with_a_choice_names_the_variables():
    bounds = pd.Series({"width": (0, 10), "alloy": Choice(["steel", "oak"])})
    assert first(bounds, {"alloy": "oak", "width": 2}) == {"width": 2, "alloy": "oak"}


def test_a_table_of_bounds_drops_nothing_in_silence():
    with pytest.raises(ValueError, match=r"bounds of 'width' .* has \['step'\]"):
        Optimizer(pd.DataFrame({"low": [0], "high": [1], "step": [0.5]}, ["width"]))
    with pytest.raises(ValueError, match=r"columns 'low' and 'high'; got the columns \['a'\]"):
        Optimizer(pd.DataFrame({"a": [0, 1, 2]}))


def test_integrality_goes_by_its_labels():
    x = first(BOX, WANTED, integrality=pd.Series({"depth": True, "width": False}))
    assert (type(x["width"]), type(x["depth"])) == (float, int)


def test_a_grids_points_go_by_their_labels():
    grid = peanopt.Grid(pd.Series({"depth": 3, "width": 2}))
    nested = peanopt.Nested([1, 2], methods=[peanopt.Grid(1), grid])
    for bounds, method in (BOX, grid), ({"outer": (0, 1)} | BOX, nested):
        x = peanopt.minimize(lambda v: 0, bounds, method=method).trials.x
        assert (set(x[:, -2]), set(x[:, -1])) == ({0, 10}, {0, 10, 20})


def test_a_prior_may_be_a_frame():
    bounds = BOX | {"alloy": Choice(["steel", "oak"])}
    frame = pd.DataFrame(
        {
            "cost": [1.125, 0.1 + 0.2, np.nan],
            "alloy": ["oak", "steel", "oak"],
            "depth": [7, 8, 9],
            "width": [1.234, 2.0, 3.0],
        },
        index=[5, 3, 4],
    )
    trials = Optimizer(bounds, prior=frame, method="grid").result().trials
    assert trials.x.tolist() == [[1.234, 7, 1], [2, 8, 0], [3, 9, 1]]
    assert trials.fun[:2].tolist() == [1.125, 0.1 + 0.2] and trials.status[2] == "failed"
    again = Optimizer(bounds, prior=trials.to_pandas(), method="grid").result().trials
    assert np.array_equal(again.x, trials.x) and np.array_equal(again.fun, trials.fun, True)
    with pytest.raises(ValueError, match=r"no column is named 'depth'\. Is 'dept' meant"):
        Optimizer(bounds, prior=frame.rename(columns={"depth": "dept"}).assign(fun=1.0))


def test_a_prediction_goes_by_labels():
    bounds = BOX | {"alloy": Choice(["steel", "oak"])}
    result = peanopt.minimize(lambda v: v["width"] + 3 * v["depth"], bounds, method=peanopt.Grid(4))
    predict, point = peanopt.explain(result).predict, TURNED | {"alloy": "oak"}
    value = predict(pd.Series(point))[0]
    assert isinstance(value, float) and value == pytest.approx(23, abs=0.5)
    assert predict(pd.DataFrame([point] * 2))[0] == pytest.approx([value] * 2)


@pytest.mark.parametrize("declared", [0, 2])
def test_constraint_values_go_by_their_labels(declared):
    optimizer = Optimizer(BOX, n_constraints=declared, method="grid")
    optimizer.add([1, 1], 1.0, pd.Series({"sag": -1.0, "stress": -2.0}))
    optimizer.add([2, 2], (1.0, pd.Series({"stress": -4.0, "sag": -3.0})))
    frame = optimizer.result().trials.to_pandas()
    assert frame["constraints.sag"].tolist() == [-1, -3]


def test_vectorized_constraint_values_may_be_a_frame():
    def simulate(v):
        return v["width"], pd.DataFrame({"sag": -v["width"], "stress": -v["depth"]})

    grid = peanopt.Grid(2)
    options = {"n_constraints": 2, "vectorized": True, "batch_size": 2, "method": grid}
    trials = peanopt.minimize(simulate, BOX, **options).trials
    assert np.array_equal(trials.constraints, -trials.x)


def test_a_constraints_limits_and_coefficients_go_by_their_labels():
    low, high = pd.Series({"depth": 6, "width": 1}), pd.Series({"width": 3, "depth": 8})
    linear = LinearConstraint([[0, 0]], ub=2)
    linear.A = pd.DataFrame([{"depth": 0, "width": 1}])
    constraints = [NonlinearConstraint(pd.Series, low, high), linear]
    options = {"x0": WANTED, "maxfev": 1, "method": "grid"}
    result = peanopt.minimize(lambda v: 0, BOX, constraints=constraints, **options)
    assert result.trials.constraints.tolist() == [[-1, -1, -1, -1, 0]]


@pytest.mark.parametrize(
    ("matrix", "high", "values"),
    [
        ({"depth": 1, "width": 5}, 20, [-3]),
        (pd.Series({"depth": 2}), 20, [-6]),
        ([{"depth": 1}, {"width": 1}], [8, 4], [-1, -2]),
        (pd.DataFrame({"depth": [1, 0], "width": [0, 1]}, ["a", "b"]), {"b": 4, "a": 8}, [-1, -2]),
        (pd.DataFrame({"depth": [1, 0], "width": [0, 1]}, [1, 0]), pd.Series([4, 8]), [-1, -2]),
        ([5, 1], 20, [-3]),
        (np.array([[5, 1]]), 20, [-3]),
    ],
)
def test_our_linear_constraint_keeps_its_labels(matrix, high, values):
    options = {"x0": WANTED, "maxfev": 1, "method": "grid"}
    limit = peanopt.LinearConstraint(matrix, ub=high)
    assert peanopt.minimize(len, BOX, constraints=limit, **options).trials.constraints.tolist() == [
        values
    ]
    with pytest.raises(ValueError, match="Did you mean 'depth'"):
        peanopt.minimize(len, BOX, constraints=peanopt.LinearConstraint({"dept": 1}, 0), **options)


def test_objectives_weights_and_a_reference_go_by_their_labels():
    optimizer = Optimizer([Real(0, 1)], n_objectives=2)
    optimizer.add([0], [0, 3])
    optimizer.add([1], pd.Series({"fun[1]": 0, "fun[0]": 1}))
    result = optimizer.result()
    assert result.hypervolume(pd.Series({"fun[1]": 9, "fun[0]": 2})) == result.hypervolume([2, 9])
    assert result.compromise(pd.Series({"fun[1]": 1, "fun[0]": 0})).fun.tolist() == [1, 0]
    assert result.compromise(pd.Series({"mass": 1, "cost": 0})).fun.tolist() == [0, 3]
    with pytest.raises(ValueError, match=r"weights must name only .* has \['cost'\]"):
        result.compromise(pd.Series({"fun[0]": 1, "cost": 0}))


def test_fits_go_by_labels():
    options = {"maxfev": 1, "errors": False}
    fit = peanopt.least_squares(
        lambda v: [v["width"]], pd.DataFrame(BOX), x0=FORMS["series"], **options
    )
    assert fit.x == WANTED
    fit = peanopt.kinetics.fit(
        reactions=[{"equation": "A -> B", "name": "p"}, {"equation": "B -> C", "name": "q"}],
        data={"time": [1, 2], "A": [0.5, 0.25]},
        initial=pd.Series({"B": 0.5, "A": 1.0}),
        x0=pd.Series({"q": 0.1, "p": 0.7}),
        **options,
    )
    assert fit.x == {"p": 0.7, "q": 0.1}
    assert fit.simulate([0])["B"] == pytest.approx([0.5])


def test_pandas_is_not_imported_to_look_for_labels():
    code = (
        "import sys, peanopt; peanopt.Optimizer({'a': (0, 1)}, x0={'a': 1}, method='grid'); "
        "sys.exit('pandas' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
