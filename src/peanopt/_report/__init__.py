"""A study as one HTML page that needs no network, script or other file."""

import os
import zlib

from peanopt._core.files import write_whole
from peanopt._report.page import page
from peanopt._run.result import Result
from peanopt.plot._view import StudyView


def write_report(result: Result, path: str | os.PathLike[str], title: str = "Study") -> None:
    """Write the page. A file that cannot be written raises `OSError`."""
    data = page(StudyView(result), title).encode()
    write_whole(path, data + _checksum(data))


def is_report(data: bytes) -> bool:
    """Whether this is a page as `write_report` wrote it. Those of 0.1 have only their footer."""
    if data.endswith(b"</footer></body></html>\n"):
        return b"<footer>Made by peanopt on " in data
    size = len(_checksum(b""))
    return data[-size:] == _checksum(data[:-size])


def _checksum(data: bytes) -> bytes:
    return b"<!-- %08x -->\n" % zlib.crc32(data)
