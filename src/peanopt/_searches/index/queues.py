"""The queues of intervals: one heap for each rule, kept up to date lazily.

An entry is not removed when its interval is split or rated anew. It is recognised as outdated
when it reaches the top. A lower z* can only lower ratings, so entries are then rated anew as they
come up. A change of μ outdates them all, and the heap is rebuilt when it is next needed.
"""

from peanopt._core.jit import lean, prefetch
from peanopt._searches.index import heap
from peanopt._searches.index.rules import UNRATED, rate
from peanopt._searches.index.state import Rule, State

EMPTY = -1


@lean
def take(state: State, number: int) -> int:
    """Remove the best interval from a queue and return it; `EMPTY` if none, or if cramped."""
    queue = state.queues[number]
    entries = state.entries[queue.start :]
    if not queue.fresh:
        _rebuild(state, number)
    while queue.fresh and queue.size > 0:
        rating, left, right = entries[0].rating, entries[0].left, entries[0].right
        whole = state.nodes[left].next == right
        now = rate(state, queue.rule, queue.r, left) if whole else UNRATED
        if UNRATED < now < rating:
            entries[0].rating = now
            heap.sink(entries, queue.size, 0, 0)
            queue.redone += 1
            if queue.redone > 16 + queue.size // 8:
                _rebuild(state, number)
            continue
        queue.size -= 1
        heap.sink(entries, queue.size, 0, queue.size)
        for node in entries[0].left, entries[0].right:
            prefetch(state.nodes, node)
            prefetch(state.keys, node)
        prefetch(state.extras, entries[0].left)
        if now == rating:
            return int(left)
    return EMPTY


@lean
def _rebuild(state: State, number: int) -> None:
    queue = state.queues[number]
    entries = state.entries[queue.start :]
    size = 0
    count = state.scalars[0].size
    for left in range(count):
        prefetch(state.nodes, state.nodes[min(left + 16, count - 1)].next)
        rating = rate(state, queue.rule, queue.r, left)
        if rating != UNRATED:
            if size < queue.room:
                heap.put(entries, size, rating, left, state.nodes[left].next)
            size += 1
    queue.size, queue.redone, queue.fresh = size, 0, False
    # A heap that fills up with outdated entries is rebuilt, so a margin keeps that rare.
    if size + size // 8 > queue.room:
        state.scalars[0].cramped = True
    else:
        heap.order(entries, size)
        queue.fresh = True


@lean
def announce(state: State, node: int) -> None:
    """Enter the intervals whose ratings depend on `node`."""
    left = state.nodes[node].previous
    count = 2
    if state.scalars[0].local_tuning:
        count = 3 if left == 0 else 4
        left = state.nodes[left].previous
    for _ in range(count):
        right = state.nodes[left].next
        for number in range(len(state.queues)):
            queue = state.queues[number]
            if not queue.fresh:
                continue
            rating = rate(state, queue.rule, queue.r, left)
            if rating == UNRATED:
                continue
            if queue.size >= min(queue.room, 5 * state.scalars[0].size // 2):
                queue.fresh = False
            else:
                heap.push(state.entries[queue.start :], queue.size, rating, left, right)
                queue.size += 1
        if right == 1:
            break
        left = right


@lean
def expire(state: State, lengths_too: bool) -> None:
    """Mark the queues that rate by values as outdated, and perhaps those that rate by length."""
    for number in range(len(state.queues)):
        queue = state.queues[number]
        if lengths_too or queue.rule == Rule.GLOBAL or queue.rule == Rule.LOCAL:
            queue.fresh = False
