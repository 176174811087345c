"""From a user's file to its text."""

import codecs
import os
import re
from contextlib import suppress

from peanopt._core.errors import InputError

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # It begins like the mark of UTF-16.
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    """The contents of a file of at most `limit` bytes."""
    try:
        with open(path, "rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit / 2**20:g} MiB")
    return data


def encoding_of(data: bytes) -> str | None:
    """The encoding that a byte-order mark or the zeros of UTF-16 show. It keeps the mark."""
    for mark, name in _BOMS:
        if data.startswith(mark):
            return name
    head = data[:200]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if len(data) % 2 == 0 and abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def read_text(path: str | os.PathLike[str], limit: int) -> str:
    """A text file in UTF-8, UTF-16, UTF-32 or cp1252, with plain line ends and no mark."""
    data = read_bytes(path, limit)
    known = encoding_of(data)
    for encoding in (known,) if known else ("utf-8", "cp1252"):
        with suppress(UnicodeDecodeError):
            if "\0" not in (text := data.decode(encoding)):
                return re.sub("\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
    raise InputError(f"{path} is not a text file in a known encoding: save it as UTF-8")
