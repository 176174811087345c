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
from benchmarks.report import Options, table

ORDER = 45

_PINENE = Path(__file__).resolve().parents[3] / "shared" / "data" / "kinetics" / "pinene.csv"
_OPTIMUM = 19.8722


def run(options: Options) -> Iterator[str]:
    yield from _pinene(options.quick)
    yield from _stiff(options.quick)
    yield from _refinement(options.quick)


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
    return lambda k: model.misfit(model.residuals(k))


def _stiff(quick: bool) -> Iterator[str]:
    from benchmarks import mechanism

    budget = 10 if quick else 500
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


def _refinement(quick: bool) -> Iterator[str]:
    from benchmarks import mechanism

    width, searching, refining = (4, 8, 8) if quick else (16, 480, 800)
    model, noise = mechanism.model(known_energies=True)
    model["rate_bounds"] = [1e-5, 1e3]

    def fit(method: object, batch_size: int, maxfev: int, **more: object) -> peanopt.Result:
        # Not `kinetics.fit`, which would spend time on standard errors.
        from peanopt.kinetics._fit import Objective, read

        found, _ = read(model, {})
        settings = {"method": method, "batch_size": batch_size, "maxfev": maxfev}
        return peanopt.minimize(Objective(found), found.bounds, progress=False, **settings, **more)

    yield (
        "**Refinement**, after the slides of Barkalov, Lebedev and Karchkov: the same mechanism "
        "with its energies known, so 15 unknowns from 1e-5 to 1e3, "
        f"and {width} trials at once. The index "
        f"method makes {searching} trials, and a local method then at most {refining}, one at a "
        "time or in parallel. `Refine` takes turns between the two. Iterations stand for the time "
        f"that {width} workers would take. The noise is {noise:.0f}."
    )
    first = fit(peanopt.Index(), width, searching)
    rows = [["`Index` alone", first.nit, first.nfev, first.fun]]
    for local in peanopt.HookeJeeves(), peanopt.LBFGSB(difference=1e-5):
        name = type(local).__name__
        for how, batch_size in ("serial", 1), ("parallel", width):
            then = fit(local, batch_size, refining, prior=first)
            counts = first.nit + then.nit, first.nfev + then.nfev
            rows.append([f"`Index`, then {how} `{name}`", *counts, then.fun])
        both = fit(peanopt.Refine(peanopt.Index(), local), width, searching + refining)
        rows.append([f"`Refine(Index, {name})`", both.nit, both.nfev, both.fun])
    own = peanopt.kinetics.fit(
        model, batch_size=width, maxfev=searching + refining, target=noise, progress=False
    )
    rows.append(["The default of `kinetics.fit`, until the noise", own.nit, own.nfev, own.fun])
    yield table(["Method", "Iterations", "Trials", "Sum of squares"], rows)
