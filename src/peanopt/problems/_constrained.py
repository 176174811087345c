"""Generators of constrained problems.

They follow Barkalov and Gergel, "High performance computing for global optimization problems".
`constrained` has the three properties that they ask for: a chosen feasible share, a known
constrained minimizer, and an infeasible free minimizer. `composite` has their form, which leaves
the choice of the polynomial open.
"""

import random
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from peanopt._core import checks
from peanopt._core.arrays import Floats
from peanopt.problems._gkls import Gkls, gkls, gkls_function
from peanopt.problems._grishagin import grid, grishagin, grishagin_function
from peanopt.problems._locate import even_sample, locate
from peanopt.problems._problem import Problem, ProblemFunction

_SAMPLE = 1 << 14  # Points on which the feasible share is measured.
_CLEARANCE = 0.05  # The least violation at the free minimizer.


class _LevelConstraint(ProblemFunction):
    """The constraint sign · source(x) ≤ level, which `fraction` of the sample meets."""

    def __init__(self, source: ProblemFunction, sign: int, sample: Floats, fraction: float) -> None:
        super().__init__(source.dimension)
        self.source, self.sign = source, sign
        self.level = float(np.quantile(sign * source.many(sample), fraction))

    def one(self, x: Floats) -> float:
        return self.sign * self.source.one(x) - self.level

    def many(self, x: Floats) -> Floats:
        return self.sign * self.source.many(x) - self.level


def constrained(
    number: int,
    *,
    family: Literal["grishagin", "gkls"] = "grishagin",
    dimension: int = 2,
    hard: bool = False,
    constraints: int = 2,
    share: float = 0.3,
) -> Problem:
    """A Grishagin or GKLS function, with constraints that cut off its free global minimizer.

    The constraints are other functions of the objective's class, shifted so that `share` of the
    box is feasible. Equal arguments give the same problem.

    Args:
        number: Which function of the class is the objective, from 1 to 100.
        family: "grishagin" or "gkls".
        dimension: The number of variables: 2 for Grishagin's functions, from 2 to 5 for GKLS.
        hard: Whether to take the hard GKLS class instead of the simple one.
        constraints: The number of constraints, from 1 to 10.
        share: The feasible share of the box's volume, from 0.01 to 0.9.

    Raises:
        ValueError: In the rare case that `share` is too large to cut off the free minimizer.
    """
    number = checks.whole("number", number, 1, 100)
    if family not in ("grishagin", "gkls"):
        raise ValueError(f"family must be 'grishagin' or 'gkls'; got {family!r}")
    dimension = checks.whole("dimension", dimension, 2, 5)
    hard = checks.flag("hard", hard)
    if family == "grishagin" and dimension != 2:
        raise ValueError(f"dimension={dimension} needs family='gkls'; Grishagin's functions have 2")
    if family == "grishagin" and hard:
        raise ValueError("hard=True needs family='gkls'; Grishagin's functions form one class")
    count = checks.whole("constraints", constraints, 1, 10)
    if not 0.01 <= checks.number("share", share) <= 0.9:
        raise ValueError(f"share must be from 0.01 to 0.9; got {share!r}")
    return _problem(number, family, dimension, hard, count, float(share))


@lru_cache(maxsize=1024)
def _problem(
    number: int, family: str, dimension: int, hard: bool, count: int, share: float
) -> Problem:
    free = gkls(dimension, number, hard) if family == "gkls" else grishagin(number)
    low, high = box = free.bounds[0]
    sample = low + (high - low) * even_sample(dimension, _SAMPLE)

    def member(k: int) -> ProblemFunction:
        return gkls_function(dimension, k, hard) if family == "gkls" else grishagin_function(k)

    # Of the module's methods, only `random` keeps its sequence from one Python to the next.
    draw = random.Random(number).random
    others = sorted((k for k in range(1, 101) if k != number), key=lambda _: draw())
    members, cutting = list(map(member, others)), int(draw() * count)
    # Equal parts of a small infeasible share may each be too small to hold the free minimizer.
    for weight in 1, 10, 100:
        weights = np.where(np.arange(count) == cutting, weight, 1)
        levels = _levels(members, share ** (weights / weights.sum()), cutting, sample, free.x)
        if levels is not None:
            break
    else:
        raise ValueError(
            f"share={share} is too large to cut off the minimizer of {free.name}; "
            "choose a smaller share"
        )

    func = member(number)
    if family == "gkls":
        sources = [func, *(g.source for g in levels)]
        balls = [_ball_sample(f) for f in sources if isinstance(f, Gkls)]
        x = locate(func, levels, box, np.hstack([sample, *balls]), 0.04 * dimension, starts=30)
        options = f", family='gkls', dimension={dimension}{', hard=True' if hard else ''}"
    else:
        x = locate(func, levels, box, np.hstack([sample, grid(257)]), 0.006, starts=30)
        options = ""
    name = f"constrained({number}{options}, constraints={count}, share={share})"
    return Problem(name, func, free.bounds, levels, x, func(x))


