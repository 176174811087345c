"""The Gaussian processes among which a model of the whole box is chosen."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from peanopt._core.cube import Cube
from peanopt._models.additive import fit_additive
from peanopt._models.response import Parameters, Response, fit
from peanopt._models.samples import Samples

_PER_EFFECT = 8  # With fewer points for each axis, main effects cannot be told apart.
_EFFECT_COST = 2.0  # In log likelihood: Akaike's, for the two parameters of a main effect.
_REFITTED = 100  # Points, and half the iterations, for each fit of a cross-validation.


class Effort(NamedTuple):
    """What a model may cost. That grows with the cube of its points."""

    points: int = 300
    fitted: int = 200  # The kernel's parameters rest on so many, those furthest apart.
    iterations: int = 60
    main_effects: bool = True


class Candidate(NamedTuple):
    response: Response
    refit: Callable[[Samples], Parameters]  # The same kernel, for other samples.


def candidates(samples: Samples, cube: Cube, effort: Effort) -> list[Candidate]:
    """Two or more, the likeliest first. The samples are in the order of `spaced`."""

    def candidate(kernel: Callable[..., Parameters]) -> Candidate:
        def fitted(some: Samples, most: int, iterations: int) -> Parameters:
            first = some.only(np.arange(min(most, len(some))))
            return kernel(first, cube.unordered, iterations=iterations)

        response = Response(samples, fitted(samples, effort.fitted, effort.iterations))
        return Candidate(
            response, partial(fitted, most=_REFITTED, iterations=effort.iterations // 2)
        )

    # Noise is always allowed for: ripples that the trials cannot resolve are as good as noise.
    plain = (candidate(partial(fit, noise=math.nan, smooth=smooth)) for smooth in (False, True))
    found, effects = sorted(plain, key=_cost), int(np.sum(~cube.unordered))
    if effort.main_effects and 0 < _PER_EFFECT * effects <= min(len(samples), effort.fitted):
        additive = candidate(fit_additive)
        if _cost(additive) + _EFFECT_COST * effects < _cost(found[0]):
            found.insert(0, additive)
    return found


def _cost(candidate: Candidate) -> float:
    """Minus the log likelihood of the values themselves, so that different warps compare."""
    process, warp = candidate.response.process, candidate.response.warp
    return process.cost - float(np.log(warp.slopes / warp.scale).sum())
