"""The start of a run on several ranks: all make the same call, and know what rank 0 knows."""

from dataclasses import replace
from typing import Any

import numpy as np

from peanopt._evaluation import shipping
from peanopt._run.ranks.company import Company, Farewell
from peanopt._run.ranks.post import wait_until
from peanopt._run.result import Reason
from peanopt._run.study import Study


def greet(company: Company, study: Study, asynchronous: bool) -> list[int]:
    """Share out x0, and fill the study from rank 0's. Returns the ranks that are dead already."""
    call = study.definition.to_json() | {"maxfev": study.limits.maxfev}
    call["asynchronous"] = asynchronous
    known = None
    if company.rank == 0:
        history = study.ledger.history(np.arange(study.table.size))
        history = replace(history, infos=shipping.pack_infos(history.infos))
        known = history, study.starts, study.ledger.iterations
    company.announce("hello", call, known)
    first: dict[int, Any] = {}

    def all_here() -> bool:
        company.post.exchange()
        for peer in company.active - first.keys():
            if message := company.next_from(peer):
                first[peer] = message
        return len(first) == company.size - 1

    wait_until(all_here)
    if company.farewells:  # Another rank failed before it could start.
        company.part(Farewell(Reason.INTERRUPTED), lambda peer, message: None)
        company.raise_any()
    for peer in sorted(company.active):
        for name in call:
            if (theirs := first[peer][1][name]) != call[name]:
                raise ValueError(
                    f"every rank must make the same call, but rank {company.rank} has {name} "
                    f"{call[name]}, and rank {peer} has {theirs}"
                )
    if company.rank:
        if 0 not in company.active:
            raise RuntimeError("rank 0 died before the run began")
        history, study.starts, study.ledger.iterations = first[0][2]
        study.adopt(replace(history, infos=shipping.unpack_infos(history.infos)))
    study.share(company.rank, company.size)
    return sorted(first.keys() - company.active)
