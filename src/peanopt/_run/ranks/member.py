"""One rank's part in a run."""

import logging
from collections.abc import Callable
from time import time

from peanopt._base.arrays import Floats, Ints
from peanopt._base.outcomes import Outcomes
from peanopt._evaluation import shipping
from peanopt._evaluation.evaluator import Evaluator
from peanopt._run.loop import Pace, drive
from peanopt._run.ranks.budget import Budget
from peanopt._run.ranks.company import Company, Farewell, Message
from peanopt._run.ranks.greeting import greet
from peanopt._run.ranks.listener import Listening
from peanopt._run.ranks.mirror import Mirror
from peanopt._run.ranks.post import wait_until
from peanopt._run.ranks.scribe import Scribe
from peanopt._run.ranks.verdict import OWN_ENDINGS, verdict
from peanopt._run.result import Reason
from peanopt._run.study import Study

_log = logging.getLogger("peanopt")


class Member:
    """Stands for the study in the loop. It announces each trial's start and end to the others.

    In a synchronous run the ranks choose their points in turn, and read each other's messages only
    then and at the end of an iteration. Timing then decides nothing.
    """

    def __init__(self, company: Company, study: Study, pace: Pace, scribe: Scribe) -> None:
        dead = greet(company, study, pace.asynchronous)
        self._company, self._study, self._pace, self._scribe = company, study, pace, scribe
        self.table, self.ledger, self.limits = study.table, study.ledger, study.limits
        total = max(study.limits.maxfev + study.table.prior - study.table.size, 0)
        self._budget = Budget(company, total, len(study.starts))
        self.mirror = Mirror(study, company.rank, company.size)
        self._pending = 0
        self._recorded = self._parting = False
        for peer in dead:
            self._hear(peer, ("died",))

    def run(
        self, evaluator: Evaluator, between: Callable[[Reason | None], Reason | None] | None
    ) -> Reason:
        """Make trials, close the evaluator, and wait for the other ranks."""
        try:
            if self._company.post.threads:
                evaluator = Listening(evaluator, self._listen)
            try:
                reason = drive(self, evaluator, self._pace, between)
            finally:
                for rows, outcomes in evaluator.close():
                    self.record(rows, outcomes)
            if reason in OWN_ENDINGS:
                self._budget.bequeath()
        except BaseException as error:
            self._part(Farewell.after(error, self.ledger.iterations))
            raise
        reason = self._part(Farewell(reason, self.limits.explain(reason), self.ledger.iterations))
        self._company.raise_any()
        return reason

    def ask(self, n: int, deadline: float) -> tuple[Ints, Floats]:
        """As the study's. With no trial running here, it waits while one may still come."""
        budget, company = self._budget, self._company
        if not self._pace.asynchronous:
            self._hear_out("chosen", range(company.rank))
            chosen = self._choose(n, deadline)
            company.announce("chosen")
            return chosen
        while True:
            self._listen()
            rows, x = self._choose(n, deadline)
            if self.limits.reached(self.table) or self._study.over:
                return rows, x
            if len(rows) < n and not budget.left:
                budget.request()
            hope = self.mirror.pending(company.active) if budget.left else budget.asked is not None
            if self._pending or not hope:
                return rows, x
            wait_until(lambda: self._listen() or self.limits.out_of_time())

    def record(self, rows: Ints, outcomes: Outcomes) -> None:
        company = self._company
        outcomes.worker = outcomes.worker * company.size + company.rank
        self.ledger.check(outcomes)
        company.announce("ended", rows, shipping.pack_outcomes(outcomes), outcomes.worker)
        self._study.record(rows, outcomes)
        self._pending -= len(rows)
        self._recorded = True

    def tell(self) -> bool:
        """Whether any trial of this rank has finished since the last call."""
        recorded, self._recorded = self._recorded, False
        if recorded and not self._pace.asynchronous:
            self._company.announce("iterated")
            self._hear_out("iterated", range(self._company.size))
        return recorded

    def ending(self) -> Reason:
        if self._budget.left or self._study.over:
            return self._study.ending()
        return self.limits.reached(self.table) or Reason.MAXFEV

    def _choose(self, n: int, deadline: float) -> tuple[Ints, Floats]:
        study, budget = self._study, self._budget
        study.catch_up()
        rows, x = study.ask(
            0 if self.limits.reached(self.table) else int(min(n, budget.left)), deadline
        )
        if len(rows):
            self._pending += len(rows)
            budget.spend(len(rows))
            self._company.announce("began", budget.spare, rows, x, study.given(rows), time())
        return rows, x

    def _hear_out(self, mark: str, ranks: range) -> None:
        """Wait for the messages of each of these ranks in turn, up to its next `mark`."""
        peers = [peer for peer in reversed(ranks) if peer in self._company.active]

        def through() -> bool:
            self._listen()
            while peers and (message := self._company.next_from(peers[-1])):
                self._hear(peers[-1], message)
                if message[0] in (mark, "bye", "died"):
                    peers.pop()
            return not peers or self.limits.out_of_time()

        wait_until(through)

    def _listen(self) -> bool:
        """Take in the messages that have come. Returns whether there were any."""
        company, heard = self._company, False
        company.post.exchange()
        for peer in sorted(company.active) if self._pace.asynchronous else ():
            while message := company.next_from(peer):
                self._hear(peer, message)
                heard = True
        self._scribe.check()
        return heard

    def _hear(self, peer: int, message: Message) -> None:
        match message:
            case "began", spare, *trials:
                self._budget.note(peer, spare)
                self.mirror.begin(peer, *trials)
            case "ended", rows, packed, worker:
                self.mirror.finish(peer, rows, shipping.unpack_outcomes(packed, worker))
            case ("wanted",) if not self._parting:
                self._budget.grant(peer)
            case "given", trials, spare:
                self._budget.receive(peer, trials, spare)
            case ("waiting",):
                self._scribe.check()
            case ("died",):
                if self._company.lowest:
                    _log.warning("Rank %d has died. The others go on", peer)
                self._budget.forget(peer)
                self.mirror.abandon(peer)
            case "bye", farewell:
                self._budget.forget(peer)
                self.mirror.abandon(peer)
                if farewell.reason not in OWN_ENDINGS and self.limits.halted is None:
                    self.limits.halt(farewell.reason, farewell.why)

    def _part(self, farewell: Farewell) -> Reason:
        company, self._parting = self._company, True
        company.part(farewell, self._hear)
        dead = [rank for rank in range(company.size) if rank not in company.farewells]
        for peer in dead:
            self.mirror.bury(peer)
        self.ledger.iterations = max(one.iterations for one in company.farewells.values())
        reason, self.limits.wording[reason] = verdict(self._study, company.farewells, dead)
        return reason
