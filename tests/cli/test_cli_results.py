"""`show`, `report`, `bench` and `--help`, and trials as a table."""

import csv
import json
import math

import numpy as np
import pytest

import peanopt
from peanopt._cli import main

NAMES = ["=1+1", "<script>", "a;@b", 'stål, "hard"']


def cost(x):
    if x["n"] == 2:
        return math.nan
    return peanopt.Outcome(NAMES.index(x["=name"]) - 0.1, info={"note": "-2+3", "v": np.ones(2)})


@pytest.fixture
def study(folder):
    bounds = {"=name": peanopt.Choice(NAMES), "n": peanopt.Integer(1, 2)}
    bounds["status"] = peanopt.Choice([-3])
    peanopt.minimize(cost, bounds, journal=folder.path / "study.db")
    return folder.path / "study.db"


def test_show(folder, study):
    found = json.loads(folder.invoke("show", study, "--json").stdout)
    assert found["x"] == {"=name": "=1+1", "n": 1, "status": -3}
    assert (found["fun"], found["nfev"], found["reason"]) == (-0.1, 8, "exhausted")
    text = folder.invoke("show", study).stdout
    assert "8 (4 feasible, 4 failed)" in text and "4  the objective returned nan" in text


def test_show_while_the_study_runs(folder):
    with peanopt.Optimizer([(0, 1)], journal=folder.path / "study.db") as optimizer:
        assert "No trial has finished" in folder.invoke("show", folder.path / "study.db").stdout
        optimizer.add([0.25], 3.0)
        found = json.loads(folder.invoke("show", folder.path / "study.db", "--json").stdout)
    assert (found["x"], found["fun"], found["reason"]) == ([0.25], 3, "running")


def test_text_stays_text_in_a_spreadsheet(folder, study):
    assert folder.invoke("show", study, "--csv", folder.path / "t.csv").exit_code == 0
    with open(folder.path / "t.csv", newline="", encoding="utf-8-sig") as file:
        rows = {row["'=name"]: row for row in csv.DictReader(file) if row["n"] == "1"}
    assert set(rows) == {"'=1+1", "<script>", "a;'@b", 'stål, "hard"'}
    best = rows["'=1+1"]
    assert (best["fun"], best["status"], best["status_"]) == ("-0.1", "-3", "feasible")
    assert (best["info.note"], best["info.v"], best["error"]) == ("'-2+3", "[1.0, 1.0]", "")


def test_a_data_frame_has_the_real_values(study):
    pytest.importorskip("pandas")
    frame = peanopt.load(study).trials.to_pandas()
    assert frame.loc[frame["fun"].idxmin(), "=name"] == "=1+1"
    assert frame["n"].dtype == np.int64 and frame["started"].dt.year.min() > 2000
    assert frame["error"].notna().tolist() == (frame["n"] == 2).tolist()


def test_the_table_of_a_front(tmp_path):
    result = peanopt.pareto(
        lambda x: (x[0], abs(x[0] - 2)), [(0, 4)], integrality=[True], constraints=lambda x: -x[0]
    )
    result.trials.to_csv(tmp_path / "t.csv")
    with open(tmp_path / "t.csv", newline="") as file:
        front = [row for row in csv.DictReader(file) if row["front"] == "True"]
    cells = sorted((row["x[0]"], row["fun[1]"], float(row["constraints[0]"])) for row in front)
    assert cells == [("0", "2.0", 0), ("1", "1.0", -1), ("2", "0.0", -2)]


def test_report(folder, study):
    assert folder.invoke("report", study, "--title", "Fins & tubes").exit_code == 0
    assert "Fins &amp; tubes" in (folder.path / "study.html").read_text("utf-8")


@pytest.mark.parametrize(("command", "option"), [("show", "--csv"), ("report", "-o")])
def test_no_output_replaces_a_journal(folder, study, command, option):
    assert "is a journal" in folder.refused(command, study, option, study)
    assert "cannot write" in folder.refused(command, study, option, folder.path / "absent" / "f")
    assert peanopt.load(study).nfev == 8


def test_bench_counts_the_trials_to_the_minimizer(folder):
    arguments = "bench", "grishagin", "--count", 2, "-m", "index:r=3,density=10", "--maxfev", 600
    found = json.loads(folder.invoke(*arguments, "--json").stdout)["methods"]
    expected = []
    for problem in map(peanopt.problems.grishagin, (1, 2)):
        method = peanopt.Index(r=3, density=10)
        x = peanopt.minimize(problem.func, problem.bounds, method=method, maxfev=600).trials.x
        expected.append(np.flatnonzero(np.abs(x - problem.x).max(axis=1) <= 0.01)[0] + 1)
    assert found == {"index:r=3,density=10": {"solved": 2, "trials": expected}}
    rows = [line.split() for line in folder.invoke(*arguments).stdout.splitlines()]
    assert ["600", "2"] in rows and rows[-1][-1] == str(max(expected))


def test_bench_refuses_what_it_cannot_run(folder):
    assert "Did you mean 'index'" in folder.refused("bench", "-m", "indx")
    assert "Did you mean 'eps'" in folder.refused("bench", "-m", "index:epz=1")
    assert "dimension" in folder.refused("bench", "-n", 9)


@pytest.mark.parametrize("command", ["", *main.list_commands(None)])
def test_help_has_examples(folder, command):
    text = folder.invoke(*command.split(), "--help").stdout
    assert f"  peanopt {command}" in text.partition("Example")[2]
