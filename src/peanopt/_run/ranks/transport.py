"""Messages among MPI ranks. Nothing here blocks inside MPI, where waiting would spin a core."""

import ctypes
import pickle
import sys
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from time import monotonic, sleep
from typing import Any

_SHORTEST_NAP, _LONGEST_NAP = 1e-4, 0.02  # Seconds.
_MOST_AT_ONCE = 4096  # Messages, so that a flood of them holds up no limit.
_undelivered: list[Any] = []  # Requests with dead ranks, whose buffers MPI may still touch.


def wait_until(ready: Callable[[], object]) -> None:
    """Look often at first. A long wait is prolonged by a tenth at most."""
    begun = monotonic()
    while not ready():
        sleep(min(max((monotonic() - begun) / 10, _SHORTEST_NAP), _LONGEST_NAP))


class Transport:
    """Each rank's messages arrive in its order. `None` after the last means that it has died."""

    def __init__(self, comm: Any) -> None:
        # Whoever has a communicator has imported this. Importing it here would start MPI.
        self._mpi = mpi = sys.modules.get("mpi4py.MPI") or _refuse(comm)
        if not isinstance(comm, mpi.Intracomm) or comm == mpi.COMM_NULL:
            _refuse(comm)
        self.rank: int = comm.Get_rank()
        self.size: int = comm.Get_size()
        self.threads: bool = mpi.Query_thread() == mpi.THREAD_MULTIPLE
        self.peers = [rank for rank in range(self.size) if rank != self.rank]
        self.inbox: dict[int, deque[bytes | None]] = {peer: deque() for peer in self.peers}
        self.living = set(self.peers)
        self._outgoing: dict[int, deque[Any]] = {peer: deque() for peer in self.peers}
        self._incoming: dict[int, deque[Any]] = {peer: deque() for peer in self.peers}
        self._status = mpi.Status()
        try:
            # A copy, so that these messages and the user's never meet.
            self._comm, request = comm.Idup()
            wait_until(request.Test)
        except mpi.Exception as error:
            error.add_note("If a rank of comm has died, pass comm.Shrink() instead.")
            raise
        self._comm.Set_errhandler(mpi.ERRORS_RETURN)

    def send(self, message: object, to: int | None = None) -> None:
        """Send to one rank, or to all the others."""
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        for peer in self.living if to is None else self.living & {to}:
            try:
                self._outgoing[peer].append((self._comm.Isend(data, peer), data))
            except self._mpi.Exception as error:
                self._excuse(error)

    def exchange(self) -> None:
        """Move the messages that have arrived to the inbox, and help those on their way."""
        dead = self._take_in()
        for peer in self.living:
            outgoing, incoming = self._outgoing[peer], self._incoming[peer]
            try:
                while incoming and incoming[0][0].Test():
                    self.inbox[peer].append(incoming.popleft()[1])
                while outgoing and outgoing[0][0].Test():
                    outgoing.popleft()
            except self._mpi.Exception as error:
                self._excuse(error)
                dead.add(peer)
        for peer in dead & self.living:
            self.living.remove(peer)
            _undelivered.extend([self._outgoing.pop(peer), self._incoming.pop(peer)])
            self.inbox[peer].append(None)
            self._exit_without_barrier()

    def close(self) -> None:
        def delivered() -> bool:
            self.exchange()
            return not any(self._outgoing.values())

        wait_until(delivered)
        with suppress(self._mpi.Exception):
            self._comm.Free()

    def _take_in(self) -> set[int]:
        """Begin to receive what has been sent. Returns the ranks that are found dead."""
        status, misses = self._status, 0
        dead: set[int] = set()
        for _ in range(_MOST_AT_ONCE):
            try:
                message = self._comm.Improbe(status=status)
                if message is None:
                    if (misses := misses + 1) == 3:  # A probe that misses may fetch the next one.
                        break
                    continue
                data, misses = bytearray(status.Get_count()), 0
                # A long message needs its sender's help, and the sender may be busy with a trial.
                receipt = message.Irecv(data), data
                self._incoming.get(status.Get_source(), _undelivered).append(receipt)
            except self._mpi.Exception as error:
                self._excuse(error)
                dead |= self._acknowledge()
        return dead

    def _acknowledge(self) -> set[int]:
        """The dead ranks. Until ULFM is told that they are known, every probe fails."""
        count = self._comm.Ack_failed()
        failed, everyone = self._comm.Get_failed(), self._comm.Get_group()
        ranks = set(failed.Translate_ranks(range(count), everyone))
        failed.Free()
        everyone.Free()
        return ranks

    def _exit_without_barrier(self) -> None:
        """After a death, the barrier in Open MPI's `MPI_Finalize` sometimes never ends.

        This does what `--mca async_mpi_finalize 1` does, for which it is too late by now.
        """
        with suppress(OSError, ValueError, TypeError):
            library = ctypes.CDLL(self._mpi.__file__)
            ctypes.c_bool.in_dll(library, "ompi_async_mpi_finalize").value = True

    def _excuse(self, error: Any) -> None:
        deaths = self._mpi.ERR_PROC_FAILED, self._mpi.ERR_PROC_FAILED_PENDING
        if error.Get_error_class() not in deaths:
            raise error


def _refuse(comm: object) -> Any:
    raise TypeError(
        "comm must be an mpi4py communicator that this process belongs to, such as "
        f"MPI.COMM_WORLD; got {comm!r}"
    )
