"""A study's screens as constraint columns. They bind as any limit does, but are not stored."""

from collections.abc import Iterable, Iterator

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._formats.wording import Label, Side
from peanopt._run.trials import Trials


def screen_columns(trials: Trials) -> tuple[list[tuple[Label, Floats]], bool]:
    """Those that a formula's output shows, and whether the study has other screens."""
    specification, columns, shown = trials._definition.specification, [], 0
    for output in specification.screens if specification else ():
        found = [trials._table.outputs.get(i, {}).get(output.name) for i in range(len(trials))]
        if not any(isinstance(value, list) for value in found):
            values, shown = np.array(found, float), shown + 1
            for label in _labels(output.name, output.unit, output.limits.items()):
                below = label.side == "low" or label.below
                columns.append((label, label.limit - values if below else values - label.limit))
    return columns, shown < trials._definition.screen


def _labels(name: str, unit: str, limits: Iterable[tuple[Side, float]]) -> Iterator[Label]:
    for side, limit in limits:
        if side == "equals":
            yield Label(name, unit, side, limit, below=True)
        yield Label(name, unit, side, limit)
