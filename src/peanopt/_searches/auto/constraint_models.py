"""Steps that keep to the models of the constraints."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import qr

from peanopt._base.arrays import Bools, Floats, Ints
from peanopt._models.quadratic import Quadratic, eigen
from peanopt._searches.auto.trust_region import TrustRegion

_THIN = 0.02  # Two opposed constraints that leave less of the radius than this are an equality.
_MARGIN = 1e-6  # Steps aim so far inside a constraint, as a share of the radius.
_INSET = 0.1  # Probes, and steps from outside, aim so far inside.
_OVERSHOOT = 0.5  # After a violation, they aim further inside by this share of it.


class ConstraintModels:
    """The constraints that may be met inside a region, each scaled to a slope of 1.

    Attributes:
        columns: Their places in a row of values.
        equal: Which of them are held at 0, being one side of an equality.
    """

    def __init__(self, region: TrustRegion) -> None:
        self._region = region
        n, row = len(region.axes), region.archive.values[region.centre]
        distances = np.sqrt(np.einsum("ij,ij->i", region.u, region.u))
        steepest = np.fmax.reduce(np.abs(region.rises) / distances[:, None], axis=0, initial=0.0)
        near = np.flatnonzero(row[1:] / 2 + 3 * math.sqrt(n) * steepest[1:] > 0) + 1
        self.columns: list[int] = []
        scaled, equal, skip = [], [], 0
        for column in near.tolist():
            if column == skip:
                continue
            model = region.model(column)
            slope = math.sqrt(model.gradient @ model.gradient)
            if not slope > 0:
                continue
            height, margin = region.height(column) / slope, _MARGIN
            band = self._band(column) / 2 / region.units.get(column, 1.0) / slope
            if band < _THIN:
                skip, margin = column + 1, band / 2
            self.columns.append(column)
            equal.append(band < _THIN)
            scaled.append(
                (slope, margin, height + margin, model.gradient / slope, model.hessian / slope)
            )
        self.equal = np.array(equal, np.bool_)
        self._slopes, self._margins, self._heights = np.reshape(
            [one[:3] for one in scaled], (-1, 3)
        ).T
        self.gradients = np.array([one[3] for one in scaled]).reshape(-1, n)
        self._hessians = np.array([one[4] for one in scaled]).reshape(-1, n, n)

    def _band(self, column: int) -> float:
        """The room between this constraint and the next, if that is its mirror image."""
        row, rises = self._region.archive.values[self._region.centre], self._region.rises
        if column + 1 == len(row) or not (room := -row[column] - row[column + 1]) >= 0:
            return math.inf
        drift = np.abs(rises[:, column] + rises[:, column + 1])
        mirrored = np.fmax.reduce(drift - 1e-6 * np.abs(rises[:, column]), initial=0.0)
        return float(room) if mirrored <= 1e-3 * room else math.inf

    def _values(self, u: Floats) -> Floats:
        return np.asarray(self._heights + (self.gradients + 0.5 * (self._hessians @ u)) @ u)

    def lagrangian(self, model: Quadratic, step: Floats) -> tuple[Floats, Floats]:
        """The gradient and Hessian of the model along the constraints that hold `step` back."""
        active = np.flatnonzero(self._values(step) > -1e-3)
        normals = self.gradients[active]
        multipliers = np.linalg.lstsq(normals.T, -model.gradient)[0]
        hessian = model.hessian + np.tensordot(multipliers, self._hessians[active], 1)
        walls = 0.5 * (normals.T * np.abs(multipliers)) @ normals  # They count as stiff directions.
        return model.gradient + multipliers @ normals, hessian + walls

    def covers(self, column: int) -> bool:
        return column in self.columns or column - 1 in self._equalities

    @property
    def _equalities(self) -> list[int]:
        return [column for column, equal in zip(self.columns, self.equal, strict=True) if equal]

    def kept(self, column: int) -> Bools:
        """The constraints to keep while `column` is lowered: those before it, or for 0 all."""
        first = column - (column - 1 in self._equalities) if column else math.inf
        return np.array(self.columns) < first

    def correct(self, u: Floats, number: int) -> None:
        """Shift the models to agree with the trial made at `u`, and a little further."""
        units = self._region.units
        unit = 2 * self._slopes * [units.get(column, 1.0) for column in self.columns]
        found = self._region.archive.values[number, self.columns] / unit
        margins = self._margins + _OVERSHOOT * np.maximum(found, 0) * ~self.equal
        self._heights += np.nan_to_num(found + margins - self._values(u), posinf=0.0, neginf=0.0)

    def lowest(self, model: Quadratic, kept: Bools) -> Floats:
        """The model's lowest point in the region and within the `kept` ones."""
        size = max(np.abs(model.gradient).max(), np.abs(model.hessian).max(), 1e-300)
        gradient, hessian = model.gradient / size, model.hessian / size

        def cost(u: Floats) -> tuple[float, Floats]:
            return float((gradient + 0.5 * hessian @ u) @ u), gradient + hessian @ u

        return self._solve(cost, np.zeros(len(gradient)), 1.0, 1.0, kept, 0.0)[0]

    def inside(self, to: Floats, kept: Bools) -> Floats | None:
        """The region's nearest point that is well within the `kept` ones, or else just within."""
        u = self.nearest(to, 1.0, kept, _INSET)
        return self.nearest(to, 1.0, kept) if u is None else u

    def nearest(self, to: Floats, reach: float, kept: Bools, inset: float = 0.0) -> Floats | None:
        """The nearest point within `reach` of the centre, and `inset` inside the `kept` ones."""
        if self._out_of_reach(1.05 * reach, kept):
            return None
        # In units of the violation, which may be far below the solver's tolerance.
        values = self._values(to)
        violation = np.where(self.equal, np.abs(values), values + inset).max(initial=0.0)
        scale = min(max(violation, 1e-12), 1.0)
        u, met = self._solve(lambda v: (float(v @ v) / 2, v), to, scale, reach, kept, inset)
        return u if met else None

    def _out_of_reach(self, reach: float, kept: Bools) -> bool:
        """Whether one is surely violated everywhere within `reach`. SLSQP is slow to see it."""
        spare = self._heights - reach - 1e-3
        return any(
            spare[i] + 0.5 * min(eigen(self._hessians[i])[0][0], 0.0) * reach**2 > 0
            for i in np.flatnonzero(kept & (spare > 0))
        )

    def _solve(
        self,
        cost: Callable[[Floats], tuple[float, Floats]],
        start: Floats,
        scale: float,
        reach: float,
        kept: Bools,
        inset: float,
    ) -> tuple[Floats, bool]:
        """u = start + scale·v for the v of least cost, and whether u meets the constraints."""
        from scipy.optimize import minimize

        region = self._region
        equal, unequal = np.flatnonzero(kept & self.equal), np.flatnonzero(kept & ~self.equal)
        solved = equal if len(equal) <= len(start) else equal[_independent(self.gradients[equal])]
        lengths = np.tile(region.extents, 2)
        normals = np.vstack([region.frame, -region.frame]) / lengths[:, None]
        rooms = np.concatenate([region.origin, 1 - region.origin]) / lengths
        normals, rooms = normals[rooms < reach], rooms[rooms < reach]

        def slacks(v: Floats) -> Floats:
            u = start + scale * v
            parts = -self._values(u)[unequal] - inset, rooms + normals @ u, [(reach**2 - u @ u) / 2]
            return np.concatenate(parts) / scale

        def slopes(v: Floats) -> Floats:
            return np.asarray(self.gradients + self._hessians @ (start + scale * v))

        constraints = [
            {
                "type": "ineq",
                "fun": slacks,
                "jac": lambda v: np.vstack([-slopes(v)[unequal], normals, -start - scale * v]),
            },
            {
                "type": "eq",
                "fun": lambda v: self._values(start + scale * v)[solved] / scale,
                "jac": lambda v: slopes(v)[solved],
            },
        ][: 1 + (len(equal) > 0)]
        v = minimize(  # type: ignore[call-overload]
            cost,
            np.zeros(len(start)),
            jac=True,
            method="SLSQP",
            constraints=constraints,
            options={"maxiter": 25, "ftol": 1e-7},
        ).x
        u = start + scale * v
        if not u @ u <= 1.1 * reach**2:
            return start, False
        off = np.abs(self._values(u)[equal]).max(initial=0.0) / scale
        return u, bool(max(-slacks(v).min(), off) < 1e-3)


def _independent(normals: Floats) -> Ints:
    """The rows that imply the others. SLSQP refuses more equalities than variables."""
    triangle, order = qr(normals.T, mode="r", pivoting=True, check_finite=False)
    return np.asarray(order[: (np.abs(triangle.diagonal()) > 1e-3).sum()], np.int64)
