"""A trial records the value that a formatted placeholder wrote."""

import json
import math
import sqlite3
from contextlib import closing

import pytest

import peanopt

SIM = 'note("given", " ".join(args))\nprint("stress =", 100 / float(args[0]) ** 2)'
STUDY = """
[variables]
d = [0.14, 1.96]
[simulation]
command = ["./sim", "{d:.1f}"]
[outputs]
stress = { after = "stress =", high = 400 }
[objective]
minimize = "d"
[run]
maxfev = 12
journal = "study.db"
"""


@pytest.fixture
def folder(folder):
    folder.program("sim", SIM)
    return folder


@pytest.mark.parametrize("others", ["", ', "{d:10.4e}", "{d}"'])
def test_every_trial_is_at_the_value_that_the_program_got(folder, others):
    starts = "x0 = [{ d = 0.14 }, { d = 1.96 }, { d = 0.77 }]"
    found = folder.run(STUDY.replace('.1f}"', f'.1f}}"{others}') + starts)
    assert (found["x"], found["outputs"]) == ({"d": 0.5}, {"stress": 400})
    lines = (folder.path / "given").read_text().splitlines()
    given = [set(map(float, line.split())) for line in lines]
    recorded = peanopt.load(folder.path / "study.db").trials.x[:, 0].tolist()
    assert given == [{value} for value in recorded] and len(set(recorded)) == 12
    assert recorded[:3] == [0.2, 1.9, 0.8]


def test_check_shows_the_value_that_was_written(folder):
    done = folder.invoke("check", folder.write("p.toml", STUDY), "--set", "d=0.46", "--json")
    assert '"d": 0.5' in done.stdout


@pytest.mark.parametrize("use", ['journal = "study.db"', 'prior = "study.db"'])
def test_a_journal_with_unrounded_values_is_corrected(folder, use):
    folder.run(STUDY + "x0 = [{ d = 0.5 }, { d = 0.2 }]")
    with closing(sqlite3.connect(folder.path / "study.db")) as database, database:
        database.execute("""UPDATE trials SET x = '{"d": 0.46}' WHERE x = '{"d": 0.5}'""")
        database.execute("""UPDATE trials SET x = '{"d": 0.14}' WHERE x = '{"d": 0.2}'""")
        # As the release wrote it.
        database.execute("DELETE FROM run WHERE key = 'fingerprint'")
        name = json.dumps(
            json.dumps({"": "c3e1942441f9e965", "/output stress": "bcd070952909fb16"})
        )
        database.execute("UPDATE run SET value = ? WHERE key = 'problem_id'", [name])
    assert peanopt.load(folder.path / "study.db").x == {"d": 0.46}
    assert folder.run(STUDY.replace('journal = "study.db"', use))["x"] == {"d": 0.5}
    if "journal" in use:
        assert peanopt.load(folder.path / "study.db").x == {"d": 0.5}


@pytest.mark.parametrize(
    ("variable", "said"),
    [
        ("[0.11, 0.14]", "can write no value"),
        ("{ low = 1, high = 2, step = 0.25 }", "writes d = 1.25 as 1.2"),
        ("{ choices = [0.5, 0.75] }", "writes d = 0.75 as 0.8"),
        ("0.25", "writes d = 0.25 as 0.2"),
    ],
)
def test_a_format_that_cannot_write_the_values_is_refused(folder, variable, said):
    assert said in folder.mistake(STUDY.replace("[0.14, 1.96]", variable))


@pytest.mark.parametrize("form", [".2f", ".2e"])
def test_a_fit_takes_its_differences_between_written_values(folder, form):
    folder.program("sim", "for t in range(1, 6): print('y =', float(args[0]) * t)")
    noise = [0.1, -0.1, 0.1, 0.1, -0.1]
    folder.write("d.csv", "t,y\n" + "".join(f"{t},{2.5 * t + e}\n" for t, e in enumerate(noise, 1)))
    problem = f"""
        [variables]
        k = [0.1, 9]
        [simulation]
        command = ["./sim", "{{k:{form}}}"]
        [outputs]
        y = {{ after = "y =", all = true }}
        [objective]
        fit = "d.csv"
    """
    fit = peanopt.run(folder.write("p.toml", problem), maxfev=15)
    assert fit.x == {"k": 2.5}
    assert fit.errors["k"] == pytest.approx(math.sqrt(0.05 / 4 / 55), rel=1e-3)


def test_a_variable_that_stands_only_within_other_braces_is_refused(folder):
    problem = STUDY.replace("{d:.1f}", "{2*d}").replace('minimize = "d"', 'minimize = "stress"')
    assert "{2*{d}}" in folder.mistake(problem)
