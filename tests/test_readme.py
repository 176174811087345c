"""What the README says on its first screen is what the example and the benchmark page hold."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
README = (ROOT / "README.md").read_text("utf-8")
pages = runpy.run_path(str(ROOT / "benchmarks" / "pages.py"))
_, SECTIONS = pages["read"](ROOT / "docs" / "benchmarks.md")


def tables(text):
    """Each table as a dict of its rows by their first cells, and each row by the headings."""
    found = []
    for block in re.findall(r"(?:^\|.*\|\n)+", text, re.MULTILINE):
        header, _, *rows = (line[2:-2].split(" | ") for line in block.splitlines())
        found.append({row[0]: dict(zip(header[1:], row[1:], strict=True)) for row in rows})
    return found


def ours_and_best_peer(table, column):
    figures = {name: float(row[column]) for name, row in table.items()}
    peer = max((name for name in figures if "peanopt" not in name), key=figures.get)
    return next(iter(figures.values())), figures[peer], peer


def headlines():
    """The README's table, from the benchmark page."""
    ours, theirs, peer = ours_and_best_peer(tables(SECTIONS["cec"])[0], "Within 0.1%")
    yield f"{ours:g}", f"{theirs:g}, {peer}"
    ours, theirs, peer = ours_and_best_peer(tables(SECTIONS["nist"])[0], "100·N runs")
    yield f"{ours:.0%}", f"{theirs:.0%}, {peer}"
    means = re.findall(r"ratios to the best peer is (\d\.\d+)", SECTIONS["bbob"])
    peers = "SciPy, NLopt and CMA-ES", "the same"
    for mean, table, among in zip(means, tables(SECTIONS["bbob"]), peers, strict=True):
        yield f"{mean} times as many", f"In each of {len(table['peanopt'])} cells, of {among}"
    assert [row["Solved"] for row in tables(SECTIONS["gkls"])[0].values()] == ["100 of 100"] * 8
    mean = re.search(r"mean of the ratios is (\d\.\d+)", SECTIONS["gkls"])[1]
    yield f"{mean} times as many", "The lowest published for tuned methods"
    gaps = {name: float(row["All"]) for name, row in tables(SECTIONS["noise"])[0].items()}
    peer = min((name for name in gaps if "peanopt" not in name), key=gaps.get)
    yield f"{gaps['peanopt, `noise=True`'] / gaps[peer]:.2f} times as large", peer
    cases = re.search(r"ahead of both peers in (\d+ of \d+ cases)", SECTIONS["pareto"])[1]
    yield f"Ahead in {cases}", "NSGA-II and Optuna"


def test_the_headline_figures_are_those_of_the_benchmark_page():
    assert [tuple(row.values()) for row in tables(README)[0].values()] == list(headlines())


def test_the_problem_file_is_part_of_the_example():
    example = (ROOT / "examples" / "ngspice" / "filter.toml").read_text("utf-8").splitlines()
    shown = re.search(r"```toml\n(.*?)```", README, re.DOTALL)[1]
    assert {line.split("  #")[0] for line in shown.splitlines()} <= set(example)


def test_every_suite_has_a_page():
    suites = {path.stem for path in (ROOT / "benchmarks" / "suites").glob("[a-z]*.py")}
    assert suites == set(pages["SUITES"])


@pytest.mark.parametrize("page", pages["PAGES"])
def test_a_page_holds_a_whole_run_of_each_of_its_suites(page):
    _, sections = pages["read"](ROOT / "docs" / page)
    assert list(sections) == pages["PAGES"][page].split()
    for suite, text in sections.items():
        assert tables(text)
        assert text.strip().splitlines()[-1].startswith(f"`python -m benchmarks {suite}`, on ")
