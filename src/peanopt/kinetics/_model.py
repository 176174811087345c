"""A mechanism with its measurements, and how far apart the two are."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from peanopt._base.arrays import Floats
from peanopt._base.variables import Real
from peanopt.kinetics._equations import Equation
from peanopt.kinetics._network import Network

GAS_CONSTANT = 8.31446261815324  # J/(mol·K)
RTOL = 1e-8


@dataclass(frozen=True)
class Step:
    """One direction of a reaction."""

    name: str
    energy_name: str
    equation: Equation
    orders: dict[str, float]
    bounds: tuple[float, float] = field(repr=False)
    energy_bounds: tuple[float, float] = field(repr=False)


@dataclass(frozen=True, eq=False)
class Experiment:
    label: str
    initial: Floats  # By species.
    temperature: float | None
    times: Floats  # Ascending; replicates repeat a time.
    columns: tuple[str, ...]
    values: Floats  # A row for each time. NaN where there is no measurement.
    weights: Floats  # Of each species in each column.
    sigma: Floats  # By column.

    @cached_property
    def scales(self) -> tuple[float, float]:
        """The smallest and the largest of the concentrations that the user cares about."""
        peaks = np.nanmax(np.abs(self.values), axis=0) / np.abs(self.weights).max(axis=0)
        sizes = np.concatenate([self.initial, peaks])
        top = float(sizes.max()) or 1.0
        return max(float(sizes[sizes > 0].min(initial=top)), 1e-15 * top), top


@dataclass(frozen=True, eq=False)
class Model:
    """Its constants are each step's k, and then with a reference temperature each step's E."""

    species: tuple[str, ...]
    signals: dict[str, Floats]  # The weight of each species.
    steps: tuple[Step, ...]
    experiments: tuple[Experiment, ...]
    absolute: bool
    reference_temperature: float | None

    @cached_property
    def network(self) -> Network:
        return Network(self.species, [(step.equation, step.orders) for step in self.steps])

    @cached_property
    def bounds(self) -> dict[str, Real]:
        bounds = {
            step.name: Real(*step.bounds, log=step.bounds[0] < step.bounds[1])
            for step in self.steps
        }
        if self.reference_temperature is not None:
            bounds |= {step.energy_name: Real(*step.energy_bounds) for step in self.steps}
        return bounds

    @property
    def problem_id(self) -> str:
        """Changes with all that changes the misfit at a point, and with nothing else."""
        steps = [(str(s.equation), sorted(s.orders.items())) for s in self.steps]
        digest = hashlib.sha256(repr((steps, self.absolute, self.reference_temperature)).encode())
        for one in self.experiments:
            digest.update(repr((one.temperature, one.values.shape)).encode())
            for array in one.initial, one.times, one.values, one.weights, one.sigma:
                digest.update(array.astype("<f8").tobytes())
        return f"kinetics-{digest.hexdigest()[:16]}"

    def coldness(self, temperature: float | None) -> float:
        """c such that k = k_ref·exp(−c·E)."""
        if self.reference_temperature is None or temperature is None:
            return 0.0
        return (1 / temperature - 1 / self.reference_temperature) / GAS_CONSTANT

    def rates(self, constants: Floats, temperature: float | None) -> Floats:
        k, energies = constants[: len(self.steps)], constants[len(self.steps) :]
        if not len(energies):
            return k
        with np.errstate(all="ignore"):  # The solver reports an overflow.
            return k * np.exp(-self.coldness(temperature) * energies)

    def simulate(self, constants: Floats, one: Experiment, times: Floats, rtol: float) -> Floats:
        k = self.rates(constants, one.temperature)
        return self.network.solve(k, one.initial, times, one.scales, rtol)

    def residuals(self, constants: Floats, rtol: float = RTOL) -> Floats:
        """(computed − measured)/sigma, for every measurement."""
        parts = []
        for one in self.experiments:
            computed = self.simulate(constants, one, one.times, rtol) @ one.weights
            parts.append(((computed - one.values) / one.sigma)[~np.isnan(one.values)])
        return np.concatenate(parts)

    def weighted_data(self) -> Floats:
        """measured/sigma, in the order of the residuals."""
        return np.concatenate(
            [(one.values / one.sigma)[~np.isnan(one.values)] for one in self.experiments]
        )

    def lateness(self) -> Floats:
        """For each residual, the share of its experiment's later times that come before it."""
        parts = []
        for one in self.experiments:
            times = np.unique(one.times[one.times > 0])
            shares = np.searchsorted(times, one.times) / len(times)
            parts.append(np.broadcast_to(shares[:, None], one.values.shape)[~np.isnan(one.values)])
        return np.concatenate(parts)

    def misfit(self, residuals: Floats) -> float:
        with np.errstate(over="ignore"):
            return float(np.abs(residuals).sum() if self.absolute else residuals @ residuals)

    def units(self) -> Floats:
        """For each constant, the change in ln k or in E that changes some rate by a factor e."""
        ones = np.ones(len(self.steps))
        if self.reference_temperature is None:
            return ones
        most = max(abs(self.coldness(one.temperature)) for one in self.experiments)
        return np.concatenate([ones, ones / most])

    def natural(self) -> Floats:
        """Constants at which every step runs on the time scale of the measurements.

        Far from them a step is over at once or never starts, and the misfit is flat.
        """
        later = np.concatenate([one.times[one.times > 0] for one in self.experiments])
        amount = np.median([one.initial.max() or one.scales[1] for one in self.experiments])
        logs = (1 - self.network.orders) * np.log(amount) - np.log(later).mean()
        k = np.exp(logs.clip(-700, 700))
        if self.reference_temperature is None:
            return k
        # Most reactions double their rate in about 10 K.
        return np.concatenate([k, np.full(len(k), 20 * GAS_CONSTANT * self.reference_temperature)])
