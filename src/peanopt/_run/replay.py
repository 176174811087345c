"""Bringing a search back to where it was, by asking and telling it as the journal's events say."""

import math

import numpy as np

from peanopt._base.history import ABANDONED, EXCLUDED, PENDING, finished
from peanopt._base.store import Store
from peanopt._journal.events import Event
from peanopt._run.policies.numbered import Diverged, Numbered


def replay(search: Numbered, store: Store, events: list[Event]) -> list[Event] | None:
    """The events as they went this time, or `None` if the search asked for other trials.

    The last ask may give more trials than it did. One whose row was deleted is pending again.
    """
    size = store.size
    gaps = np.flatnonzero(store.facts["status"][:size] == ABANDONED)
    told = finished(store.facts[:size]) & (store.facts["status"][:size] != EXCLUDED)
    search.untold = set(np.flatnonzero(told).tolist())
    went = []
    try:
        for kind, wanted, trials in events:
            if kind == "ask":
                search.meet(min(trials[0], size) if trials else 0)
                numbers = search.ask(wanted or 0, math.inf)[0].tolist()
                if numbers[: len(trials)] != trials:
                    raise Diverged
                trials = numbers
            elif kind == "start":
                search.meet(min(wanted or 0, size))
                if trials:
                    search.expect(np.array(trials, np.int64))
            elif search.untold.issuperset(trials):
                search.meet(max(trials) + 1)
                search.tell(np.array(trials, np.int64))
            else:
                raise Diverged
            went.append(Event(kind, wanted, trials))
    except Diverged:
        store.size, store.x[gaps] = size, math.nan
        return None
    search.meet(store.size)
    asked_again = gaps[~np.isnan(store.x[gaps, 0])]
    store.facts["status"][asked_again] = PENDING
    store.abandoned -= len(asked_again)
    return went


def continuations(
    events: list[Event], store: Store, batch_size: int | None, maxfev: float
) -> list[list[Event]]:
    """The events to replay, best first. `batch_size` is `None` if trials do not wait for others.

    A batch is told as a whole, so one that is incomplete, or that the budget cut short, stays open.
    """
    last = max((i for i, event in enumerate(events) if event.kind == "ask"), default=None)
    if last is None:
        return [events] * bool(events)
    ask, done = events[last], set(np.flatnonzero(finished(store.facts[: store.size])).tolist())
    awaited = [number for event in events[last + (batch_size is None) :] for number in event.trials]
    ways = [events if done.issuperset(awaited) else events[: last + 1]]
    if batch_size is not None and ask.size == len(ask.trials):
        left = maxfev - store.made - len(set(ask.trials) - done)
        if (size := int(min(batch_size, ask.size + left))) > ask.size:
            ways.insert(0, [*events[:last], ask._replace(size=size)])
    return ways


def assumed_events(store: Store, seeds: int, batch_size: int) -> list[Event]:
    """Those of a run in batches, for a journal of format 1, which has none."""
    facts = store.facts[:seeds]
    known = np.flatnonzero(finished(facts))
    events = [Event("start", seeds, [])]
    if len(known):
        events.append(Event("tell", None, sorted(known.tolist(), key=lambda n: ~facts["prior"][n])))
    for first in range(seeds, store.size, batch_size):
        trials = list(range(first, min(first + batch_size, store.size)))
        events += [Event("ask", len(trials), trials), Event("tell", None, trials)]
    return events
