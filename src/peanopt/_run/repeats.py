"""Which earlier trials to re-evaluate, and whether their results hold. For journals and priors."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._run.estimate import Estimator
from peanopt._store.definition import Definition
from peanopt._store.store import Store
from peanopt._store.table import FAILED, FEASIBLE, TrialTable

_FIRST = 30  # Trials that show how large a result usually is. Later ones crowd near the best.


def judged(definition: Definition, history: TrialTable) -> Store:
    """A store of just these finished trials, none of them excluded."""
    facts = history.facts.copy()
    facts["status"] = FEASIBLE
    store = Store(definition)
    store.adopt(replace(history, facts=facts))
    return store


class Claims:
    """The results of earlier trials, which may be of another version of the model.

    Attributes:
        best: The rows of their answer. A front's ends come first, and then its middle, and so on.
    """

    def __init__(self, store: Store, relative: float, absolute: float) -> None:
        """An exact result may be off by these shares of itself, and of its usual size."""
        self.store, self._relative, self._absolute = store, relative, absolute
        self._estimator = Estimator(store) if store.definition.noise else None
        self.best = best_rows(store)
        if self._estimator is not None and (estimate := self._estimator.running()) is not None:
            self.best = [estimate.best]

    def difference(self, row: int, new: Store, numbers: list[int], deviations: float) -> str | None:
        """How the trials `numbers` of `new`, made at the point of `row`, contradict it.

        With noise, their mean may be off by so many standard `deviations`.
        """
        old, last = self.store, numbers[-1]
        if last in new.errors:
            return None if row in old.errors else f"fails: {new.errors[last]}"
        if self._estimator is not None:
            return None if row in old.errors else self._noisy(row, new, numbers, deviations)
        before, now = _results(old, row), _results(new, last)
        others = [_results(old, i) for i in range(min(old.size, _FIRST))]
        for name, value in before.items():
            if name in now and not self._equal(value, now[name], [o.get(name) for o in others]):
                return _described(name, now[name], value)
        if row in old.errors or old.facts[row]["status"] == new.facts[last]["status"]:
            return None
        return "meets other constraints"

    def _equal(self, before: Any, now: Any, others: list[Any]) -> bool:
        if np.shape(before) != np.shape(now):
            return False
        sizes = np.unique([np.abs(one).max(initial=0.0) for one in others if one is not None])
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        usual = sizes[len(sizes) // 4] if len(sizes) else 0.0  # Not that of a penalty.
        return bool(np.isclose(now, before, self._relative, self._absolute * usual, True).all())

    def _noisy(self, row: int, new: Store, numbers: list[int], deviations: float) -> str | None:
        assert self._estimator is not None
        before, now = self.store.values[row], new.values[numbers]
        for column in range(min(len(before), now.shape[1])):
            found = now[~np.isnan(now[:, column]), column]
            if math.isnan(before[column]) or np.allclose(found, before[column], self._relative, 0):
                continue  # A constraint before it may fail by chance, and then it has no value.
            mean, error, scatter = self._estimator.expected(row, column)
            allowed = deviations * math.hypot(error, scatter / math.sqrt(len(found)))
            if not abs(found.mean() - mean) <= allowed:
                name = self.store.label(column - 1) if column else "the objective"
                return _described(name, found.mean(), mean)
        return None


def best_rows(store: Store) -> list[int]:
    if store.front is None or not len(front := store.front.numbers):
        return (
            [store.best] if store.best >= 0 and store.facts[store.best]["status"] != FAILED else []
        )
    front = front[np.argsort(store.objectives[front, 0], kind="stable")]
    levels = (np.linspace(0, len(front) - 1, 2**k + 1) for k in range(len(front).bit_length() + 1))
    order = dict.fromkeys(np.concatenate(list(levels)).round().astype(int).tolist())
    return list({store.x[row].tobytes(): row for row in front[list(order)].tolist()}.values())


def _results(store: Store, row: int) -> dict[str, Floats]:
    """All that a trial gave, by name."""
    if (spec := store.definition.specification) is not None:
        outputs = store.outputs.get(row, {})
        return {name: np.array(outputs[name], float) for name in spec.raw if name in outputs}
    found = {store.label(i): value for i, value in enumerate(store.values[row, 1:])}
    if store.front is None:
        found["the objective"] = store.values[row, 0]
    else:
        found |= {f"objective {i}": value for i, value in enumerate(store.objectives[row])}
    if row in store.residuals:
        found["the residuals"] = store.residuals[row]
    return {name: np.asarray(value) for name, value in found.items()}


def _described(name: str, now: Any, before: Any) -> str:
    if np.ndim(now) or np.ndim(before):
        return f"gives other values for {name}"
    digits = next((n for n in range(6, 17) if f"{now:.{n}g}" != f"{before:.{n}g}"), 17)
    return f"gives {now:.{digits}g} for {name}, not {before:.{digits}g}"
