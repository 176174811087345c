"""A method's search for a problem, with the run's policies around it."""

import math

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.observations import Columns, Observations, Shape
from peanopt._evaluation.functions import Functions
from peanopt._run.policies.numbered import Numbered
from peanopt._run.policies.wrappers import Decoded, Enumerated, FirstPoints, Misses, Screened
from peanopt._run.problem import Problem
from peanopt._run.screen import Screen
from peanopt._searches.linear import LinearCube, restricted
from peanopt._searches.methods import start_search
from peanopt._searches.protocol import Method, Search
from peanopt._store.store import Store

# A search that names so many known or screened-out points in a row has nothing left to offer.
_MOST_MISSES = 50_000
_MOST_MISSES_IF_NOISY = 3_000  # There, each point is chosen by a Gaussian process.
_MOST_LISTED = 1_000_000  # A finite space up to this size is gone through to its end.
# One that sweeps, as a grid does under each outer point, may miss so many sweeps, within a limit.
_SWEEPS, _MOST_MISSES_IF_SWEEPING = 30, 2_000_000


def assemble(
    problem: Problem,
    method: Method,
    screen: Screen,
    store: Store,
    starts: Floats,
    share: tuple[int, int],
) -> Numbered:
    """A new search, which knows no trial yet. `share` is its rank and the number of ranks."""
    space, shape, definition, misses = problem.space, problem.shape, problem.definition, Misses()
    capabilities = method._capabilities
    stated = definition.n_constraints + definition.n_equalities
    capabilities.check_size(constraints=stated, objectives=len(definition.maximize))
    search: Search = Decoded(start_search(method, shape), space)
    sweep = method._plan(space.cube).sweep
    most_misses = max(_MOST_MISSES, min(_SWEEPS * sweep, _MOST_MISSES_IF_SWEEPING))
    if shape.noisy and not sweep and space.points == math.inf:
        most_misses = _MOST_MISSES_IF_NOISY
    if space.points < math.inf and not sweep and (problem.screen or not shape.noisy):
        kept = capabilities.keeps_linear and isinstance(restricted(shape).cube, LinearCube)
        passing = screen.passing if problem.screen else None
        linear = shape.linear if kept else None
        search = Enumerated(search, space, misses, passing, share, linear, shape.noisy)
        most_misses = math.inf if space.points <= _MOST_LISTED else most_misses
    if (waits := capabilities.waits_for_start) or len(starts):
        made = (lambda: numbered.own_points()) if shape.noisy else None
        search = FirstPoints(search, starts, lambda: waits and bool(numbered.unasked), made)
    if problem.screen:
        search = Screened(search, screen, store, misses)
    numbered: Numbered = Numbered(
        search,
        store,
        _Observer(store, problem.functions, shape, method).observe,
        misses,
        points=space.points,
        most_misses=most_misses,
        screened=bool(problem.screen) and not sweep,
        repeat=shape.noisy,
    )
    return numbered


class _Observer:
    def __init__(self, store: Store, functions: Functions, shape: Shape, method: Method) -> None:
        self._check_size = method._capabilities.check_size
        self._store, self._functions, self._shape = store, functions, shape
        self._columns, self._width = Columns(), 1

    def observe(self, numbers: Ints) -> Observations:
        """Finished trials as a search is told them."""
        store = self._store
        values = store.values.take(numbers, 0)
        if values.shape[1] != self._width:
            self._width = values.shape[1]
            shown = store.definition.n_equalities  # Named outputs show them only in a trial.
            self._columns = self._functions.columns(store.widths, self._width - 1, shown)
            self._check_size(constraints=self._width - 1 - len(self._columns.equalities))
        seen = Observations(values, self._columns)
        if store.front is not None:
            missing, count = np.isnan(values[:, :1]), store.objectives.shape[1]
            self._check_size(objectives=count)
            costs = store.objectives[numbers] * (store.signs if count else 1.0)
            seen.objectives = np.where(missing, math.nan, costs)
            values[:, :1] = np.where(missing, math.nan, 0.0)
        elif store.sign < 0:
            values[:, 0] *= -1
        if self._shape.misfit:
            seen.residuals = [store.residuals.get(number) for number in numbers.tolist()]
        return seen
