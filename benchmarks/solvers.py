"""peanopt and its peers behind one call: `solve(func, bounds, budget)`.

Whoever calls them counts the trials, and ends a run by raising from `func`. So each peer has its
own stopping rules turned off, or starts again until the budget is spent.
"""

import contextlib
import io
import itertools
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

import peanopt
from peanopt._searches.default import PARTS, AutoWithout

Func = Callable[[Any], float]


def ours(func: Func, bounds: Any, budget: int, **settings: Any) -> None:
    peanopt.minimize(func, bounds, maxfev=budget, progress=False, **settings)


def scipy_direct(func: Func, bounds: Any, budget: int, locally_biased: bool = True) -> None:
    from scipy.optimize import direct

    limits = {"maxfun": budget, "maxiter": budget, "vol_tol": 0.0, "len_tol": 0.0}
    direct(func, [tuple(pair) for pair in bounds], locally_biased=locally_biased, **limits)


def dual_annealing(func: Func, bounds: Any, budget: int) -> None:
    from scipy.optimize import dual_annealing

    dual_annealing(func, bounds, maxfun=budget, maxiter=budget, seed=_seed(func))


def differential_evolution(func: Func, bounds: Any, budget: int) -> None:
    from scipy.optimize import differential_evolution

    for seed in itertools.count(_seed(func)):
        differential_evolution(func, bounds, seed=seed)


def slsqp_restarts(func: Func, bounds: Any, budget: int) -> None:
    """From the centre, and then from random points. The differences for gradients are trials."""
    from scipy.optimize import minimize

    low, high = np.transpose(bounds).astype(float)
    start, random = (low + high) / 2, np.random.default_rng(_seed(func))
    options = {"ftol": 1e-15, "maxiter": budget}
    with warnings.catch_warnings(action="ignore"):  # Of steps that it clips to the bounds.
        while True:
            minimize(func, start, method="SLSQP", bounds=bounds, options=options)
            start = random.uniform(low, high)


def nlopt_global(func: Func, bounds: Any, budget: int, name: str) -> None:
    import nlopt

    low, high = np.transpose(bounds).astype(float)
    solver = nlopt.opt(getattr(nlopt, name), len(low))
    raised: list[Exception] = []

    def objective(x: Any, gradient: Any) -> float:
        try:  # An exception must not pass through NLopt's C++ code.
            return float(func(x)) if not raised else 0.0
        except Exception as error:
            raised.append(error)
            solver.force_stop()
            return 0.0

    solver.set_min_objective(objective)
    solver.set_lower_bounds(low)
    solver.set_upper_bounds(high)
    solver.set_maxeval(budget)
    if "MLSL" in name:
        local = nlopt.opt(nlopt.LN_BOBYQA, len(low))
        local.set_xtol_abs(1e-9 * (high - low))
        solver.set_local_optimizer(local)
    nlopt.srand(_seed(func))
    with contextlib.suppress(nlopt.ForcedStop, nlopt.RoundoffLimited):
        solver.optimize((low + high) / 2)
    if raised:
        raise raised[0]


def cma_restarts(func: Func, bounds: Any, budget: int, surrogate: bool = False) -> None:
    """With `surrogate`, Hansen's lq-CMA-ES."""
    with warnings.catch_warnings(action="ignore"):
        import cma

        low, high = np.transpose(bounds)
        seed = _seed(func)
        random = np.random.default_rng(seed)
        (cma.fmin_lq_surr2 if surrogate else cma.fmin2)(
            lambda u: func(low + u * (high - low)),
            lambda: random.uniform(0.1, 0.9, len(low)),
            0.2,
            {"bounds": [0, 1], "maxfevals": budget, "seed": seed, "verbose": -9},
            restarts=9,
        )


