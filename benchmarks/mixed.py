"""Problems with unordered choices, and the solvers that take them."""

import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import peanopt


class Mixed(NamedTuple):
    """A function of an option's number for each choice, and of real variables in [−5, 5]."""

    options: list[int]
    reals: int
    gap: Callable[[Any, Any], float]  # Its minimum is 0.
    seed: int

    @property
    def n(self) -> int:
        return len(self.options) + self.reals


def shuffled(function: int, options: list[int], reals: int, instance: int) -> Mixed:
    """A BBOB function whose first axes are cut into levels, the minimizer's among them."""
    import ioh

    exact = ioh.get_problem(function, instance, len(options) + reals)
    random, axes = np.random.default_rng(seed := 100 * instance + function), []
    for count, best in zip(options, exact.optimum.x, strict=False):
        levels = np.linspace(-5, 5, count)
        levels[np.argmin(np.abs(levels - best))] = best
        axes.append(random.permutation(levels))

    def gap(chosen: Any, x: Any) -> float:
        return exact([*(axis[i] for axis, i in zip(axes, chosen, strict=True)), *x]) - least

    least = exact.optimum.y
    return Mixed(options, reals, gap, seed)


def moving(function: int, options: list[int], reals: int, instance: int) -> Mixed:
    """A BBOB function of the real variables. Each option adds a cost, and moves the minimizer."""
    import ioh

    exact = ioh.get_problem(function, instance, reals)
    random = np.random.default_rng(seed := 100 * instance + function)
    least, centre = exact.optimum.y, np.array(exact.optimum.x)
    typical = np.median(exact(centre + random.uniform(-3, 3, (200, reals)))) - least
    costs = [random.permutation(np.linspace(0, 10, count)) for count in options]
    moves = [random.uniform(-3, 3, (count, reals)) / len(options) for count in options]

    def gap(chosen: Any, x: Any) -> float:
        cost = sum(one[i] for one, i in zip(costs, chosen, strict=True))
        move = sum(one[i] for one, i in zip(moves, chosen, strict=True))
        return float(cost + 10 * (exact(centre + x - move) - least) / typical)

    return Mixed(options, reals, gap, seed)


def ours(problem: Mixed, func: Callable[[Any, Any], float], budget: int) -> None:
    bounds: dict[str, Any] = {
        f"c{i}": peanopt.Choice([f"o{j}" for j in range(count)])
        for i, count in enumerate(problem.options)
    }
    bounds |= {f"x{i}": (-5, 5) for i in range(problem.reals)}

    def objective(x: Any) -> float:
        values, split = list(x.values()), len(problem.options)
        return func([int(name[1:]) for name in values[:split]], np.array(values[split:]))

    method = peanopt.Auto(seed=problem.seed)
    peanopt.minimize(objective, bounds, maxfev=budget, method=method, progress=False)


def optuna(problem: Mixed, func: Callable[[Any, Any], float], budget: int, sampler: str) -> None:
    import optuna

    def objective(trial: Any) -> float:
        chosen = [
            trial.suggest_categorical(f"c{i}", range(k)) for i, k in enumerate(problem.options)
        ]
        x = [trial.suggest_float(f"x{i}", -5, 5) for i in range(problem.reals)]
        return func(chosen, np.array(x))

    optuna.logging.set_verbosity(optuna.logging.CRITICAL)
    exact = {"deterministic_objective": True} if sampler == "GPSampler" else {}
    with warnings.catch_warnings(action="ignore"):
        made = getattr(optuna.samplers, sampler)(seed=problem.seed, **exact)
        optuna.create_study(sampler=made).optimize(objective, n_trials=budget)


def history(solve: Callable[..., None], problem: Mixed, budget: int) -> tuple[Any, Any]:
    """The least gap after each trial, and the processor's seconds between trials."""
    gaps, times = [], []

    def recorded(chosen: Any, x: Any) -> float:
        times.append(time.process_time())
        gaps.append(problem.gap(chosen, x))
        return gaps[-1]

    solve(problem, recorded, budget)
    return np.pad(np.minimum.accumulate(gaps), (0, budget - len(gaps)), "edge"), np.diff(times)
