"""Digests of plain data, arrays and files, in a bounded time."""

import hashlib
import io
import marshal
import os
import tokenize
import zlib
from collections.abc import Collection
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

SMALL = 2**24  # Bytes of an array that is read whole each time.
_SAMPLES = 2**16  # Elements of a larger one.
_MOST_ITEMS = 2_000_000  # Of a list of plain values.
_PLAIN = {bool, int, float, complex, str, bytes, type(None), np.float64, np.float32, np.int64}


def digest(data: object) -> str:
    """Of bytes, or of anything whose `repr` is the same in each process."""
    raw = data if isinstance(data, bytes) else repr(data).encode(errors="backslashreplace")
    return hashlib.sha256(raw).hexdigest()[:12]


def of_plain(items: Collection[Any]) -> str | None:
    """If the items are numbers and texts, or rows of them. Nothing is quicker for a long list."""
    if len(items) > _MOST_ITEMS:
        return None
    kinds = set(map(type, items))
    if kinds <= {list, tuple, dict} and sum(map(len, items)) <= _MOST_ITEMS:
        values = (row.values() for row in items if type(row) is dict) if dict in kinds else ()
        kinds = set(map(type, chain.from_iterable(chain(items, values))))
    # Version 2 does not tell equal objects from identical ones.
    return digest(marshal.dumps(list(items), 2)) if kinds <= _PLAIN else None


def of_sample(array: np.ndarray[Any, Any]) -> str:
    """Of its type and shape, and of all its elements if it is `SMALL`."""
    part = array
    if array.nbytes > SMALL:
        count = max(min(_SAMPLES, SMALL // array.itemsize, array.size), 1)
        part = array.flat[np.linspace(0, array.size - 1, count).astype(np.int64)]
    return digest((array.dtype.str, array.dtype.names, array.shape, digest(part.tobytes())))


def checksum(array: np.ndarray[Any, Any]) -> int:
    """Of all its elements, with no copy of the whole."""
    total, size = 0, max(2**20 // array.itemsize, 1)
    for piece in np.nditer(array, ["external_loop", "buffered"], buffersize=size):
        total = zlib.crc32(np.asarray(piece).tobytes(), total)
    return total


def of_file(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:12]


def of_status(status: os.stat_result) -> str:
    """For a file that is too large to read. A move keeps it, and a copy may not."""
    return digest((status.st_size, status.st_mtime_ns))


def without_comments(source: bytes) -> str | None:
    """Python's tokens, so that neither comments nor spacing count; `None` for other text."""
    with suppress(SyntaxError, tokenize.TokenError, ValueError):
        return " ".join(
            tokenize.tok_name[kind] if kind in _LAYOUT else text
            for kind, text, *_ in tokenize.tokenize(io.BytesIO(source).readline)
            if kind not in (tokenize.COMMENT, tokenize.NL, tokenize.ENCODING)
        )
    return None


_LAYOUT = tokenize.INDENT, tokenize.DEDENT, tokenize.NEWLINE
