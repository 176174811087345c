"""The nodes in the curve's order: a linked list for neighbours, and a treap to find a key."""

import math

import numpy as np

from peanopt._core.jit import inlined, lean
from peanopt._searches.curve import keys
from peanopt._searches.index.state import NONE, PENDING, State


@lean
def insert(state: State, left: int) -> int:
    """Link a pending node after `left`. Its key must be in the first free row of the keys."""
    nodes, scalars = state.nodes, state.scalars[0]
    new, right = scalars.size, nodes[left].next
    scalars.size += 1
    nodes[new].index, nodes[new].previous, nodes[new].next = PENDING, left, right
    nodes[left].next = nodes[right].previous = new
    if scalars.measuring:
        state.octaves[state.extras[left].octave] -= 1
    _measure(state, left, new)
    _measure(state, new, right)
    return int(new)


@inlined
def _measure(state: State, left: int, right: int) -> None:
    """Store the interval's length in the Hölder metric: Δ = (x_right − x_left)^(1/N)."""
    scalars, node = state.scalars[0], state.nodes[left]
    length = state.keys[scalars.size]
    keys.subtract(state.keys[right], state.keys[left], length)
    exponent = keys.log2(length)
    node.delta = np.exp2(exponent / len(state.cell) - scalars.density) if exponent > 0 else 0.0
    if scalars.measuring:
        state.extras[left].octave = octave = math.ceil(exponent)
        state.octaves[octave] += 1


@lean
def locate(state: State, key: keys.Key) -> int:
    """The last node whose key is at most `key`, or the left end."""
    scalars = state.scalars[0]
    # Only trials made elsewhere need the tree, so it catches up when one comes.
    for new in range(scalars.planted, scalars.size):
        _plant(state, new)
    scalars.planted = scalars.size
    found, node = 0, scalars.root
    while node != NONE:
        if keys.compare(state.keys[node], key) <= 0:
            found, node = node, state.extras[node].higher
        else:
            node = state.extras[node].lower
    return found


@inlined
def _plant(state: State, new: int) -> None:
    """Put a node in the tree at the depth of its priority, and split what was below around it."""
    tree, key = state.extras, state.keys[new]
    parent, node, rightward = NONE, state.scalars[0].root, False
    while node != NONE and _priority(node) >= _priority(new):
        parent, rightward = node, keys.compare(state.keys[node], key) < 0
        node = tree[node].higher if rightward else tree[node].lower
    _hang(state, parent, rightward, new)
    below = above = new
    while node != NONE:
        if keys.compare(state.keys[node], key) < 0:
            _hang(state, below, below != new, node)
            below, node = node, tree[node].higher
        else:
            _hang(state, above, above == new, node)
            above, node = node, tree[node].lower
    _hang(state, below, below != new, NONE)
    _hang(state, above, above == new, NONE)


@inlined
def _hang(state: State, parent: int, rightward: bool, child: int) -> None:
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
