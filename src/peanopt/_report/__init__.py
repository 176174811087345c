"""A study as one HTML page that needs no network, script or other file."""

import os

from peanopt._core.files import write_whole
from peanopt._report.page import page
from peanopt._run.result import Result
from peanopt.plot._view import StudyView


def write_report(result: Result, path: str | os.PathLike[str], title: str = "Study") -> None:
    """Write the page. A file that cannot be written raises `OSError`."""
    write_whole(path, page(StudyView(result), title).encode())
