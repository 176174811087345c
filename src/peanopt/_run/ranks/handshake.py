"""The start of a run on several ranks: all make the same call, and know what rank 0 knows."""

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._evaluation import shipping
from peanopt._run.prior.stale import watch_stale_prior
from peanopt._run.ranks.membership import Departure, Membership
from peanopt._run.result import Reason
from peanopt._run.study import Study
from peanopt._store.table import ABANDONED, PENDING


def handshake(
    ranks: Membership, study: Study, asynchronous: bool
) -> tuple[list[int], Ints, Floats]:
    """Share out x0, and fill the study from rank 0's.

    Returns the ranks that are dead already, and the numbers and points of the pending trials that
    rank 0 begins again.
    """
    call = study.problem.definition.to_json() | {"maxfev": study.limits.maxfev}
    call["asynchronous"] = asynchronous
    known, starts, restored = None, study.starts, np.array(study.restored, np.int64)
    if ranks.rank == 0:
        table = shipping.with_packed_infos(study.store.table())
        known = table, study.starts, study.prior_remark, study.store.iterations
    ranks.broadcast("hello", call, known)
    first = ranks.next_from_each()
    if ranks.departures:  # Another rank failed before it could start.
        ranks.leave(Departure(Reason.INTERRUPTED))
        ranks.raise_any()
    for peer in sorted(ranks.active):
        for name in call:
            if (theirs := first[peer][1][name]) != call[name]:
                raise ValueError(
                    f"every rank must make the same call, but rank {ranks.rank} has {name} "
                    f"{call[name]}, and rank {peer} has {theirs}"
                )
    if ranks.rank:
        if 0 not in ranks.active:
            raise RuntimeError("rank 0 died before the run began")
        table, starts, study.prior_remark, iterations = first[0][2]
        status = table.facts["status"]
        restored = np.flatnonzero(status == PENDING)
        status[status == PENDING] = ABANDONED  # They get new rows, as rank 0's running trials.
        study.adopt(shipping.with_unpacked_infos(table), iterations=iterations)
        watch_stale_prior(study)
    study.starts, study.share = starts[ranks.rank :: ranks.size].copy(), (ranks.rank, ranks.size)
    study.start()
    return sorted(first.keys() - ranks.active), restored, table.x[restored]
