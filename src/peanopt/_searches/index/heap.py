"""A heap of intervals, highest rating first, and among equals the oldest left node."""

from peanopt._core.arrays import Records
from peanopt._core.jit import inlined

_ARITY = 4  # Four entries fill a cache line.


@inlined
def _before(rating: float, left: int, other_rating: float, other_left: int) -> bool:
    return rating > other_rating or (rating == other_rating and left < other_left)


@inlined
def put(heap: Records, place: int, rating: float, left: int, right: int) -> None:
    entry = heap[place]
    entry.rating, entry.left, entry.right = rating, left, right


@inlined
def push(heap: Records, size: int, rating: float, left: int, right: int) -> None:
    """Add an entry to the `size` that are there."""
    place = size
    while place > 0:
        above = (place - 1) // _ARITY
        parent = heap[above]
        if not _before(rating, left, parent.rating, parent.left):
            break
        put(heap, place, parent.rating, parent.left, parent.right)
        place = above
    put(heap, place, rating, left, right)


@inlined
def sink(heap: Records, size: int, place: int, source: int) -> None:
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
        put(heap, place, entry.rating, entry.left, entry.right)
        place = best
    put(heap, place, rating, left, right)


@inlined
def order(heap: Records, size: int) -> None:
    """Make a heap of `size` entries in any order."""
    for place in range((size - 2) // _ARITY, -1, -1):
        sink(heap, size, place, place)
