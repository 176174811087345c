"""A mechanism with its measurements, and how far apart the two are."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.variables import Variable
from peanopt._evaluation.functions import TrialFailed
from peanopt._formats.formulas import Formula
from peanopt.kinetics._equations import Equation
from peanopt.kinetics._experiment import Experiment
from peanopt.kinetics._laws import Laws
from peanopt.kinetics._network import Network

GAS_CONSTANT = 8.31446261815324  # J/(mol·K)
RTOL = 1e-8


@dataclass(frozen=True)
class Step:
    """One direction of a reaction. With a `rate`, it has no constant and no orders."""

    name: str
    energy_name: str
    equation: Equation
    orders: dict[str, float]
    rate: Formula | None = None


@dataclass(frozen=True)
class Parameter:
    """An unknown of the model.

    Attributes:
        each: Every experiment has its own.
        widens: Its bounds are the default ones of a rate constant.
    """

    kind: Variable
    each: bool = False
    widens: bool = False


@dataclass(frozen=True, eq=False)
class Model:
    """All that its file says, checked.

    Attributes:
        signals: Each after those that it uses.
        derived: Likewise.
        parameters: The rate constants, then with a reference temperature their energies, and then
            all others.
        clock: The names that stand for the time in a formula.
        residuals: "plain", "log" or "relative".
        notes: What the user must be told of how it was read.
    """

    species: tuple[str, ...]
    steps: tuple[Step, ...]
    experiments: tuple[Experiment, ...]
    parameters: dict[str, Parameter]
    signals: dict[str, Formula] = field(default_factory=dict)
    derived: dict[str, Formula] = field(default_factory=dict)
    clock: tuple[str, ...] = ()
    reference_temperature: float | None = None
    absolute: bool = False
    residuals: str = "plain"
    fits_sigma: bool = False
    notes: tuple[str, ...] = ()

    @cached_property
    def mass_action(self) -> tuple[Step, ...]:
        return tuple(step for step in self.steps if step.rate is None)

    @cached_property
    def network(self) -> Network:
        rates = [(step.rate, step.equation) for step in self.steps if step.rate is not None]
        laws = None
        if rates:
            with_reactants = [(rate, equation.left) for rate, equation in rates]
            tape = Laws(self.species, with_reactants, self.signals, self.clock)
            laws = tape, [equation for _, equation in rates]
        return Network(self.species, [(s.equation, s.orders) for s in self.mass_action], laws)

    def variable(self, name: str, one: Experiment) -> str:
        """The name in `x` of a parameter in an experiment."""
        return f"{name}[{one.number}]" if self.parameters[name].each else name

    @cached_property
    def variables(self) -> dict[str, str]:
        """For each name in `x`, its parameter's."""
        pairs = ((name, one) for name in self.parameters for one in self.experiments)
        return {self.variable(name, one): name for name, one in pairs}

    @property
    def bounds(self) -> dict[str, Variable]:
        return {key: self.parameters[name].kind for key, name in self.variables.items()}

    def with_bounds(self, kinds: Mapping[str, Variable]) -> "Model":
        changed = {name: replace(self.parameters[name], kind=kinds[name]) for name in kinds}
        return replace(self, parameters=self.parameters | changed)

    @property
    def problem_id(self) -> str:
        """Changes with all that changes the misfit at a point, and with nothing else.

        Journals hold it, so what a model does not use must leave it as it is.
        """
        steps = [(str(s.equation), sorted(s.orders.items())) for s in self.steps]
        digest = hashlib.sha256(repr((steps, self.absolute, self.reference_temperature)).encode())
        formulas = [step.rate for step in self.steps if step.rate]
        for one in self.experiments:
            digest.update(repr((one.temperature, one.values.shape)).encode())
            for array in one.initial, one.times, one.values, one.weights, one.sigma:
                digest.update(array.astype("<f8").tobytes())
            digest.update(one.sides.astype("<f8").tobytes() if one.sides.any() else b"")
            formulas += [*one.amounts.values(), *(self.signals[name] for name in one.by_formula)]
        used, definitions = self.behind(formulas), self.signals | self.derived
        formulas += [definitions[name] for name in sorted(used & definitions.keys())]
        names = [step.name for step in self.mass_action]
        shared = len(set(names)) < len(names)
        if formulas or shared or self.fits_sigma or self.residuals != "plain":
            given = [
                (list(one.amounts), [pair for pair in one.covariates.items() if pair[0] in used])
                for one in self.experiments
            ]
            places = [step.rate is None for step in self.steps], list(map(names.index, names))
            more = [one.tree for one in formulas], given, places, self.fits_sigma, self.residuals
            digest.update(repr(more).encode())
        return f"kinetics-{digest.hexdigest()[:16]}"

    def behind(self, formulas: list[Formula]) -> set[str]:
        """All the names on which these formulas depend."""
        found = set[str]().union(*(one.names for one in formulas))
        for name, formula in reversed((self.derived | self.signals).items()):
            found |= formula.names if name in found else set()
        return found

    def coldness(self, temperature: float | None) -> float:
        """c such that k = k_ref·exp(−c·E)."""
        if self.reference_temperature is None or temperature is None:
            return 0.0
        return (1 / temperature - 1 / self.reference_temperature) / GAS_CONSTANT

    def values(
        self, x: Mapping[str, float], one: Experiment, *, at_reference: bool = False
    ) -> dict[str, float]:
        """All that is constant in an experiment, by name. Each k is that at its temperature."""
        found = one.covariates | {name: x[self.variable(name, one)] for name in self.parameters}
        if not at_reference and (coldness := self.coldness(one.temperature)):
            energies = {step.name: found[step.energy_name] for step in self.mass_action}
            with np.errstate(all="ignore"):  # The solver reports an overflow.
                factors = np.exp(-coldness * np.array(list(energies.values()))).tolist()
            found |= {
                name: found[name] * factor for name, factor in zip(energies, factors, strict=True)
            }
        for name, formula in self.derived.items():
            found[name] = float(formula(found))
        return found

    def simulate(
        self, x: Mapping[str, float], one: Experiment, times: Floats, rtol: float
    ) -> tuple[Floats, dict[str, Floats]]:
        """The species in columns, and the signals by name. Raises `TrialFailed`."""
        values, initial = self.values(x, one), one.initial.copy()
        for name, formula in one.amounts.items():
            initial[self.species.index(name)] = amount = float(formula(values))
            if not math.isfinite(amount):
                raise TrialFailed(f"the starting amount of {name} is {amount}")
        k = np.array([values[step.name] for step in self.mass_action], float)
        scales = one.scales(initial, relative=self.residuals != "plain")
        found = self.network.solve(k, initial, times, scales, rtol, values)
        signals: dict[str, Floats] = {}
        if self.signals:
            known = {**values, **dict(zip(self.species, found.T, strict=True))}
            known |= dict.fromkeys(self.clock, times)
            for name, formula in self.signals.items():
                known[name] = signals[name] = formula(known) + np.zeros(len(times))
        return found, signals

    def computed(self, x: Mapping[str, float], one: Experiment, rtol: float = RTOL) -> Floats:
        """Shaped like the experiment's `values`."""
        species, signals = self.simulate(x, one, one.times, rtol)
        found = species @ one.weights
        for name in one.by_formula:
            column = one.columns.index(name)
            found[:, column] = signals[name]
            for time in one.times[one.known[:, column] & ~np.isfinite(signals[name])][:1]:
                raise TrialFailed(f"the signal {name} is infinite or no number at time {time:g}")
        return found

    def deviations(self, x: Mapping[str, float], rtol: float = RTOL) -> Floats:
        """The residual of every measurement, over the sigma that it was given."""
        return np.concatenate(
            [one.residuals(self.computed(x, one, rtol), self.residuals) for one in self.experiments]
        )
