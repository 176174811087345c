"""Explanations.

Every study is one of the default method with 30·N trials, and each case has three seeds.
**Importance:** ten smooth functions of the sensitivity literature, each with one more variable that
has no effect, against Sobol total indices from SciPy. The order agrees if no two variables are
swapped whose true shares differ by over 0.02. The peers get the same trials, and fANOVA has 16
trees. **Prices:** the worst relative error over a design's binding constraints and bounds, against
the multipliers at its known minimizer. A price that is missing, or one too many, fails the run.
**Wells:** two Gaussian wells, of depths 1 and 0.98, at random places. **Noise:** the objective is a
normal random number. These functions and designs were also used in developing `explain`.
"""

import math
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import peanopt
from benchmarks import parallel, sensitivity
from benchmarks.report import Options, table

_TIE = 0.02
_DESIGNS = "welded_beam", "tension_spring", "pressure_vessel", "speed_reducer"
_PEERS = "fANOVA", "PED-ANOVA"


def _study(func: Any, bounds: Any, seed: int, trials: int = 0, **options: Any) -> Any:
    method, trials = peanopt.Auto(seed=seed), trials or 30 * len(bounds)
    return peanopt.minimize(func, bounds, method=method, maxfev=trials, progress=False, **options)


def _optuna(result: Any, bounds: Any, peer: str) -> list[float]:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    kinds = {str(i): optuna.distributions.FloatDistribution(*ends) for i, ends in enumerate(bounds)}
    study = optuna.create_study()
    for x, value in zip(result.trials.x.tolist(), result.trials.fun.tolist(), strict=True):
        params = dict(zip(kinds, x, strict=True))
        study.add_trial(optuna.trial.create_trial(params=params, distributions=kinds, value=value))
    with warnings.catch_warnings(action="ignore"):
        evaluator = (
            optuna.importance.FanovaImportanceEvaluator(n_trees=16, seed=0)
            if peer == "fANOVA"
            else optuna.importance.PedAnovaImportanceEvaluator(evaluate_on_local=False)
        )
        found = optuna.importance.get_param_importances(study, evaluator=evaluator)
    return [found[name] for name in kinds]


def _importance(name: str, seed: int) -> list[tuple[bool, float, float]]:
    """For us and each peer: whether the order agrees, the worst error, and the idle one's share."""
    function, bounds = sensitivity.SMOOTH[name]
    true, bounds = np.append(sensitivity.total_shares(function, bounds), 0), [*bounds, (0, 1)]
    result = _study(lambda x: function(x[:-1]), bounds, seed)
    ours = peanopt.explain(result).importance or dict.fromkeys(range(len(true)), math.nan)
    each = np.array([list(ours.values()), *(_optuna(result, bounds, peer) for peer in _PEERS)])
    apart = true[:, None] - true > _TIE
    return [((one[:, None] > one)[apart].all(), np.abs(one - true).max(), one[-1]) for one in each]


def _prices(name: str, ordered: bool, seed: int) -> float:
    problem = getattr(peanopt.problems, name)()
    func, limits = problem.func, problem.constraints
    if ordered:
        result = _study(func, problem.bounds, seed, constraints=limits)
    else:
        with np.errstate(all="ignore"):
            both = lambda x: (func(x), [one(x) for one in limits])  # noqa: E731
            result = _study(both, problem.bounds, seed, n_constraints=len(limits))
    found, true = peanopt.explain(result), np.concatenate(sensitivity.multipliers(problem))
    prices = np.array([*(found.prices or {}).values(), *(found.bound_prices or {}).values()], float)
    true = true[true > 0]
    return float(np.abs(prices / true - 1).max()) if len(prices) == len(true) else math.nan


def _wells(dimension: int, seed: int) -> tuple[bool, bool, int]:
    """Whether trials reached both wells, whether both are named, and how many others are."""
    random, width = np.random.default_rng(seed), 0.12 * math.sqrt(dimension)
    first = random.uniform(0.15, 0.35, dimension)
    centres = np.abs(random.integers(2, size=dimension) - [first, first + 0.5])

    def func(x: Any) -> float:
        return -float(np.exp(-np.sum((x - centres) ** 2, axis=1) / width**2) @ [1, 0.98])

    def inside(points: Any) -> Any:
        return np.linalg.norm(np.array(points)[:, None] - centres, axis=2) < width

    result = _study(func, [(0, 1)] * dimension, seed)
    named = inside([result.x, *(one.x for one in peanopt.explain(result).alternatives or [])])
    wells = int(named.any(axis=0).sum())
    return inside(result.trials.x).any(axis=0).all(), wells == 2, len(named) - wells


