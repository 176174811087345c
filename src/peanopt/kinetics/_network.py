"""The rate equations of a mechanism, their Jacobian, and their solution."""

import math
import threading
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.integrate import ODEintWarning, Radau, odeint

from peanopt._core.arrays import Floats, Ints
from peanopt._core.jit import compiled, inlined
from peanopt._evaluation.functions import TrialFailed
from peanopt.kinetics._equations import Equation
from peanopt.kinetics._laws import RateLaws, evaluate

_MAX_STEPS = 5000  # Of LSODA, between two of the times.
_MAX_RADAU_STEPS = 1000  # In all.
_BLOWN_UP = 1e12  # Times the largest concentration that the user gave.
# All threads share Python's filters of warnings, by which LSODA's failure is caught.
_SOLVER_LOCK = threading.Lock()


class Network:
    """dy/dt = Σ (net coefficient)·k·Π y^order over one-way steps, as in Barkalov, Lebedev and
    Karchkov, "Analysis and elimination of bottlenecks in parallel algorithm for solving global
    optimization problems"."""

    def __init__(
        self,
        species: Sequence[str],
        steps: Sequence[tuple[Equation, dict[str, float]]],
        laws: tuple[RateLaws, Sequence[Equation]] | None = None,
    ) -> None:
        """Each step is an equation and its orders. Further equations may have `laws` for rates."""
        place = {name: i for i, name in enumerate(species)}
        # A row for each step: how many factors and changes it has, and then each of them as a
        # species and its order or net coefficient. Numba takes one array faster than several.
        rows = []
        for equation, orders in steps:
            left, right = equation.left, equation.right
            net = {name: right.get(name, 0) - left.get(name, 0) for name in left | right}
            factors = [(place[name], p) for name, p in orders.items() if p or net.get(name, 0) < 0]
            changes = [(place[name], n) for name, n in net.items() if n]
            rows.append([len(factors), len(changes), *np.ravel(factors + changes)])
        self._table = np.zeros((len(rows), max(map(len, rows), default=0)))
        for row, entries in zip(self._table, rows, strict=True):
            row[: len(entries)] = entries
        self._laws: RateLaws | None = laws[0] if laws else None
        equations = laws[1] if laws else ()
        nets = [
            [one.right.get(n, 0.0) - one.left.get(n, 0.0) for n in species] for one in equations
        ]
        self._nets = np.array(nets, float)

    def solve(
        self,
        k: Floats,
        initial: Floats,
        times: Floats,
        scales: tuple[float, float],
        rtol: float,
        values: Mapping[str, float] | None = None,
    ) -> Floats:
        """Concentrations from time 0, with a row for each of the ascending `times`.

        `scales` are the smallest and the largest concentration that matter, and `values` are for
        the laws. LSODA is much faster than SciPy's Radau, which takes over where it gives up.

        Raises:
            TrialFailed: If the solution blows up or the solvers stall.
        """
        atol = 1e-3 * rtol * scales[0]
        args: Any = k, self._table, 1e-7 * scales[0], _BLOWN_UP * scales[1]
        system: Any = right_side, jacobian
        if (laws := self._laws) is not None:
            args += laws.tape, laws.registers(values or {}), laws.results, self._nets
            system = right_side_by_laws, jacobian_by_laws
        with _SOLVER_LOCK, warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            warnings.simplefilter("error", ODEintWarning)
            try:
                grid = np.concatenate([[0.0], times])
                with suppress(ODEintWarning):
                    return odeint(
                        system[0], initial, grid, args, system[1],
                        rtol=rtol, atol=atol, mxstep=_MAX_STEPS,
                    )[1:]  # fmt: skip
                return _radau(system, initial, times, args, 100 * rtol, 100 * atol)
            except (OverflowError, ValueError):  # SciPy refuses an infinite matrix with the second.
                raise TrialFailed("the concentrations blew up") from None
            except ZeroDivisionError:
                raise TrialFailed("a rate's formula is infinite or not a number") from None


