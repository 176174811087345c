"""The nearest numbers that meet linear constraints, and that the variables can take."""

import math

import numpy as np

from peanopt._base.arrays import Bools, Floats
from peanopt._base.linear import Linear
from peanopt._models.qp import least_distance

_MARGIN = 1e-13  # Inside an inequality and around an equality, as a share of its terms' sizes.
_MOST_MOVES = 64  # Of a repair by single steps, before a mixed-integer program takes over.
_NODES = 2000  # Of that program. A time limit would make the result depend on the machine.


class Projection:
    """Distances are measured in `scales`, one for each axis."""

    def __init__(self, linear: Linear) -> None:
        self._linear = linear
        self._used = linear.matrix.any(axis=0)
        self._stepped = (linear.cube.counts > 0) & self._used
        self._norms = np.abs(linear.matrix) @ (linear.most - linear.least) + 1e-300

    def relaxed(self, x: Floats, scales: Floats, held: Bools | None = None) -> Floats | None:
        """The nearest point if all variables were real, with the `held` ones left as they are."""
        linear = self._linear
        free = self._used if held is None else self._used & ~held
        scales, moved = np.abs(scales[free]), linear.matrix[:, free].any(axis=1)
        if linear.excess(x[None])[0, ~moved].any():
            return None
        matrix, equal = linear.matrix[moved], linear.equal[moved]
        low, high = linear.low[moved], linear.high[moved]
        planes, box = matrix[:, free] * scales, np.diag(scales)
        rows = np.vstack([planes, -planes, box, -box])
        for exact in True, False, False:  # Later rounds mend rounding, and use any tolerance.
            sums, margins = matrix @ x, _MARGIN * (np.abs(matrix) @ np.abs(x))
            insets = np.where(equal & exact, (high - low) / 2 - margins, margins * exact)
            insets = np.minimum(insets, (high - low) / 2 - margins)
            rooms = high - insets - sums, sums - low - insets
            limits = np.hstack([*rooms, (linear.most - x)[free], (x - linear.least)[free]])
            finite = np.isfinite(limits)
            if (found := least_distance(rows[finite], limits[finite])) is not None:
                x = x.copy()
                x[free] = np.clip(
                    x[free] + scales * found.point, linear.least[free], linear.most[free]
                )
                if not linear.excess(x[None]).any():
                    return x
        return x if found is not None else None

    def on_values(self, x: Floats, scales: Floats) -> Floats | None:
        """A point near `x` that is on the variables' steps; `None` if none is found."""
        rounded = self._snapped(x)
        held = self._stepped | self._idle(rounded)
        if (found := self._completed(rounded, scales, held)) is not None:
            return found
        if (
            not (self._used & ~held).any()
            and (found := self._walked(rounded, x, scales)) is not None
        ):
            return found
        if self._stepped.any() and (found := self._programmed(x, scales)) is not None:
            found = self._snapped(found)
            return self._completed(found, scales, self._stepped | self._idle(found))
        return None

    def _snapped(self, x: Floats) -> Floats:
        return self._linear.numbers(self._linear.points(x[None]))[0]

    def _idle(self, x: Floats) -> Bools:
        """The axes whose `when` does not hold."""
        if not self._linear.cube.conditions:
            return np.zeros(len(x), np.bool_)
        return ~self._linear.cube.active(self._linear.points(x[None])[0])

    def _completed(self, x: Floats, scales: Floats, held: Bools) -> Floats | None:
        found = self.relaxed(x, scales, held) if (self._used & ~held).any() else x
        return None if found is None or self._linear.excess(found[None]).any() else found

    def _walked(self, x: Floats, target: Floats, scales: Floats) -> Floats | None:
        """Move one variable at a time to its next value, while that lowers the violation."""
        linear, cube = self._linear, self._linear.cube
        singles = np.eye(len(x))[self._stepped]
        singles = np.vstack([singles, -singles])
        cells, least = cube.cell_of(linear.points(x[None])[0]), math.inf
        for _ in range(_MOST_MOVES):
            tries = cells + singles
            tries = tries[((tries >= 0) & (tries < np.maximum(cube.counts, 2))).all(axis=1)]
            rows = linear.numbers(cube.at(tries))
            misses = (linear.excess(rows) / self._norms).sum(axis=1)
            if not len(rows) or not misses.min() < least:
                break
            least = misses.min()
            distances = np.square((rows - target) / scales)[:, self._used].sum(axis=1)
            place = np.where(misses <= least * (1 + 1e-9), distances, math.inf).argmin()
            if not least:
                return np.asarray(rows[place])
            cells = tries[place]
        return None

    def _programmed(self, x: Floats, scales: Floats) -> Floats | None:
        """The nearest point by the sum of distances, from a mixed-integer linear program.

        Its variables are a count of steps or a number for each axis, a 0 or 1 for each value of a
        `Choice`, and each axis's distance.
        """
        from scipy.optimize import Bounds, LinearConstraint, milp

        linear, n = self._linear, len(x)
        listed = {axis: one for axis, one in linear.listed.items() if self._used[axis]}
        whole = self._stepped & ~np.isin(np.arange(n), list(listed))
        units = np.where(whole, linear.steps, np.maximum(linear.most - linear.least, 1e-300))
        units[list(listed)] = 0
        axes = np.repeat(list(listed), [len(one) for one in listed.values()])
        picks = 1.0 * (np.arange(n)[:, None] == axes)
        values = np.concatenate([[], *(one - linear.least[axis] for axis, one in listed.items())])
        rises = np.hstack([np.diag(units), picks * values, np.zeros((n, n))])  # x − least.
        distances = np.eye(n, rises.shape[1], rises.shape[1] - n)
        ways, goal = rises / np.abs(scales[:, None]), (x - linear.least) / np.abs(scales)
        base, sizes = (
            linear.matrix @ linear.least,
            np.abs(linear.matrix @ rises).max(axis=1) + 1e-300,
        )
        rows = [
            (
                linear.matrix @ rises / sizes[:, None],
                (linear.low - base) / sizes,
                (linear.high - base) / sizes,
            ),
            (distances - ways, -goal, math.inf),
            (distances + ways, goal, math.inf),
        ]
        if listed:
            rows.append((np.pad(picks[list(listed)], ((0, 0), (n, n))), 1.0, 1.0))
        tops = np.where(whole, linear.cube.counts - 1, 1.0)
        found = milp(
            distances.sum(axis=0),
            integrality=np.concatenate([whole, np.ones(len(axes)), np.zeros(n)]).astype(int),
            bounds=Bounds(0, np.concatenate([tops, np.ones(len(axes)), np.full(n, math.inf)])),
            constraints=[LinearConstraint(*row) for row in rows],
            options={"node_limit": _NODES, "mip_rel_gap": 0.5},
        ).x
        return None if found is None else np.where(self._used, linear.least + rises @ found, x)
