"""Trials in threads, or in any `concurrent.futures.Executor`."""

import os
import pickle
import socket
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import suppress
from contextvars import copy_context
from functools import cached_property
from queue import SimpleQueue
from typing import Any

from peanopt._core.arrays import Floats, Ints
from peanopt._evaluation import shipping
from peanopt._evaluation.backlog import Backlog, arrivals
from peanopt._evaluation.evaluator import SLOT, Finished
from peanopt._evaluation.functions import Functions
from peanopt._store.table import Outcomes


class Threads(Executor):
    """Unlike the standard pool's threads, these hold up no exit with a trial that was abandoned."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._threads: list[threading.Thread] = []
        self._queue: SimpleQueue[Any] = SimpleQueue()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        self._queue.put((future, lambda: fn(*args, **kwargs)))
        if (slot := len(self._threads)) < self._count:
            name, work = f"peanopt-worker-{slot}", (self._work, slot)
            thread = threading.Thread(None, copy_context().run, name, work, daemon=True)
            thread.start()
            self._threads.append(thread)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for _ in self._threads:
            self._queue.put(None)
        for thread in self._threads if wait else ():
            thread.join()

    def _work(self, slot: int) -> None:
        SLOT.set(slot)
        for future, call in iter(self._queue.get, None):
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(call())
                except BaseException as error:
                    future.set_exception(error)


class _Job:
    """The functions as a task. If the executor pickles it, lambdas and closures go along too."""

    def __init__(self, functions: Functions) -> None:
        self._functions = functions

    def __call__(self, x: Floats) -> tuple[Hashable, str, Any]:
        return _whereabouts(), "here", self._functions.evaluate(x)

    @cached_property
    def _packed(self) -> bytes:
        return shipping.pack_functions(self._functions)

    def __reduce__(self) -> tuple[Any, ...]:
        return _ShippedJob, (self._packed,)


class _ShippedJob:
    def __init__(self, packed: bytes) -> None:
        self._packed = packed

    def __call__(self, x: Floats) -> tuple[Hashable, str, Any]:
        try:
            outcomes = pickle.loads(self._packed).evaluate(x)
        except Exception as error:
            return _whereabouts(), "raised", shipping.pack_error(error)
        return _whereabouts(), "done", shipping.pack_outcomes(outcomes)


def _whereabouts() -> Hashable:
    return socket.gethostname(), os.getpid(), threading.get_ident(), SLOT.get(None)


class Futures:
    """Keeps at most `workers` calls in the executor. One that the user passed is left open."""

    def __init__(self, functions: Functions, executor: Executor, workers: int) -> None:
        self.capacity, self.serial = workers, workers == 1
        self._job, self._executor = _Job(functions), executor
        self._calls = Backlog(functions)
        self._done: SimpleQueue[Future[Any]] = SimpleQueue()
        self._slots: dict[Hashable, int] = {}

    def submit(self, rows: Ints, x: Floats) -> None:
        self._calls.add(rows, x, self.capacity)
        self._dispatch()

    def collect(self, deadline: float) -> Iterator[Finished]:
        self._dispatch()
        # One at a time: if one raises, `close` finds the rest.
        for future in arrivals(self._done, deadline):
            yield self._read(future)

    def close(self) -> Iterable[Finished]:
        finished = []
        for future in list(self._calls.running):
            if not future.cancel() and future.done() and future.exception() is None:
                with suppress(Exception):
                    finished.append(self._read(future))
        if isinstance(self._executor, Threads):
            self._executor.shutdown(wait=all(future.done() for future in self._calls.running))
        return finished

    def _dispatch(self) -> None:
        calls = self._calls
        while calls.waiting and len(calls.running) < self.capacity:
            future = self._executor.submit(self._job, calls.waiting[0].x)
            calls.start(future)
            future.add_done_callback(self._done.put)

    def _read(self, future: Future[Any]) -> Finished:
        rows = self._calls.running.pop(future).rows
        try:
            where, kind, content = future.result()
        except BrokenExecutor as error:
            error.add_note('With executor="processes", a dead worker costs only its own trial.')
            raise
        if kind == "raised":
            raise shipping.unpack_error(*content)
        own = isinstance(self._executor, Threads)
        slot = where[-1] if own else self._slots.setdefault(where, len(self._slots))
        outcomes: Outcomes = content if kind == "here" else shipping.unpack_outcomes(content, slot)
        outcomes.worker = slot
        return rows, outcomes
