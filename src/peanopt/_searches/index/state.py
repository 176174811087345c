"""The arrays that hold an index search, and the order of its nodes.

A node is a point on the curve. An interval is named by its left node. Nodes 0 and 1 are the
curve's ends, just outside it, at positions −1 and 2**bits. A linked list gives a node's neighbours,
and a treap finds a key.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from peanopt._core.arrays import Ints, Records, zeros
from peanopt._core.jit import inlined, lean
from peanopt._searches import curve
from peanopt._searches.curve import WORD, Key, words_for

# A node's `index` is the papers' ν when positive.
NO_VALUE = 0  # An end of the curve, a failed trial, or a value beyond a cliff.
PENDING = -1
NONE = 0  # No node, in the links of the tree: the left end is never part of it.


class Rule(IntEnum):
    """How a queue rates intervals."""

    GLOBAL = 0  # The characteristic R.
    LOCAL = 1  # R, raised near the best trials.
    LONGEST = 2  # Length.
    UNINFORMED = 3  # Length, among intervals of which R can say nothing.
    WAITING = 4  # Length, among intervals that end at a pending point.


NODE = np.dtype(
    [
        ("z", "f8"),  # The value of function number `level`.
        ("delta", "f8"),  # Δ of the interval to the right; 0 if it holds no untried cell.
        ("index", "i4"),  # `level`, unless the node is pending or has no usable value.
        ("level", "i4"),
        ("previous", "i4"),
        ("next", "i4"),
    ],
    align=True,
)
# What most searches never read is kept apart, so that two nodes fit a cache line.
EXTRA = np.dtype(
    [
        ("lower", "i4"),
        ("higher", "i4"),
        ("octave", "i4"),  # ⌈log2⌉ of the length of the interval to the right.
    ],
    align=True,
)
ENTRY = np.dtype([("rating", "f8"), ("left", "i4"), ("right", "i4")], align=True)
QUEUE = np.dtype(
    [
        ("rule", "i8"),
        ("r", "f8"),
        ("start", "i8"),  # Of its heap, among the entries.
        ("room", "i8"),
        ("size", "i8"),
        ("rerated", "i8"),  # Entries rated anew since the heap was built.
        ("fresh", "?"),  # If not, the heap is left alone, and rebuilt when it is next needed.
    ],
    align=True,
)
LEVEL = np.dtype(
    [
        ("mu", "f8"),  # The Hölder constant, of values times `scale`; 0 until a slope is seen.
        ("lowest", "f8"),
        ("ceiling", "f8"),  # Values above it are beyond a cliff.
        ("scale", "f8"),  # A power of two that keeps slopes from overflowing.
    ],
    align=True,
)
SCALARS = np.dtype(
    [
        ("density", "i8"),
        ("eps", "f8"),
        ("reserve", "f8"),
        ("finest", "f8"),  # The global rule skips intervals below this share of `longest`.
        ("first_share", "f8"),  # Where the first trial goes, as a fraction of the curve.
        ("local_tuning", "?"),
        ("tracks_octaves", "?"),  # Whether `octave` and `longest` are needed, and kept up.
        ("converged", "?"),
        ("overflowed", "?"),  # A queue has outgrown its heap.
        ("size", "i8"),  # Nodes.
        ("root", "i8"),
        ("in_tree", "i8"),  # Nodes before this one are in the tree.
        ("top", "i8"),  # The highest index so far, the papers' M.
        ("octave", "i8"),  # That of the longest interval.
        ("longest", "f8"),  # Δ of an interval of that octave's full length.
        ("asked", "i8"),
        ("lost", "i8"),  # Results that came with no usable value.
        ("turn", "i8"),  # The place in the cycle of queues.
        ("fallback", "i8"),  # The queue that stands in for an empty one.
    ],
    align=True,
)

UNINFORMED_QUEUE, WAITING_QUEUE, FIRST_QUEUE = 0, 1, 2


class State(NamedTuple):
    scalars: Records  # One record.
    nodes: Records
    extras: Records
    keys: Key  # A row for each node. Compiled code may use the two after the last as scratch.
    levels: Records  # By index.
    queues: Records
    entries: Records  # The heaps of all queues, one after another.
    cycle: Ints  # The queues that choose the points, in turn.
    octaves: Ints  # How many intervals are in each.
    cell: Ints  # Scratch.


def new_state(dimension: int, density: int, cycle: list[tuple[Rule, float]]) -> State:
    """A search with the curve's two ends, and a queue for each (rule, r) of `cycle`."""
    bits = dimension * density
    # The local rule rates only some intervals, so another must stand behind it.
    fallback = next((turn for turn in cycle if turn[0] != Rule.LOCAL), (Rule.GLOBAL, cycle[0][1]))
    rules = [(Rule.UNINFORMED, 0.0), (Rule.WAITING, 0.0), *dict.fromkeys([*cycle, fallback])]
    state = State(
        scalars=np.zeros(1, SCALARS),
        nodes=np.zeros(2, NODE),
        extras=np.zeros(2, EXTRA),
        keys=np.zeros((2, words_for(bits)), np.uint32),
        levels=np.zeros(0, LEVEL),
        queues=np.array([(rule, r, 0, 0, 0, 0, False) for rule, r in rules], QUEUE),
        entries=np.zeros(0, ENTRY),
        cycle=np.array([rules.index(turn) for turn in cycle], np.int64),
        octaves=np.zeros(bits + 2, np.int64),
        cell=np.zeros(dimension, np.int64),
    )
    state.keys[0] = 2**WORD - 1
    state.keys[1, bits // WORD] = 1 << bits % WORD
    state.nodes[0]["next"], state.nodes[0]["delta"], state.extras[0]["octave"] = 1, 1.0, bits
    state.octaves[bits] = 1
    state.scalars[["density", "size", "in_tree", "octave", "longest"]] = (density, 2, 2, bits, 1.0)
    state.scalars["fallback"] = rules.index(fallback)
    return state


def with_entries(state: State) -> State:
    """`state` with room for every queue."""
    queues = state.queues
    # A queue of the cycle may come to hold every interval. The others seldom hold many.
    regular = np.arange(len(queues)) >= FIRST_QUEUE
    needed = np.where(regular, len(state.nodes), 2 * queues["size"] + 64)
    rooms = np.maximum(queues["room"], needed + needed // 8)
    entries = zeros((int(rooms.sum()),), ENTRY)
    for queue, start, room in zip(queues, np.cumsum(rooms) - rooms, rooms, strict=True):
        if queue["fresh"]:
            heap = state.entries[queue["start"] :][: queue["size"]]
            entries[start:][: len(heap)].view(np.uint8)[:] = heap.view(np.uint8)
        queue["start"], queue["room"] = start, room
    return state._replace(entries=entries)


def with_levels(state: State, top: int) -> State:
    """`state` with room for indices up to `top`."""
    added = np.array([(0.0, np.inf, np.inf, 1.0)] * (top + 1 - len(state.levels)), LEVEL)
    return state._replace(levels=np.concatenate([state.levels, added], dtype=LEVEL))


@lean
def insert(state: State, left: int) -> int:
    """Link a pending node after `left`. Its key must be in the first free row of the keys."""
    nodes, scalars = state.nodes, state.scalars[0]
    new, right = scalars.size, nodes[left].next
    scalars.size += 1
    nodes[new].index, nodes[new].previous, nodes[new].next = PENDING, left, right
    nodes[left].next = nodes[right].previous = new
    if scalars.tracks_octaves:
        state.octaves[state.extras[left].octave] -= 1
    _measure(state, left, new)
    _measure(state, new, right)
    return int(new)


@inlined
def _measure(state: State, left: int, right: int) -> None:
    """Store the interval's length in the Hölder metric: Δ = (x_right − x_left)^(1/N)."""
    scalars, node = state.scalars[0], state.nodes[left]
    length = state.keys[scalars.size]
    curve.subtract(state.keys[right], state.keys[left], length)
    exponent = curve.log2(length)
    node.delta = np.exp2(exponent / len(state.cell) - scalars.density) if exponent > 0 else 0.0
    if scalars.tracks_octaves:
        state.extras[left].octave = octave = math.ceil(exponent)
        state.octaves[octave] += 1


@lean
def locate(state: State, key: curve.Key) -> int:
    """The last node whose key is at most `key`, or the left end."""
    scalars = state.scalars[0]
    # Only trials made elsewhere need the tree, so it catches up when one comes.
    for new in range(scalars.in_tree, scalars.size):
        _tree_insert(state, new)
    scalars.in_tree = scalars.size
    found, node = 0, scalars.root
    while node != NONE:
        if curve.compare(state.keys[node], key) <= 0:
            found, node = node, state.extras[node].higher
        else:
            node = state.extras[node].lower
    return found


@inlined
def _tree_insert(state: State, new: int) -> None:
    """Put a node in the tree at the depth of its priority, and split what was below around it."""
    tree, key = state.extras, state.keys[new]
    parent, node, rightward = NONE, state.scalars[0].root, False
    while node != NONE and _priority(node) >= _priority(new):
        parent, rightward = node, curve.compare(state.keys[node], key) < 0
        node = tree[node].higher if rightward else tree[node].lower
    _attach(state, parent, rightward, new)
    below = above = new
    while node != NONE:
        if curve.compare(state.keys[node], key) < 0:
            _attach(state, below, below != new, node)
            below, node = node, tree[node].higher
        else:
            _attach(state, above, above == new, node)
            above, node = node, tree[node].lower
    _attach(state, below, below != new, NONE)
    _attach(state, above, above == new, NONE)


@inlined
def _attach(state: State, parent: int, rightward: bool, child: int) -> None:
    if parent == NONE:
        state.scalars[0].root = child
    elif rightward:
        state.extras[parent].higher = child
    else:
        state.extras[parent].lower = child


@inlined
def _priority(node: int) -> int:
    """A fixed, scattered number for each node, which keeps the tree shallow."""
    mixed = (node * 0x3C6EF35F) & 0xFFFFFFFF
    return ((mixed ^ (mixed >> 15)) * 0x2C1B3C6D) & 0xFFFFFFFF
