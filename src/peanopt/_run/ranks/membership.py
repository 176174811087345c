"""The ranks of a run: who is still at work, and how all of them leave."""

import logging
import pickle
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import monotonic
from typing import Any, TypeVar

from peanopt._evaluation import shipping
from peanopt._run.ranks.transport import Transport, wait_until
from peanopt._run.result import Reason

T = TypeVar("T")
_log = logging.getLogger("peanopt")
_REMEMBERED = 4096  # Broadcasts of each rank, for others that miss its last ones when it dies.
_SILENT = 10.0  # Seconds for which a rank may hold back an exception without a word.


Message = tuple[Any, ...]  # A kind, and its contents.


@dataclass(frozen=True)
class Departure:
    """A rank's last broadcast."""

    reason: Reason
    why: str = ""
    iterations: int = 0
    error: tuple[bytes, str, str] | None = None

    @classmethod
    def after(cls, error: BaseException, iterations: int = 0) -> "Departure":
        result = vars(error).pop("peanopt_result", None)  # It is large, and all ranks have it.
        packed = None if isinstance(error, KeyboardInterrupt) else shipping.pack_error(error)
        if result is not None:
            vars(error)["peanopt_result"] = result
        return cls(Reason.INTERRUPTED, "", iterations, packed)


class Membership:
    def __init__(self, transport: Transport) -> None:
        self.transport, self.rank, self.size = transport, transport.rank, transport.size
        self.active = set(transport.peers)  # The others that have neither left nor died.
        self.departures: dict[int, Departure] = {}
        self._heard = dict.fromkeys(transport.peers, 0)
        self._recent = {peer: deque[bytes](maxlen=_REMEMBERED) for peer in transport.peers}
        self._trouble: BaseException | None = None  # Raised while leaving, and held back.
        self.dead: set[int] = set()

    @property
    def lowest(self) -> bool:
        """Whether this is the lowest living rank."""
        return self.transport.living.isdisjoint(range(self.rank))

    def broadcast(self, *message: Any) -> None:
        self.transport.send((True, message))

    def send(self, peer: int, *message: Any) -> None:
        self.transport.send((False, message), peer)

    def next_from(self, peer: int) -> Message | None:
        """The next message that has come from an active rank. Its last is "bye" or "died"."""
        inbox = self.transport.inbox[peer]
        if not inbox or peer not in self.active:
            return None
        if (data := inbox[0]) is None:
            self.active.remove(peer)
            self.dead.add(peer)
            return ("died",)
        inbox.popleft()
        return self._open(peer, data)

    def next_from_each(self) -> dict[int, Message]:
        """Wait for the next message of every active rank."""
        heard: dict[int, Message] = {}

        def all_heard() -> bool:
            self.transport.exchange()
            for peer in self.active - heard.keys():
                if message := self.next_from(peer):
                    heard[peer] = message
            return self.active <= heard.keys()

        wait_until(all_heard)
        return heard

    def gather(self, content: Any) -> dict[int, Any]:
        """What each rank that is still at work passes to this call, in their order.

        MPI's own collective calls fail once a rank has died.
        """
        self.broadcast("gathered", content)
        heard = self.next_from_each() | {self.rank: ("gathered", content)}
        self.raise_any()
        return {rank: heard[rank][1] for rank in sorted({self.rank, *self.active})}

    def leave(
        self, departure: Departure, hear: Callable[[int, Message], None] = lambda *_: None
    ) -> None:
        """Hear the others out. After that, all living ranks have heard the same."""
        due = monotonic() + _SILENT

        def heed(peer: int, message: Message) -> None:
            try:
                hear(peer, message)
            except Exception as error:
                self._trouble = self._trouble or error

        def all_gone() -> bool:
            nonlocal due
            for peer in sorted(self.active):
                while message := self.next_from(peer):
                    heed(peer, message)
            heed(self.rank, ("waiting",))
            if departure.error and monotonic() > due:
                due = float("inf")
                text = "Rank %d raised %s, and waits for the running trials of ranks %s"
                _log.error(text, self.rank, departure.error[1], sorted(self.active))
            return not self.active

        self.departures[self.rank] = departure
        self.broadcast("bye", departure)
        self._wait(all_gone)
        self._reconcile(heed)
        self.transport.close()

    def raise_any(self) -> None:
        """Raise here what ended the run on another rank."""
        for rank, departure in sorted(self.departures.items()):
            if departure.error is not None:
                error = shipping.unpack_error(*departure.error)
                error.add_note(f"It was raised on rank {rank}.")
                raise error
        if self._trouble is not None:
            raise self._trouble
        if any(departure.reason is Reason.INTERRUPTED for departure in self.departures.values()):
            raise KeyboardInterrupt("another rank was interrupted")

    def _open(self, peer: int, data: bytes) -> Message:
        public, message = pickle.loads(data)
        if public:
            self._heard[peer] += 1
            self._recent[peer].append(data)
        if message[0] == "bye":
            self.active.discard(peer)
            self.departures[peer] = message[1]
        return message

    def _reconcile(self, heed: Callable[[int, Message], None]) -> None:
        """A dying rank's last broadcasts may reach only some. Those pass them on."""
        heard = dict(self._heard)
        lacking = {
            peer: heard[peer] for peer in self.transport.peers if peer not in self.departures
        }
        requests = self._round(lambda peer: lacking)

        def missed_by(peer: int) -> dict[int, tuple[int, list[bytes]]]:
            return {
                dead: (heard[dead], list(self._recent[dead])[count - heard[dead] :])
                for dead, count in requests.get(peer, {}).items()
                if heard.get(dead, 0) > count
            }

        for reply in self._round(missed_by).values():
            for dead, (count, last) in reply.items():
                for data in last[len(last) - min(count - self._heard[dead], len(last)) :]:
                    heed(dead, self._open(dead, data))

    def _round(self, content: Callable[[int], Any]) -> dict[int, Any]:
        """Send something to each living rank, and get something from each."""
        inbox = self.transport.inbox
        for peer in self.transport.peers:
            self.transport.send(content(peer), peer)
        self._wait(lambda: all(inbox.values()))
        found = {peer: data for peer in inbox if (data := inbox[peer][0]) is not None}
        for peer in found:
            inbox[peer].popleft()
        self.dead.update(inbox.keys() - found.keys())  # Some may have died after their "bye".
        return {peer: pickle.loads(data) for peer, data in found.items()}

    def _wait(self, ready: Callable[[], bool]) -> None:
        """A signal reaches the ranks one after another. Leaving at once would strand the rest."""

        def look() -> bool:
            self.transport.exchange()
            return ready()

        try:
            wait_until(look)
        except KeyboardInterrupt as interrupt:
            self._trouble = self._trouble or interrupt
            wait_until(look)


