"""`target` and `patience`, by estimate: a lucky measurement neither stops a run nor prolongs it."""

import numpy as np

from peanopt._run.noise.estimate import Estimate, Estimator
from peanopt._store.store import Store


class Stopping:
    def __init__(self, store: Store) -> None:
        self.store, self._estimator = store, Estimator(store)

    def on_target(self, target: float) -> bool:
        """Whether the estimate is better than `target` by its standard error."""
        if not self._reaches(self._estimator.running(), target):
            return False
        if self._estimator.updates > 1:  # The result comes from a fresh fit, which must agree.
            self._estimator = Estimator(self.store)
        return self._reaches(self._estimator.running(), target)

    def last_gain(self) -> int:
        """The first trial that is as good as the best, within that one's standard error."""
        if (estimate := self._estimator.running()) is None:
            return self.store.best
        numbers = estimate.feasible
        lags = self.store.sign * (estimate.values[numbers] / 2 - estimate.fun / 2)
        return int(numbers[lags <= np.nan_to_num(estimate.stderr) / 2].min())

    def _reaches(self, estimate: Estimate | None, target: float) -> bool:
        if estimate is None or not estimate.sound or estimate.doubt is not None:
            return False
        return self.store.sign * (estimate.fun - target) + estimate.stderr <= 0
