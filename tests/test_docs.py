"""The code in the README, the manual and the examples runs, and their links lead somewhere.

A line such as `<!-- needs: opencl, program ngspice -->` says what a page's examples need from there
on; `needs.py` has the kinds. Where that is lacking, only the examples above the line run.
"""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from needs import lacking

from peanopt.problems import welded_beam

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def runnable(text):
    """A page up to its first need that this machine does not meet, and why it ends there."""
    for mark in re.finditer(r"^ *<!-- needs: (.*?) *-->", text, re.MULTILINE):
        if whys := list(filter(None, map(lacking, mark[1].split(",")))):
            return text[: mark.start()], "; ".join(whys)
    return text, None


def script_of(text):
    """A page's Python blocks, with all else blanked so that a traceback has the page's lines."""
    lines, indent = [], None
    for line in text.splitlines():
        if line.strip() == "```":
            indent = None
        lines.append("" if indent is None else line[indent:])
        if line.strip() == "```python":
            indent = line.index("`")
    return "\n".join(lines)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if script_of(p.read_text("utf-8")).strip()], ids=lambda p: p.name
)
def test_python_blocks_run(page, tmp_path):
    text, cut_short = runnable(page.read_text("utf-8"))
    script, folder = tmp_path / f"{page.name}.py", tmp_path / "empty"
    script.write_text(script_of(text), "utf-8")
    folder.mkdir()
    done = subprocess.run(
        [sys.executable, script],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    if cut_short:
        pytest.skip(cut_short)


def test_a_page_runs_up_to_the_first_need_that_is_not_met():
    above = "one\n<!-- needs: package numpy -->\ntwo\n"
    assert runnable(above) == (above, None)
    page = f"{above}<!-- needs: package numpy, program no-such-simulator -->\nthree\n"
    assert runnable(page) == (above, "needs the program no-such-simulator")
    with pytest.raises(ValueError, match="program NAME"):
        runnable("<!-- needs: ngspice -->")


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!\w+:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_example_solves_the_welded_beam():
    result = runpy.run_path(str(ROOT / "examples" / "welded_beam.py"))["result"]
    beam, x = welded_beam(), list(result.x.values())
    assert max(constraint(x) for constraint in beam.constraints) <= 1e-6
    assert result.fun == pytest.approx(beam.func(x))
    assert result.fun == pytest.approx(beam.fun, rel=0.001)
