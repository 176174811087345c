"""The page as a file."""

import re
import subprocess
import sys
import time
from dataclasses import replace
from html import unescape
from pathlib import Path

import pytest
import report_studies as studies
from hypothesis import example, given, settings
from hypothesis import strategies as st

import peanopt
from peanopt._report import write_report
from peanopt._report.page import page as as_html
from peanopt.plot._view import StudyView


@pytest.fixture
def page(tmp_path):
    def made(result):
        write_report(result, tmp_path / "report.html", "Title")
        return unescape((tmp_path / "report.html").read_text("utf-8"))

    return made


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        ("mixed", ["Lowest value", "and 30 prior", "(stress)", "mesh folded at width #", "fixed"]),
        ("named", ["1° less of margin saves 0.4 µW", "Lowest power", "bias (µA)", "and binds"]),
        ("named", ["area (<img src=x>)", "breaks a limit", "2 standard errors", "not proof"]),
        ("named_front", ["power (µW) (lower is better)", "In power", "margin (°)", "are rounded"]),
        ("hostile_results", ["1 other design", "With every digit", "Info", "1, 2.5"]),
        ("kinetic", ["<h2>Fit</h2>", "measured", "residual of"]),
        ("line_fit", ["<h2>Residuals</h2>", "the one that fits worst is drawn"]),
        ("noisy", ["is estimated at", "standard error 0.", "best, by estimate"]),
        ("screened", ["0.1 more of area saves 0.05 µW", "area ≤ 3"]),
        ("maximized", ["Highest value"]),
        ("infeasible", ["Nearest miss", "violation of constraints[1]", "no feasible trial"]),
        ("all_failed", ["Every trial failed", "the objective returned nan"]),
        ("empty", ["No trial has finished", "steel, titanium, cast iron"]),
        ("no_front", ["No trial has finished"]),
        ("hundred_variables", ["88 more variables", "x[99]"]),
        ("penalized", ["off scale"]),
        ("many_workers", ["1,024", "16 workers in each row", "Thinned"]),
        ("two_objectives", ["fun[1] (higher is better)", "Balanced point", "hypervolume"]),
    ],
)
def test_the_page_says_what_matters(page, name, phrases):
    text = page(studies.STUDIES[name]())
    assert [phrase for phrase in phrases if phrase not in text] == []


def test_the_best_point_has_every_digit_and_a_small_study_is_whole(page):
    text = page(result := studies.mixed())
    assert f"<b>{result.fun!r}</b>" in text and f"<b>{result.x['width']!r}</b>" in text
    assert "Thinned" not in text


def test_a_journal_is_reported_while_it_is_written(page, tmp_path):
    with peanopt.Optimizer([(0, 1)], method="index", journal=tmp_path / "study.db") as optimizer:
        optimizer.tell(optimizer.ask(2)[0], 0.125)
        text = page(peanopt.load(tmp_path / "study.db"))
    assert "This is its state on" in text and "<b>0.125</b>" in text


def test_real_workers_each_get_a_row(page):
    def slow(x):
        time.sleep(0.02)
        return x[0]

    text = page(studies.run(slow, [(0, 1)], 12, workers=3, executor="threads"))
    assert "<dt>Workers</dt><dd>3</dd>" in text


@pytest.mark.parametrize(("variables", "objectives"), [(12, 1), (100, 5)])
def test_a_hundred_thousand_trials_weigh_under_5_mb(
    page, tmp_path, monkeypatch, variables, objectives
):
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[2])
    from benchmarks.suites.report import crowded

    text = page(result := crowded(100_000, variables, objectives))
    assert (tmp_path / "report.html").stat().st_size < 5e6
    assert "Thinned" in text
    for column in result.trials.fun.reshape(100_000, -1)[result.trials.status == "feasible"].T:
        assert f"<b>{float(column.min())!r}</b>" in text


def test_the_page_needs_no_matplotlib_and_the_plots_name_it(tmp_path):
    script = """
import sys
sys.modules["matplotlib"] = None
import peanopt
from peanopt._report import write_report
result = peanopt.minimize(sum, [(0, 1)] * 2, method="index", maxfev=20)
write_report(result, "report.html", "Title")
peanopt.plot.convergence(result)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert done.stderr.endswith("needs Matplotlib: pip install matplotlib\n")
    assert "<svg" in (tmp_path / "report.html").read_text("utf-8")


@settings(max_examples=100)
@given(st.integers(1, 3).flatmap(lambda k: st.lists(st.tuples(*[st.floats()] * k), max_size=6)))
@example([(1.7e308, -1.7e308), (-1.7e308, 1.7e308), (0.0, 5e-324)])
@example([(0.0, 5e-324), (5e-324, 0.0), (1e300, 1e300)])
@example([(1e300, 0.0), (1.0, 1.0), (2.0, 0.5), (0.5, 1e300)])
def test_any_values_are_drawn_inside_their_charts(rows):
    count = len(rows[0]) if rows else 1
    result = studies.told([row if count > 1 else row[0] for row in rows], n_objectives=count)
    paths = " ".join(re.findall(r' d="([^"]*)"', as_html(StudyView(result), "Title")))
    assert all(0 <= int(place) <= 2000 for place in re.findall(r"-?\d+", paths))


@pytest.mark.parametrize(("maxfev", "state"), [(9, "open"), (2, "stopped: maxfev")])
def test_a_laboratory_study_is_open_until_it_stops(page, folder, maxfev, state):
    """Its replicates differ, so the message ends with advice on noise."""
    problem = folder.write(
        "lab.toml",
        "[variables]\nheat = { low = 20, high = 100 }\n"
        "[outputs]\ncost = {}\npurity = { low = 90 }\n"
        f'[objective]\nminimize = "cost"\n[run]\nmaxfev = {maxfev}\n',
    )
    sheet = folder.write("told.csv", "heat,cost,purity\n50,3,95\n50,4,95\n")
    done = folder.invoke("tell", problem, sheet)
    assert done.exit_code == 0, done.output
    assert f'<span class="state">{state}</span>' in page(peanopt.load(folder.path / "lab.db"))


def test_an_interrupted_run_is_not_open(page):
    result = replace(studies.named(), reason=peanopt.Reason.INTERRUPTED)
    assert '<span class="state">stopped: interrupted</span>' in page(result)
