"""One rank's part in a run."""

import logging
from collections.abc import Callable
from time import time

from peanopt._core.arrays import Floats, Ints
from peanopt._evaluation import shipping
from peanopt._evaluation.evaluator import Evaluator
from peanopt._run.loop import Pace, drive
from peanopt._run.ranks.budget import Budget
from peanopt._run.ranks.handshake import handshake
from peanopt._run.ranks.journal import SharedJournal
from peanopt._run.ranks.listener import Listening
from peanopt._run.ranks.membership import Departure, Membership, Message
from peanopt._run.ranks.mirror import Mirror
from peanopt._run.ranks.transport import wait_until
from peanopt._run.result import Reason
from peanopt._run.study import Study
from peanopt._store.table import Outcomes

_log = logging.getLogger("peanopt")


class Member:
    """Stands for the study in the loop. It broadcasts each trial's start and end to the others.

    In a synchronous run the ranks choose their points in turn, and read each other's messages only
    then and at the end of an iteration. Timing then decides nothing.
    """

    def __init__(self, ranks: Membership, study: Study, pace: Pace, journal: SharedJournal) -> None:
        dead, restored, x = handshake(ranks, study, pace.asynchronous)
        self._ranks, self._study, self._pace, self._journal = ranks, study, pace, journal
        self.store, self.limits = study.store, study.limits
        total = max(study.limits.maxfev - study.store.made, 0)
        self._budget = Budget(ranks, total, len(study.starts), len(restored))
        self.mirror = Mirror(study, ranks.rank, ranks.size)
        if ranks.rank and len(restored):
            self.mirror.reserve(restored, x)
        self._pending = 0
        self._recorded = self._leaving = False
        self._succeeds = False  # A rank has died, and the search has yet to take over.
        for peer in dead:
            self._hear(peer, ("died",))

    def run(
        self, evaluator: Evaluator, between: Callable[[Reason | None], Reason | None] | None
    ) -> Reason:
        """Make trials, close the evaluator, and wait for the other ranks."""
        try:
            if self._ranks.transport.threads:
                evaluator = Listening(evaluator, self._listen)
            try:
                reason = drive(self, evaluator, self._pace, between)
            finally:
                for numbers, outcomes in evaluator.close():
                    self.record(numbers, outcomes)
            if reason in OWN_ENDINGS:
                self._budget.hand_over()
        except BaseException as error:
            self._leave(Departure.after(error, self.store.iterations))
            raise
        reason = self._leave(Departure(reason, self.limits.explain(reason), self.store.iterations))
        self._ranks.raise_any()
        return reason

    def ask(self, n: int, deadline: float) -> tuple[Ints, Floats]:
        """As the study's. With no trial running here, it waits while one may still come."""
        budget, ranks = self._budget, self._ranks
        if not self._pace.asynchronous:
            self._hear_out("chosen", range(ranks.rank))
            chosen = self._choose(n, deadline)
            ranks.broadcast("chosen")
            return chosen
        while True:
            self._listen()
            numbers, x = self._choose(n, deadline)
            if self.limits.reached(self.store) or self._search_ended:
                return numbers, x
            if len(numbers) < n and not budget.left:
                budget.request()
            awaited = self.mirror.pending(ranks.active) if budget.left else budget.asked is not None
            if self._pending or not awaited:
                return numbers, x
            wait_until(lambda: self._listen() or self.limits.out_of_time())

    def record(self, numbers: Ints, outcomes: Outcomes) -> None:
        ranks = self._ranks
        outcomes.worker = outcomes.worker * ranks.size + ranks.rank
        self.store.check(outcomes)
        ranks.broadcast("ended", numbers, shipping.pack_outcomes(outcomes), outcomes.worker)
        self._study.record(numbers, outcomes)
        self._pending -= len(numbers)
        self._recorded = True

    def tell(self) -> bool:
        """Whether any trial of this rank has finished since the last call."""
        recorded, self._recorded = self._recorded, False
        if recorded and not self._pace.asynchronous:
            self._ranks.broadcast("iterated")
            self._hear_out("iterated", range(self._ranks.size))
        return recorded

    def ending(self) -> Reason:
        if self._budget.left or self._search_ended:
            return self._study.ending()
        return self.limits.reached(self.store) or Reason.MAXFEV

    @property
    def _search_ended(self) -> bool:
        return self._study.search.search.ending is not None

    def _choose(self, n: int, deadline: float) -> tuple[Ints, Floats]:
        study, budget = self._study, self._budget
        self.mirror.announce()
        study.tell()
        if self._succeeds:  # Only now does the search know the dead rank's last trials.
            self._succeeds = False
            study.take_over()
        numbers, x = study.ask(
            0 if self.limits.reached(self.store) else int(min(n, budget.left)), deadline
        )
        if len(numbers):
            self._pending += len(numbers)
            budget.spend(len(numbers))
            chosen = [number not in study.search.unasked for number in numbers.tolist()]
            self._ranks.broadcast("began", budget.spare, numbers, x, chosen, time())
        return numbers, x

    def _hear_out(self, mark: str, ranks: range) -> None:
        """Wait for the messages of each of these ranks in turn, up to its next `mark`."""
        peers = [peer for peer in reversed(ranks) if peer in self._ranks.active]

        def through() -> bool:
            self._listen()
            while peers and (message := self._ranks.next_from(peers[-1])):
                self._hear(peers[-1], message)
                if message[0] in (mark, "bye", "died"):
                    peers.pop()
            return not peers or self.limits.out_of_time()

        wait_until(through)

    def _listen(self) -> bool:
        """Take in the messages that have come. Returns whether there were any."""
        ranks, heard = self._ranks, False
        ranks.transport.exchange()
        for peer in sorted(ranks.active) if self._pace.asynchronous else ():
            while message := ranks.next_from(peer):
                self._hear(peer, message)
                heard = True
        self._journal.check()
        return heard

    def _hear(self, peer: int, message: Message) -> None:
        match message:
            case "began", spare, *trials:
                self._budget.note(peer, spare)
                self.mirror.begin(peer, *trials)
            case "ended", numbers, packed, worker:
                self.mirror.finish(peer, numbers, shipping.unpack_outcomes(packed, worker))
            case ("wanted",) if not self._leaving:
                self._budget.grant(peer)
            case "given", trials, spare:
                self._budget.receive(peer, trials, spare)
            case ("waiting",):
                self._journal.check()
            case ("died",):
                if self._ranks.lowest:
                    _log.warning("Rank %d has died. The others go on", peer)
                self._succeeds = self._ranks.active.isdisjoint(range(self._ranks.rank))
                self._budget.forget(peer)
                self.mirror.abandon(peer)
            case "bye", departure:
                self._budget.forget(peer)
                self.mirror.abandon(peer)
                if departure.reason not in OWN_ENDINGS and self.limits.halted is None:
                    self.limits.halt(departure.reason, departure.why)

    def _leave(self, departure: Departure) -> Reason:
        ranks, self._leaving = self._ranks, True
        ranks.leave(departure, self._hear)
        dead = [rank for rank in range(ranks.size) if rank not in ranks.departures]
        for peer in dead:
            self.mirror.fail_lost(peer)
        self.store.iterations = max(one.iterations for one in ranks.departures.values())
        reason, self.limits.wording[reason] = verdict(self._study, ranks.departures, dead)
        return reason


