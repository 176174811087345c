"""The journal of a run on several ranks, which the lowest living one writes."""

import logging
from functools import partial

import numpy as np

from peanopt._journal import reader
from peanopt._journal.options import Journal
from peanopt._journal.writer import Writer
from peanopt._run import resume
from peanopt._run.edits import Workers
from peanopt._run.options import RunOptions
from peanopt._run.ranks.membership import Membership
from peanopt._run.result import Reason
from peanopt._run.study import Study
from peanopt._store.table import FAILED, PENDING, finished

_log = logging.getLogger("peanopt")


class SharedJournal:
    """On rank 0, fills the study from the journal and from `prior`."""

    def __init__(
        self, ranks: Membership, study: Study, options: RunOptions, workers: Workers
    ) -> None:
        self._ranks, self._study = ranks, study
        self._halt = partial(study.limits.halt, Reason.JOURNAL)
        self._waiting = options.journal if ranks.rank else None  # For this rank's turn.
        self._writer = None
        if ranks.rank == 0:
            self._writer = resume.fill_study(study, options, workers, ranks=ranks.size)
        if self._writer is not None:
            self._writer.keep_up(self._halt)

    def check(self) -> None:
        """Take over if all lower ranks have died."""
        if self._waiting is None or not self._ranks.lowest:
            return
        journal, self._waiting = self._waiting, None
        try:
            self._writer = _take_over(self._study, journal)
            self._writer.keep_up(self._halt)
        except (OSError, ValueError) as error:
            why = (
                f"Rank {self._ranks.rank} could not take over the journal ({error}), so the "
                "last trials may be in this result only. Pass it as prior= to go on from them."
            )
            _log.error("%s", why)
            self._halt(why)

    def close(self, reason: Reason) -> None:
        if self._writer is not None:
            resume.close(self._writer, self._study, reason)


def _take_over(study: Study, journal: Journal) -> Writer:
    """Add the trials that the file lacks. Its numbers are another store's, so go on beyond them."""
    store = study.store
    with resume.locked(journal) as (path, lock):
        if (contents := reader.read(path)) is None:
            raise ValueError(f"{path} is empty on this node")
        stored = contents.table.within(study.problem.space)
        here = {point.tobytes() for point in store.x[: store.size]}
        done = np.flatnonzero(finished(store.facts[: store.size])).tolist()
        lacking = {(store.x[n].tobytes(), store.facts["started"][n]): n for n in done}
        redone = (PENDING, FAILED) if journal.retry_failed else (PENDING,)
        removed = []  # What stands in this store under another number, or is being tried again.
        for number, (point, facts) in enumerate(zip(stored.x, stored.facts, strict=True)):
            if (
                facts["status"] != PENDING
                and (key := (point.tobytes(), facts["started"])) in lacking
            ):
                del lacking[key]
            elif point.tobytes() in here and facts["status"] in redone:
                removed.append(number)
        writer = Writer(path, lock, store, contents, offset=len(stored))
        writer.open({"ending": None}, list(lacking.values()), removed)
    study.journal = writer
    return writer
