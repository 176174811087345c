"""The calls that wrote the releases' journals, and that must resume from them.

Each uses only what the release of its `first_format` has. After an edit to one, run `write.py`.
"""

import json
import math
import multiprocessing
import os
import signal
import sqlite3
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

import peanopt
from peanopt import Choice, Index, Integer, Optimizer, Outcome, Real

HERE = Path(__file__).resolve().parent
BOX = [(-1, 2), (-2, 1)]


def quartic(x):
    """Two minima and a strip of failures. Sums and products round alike on every machine."""
    well = x[0] * x[0] - 0.5
    return math.nan if x[1] < -1.6 else well * well + 0.1 * x[0] + (x[1] + 0.3) * (x[1] + 0.3)


def inside_circle(x):
    return x[0] * x[0] + x[1] * x[1] - 3.5


def mixed(journal, maxfev):
    def narrow(x):
        return [x["width"] - 1.8, x["gauge"] * x["layers"] - 20]

    def cost(x):
        if x["layers"] == 2:
            raise ArithmeticError("the mesh doesn't close:\n'µ' is \"0\"")
        if x["rate"] > 0.02:
            return math.nan
        mass = x["width"] * x["layers"] * x["gauge"]
        info = {"mass": mass, "modes": np.array([1.5, math.inf]), "solver": {"näme": "it's"}}
        return Outcome(mass + (x["alloy"] != "steel") + x["rate"], [1.5 - mass], info)

    bounds = {
        "width": (0.1, 2.0),
        "rate": Real(1e-6, 1e-1, log=True),
        "gauge": Real(1, 3, step=0.25),
        "layers": Integer(1, 8),
        "alloy": Choice(["steel", "titanium", "β-brass"]),
        "bolt": Choice([4, 5, 6, 8, 10, 12]),
        "coated": Choice([False, True]),
        "mesh": (40, 40),
    }
    usual = dict(zip(bounds, [1.0, 1e-3, 2.0, 3, "β-brass", 8, True, 40], strict=True))
    # Each way to fail, and each constraint violated.
    changes = (
        {"layers": 2},
        {"rate": 0.05},
        {"width": 1.9},
        {"width": 0.2},
        {"layers": 8, "gauge": 3},
    )
    peanopt.minimize(
        cost,
        bounds,
        x0=[usual | change for change in changes],
        constraints=narrow,
        n_constraints=1,
        catch=ArithmeticError,
        maxfev=maxfev,
        journal=peanopt.Journal(journal, problem_id="wing, mesh 3"),
    )


def several(journal, maxfev):
    peanopt.pareto(
        lambda x: [quartic(x), x[0] - x[1]],
        BOX,
        constraints=inside_circle,
        maximize=[False, True],
        maxfev=maxfev,
        journal=journal,
    )


def with_prior(journal, maxfev, points=((0.5, 0.5), (-0.75, -0.25), (1.5, -1.0))):
    earlier = Optimizer(BOX)
    for point in points:
        earlier.add(point, quartic(point))
    peanopt.minimize(quartic, BOX, prior=earlier.result(), maxfev=maxfev, journal=journal)


with_another_prior = partial(with_prior, points=((0.25, -0.5), (1.25, 0.75)))