def _levels(
    sources: Sequence[ProblemFunction], fractions: Floats, cutting: int, sample: Floats, x: Floats
) -> tuple[_LevelConstraint, ...] | None:
    """Constraints that each pass their own fraction of the points that reach them.

    The one in place `cutting` rejects `x`. The result is None if no source can do that.
    """
    levels = []
    for place, fraction in enumerate(fractions):
        if place == cutting:
            # A GKLS function is high only far from its vertex. With a large share, it takes one
            # that is upside down to cut off a point near the box's centre.
            spares = [sources[place], *sources[len(fractions) :]]
            options = (
                _LevelConstraint(f, sign, sample, fraction) for sign in (1, -1) for f in spares
            )
            level = next((g for g in options if g.one(x) >= _CLEARANCE), None)
            if level is None:
                return None
        else:
            level = _LevelConstraint(sources[place], 1, sample, fraction)
        levels.append(level)
        sample = sample[:, level.many(sample) <= 0]
    return tuple(levels)


def _ball_sample(func: Gkls) -> Floats:
    """Points in each ball, dense at its centre. An even sample misses small balls."""
    cube = even_sample(func.dimension + 1, 400)[:, 1:]
    directions = 2 * cube[1:] - 1
    offsets = directions / np.linalg.norm(directions, axis=0) * cube[0]
    balls = [m[:, None] + r * offsets for m, r in zip(func.minimizers, func.radii, strict=True)]
    return np.clip(np.hstack([func.minimizers.T, *balls]), -1.0, 1.0)


class _Composite(ProblemFunction):
    """p · (f + g), where the quadratic p is 1 at the minimizer of f + g, and in [½, 1) elsewhere.

    The minimum m of f + g is negative, so p · (f + g) ≥ p · m ≥ m: the minimizer stays in place.
    """

    def __init__(self, first: Problem, second: Problem) -> None:
        super().__init__(first.dimension + second.dimension)
        self._f, self._g = first.func, second.func
        self._peak = [*first.x.tolist(), *second.x.tolist()]
        self._widths = [high - low for low, high in first.bounds + second.bounds]

    def one(self, x: Floats) -> float:
        return float(self._value(x))

    def many(self, x: Floats) -> Floats:
        return np.asarray(self._value(x))

    def _value(self, x: Floats) -> Any:
        spread = 0.0
        for coordinate, peak, width in zip(x, self._peak, self._widths, strict=True):
            offset = (coordinate - peak) / width
            spread = spread + offset * offset
        return (1 - spread / (2 * self.dimension)) * (self._f(x[:2]) + self._g(x[2:]))


class _OnFirstTwo(ProblemFunction):
    """A function of two variables that ignores any further ones."""

    def __init__(self, dimension: int, source: Callable[..., Any]) -> None:
        super().__init__(dimension)
        self._source = source

    def one(self, x: Floats) -> float:
        return float(self._source(x[:2]))

    def many(self, x: Floats) -> Floats:
        return np.asarray(self._source(x[:2]))


def composite(
    dimension: int, number: int, hard: bool = False, *, constraints: int = 2, share: float = 0.3
) -> Problem:
    """The problem p(y) · (f(y₁, y₂) + g(y₃, …)), with constraints on y₁ and y₂.

    f and the constraints are ``constrained(number, constraints=constraints, share=share)``, and g
    is ``gkls(dimension - 2, number, hard)``. The quadratic p keeps the two from being minimized
    separately, and the minimum is the sum of theirs.

    Args:
        dimension: The number of variables, from 4 to 7.
        number: Which problem of the class, from 1 to 100.
        hard: Whether g is from the hard GKLS class instead of the simple one.
        constraints: The number of constraints, from 1 to 10.
        share: The feasible share of the box's volume, from 0.01 to 0.9.
    """
    n = checks.whole("dimension", dimension, 4, 7)
    second = gkls(n - 2, number, hard)
    first = constrained(number, constraints=constraints, share=share)
    options = f"constraints={int(constraints)}, share={float(share)}"
    return Problem(
        f"composite({n}, {int(number)}{', hard=True' if hard else ''}, {options})",
        _Composite(first, second),
        first.bounds + second.bounds,
        tuple(_OnFirstTwo(n, g) for g in first.constraints),
        np.concatenate([first.x, second.x]),
        first.fun + second.fun,
    )
