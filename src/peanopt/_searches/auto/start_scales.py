"""The scale that a user's start sets in a box that is wide only for want of better bounds."""

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.cube import Cube
from peanopt._core.space import SpaceCube
from peanopt._searches.linear import LinearCube

_VERY_WIDE = 2e-3  # A start this small beside its range was not drawn from the range.
_FIRST_STEP = 0.5  # As a share of the start's size, so that it keeps its sign.
_FINEST = 1e-10  # In the cube. Shorter steps would be mostly rounding.


def start_scales(cube: Cube, point: Floats) -> Floats | None:
    """For each axis the longest first step from `point`; `None` if the box sets them all.

    A variable that starts at or near 0 takes its size from the others, or else from its unit.
    """
    cube = cube.linear.cube if isinstance(cube, LinearCube) else cube
    if not isinstance(cube, SpaceCube) or cube.zeros is None or cube.units is None:
        return None
    sizes = np.abs(point - cube.zeros)
    largest = np.fmax.reduce(sizes, initial=0.0)
    sizes = np.maximum(sizes, np.minimum(cube.units, largest if largest > _FINEST else np.inf))
    if not (wide := sizes < _VERY_WIDE).any():
        return None
    return np.where(wide, np.maximum(_FIRST_STEP * sizes, _FINEST), np.inf)
