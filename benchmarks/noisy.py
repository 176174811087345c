"""BBOB functions with noise, and the solvers that are made for noise."""

import logging
import warnings
from typing import Any

import numpy as np

import peanopt

TRIALS = 60  # For each variable.


class Noisy:
    """A function, plus normal noise of `level` times its standard deviation over the box."""

    def __init__(self, function: int, n: int, level: float, instance: int) -> None:
        import ioh

        self.n, self.seed = n, 100 * instance + function
        self.exact = ioh.get_problem(function, instance, n)
        self.least = self.exact.optimum.y
        self._random = np.random.default_rng(self.seed)
        self.sigma = level * float(np.std(self.exact(self._random.uniform(-5, 5, (1000, n)))))

    def __call__(self, x: Any) -> float:
        return self.exact(np.ravel(x)) + self.sigma * self._random.standard_normal()


# Each solver gives its point, its estimate of the value there, and that one's standard error.


def ours(func: Noisy, budget: int, noise: bool = True) -> tuple[Any, float, float]:
    method = peanopt.Auto(seed=func.seed)
    result = peanopt.minimize(
        func, [(-5, 5)] * func.n, maxfev=budget, method=method, noise=noise, progress=False
    )
    return result.x, result.fun, result.stderr


def pybads(func: Noisy, budget: int) -> tuple[Any, float, float]:
    from pybads import BADS

    logging.getLogger("BADS").disabled = True
    ones = np.ones(func.n)
    options = {
        "uncertainty_handling": True,
        "max_fun_evals": budget,
        "random_seed": func.seed,
        "display": "off",
    }
    with warnings.catch_warnings(action="ignore"):
        found = BADS(
            lambda x: func(x), 0 * ones, -5 * ones, 5 * ones, -4 * ones, 4 * ones, options=options
        ).optimize()
    return np.ravel(found["x"]), float(found["fval"]), float(found["fsd"])


def py_bobyqa(func: Noisy, budget: int) -> tuple[Any, float, float]:
    import pybobyqa

    np.random.seed(func.seed)  # noqa: NPY002  It draws from NumPy's global state.
    ones = np.ones(func.n)
    with warnings.catch_warnings(action="ignore"):
        found = pybobyqa.solve(
            func,
            0 * ones,
            bounds=(-5 * ones, 5 * ones),
            maxfun=budget,
            objfun_has_noise=True,
            scaling_within_bounds=True,
            do_logging=False,
        )
    return found.x, float(found.f), np.nan
