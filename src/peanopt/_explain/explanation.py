"""`explain`, and what it returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from peanopt._core import checks
from peanopt._core.points import is_one_point
from peanopt._core.variables import Choice, Real
from peanopt._explain.study import Key, StudyData
from peanopt._run.result import Result

if TYPE_CHECKING:
    from peanopt._explain.findings import Findings
    from peanopt._explain.ranges import Range


@dataclass(frozen=True, eq=False)
class LocalOptimum:
    """The best trial of a basin: its point, its value, and its number."""

    x: Any
    fun: Any
    trial: int


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """What a study's trials say. Print it for the same in words.

    What the trials cannot tell is `None`: a whole attribute, or one item of it. Variables and
    constraints with no names go by their positions.

    Attributes:
        importance: Each variable's share in the variation of the objective and the binding limits.
        prices: For each binding constraint, the gain in the objective for one unit of slack.
        bound_prices: The same for each variable that a bound holds back.
        alternatives: The other local optima, the best first, each with `x`, `fun` and `trial`.
        ranges: For each variable, the (low, high) in which it may move alone while the design stays
            feasible and loses at most `within`. For an unordered `Choice`, a list of such values.
        within: That loss.
        converged: Whether the descent to the best point has converged.
        found_again: How often the search came back to the best point from elsewhere.
        last_gain: The number of the last trial that gained more than a negligible amount.
    """

    importance: dict[Key, float] | None
    prices: dict[Key, float | None] | None
    bound_prices: dict[Key, float | None] | None
    alternatives: list[LocalOptimum] | None
    ranges: dict[Key, Any] | None
    within: float | None
    converged: bool | None
    found_again: int | None
    last_gain: int | None
    _findings: "Findings"

    def predict(self, x: Any) -> tuple[Any, Any] | None:
        """The model's value at `x`, and its standard error; `None` if the model failed its test.

        For a list of points both are arrays, and on a front they have a column for each objective.
        """
        findings, space = self._findings, self._findings.study.space
        points, found = space.encode(space.read("x", x)), []
        for analysis in findings.analyses:
            if analysis.surface is None:
                return None
            values, errors = analysis.surface.predict(points)
            found.append(analysis.cost.unit * np.array([analysis.sign * values, errors]))
        both = np.stack(found, axis=-1) if findings.front else found[0]
        if is_one_point(x):
            both = both[:, 0]
        return (float(both[0]), float(both[1])) if both.ndim == 1 else (both[0], both[1])

    def __repr__(self) -> str:
        from peanopt._explain.answers import as_text

        return as_text(self._findings)


def explain(
    result: Result, *, objective: str | int | None = None, within: float | None = None
) -> Explanation:
    """Say what matters, what binds, what else is good, and whether to go on. It makes no trial.

    Args:
        result: For a journal, that is `peanopt.load(path)`.
        objective: One of several, by name or position, to explain as if it were the only one.
            Without it, a front has only `importance`, `last_gain` and `predict`.
        within: The loss in the objective up to which a design counts as near the best. By default
            about 1% of the best value.
    """
    from peanopt._explain.findings import find  # Its part of SciPy is slow to import.

    study = StudyData(result)
    within = None if within is None else checks.number("within", within, above=0)
    found = find(study, None if objective is None else study.find_objective(objective), within)
    importance = alternatives = ranges = None
    if found.importance is not None:
        importance = dict(zip(study.keys, found.importance.tolist(), strict=True))
    if found.alternatives is not None:
        values = study.estimates if study.several else study.estimates[:, 0].tolist()
        alternatives = [
            LocalOptimum(study.x(i), values[i], study.numbers[i]) for i in found.alternatives
        ]
    if found.ranges is not None:
        ranges = {study.keys[i]: _range(study, i, one) for i, one in found.ranges.items()}
    prices, bounds = found.prices, found.bound_prices
    return Explanation(
        importance,
        _known_prices(prices and {study.limit_keys[one.place]: one.gain for one in prices}),
        _known_prices(bounds and {study.keys[one.place]: one.gain for one in bounds}),
        alternatives,
        ranges,
        found.within,
        found.converged,
        found.found_again,
        None if found.last_gain is None else study.numbers[found.last_gain],
        found,
    )


def _known_prices(prices: Any) -> dict[Key, float | None] | None:
    if prices is None or (prices and all(gain is None for gain in prices.values())):
        return None
    return dict(prices)


def _range(study: StudyData, variable: int, found: "Range") -> Any:
    kind = study.kinds[variable]
    if not found.known:
        return None
    if isinstance(kind, Choice):
        if found.options is not None:
            return [kind.choices[place] for place in found.options]
        return kind.choices[int(found.low.value)], kind.choices[int(found.high.value)]
    convert = float if isinstance(kind, Real) else int
    return convert(found.low.value), convert(found.high.value)
