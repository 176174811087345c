"""The nodes in the curve's order: a linked list for neighbours, and a treap to find a key."""

import math

from peanopt._base import keys
from peanopt._base.arrays import Records
from peanopt._base.jit import compiled, inlined
from peanopt._searches.index.state import NONE, PENDING, State


@compiled
def locate(state: State, key: keys.Key) -> int:
    """The last node whose key is at most `key`, or the left end."""
    found, node = 0, state.scalars[0].root
    while node != NONE:
        if keys.compare(state.keys[node], key) <= 0:
            found, node = node, state.nodes[node].higher
        else:
            node = state.nodes[node].lower
    return found


@compiled
def insert(state: State, left: int) -> int:
    """Link a pending node after `left`. Its key must be in the first free row of the keys."""
    nodes, scalars = state.nodes, state.scalars[0]
    new, right = scalars.size, nodes[left].next
    scalars.size += 1
    nodes[new].index, nodes[new].previous, nodes[new].next = PENDING, left, right
    nodes[left].next = nodes[right].previous = new
    state.octaves[nodes[left].octave] -= 1
    _measure(state, left, new)
    _measure(state, new, right)
    # Of two neighbours in a search tree, one has no child on the side that faces the other.
    if left > 1 and nodes[left].higher == NONE:
        nodes[left].higher, nodes[new].parent = new, left
    elif right > 1:
        nodes[right].lower, nodes[new].parent = new, right
    while nodes[new].parent != NONE and _priority(new) > _priority(nodes[new].parent):
        _rotate_up(nodes, new)
    if nodes[new].parent == NONE:
        scalars.root = new
    return int(new)


@inlined
def _measure(state: State, left: int, right: int) -> None:
    """Store the interval's length in the Hölder metric: Δ = (x_right − x_left)^(1/N)."""
    scalars, node = state.scalars[0], state.nodes[left]
    length = state.keys[scalars.size]
    keys.subtract(state.keys[right], state.keys[left], length)
    exponent = keys.log2(length)
    node.delta = math.exp2(exponent / len(state.cell) - scalars.density) if exponent > 0 else 0.0
    node.octave = math.ceil(exponent)
    state.octaves[node.octave] += 1


@inlined
def _priority(node: int) -> int:
    """A fixed, scattered number for each node, which keeps the tree shallow."""
    mixed = (node * 0x3C6EF35F) & 0xFFFFFFFF
    return ((mixed ^ (mixed >> 15)) * 0x2C1B3C6D) & 0xFFFFFFFF


@inlined
def _rotate_up(nodes: Records, node: int) -> None:
    parent = nodes[node].parent
    above = nodes[parent].parent
    if nodes[parent].lower == node:
        moved = nodes[node].higher
        nodes[parent].lower, nodes[node].higher = moved, parent
    else:
        moved = nodes[node].lower
        nodes[parent].higher, nodes[node].lower = moved, parent
    if moved != NONE:
        nodes[moved].parent = parent
    nodes[parent].parent, nodes[node].parent = node, above
    if above != NONE:
        if nodes[above].lower == parent:
            nodes[above].lower = node
        else:
            nodes[above].higher = node
