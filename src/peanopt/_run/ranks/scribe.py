"""The journal of a run on several ranks, which the lowest living one writes."""

import logging

from peanopt._journal.history import History
from peanopt._journal.options import Journal
from peanopt._run.keeper import Keeper
from peanopt._run.ranks.company import Company
from peanopt._run.result import Reason
from peanopt._run.study import Study

_log = logging.getLogger("peanopt")


class Scribe:
    """On rank 0, fills the study from the journal and from `prior`."""

    def __init__(
        self, company: Company, study: Study, journal: Journal | None, prior: History | None
    ) -> None:
        self._company, self._study = company, study
        self._keeper: Keeper | None = None
        self._waiting = journal if company.rank else None  # For this rank's turn.
        if company.rank == 0 and journal is not None:
            self._keeper = Keeper(study, journal, prior, 1, ranks=company.size)
        elif company.rank == 0 and prior is not None:
            study.adopt(prior)

    def check(self) -> None:
        """Take over if all lower ranks have died."""
        if self._waiting is None or not self._company.lowest:
            return
        journal, self._waiting = self._waiting, None
        try:
            self._keeper = Keeper(self._study, journal, None, 1, takes_over=True)
        except (OSError, ValueError) as error:
            why = (
                f"Rank {self._company.rank} could not take over the journal ({error}), so the "
                "last trials may be in this result only. Pass it as prior= to go on from them."
            )
            _log.error("%s", why)
            self._study.limits.halt(Reason.JOURNAL, why)

    def close(self, reason: Reason) -> None:
        if self._keeper is not None:
            self._keeper.close(reason)
