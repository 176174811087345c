"""Stepped beams whose ten sections come from a catalogue, with their exact optima."""

import warnings
from typing import Any

import numpy as np
from scipy import optimize

import peanopt

SECTIONS, SIZES = 10, 40


class Beam:
    """A cantilever of round bars. Each has a stress limit, and the tip one of its deflection."""

    def __init__(self, seed: int) -> None:
        random = np.random.default_rng(seed)
        steps = np.cumsum(random.uniform(0.3, 1.7, SIZES))
        self.seed, self.sizes = seed, np.round(10 * 12 ** (steps / steps[-1]), 1)  # Diameters.
        self._lengths = random.uniform(0.5, 1.5, SECTIONS)
        arms = np.cumsum(self._lengths)
        moments = np.cumsum(np.cumsum(random.uniform(0.2, 1, SECTIONS)) * self._lengths)
        self._moments = moments * 80.0**3 / moments[-1]  # So a stress of 1 is the limit.
        self._sags = self._moments * arms * self._lengths
        # Odd seeds have a limit that the fully stressed beam breaks.
        self._sags /= np.sum(self._sags / self._moments ** (4 / 3)) * (0.6 if seed % 2 else 2)

    def __call__(self, d: Any) -> tuple[float, Any]:
        limits = np.append(self._moments / d**3, np.sum(self._sags / d**4))
        return float(self._lengths @ d**2), limits - 1

    def least(self) -> float:
        """By a program with a 0 or 1 for each section and size, in which all is linear."""
        picks = np.kron(np.eye(SECTIONS), np.ones(SIZES))
        sags = np.outer(self._sags, self.sizes**-4).ravel()
        return optimize.milp(
            np.outer(self._lengths, self.sizes**2).ravel(),
            integrality=1,
            bounds=(0, (self._moments[:, None] <= self.sizes**3).ravel()),
            constraints=[(picks, 1, 1), (sags, 0, 1)],
            options={"mip_rel_gap": 1e-6},
        ).fun


def ours(beam: Beam, func: Any, budget: int) -> None:
    peanopt.minimize(
        lambda x: func(np.array(list(x.values()))),
        {f"d{i}": peanopt.Choice(beam.sizes) for i in range(SECTIONS)},
        n_constraints=SECTIONS + 1,
        maxfev=budget,
        method=peanopt.Auto(seed=beam.seed),
        progress=False,
    )


def optuna_tpe(beam: Beam, func: Any, budget: int) -> None:
    import optuna

    def objective(trial: Any) -> float:
        places = [trial.suggest_int(f"d{i}", 0, SIZES - 1) for i in range(SECTIONS)]
        weight, limits = func(beam.sizes[places])
        trial.set_user_attr("limits", limits.tolist())
        return weight

    optuna.logging.set_verbosity(optuna.logging.CRITICAL)
    with warnings.catch_warnings(action="ignore"):
        sampler = optuna.samplers.TPESampler(
            seed=beam.seed, multivariate=True, constraints_func=lambda t: t.user_attrs["limits"]
        )
        optuna.create_study(sampler=sampler).optimize(objective, n_trials=budget)


def gaps(solve: Any, beam: Beam, budget: int) -> Any:
    """After each trial, how much heavier than the optimum the best feasible beam is."""
    weights = []

    def recorded(d: Any) -> tuple[float, Any]:
        weight, limits = beam(d)
        weights.append(weight if limits.max() <= 0 else np.inf)
        return weight, limits

    solve(beam, recorded, budget)
    return np.minimum.accumulate(weights) / beam.least() - 1
