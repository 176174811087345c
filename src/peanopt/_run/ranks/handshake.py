"""The start of a run on several ranks: all make the same call, and know what rank 0 knows."""

from typing import Any

from peanopt._base.history import ABANDONED, PENDING, History
from peanopt._evaluation import shipping
from peanopt._run.ranks.membership import Departure, Membership
from peanopt._run.ranks.transport import wait_until
from peanopt._run.result import Reason
from peanopt._run.study import Study


def handshake(ranks: Membership, study: Study, asynchronous: bool) -> tuple[list[int], int]:
    """Share out x0, and fill the study from rank 0's.

    Returns the ranks that are dead already, and how many pending trials rank 0 begins again.
    """
    call = study.problem.definition.to_json() | {"maxfev": study.limits.maxfev}
    call["asynchronous"] = asynchronous
    del call["code"]  # It may name the rank.
    known, starts, restored = None, study.starts, len(study.restored)
    if ranks.rank == 0:
        history = study.store.history()
        outcomes = shipping.pack_outcomes(history.outcomes)
        known = (
            history.definition,
            history.x,
            history.facts,
            outcomes,
            study.starts,
            study.remark,
            study.store.iterations,
        )
    ranks.broadcast("hello", call, known)
    first: dict[int, Any] = {}

    def all_here() -> bool:
        ranks.transport.exchange()
        for peer in ranks.active - first.keys():
            if message := ranks.next_from(peer):
                first[peer] = message
        return len(first) == ranks.size - 1

    wait_until(all_here)
    if ranks.departures:  # Another rank failed before it could start.
        ranks.leave(Departure(Reason.INTERRUPTED), lambda peer, message: None)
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
        definition, x, facts, outcomes, starts, study.remark, iterations = first[0][2]
        status = facts["status"]
        restored = int((status == PENDING).sum())
        status[status == PENDING] = ABANDONED  # Rank 0 begins them again, and then says so.
        history = History(definition, x, facts, shipping.unpack_outcomes(outcomes, 0))
        study.adopt(history, iterations=iterations)
    study.share(starts, ranks.rank, ranks.size)
    return sorted(first.keys() - ranks.active), restored