def _noise(dimension: int, seed: int) -> bool:
    random = np.random.default_rng(seed)
    found = peanopt.explain(_study(lambda x: random.normal(), [(0, 1)] * dimension, seed))
    return any(one is not None for one in (found.importance, found.ranges, found.alternatives))


def _seconds(trials: int, variables: int, limits: int) -> float:
    centres = np.random.default_rng(0).uniform(-1, 1, (limits, variables))
    weights = np.linspace(1, 5, variables)

    def func(x: Any) -> Any:
        value = weights @ (x * x + 0.1 * np.sin(3 * x))
        return (value, 1 + centres @ x + 0.02 * x @ x) if limits else value

    result = _study(func, [(-2, 3)] * variables, 0, trials, n_constraints=limits)
    begun = time.perf_counter()
    peanopt.explain(result)
    return time.perf_counter() - begun


def run(options: Options) -> Iterator[str]:
    seeds, some = range(1 if options.quick else 3), slice(-1 if options.quick else 0, None)

    def each(job: Any, cases: list[tuple[Any, ...]]) -> Any:
        calls = [(*case, seed) for case in cases for seed in seeds]
        found = np.array(parallel.each(job, calls, options.jobs), float)
        return found.reshape(len(cases), len(seeds), *found.shape[1:])

    names = ["Park"] if options.quick else list(sensitivity.SMOOTH)
    found = each(_importance, [(name,) for name in names])
    rows = [
        [
            who,
            float(one[..., 0].sum(axis=0).mean()),
            int(np.isnan(one[..., 1]).sum()),
            float(np.nanmedian(one[..., 1])),
            f"{np.nanmax(one[..., 2]):.1%}",
        ]
        for who, one in zip(
            ["peanopt", *(f"Optuna's {peer}" for peer in _PEERS)],
            np.moveaxis(found, 2, 0),
            strict=True,
        )
    ]
    header = [f"Order agrees, of {len(names)}", "Runs with no answer", "Median worst error"]
    yield table(["Importance", *header, "Most for the idle variable"], rows)
    wrong = {
        name: len(seeds) - int(one[:, 0, 0].sum()) for name, one in zip(names, found, strict=True)
    }
    if missed := [f"{name} ({count})" for name, count in wrong.items() if count]:
        yield f"Runs in which peanopt's order is wrong or missing: {', '.join(missed)}."

    cases = [(name, ordered) for name in _DESIGNS[some] for ordered in (False, True)]
    rows = [
        [
            f"{name.replace('_', ' ').capitalize()}, {'in order' if ordered else 'all at once'}",
            f"{np.sum(errors <= 0.1)} of {len(errors)}",
            int(np.isnan(errors).sum()),
            f"{np.nanmax([0, *errors]):.2%}",
        ]
        for (name, ordered), errors in zip(cases, each(_prices, cases), strict=True)
    ]
    yield table(["Prices", "All within 10%", "Runs with one untold", "Worst error"], rows)

    sizes = [(2,), (3,), (5,), (8,)][: 1 if options.quick else None]
    both = zip(sizes, each(_wells, sizes).sum(axis=1), each(_noise, sizes).sum(axis=1), strict=True)
    header = ["Both wells tried", "Both named", "False alternatives", "Figures for pure noise"]
    rows = [[n, *map(int, wells), int(noise)] for (n,), wells, noise in both]
    yield table([f"Variables ({len(seeds)} runs)", *header], rows)

    shape = (100, 5) if options.quick else (1000, 20)
    rows = [[limits, _seconds(*shape, limits)] for limits in (0, 10)[some]]
    yield table(["Constraints", f"Seconds for {shape[0]:,} trials of {shape[1]} variables"], rows)