def _radau(
    system: Any, initial: Floats, times: Floats, args: Any, rtol: float, atol: float
) -> Floats:
    found, done = np.empty((len(times), len(initial))), 0
    solver = Radau(
        lambda t, y: system[0](np.ascontiguousarray(y), t, *args),
        0.0,
        initial,
        times[-1],
        jac=lambda t, y: system[1](np.ascontiguousarray(y), t, *args),
        rtol=rtol,
        atol=atol,
    )
    for _ in range(_MAX_RADAU_STEPS):
        solver.step()
        if solver.status == "failed":
            break
        reached = int(np.searchsorted(times, solver.t, "right"))
        if reached > done:
            found[done:reached], done = solver.dense_output()(times[done:reached]).T, reached
        if done == len(times):
            return found
    raise TrialFailed(f"the solver stalled near time {solver.t:.3g}")


@inlined
def _power(y: float, order: float, trace: float) -> tuple[float, float]:
    """y^order and its derivative, made safe for the solver's small errors around y = 0.

    It keeps the sign of y, which draws a negative concentration back to 0. Below `trace`, other
    orders turn into the first: slopes stay finite, and a step of order 0 ends with its reactant.
    """
    if order == 1:
        return y, 1.0
    if order == 2:
        return y * abs(y), 2 * abs(y)
    size = math.hypot(y, trace)
    if order < 0:
        return size**order, order * size ** (order - 1) * (y / size)
    rest = size ** (order - 1)
    return y * rest, rest * (1 + (order - 1) * (y / size) ** 2)


@compiled
def right_side(
    y: Floats, t: float, k: Floats, table: Floats, trace: float, ceiling: float
) -> Floats:
    for amount in y:
        if not abs(amount) < ceiling:
            raise OverflowError
    found = np.zeros(len(y))
    for step in range(len(k)):
        middle = 2 + 2 * int(table[step, 0])
        rate = k[step]
        for i in range(2, middle, 2):
            rate *= _power(y[int(table[step, i])], table[step, i + 1], trace)[0]
        for i in range(middle, middle + 2 * int(table[step, 1]), 2):
            found[int(table[step, i])] += table[step, i + 1] * rate
    return found


@compiled
def jacobian(y: Floats, t: float, k: Floats, table: Floats, trace: float, ceiling: float) -> Floats:
    found = np.zeros((len(y), len(y)))
    for step in range(len(k)):
        middle = 2 + 2 * int(table[step, 0])
        for by in range(2, middle, 2):
            slope = k[step]
            for i in range(2, middle, 2):
                value, derivative = _power(y[int(table[step, i])], table[step, i + 1], trace)
                slope *= derivative if i == by else value
            for i in range(middle, middle + 2 * int(table[step, 1]), 2):
                found[int(table[step, i]), int(table[step, by])] += table[step, i + 1] * slope
    return found


@compiled
def right_side_by_laws(
    y: Floats, t: float, k: Floats, table: Floats, trace: float, ceiling: float,
    tape: Ints, registers: Floats, results: Ints, nets: Floats,
) -> Floats:  # fmt: skip
    found = right_side(y, t, k, table, trace, ceiling)
    evaluate(y, t, tape, registers, np.zeros((0, 0)))
    for law in range(len(results)):
        if not math.isfinite(registers[results[law]]):
            raise ZeroDivisionError
        for i in range(len(y)):
            found[i] += nets[law, i] * registers[results[law]]
    return found


@compiled
def jacobian_by_laws(
    y: Floats, t: float, k: Floats, table: Floats, trace: float, ceiling: float,
    tape: Ints, registers: Floats, results: Ints, nets: Floats,
) -> Floats:  # fmt: skip
    found = jacobian(y, t, k, table, trace, ceiling)
    derivatives = np.zeros((len(registers), len(y)))
    for i in range(len(y)):
        derivatives[i, i] = 1.0
    evaluate(y, t, tape, registers, derivatives)
    for law in range(len(results)):
        for i in range(len(y)):
            for j in range(len(y) if nets[law, i] else 0):
                found[i, j] += nets[law, i] * derivatives[results[law], j]
    return found
