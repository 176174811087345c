"""The queues of intervals: one heap for each rule, kept up to date lazily.

A heap has the highest rating first, and among equals the oldest left node.

An entry is not removed when its interval is split or rated anew. It is recognised as outdated
when it reaches the top. A lower z* can only lower ratings, so entries are then rated anew as they
come up. A change of μ outdates them all, and the heap is rebuilt when it is next needed.
"""

from peanopt._core.arrays import Records
from peanopt._core.jit import inlined, lean, prefetch
from peanopt._searches.index.rules import UNRATED, rate
from peanopt._searches.index.state import Rule, State

_ARITY = 4  # Four entries fill a cache line.


@inlined
def _before(rating: float, left: int, other_rating: float, other_left: int) -> bool:
    return rating > other_rating or (rating == other_rating and left < other_left)


@inlined
def _put(heap: Records, place: int, rating: float, left: int, right: int) -> None:
    entry = heap[place]
    entry.rating, entry.left, entry.right = rating, left, right


@inlined
def _push(heap: Records, size: int, rating: float, left: int, right: int) -> None:
    """Add an entry to the `size` that are there."""
    place = size
    while place > 0:
        above = (place - 1) // _ARITY
        parent = heap[above]
        if not _before(rating, left, parent.rating, parent.left):
            break
        _put(heap, place, parent.rating, parent.left, parent.right)
        place = above
    _put(heap, place, rating, left, right)


@inlined
def _sink(heap: Records, size: int, place: int, source: int) -> None:
    """Fill the hole at `place` with the entry at `source`, and let it sink to its level."""
    rating, left, right = heap[source].rating, heap[source].left, heap[source].right
    while _ARITY * place + 1 < size:
        best = first = _ARITY * place + 1
        for child in range(first + 1, min(first + _ARITY, size)):
            if _before(heap[child].rating, heap[child].left, heap[best].rating, heap[best].left):
                best = child
        entry = heap[best]
        if not _before(entry.rating, entry.left, rating, left):
            break
        _put(heap, place, entry.rating, entry.left, entry.right)
        place = best
    _put(heap, place, rating, left, right)


@inlined
def _heapify(heap: Records, size: int) -> None:
    """Make a heap of `size` entries in any order."""
    for place in range((size - 2) // _ARITY, -1, -1):
        _sink(heap, size, place, place)


EMPTY = -1


@lean
def take(state: State, number: int) -> int:
    """Remove the best interval from a queue and return it; `EMPTY` if none, or on overflow."""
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
            _sink(entries, queue.size, 0, 0)
            queue.rerated += 1
            if queue.rerated > 16 + queue.size // 8:
                _rebuild(state, number)
            continue
        queue.size -= 1
        _sink(entries, queue.size, 0, queue.size)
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
                _put(entries, size, rating, left, state.nodes[left].next)
            size += 1
    queue.size, queue.rerated, queue.fresh = size, 0, False
    # A heap that fills up with outdated entries is rebuilt, so a margin keeps that rare.
    if size + size // 8 > queue.room:
        state.scalars[0].overflowed = True
    else:
        _heapify(entries, size)
        queue.fresh = True


@lean
def enqueue(state: State, node: int) -> None:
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
                _push(state.entries[queue.start :], queue.size, rating, left, right)
                queue.size += 1
        if right == 1:
            break
        left = right


@lean
def invalidate(state: State, lengths_too: bool) -> None:
    """Mark the queues that rate by values as outdated, and perhaps those that rate by length."""
    for number in range(len(state.queues)):
        queue = state.queues[number]
        if lengths_too or queue.rule == Rule.GLOBAL or queue.rule == Rule.LOCAL:
            queue.fresh = False
