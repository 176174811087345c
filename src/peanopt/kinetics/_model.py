"""A mechanism with its experiments, and how far apart the two are."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from peanopt._core.arrays import Bools, Floats
from peanopt._core.variables import Variable
from peanopt._evaluation.functions import TrialFailed
from peanopt._formats.formulas import Formula
from peanopt.kinetics._equations import Equation
from peanopt.kinetics._laws import RateLaws
from peanopt.kinetics._network import Network

GAS_CONSTANT = 8.31446261815324  # J/(mol·K)
RTOL = 1e-8
# Under a logarithm, a computed value counts as no less than this share of the least measured one.
LOG_FLOOR = 1e-6


@dataclass(frozen=True, eq=False)
class Experiment:
    label: str
    number: int  # In the names of its own parameters.
    initial: Floats  # By species; 0 for those in `amounts`.
    amounts: dict[str, Formula]  # The starting amounts that depend on parameters.
    covariates: dict[str, float]  # The other columns that formulas use, and the temperature.
    temperature: float | None
    times: Floats  # Ascending; replicates repeat a time.
    columns: tuple[str, ...]
    values: Floats  # A row for each time. NaN where there is no measurement.
    censoring: Floats  # −1 or 1 where a measurement lies below or above its value, and else 0.
    weights: Floats  # Of each species in each column. All are 0 if a formula gives the column.
    sigma: Floats  # By column, or shaped like `values`.

    @cached_property
    def known(self) -> Bools:
        return ~np.isnan(self.values)

    @cached_property
    def by_formula(self) -> list[str]:
        weighted = np.abs(self.weights).max(axis=0)
        return [name for name, plain in zip(self.columns, weighted, strict=True) if not plain]

    @cached_property
    def peaks(self) -> Floats:
        """The largest concentration that each column shows, of those that show one."""
        weights = np.abs(self.weights).max(axis=0)
        return np.asarray(
            np.nanmax(np.abs(self.values), axis=0)[weights > 0] / weights[weights > 0]
        )

    @cached_property
    def _least(self) -> Floats:
        return np.asarray(np.nanmin(np.abs(self.values), axis=0))

    def scales(self, initial: Floats, relative: bool = False) -> tuple[float, float]:
        """The smallest and the largest of the concentrations that the user cares about."""
        sizes = np.concatenate([np.abs(initial), self.peaks])
        top = float(sizes.max()) or 1.0
        least = float(sizes[sizes > 0].min(initial=top))
        if relative:  # The smallest measurement then counts as much as the largest.
            least *= float(np.min(self._least / np.nanmax(np.abs(self.values), axis=0)))
        return max(least, 1e-15 * top), top

    def residuals(self, computed: Floats, kind: str) -> Floats:
        """Row after row. One beyond a limit is 0 while the computed value is beyond it too."""
        if kind == "log":
            found = np.log(np.maximum(computed, LOG_FLOOR * self._least) / self.values)
        else:
            found = computed - self.values
            found = found / np.abs(self.values) if kind == "relative" else found
        return np.asarray(
            (np.where(found * self.censoring > 0, 0.0, found) / self.sigma)[self.known]
        )


@dataclass(frozen=True)
class ReactionStep:
    """One direction of a reaction. With a `rate`, it has no constant and no orders."""

    name: str
    energy_name: str
    equation: Equation
    orders: dict[str, float]
    rate: Formula | None = None


@dataclass(frozen=True)
class ModelParameter:
    """An unknown of the model.

    Attributes:
        each: Every experiment has its own.
        default_bounds: Its bounds are the default ones of a rate constant.
    """

    kind: Variable
    each: bool = False
    default_bounds: bool = False


@dataclass(frozen=True, eq=False)
class Model:
    """All that its file says, checked.

    Attributes:
        signals: Each after those that it uses.
        derived: Likewise.
        parameters: The rate constants, then with a reference temperature their energies, and then
            all others.
        time_names: The names that stand for the time in a formula.
        residuals: "plain", "log" or "relative".
    """

    species: tuple[str, ...]
    steps: tuple[ReactionStep, ...]
    experiments: tuple[Experiment, ...]
    parameters: dict[str, ModelParameter]
    signals: dict[str, Formula] = field(default_factory=dict)
    derived: dict[str, Formula] = field(default_factory=dict)
    time_names: tuple[str, ...] = ()
    reference_temperature: float | None = None
    absolute: bool = False
    residuals: str = "plain"
    fits_sigma: bool = False

    @cached_property
    def mass_action(self) -> tuple[ReactionStep, ...]:
        return tuple(step for step in self.steps if step.rate is None)

    @cached_property
    def network(self) -> Network:
        rates = [(step.rate, step.equation) for step in self.steps if step.rate is not None]
        laws = None
        if rates:
            with_reactants = [(rate, equation.left) for rate, equation in rates]
            tape = RateLaws(self.species, with_reactants, self.signals, self.time_names)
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
            digest.update(one.censoring.astype("<f8").tobytes() if one.censoring.any() else b"")
            formulas += [*one.amounts.values(), *(self.signals[name] for name in one.by_formula)]
        used, definitions = self.dependencies(formulas), self.signals | self.derived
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

    def dependencies(self, formulas: list[Formula]) -> set[str]:
        """All the names on which these formulas depend."""
        found = set[str]().union(*(one.names for one in formulas))
        for name, formula in reversed((self.derived | self.signals).items()):
            if name in found:
                found |= formula.names
        return found

    def arrhenius_slope(self, temperature: float | None) -> float:
        """c such that k = k_ref·exp(−c·E)."""
        if self.reference_temperature is None or temperature is None:
            return 0.0
        return (1 / temperature - 1 / self.reference_temperature) / GAS_CONSTANT

    def values(
        self, x: Mapping[str, float], one: Experiment, *, at_reference: bool = False
    ) -> dict[str, float]:
        """All that is constant in an experiment, by name. Each k is that at its temperature."""
        found = one.covariates | {name: x[self.variable(name, one)] for name in self.parameters}
        if not at_reference and (arrhenius_slope := self.arrhenius_slope(one.temperature)):
            energies = {step.name: found[step.energy_name] for step in self.mass_action}
            with np.errstate(all="ignore"):  # The solver reports an overflow.
                factors = np.exp(-arrhenius_slope * np.array(list(energies.values()))).tolist()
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
            known |= dict.fromkeys(self.time_names, times)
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
            if len(bad := one.times[one.known[:, column] & ~np.isfinite(signals[name])]):
                raise TrialFailed(f"the signal {name} is infinite or no number at time {bad[0]:g}")
        return found

    def deviations(self, x: Mapping[str, float], rtol: float = RTOL) -> Floats:
        """The residual of every measurement, over the sigma that it was given."""
        return np.concatenate(
            [one.residuals(self.computed(x, one, rtol), self.residuals) for one in self.experiments]
        )
