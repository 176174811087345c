"""Studies with `[simulation]` and `[outputs]`: runs, checks, edits and priors."""

import csv
import json
import sqlite3
from contextlib import closing

import pytest
from platforms import BAT

import peanopt

SIM = """
note("calls", n)
print("cost =", n * 10)
print("margin =", 50 + n * 3, "degrees")
print("modes:", n, n + 1)
"""
STUDY = """\
[variables]
n = { low = 1, high = 8, integer = true, unit = "layers" }

[simulation]
command = ["./sim", "{n}"]

[outputs]
cost = { after = "cost =", unit = "€" }
margin = { pattern = 'margin = (\\S+)', low = 60, unit = "°" }
modes = { after = "modes:", all = true }
double = { formula = "2 * cost" }

[objective]
minimize = "cost"

[run]
journal = "study.db"
"""


@pytest.fixture
def folder(folder):
    folder.program("sim", SIM)
    folder.calls = lambda: (folder.path / "calls").read_text().split()
    return folder


@pytest.mark.parametrize("workers", [1, 2])
def test_named_outputs_reach_every_table(folder, workers):
    found = folder.run(STUDY, "--workers", workers)
    assert (found["x"], found["fun"]) == ({"n": 4}, 40)
    assert found["outputs"] == {"cost": 40, "margin": 62, "modes": [4, 5], "double": 80}
    shown = folder.invoke("show", folder.path / "study.db", "--csv", folder.path / "t.csv").stdout
    assert all(text in shown for text in ("cost = 40 €", "4 layers", "62°", "≥ 60°"))
    rows = list(csv.DictReader((folder.path / "t.csv").read_text("utf-8-sig").splitlines()))
    assert {(row["n"], row["margin"]) for row in rows} >= {("4", "62.0"), ("1", "53.0")}


def test_a_limit_that_is_never_met_is_named_with_its_unit(folder):
    message = folder.run(STUDY.replace("low = 60", "low = 80"), code=1)["message"]
    assert "margin ≥ 80°" in message and "6°" in message


@pytest.mark.parametrize(
    ("old", "new", "x"),
    [
        ("low = 60", "low = 66", {"n": 6}),
        ("low = 60", "equals = 71", {"n": 7}),
        ("all = true", "all = true, low = 5, high = 7", {"n": 5}),
        ('minimize = "cost"', 'maximize = "double - n^2 * 2"', {"n": 5}),
        ('"2 * cost" }', '"n^2", low = 40 }', {"n": 7}),
        ('minimize = "cost"', 'minimize = "cost"\nmaximize = "min(n, 5)"', [{"n": 4}, {"n": 5}]),
        ('modes = { after = "modes:", all = true }', "", {"n": 4}),
    ],
)
def test_an_edited_specification_scores_the_stored_trials_anew(folder, old, new, x):
    first = folder.run(STUDY)
    found = folder.run(STUDY.replace(old, new))
    assert (found["x"], found["nfev"], len(folder.calls())) == (x, 8, 8)
    assert peanopt.load(folder.path / "study.db").x == x
    with closing(sqlite3.connect(folder.path / "study.db")) as database:
        stored = database.execute("SELECT count(*) FROM trials WHERE status = 'feasible'")
        assert stored.fetchone() == (found["counts"]["feasible"],)
    back = folder.run(STUDY)
    assert (back["outputs"], back["counts"]) == (first["outputs"], first["counts"])


def test_a_raw_output_outlives_a_formula_of_its_name(folder):
    first = folder.run(STUDY)
    for formula in "100 - n", "200 - n":
        edited = STUDY.replace('after = "cost ="', f'formula = "{formula}"')
        assert folder.run(edited)["outputs"]["cost"] == int(formula[:3]) - 8
    assert (folder.run(STUDY)["outputs"], len(folder.calls())) == (first["outputs"], 8)


def test_the_search_goes_on_under_a_tighter_limit(folder):
    folder.run(STUDY + "x0 = [{ n = 4 }, { n = 5 }]", "--maxfev", 2)
    tighter = STUDY.replace("low = 60", "low = 70")
    assert not folder.run(tighter, "--maxfev", 2, code=1)["success"]
    assert folder.run(tighter)["x"] == {"n": 7}
    assert sorted(folder.calls()) == list("12345678")


