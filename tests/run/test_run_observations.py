"""What a search is told: the problem's shape, and typed observations."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import peanopt
from peanopt import Outcome
from peanopt._searches.protocol import Capabilities, Method, Search

BOX = [(-1, 1)] * 2


def told(func, solve=peanopt.minimize, **options):
    """The shape, and the observations at (0.5, −0.25)."""
    heard = []

    class Listener(Search):
        def ask(self, n):
            return np.zeros(1, np.int64), np.array([[0.75, 0.375]])

        def tell(self, tickets, seen):
            heard.append(seen)

        add = tell

    @dataclass(frozen=True, kw_only=True)
    class Listen(Method):
        _capabilities = Capabilities(several_objectives=True)

        def _start(self, shape):
            heard.append(shape)
            return Listener()

    solve(func, BOX, method=Listen(), maxfev=1, **options)
    return heard


def test_equalities_stay_typed_in_every_form():
    shape, seen = told(
        lambda x: (3.0, [-7.0], [x[0] + x[1]]),
        n_constraints=1,
        n_equalities=1,
        maximize=True,
        equality_tol=0.01,
        screen=NonlinearConstraint(lambda x: x[0], 0.505, 0.505),
        constraints=[
            NonlinearConstraint(lambda x: [*x, 2.0], [-np.inf, -0.251, 0], [1, -0.251, 5]),
            lambda x: -4.0,
        ],
    )
    assert shape.ordered and shape.constrained and not shape.several
    assert seen.costs.tolist() == [-3] and seen.columns.screened == 2
    assert seen.equalities[0] == pytest.approx([-0.005, 0.001, 0.25])
    assert seen.inequalities.tolist() == [[-0.5, -2, -3, -4, -7]]
    assert seen.columns.stages.tolist() == [0, 0, 1, 1, 1, 1, 1, 2, 3, 3, 3]


def test_several_objectives_come_as_costs():
    shape, seen = told(lambda x: (x, [-1]), peanopt.pareto, maximize=[True, False], n_constraints=1)
    assert shape.several and not shape.ordered
    assert seen.objectives.tolist() == [[-0.5, -0.25]] and seen.values.tolist() == [[0, -1]]


@pytest.mark.parametrize(
    "func",
    [
        lambda x: (x @ x, [], [x[0] + x[1] - 1]),
        lambda x: (x @ x, [x[0] + x[1] - 1]),
        lambda x: Outcome(x @ x, equalities={"sum": x[0] + x[1] - 1}),
    ],
)
def test_an_objective_returns_equalities(func):
    result = peanopt.minimize(func, BOX, n_equalities=1, maxfev=150)
    assert result.success and result.x == pytest.approx([0.5, 0.5], abs=1e-3)


def test_the_wrong_number_of_equalities_is_refused(tmp_path):
    with pytest.raises(ValueError, match="1 equality values, but n_equalities=0"):
        peanopt.minimize(lambda x: Outcome(0.0, equalities=[1.0]), BOX)
    with pytest.raises(ValueError, match="0 equality values, but n_equalities=2"):
        peanopt.minimize(lambda x: 0.0, BOX, n_equalities=2)
    options = {"n_equalities": 1, "maxfev": 2, "journal": tmp_path / "a.db"}
    peanopt.minimize(lambda x: (0.0, x[:1]), BOX, **options)
    with pytest.raises(ValueError, match=r"equality_tol=1e-06, not 0\.1"):
        peanopt.minimize(lambda x: (0.0, x[:1]), BOX, equality_tol=0.1, **options)


def test_a_dict_names_the_constraints_in_any_order():
    optimizer = peanopt.Optimizer(BOX, n_constraints=3)
    optimizer.add([0, 0], None, {"margin": 2.0})
    optimizer.add([0, 1], 1.0, {"margin": -1.0, "sag": [-2.0, 3.0]})
    optimizer.add([1, 1], Outcome(1.0, {"sag": [-2.0, 0.5], "margin": -4.0}))
    with pytest.raises(ValueError, match=r"'slew', but earlier trials have \['margin'"):
        optimizer.add([1, 0], 1.0, {"slew": 1.0})
    result = optimizer.result()
    assert result.trials.constraints[1:].tolist() == [[-1, -2, 3], [-4, -2, 0.5]]
    assert "sag[1] was never met" in result.message and result.nfev == 3


def test_a_dict_needs_no_count_but_must_then_be_there_always(tmp_path):
    with peanopt.Optimizer(BOX, journal=tmp_path / "a.db") as optimizer:
        optimizer.add([0, 0], None, {"a": 1.0})
        optimizer.add([0, 1], (2.0, {"a": -1.0, "b": -1.0}))
        optimizer.add([1, 0], None, {"a": 1.0})
        optimizer.add([1, 1], 0.0)
        with pytest.raises(ValueError, match="same names"):
            optimizer.add([1, -1], 0.0, {"a": -1.0, "b": -1.0, "c": -1.0})
    for result in optimizer.result(), peanopt.load(tmp_path / "a.db"):
        assert result.trials.status.tolist() == ["infeasible", "feasible", "infeasible", "failed"]
        assert result.trials.error[3] == "the objective gave no value for a"
    optimizer = peanopt.Optimizer(BOX)
    optimizer.add([0, 0], 1.0)
    with pytest.raises(ValueError, match="none at an earlier point"):
        optimizer.add([0, 1], 2.0, {"a": -1.0})
