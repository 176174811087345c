"""Rate constants from measurements.

A trial simulates every experiment once. All solvers get the same simulation, and search the
logarithms of the rate constants with no starting guess.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np

import peanopt
from benchmarks import crauste
from benchmarks.parallel import each
from benchmarks.report import Options, table

_DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
_PINENE, _CRAUSTE = _DATA / "kinetics" / "pinene.csv", _DATA / "calibration" / "crauste.tsv"
_OPTIMUM = 19.8722


def run(options: Options) -> Iterator[str]:
    yield from _pinene(options.quick)
    yield from _crauste(options)
    yield from _coverage(options)
    yield from _stiff(options.quick)
    yield from _workers(options)


def _pinene(quick: bool) -> Iterator[str]:
    if not _PINENE.is_file():
        yield "α-pinene is skipped: `../shared/data/kinetics/pinene.csv` is absent."
        return
    seeds, cap = (1, 100) if quick else (3, 15_000)
    yield (
        "**α-pinene** (measured by Fuguitt and Hawkins; 5 constants): the median cost, "
        f"over {seeds} seeds, of coming within 0.01% of the published optimum, {_OPTIMUM}. "
        "SciPy's solvers have their defaults. "
        f"A run that gives up, or is given up, counts as {cap:,} trials."
    )
    steps = "pinene -> dipentene", "pinene -> alloocimene", "alloocimene -> pyronene"
    model = {
        "data": _PINENE,
        "reactions": [*steps, "alloocimene <=> dimer"],
        "initial": {"pinene": 100},
    }
    peanopt.kinetics.fit(model, maxfev=100)  # Compiles.
    rows = []
    for high in 1e-2, 1e2:
        bounded = model | {"rate_bounds": [1e-8, high]}
        for name in "peanopt.kinetics.fit", "differential_evolution", "dual_annealing":
            runs = [_race(name, bounded, seed, cap) for seed in range(seeds)]
            solved = sum(trials is not None for trials, _ in runs)
            trials = int(median(trials or cap for trials, _ in runs))
            seconds = median(seconds for _, seconds in runs)
            rows.append([f"`{name}`", f"1e-8 to {high:g}", f"{solved} of {seeds}", trials, seconds])
    yield table(["Solver", "Bounds", "Solved", "Trials", "Seconds"], rows)


def _race(name: str, model: dict, seed: int, cap: int) -> tuple[int | None, float]:
    """The trials that a solver needs, or `None`, and its seconds."""
    from scipy import optimize

    goal, begun = _OPTIMUM * 1.0001, perf_counter()
    if name.startswith("peanopt"):
        method = peanopt.Auto(seed=seed)
        found = peanopt.kinetics.fit(model, method=method, target=goal, maxfev=cap, progress=False)
        return found.nfev if found.fun <= goal else None, perf_counter() - begun
    misfit, values = _misfit(model), []

    def counted(logs: np.ndarray) -> float:
        values.append(misfit(10**logs))
        if values[-1] <= goal or len(values) == cap:
            raise _Done
        return values[-1]

    with suppress(_Done):
        getattr(optimize, name)(counted, [np.log10(model["rate_bounds"])] * 5, seed=seed)
    return len(values) if values[-1] <= goal else None, perf_counter() - begun


class _Done(Exception):
    pass


def _misfit(keywords: dict) -> Callable[[np.ndarray], float]:
    from peanopt.kinetics._fit import read

    model, _ = read(keywords, {})
    return lambda k: np.sum(model.deviations(dict(zip(model.bounds, k, strict=True))) ** 2)


def _crauste_trials(seed: int, cap: int) -> int | None:
    settings = {"maxfev": cap, "target": crauste.GOAL, "errors": False, "progress": False}
    found = peanopt.kinetics.fit(
        crauste.model(_CRAUSTE), method=peanopt.Auto(seed=seed), **settings
    )
    return found.nfev if found.fun <= crauste.GOAL else None


def _crauste(options: Options) -> Iterator[str]:
    if not _CRAUSTE.is_file():
        yield "Crauste's data are skipped: `../shared/data/calibration/crauste.tsv` is absent."
        return
    seeds, cap = (1, 30) if options.quick else (10, 2500)
    costs = each(_crauste_trials, [(seed, cap) for seed in range(seeds)], options.jobs)
    solved = [one for one in costs if one is not None]
    yield (
        f"**Crauste's immune response** (12 constants, 21 measurements): χ² falls below "
        f"{crauste.GOAL} within {cap:,} trials for {len(solved)} of {seeds} seeds"
        + (f", after {min(solved):,} to {max(solved):,} trials." if solved else ".")
    )


def _covers(seed: int) -> list[bool]:
    """For each parameter and then each kind of interval, whether it holds the truth."""
    from scipy import stats

    times, truth = np.linspace(1, 12, 8), {"k1": 0.7, "k2": 0.2, "A0": 2.0}
    first, second = np.exp(-np.outer([0.7, 0.2], times))
    exact = 2 * np.array([first, 0.7 / (0.7 - 0.2) * (second - first)])
    a, b = exact + 0.05 * np.random.default_rng(seed).standard_normal(exact.shape)
    found = peanopt.kinetics.fit(
        reactions=["A -> B", "B -> C"],
        initial={"A": "A0"},
        parameters={"A0": [0.1, 10]},
        data={"time": times, "A": a, "B": b},
        maxfev=40,
        progress=False,
    )
    quantile, held = stats.t.ppf(0.975, exact.size - len(truth)), []
    for name, true in truth.items():
        profile = found.profile(name)
        held.append(abs(found.x[name] - true) <= quantile * found.errors[name])
        held.append(profile.low <= true <= profile.high)
    return held


def _coverage(options: Options) -> Iterator[str]:
    count = 2 if options.quick else 200
    shares = np.mean(each(_covers, [(seed,) for seed in range(count)], options.jobs), axis=0)
    yield (
        f"**Intervals**: how often the 95% interval holds the truth, in {count} fits of "
        "A → B → C from an unknown amount, each to 16 new measurements with normal noise."
    )
    kinds = "Student's t times the standard error", "Profile likelihood"
    rows = [[kind, *(f"{one:.1%}" for one in shares[i::2])] for i, kind in enumerate(kinds)]
    yield table(["Interval", "k1", "k2", "Starting amount"], rows)


def _stiff(quick: bool) -> Iterator[str]:
    from benchmarks import mechanism

    budget = 10 if quick else 300
    yield (
        "**A stiff mechanism** (`benchmarks/mechanism.py`): 12 species, and 15 rate constants from "
        "4e-4 to 60, each with an unknown activation energy. It is measured at three temperatures "
        "with normal noise. The bounds are the defaults. The noise is the sum of squares at the "
        f"true constants. Seconds are for all {budget} trials and the standard errors."
    )
    rows = []
    for seed in range(1 if quick else 3):
        model, noise = mechanism.model(seed)
        begun = perf_counter()
        found = peanopt.kinetics.fit(model, maxfev=budget, progress=False)
        seconds = perf_counter() - begun
        below = np.flatnonzero(found.trials.fun <= noise)
        near = sum(abs(found.x[k] - v) <= 2 * found.errors[k] for k, v in mechanism.TRUTH.items())
        trials = int(below[0]) + 1 if len(below) else math.nan
        rows.append([f"{seed + 1}", noise, found.fun, trials, seconds, f"{near} of 30"])
    header = "Noise", "Sum of squares", "Trials to the noise", "Seconds", "Within 2 standard errors"
    yield table(["Data set", *header], rows)


def _to_the_noise(known_energies: bool, seed: int, width: int, cap: int) -> tuple[int, int]:
    from benchmarks import mechanism

    model, noise = mechanism.model(seed, known_energies=known_energies)
    settings = {"batch_size": width, "maxfev": cap, "target": noise, "progress": False}
    found = peanopt.kinetics.fit(model, errors=False, **settings)
    return found.nfev, found.nit


def _workers(options: Options) -> Iterator[str]:
    seeds, cap = (1, 4) if options.quick else (3, 1000)
    cases = [(k, seed, w, cap) for k in (True, False) for seed in range(seeds) for w in (1, 16)]
    found = np.reshape(each(_to_the_noise, cases, options.jobs), (2, seeds, 4)).sum(axis=1) / seeds
    yield (
        "**Workers**: the same mechanism down to its noise, with one trial at a time and with 16. "
        f"These are means over {seeds} data sets."
    )
    rows = [
        [unknowns, serial, trials, iterations, serial / iterations]
        for unknowns, (serial, _, trials, iterations) in zip((15, 30), found.tolist(), strict=True)
    ]
    yield table(["Unknowns", "Trials, one at a time", "Trials, 16", "Iterations, 16", "Gain"], rows)
