"""From the bytes of a user's file, or of a program's output, to text."""

import codecs
import math
import os
import re

from peanopt._core.errors import InputError

# The candidates, each with a penalty. It is added to charset-normalizer's "chaos", which is about
# 0 for clean text, up to 1 for the wrong code page, and 4 for UTF-16 that is read byte by byte.
# By chaos alone, "°C = 81.5" in cp1252 would be UTF-16, and some valid UTF-8 would be cp1252.
ENCODINGS = {
    "utf_8": 0.0,
    "utf_16": 0.0,  # With a byte-order mark, as is the next.
    "utf_32": 0.0,
    "cp1252": 1.0,
    "cp1251": 1.0005,
    "utf_16_le": 3.0,
    "utf_32_le": 3.0,
    "utf_16_be": 3.0005,
    "utf_32_be": 3.0005,
    "latin_1": 1.001,  # It decodes any bytes, so there is always a match.
}
_SAMPLE = 2048  # Bytes from each end of a program's output, from which its encoding is detected.
# A progress bar's backspaces, and the bytes that cp1252 lacks, would count in favour of UTF-16.
_BLANKED = bytes.maketrans(b"\b\x81\x8d\x8f\x90\x9d", b"      ")
# Written as xx* and not x+, these two are searched for several times faster.
_NOT_UTF_8 = re.compile("[\udc80-\udcff][\udc80-\udcff]*")
_LINE_END = re.compile("\r\r*\n?")
_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")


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


def encoding_of(data: bytes) -> str:
    """The likeliest encoding. Text that it decodes and encodes again has the same bytes."""
    from charset_normalizer import from_bytes  # Most runs read no text, and need not import it.

    matches = from_bytes(
        data,
        steps=8,
        chunk_size=1024,
        threshold=math.inf,
        cp_isolation=list(ENCODINGS),
        preemptive_behaviour=False,
    )
    # Other bytes often make clean Chinese in UTF-16, but with no line end.
    *_, best = min(
        ("\n" not in data[:4096].decode(name, "ignore"), match.chaos + ENCODINGS[name], name)
        for match in matches
        for name in match.could_be_from_charset
    )
    if best in ("utf_16", "utf_32"):  # These codecs would write the machine's own byte order.
        return f"{best}_le" if data.startswith(codecs.BOM_UTF16_LE) else f"{best}_be"
    return best


def file_text(path: str | os.PathLike[str], data: bytes) -> str:
    """The text of a user's file. Raises `InputError` if it is binary or damaged."""
    encoding = encoding_of(data)
    text = data.decode(encoding)
    damaged = data.startswith(codecs.BOM_UTF8) and encoding != "utf_8"
    if damaged or encoding == "latin_1" or "\0" in text:
        raise InputError(f"{path} is not a text file in a known encoding: save it as UTF-8")
    return _normalized(text)


def program_text(data: bytes) -> str:
    """The text of a program's output, which may hold binary bytes or end within a character."""
    # The sample has whole code units, or else UTF-16 and UTF-32 would be no candidates.
    if len(data) > 2 * _SAMPLE:
        end = len(data) // 4 * 4
        sample = data[:_SAMPLE] + data[end - _SAMPLE : end]
    else:
        sample = data + b" " if len(data) % 2 else data
    encoding = encoding_of(sample.translate(_BLANKED))
    if encoding.startswith(("utf_16", "utf_32")):
        text = data.decode(encoding, "replace")
    else:
        # One stray byte must not spoil the UTF-8 around it: −7 would lose its sign.
        page = "cp1251" if encoding == "cp1251" else "cp1252"
        text = data.decode("utf_8", "surrogateescape")
        if not text.isascii():
            text = _NOT_UTF_8.sub(
                lambda run: run[0].encode(errors="surrogateescape").decode(page, "replace"), text
            )
    return _normalized(_COLOUR.sub("", text)).replace("\u00a0", " ")


def _normalized(text: str) -> str:
    """With \\n for each line end, and with no byte-order mark or padding at the end."""
    return _LINE_END.sub("\n", text.lstrip("\ufeff").rstrip("\0\x1a"))
