"""Edits in a problem's folder, and what is no edit."""

import json
import os
import sys

import pytest

import peanopt

# As users do, the models leave it to Python to close their files.
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")
PROBLEM = f"""
[variables]
n = {{ low = 1, high = 9, integer = true }}
alloy = {{ choices = ["steel"] }}
[objective]
command = ['{sys._base_executable}', "-SB", "sim.py", "{{n}}", "--mesh=mesh.txt", "case", "0"]
templates = ["input.dat"]
data = ["../tables"]
"""
# The files that it reads hold a number each. It finds some of them as a solver on the PATH does.
SIM = """
import glob, helper
note("calls", n)
names = ["mesh.txt", "input.dat", "../common.lib", "ste" + "el.mat", "IN" + "CAR", "over.ride"]
for pattern in "../tables/*", "case/*/*", "lo" + "ads/*":
    names += glob.glob(pattern)
print(n + helper.C + int(args[3]) + sum(int(open(f).read()) for f in names if os.path.exists(f)))
"""
INPUTS = (
    *("mesh.txt", "input.dat", "../common.lib", "steel.mat", "INCAR", "../tables/steam.csv"),
    *("case/system/control", "loads/wind.csv"),
)


@pytest.fixture
def folder(folder):
    folder.program("sim.py", SIM)
    folder.write("helper.py", "C = 0\n")
    folder.write("calls", "by hand\n")
    for name in INPUTS:
        (folder.path / name).parent.mkdir(parents=True, exist_ok=True)
        folder.write(name, "1\n")
    folder.calls = lambda: len((folder.path / "calls").read_text().splitlines()) - 1
    return folder


@pytest.mark.parametrize(
    ("name", "text"),
    [
        *((name, "2\n") for name in INPUTS),
        ("helper.py", "C = 1\n"),
        ("../tables/added.txt", "1\n"),
        ("loads/added.csv", "1\n"),
        ("over.ride", "1\n"),
        ("loads/wind.csv", None),
        ("objective.command[6]", ""),
    ],
)
def test_an_edit_is_refused_by_name_until_it_is_trusted(folder, name, text):
    folder.run(PROBLEM, "--maxfev", 2)
    problem = PROBLEM.replace('"0"', '"1"') if text == "" else PROBLEM
    if text is None:
        (folder.path / name).unlink()
    elif text:
        folder.write(name, text)
    before = (folder.path / "problem.db").read_bytes()
    message = folder.mistake(problem)
    assert ("now gone" if text is None else f"{os.path.basename(name)} changed") in message
    assert "--trust-journal" in message and (folder.path / "problem.db").read_bytes() == before
    assert folder.run(problem, "--trust-journal", "--maxfev", 3)["nfev"] == 3
    assert folder.run(problem, "--maxfev", 4)["nfev"] == 4 and folder.calls() == 5


def test_outputs_notes_comments_and_a_move_are_no_edit(folder):
    folder.write("table.csv", "a,b\n1,2\n")
    for maxfev in 2, 3, 4:
        found = folder.run(f"# {maxfev}\n{PROBLEM}", "--maxfev", maxfev)
        folder.invoke("show", folder.path / "problem.db", "--csv", folder.path / "trials.csv")
        for name in "notes.md", "slurm-1.out", "report.html", f"plot{maxfev}.py", ".git/index":
            folder.write(name, str(maxfev))
        folder.write("found.txt", json.dumps(found))
        folder.write("other.toml", f"# {maxfev}\n{PROBLEM}")
        folder.write("helper.py", f"C  =  0  # {maxfev}\n\n")
        peanopt.minimize(sum, [(0, 1)], maxfev=maxfev, method="index", journal=folder.path / "b.db")
        folder.path = folder.path.rename(f"{folder.path}+")
    folder.run(PROBLEM, "--maxfev", 5)
    assert folder.calls() == 5


def test_a_harmless_edit_costs_one_evaluation_and_keeps_the_best_folder(folder):
    first = folder.run(PROBLEM, "--maxfev", 3)
    folder.write("input.dat", "01\n")
    for _ in range(2):
        assert (folder.run(PROBLEM, "--maxfev", 3), folder.calls()) == (first, 4)
    assert len(os.listdir(folder.path / "problem.trials")) == 1


