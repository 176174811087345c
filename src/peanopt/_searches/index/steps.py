"""The compiled steps of an index search: choose points, and take in results."""

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.jit import inlined, lean
from peanopt._core.ranking import beats, ordered_rank
from peanopt._searches import curve
from peanopt._searches.index import queues
from peanopt._searches.index.rules import split
from peanopt._searches.index.state import (
    NO_VALUE,
    PENDING,
    UNINFORMED_QUEUE,
    WAITING_QUEUE,
    Rule,
    State,
    insert,
    locate,
)

# One point in so many goes where trials have only failed, so that no island there stays hidden.
# It is rarer while more than a tenth of all trials are lost anyway, along the edge of the failures.
UNINFORMED_EVERY, UNINFORMED_EVERY_IF_COSTLY = 16, 64

_HUGE, _SHRINK = 2.0**900, 2.0**-124


@lean
def ask(state: State, tickets: Ints, points: Floats) -> int:
    """Fill `tickets` with new pending nodes and `points` with their images. Returns how many."""
    scalars = state.scalars[0]
    scalars.overflowed = False
    for count in range(len(tickets)):
        number, left = _choose(state)
        if left == queues.EMPTY:
            return count
        queue = state.queues[number]
        key, length = state.keys[scalars.size], state.keys[scalars.size + 1]
        curve.subtract(state.keys[state.nodes[left].next], state.keys[left], length)
        share = split(state, queue.rule, queue.r, left) if scalars.size > 2 else scalars.first_share
        parts = int(share * curve.PARTS)
        curve.advance(state.keys[left], length, min(parts, curve.PARTS - 1), key)
        curve.point_at(key, scalars.density, state.cell, points[count])
        tickets[count] = _open(state, left)
        scalars.asked += 1
    return len(tickets)


@lean
def _choose(state: State) -> tuple[int, int]:
    """The queue whose turn it is, or the next that has an interval, and that interval."""
    scalars = state.scalars[0]
    if scalars.converged:
        return 0, queues.EMPTY
    # The uninformed queue if it is due; the one in turn; the fallback; the uninformed; the waiting.
    order = (
        UNINFORMED_QUEUE,
        state.cycle[scalars.turn],
        scalars.fallback,
        UNINFORMED_QUEUE,
        WAITING_QUEUE,
    )
    due = (scalars.asked + 1) % UNINFORMED_EVERY == 0
    if 10 * scalars.lost > scalars.size:
        due = (scalars.asked + 1) % UNINFORMED_EVERY_IF_COSTLY == 0
    for attempt in range(0 if due else 1, len(order)):
        number = order[attempt]
        left = queues.take(state, number)
        if scalars.overflowed:
            break
        if left == queues.EMPTY:
            continue
        # The local rule soon reaches short intervals, which says nothing of the rest of the box.
        decisive = state.queues[number].rule != Rule.LOCAL or len(state.cycle) == 1
        if decisive and state.nodes[left].delta < scalars.eps:
            if attempt == 0:
                continue
            scalars.converged = number != WAITING_QUEUE
            break
        if attempt in (1, 2):
            scalars.turn = (scalars.turn + 1) % len(state.cycle)
        return number, left
    return 0, queues.EMPTY


@lean
def expect(state: State, points: Floats, tickets: Ints) -> int:
    """Enter pending nodes at the preimages of `points`. Returns the number of nodes."""
    for i in range(len(points)):
        left, known = _find(state, points[i])
        tickets[i] = -1 if known else _open(state, left)
    return int(state.scalars[0].size)


@lean
def _find(state: State, point: Floats) -> tuple[int, bool]:
    """The node at or before the preimage, which is left in the first free key; and if it is at."""
    key = state.keys[state.scalars[0].size]
    curve.preimage(point, state.scalars[0].density, state.cell, key)
    left = locate(state, key)
    return left, left != 0 and curve.compare(state.keys[left], key) == 0


@inlined
def _open(state: State, left: int) -> int:
    """Insert a node that will stay pending for a while."""
    node = _insert(state, left)
    if state.scalars[0].local_tuning or state.queues[WAITING_QUEUE].fresh:
        queues.enqueue(state, node)
    return node


