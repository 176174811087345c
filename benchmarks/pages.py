"""The pages of results: which suites each holds, and how a suite's section is read and replaced."""

import re
from pathlib import Path

# The first page is the comparison, and the others lie beside it.
PAGES = {
    "benchmarks.md": "bbob short gkls designs cec noise choices pareto nist simulators",
    "measurements.md": "parts kinetics explain cost gpu workers cluster journal report",
    "papers.md": "index batches scaling devices refinement nested moalr",
}
SUITES = {suite: page for page, suites in PAGES.items() for suite in suites.split()}

_MARK = "<!-- suite: {} -->"


def page_of(suite: str, comparison: Path) -> Path:
    """The page that holds a suite, when the comparison is at this path."""
    name = SUITES[suite]
    return comparison if name == next(iter(PAGES)) else comparison.with_name(name)


def read(page: Path) -> tuple[str, dict[str, str]]:
    """A page's own text, and the section of each suite."""
    text = page.read_text("utf-8") if page.exists() else ""
    head, *parts = re.split(_MARK.format(r"(\w+)") + "\n", text)
    return head, dict(zip(parts[::2], parts[1::2], strict=True))


def replace(page: Path, suite: str, section: str) -> None:
    head, sections = read(page)
    sections[suite] = section
    order = list(SUITES)
    ranked = sorted(sections, key=lambda key: order.index(key) if key in order else len(order))
    body = [f"{_MARK.format(key)}\n{sections[key].strip()}" for key in ranked]
    page.write_text("\n\n".join([head.strip(), *body]).lstrip() + "\n", "utf-8")