def test_a_new_study_leaves_the_folders_of_the_last(folder):
    first = folder.run(PROBLEM, "--maxfev", 1)
    (folder.path / "problem.db").rename(folder.path / "first.db")
    assert folder.run(PROBLEM, "--maxfev", 1)["dir"] != first["dir"] and os.path.isdir(first["dir"])


def test_a_problem_id_replaces_the_check(folder):
    problem = PROBLEM + '[run]\njournal = { path = "study.db", problem_id = "mesh 3" }'
    first = folder.run(problem, "--maxfev", 2)
    folder.write("mesh.txt", "2\n")
    assert (folder.run(problem, "--maxfev", 2), folder.calls()) == (first, 2)
    assert "'mesh 3', not 'mesh 4'" in folder.mistake(problem.replace("mesh 3", "mesh 4"))


def test_among_many_files_a_named_one_is_still_seen(folder, monkeypatch):
    monkeypatch.setattr("peanopt._evaluation.fingerprint.files._OF_ONE_FOLDER", 5)
    monkeypatch.setattr("peanopt._evaluation.fingerprint.files._FILE", 1)
    for number in range(100):
        folder.write(f"{number}.bin", "1")
    folder.run(PROBLEM, "--maxfev", 1)
    assert folder.run(PROBLEM, "--maxfev", 2)["nfev"] == folder.calls() == 2
    folder.write("mesh.txt", "2\n")
    assert "mesh.txt changed" in folder.mistake(PROBLEM)


OF_A_FUNCTION = """
    [variables]
    n = { low = 1, high = 4, integer = true }
    [simulation]
    function = "model:simulate"
    [outputs]
    cost = {}
    size = { high = 9 }
    [objective]
    minimize = "cost"
"""
MODEL = """
    calls = []
    def simulate(x):
        calls.append(len(calls))
        with open("calls", "a") as file:
            print(x, file=file)
        cost = x["n"] + int(open("mesh.txt").read()) + 9 * (x["n"] == BAD)
        return {"cost": cost, "size": -x["n"]}
    BAD = 0
"""


def test_a_functions_file_counts_and_the_rest_of_its_folder_does_not(folder):
    folder.write("model.py", MODEL)
    folder.run(OF_A_FUNCTION, "--maxfev", 2)
    folder.write("model.py", MODEL + "    # A comment.")
    folder.write("INCAR", "2\n")
    assert folder.run(OF_A_FUNCTION)["nfev"] == folder.calls() == 4
    folder.write("mesh.txt", "2\n")
    assert "mesh.txt changed since its trials, and trial" in folder.mistake(OF_A_FUNCTION)
    assert "peanopt run" in folder.refused(
        "ask", folder.write("model.py", MODEL + "    BAD = 7").with_name("problem.toml")
    )


def test_an_old_trial_that_a_new_limit_makes_the_best_is_re_evaluated(folder):
    folder.write("model.py", MODEL)
    folder.run(OF_A_FUNCTION)
    folder.write("model.py", MODEL.replace("BAD = 0", "BAD = 1 + 2"))
    assert folder.run(OF_A_FUNCTION)["x"] == {"n": 1}
    assert folder.run(OF_A_FUNCTION.replace("high = 9", "high = -2"))["x"] == {"n": 2}
    assert "earlier version" in folder.mistake(OF_A_FUNCTION.replace("high = 9", "high = -3"))


def test_a_screen_erases_no_prior_trial(folder):
    folder.write("model.py", MODEL)
    folder.run(OF_A_FUNCTION, "--journal", folder.path / "old.db")
    folder.run(OF_A_FUNCTION + '[run]\nprior = "old.db"')
    (folder.path / "old.db").unlink()
    screened = OF_A_FUNCTION.replace("cost = {}", 'cost = {}\nleast = { formula = "n", low = 3 }')
    for problem, best in (screened, 3), (screened, 3), (OF_A_FUNCTION, 1):
        assert (folder.run(problem)["x"], folder.calls()) == ({"n": best}, 4)


def test_a_table_that_is_trusted_is_not_re_evaluated(folder):
    folder.write("model.py", MODEL)
    folder.write("runs.csv", "n,cost,size\n2,-5,0\n")
    for trust, best in ("true", -5), ("false", 2):
        problem = OF_A_FUNCTION + f'[run]\nprior = {{ path = "runs.csv", trust = {trust} }}'
        assert folder.run(problem, "--no-journal")["fun"] == best
