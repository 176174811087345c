"""The decision rules: how an interval is rated, and where it is split.

They are those of Barkalov and Gergel, "High performance computing for global optimization
problems", section 3. Every value is divided by a Hölder constant before any other use, so a
function's units never matter.
"""

import math

from peanopt._core.jit import inlined
from peanopt._searches.index.state import NO_VALUE, PENDING, Rule, State

UNRATED = -math.inf  # The rating of an interval that a queue does not hold.

# 1.5^(−α) with α = 15, in the local characteristic of Sovrasov, "Parallel multi-objective
# optimization on CPU using information framework for constructing global optimization algorithms".
_LOCALITY = 1.5**-15


@inlined
def rate(state: State, rule: int, r: float, left: int) -> float:
    """The rating that `rule` gives the interval to the right of `left`."""
    a = state.nodes[left]
    b = state.nodes[a.next]
    delta: float = a.delta
    if delta == 0:
        return UNRATED
    if a.index == PENDING or b.index == PENDING:
        return delta if rule == Rule.WAITING else UNRATED
    index = max(a.index, b.index)
    level = state.levels[index]
    on_top = index == state.scalars[0].top
    # A violated constraint that has shown no slope, such as a yes-or-no one, points nowhere.
    if index == NO_VALUE or (a.index == b.index and level.mu == 0 and not on_top):
        return delta if rule == Rule.UNINFORMED else UNRATED
    if rule != Rule.GLOBAL and rule != Rule.LOCAL:
        return delta if rule == Rule.LONGEST else UNRATED
    if rule == Rule.LOCAL and not on_top:
        return UNRATED
    # Below the top, the reserve limits the depth: a thin feasible set needs short intervals.
    finest = state.scalars[0].finest * state.scalars[0].longest
    if rule == Rule.GLOBAL and on_top and delta < finest:
        return UNRATED

    z_a = (a.z if a.index == index else b.z) * level.scale
    z_b = (b.z if b.index == index else a.z) * level.scale
    mu = constant(state, left, index)
    if mu == 0:  # The papers take 1, which has units.
        mu = 1.0 if on_top else z_a
    # z* is the best value on the top level. Below it, z* is minus the reserve, δ·μ.
    goal = level.lowest * level.scale if on_top else -state.scalars[0].reserve * level.mu
    rise_a, rise_b = (z_a - goal) / mu, (z_b - goal) / mu
    rating: float
    if a.index == b.index:
        step = (z_b - z_a) / mu / r
        rating = delta + step * step / delta - 2 * (rise_a + rise_b) / r
    elif min(a.index, b.index) == NO_VALUE and left != 0 and a.next != 1:
        # Beside a failed trial, expect a level stretch, not the descent that the papers expect
        # towards an end or a constraint: else the search would crowd the edge of the failures.
        rating = delta - 4 * rise_a / r
    else:
        rating = 2 * delta - 4 * rise_a / r
    if rule == Rule.LOCAL:
        # Beside the best trial R is positive, so the local rule never needs the other intervals.
        return rating / (math.sqrt(rise_a * rise_b) + _LOCALITY) if rating > 0 else UNRATED
    return rating if rating > -1e300 else -1e300


@inlined
def split(state: State, rule: int, r: float, left: int) -> float:
    """Where the next trial goes, as a fraction of the interval."""
    a = state.nodes[left]
    b = state.nodes[a.next]
    if (rule != Rule.GLOBAL and rule != Rule.LOCAL) or a.index != b.index or a.z == b.z:
        return 0.5
    steepness = min(slope(state, left, a.index) / constant(state, left, a.index), 1.0)
    shift: float = steepness ** len(state.cell) / (2 * r) if steepness > 0 else 0.0
    return 0.5 - shift if b.z > a.z else 0.5 + shift


@inlined
def slope(state: State, left: int, index: int) -> float:
    """|Δz|/Δ of the interval to the right of `left`; 0 unless both its ends have `index`."""
    a = state.nodes[left]
    b = state.nodes[a.next]
    if a.index != index or b.index != index:
        return 0.0
    scale = state.levels[index].scale
    delta = a.delta if a.delta > 0 else 1.0 / (1 << state.scalars[0].density)
    return float(abs(b.z * scale - a.z * scale) / delta)


@inlined
def constant(state: State, left: int, index: int) -> float:
    """The Hölder constant of function `index` on an interval: μ, or Sergeyev's local tuning."""
    mu: float = state.levels[index].mu
    scalars, node = state.scalars[0], state.nodes[left]
    # Only between two trials of the top index: elsewhere, too low a guess would write off the
    # pieces of a thin feasible set.
    if not scalars.local_tuning or min(node.index, state.nodes[node.next].index) != scalars.top:
        return mu
    nearby = max(slope(state, left, index), slope(state, node.next, index))
    if left != 0:
        nearby = max(nearby, slope(state, node.previous, index))
    return float(max(nearby, mu * (node.delta / scalars.longest)))
