"""The ranks of a run: who is still at work, and how all of them part."""

import logging
import pickle
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import monotonic
from typing import Any

from peanopt._evaluation import shipping
from peanopt._run.ranks.post import Post, wait_until
from peanopt._run.result import Reason

_log = logging.getLogger("peanopt")
_REMEMBERED = 4096  # Announcements of each rank, for others that miss its last ones when it dies.
_SILENT = 10.0  # Seconds for which a rank may hold back an exception without a word.

Message = tuple[Any, ...]  # A kind, and its contents.


@dataclass(frozen=True)
class Farewell:
    """A rank's last announcement."""

    reason: Reason
    why: str = ""
    iterations: int = 0
    error: tuple[bytes, str, str] | None = None

    @classmethod
    def after(cls, error: BaseException, iterations: int = 0) -> "Farewell":
        packed = None if isinstance(error, KeyboardInterrupt) else shipping.pack_error(error)
        return cls(Reason.INTERRUPTED, "", iterations, packed)


class Company:
    def __init__(self, post: Post) -> None:
        self.post, self.rank, self.size = post, post.rank, post.size
        self.active = set(post.peers)  # The others that have neither said farewell nor died.
        self.farewells: dict[int, Farewell] = {}
        self._heard = dict.fromkeys(post.peers, 0)
        self._recent = {peer: deque[bytes](maxlen=_REMEMBERED) for peer in post.peers}
        self._trouble: BaseException | None = None  # Raised while parting, and held back.

    @property
    def lowest(self) -> bool:
        """Whether this is the lowest living rank."""
        return self.post.living.isdisjoint(range(self.rank))

    def announce(self, *message: Any) -> None:
        self.post.send((True, message))

    def whisper(self, peer: int, *message: Any) -> None:
        self.post.send((False, message), peer)

    def next_from(self, peer: int) -> Message | None:
        """The next message that has come from an active rank. Its last is "bye" or "died"."""
        inbox = self.post.inbox[peer]
        if not inbox or peer not in self.active:
            return None
        if (data := inbox[0]) is None:
            self.active.remove(peer)
            return ("died",)
        inbox.popleft()
        return self._open(peer, data)

    def part(self, farewell: Farewell, hear: Callable[[int, Message], None]) -> None:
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
            if farewell.error and monotonic() > due:
                due = float("inf")
                text = "Rank %d raised %s, and waits for the running trials of ranks %s"
                _log.error(text, self.rank, farewell.error[1], sorted(self.active))
            return not self.active

        self.farewells[self.rank] = farewell
        self.announce("bye", farewell)
        self._wait(all_gone)
        self._compare_notes(heed)
        self.post.close()

    def raise_any(self) -> None:
        """After parting, raise here what ended the run on another rank."""
        for rank, farewell in sorted(self.farewells.items()):
            if farewell.error is not None:
                error = shipping.unpack_error(*farewell.error)
                error.add_note(f"It was raised on rank {rank}.")
                raise error
        if self._trouble is not None:
            raise self._trouble
        if any(farewell.reason is Reason.INTERRUPTED for farewell in self.farewells.values()):
            raise KeyboardInterrupt("another rank was interrupted")

    def _open(self, peer: int, data: bytes) -> Message:
        public, message = pickle.loads(data)
        if public:
            self._heard[peer] += 1
            self._recent[peer].append(data)
        if message[0] == "bye":
            self.active.discard(peer)
            self.farewells[peer] = message[1]
        return message

    def _compare_notes(self, heed: Callable[[int, Message], None]) -> None:
        """A dying rank's last announcements may reach only some. Those pass them on."""
        heard = dict(self._heard)
        lacking = {peer: heard[peer] for peer in self.post.peers if peer not in self.farewells}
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
        inbox = self.post.inbox
        for peer in self.post.peers:
            self.post.send(content(peer), peer)
        self._wait(lambda: all(inbox.values()))
        found = {peer: data for peer in inbox if (data := inbox[peer][0]) is not None}
        for peer in found:
            inbox[peer].popleft()
        return {peer: pickle.loads(data) for peer, data in found.items()}

    def _wait(self, ready: Callable[[], bool]) -> None:
        """A signal reaches the ranks one after another. Leaving at once would strand the rest."""

        def look() -> bool:
            self.post.exchange()
            return ready()

        try:
            wait_until(look)
        except KeyboardInterrupt as interrupt:
            self._trouble = self._trouble or interrupt
            wait_until(look)


@contextmanager
def joining(comm: Any) -> Iterator[Company | None]:
    """The company, if there are several ranks. However this rank leaves, the others hear of it."""
    post = None if comm is None else Post(comm)
    if post is None or post.size == 1:
        if post is not None:
            post.close()
        yield None
        return
    company = Company(post)
    try:
        yield company
    except BaseException as error:
        if company.rank not in company.farewells:
            company.part(Farewell.after(error), lambda peer, message: None)
        raise
