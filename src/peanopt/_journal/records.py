"""The store's trials as rows of the file's tables."""

import json
from time import time
from typing import Any

import numpy as np

from peanopt._core.info import plain
from peanopt._journal.change import Row
from peanopt._store.store import Store
from peanopt._store.table import STATUS_NAMES

_encode = json.JSONEncoder().encode


def trial_rows(store: Store, numbers: list[int], offset: int) -> list[Row]:
    """Rows of the table `trials`, whose numbers there are greater by `offset`."""
    rows: list[Row] = []
    several = store.objectives[numbers].tolist() if store.definition.several else None
    facts, values = store.facts[numbers].tolist(), store.values[numbers].tolist()
    for i, (number, point) in enumerate(zip(numbers, _points(store, numbers), strict=True)):
        started, duration, _, _, worker, status, prior = facts[i]
        fun, *constraints = values[i]
        error, info = store.errors.get(number), store.infos.get(number)
        outputs, residuals = store.outputs.get(number), store.residuals.get(number)
        rows.append(
            (
                number + offset,
                STATUS_NAMES[status],
                point,
                fun if fun == fun else None,
                _floats((several and several[i]) or [fun]),
                _floats(constraints),
                error and error.encode(errors="backslashreplace").decode(),
                _encode(plain(info)) if info else None,
                started,
                duration,
                worker,
                int(prior),
                _encode(plain(outputs)) if outputs else None,
                None if residuals is None else _finite(residuals),
            )
        )
    return rows


def pending_rows(store: Store, numbers: list[int], offset: int) -> list[Row]:
    started = [one or time() for one in store.facts["started"][numbers].tolist()]
    return list(zip([n + offset for n in numbers], _points(store, numbers), started, strict=True))


def changing_entries(store: Store) -> dict[str, Any]:
    """The entries of the table `run` that trials can change."""
    definition, widths = store.definition, store.widths
    count = len(definition.constraints)
    named = 0 if definition.n_equalities else len(definition.names)
    return {
        "widths": widths[:count],
        # A further width is that of an objective's constraints whose number was not declared.
        "n_constraints": widths[count] if widths[count:] else definition.n_constraints or named,
        "n_equalities": definition.n_equalities,
        "names": definition.names,
        "iterations": store.iterations,
    }


def _points(store: Store, numbers: list[int]) -> list[str]:
    layout, x = store.definition.layout, store.x[numbers]
    return [_encode(layout.present(p)) for p in x] if layout.names else list(map(repr, x.tolist()))


def _floats(values: list[float]) -> str:
    """The `repr` of a list of finite floats is JSON, exact, and the quickest to make."""
    return repr(values).replace("nan", "null")


def _finite(values: Any) -> str:
    return _floats(np.where(np.isfinite(values), values, np.nan).tolist())