# A rank that stops for one of these leaves the others at work.
OWN_ENDINGS = Reason.CONVERGED, Reason.EXHAUSTED, Reason.STALLED, Reason.MAXFEV
_BY_WEIGHT = (
    Reason.INTERRUPTED,
    Reason.JOURNAL,
    Reason.FAILURES,
    Reason.TARGET,
    Reason.CALLBACK,
    Reason.PATIENCE,
    Reason.MAXTIME,
    *OWN_ENDINGS,
)


def verdict(study: Study, departures: dict[int, Departure], dead: list[int]) -> tuple[Reason, str]:
    """The reason, and the sentences that explain it."""
    rank = min(departures, key=lambda rank: (_BY_WEIGHT.index(departures[rank].reason), rank))
    reason, why = departures[rank].reason, departures[rank].why
    spent, maxfev = study.store.made, study.limits.maxfev
    if reason in OWN_ENDINGS and spent >= maxfev:
        reason, why = Reason.MAXFEV, ""
    elif reason is Reason.MAXFEV:
        why = f"The living ranks spent their shares of the budget: {spent} of {maxfev} trials."
    why = why or study.limits.explain(reason)
    if dead:
        why += f" Rank{'s' if len(dead) > 1 else ''} {', '.join(map(str, dead))} died."
    return reason, why
