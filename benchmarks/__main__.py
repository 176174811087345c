"""Run benchmark suites, print their results, and put them on a page."""

import argparse
import compileall
import importlib
import inspect
import os
import pkgutil
import platform
import re
import tempfile
from pathlib import Path
from types import ModuleType

import peanopt
from benchmarks import suites
from benchmarks.report import Options

_MARK = "<!-- suite: {} -->"


def main() -> None:
    known = _suites()
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"all by default: {', '.join(known)}")
    parser.add_argument("--quick", action="store_true", help="a small sample of each suite")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes to use")
    parser.add_argument("--page", type=Path, help="a Markdown page whose sections to replace")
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
        title, _, method = (inspect.getdoc(known[name]) or "").partition("\n\n")
        blocks = [f"## {title.rstrip('.')}", method]
        print(*blocks, sep="\n\n", end="\n\n", flush=True)
        for block in known[name].run(options):
            blocks.append(block)
            print(block, end="\n\n", flush=True)
        command = f"python -m benchmarks {name}{' --quick' * given.quick}"
        blocks.append(f"`{command}`, on {_machine()}.")
        if given.page:
            _replace(given.page, name, "\n\n".join(blocks), list(known))


def _suites() -> dict[str, ModuleType]:
    names = [found.name for found in pkgutil.iter_modules(suites.__path__)]
    modules = {name: importlib.import_module(f"{suites.__name__}.{name}") for name in names}
    return dict(sorted(modules.items(), key=lambda item: item[1].ORDER))


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = model[1] if model else platform.machine()
    return f"{os.cpu_count()} cores ({processor}) with Python {platform.python_version()}"


def _replace(page: Path, name: str, section: str, order: list[str]) -> None:
    text = page.read_text("utf-8") if page.exists() else ""
    head, *parts = re.split(_MARK.format(r"(\w+)") + "\n", text)
    sections = dict(zip(parts[::2], parts[1::2], strict=True)) | {name: section}
    ranked = sorted(sections, key=lambda key: order.index(key) if key in order else len(order))
    body = [f"{_MARK.format(key)}\n{sections[key].strip()}" for key in ranked]
    page.write_text("\n\n".join([head.strip(), *body]).lstrip() + "\n", "utf-8")


if __name__ == "__main__":
    main()
