"""The convolution of eqs. 9 and 10, which is brought up to date only where it is read."""

import numpy as np

from peanopt._core.arrays import Floats, Ints, resized, roomy
from peanopt._core.jit import direct, lean


class Convolution:
    """z of each feasible trial: how far the trial that beats it most is ahead in every objective.

    The greatest in eq. 9 is always at a trial that nothing beat when it was made. Those are kept in
    a log, and each trial remembers how much of the log it has been compared with.
    """

    def __init__(self, objectives: int) -> None:
        self.mu = np.zeros(objectives)  # Call `rescale` after a change.
        self.costs = np.empty((0, objectives))  # By node.
        self.floors = np.empty(0)  # At most z, and equal to it just after `z`.
        self._witnesses = np.empty(0, np.int64)  # The place in the log that gives the floor.
        self._compared = np.empty(0, np.int64)
        self._log, self._logged = np.empty((0, objectives)), 0
        self._scales = np.ones(objectives)
        self._catch_up = direct(
            _catch_up, self.costs, self._log, self._scales, *self._by_node(), 0, 0
        )

    def enter(self, node: int, costs: Floats) -> None:
        if node >= len(self.costs):
            for name in "costs", "floors", "_witnesses", "_compared", "_log":
                setattr(self, name, resized(getattr(self, name), roomy(node)))
        self.costs[node] = costs
        if self.z(node) == 0:
            self._log[self._logged] = costs
            self._logged += 1

    def z(self, node: int) -> float:
        return self._catch_up(
            self.costs, self._log, self._scales, *self._by_node(), node, self._logged
        )

    def rescale(self, size: int) -> None:
        """Each trial's old witness gives it a good floor under the new μ."""
        self._scales = 1 / np.where(self.mu > 1e-300, self.mu, 1.0)
        rises = self.costs[:size] - self._log[self._witnesses[:size]]
        with np.errstate(over="ignore"):
            self.floors[:size] = np.maximum((rises * self._scales).min(axis=1), 0.0)
        self._compared[:size] = 0

    def _by_node(self) -> tuple[Floats, Ints, Ints]:
        return self.floors, self._witnesses, self._compared


@lean
def _catch_up(
    costs: Floats,
    log: Floats,
    scales: Floats,
    floors: Floats,
    witnesses: Ints,
    compared: Ints,
    node: int,
    logged: int,
) -> float:
    z = floors[node]
    for place in range(compared[node], logged):
        h = (costs[node, 0] - log[place, 0]) * scales[0]  # Eq. 10.
        for k in range(1, len(scales)):
            h = min(h, (costs[node, k] - log[place, k]) * scales[k])
        if h > z:
            z, witnesses[node] = h, place
    floors[node], compared[node] = z, logged
    return z