def test_patience_begins_anew_with_the_specification(folder, caplog):
    study = STUDY + "patience = 3\nx0 = [{ n = 4 }, { n = 8 }, { n = 1 }, { n = 2 }, { n = 3 }]"
    assert folder.run(study)["nfev"] == 4
    folder.run(study.replace("low = 60", "low = 61"), "--maxfev", 4)
    assert "4 stored trials are scored anew" in caplog.text
    assert folder.run(study.replace("low = 60", "low = 61"))["nfev"] == 7


def test_an_edited_reading_is_refused(folder):
    folder.run(STUDY, "--maxfev", 4)
    before = (folder.path / "study.db").read_bytes()
    assert "output cost" in folder.mistake(STUDY.replace('"cost ="', '"margin ="'))
    assert "output again" in folder.mistake(STUDY.replace("double", 'again = { after = "=" }\nd'))
    assert (folder.path / "study.db").read_bytes() == before


def test_a_lacking_output_stops_the_run_after_three_and_the_mended_file_goes_on(folder):
    wrong = STUDY.replace('"cost ="', '"price ="')
    found = folder.run(wrong, code=1)
    assert (found["nfev"], found["reason"]) == (3, "failures")
    assert "cost is missing: in stdout, there is no 'price ='" in found["message"]
    assert "degrees" in folder.stderr
    assert folder.run(STUDY)["counts"] == {"feasible": 5, "infeasible": 3, "failed": 0}
    assert folder.run(STUDY)["nfev"] == 8


def test_trials_that_fail_are_named_and_a_mended_formula_revives_them(folder):
    folder.program("sim", SIM + 'print({8: "cost = nan", 7: 9}.get(n, ""), end="")')
    study = STUDY.replace("true }", "true, high = 20 }") + "x0 = { n = 5 }"
    causes = " ".join(folder.run(study.replace("2 * cost", "1 / (cost - 40)"))["failures"])
    assert all(text in causes for text in ("cost is missing", "modes has 3", "double: 1 / (cost"))
    assert (folder.run(study)["x"], len(folder.calls())) == ({"n": 4}, 8)


@pytest.mark.parametrize("keys", ["", 'templates = ["out.txt"]'])
def test_a_stale_file_is_never_read(folder, keys):
    folder.write("out.txt", "cost = 1")
    study = STUDY.replace('"{n}"]', f'"{{n}}"]\n{keys}').replace(
        "cost = {", 'cost = { file = "out.txt",'
    )
    assert ("template" if keys else "isolate") in folder.run(study, code=1)["message"]


@pytest.mark.parametrize("formula", ["2 * n", "n^2"])
def test_a_screen_that_nothing_passes_is_named(folder, formula):
    study = STUDY.replace('"2 * cost" }', f'"{formula}", low = 99, unit = "m" }}')
    assert "double ≥ 99 m" in folder.run(study, code=1)["message"]


def test_exit_codes(folder):
    folder.program("sim", SIM + "sys.exit(1)")
    assert "exit_codes = [0, 1]" in folder.run(STUDY, "--maxfev", 1, code=1)["message"]
    assert folder.run(STUDY.replace('"{n}"]', '"{n}"]\nexit_codes = [0, 1]'))["x"] == {"n": 4}


def test_a_function_gives_a_dict_and_a_formula_of_variables_screens(folder):
    folder.write(
        "model.py",
        "def run(x):\n assert x['a'] + x['b'] <= 1\n return "
        "{'yield': x['a'] * x['b'], 'H+': [1, 2]}",
    )
    found = folder.run("""
        variables = { a = [0, 1], b = [0, 1] }
        simulation = { function = "model:run" }
        objective = { maximize = "yield * sum(`H+`)" }
        run = { maxfev = 60 }
        [outputs]
        yield = {}
        "H+" = {}
        both = { formula = "a + b", high = 1 }
    """)
    assert found["fun"] == pytest.approx(0.75, rel=0.02)


