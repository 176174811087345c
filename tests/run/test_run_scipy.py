"""`scipy_method`."""

import numpy as np
import pytest
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning, minimize

import peanopt


def wells(x, tilt=0.3):
    return (x[0] ** 2 - 1) ** 2 + tilt * x[0] + x[1] ** 2


def solve(x0=(1, 1), bounds=((-2, 2), (-2, 2)), **keywords):
    keywords["options"] = {"maxfev": 300} | keywords.get("options", {})
    return minimize(wells, x0, method=peanopt.scipy_method, bounds=bounds, **keywords)


def test_it_leaves_the_well_of_x0():
    result = solve(args=(0.2,), bounds=Bounds(-2, 2))
    assert isinstance(result, OptimizeResult) and (result.status, result.nfev) == (0, 300)
    assert result.trials.x[0].tolist() == [1, 1]
    assert result.x == pytest.approx([min(np.roots([4, 0, -4, 0.2])), 0], abs=1e-3)


def test_constraints_keep_scipys_sign():
    assert solve(constraints={"type": "ineq", "fun": lambda x: x[0] - 1.5}).x[0] >= 1.5
    assert solve(constraints={"type": "ineq", "fun": lambda x: -1}).status == 1


def test_both_forms_of_callback_and_maxiter():
    points = []
    result = solve(callback=lambda xk: points.append(xk) or True, options={"maxiter": 5})
    assert (len(points), result.nit, result.message) == (5, 5, "Made 5 iterations.")
    assert points[-1].tolist() == result.x.tolist()

    def stop(intermediate_result):
        if intermediate_result.fun < 0:
            raise StopIteration

    result = solve(callback=stop)
    assert result.fun < 0 and result.reason == "callback"


def test_what_it_cannot_use():
    with pytest.warns(OptimizeWarning, match="does not use jac, tol"):
        solve(jac=np.sign, tol=1e-3, options={"maxfev": 1})
    with pytest.warns(OptimizeWarning, match="outside"):
        result = solve(x0=(9, 0.8), options={"maxfev": 1, "integrality": [False, True]})
    assert result.x.tolist() == [2, 1]
    with pytest.raises(ValueError, match="needs bounds"):
        solve(bounds=None)
    with pytest.raises(ValueError, match="finite"):
        solve(bounds=[(0, None)] * 2)
