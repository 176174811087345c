"""A problem as a call states it, and the search for it with the run's policies around."""

import logging
import math
from dataclasses import replace
from typing import Any

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._core.linear import Linear
from peanopt._core.observations import Columns, Observations, Shape
from peanopt._core.space import Space
from peanopt._evaluation.constraints import Constraint, linear_part
from peanopt._evaluation.fingerprint import fingerprint
from peanopt._evaluation.functions import Functions
from peanopt._run.noise.arguments import read_noise, refuse_problem
from peanopt._run.policies.given import Enumerated, FirstPoints
from peanopt._run.policies.numbered import Numbered
from peanopt._run.policies.screened import Screened
from peanopt._run.policies.wrapper import Decoded, Misses
from peanopt._run.screen import Screen
from peanopt._run.several import read_maximize
from peanopt._searches.linear import LinearCube, restricted
from peanopt._searches.methods import start_search
from peanopt._searches.protocol import Method, Search
from peanopt._store.definition import Definition
from peanopt._store.store import Store
from peanopt._store.table import INFEASIBLE

_log = logging.getLogger("peanopt")

# A search that names so many known or screened-out points in a row has nothing left to offer.
_MOST_MISSES = 50_000
_MOST_LISTED = 1_000_000  # A finite space up to this size is gone through to its end.
# One that sweeps, as a grid does under each outer point, may miss so many sweeps, within a limit.
_SWEEPS, _MOST_MISSES_IF_SWEEPING = 30, 2_000_000
_MISSED_EQUALITY = (
    "This method seldom meets an equality: leave method= out, raise equality_tol, or solve the "
    "equality for one variable."
)


