"""Run benchmark suites, print their results, and put them on the manual's pages."""

import argparse
import compileall
import importlib
import inspect
import os
import platform
import re
import tempfile
from pathlib import Path

import peanopt
from benchmarks import pages
from benchmarks.report import Options


def main() -> None:
    known = pages.SUITES
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"all by default: {', '.join(known)}")
    parser.add_argument("--quick", action="store_true", help="a small sample of each suite")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes to use")
    parser.add_argument(
        "--page", type=Path, help="the comparison's Markdown page, to update with those beside it"
    )
    given = parser.parse_args()
    for name in set(given.names) - set(known):
        parser.error(f"there is no suite {name!r}: choose from {', '.join(known)}")
    # As pip does for an installed package. Else each new process may compile all the source again.
    compileall.compile_dir(Path(peanopt.__file__).parent, quiet=1)
    folder = given.page.parent if given.page else Path(tempfile.mkdtemp(prefix="peanopt-"))
    folder.mkdir(parents=True, exist_ok=True)
    print(f"Figures go to {folder / 'figures'}\n")
    options = Options(given.quick, 1 if given.quick else given.jobs, folder)
    for name in given.names or known:
        suite = importlib.import_module(f"benchmarks.suites.{name}")
        title, _, method = (inspect.getdoc(suite) or "").partition("\n\n")
        blocks = [f"## {title.rstrip('.')}", method]
        print(*blocks, sep="\n\n", end="\n\n", flush=True)
        for block in suite.run(options):
            blocks.append(block)
            print(block, end="\n\n", flush=True)
        command = f"python -m benchmarks {name}{' --quick' * given.quick}"
        blocks.append(f"`{command}`, on {_machine()}.")
        if given.page:
            pages.replace(pages.page_of(name, given.page), name, "\n\n".join(blocks))


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = model[1] if model else platform.machine()
    return f"{os.cpu_count()} cores ({processor}) with Python {platform.python_version()}"


if __name__ == "__main__":
    main()
