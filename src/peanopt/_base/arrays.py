"""Array types, and growth of the arrays that compiled code fills."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = Any  # An array of a structured dtype, read by attribute in compiled code.


def roomy(needed: int) -> int:
    """A capacity for `needed` rows that leaves growth a constant cost per row."""
    return needed + needed // 4 + 256


def resized(array: NDArray[Any], rows: int) -> NDArray[Any]:
    """A copy of `array` with room for `rows` rows, the new ones zero."""
    larger = np.zeros((rows, *array.shape[1:]), array.dtype)
    # As bytes, because NumPy copies records one field at a time.
    larger.reshape(-1).view(np.uint8)[: array.nbytes] = array.reshape(-1).view(np.uint8)
    return larger