def iopt(func: Func, bounds: Any, budget: int) -> None:
    from iOpt.problem import Problem
    from iOpt.solver import Solver
    from iOpt.solver_parametrs import SolverParameters

    class Task(Problem):
        def __init__(self) -> None:
            super().__init__()
            self.dimension = self.number_of_float_variables = len(bounds)
            self.number_of_objectives, self.number_of_constraints = 1, 0
            self.float_variable_names = np.arange(len(bounds)).astype(str)
            low, high = np.transpose(bounds)
            self.lower_bound_of_float_variables, self.upper_bound_of_float_variables = low, high

        def calculate(self, point, function_value):
            try:
                function_value.value = func(point.float_variables)
            except Exception:  # iOpt would take it for a failed trial, and go on.
                solver.method.stop = True
                solver.parameters.iters_limit = solver.parameters.global_method_iteration_count = 0
                function_value.value = 0.0
            return function_value

    # iOpt uses a name that NumPy 2 has dropped.
    with contextlib.redirect_stdout(io.StringIO()), patch.object(np, "infty", np.inf, create=True):
        solver = Solver(Task(), SolverParameters(r=4, eps=1e-9, iters_limit=budget))
        solver.solve()


def optuna_tpe(func: Func, bounds: Any, budget: int) -> None:
    import optuna

    def objective(trial: Any) -> float:
        return func(np.array([trial.suggest_float(str(i), *pair) for i, pair in enumerate(bounds)]))

    optuna.logging.set_verbosity(optuna.logging.CRITICAL)
    sampler = optuna.samplers.TPESampler(seed=_seed(func))
    optuna.create_study(sampler=sampler).optimize(objective, n_trials=budget)


def gaussian_process(func: Func, bounds: Any, budget: int) -> None:
    """Expected improvement on scikit-learn's process, as scikit-optimize sets it up."""
    from scipy.stats import norm, qmc
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    low, high = np.transpose(bounds)
    n, random = len(low), np.random.default_rng(_seed(func))
    points = list(qmc.LatinHypercube(n, seed=random).random(2 * n + 1))
    values = [func(low + u * (high - low)) for u in points]
    kernel = kernels.ConstantKernel() * kernels.Matern(np.full(n, 0.5), (0.01, 100), nu=2.5)
    while len(points) < budget:
        refit = "fmin_l_bfgs_b" if len(points) % n == 1 else None
        model = GaussianProcessRegressor(kernel, alpha=1e-6, normalize_y=True, optimizer=refit)
        with warnings.catch_warnings(action="ignore"):
            kernel = model.fit(points, values).kernel_
            best = points[int(np.argmin(values))]
            candidates = np.vstack([random.random((1000, n)), best])
            for step in 0.1, 0.02, 0.004, 0.0:
                mean, spread = model.predict(candidates, return_std=True)
                z = (min(values) - mean) / (spread + 1e-300)
                top = candidates[np.argsort(-spread * (z * norm.cdf(z) + norm.pdf(z)))[:4]]
                parents = np.repeat(np.vstack([top, best]), 40, axis=0)
                moved = np.clip(parents + step * random.standard_normal(parents.shape), 0, 1)
                candidates = np.vstack([top, moved])
        points.append(top[0])
        values.append(func(low + top[0] * (high - low)))


def _seed(func: Func) -> int:
    """The seed that the caller has put on `func`, so that problems differ in their luck."""
    return getattr(func, "seed", 1)


SOLVERS: dict[str, Callable[..., None]] = {
    "peanopt": ours,
    "SciPy direct": scipy_direct,
    "SciPy dual_annealing": dual_annealing,
    "SciPy differential_evolution": differential_evolution,
    "SciPy SLSQP with restarts": slsqp_restarts,
    "NLopt DIRECT": partial(nlopt_global, name="GN_DIRECT"),
    "NLopt AGS": partial(nlopt_global, name="GN_AGS"),
    "NLopt MLSL + BOBYQA": partial(nlopt_global, name="G_MLSL_LDS"),
    "CMA-ES with restarts": cma_restarts,
    "iOpt": iopt,
    "Optuna TPE": optuna_tpe,
    "Gaussian process": gaussian_process,
}
CHEAP = list(SOLVERS)[:9]  # Those whose own cost allows long runs.
# With those that only some suites run.
ALL_SOLVERS = SOLVERS | {"lq-CMA-ES": partial(cma_restarts, surrogate=True)}
ALL_SOLVERS |= {
    f"peanopt without {part}": partial(ours, method=AutoWithout(parts=(part,))) for part in PARTS
}
