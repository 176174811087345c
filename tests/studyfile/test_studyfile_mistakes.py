"""A mistake is one message that names its place, and exit code 2."""

import sys

import pytest
from platforms import posix_only

GOOD = """\
[variables]
width = [0.1, 2.0]

[objective]
command = ["./sim", "{width}"]

[run]
maxfev = 3
"""
COMMAND = 'command = ["./sim", "{width}"]'
PYTHON = f"'{sys.executable}'"


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("maxfev", "maxfevs", "line 8, run.maxfevs: unknown key 'maxfevs'. Did you mean 'maxfev'?"),
        ("= 3", '= "3"', "line 8, run.maxfev: it must be a whole number"),
        ("[run]\n", "", "objective.maxfev: maxfev belongs in the table [run]"),
        ("[variables]", "[Variables]", "line 1, Variables: unknown key 'Variables'. Did you mean"),
        ("[objective]\n" + COMMAND, "", "[objective] is missing"),
        ("[0.1, 2.0]", "[2.0, 0.1]", "line 2, variables.width: the bounds of 'width' are reversed"),
        ("[0.1, 2.0]", "[0,1, 2,0]", "variables.width: write [low, high]"),
        ("[0.1, 2.0]", "[0, inf]", "must be finite"),
        ("[0.1, 2.0]", "{ low = 0, hihg = 1 }", "Did you mean 'high'?"),
        ("[0.1, 2.0]", "{ low = 0 }", "'high' is missing"),
        ("[0.1, 2.0]", "{ low = 0, high = 1, log = true }", "positive bounds"),
        ("[0.1, 2.0]", "{ choices = [] }", "at least one value"),
        ("[0.1, 2.0]", "[0, 1]\ndir = [0, 1]", "line 3, variables.dir"),
        (
            "{width}",
            "{widht}",
            "line 5, objective.command[2]: unknown placeholder {widht}. Did you",
        ),
        ("./sim", "./simm", "simm. Did you mean 'sim'?"),
        ("./sim", "no-such-program", "no program 'no-such-program'"),
        ("./sim", "./model.py", "not executable"),
        pytest.param("./sim", "./windows", "CR LF", marks=posix_only("reads no #! line")),
        ('"./sim"', f"{PYTHON}, 'modl.py'", "Did you mean 'model.py'?"),
        ('"./sim"', '"./sim", ">", "out"', "no shell"),
        ('"./sim"', r'"./sim", "\u0000"', "NUL"),
        (COMMAND, 'command = "./sim {width}"', "one item for each word"),
        (COMMAND, f'command = [{PYTHON}, "sim"]\nisolate = true', '"{here}/sim"'),
        (COMMAND, COMMAND + '\nfunction = "model:cost"', "either"),
        (COMMAND, COMMAND + '\ntemplates = ["bad.dat"]', "bad.dat, line 2: unknown placeholder"),
        (COMMAND, COMMAND + '\ntemplates = { "../x" = "sim" }', "out of the trial's folder"),
        (COMMAND, COMMAND + '\ndata = ["absent"]', "objective.data[1]: there is no file"),
        (COMMAND, 'function = "model:cots"', "Did you mean 'cost'?"),
        (COMMAND, 'function = "modle:cost"', "Did you mean 'model'?"),
        (COMMAND, 'function = "broken:cost"', "broken.py, line 2"),
        (COMMAND, 'function = "model:cost"', "lack a return statement"),
        ("[run]", '[[constraints]]\ncomand = ["./sim"]\n[run]', "line 8, constraints[1].comand"),
        ("maxfev = 3", 'method = "indx"', "Did you mean 'index'?"),
        ("maxfev = 3", 'method = { name = "index", r = 0 }', "line 8, run.method: r must"),
        ("maxfev = 3", "x0 = { width = 5 }", "line 8, run.x0: x0 has 'width' = 5.0, outside"),
        ("maxfev = 3", 'catch = ["Oops"]', "no exception type"),
        ("maxfev = 3", 'journal = "model.py"', "not a peanopt journal"),
        ("maxfev = 3", 'journal = "absent/study.db"', "does not exist"),
        ("maxfev = 3", "vectorized = true", "run.vectorized"),
    ],
)
def test_mistakes_in_a_problem(folder, old, new, said):
    folder.program("sim", "print(1)")
    folder.write("windows", "#!/bin/sh\r\necho 1\r\n", 0o755)
    folder.write("model.py", "def cost(x): pass")
    folder.write("broken.py", "\nimport math\nimport no_such_module")
    folder.write("bad.dat", "a\n{height}")
    assert old in GOOD
    assert said in folder.mistake(GOOD.replace(old, new))


@pytest.mark.parametrize("command", ["run", "show", "report"])
def test_a_missing_file(folder, command):
    assert "absent" in folder.refused(command, folder.path / "absent")


def test_an_unused_variable_gets_a_warning(folder):
    folder.program("sim", "print(1)")
    folder.run(GOOD.replace(', "{width}"', ""))
    assert "no command or template uses {width}" in folder.stderr
