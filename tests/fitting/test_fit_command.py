"""`[objective] fit` in a problem file."""

import json
import re

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.optimize import curve_fit

import peanopt
from peanopt._cli import main
from peanopt._fitting.fit import series_of

T = np.arange(1.0, 9)
Y = np.round(2 * np.exp(-0.3 * T) + 0.02 * np.random.default_rng(0).standard_normal(len(T)), 4)
DATA = "time,y\n" + "".join(f"{t},{y}\n" for t, y in zip(T, Y, strict=True))
AWK = 'BEGIN { print "time,y"; for (t = 1; t <= 8; t++) printf "%d,%.6g\\n", t, a * exp(-k * t) }'
PROBLEM = """
[variables]
a = [0, 10]
k = { low = 0.01, high = 10, log = true }
[simulation]
command = ["awk", "-v", "a={a}", "-v", "k={k}", "-f", "{here}/decay.awk"]
[outputs]
y = { column = "y", all = true }
[objective]
fit = "measured.csv"
"""


def run(folder, problem=PROBLEM, data=DATA, *options):
    for name, text in ("decay.awk", AWK), ("measured.csv", data), ("fit.toml", problem):
        (folder / name).write_text(text)
    return CliRunner().invoke(main, ["run", str(folder / "fit.toml"), "--no-mpi", *options])


@pytest.mark.parametrize("more", ["", 'time = { column = "time", all = true }\n'])
def test_a_program_is_fitted(more, tmp_path):
    problem = PROBLEM.replace("[objective]", more + "[objective]")
    options = "--maxfev", "30", "--journal", tmp_path / "j.db", "--residuals", tmp_path / "r.csv"
    done = run(tmp_path, problem, DATA, *options, "--json", "--profile", "k")
    assert done.exit_code == 0, done.output
    found = json.loads(done.stdout)
    best, covariance = curve_fit(lambda t, a, k: a * np.exp(-k * t), T, Y, [2, 0.3])
    assert list(found["x"].values()) == pytest.approx(best, rel=1e-3)
    assert list(found["errors"].values()) == pytest.approx(covariance.diagonal() ** 0.5, rel=0.02)
    assert found["profiles"]["k"]["low"] < 0.3 < found["profiles"]["k"]["high"]
    assert (
        (tmp_path / "r.csv").read_text().startswith("name,time,measured,computed,residual\ny,1.0,")
    )
    (series,) = series_of(peanopt.load(tmp_path / "j.db"))
    assert series.computed == pytest.approx(found["outputs"]["y"])
    # Other measurements score the stored trials anew.
    again = run(tmp_path, problem, DATA.replace(f",{Y[0]}", ","), *options)
    assert re.search(r"Trials: 30 .*\n  a +1\.98\d+ +0\.04", again.output, re.DOTALL), again.output


@pytest.mark.parametrize(
    ("problem", "data", "message"),
    [
        (PROBLEM, DATA.replace("y", "z"), "line 1: the column 'z' matches no output"),
        (PROBLEM, DATA + "9,high\n", "line 10: 'high' in the column 'y'"),
        (PROBLEM + 'sigma = "sd"', DATA, "there is no column 'sd'"),
        (PROBLEM + 'minimize = "y"', DATA, "objective.minimize: a fit"),
        (PROBLEM.replace(", all = true", ""), DATA, "outputs.y: .* needs all = true"),
        (PROBLEM.replace("measured", "other"), DATA, "there is no file"),
    ],
)
def test_a_mistake_is_one_message(problem, data, message, tmp_path):
    done = run(tmp_path, problem, data)
    assert done.exit_code == 2
    assert re.fullmatch(rf"Error: .*{message}.*\n", done.output)


def test_an_output_of_another_length_fails_its_trial(tmp_path):
    data = "y,Time (s)\n" + "".join(f"0.5,{t}\n" for t in range(9))
    done = run(tmp_path, PROBLEM, data, "--maxfev", "2")
    assert done.exit_code == 1
    assert "y has 8 values, but the file to fit has 9 rows" in done.output


def test_a_misspelt_first_column_is_not_taken_for_the_abscissa(tmp_path):
    (data := tmp_path / "data.csv").write_text("voltge,current\n1,2\n3,4\n")
    problem = {"variables": {"k": [0, 1]}, "outputs": {"voltage": {}, "current": {}}}
    problem |= {"simulation": {"function": dict}, "objective": {"fit": str(data)}}
    with pytest.raises(ValueError, match=r"'voltge' matches no output. Did you mean 'voltage'"):
        peanopt.run(problem)
