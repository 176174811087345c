"""`Auto`: the default method, for one objective or several."""

from dataclasses import dataclass, field, replace

import numpy as np

from peanopt._core import checks
from peanopt._core.observations import Shape
from peanopt._searches.linear import restricted
from peanopt._searches.methods import named
from peanopt._searches.protocol import Capabilities, Method, Search, SizeLimit
from peanopt._searches.residuals.guess import Guess

# The names that `Context.uses` is asked.
PARTS = (
    "quasi-Newton",
    "axis search",
    "CMA-ES",
    "multistart",
    "stencils",
    "gaussian process",
    "cutting planes",
    "basin hopping",
)

# Beyond these, choosing one trial takes many seconds or gigabytes.
_SIZE_LIMITS = (
    SizeLimit(
        "variables", 2_000, 'Fix some by giving them equal bounds, or choose method="lbfgsb"'
    ),
    SizeLimit("constraints", 10_000, "Return only the largest value of each group of like ones"),
    SizeLimit("objectives", 50, "Turn some into constraints, or add them up"),
)
_CAPABILITIES = Capabilities(
    several_objectives=True, noise=True, keeps_linear=True, size_limits=_SIZE_LIMITS
)


@named
@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """The default method: global search and local descents, with nothing to tune.

    Attributes:
        seed: Another seed gives another, equally good run.
    """

    seed: int = 0

    _capabilities = _CAPABILITIES

    def __post_init__(self) -> None:
        checks.whole("seed", self.seed, 0)

    def _for_rank(self, rank: int, size: int) -> Method:
        return _AutoOnRank(seed=self.seed, rank=rank) if rank else self

    def _start(self, shape: Shape) -> Search:
        return _start(shape, int(self.seed), 0)


@dataclass(frozen=True, kw_only=True)
class _AutoOnRank(Auto):
    rank: int

    def _start(self, shape: Shape) -> Search:
        return _start(shape, int(self.seed), self.rank)


@dataclass(frozen=True, kw_only=True)
class AutoWithout(Auto):
    """The default with some of its `PARTS` turned off, so that a benchmark sees what each adds."""

    parts: tuple[str, ...]

    def _start(self, shape: Shape) -> Search:
        if unknown := set(self.parts) - set(PARTS):
            raise ValueError(f"the default has no part {unknown.pop()!r}: choose from {PARTS}")
        return _start(shape, int(self.seed), 0, frozenset(self.parts))


@dataclass(frozen=True, kw_only=True)
class AutoFit(Auto):
    """The default, with what a fit knows of its model.

    Attributes:
        stops: It ends when its descents agree.
    """

    guess: Guess | None = field(default=None, repr=False)
    stops: bool = field(default=False, repr=False)
    rank: int = field(default=0, repr=False)

    _capabilities = replace(_CAPABILITIES, waits_for_start=True)

    def _for_rank(self, rank: int, size: int) -> Method:
        return _AutoFitOnRank(seed=self.seed, guess=self.guess, stops=self.stops, rank=rank)

    def _start(self, shape: Shape) -> Search:
        seed, rank = int(self.seed), self.rank

        def general() -> Search:
            return _start(replace(shape, misfit=None), seed, rank)

        from peanopt._searches.residuals.search import ResidualSearch

        guess = self.guess or Guess.centre(np.zeros(shape.cube.dimension))
        return ResidualSearch(restricted(shape), general, guess, seed, rank, self.stops)


class _AutoFitOnRank(AutoFit):
    _capabilities = _CAPABILITIES  # It would wait for every trial of the other ranks.


def _start(shape: Shape, seed: int, rank: int, without: frozenset[str] = frozenset()) -> Search:
    """The search that suits the problem. Each is imported only here, since a run needs just one."""
    if shape.misfit:
        return AutoFit(seed=seed, rank=rank)._start(shape)
    shape = restricted(shape)
    if shape.several:
        from peanopt._searches.pareto.search import ParetoSearch

        return ParetoSearch(shape, seed + rank)
    if shape.noisy:
        from peanopt._searches.bayesian.noisy import NoisySearch

        return NoisySearch(shape, seed, rank)
    from peanopt._searches.auto.search import AutoSearch

    if not shape.cube.unordered.any() or "gaussian process" in without:
        return AutoSearch(shape, seed, rank, without)
    from peanopt._searches.bayesian.choices import ChoiceSearch

    # The explorer's small process would take the options' places in their list for distances.
    partner = AutoSearch(shape, seed, rank, without | {"gaussian process"})
    return ChoiceSearch(shape, seed, rank, partner)