@lean
def _insert(state: State, left: int) -> int:
    scalars = state.scalars[0]
    node = insert(state, left)
    # Rounded up to a power of two, the longest interval seldom changes, and so seldom costs a
    # rebuild.
    while scalars.tracks_octaves and state.octaves[scalars.octave] == 0:
        scalars.octave -= 1
        scalars.longest = np.exp2(scalars.octave / len(state.cell) - scalars.density)
        queues.invalidate(state, False)
    return node


@lean
def tell(state: State, tickets: Ints, values: Floats) -> None:
    """Give pending nodes their results."""
    state.queues[WAITING_QUEUE].fresh = False
    for i in range(len(tickets)):
        if tickets[i] >= 0:
            index, z = ordered_rank(values[i])
            _store(state, tickets[i], index, z)


@lean
def add(state: State, points: Floats, values: Floats) -> int:
    """Enter trials made elsewhere. A cell keeps its best trial. Returns the number of nodes."""
    state.queues[WAITING_QUEUE].fresh = False
    for i in range(len(points)):
        left, taken = _find(state, points[i])
        index, z = ordered_rank(values[i])
        known = state.nodes[left]
        if not taken:
            _store(state, _insert(state, left), index, z)
        elif known.index != PENDING and beats(index, z, known.level, known.z):
            _store(state, left, index, z)
    return int(state.scalars[0].size)


@lean
def _store(state: State, node: int, index: int, z: float) -> None:
    """Store a result, and update μ, z* and the queues."""
    scalars, level, record = state.scalars[0], state.levels[index], state.nodes[node]
    record.level, record.z = index, z
    record.index = index if z <= level.ceiling else NO_VALUE
    if record.index == NO_VALUE:
        scalars.lost += 1
    else:
        if abs(z) * level.scale > _HUGE:
            level.scale *= _SHRINK
            level.mu *= _SHRINK
            queues.invalidate(state, True)
        if index > scalars.top:
            scalars.top = index
            queues.invalidate(state, True)
        level.lowest = min(level.lowest, z)
        mu = max(_slope_to_peer(state, node, False), _slope_to_peer(state, node, True))
        if mu > level.mu:
            queues.invalidate(state, level.mu == 0)
            level.mu = mu
    queues.enqueue(state, node)


@lean
def _slope_to_peer(state: State, node: int, rightward: bool) -> float:
    """|Δz|/Δ between `node` and the nearest node of its index on one side; 0 if there is none."""
    nodes, scalars = state.nodes, state.scalars[0]
    index = nodes[node].index
    peer = nodes[node].next if rightward else nodes[node].previous
    while peer > 1 and nodes[peer].index != index:
        peer = nodes[peer].next if rightward else nodes[peer].previous
    if peer <= 1:
        return 0.0
    left, right = (node, peer) if rightward else (peer, node)
    delta = nodes[left].delta
    if nodes[left].next != right or delta == 0:
        length = state.keys[scalars.size]
        curve.subtract(state.keys[right], state.keys[left], length)
        delta = np.exp2(curve.log2(length) / len(state.cell) - scalars.density)
    scale = state.levels[index].scale
    return float(abs(nodes[right].z * scale - nodes[left].z * scale) / delta)


@lean
def sample_values(state: State, index: int, sample: Floats) -> int:
    """Fill `sample` with values of function `index`, evenly over time. Returns how many."""
    nodes, members, count = state.nodes[: state.scalars[0].size], 0, 0
    for node in nodes:
        if node.level == index:
            members += 1
    stride, wait = max(members - 1, 0) // len(sample) + 1, 0
    for node in nodes:
        if node.level == index:
            if wait == 0:
                sample[count], wait = node.z, stride
                count += 1
            wait -= 1
    return count


@lean
def set_ceiling(state: State, index: int, ceiling: float) -> None:
    """Treat values of function `index` above `ceiling` as missing, and take μ from the others."""
    nodes, level = state.nodes[: state.scalars[0].size], state.levels[index]
    level.ceiling, changed = ceiling, False
    for node in nodes:
        usable = index if node.z <= ceiling else NO_VALUE
        if node.level == index and node.index != usable:
            node.index, changed = usable, True
    if changed:
        level.mu, level.scale = 0.0, 1.0
        for node in nodes:
            if node.index == index and abs(node.z) > _HUGE:
                level.scale = _SHRINK
        for number in range(2, len(nodes)):
            if nodes[number].index == index:
                level.mu = max(level.mu, _slope_to_peer(state, number, True))
        queues.invalidate(state, True)
