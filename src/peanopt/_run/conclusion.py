"""The `Result` that a store's trials make."""

import math
from collections.abc import Collection
from functools import partial
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.ranking import largest_violation
from peanopt._formats.wording import quantity
from peanopt._run.estimate import Estimate, Estimator
from peanopt._run.noise_evidence import evidence
from peanopt._run.result import Reason, Result
from peanopt._run.trials import first_trials
from peanopt._store.store import Store
from peanopt._store.table import FAILED, FEASIBLE


def conclude(
    store: Store,
    reason: Reason,
    why: str,
    otherwise: tuple[Floats, str, float] | None = None,
    *,
    interim: Estimator | None = None,
    brief: bool = False,
    dead_ranks: Collection[int] = (),
) -> Result:
    """`why` explains the reason. With no trial, `otherwise` has the point, trouble and `maxcv`.

    A `brief` result looks for no signs of noise. An `interim` estimator saves a fresh fit.
    """
    if dispute := store.lengths.dispute:  # A trial that seemed whole may have proved short.
        stale, store = store, Store(store.definition)
        store.adopt(stale.table())
        store.iterations = stale.iterations
    best, layout, front = store.best, store.definition.layout, None
    fun: Any = math.nan
    success = best >= 0 and bool(store.facts[best]["status"] == FEASIBLE)
    answer: int | None
    estimate, stderr = None, math.nan if store.definition.noise else 0.0
    if success and store.definition.noise:
        estimate = (interim or Estimator(store)).running()
    elif success and not (brief or store.definition.several):
        why = f"{why} {evidence(store)}".rstrip()
    if estimate is not None:
        point, fun, stderr = store.x[estimate.best], estimate.fun, estimate.stderr
        success, trouble = estimate.success, _doubt(store, estimate)
        maxcv = _maxcv(store, [estimate.best])
        maxcv = max(maxcv, estimate.doubt[1]) if estimate.doubt else maxcv
    elif best >= 0:
        point, fun, trouble = store.x[best], float(store.values[best, 0]), _trouble(store, reason)
        maxcv = _maxcv(store, [best])
    else:
        point, trouble, maxcv = otherwise or (
            np.full(len(layout.kinds), math.nan),
            "No trial can be the answer yet." if store.finished else "No trial has finished.",
            math.nan,
        )
    x, answer = layout.present(point), best if estimate is None else estimate.best
    if answer < 0 or store.front is not None or answer in store.errors:
        answer = None
    if store.front is not None:
        front = store.front.numbers
        front = front[np.lexsort((front, *store.objectives[front].T[::-1]))]
        x, fun = store.x[front], store.objectives[front]
        x = list(map(layout.present, x)) if layout.names else x
        maxcv = _maxcv(store, front) if len(front) else maxcv
    return Result(
        x=x,
        fun=fun,
        stderr=stderr,
        maxcv=maxcv,
        success=success and not dispute,
        message=f"{dispute or trouble} {why}".lstrip(),
        reason=reason,
        nfev=store.made,
        nit=store.iterations,
        _dead_ranks=frozenset(dead_ranks),
        _copy_trials=partial(first_trials, store, store.finished, answer, front, estimate),
    )


def _maxcv(store: Store, numbers: Ints | list[int]) -> float:
    """NaN if one of them failed."""
    definition, statuses = store.definition, set(store.facts["status"][numbers].tolist())
    if FAILED in statuses:
        return math.nan
    if statuses == {FEASIBLE} and not (definition.n_equalities or any(definition.patterns)):
        return 0.0  # A callback asks after each iteration.
    constraints = store.values[numbers, 1:]
    return largest_violation(
        constraints, definition.equality_columns(store.widths, constraints.shape[1])
    )


def _doubt(store: Store, estimate: Estimate) -> str:
    """What the noise of the constraints leaves open."""
    if estimate.doubt is None:
        return ""
    column, value = estimate.doubt
    label = store.definition.label(store.widths, column)
    if estimate.success:
        return f"At the best point {label} is probably met, but by less than its noise can tell."
    miss = quantity(value, label.unit, 2)
    return f"No trial is feasible by estimate: {label} is missed by about {miss}."


def _trouble(store: Store, reason: Reason) -> str:
    """Why the best trial is no solution, or nothing if it is one."""
    best = store.best
    status, index = store.facts[best]["status"], store.facts[best]["index"]
    if status == FEASIBLE:
        return ""
    if status == FAILED:
        if reason is Reason.FAILURES:  # Its own sentence names the first.
            return "Every trial failed."
        return f"Every trial failed. The first failure: {store.errors.get(best)}."
    label = store.definition.label(store.widths, index - 1)
    miss = quantity(store.values[best, index], label.unit)
    if store.errors:  # A trial may have met the constraint, and failed after it.
        return (
            f"No trial was feasible. {len(store.errors)} failed, the first because "
            f"{next(iter(store.errors.values()))}. In the others {label} was never met, "
            f"and missed by at least {miss}."
        )
    where = " together with those before it" if index > 1 else ""
    return f"No trial was feasible: {label} was never met{where}, and missed by at least {miss}."
