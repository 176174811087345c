"""One trial as a local optimum: the models around it, and whether its descent converged."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._explain.local import Local, Neighbourhood
from peanopt._explain.optimality import Optimality, optimality
from peanopt._explain.record import Record
from peanopt._explain.scaled import Scaled
from peanopt._explain.smoothed import smoothed_model
from peanopt._explain.squares import squares_model
from peanopt._explain.surface import Surface

_MOST_LIMITS = 60  # Of more constraints, only those nearest to binding get a model.
CLOSE = 0.5  # With more slack than this, no short step reaches a limit.
ON = 1e-3  # As a share of the box: a trial this near a limit is on it.
_NEAR = 0.05  # Multipliers hold if the models put the optimum this near.
_MOST_NEIGHBOURS = 1000
_SETTLED = 1e-4  # A descent has converged if its steps are this short.


class Optimum:
    """The local models at `trial`.

    Those of the functions that have `surfaces` come from these. A constraint's is under its column,
    and the objective's under `None`.

    Attributes:
        moving: The places in `axes` of those that are continuous.
    """

    def __init__(
        self,
        record: Record,
        cost: Scaled,
        limits: list[Scaled],
        trial: int,
        surfaces: Mapping[int | None, Surface] | None = None,
    ) -> None:
        self.record, self.cost, self.limits, self.trial = record, cost, limits, trial
        self.point, self.around = record.points[trial], Neighbourhood(record, trial)
        self.axes = self.around.axes
        self.moving = np.flatnonzero(record.space.cube.counts[self.axes] == 0)
        self._surfaces = surfaces or {}
        self._models: dict[int, Local | None] = {}

    @cached_property
    def model(self) -> Local | None:
        """The objective's."""
        return self._squares_model() or self._model(None, self.cost)

    def _model(self, key: int | None, function: Scaled) -> Local | None:
        surface = self._surfaces.get(key)
        smoothed = surface and smoothed_model(surface, self.point, self.axes)
        return smoothed or self.around.model(function.values)

    def level(self, column: int) -> float:
        """A constraint's value here, without its noise if it has a surface."""
        if surface := self._surfaces.get(column):
            return float(surface.mean(self.point[None])[0])
        return float(self.limits[column].values[self.trial])

    def _squares_model(self) -> Local | None:
        if not len(self.axes) or self.record.squared([self.trial]) is None:
            return None
        rows, offsets = self.around.nearest(self.cost.values, 4 * len(self.axes) + 8)
        if (residuals := self.record.squared([self.trial, *rows.tolist()])) is None:
            return None
        residuals /= np.sqrt(self.cost.unit)
        return squares_model(offsets, residuals[0], residuals[1:])

    @cached_property
    def slack(self) -> Floats:
        """Each constraint's distance from binding, as a share of its usual distance."""
        rows = slice(None, None, 1 + len(self.record.trials) // 5000)

        def share(values: Floats) -> float:
            usual = np.nanquantile(np.abs(np.append(values[rows], 0.0)), 0.9)
            return abs(values[self.trial]) / usual if usual > 0 else 1.0

        shares = np.array([share(one.values) for one in self.limits])
        shares[self.record.enforced] = 0.0
        return shares

    @cached_property
    def nearest(self) -> Ints:
        """The constraints that get a model, first those nearest to binding."""
        order = np.argsort(self.slack, kind="stable")[:_MOST_LIMITS]
        return order[np.isfinite(self.slack[order])]

    def limit_model(self, column: int) -> Local | None:
        if column not in self._models:
            self._models[column] = self._model(column, self.limits[column])
        return self._models[column]

    @cached_property
    def modelled(self) -> dict[int, Local]:
        """Of the constraints that a short step could reach, those that have a model."""
        close = sorted(j for j in self.nearest.tolist() if self.slack[j] < CLOSE)
        return {j: model for j in close if (model := self.limit_model(j))}

    @cached_property
    def conditions(self) -> Optimality | None:
        if self.model is None or not len(self.moving):
            return None
        if any(self.slack[j] < ON and j not in self.modelled for j in self.nearest.tolist()):
            return None
        levels = np.array([self.level(j) for j in self.modelled])
        models = list(self.modelled.values())
        try:
            return optimality(self.model, models, levels, self.point[self.axes], self.moving)
        except ValueError:  # The models overflow, or the active sets cycle.
            return None

    @property
    def gain_left(self) -> float | None:
        """What the models see left to gain nearby, if they agree on it."""
        found = self.conditions
        if found is None or not found.gains[0] > found.gain_error:
            return None
        return float(found.gains[0] * self.cost.unit)

    def among_failures(self, points: Floats) -> Bools:
        """For each point, whether the nearest trial is a failed one."""
        failed, others = self._by_outcome
        if not len(failed):
            return np.zeros(len(points), bool)
        return cdist(points, failed).min(axis=1) < cdist(points, others).min(axis=1)

    @cached_property
    def _by_outcome(self) -> list[Floats]:
        """The nearest failed trials, and the nearest others."""
        points, failed = self.record.points, self.record.failed
        order = np.argsort(np.linalg.norm(points - self.point, axis=1), kind="stable")
        return [points[order[chosen[order]][:_MOST_NEIGHBOURS]] for chosen in (failed, ~failed)]

    @cached_property
    def obstructed(self) -> bool:
        """Whether something that has no model may stop the step: a screen, or failing trials."""
        if (found := self.conditions) is None or np.abs(found.step).max() <= _SETTLED:
            return False
        ends = np.tile(self.point, (3, 1))
        ends[:, self.axes] += np.outer([0.01, 0.1, 1], found.step)
        return self.record.unseen_screen or bool(self.among_failures(ends).any())

    def converged(self, negligible: float) -> bool | None:
        cube, points = self.record.space.cube, self.record.points
        if not len(self.moving):
            if self.record.noisy and None not in self._surfaces:
                return None
            tried = {row.tobytes() for row in points}
            return all(row.tobytes() in tried for row in cube.neighbours(self.point)) or None
        if found := self.conditions:
            # With noise, `negligible` is a standard error, and a gain under two would not show.
            hidden = negligible * (2 if self.record.noisy else 1)
            if found.gains[0] + found.gain_error <= hidden / self.cost.unit:
                return True
            moves = self.gain_left is not None and np.abs(found.step).max() > _SETTLED
            if moves and not self.obstructed:
                return False
        # At a kink or a cliff no quadratic holds, but the search has closed in from all sides.
        crowd = np.linalg.norm(points - self.point, axis=1) < _SETTLED
        rises = np.abs(self.cost.values[crowd] - self.cost.values[self.trial]) * self.cost.unit
        level = np.sum(rises <= negligible) > max(2 * len(self.moving) + 3, len(rises) / 3)
        return True if level and not self.record.noisy else None

    @cached_property
    def settled(self) -> Optimality | None:
        """The conditions, if the models' optimum is so near that its multipliers hold here."""
        found = self.conditions
        if found is None or self.model is None:
            return None
        if self.obstructed and found.gains[0] > _SETTLED**2 * np.linalg.norm(
            self.model.gradients[0]
        ):
            return None
        # A long step that gains nothing runs along a variable that has no effect.
        idle = found.gains[0] <= ON * _NEAR * np.linalg.norm(self.model.gradients[0])
        return found if idle or np.abs(found.step).max() < _NEAR else None
