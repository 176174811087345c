"""Array types, and growth of the arrays that compiled code fills."""

import math
import mmap
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = Any  # An array of a structured dtype, read by attribute in compiled code.

_MAPPED, _HUGE = 2**18, 2**24  # Bytes from which an array has its own pages, and large ones.


def roomy(needed: int) -> int:
    """A capacity for `needed` rows. It is generous, since rows take no memory until written."""
    return 4 * needed + 256


def zeros(shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    """An array that takes memory only where it is written, and gives all back when dropped."""
    size = math.prod(shape) * dtype.itemsize
    if size < _MAPPED:
        return np.zeros(shape, dtype)
    pages = mmap.mmap(-1, size, access=mmap.ACCESS_COPY)
    if size >= _HUGE:
        with suppress(AttributeError, OSError):  # Only Linux has them.
            pages.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(pages, dtype).reshape(shape)


def resized(array: NDArray[Any], rows: int) -> NDArray[Any]:
    """A copy of `array` with room for `rows` rows, the new ones zero."""
    larger = zeros((rows, *array.shape[1:]), array.dtype)
    # As bytes, because NumPy copies records one field at a time.
    larger.reshape(-1).view(np.uint8)[: array.nbytes] = array.reshape(-1).view(np.uint8)
    return larger


def widened(array: Floats, used: int, columns: int) -> Floats:
    """A copy of the first `used` rows of `array` with more columns, the new ones NaN."""
    wider = zeros((len(array), columns), array.dtype)
    wider[:used] = math.nan
    wider[:used, : array.shape[1]] = array[:used]
    return wider
