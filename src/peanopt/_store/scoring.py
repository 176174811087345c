"""From raw outputs to the rows of the store, for a study that has a specification."""

import math
from dataclasses import replace

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._store.definition import Definition
from peanopt._store.lengths import Lengths
from peanopt._store.specification import Score, Specification
from peanopt._store.table import Outcomes, TrialTable

_HIDDEN = "(raw) "


def rescore(
    definition: Definition,
    x: Floats,
    outcomes: Outcomes,
    earlier: bool = False,
    lengths: Lengths | None = None,
) -> Definition:
    """Fill in the values of `outcomes` from their outputs, whatever values they had.

    The first trial that has a result shows how long the vectors are, and so names the columns.
    Returns the definition with them. `earlier` is as for `Store.finish`. A trial fails if it has
    other `lengths` than the usual ones.
    """
    spec, tolerance = definition.specification, definition.equality_tol or 0.0
    assert spec is not None
    names = definition.names
    errors, outputs = dict(outcomes.errors), dict(outcomes.outputs)
    rows: dict[int, tuple[list[float], list[float]]] = {}
    outcomes.residuals = {}
    for i, point in enumerate(x):
        given = outputs.get(i, {})
        if not given and i in errors:
            continue
        found = spec.score(definition.layout.present(point), given, earlier and i not in errors)
        if lengths and (unusual := lengths.unusual(given)):
            found = Score(found.outputs, error=unusual)
        outputs[i], columns = found.outputs, spec.columns(found, tolerance)
        if found.error is None and tuple(columns) == (names := names or tuple(columns)):
            rows[i] = found.objectives, list(columns.values())
            errors.pop(i, None)
            if found.residuals is not None:
                outcomes.residuals[i] = found.residuals
        elif not (i in errors and spec.lacking(given)):  # The simulation's own cause says more.
            errors[i] = found.error or _other_length(spec, found, names)
    objectives = np.full((len(x), len(spec.objectives)), math.nan)
    values = np.full((len(x), 1 + len(names)), math.nan)
    for i, row in rows.items():
        objectives[i], values[i, 1:] = row
    values[:, 0] = objectives[:, 0]
    outcomes.values, outcomes.objectives = values, objectives if definition.several else None
    outcomes.errors, outcomes.outputs, outcomes.names, outcomes.widths = errors, outputs, names, ()
    if names == definition.names:
        return definition
    sides = sum(spec.label_of(str(name), tolerance).side == "equals" for name in names)
    return replace(
        definition, names=names, n_constraints=len(names) - sides, n_equalities=sides // 2
    )


def _other_length(spec: Specification, found: Score, names: tuple[str | None, ...]) -> str:
    before = [spec.output_of(str(name)) for name in names]
    for output in spec.limited:
        now, then = np.size(found.outputs[output.name]), before.count(output) // len(output.sides)
        if now != then:
            return (
                f"the output {output.name} has {now} elements, but {then} in earlier trials. If "
                'their number may vary, add count = "any"'
            )
    return "an output with a limit is a vector in some trials, and a number in others"


def unscored(history: TrialTable, new: Specification) -> TrialTable:
    """The trials with only their raw outputs, for another specification to score.

    A raw output whose name a formula has taken is kept under another key, until it is free again.
    """
    old = history.definition.specification
    derived = () if old is None else old.formulas
    outputs = {}
    for i, given in history.outputs.items():
        raw = {k.removeprefix(_HIDDEN): value for k, value in given.items() if k not in derived}
        outputs[i] = {_HIDDEN + k if k in new.formulas else k: value for k, value in raw.items()}
    return replace(history, outputs=outputs, definition=replace(history.definition, names=()))
