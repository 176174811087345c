"""How well the data determine each constant."""

import math
from dataclasses import dataclass

import numpy as np

from peanopt._base.arrays import Floats
from peanopt._evaluation.functions import TrialFailed
from peanopt.kinetics._model import GAS_CONSTANT, Model

_RTOL, _DIFFERENCE = 1e-11, 2e-3
# No data count as more exact than this share of their size. Else exact data would seem to determine
# a constant through the solver's rounding alone.
_LEAST_NOISE = 1e-5


@dataclass(frozen=True)
class Uncertainty:
    errors: dict[str, float]
    undetermined: tuple[str, ...] = ()
    at_bounds: tuple[str, ...] = ()


def uncertainty(model: Model, constants: Floats) -> Uncertainty:
    """Linearized standard errors, s·√diag((JᵀJ)⁻¹), with the noise s taken from the residuals."""
    names, kinds = list(model.bounds), list(model.bounds.values())
    free = [i for i, kind in enumerate(kinds) if kind.low < kind.high]
    errors, units = dict.fromkeys(names, 0.0), model.units()
    if not free:
        return Uncertainty(errors)
    residuals = model.residuals(constants)
    jacobian = np.column_stack([_slope(model, constants, i, len(residuals)) for i in free])
    size = math.sqrt(np.mean(model.weighted_data() ** 2)) or 1.0
    # With fewer measurements than constants, rows of zeros bring out the missing directions.
    padding = np.zeros((max(len(free) - len(residuals), 0), len(free)))
    _, singular, directions = np.linalg.svd(np.vstack([jacobian, padding]), full_matrices=False)
    spread = np.linalg.norm(directions / np.maximum(singular, 1e-9 * size)[:, None], axis=0)
    noise = _noise(residuals, int(np.sum(singular > _LEAST_NOISE * size)), model.absolute)
    undetermined, at_bounds = [], []
    for i, one in zip(free, spread.tolist(), strict=True):
        name, kind, value = names[i], kinds[i], float(constants[i])
        if kind.log:
            unit = scale = value
            gap = min(math.log(value / kind.low), math.log(kind.high / value))
        else:
            unit = float(units[i])
            scale = max(abs(value), GAS_CONSTANT * (model.reference_temperature or 0))
            gap = min(value - kind.low, kind.high - value) / unit
        invisible = one * _LEAST_NOISE * size * unit > scale / 2
        errors[name] = math.inf if invisible else one * noise * unit
        if errors[name] > scale / 2:
            undetermined.append(name)
        if gap < 1e-3:
            at_bounds.append(name)
    return Uncertainty(errors, tuple(undetermined), tuple(at_bounds))


def _slope(model: Model, constants: Floats, i: int, count: int) -> Floats:
    """The residuals' derivative by ln k, or by E in its unit. Zeros if it cannot be computed."""
    ends = np.tile(constants, (2, 1))
    steps = np.array([_DIFFERENCE, -_DIFFERENCE])
    if i < len(model.steps):
        ends[:, i] *= np.exp(steps)
    else:
        ends[:, i] += steps * model.units()[i]
    for rtol in _RTOL, 100 * _RTOL, 1000 * _RTOL:
        try:
            above, below = (model.residuals(end, rtol) for end in ends)
        except TrialFailed:
            continue
        return (above - below) / (2 * _DIFFERENCE)
    return np.zeros(count)


def _noise(residuals: Floats, fitted: int, absolute: bool) -> float:
    if len(residuals) <= fitted:
        return math.nan
    if not absolute:
        return math.sqrt(residuals @ residuals / (len(residuals) - fitted))
    # An absolute fit passes through as many points as it has constants. The median of the others
    # gives a normal noise in spite of outliers, and such a fit is √(π/2) times less exact.
    median = float(np.median(np.sort(np.abs(residuals))[fitted:]))
    return math.sqrt(math.pi / 2) * 1.4826 * median
