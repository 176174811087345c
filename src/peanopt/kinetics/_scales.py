"""What the times and concentrations of the data say of the rate constants.

Far from the time scale of the measurements a step is over at once or never starts, and the misfit
is flat.
"""

import math

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.space import Space
from peanopt._core.variables import Real
from peanopt._searches.residuals.guess import Guess
from peanopt.kinetics._model import GAS_CONSTANT, Model

# Default bounds reach a step that is so many times faster than the first measurement, and one that
# gets through this share of its reactant by the last.
_FASTEST, _SLOWEST = 10.0, 1e-4
_LARGEST_EXPONENT = 100
# Lengths are in units that change some rate by the factor e.
_UNIT = 25.0  # The one that descents take for the width of their cube.
_SPREAD, _ENERGY_SPREAD = 2.0, 0.3
_USUAL_ENERGY = 20  # In RT: most reactions double their rate in about 10 K.


def _amounts(model: Model) -> dict[str, float]:
    """The most that there is of each species, as far as the data show it, or else a usual one."""
    found = np.zeros(len(model.species))
    for one in model.experiments:
        alone = one.weights * (np.count_nonzero(one.weights, axis=0) == 1)
        peaks = np.nanmax(np.abs(one.values), axis=0) / np.where(alone, np.abs(alone), np.inf)
        found = np.maximum(found, np.maximum(one.initial, peaks.max(axis=1)))
    usual = np.median(
        [one.initial.max() or one.scales(one.initial)[1] for one in model.experiments]
    )
    return dict(zip(model.species, np.where(found > 0, found, usual).tolist(), strict=True))


def _log_rates(model: Model, time: float) -> dict[str, float]:
    """ln k, for each constant, at which its step changes its scarcest reactant in this time."""
    amounts, found = _amounts(model), {}
    for step in model.mass_action:
        left, right = step.equation.left, step.equation.right
        changed = [name for name in left if right.get(name) != left[name]]
        changed = changed or [name for name in right if right[name] != left.get(name)]
        rate = sum(order * math.log(amounts[name]) for name, order in step.orders.items())
        found[step.name] = math.log(min(amounts[name] for name in changed) / time) - rate
    return found


def _later_times(model: Model) -> Floats:
    return np.concatenate([one.times[one.times > 0] for one in model.experiments])


def widened(model: Model) -> Model:
    """The model with default bounds that suit the units of its data, in whole powers of ten."""
    times, kinds = _later_times(model), {}
    fastest = _log_rates(model, times.min() / _FASTEST)
    for name, slowest in _log_rates(model, times.max() / _SLOWEST).items():
        if (one := model.parameters[name]).default_bounds and isinstance(one.kind, Real):
            ends = np.array([slowest, fastest[name]]) / math.log(10)
            low, high = ends.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT).round(6)
            low, high = float(f"1e{math.floor(low)}"), float(f"1e{math.ceil(high)}")
            kinds[name] = Real(min(one.kind.low, low), max(one.kind.high, high), log=True)
    return model.with_bounds(kinds)


def guess(model: Model, space: Space, plain: Guess) -> Guess:
    """`plain` is what would be guessed of any parameters with these bounds."""
    logs = _log_rates(model, math.exp(np.log(_later_times(model)).mean()))
    energies = {step.energy_name for step in model.mass_action if model.reference_temperature}
    steepest = max(abs(model.arrhenius_slope(one.temperature)) for one in model.experiments)
    point, units, spreads = plain.point.copy(), plain.units.copy(), plain.spreads.copy()
    names = list(model.variables.values())
    for axis, i in enumerate(space.free.tolist()):
        kind, name = space.layout.kinds[i], names[i]
        if not isinstance(kind, Real) or kind._count:
            continue
        if name in logs and kind.log:
            span = math.log(kind.high) - math.log(kind.low)
            point[axis], spreads[axis] = (logs[name] - math.log(kind.low)) / span, _SPREAD / span
            units[axis] = _UNIT / span
        elif name in energies and not (kind.log or plain.logs[axis]):
            usual = _USUAL_ENERGY * GAS_CONSTANT * (model.reference_temperature or 0)
            span = (kind.high - kind.low) * steepest
            point[axis] = (usual - kind.low) / (kind.high - kind.low)
            units[axis], spreads[axis] = _UNIT / span, _ENERGY_SPREAD / span
    return Guess(point.clip(0, 1), units, spreads, plain.logs, _lateness(model))


def _lateness(model: Model) -> Floats:
    """For each residual, the share of its experiment's later times that come before it."""
    parts = []
    for one in model.experiments:
        times = np.unique(one.times[one.times > 0])
        shares = np.searchsorted(times, one.times) / len(times)
        parts.append(np.broadcast_to(shares[:, None], one.values.shape)[one.known])
    return np.concatenate(parts)
