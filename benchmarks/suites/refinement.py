"""Local refinement of a kinetic model.

As in the slides of Barkalov, Lebedev and Karchkov, the index method searches and a local method
then refines, one trial at a time or in parallel. `Refine` takes turns between the two. The model is
the first data set of `benchmarks/mechanism.py` with its energies known, so 15 unknowns from 1e-5
to 1e3. Iterations stand for the time that the workers would take.
"""

from collections.abc import Iterator

import peanopt
from benchmarks import mechanism
from benchmarks.parallel import each
from benchmarks.report import Options, table
from peanopt.kinetics._calibration import KineticObjective
from peanopt.kinetics._fit import read


def run(options: Options) -> Iterator[str]:
    width, searching, refining = (4, 8, 8) if options.quick else (16, 480, 800)
    yield (
        f"With {width} trials at once, the index method makes {searching} trials, and a local "
        f"method then at most {refining}."
    )
    first = _plain(peanopt.Index(), width, searching)
    methods = peanopt.HookeJeeves(), peanopt.LBFGSB(difference=1e-5)
    found = each(_refined, [(local, first, width, refining) for local in methods], options.jobs)
    rows = [["`Index` alone", first.nit, first.nfev, first.fun], *found[0], *found[1]]
    yield table(["Method", "Iterations", "Trials", "Sum of squares"], rows)


def _plain(method: object, batch_size: int, maxfev: int, **more: object) -> peanopt.Result:
    """Not by `kinetics.fit`, which would spend time on standard errors."""
    model, _ = read(mechanism.model(known_energies=True)[0], {"rate_bounds": [1e-5, 1e3]})
    settings = {"method": method, "batch_size": batch_size, "maxfev": maxfev}
    return peanopt.minimize(
        KineticObjective(model), model.bounds, progress=False, **settings, **more
    )


def _refined(local: object, first: peanopt.Result, width: int, budget: int) -> list[list]:
    name, rows = type(local).__name__, []
    for how, batch_size in ("serial", 1), ("parallel", width):
        then = _plain(local, batch_size, budget, prior=first)
        counts = first.nit + then.nit, first.nfev + then.nfev
        rows.append([f"`Index`, then {how} `{name}`", *counts, then.fun])
    both = _plain(peanopt.Refine(peanopt.Index(), local), width, first.nfev + budget)
    return [*rows, [f"`Refine(Index, {name})`", both.nit, both.nfev, both.fun]]
