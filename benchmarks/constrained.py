"""Problems in which one simulation gives every constraint, and solvers for them behind one call.

The simulation counts the trials and ends a run by raising, so each peer starts again until then.
"""

import contextlib
import itertools
import math
import multiprocessing
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import peanopt
from benchmarks.ending import Over
from peanopt._searches.default import AutoWithout

TOLERANCE = 1e-4  # Of an equality.
_HUGE = 1e20  # What a peer gets for a value that is undefined.


@dataclass(frozen=True)
class Problem:
    simulate: Callable[[Any], tuple[float, Any, Any]]  # The value, each g ≤ 0 and each h = 0.
    low: Any
    high: Any
    least: float


def cec(number: int) -> Problem:
    from pymoo.problems.single import g

    problem = getattr(g, f"G{number}")()

    def simulate(x: Any) -> tuple[float, Any, Any]:
        out: dict[str, Any] = {}
        problem._evaluate(x[None], out)
        return float(np.ravel(out["F"])[0]), np.ravel(out.get("G", [])), np.ravel(out.get("H", []))

    return Problem(simulate, problem.xl, problem.xu, float(np.min(problem.pareto_front())))


def curved(seed: int, n: int = 10, m: int = 40) -> Problem:
    """Convex, so that its minimum is known. Variables and constraints are in unlike units."""
    random = np.random.default_rng([n, m, seed])
    best, scales = random.uniform(0.2, 0.8, n), 10 ** random.uniform(-1.5, 0, n)
    normals, bends = random.standard_normal((m, n)), 0.7 * random.standard_normal((m, n, n))
    units, binding = 10 ** random.uniform(-4, 5, m), int(random.integers(n // 2, n))
    slacks = np.append(np.zeros(binding), random.uniform(0.05, 1, m - binding))
    slope = -random.uniform(0.2, 1, binding) @ normals[:binding]
    root = random.standard_normal((n, n)) * 10 ** random.uniform(-1.3, 0.2, (n, 1))

    def simulate(x: Any) -> tuple[float, Any, Any]:
        z = (x - best) / scales
        squares = np.square(bends @ z).sum(axis=1)
        limits = normals @ z + np.sqrt(1 + squares) - 1 + squares / 20 - slacks
        return 1 + slope @ z + np.square(root @ z).sum(), units * limits, np.empty(0)

    return Problem(simulate, np.zeros(n), np.ones(n), 1.0)


def truss(sag: bool, peak: bool) -> Problem:
    """The ten-bar truss. With `peak`, each kind of limit is on the largest of its values."""
    nodes = 360.0 * np.array([[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]])
    ends = np.array([[4, 2, 5, 3, 2, 0, 4, 5, 2, 3], [2, 0, 3, 1, 3, 1, 3, 2, 1, 0]])
    ways = nodes[ends[1]] - nodes[ends[0]]
    lengths, loads = np.hypot(*ways.T), -1e5 * np.isin(np.arange(8), [3, 7])
    signs = np.eye(6)[ends[1]] - np.eye(6)[ends[0]]
    strains = (signs[:, :4, None] * (ways / lengths[:, None] ** 2)[:, None]).reshape(10, 8)

    def simulate(areas: Any) -> tuple[float, Any, Any]:
        moves = np.linalg.solve((strains.T * (1e7 * areas * lengths)) @ strains, loads)
        kinds = [(1e7 * strains @ moves, 25e3), (moves, 2.0)][: 1 + sag]
        limits = [np.append(values, -values) - limit for values, limit in kinds]
        limits = [one.max(keepdims=True) if peak else one for one in limits]
        return 0.1 * areas @ lengths, np.concatenate(limits), np.empty(0)

    return Problem(simulate, np.full(10, 0.1), np.full(10, 35.0), 5060.85 if sag else 1593.18)


class Simulation:
    """Computes and counts each point of the unit cube once, and keeps each trial's error."""

    def __init__(self, problem: Problem, budget: int, goal: float) -> None:
        self._problem, self.budget, self._goal = problem, budget, goal
        self.n, self.errors, self._known = len(problem.low), [], {}
        with np.errstate(all="ignore"):
            self.counts = [len(part) for part in problem.simulate(problem.high)[1:]]

    def __call__(self, u: Any) -> tuple[float, Any, Any]:
        problem, u = self._problem, np.clip(u, 0.0, 1.0)
        if u.tobytes() not in self._known:
            if self.over:
                raise Over
            with np.errstate(all="ignore"):
                f, g, h = found = problem.simulate(problem.low + u * (problem.high - problem.low))
            met = math.isfinite(f) and (g <= 0).all() and (np.abs(h) <= TOLERANCE).all()
            self.errors.append((f - problem.least) / abs(problem.least) if met else math.inf)
            self._known[u.tobytes()] = found
        return self._known[u.tobytes()]

    @property
    def over(self) -> bool:
        return len(self.errors) >= self.budget or min(self.errors[-1:], default=1) <= self._goal

    def finite(self, u: Any, part: int) -> Any:
        return np.nan_to_num(self(u)[part], nan=_HUGE, posinf=_HUGE, neginf=_HUGE)


def ours(simulation: Simulation, seed: int, without: tuple[str, ...] = ()) -> None:
    m, k = simulation.counts
    peanopt.minimize(
        lambda u: peanopt.Outcome(*simulation(u)[:2], equalities=simulation(u)[2]),
        [(0, 1)] * simulation.n,
        n_constraints=m,
        n_equalities=k,
        equality_tol=TOLERANCE,
        method=AutoWithout(seed=seed, parts=without) if without else peanopt.Auto(seed=seed),
        maxfev=simulation.budget,
        progress=False,
    )


def _starts(simulation: Simulation, seed: int) -> Any:
    """The centre for seed 0, as peanopt has it, and else random points."""
    random = np.random.default_rng(seed)
    first = [np.full(simulation.n, 0.5)] * (seed == 0)
    return itertools.chain(first, (random.random(simulation.n) for _ in range(simulation.budget)))


def _scipy(simulation: Simulation, seed: int, method: str, options: dict[str, Any]) -> None:
    from scipy.optimize import NonlinearConstraint, minimize

    # The margin makes the last iterates truly feasible.
    limits = (-np.inf, -1e-8), (0.0, 0.0)
    constraints = [
        NonlinearConstraint(lambda u, part=part: simulation.finite(u, part), *limits[part - 1])
        for part in (1, 2)
        if simulation.counts[part - 1]
    ]
    for start in _starts(simulation, seed):
        # SLSQP's first Hessian is the identity, so it needs values of about 1.
        unit = max(abs(simulation.finite(start, 0)), 1.0)
        with contextlib.suppress(np.linalg.LinAlgError):
            minimize(
                lambda u, unit=unit: simulation.finite(u, 0) / unit,
                start,
                method=method,
                bounds=[(0, 1)] * simulation.n,
                constraints=constraints,
                options=options,
            )


def slsqp(simulation: Simulation, seed: int) -> None:
    _scipy(simulation, seed, "SLSQP", {"ftol": 1e-10, "maxiter": 1000})


def cobyqa(simulation: Simulation, seed: int) -> None:
    _scipy(simulation, seed, "COBYQA", {"initial_tr_radius": 0.2, "final_tr_radius": 1e-7})


def nomad(simulation: Simulation, seed: int) -> None:
    """Each start has a process of its own, since NOMAD ends its process on an internal error."""
    context, count = multiprocessing.get_context("fork"), sum(simulation.counts)
    for start in _starts(simulation, seed):
        here, there = context.Pipe()
        process = context.Process(target=_nomad, args=(there, start, count, seed))
        process.start()
        there.close()
        try:
            with contextlib.suppress(EOFError):
                while True:
                    u = here.recv()
                    f, g, h = (simulation.finite(u, part) for part in range(3))
                    here.send(" ".join(map(str, [f, *g, *(np.abs(h) - TOLERANCE)])))
        finally:
            process.kill()
            process.join()


def _nomad(pipe: Any, start: Any, count: int, seed: int) -> None:
    import PyNomad

    def evaluate(point: Any) -> int:
        pipe.send(np.array([point.get_coord(i) for i in range(point.size())]))
        point.setBBO(pipe.recv().encode())
        return 1

    settings = [f"BB_OUTPUT_TYPE OBJ{' PB' * count}", "DISPLAY_DEGREE 0", f"SEED {seed}"]
    PyNomad.optimize(evaluate, list(start), [0.0] * len(start), [1.0] * len(start), settings)


SOLVERS = {"peanopt": ours, "SLSQP with restarts": slsqp, "COBYQA": cobyqa, "NOMAD": nomad}


def errors(
    problem: Problem, solver: str, seed: int, budget: int, goal: float, **settings: Any
) -> Any:
    """The least relative error of a feasible trial after each trial. The run ends at `goal`."""
    simulation = Simulation(problem, budget, goal)
    with contextlib.suppress(Over), warnings.catch_warnings(action="ignore"):
        SOLVERS[solver](simulation, seed, **settings)
    found = np.minimum.accumulate(simulation.errors)
    return np.pad(found, (0, budget - len(found)), mode="edge")