@contextmanager
def joining(comm: Any) -> Iterator[Membership | None]:
    """The ranks, if there are several. However this rank leaves, the others hear of it."""
    transport = None if comm is None else Transport(comm)
    if transport is None or transport.size == 1:
        if transport is not None:
            transport.close()
        yield None
        return
    ranks = Membership(transport)
    try:
        yield ranks
    except BaseException as error:
        if ranks.rank not in ranks.departures:
            ranks.leave(Departure.after(error))
        vars(error)["peanopt_dead_ranks"] = ranks.dead
        raise


@contextmanager
def shared_errors(comm: Any) -> Iterator[None]:
    """Before `joining`. An exception inside is raised on the ranks that wait there, too."""
    try:
        yield
    except BaseException:
        with joining(comm):
            raise


def from_rank_0(comm: Any, compute: Callable[[], T]) -> T:
    """What `compute` returns or raises there, on every rank."""
    with joining(comm) as ranks:
        if ranks is None:
            return compute()
        ranks.gather(None)  # It raises the error of a rank that could not come this far.
        found: dict[int, T] = ranks.gather(None if ranks.rank else compute())
        if 0 not in found:
            raise RuntimeError("rank 0 died before the run began")
        ranks.leave(Departure(Reason.RUNNING))
        ranks.raise_any()
    return found[0]
