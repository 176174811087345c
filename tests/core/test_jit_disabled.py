"""Under NUMBA_DISABLE_JIT=1 the compiled functions run as Python, to the same results."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import peanopt
from peanopt import Choice, Index, Integer, Moalr, Real, problems
from peanopt.kinetics import fit

BOX = [(-1, 2), (-2, 1)]
MODEL = Path(__file__).resolve().parents[2] / "examples" / "kinetics" / "model.toml"


def bowl(x):
    return math.nan if x[1] < -1.6 else (x[0] - 0.3) ** 2 + (x[1] + 0.4) ** 2


def both(x):
    return [bowl(x), (x[0] - 1) ** 2 + x[1] ** 2]


def right_half(x):
    return 0.5 - x[0]


def index():
    method = Index(curves=2, local_tuning=True)
    options = {"constraints": right_half, "x0": [1, 0], "batch_size": 3, "maxfev": 90}
    return peanopt.minimize(bowl, BOX, method=method, **options).trials.x


def mixed():
    bounds = {"a": Real(0.01, 10, log=True), "n": Integer(0, 5), "c": Choice(["x", "yy"])}
    return peanopt.minimize(
        lambda x: (x["a"] - 1) ** 2 + x["n"] + len(x["c"]), bounds, method="index", maxfev=40
    ).trials.x


def journal():
    for maxfev in 10, 20:
        peanopt.minimize(bowl, BOX, method="index", maxfev=maxfev, journal="study.db")
    return peanopt.load("study.db").trials.x


def formulas():
    every = problems.gkls(2, 1), problems.grishagin(1), problems.rastrigin(2)
    x = np.array([[0.1, 0.5, 0.9], [0.7, 0.2, 0.4]])
    return [[one.func(x[:, 0]), *one.func(x)] for one in (*every, problems.rosenbrock(2))]


# With each, how far the two may differ. Models magnify rounding, so there only the ends compare.
CASES = {
    "index": (index, 1e-9),
    "mixed": (mixed, 1e-9),
    "journal": (journal, 1e-9),
    "problems": (formulas, 1e-9),
    "moalr": (lambda: peanopt.pareto(both, BOX, method=Moalr(), maxfev=60).trials.x, 1e-9),
    "auto": (lambda: peanopt.minimize(bowl, BOX, maxfev=80).fun, 1e-6),
    "constraints": (
        lambda: peanopt.minimize(bowl, BOX, constraints=right_half, maxfev=80).fun,
        1e-4,
    ),
    "pareto": (lambda: peanopt.pareto(both, BOX, maxfev=60).hypervolume([1, 1]), 0.03),
    "kinetics": (lambda: fit(MODEL, maxfev=3, method="index").trials.fun, 1e-4),
}


@pytest.fixture(scope="module")
def as_python(tmp_path_factory):
    done = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", __file__],
        cwd=tmp_path_factory.mktemp("interpreted"),
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("name", CASES)
def test_python_gives_what_compiled_code_does(name, as_python, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case, tolerance = CASES[name]
    np.testing.assert_allclose(as_python[name], case(), rtol=tolerance, atol=tolerance)


if __name__ == "__main__":
    print(json.dumps({name: np.asarray(case()).tolist() for name, (case, _) in CASES.items()}))
