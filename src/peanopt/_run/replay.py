"""Bringing a search back to where it was, by asking and telling it as the journal's events say."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from peanopt._journal.change import Event
from peanopt._run.policies.numbered import Diverged, Numbered
from peanopt._store.store import Store
from peanopt._store.table import ABANDONED, EXCLUDED, PENDING, finished


class Script(NamedTuple):
    """Events to go through, and then batches of this size, if any, to the last stored trial."""

    events: list[Event]
    batch_size: int = 0


def replay(search: Numbered, store: Store, script: Script, maxfev: float) -> list[Event] | None:
    """The events as they went this time, or `None` if the search asked for other trials.

    A trial whose row was deleted from the file is pending again.
    """
    size, status = store.size, store.facts["status"][: store.size]
    gaps = np.flatnonzero(status == ABANDONED)
    search.untold = set(
        np.flatnonzero(finished(store.facts[:size]) & (status != EXCLUDED)).tolist()
    )
    moves = [n for event in script.events if event.kind == "move" for n in event.trials if n < size]
    tried = {number: store.x[number].copy() for number in moves}
    try:
        first = script.events[0].size or 0  # Earlier trials are not this search's.
        store.x[[n for n in moves if n >= first]] = math.nan  # It will name what it asked for.
        for kind, wanted, trials in script.events:
            if kind == "start":
                search.meet(min(wanted or 0, size))
                if trials:
                    search.expect(np.array(trials, np.int64))
            elif kind == "ask":
                search.meet(min(trials[0], size) if trials else 0)
                if search.ask(wanted or 0, math.inf)[0].tolist() != trials:
                    raise Diverged
            elif not search.untold.issuperset(trials):
                raise Diverged
            elif kind == "move":
                store.x[trials] = [tried[number] for number in trials]
            else:
                search.meet(max(trials) + 1)
                search.tell(np.array(trials, np.int64))
        end = max(maxfev + store.prior + int(np.sum(gaps < search.count)), size)
        went = script.events + list(_batches(search, script.batch_size, size, end))
    except Diverged:
        store.size, store.x[gaps] = size, math.nan
        return None
    finally:
        for number, point in tried.items():
            store.x[number] = point
    search.meet(store.size)
    asked_again = gaps[~np.isnan(store.x[gaps, 0])]
    store.facts["status"][asked_again] = PENDING
    store.abandoned -= len(asked_again)
    return went


def _batches(search: Numbered, batch_size: int, stored: int, end: float) -> Iterator[Event]:
    """A batch is told as a whole, so one that is incomplete stays open. No number reaches `end`."""
    while batch_size and search.count < stored:
        numbers = search.ask(wanted := int(min(batch_size, end - search.count)), math.inf)[0]
        if not len(numbers):
            raise Diverged
        yield Event("ask", wanted, trials := numbers.tolist())
        if not search.untold.issuperset(trials):
            return
        search.tell(numbers)
        yield Event("tell", None, trials)


def scripts(
    events: list[Event], store: Store, batch_size: int | None, maxfev: float
) -> list[Script]:
    """The ways to replay, best first. `batch_size` is `None` if trials do not wait for others."""
    asks = [i for i, event in enumerate(events) if event.kind == "ask"]
    if not asks:
        return [Script(events)] if events else []
    last, done = asks[-1], set(np.flatnonzero(finished(store.facts[: store.size])).tolist())
    awaited = [number for event in events[last + (batch_size is None) :] for number in event.trials]
    ways = [Script(events if done.issuperset(awaited) else events[: last + 1])]
    if batch_size is not None and maxfev > store.made:
        # Batches that the old budget cut short are made again at their full size.
        for i in asks[-batch_size:]:
            _, wanted, trials = events[i]
            if trials and store.size - trials[0] <= (wanted or 0) < batch_size:
                return [Script(events[:i], batch_size), *ways]
    return ways
