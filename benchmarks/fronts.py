"""Solvers for several objectives behind one call, and the measure of a front.

Each returns every trial's objectives in order, a row each, with NaN for an infeasible trial.
"""

import numpy as np

import peanopt
from peanopt.problems import ParetoProblem


def hypervolume(problem: ParetoProblem, values: np.ndarray, reference: float = 1.1) -> float:
    """With the true front scaled to span 0 to 1, as a share of the box up to the reference."""
    import moocore

    scaled = (values - problem.ideal) / np.subtract(problem.nadir, problem.ideal) / reference
    scaled = scaled[(scaled < 1).all(axis=1)]
    return float(moocore.hypervolume(scaled, ref=np.ones(scaled.shape[1]))) if len(scaled) else 0.0


def _simulate(problem: ParetoProblem, x: np.ndarray, seen: list[np.ndarray]):
    values = problem.func(x)
    limits = np.concatenate([g(x) for g in problem.constraints] or [[]])
    seen.append(np.where((limits <= 0).all(), values, np.nan))
    return values, limits


def _constraint_count(problem: ParetoProblem) -> int:
    return len(_simulate(problem, np.mean(problem.bounds, axis=1), [])[1])


def default(problem: ParetoProblem, trials: int, seed: int) -> np.ndarray:
    seen: list[np.ndarray] = []

    def simulate(x):
        return peanopt.Outcome(*_simulate(problem, x, seen))

    peanopt.pareto(
        simulate,
        problem.bounds,
        n_constraints=_constraint_count(problem),
        method=peanopt.Auto(seed=seed),
        maxfev=trials,
        progress=False,
    )
    return np.array(seen)


def nsga2(problem: ParetoProblem, trials: int, seed: int, population: int) -> np.ndarray:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    seen: list[np.ndarray] = []
    count = _constraint_count(problem)

    class Wrapped(Problem):
        def _evaluate(self, points, out, *args, **options):
            values, limits = zip(*(_simulate(problem, x, seen) for x in points), strict=True)
            out["F"] = np.array(values)
            if count:
                out["G"] = np.array(limits)

    low, high = np.transpose(problem.bounds)
    wrapped = Wrapped(n_var=len(low), n_obj=len(problem.ideal), n_ieq_constr=count, xl=low, xu=high)
    minimize(wrapped, NSGA2(pop_size=population), ("n_eval", trials), seed=seed)
    return np.array(seen[:trials])


def optuna_default(problem: ParetoProblem, trials: int, seed: int) -> np.ndarray:
    import optuna

    seen: list[np.ndarray] = []

    def objective(trial):
        x = [trial.suggest_float(f"x{i}", *pair) for i, pair in enumerate(problem.bounds)]
        values, limits = _simulate(problem, np.array(x), seen)
        for i, limit in enumerate(limits.tolist()):
            trial.set_constraint(f"g{i}", limit)
        return values.tolist()

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    directions = ["minimize"] * len(problem.ideal)
    sampler = type(optuna.create_study(directions=directions).sampler)(seed=seed)
    optuna.create_study(directions=directions, sampler=sampler).optimize(objective, trials)
    return np.array(seen)
