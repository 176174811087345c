"""A study as one HTML page that needs no network, script or other file."""

import os
from pathlib import Path

from peanopt._report.page import page
from peanopt._run.result import Result
from peanopt.plot._survey import Survey


def write_report(result: Result, path: str | os.PathLike[str], title: str = "Study") -> None:
    """Write the page. A file that cannot be written raises `OSError`."""
    content, target = page(Survey(result), title).encode(), Path(path)
    if target.is_file():
        with target.open("rb") as old:
            if old.read(16) == b"SQLite format 3\0":
                raise ValueError(
                    f"{target} is a journal or another database, and the report would erase it: "
                    "give the report a name of its own, such as report.html"
                )
    target.write_bytes(content)
