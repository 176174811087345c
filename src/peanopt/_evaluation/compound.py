"""Objectives that are more than a function, and what they ask of a run."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial
from time import perf_counter, time
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.layout import Layout
from peanopt._core.space import Space
from peanopt._evaluation.functions import Functions
from peanopt._evaluation.kernel import Kernel
from peanopt._evaluation.kernel.devices import Device
from peanopt._evaluation.kernel.sizes import first_batch
from peanopt._evaluation.returns import Returns
from peanopt._evaluation.staged import PreparedCache, Staged
from peanopt._searches.protocol import Method, Plan
from peanopt._store.table import Outcomes

_log = logging.getLogger("peanopt")
_VECTORIZED_BATCH = 32
_LEAST_KEPT = 8  # Prepared points.
_SETTINGS = tuple(field.name for field in fields(Functions))


def vectorized_batch(objective: Any, space: Space, method: Method) -> int:
    """The default batch size for each worker, if the functions are vectorized."""
    return method._plan(space.cube).batch_size(_VECTORIZED_BATCH, isinstance(objective, Staged))


def prepare(
    functions: Functions, space: Space, method: Method, budget: float = math.inf
) -> tuple[Functions, int]:
    """The functions as the run should call them, and the default batch size for each worker.

    `budget` is a worker's share of the trials.
    """
    objective = functions.objective
    if not callable(objective):
        raise TypeError(f"func must be a function; got {objective!r}")
    staged = objective if isinstance(objective, Staged) else None
    last = staged.finish if staged else objective
    changes: dict[str, Any] = {}
    if functions.returns.several and isinstance(objective, Staged | Kernel):
        raise ValueError(f"a {type(objective).__name__} has one objective: use minimize()")
    if functions.returns.misfit and isinstance(last, Kernel):
        raise ValueError("a Kernel has one value, and no residuals: use minimize()")
    plan = method._plan(space.cube)
    if staged:
        changes["stages"] = _stages(staged, space, plan)
    if isinstance(last, Kernel):
        device = _start(last, functions, space, bool(staged))
        usual = first_batch(device, last.terms, math.inf if plan.sweep else budget)
        batch = plan.batch_size(usual, bool(staged))
        changes |= {"vectorized": True, "returns": Returns(last.n_constraints), "kernel": last}
        changes["pointwise"] = not functions.vectorized
    elif functions.vectorized:
        batch = functions.padded or vectorized_batch(objective, space, method)
    else:
        batch = plan.batch_size(1, bool(staged))
    if changes:
        functions = CompoundFunctions(**_settings(functions) | changes, origin=functions)
    return functions, batch


def _settings(functions: Functions) -> dict[str, Any]:
    return {name: getattr(functions, name) for name in _SETTINGS}


def _start(kernel: Kernel, functions: Functions, space: Space, staged: bool) -> Device:
    """Build the kernel, so that its errors come before any trial."""
    if (declared := functions.returns.n_constraints) not in (0, kernel.n_constraints):
        raise ValueError(
            f"n_constraints={declared}, but the kernel has {kernel.n_constraints}: "
            "give the number to Kernel(..., n_constraints=) alone"
        )
    if functions.returns.n_equalities:
        raise ValueError("a Kernel has no equalities: give them as constraints= instead")
    if words := next(iter(space.layout.words.values()), None):
        raise TypeError(
            f"a Kernel takes numbers, but {words}: number them, as in Choice([0, 1, 2])"
        )
    if not staged:
        kernel._bind(functions.args)
    device = kernel._build(space.variables).device
    _log.info("The kernel runs on %s", device)
    return device


@dataclass(frozen=True)
class _Stages:
    prepare: Callable[..., Any]
    finish: Callable[..., Any]
    outer: Layout
    store: PreparedCache

    def value(self, point: Floats, x: Any, *args: Any) -> Any:
        """The objective at `x`, which shares its outer variables with the row `point`."""
        outer = point[: len(self.outer.kinds)] + 0.0  # −0.0 + 0.0 is 0.0.
        prepared = self.store.get(
            outer.tobytes(), point.tobytes(), lambda: self.prepare(self.outer.present(outer), *args)
        )
        return self.finish(prepared, x, *args)


def _stages(staged: Staged, space: Space, plan: Plan) -> _Stages:
    if len(sizes := plan.block_sizes) < 2:
        raise ValueError(
            "a Staged objective needs method=Nested(blocks) with two blocks or more, such as "
            "Nested([2, 3]): they say which variables `prepare` takes"
        )
    layout, split = space.layout, space.variables - sizes[-1]
    finish = staged.finish._finish if isinstance(staged.finish, Kernel) else staged.finish
    names, labels = (one and one[:split] for one in (layout.names, layout.labels))
    outer = Layout(names, layout.kinds[:split], labels)
    kept = PreparedCache(max(2 * plan.outer_width, _LEAST_KEPT))
    return _Stages(staged.prepare, finish, outer, kept)


@dataclass(frozen=True, slots=True, kw_only=True)
class CompoundFunctions(Functions):
    """Functions that take a batch in several calls, of which each may fail alone."""

    origin: Functions  # Its class makes the calls, since that of a problem file has a context.
    stages: _Stages | None = None  # Then each call has one outer point.
    kernel: Kernel | None = None  # The objective, or its last stage.
    pointwise: bool = False  # The constraints take one point, although the objective takes many.

    @property
    def objective_columns(self) -> int:
        return 0 if self.kernel else self.padded

    def evaluate(self, x: Floats) -> Outcomes:
        if self.objective is None:  # A screen.
            return self.check(x)
        apart = self.kernel is not None and bool(self.constraints)
        if not apart and (len(x) == 1 or self.stages is None):
            return self._call(x)
        started, begun = time(), perf_counter()
        merged = self.check(x) if apart else Outcomes.failed(len(x))
        alive = np.flatnonzero(merged.values[:, 0] == 0) if apart else np.arange(len(x))
        skipped = sum(merged.widths)
        for group in self._groups(x, alive) if len(alive) else ():
            self._merge(merged, group, self._call(x[group]), skipped)
        merged.started, merged.duration = started, (perf_counter() - begun) / len(x)
        return merged

    def check(self, x: Floats) -> Outcomes:
        """The constraints alone. A point that meets them all has the value 0."""
        if not self.constraints:
            return Outcomes(np.zeros((len(x), 1)))
        if self.vectorized and not self.pointwise:
            return self._plain(objective=None).evaluate(x)
        return self._plain(objective=None, vectorized=False)._in_calls(x, 1)

    def for_kernel(self, columns: Floats) -> Any:
        """A kernel's argument. Unlike the user's functions, it needs no copy."""
        return columns if self.present is np.ndarray.copy else self.present(columns)

    def _plain(self, **changes: Any) -> Functions:
        return replace(self.origin, **_settings(self) | changes)

    def _call(self, x: Floats) -> Outcomes:
        """One call of the objective. Before a kernel, the constraints have been checked."""
        changes: dict[str, Any] = {}
        if self.stages is not None:
            changes["objective"] = partial(self.stages.value, x[0])
        if self.kernel is not None:
            changes |= {"constraints": (), "padded": 0, "present": self.for_kernel}
        return self._plain(**changes).evaluate(x)

    def _groups(self, x: Floats, places: Ints) -> list[Ints]:
        """The places, by outer point."""
        if self.stages is None:
            return [places]
        outer = x[places, : len(self.stages.outer.kinds)]
        order = np.lexsort(outer.T)
        cuts = np.flatnonzero((outer[order[1:]] != outer[order[:-1]]).any(axis=1)) + 1
        return sorted(np.split(places[order], cuts), key=lambda group: group[0])