class Problem:
    def __init__(
        self,
        space: Space,
        functions: Functions,
        screen: tuple[Constraint, ...],
        maximize: Any,
        noise: Any = False,
    ) -> None:
        returns, constraints = functions.returns, functions.constraints
        self.space, self._functions = space, functions
        spec = space.from_file.specification if space.from_file else None
        equalities = returns.n_equalities or (spec and spec.has_equalities)
        self.definition = Definition(
            space.layout,
            read_maximize(maximize, returns.several),
            tuple(constraint.label for constraint in constraints),
            tuple(constraint.digest() for constraint in constraints),
            returns.n_constraints,
            len(screen),
            several=returns.several,
            n_equalities=returns.n_equalities,
            equality_tol=returns.equality_tol if equalities else None,
            specification=spec,
            noise=read_noise(noise),
            code=fingerprint(functions),
            misfit=returns.misfit,
            patterns=tuple(constraint.pattern for constraint in constraints),
        )
        if self.definition.noise:
            others = [one for one in constraints + screen if linear_part((one,), space) is None]
            equal = equalities or any(one.equal is not None and one.equal.any() for one in others)
            refuse_problem(several=returns.several, equalities=bool(equal))
        joint = bool(returns.n_constraints or equalities or (spec and spec.limited))
        self.shape = Shape(
            space.cube,
            noise=self.definition.deviation,
            several=returns.several,
            constrained=bool(joint or constraints or screen),
            ordered=bool(constraints),
            linear=linear_part(screen + constraints, space),
            misfit=spec.fit.misfit if spec and spec.fit else returns.misfit,
        )
        self.screen = None
        if screen:
            self.screen = Screen(replace(functions, objective=None, constraints=screen))

    def passing(self, x: Floats) -> Bools:
        """Which points pass the screen."""
        if self.screen is None:
            return np.ones(len(x), np.bool_)
        return np.asarray(self.screen.check(x)[:, 0] == 0)

    def starts(self, x0: Any) -> Floats:
        """The first points. One that the screen rejects is moved on to its linear constraints."""
        space = self.space
        if x0 is None:
            return np.empty((0, space.variables))
        x = space.read("x0", x0, partial=True)
        if not len(rejected := np.flatnonzero(~self.passing(x))):
            return x
        given, cube = x[rejected], restricted(self.shape).cube
        if isinstance(cube, LinearCube):
            x[rejected] = space.decode(cube.nearest(space.encode(given)))
            for row, point, stated in zip(rejected, given, space.stated(x0)[rejected], strict=True):
                if (completed := self._completed(point, stated, cube.linear)) is not None:
                    x[row] = completed
        for point, moved, passes in zip(given, x[rejected], self.passing(x[rejected]), strict=True):
            fate = f"is moved to {space.layout.present(moved)}" if passes else "is not tried"
            text = "The point %s of x0 does not pass the screen, and %s"
            _log.warning(text, space.layout.present(point), fate)
        return x

    def _completed(self, x: Floats, stated: Bools, linear: Linear) -> Floats | None:
        """`x`, if moving only the variables that are not `stated` lets it pass the screen."""
        space, point = self.space, self.space.encode(x[None])
        rest = linear.holding(point[0], stated[space.free])
        if not rest.matrix.any():
            return None
        if not isinstance(cube := restricted(replace(self.shape, linear=rest)).cube, LinearCube):
            return None
        moved = space.canonical(np.where(stated, x, space.decode(cube.nearest(point))))
        return moved[0] if self.passing(moved)[0] else None

    def advice(self, method: Method, store: Store) -> str:
        """A sentence for a run that has met no equality because its method does not aim at them."""
        if method._capabilities.keeps_linear:
            return ""
        if store.best >= 0:
            fact, columns = store.facts[store.best], store.values.shape[1] - 1
            if fact["status"] != INFEASIBLE:
                return ""
            missed = int(fact["index"]) - 1
            first = store.definition.equality_columns(store.widths, columns)
        elif self.screen is not None and not store.size:
            missed, first = self.screen.missed, self.screen.columns.equalities
        else:
            return ""
        return _MISSED_EQUALITY * (missed in first or missed in first + 1)

    def _kept(self, method: Method) -> LinearCube | None:
        """The cube of a method whose points all meet the linear constraints."""
        cube = restricted(self.shape).cube if method._capabilities.keeps_linear else None
        return cube if isinstance(cube, LinearCube) else None

    def admits(self, x: Floats) -> Bools:
        """Which points lie in the box and pass the screen."""
        admitted = np.all((x >= self.space.low) & (x <= self.space.high), axis=1)
        admitted[admitted] = self.passing(x[admitted])
        return np.asarray(admitted)

    def search(
        self, method: Method, store: Store, starts: Floats, share: tuple[int, int]
    ) -> Numbered:
        """A new search, which knows no trial yet. `share` is its rank and the number of ranks."""
        space, screen, misses = self.space, self.screen, Misses()
        stated = self.definition.n_constraints + self.definition.n_equalities
        method._capabilities.check_size(
            constraints=stated, objectives=len(self.definition.maximize)
        )
        search: Search = Decoded(start_search(method, self.shape), space)
        sweep = method._plan(space.cube).sweep
        most_misses = max(_MOST_MISSES, min(_SWEEPS * sweep, _MOST_MISSES_IF_SWEEPING))
        if space.points < math.inf and not (sweep or self.shape.noisy):
            linear = self.shape.linear if self._kept(method) else None
            passing = self.passing if screen else None
            search = Enumerated(search, space, misses, passing, share, linear)
            most_misses = math.inf if space.points <= _MOST_LISTED else most_misses
        if (waits := method._capabilities.waits_for_start) or len(starts):
            made = (lambda: numbered.own_points()) if self.shape.noisy else None
            search = FirstPoints(search, starts, lambda: waits and bool(numbered.unasked), made)
        if screen is not None:
            search = Screened(search, screen, store, misses)
        numbered: Numbered = Numbered(
            search,
            store,
            _Observer(store, self._functions, self.shape, method).observe,
            misses,
            points=space.points,
            most_misses=most_misses,
            digs=screen is not None and not sweep,
            repeat=self.shape.noisy,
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