def test_a_trial_records_the_very_value_written(folder):
    folder.program("sim", "note('calls', args[0]); print(1)")
    folder.run("""
        variables = { r = { low = 1e-6, high = 1e-4, log = true } }
        objective = { command = ["./sim", "{r}", "{2*r}"] }
        run = { maxfev = 12, journal = "study.db", x0 = { r = 5.265000223147652e-05 } }
    """)
    assert "{2*r} holds a variable's name" in folder.stderr
    assert max(map(len, folder.calls())) == 20
    recorded = peanopt.load(folder.path / "study.db").trials.x[:, 0]
    assert list(map(float, folder.calls())) == recorded.tolist()


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("2 * cost", "2 * cots", "line 11, outputs.double.formula: in the formula '2 * cots'"),
        ("2 * cost", "__import__('os')", "no meaning"),
        ('"2 * cost" }', '"b" }\nb = { formula = "double" }', "double needs b needs double"),
        ("(\\S+)", "(\\S+", "outputs.margin.pattern"),
        ("(\\S+)", "(\\S+) (d)", "2 groups"),
        ('"cost"\n', '"modes"\n', "is a vector"),
        ("low = 60", "low = 60, high = 50", "nothing lies between"),
        ("low = 60", "lwo = 60", "Did you mean 'low'"),
        ('after = "cost =",', "", "say where it stands"),
        ('after = "cost =",', 'file = "../out",', "in the trial's folder"),
        ("double =", "n =", "a variable has this name"),
        ("[run]", "[run]\nmaximize = true", "run.maximize"),
        ('[simulation]\ncommand = ["./sim", "{n}"]', "", "in the table [simulation]"),
    ],
)
def test_mistakes_come_before_any_trial(folder, old, new, said):
    assert said in folder.mistake(STUDY.replace(old, new))
    assert {path.name for path in folder.path.iterdir()} == {"sim", f"sim{BAT}", "problem.toml"}


def test_check_shows_each_output_with_its_line(folder):
    problem = folder.write("problem.toml", STUDY + "x0 = { n = 2 }")
    done = folder.invoke("check", problem)
    assert done.exit_code == 0
    assert "stdout, line 2: margin = 56 degrees" in done.stdout and "VIOLATED" in done.stdout
    found = json.loads(folder.invoke("check", problem, "--set", "n=7", "--json").stdout)
    assert (found["fun"], found["success"]) == (70, True)
    assert "cost = 70" in (folder.path / found["dir"] / "simulation.stdout").read_text()
    assert not (folder.path / "study.db").exists()
    assert "outside its bounds" in folder.refused("check", problem, "--set", "n=9")
    assert "no variable 'm'" in folder.refused("check", problem, "--set", "m=2")
    done = folder.invoke("check", folder.write("problem.toml", STUDY.replace('cost ="', 'no"')))
    assert done.exit_code == 1 and "The text that was searched" in done.stdout


def test_check_takes_a_program_that_prints_its_value(folder):
    folder.program("echo", "print(*args)")
    text = 'variables = { a = [0, 2] }\nobjective = { command = ["./echo", "{a}"] }'
    assert (
        json.loads(folder.invoke("check", folder.write("p.toml", text), "--json").stdout)["fun"]
        == 1
    )


LATER = STUDY.replace('journal = "study.db"', 'journal = "later.db"\nprior = "study.db"')


@pytest.mark.parametrize("prior", ["study.db", "trials.csv"])
def test_a_prior_survives_an_added_variable_and_a_tighter_limit(folder, prior):
    folder.run(STUDY)
    folder.invoke("show", folder.path / "study.db", "--csv", folder.path / "trials.csv")
    later = (
        LATER.replace("study.db", prior)
        .replace("low = 60", "low = 66")
        .replace("high = 8", "high = 7")
    )
    later = later.replace("[simulation]", "k = { choices = [1, 2], was = 1 }\n[simulation]")
    later = later.replace('"{n}"]', '"{n}", "{k}"]')
    found = folder.run(later)
    assert "Took 7 of the 8 prior trials: 1 lie outside" in found["message"]
    assert "tried again, and holds" in found["message"]
    assert (found["fun"], found["nfev"], folder.calls()[8]) == (60, 8, "6")
    assert folder.run(later)["nfev"] == 8 and len(folder.calls()) == 16
    assert "'k'" in folder.mistake(later.replace(", was = 1", ""))


def test_a_stale_prior_is_not_the_answer(folder):
    folder.run(STUDY)
    folder.program("sim", SIM.replace("50 +", "44 +"))
    found = folder.run(LATER, "--maxfev", 1, code=1)
    assert "gave another result" in found["message"] and folder.calls()[8:] == ["4"]
    assert not peanopt.load(folder.path / "later.db").success
    assert (folder.run(LATER)["x"], len(folder.calls())) == ({"n": 6}, 16)
    assert folder.invoke("report", folder.path / "later.db").exit_code == 0


def test_a_prior_survives_an_added_side_output(folder):
    folder.run(STUDY)
    later = LATER.replace("[objective]", 'again = { after = "margin =" }\n[objective]')
    found = folder.run(later)
    assert "Took 8 of the 8 prior trials" in found["message"] and found["fun"] == 40
    assert set(peanopt.load(folder.path / "later.db").trials.status) == {"feasible", "infeasible"}