def add_prior_later(journal, maxfev):
    with_prior(journal, maxfev // 2)
    with_another_prior(journal, maxfev)


def ask_and_tell(journal, maxfev):
    with Optimizer(BOX, maxfev=maxfev, journal=journal) as optimizer:
        while trials := optimizer.ask(4):
            for trial in trials:
                optimizer.tell(trial, quartic(trial.x))


def abandon_trials(journal, maxfev):
    """Of each four asked, the first is never told, and the others are told in reverse."""
    with Optimizer(BOX, journal=journal) as optimizer:
        optimizer.fail(optimizer.ask()[0], "the sample cracked")
        optimizer.add([0.125, 0.25], quartic([0.125, 0.25]))
        for _ in range((maxfev - 2) // 3):
            for trial in optimizer.ask(4)[:0:-1]:
                optimizer.tell(trial, quartic(trial.x))


def index(journal, maxfev, func=quartic, **options):
    options |= {"constraints": inside_circle, "method": Index(r=3.5)}
    return peanopt.minimize(func, BOX, maxfev=maxfev, journal=journal, **options)


batched = partial(index, batch_size=4)


def asynchronous(journal, maxfev):
    def uneven(x):
        time.sleep(0.01 * (x[0] + 1))
        return -quartic(x)

    options = {"workers": 4, "executor": "threads", "maximize": True}
    peanopt.minimize(uneven, BOX, maxfev=maxfev, journal=journal, **options)


def be_killed(journal, maxfev):
    child = multiprocessing.get_context("spawn").Process(target=_die, args=(journal, maxfev))
    child.start()
    child.join()
    assert child.exitcode == -signal.SIGKILL


def _die(journal, maxfev):
    def fatal(x):
        time.sleep(0.5)  # Every trial before this one is now in the file.
        if peanopt.load(journal).nfev >= maxfev:
            os.kill(os.getpid(), signal.SIGKILL)
        return quartic(x)

    index(journal, 10 * maxfev, fatal)


_STUDY = {
    "problem.toml": """\
[variables]
width = [0.1, 2.0]
layers = { low = 1, high = 8, integer = true }
alloy = { choices = ["steel", "titanium"] }
mesh = 40

[objective]
command = ["python", "simulate.py", "{dir}/input.dat", "{alloy}"]
templates = ["input.dat"]

[[constraints]]
command = ["python", "-c", "print({width} * {layers})"]
high = 9

[run]
maxfev = 5
""",
    "input.dat": "{width} {layers} {mesh}\n",
    # It fails by NaN, since any other failure would record the path of the trial's folder.
    "simulate.py": """\
import json, sys

width, layers, mesh = map(float, open(sys.argv[1]).read().split())
value = width * layers + len(sys.argv[2]) + 1 / width
print("nan" if layers < 3 else json.dumps({"value": value, "info": {"cells": layers * mesh}}))
""",
}


_OUTPUTS = """\
[variables]
heat = { low = 20, high = 100, unit = "°C" }
solvent = { choices = ["water", "THF"] }

[outputs]
gain = { READING }
purity = { READING, low = 40 }
double = { formula = "2 * gain" }

[objective]
maximize = "double"
"""
_SIMULATED = {
    "problem.toml": _OUTPUTS.replace("READING", 'after = "="', 1).replace("READING", 'after = ":"')
    + """
[simulation]
command = ["python", "-c", "print('g =', {heat} * len('{solvent}'), 'p :', 120 - {heat})"]
"""
}


def _peanopt(journal, files, *arguments):
    for name, text in files.items():
        (journal.parent / name).write_bytes(text.encode())
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    return subprocess.check_output(
        [sys.executable, "-m", "peanopt", *arguments, "--journal", journal.name, "--json"],
        cwd=journal.parent,
        env=os.environ | {"PATH": path},
    )


def command(journal, maxfev, files=_STUDY):
    _peanopt(journal, files, "run", "problem.toml", "--maxfev", str(maxfev))


def laboratory(journal, maxfev):
    """Two further trials stay pending, and are the first to be told the next time."""
    files = {"lab.toml": _OUTPUTS.replace("READING", 'unit = "%"')}
    wanted = maxfev - (peanopt.load(journal).nfev if journal.exists() else 0)
    count = str(wanted if journal.exists() else wanted + 2)
    asked = json.loads(_peanopt(journal, files, "ask", "lab.toml", "--pending", "-n", count))
    rows = [f"{one['number']},{one['x']['heat']},{90 - one['number']}" for one in asked["trials"]]
    sheet = "\n".join(["trial,gain,purity", *rows[:wanted]])
    _peanopt(journal, {"sheet.csv": sheet}, "tell", "lab.toml", "sheet.csv")


def fit(journal, maxfev):
    def residuals(p):
        return [p[0] * p[0] - 0.5, p[1] + 0.3, p[0] * p[1]]

    peanopt.least_squares(residuals, BOX, maxfev=maxfev, journal=journal)


def kinetics(journal, maxfev):
    from peanopt.kinetics import fit

    fit(HERE.parents[2] / "examples" / "kinetics" / "model.toml", maxfev=maxfev, journal=journal)


@dataclass(frozen=True)
class Case:
    call: Callable  # Of the journal's path and `maxfev`.
    maxfev: int  # The trials in the stored journal.
    written_by: Callable | None = None  # If that is not `call`.
    first_format: int = 1


CASES = {
    "mixed": Case(mixed, 30),
    "several": Case(several, 20),
    "prior": Case(with_prior, 10),
    "later_prior": Case(with_another_prior, 12, add_prior_later),
    "abandoned": Case(ask_and_tell, 14, abandon_trials),
    "serial": Case(index, 24),
    "batched": Case(batched, 24),
    "asynchronous": Case(asynchronous, 20),
    "killed": Case(index, 12, be_killed),
    "command": Case(command, 12),
    "kinetics": Case(kinetics, 12),
    "outputs": Case(partial(command, files=_SIMULATED), 8, first_format=2),
    "laboratory": Case(laboratory, 6, first_format=2),
    "fit": Case(fit, 10, first_format=2),
}
# Where each is stored, with no ending.
JOURNALS = [
    f"format_{version}/{name}"
    for version in (1, 2)
    for name, case in CASES.items()
    if case.first_format <= version
]


def restore(name, journal):
    """Make a case's journal from its dump."""
    with closing(sqlite3.connect(journal)) as database:
        database.executescript((HERE / f"{name}.sql").read_text("utf-8"))


def described(result):
    """A result in JSON's types, with `None` for NaN."""
    columns = "x", "fun", "constraints", "status", "index", "error", "info", "worker", "prior"
    found = {name: result[name] for name in ("x", "fun", "success", "reason", "nfev", "nit")}
    found |= {f"trials.{name}": getattr(result.trials, name) for name in columns}
    text = json.dumps(found, default=lambda array: array.tolist())
    return json.loads(text, parse_constant=lambda _: None)
