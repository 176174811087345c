"""Objectives that are more than a function, and what they ask of a run."""

import logging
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
from peanopt._evaluation.returns import Returns
from peanopt._evaluation.staged import PreparedCache, Staged
from peanopt._searches.protocol import Method, Plan
from peanopt._store.definition import longest_widths
from peanopt._store.table import Outcomes

_log = logging.getLogger("peanopt")
_VECTORIZED_BATCH = 32
_LEAST_KEPT = 8  # Prepared points.


def prepare(functions: Functions, space: Space, method: Method) -> tuple[Functions, int]:
    """The functions as the run should call them, and the default batch size for each worker."""
    objective = functions.objective
    if not callable(objective):
        raise TypeError(f"func must be a function; got {objective!r}")
    batch = _VECTORIZED_BATCH if functions.vectorized else 1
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
        batch = _start(last, functions, space, bool(staged))
        changes |= {"vectorized": True, "returns": Returns(last.n_constraints)}
        changes["pointwise"] = not functions.vectorized
    batch = plan.batch_size(batch, bool(staged))
    if changes:
        given = {field.name: getattr(functions, field.name) for field in fields(functions)}
        functions = _InParts(**given | changes)
    return functions, batch


def _start(kernel: Kernel, functions: Functions, space: Space, staged: bool) -> int:
    """Build the kernel, so that its errors come before any trial. Returns its batch size."""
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
    device = kernel._build(space.variables)
    _log.info("The kernel runs on %s", device)
    return device.batch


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


@dataclass(frozen=True, slots=True)
class _InParts(Functions):
    """Functions that take a batch in several calls, of which each may fail alone."""

    stages: _Stages | None = None  # Then each call has one outer point.
    pointwise: bool = False  # The constraints take one point, although the objective takes many.

    def evaluate(self, x: Floats) -> Outcomes:
        checked = self.pointwise and self.constraints
        if self.objective is None and not checked:  # A screen.
            return Functions.evaluate(self, x)
        if not checked and (len(x) == 1 or self.stages is None):
            return self._call(x)
        merged, begun = replace(Outcomes.failed(len(x)), started=time()), perf_counter()
        alive, rest, skipped = np.arange(len(x)), self, 0
        if checked:
            one = replace(self, objective=None, vectorized=False, returns=Returns())
            for i in alive[:, None]:
                self._merge(merged, i, Functions.evaluate(one, x[i]), 0)
            alive, skipped = alive[merged.values[:, 0] == 0], sum(merged.widths)
            rest = replace(self, constraints=())
        for group in self._groups(x, alive) if self.objective and len(alive) else ():
            self._merge(merged, group, rest._call(x[group]), skipped)
        merged.duration = (perf_counter() - begun) / len(x)
        return merged

    def _call(self, x: Floats) -> Outcomes:
        if self.stages is None:
            return Functions.evaluate(self, x)
        return Functions.evaluate(replace(self, objective=partial(self.stages.value, x[0])), x)

    def _groups(self, x: Floats, places: Ints) -> list[Ints]:
        """The places, by outer point."""
        if self.stages is None:
            return [places]
        outer = x[places, : len(self.stages.outer.kinds)]
        order = np.lexsort(outer.T)
        cuts = np.flatnonzero((outer[order[1:]] != outer[order[:-1]]).any(axis=1)) + 1
        return sorted(np.split(places[order], cuts), key=lambda group: group[0])

    def _merge(self, merged: Outcomes, places: Ints, part: Outcomes, skipped: int) -> None:
        """Put `part` in its places, its constraints after the first `skipped`."""
        merged.put(places, part, skipped)
        labels = [constraint.label for constraint in self.constraints]
        merged.widths = longest_widths(labels, merged.widths, part.widths)
