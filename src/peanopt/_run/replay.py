"""Bringing a search back to where it was, by answering its questions from stored trials."""

import math

import numpy as np

from peanopt._base.outcomes import Outcomes
from peanopt._journal.history import History
from peanopt._run.study import Study


def replay(study: Study, history: History, batch_size: int) -> bool:
    """Whether the search asked for the stored trials again. If not, the study must restart.

    The last batch may be incomplete. The study hands out its missing trials first.
    """
    unused = {point.tobytes(): i for i, point in enumerate(history.x)}
    rows_of = np.full(len(history), -1)
    outcomes = Outcomes(history.values, 0.0, 0.0, history.widths)
    missing: list[int] = []
    # A budget below the stored trials must not cut the replay short, or it would count as failed.
    budget = study.limits.maxfev
    study.limits.maxfev = max(budget, study.table.size - study.table.prior + len(history))
    while unused and not missing:
        rows, x = study.ask(batch_size, math.inf)
        if not len(rows):
            break
        places = [unused.pop(point.tobytes(), -1) for point in x]
        if -1 in places:
            known = np.array(places) >= 0
            missing, rows = rows[~known].tolist(), rows[known]
            places = [place for place in places if place >= 0]
        if places:
            outcomes.values = history.values.take(places, 0)
            if history.objectives is not None:
                outcomes.objectives = history.objectives.take(places, 0)
            rows_of.put(places, rows)
            study.record(rows, outcomes)
        if not missing:
            study.tell()
            study.ledger.iterations += 1
    study.limits.maxfev = budget
    asked = rows_of >= 0
    # A last batch that the budget cut short may differ. It is not worth the search's state.
    if not asked.all() and (np.sum(~asked) >= batch_size or not study.ledger.iterations):
        return False
    study.ledger.annotate(rows_of[asked], history.only(asked))
    study.adopt(history.only(~asked))
    left = study.limits.maxfev + study.table.prior - study.table.finished
    study.returned = missing[: max(int(min(left, len(missing))), 0)]
    return True
