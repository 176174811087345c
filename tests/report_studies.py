"""Studies of every shape that a chart must cope with."""

import math
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from click.testing import CliRunner

import peanopt
from peanopt import Choice, Integer, Real
from peanopt._cli import main

NAMES = ["<script>document.title='x'</script>", "$x$", "=1+1", r"$\frac{$", '"><img src=x>&amp;']
STUDIES = {}


def study(make):
    STUDIES[make.__name__] = cache(make)
    return STUDIES[make.__name__]


def run(func, bounds, maxfev=200, **options):
    return peanopt.minimize(func, bounds, method="index", maxfev=maxfev, progress=False, **options)


def told(values, **options):
    optimizer = peanopt.Optimizer([(0, 1)] * 2, **options)
    for x, value in zip(np.random.default_rng(0).random((len(values), 2)), values, strict=True):
        optimizer.add(x, value)
    return optimizer.result()


def timed(result, started, duration, worker):
    """`result`, as if its trials had been made at these times."""
    table = result.trials._table.only(np.arange(len(result.trials)))
    table.facts["started"] = 1.7e9 + np.asarray(started, float)
    table.facts["duration"], table.facts["worker"] = duration, worker
    trials = replace(result.trials, _table=table)
    return replace(result, _copy_trials=lambda: trials)


def on_workers(result, workers):
    """Trials of about a minute, with each worker idle for a tenth of the time."""
    count = len(result.trials)
    slots = np.random.default_rng(0).lognormal(4, 0.5, (-(-count // workers), workers))
    started = (slots.cumsum(axis=0) - slots).ravel()[:count]
    return timed(result, started, 0.9 * slots.ravel()[:count], np.arange(count) % workers)


def mass(x):
    if x["width"] > 1.8:
        raise ArithmeticError(f"the mesh folded at width {x['width']}")
    if x["rate"] > 0.04:
        return math.nan
    density = {"steel": 7.8, "titanium": 4.5, "cast iron": 7.2}[x["alloy"]]
    return density * x["width"] * x["layers"] + 3 * (math.log10(x["rate"]) + 3) ** 2 + x["gap"]


def stress(x):
    return 1.5 - x["width"] * x["layers"]


BEAM = {
    "width": (0.1, 2.0),
    "rate": Real(1e-6, 1e-1, log=True),
    "gap": Real(0, 1, step=0.25),
    "layers": Integer(1, 8),
    "alloy": Choice(["steel", "titanium", "cast iron"]),
    "length": (3, 3),
}


@study
def mixed():
    options = {"constraints": [stress], "catch": ArithmeticError}
    return on_workers(run(mass, BEAM, 300, prior=run(mass, BEAM, 30, **options), **options), 8)


@study
def maximized():
    return run(lambda x: math.exp(-8 * np.sum((x - 0.3) ** 2)), [(-2, 2)] * 2, maximize=True)


@study
def infeasible():
    limits = [lambda x: x[0] - 0.5, lambda x: 0.1 + x @ x]
    return run(sum, [(-1, 1)] * 2, constraints=limits)


@study
def all_failed():
    return told([math.nan] * 5)


@study
def empty():
    return peanopt.Optimizer(BEAM, method="index").result()


@study
def one_trial():
    return run(sum, [(3, 3)])


@study
def one_variable():
    return run(lambda x: math.sin(x[0]) + math.sin(10 * x[0] / 3), [(2.7, 7.5)], 40)


@study
def hundred_variables():
    optimizer = peanopt.Optimizer([(-1, 1)] * 100, method="index")
    for x in np.random.default_rng(0).uniform(-1, 1, (300, 100)):
        optimizer.add(x, 5 * x[70] ** 2 + 2 * x[41] + 0.1 * x.sum())
    return optimizer.result()


@study
def decades():
    return told([*np.logspace(12, -14, 100), 0.0])


@study
def huge():
    return run(lambda x: x[0] * math.cos(x[1] * 1e300), [(-1.7e308, 1.7e308), (1e-300, 3e-300)])


@study
def narrow():
    return run(lambda x: 1e9 + 1e-5 * x[1] ** 2, [(1, 1 + 1e-13), (-1, 1)], 60)


@study
def penalized():
    return run(lambda x: 1e300 if x[0] > 0.5 else 2 + x @ x, [(-1, 1)] * 2)


@study
def hostile():
    bounds = dict.fromkeys(NAMES[:3], (0, 1)) | {NAMES[3]: Choice(NAMES), "w" * 300: (0, 1)}
    optimizer = peanopt.Optimizer(bounds, method="index")
    for i in range(40):
        (trial,) = optimizer.ask()
        if i % 4:
            optimizer.tell(trial, trial.x["$x$"])
        else:
            optimizer.fail(trial, f"{NAMES[i % 5]}\n\x1b[31m\udcff</pre>")
    return optimizer.result()


@study
def many_workers():
    return on_workers(run(lambda x: x @ x if x[0] < 0.9 else math.nan, [(-1, 1)] * 2, 8000), 1024)


@study
def two_objectives():
    x = np.random.default_rng(0).random((400, 2))
    optimizer = peanopt.Optimizer([(0, 1)] * 2, maximize=[False, True])
    for a, b in x:
        optimizer.add([a, b], [a + b * b, math.sqrt(a) - b])
    return optimizer.result()


@study
def five_objectives():
    rng = np.random.default_rng(0)
    optimizer, centres = peanopt.Optimizer([(0, 1)] * 3, n_objectives=5), rng.random((5, 3))
    for x in rng.random((600, 3)):
        optimizer.add(x, np.sum((x - centres) ** 2, axis=1))
    return optimizer.result()


@study
def no_front():
    return peanopt.Optimizer([(0, 1)] * 2, n_objectives=2).result()


def from_file(problem, model):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "problem.toml").write_text(problem, "utf-8")
        Path(folder, "report_model.py").write_text(model, "utf-8")
        journal = str(Path(folder, "study.db"))
        done = CliRunner().invoke(main, ["run", f"{folder}/problem.toml", "--journal", journal])
        assert done.exit_code == 0, done.output
        return peanopt.load(journal)


AMPLIFIER = """
[variables]
bias = { low = 1, high = 9, unit = "µA" }
width = { low = 1, high = 3, unit = "<b>µm" }
[simulation]
function = "report_model:simulate"
[outputs]
power = { unit = "µW" }
margin = { low = 60, unit = "°" }
area = { formula = "width^2", unit = "<img src=x>" }
[run]
maxfev = 60
[objective]
"""
SIMULATE = """
def simulate(x):
    return {"power": 2 * x["bias"] + (x["width"] - 2) ** 2, "margin": 40 + 5 * x["bias"]}
"""


@study
def named():
    return from_file(f'{AMPLIFIER}minimize = "power"', SIMULATE)


@study
def named_front():
    return from_file(f'{AMPLIFIER}minimize = ["power", "area"]', SIMULATE)


@study
def hostile_results():
    def func(x):
        value = (x[NAMES[0]] ** 2 - 1) ** 2 + 0.1 * x[NAMES[0]] + x["y"]
        return peanopt.Outcome(value, {NAMES[4]: 0.5 - x["y"]}, {NAMES[0]: NAMES[4], "n": [1, 2.5]})

    return peanopt.minimize(func, {NAMES[0]: (-2, 2), "y": (0, 1)}, maxfev=100, progress=False)


@study
def kinetic():
    """As `peanopt report` sees a fit: from its journal."""
    with tempfile.TemporaryDirectory() as folder:
        model = Path(__file__).resolve().parents[1] / "examples" / "kinetics" / "model.toml"
        options = ["--journal", f"{folder}/fit.db", "--maxfev", "80"]
        done = CliRunner().invoke(main, ["kinetics", str(model), *options])
        assert done.exit_code == 0, done.output
        return peanopt.load(f"{folder}/fit.db")


@study
def line_fit():
    x = np.linspace(0, 1, 2000)
    return peanopt.least_squares(
        lambda p: p[0] + p[1] * x - x * x, [(-2, 2)] * 2, maxfev=30, progress=False
    )


@study
def noisy():
    """The poor point at 0.9 once measured lowest of all."""
    random, optimizer = np.random.default_rng(0), peanopt.Optimizer([(0, 1)], noise=True)
    optimizer.add([0.9], -1.0)
    for x in np.tile(np.arange(11) / 10, 4):
        optimizer.add([x], 9 * (x - 0.3) ** 2 + 0.2 * random.normal())
    return optimizer.result()


@study
def screened():
    """With the width at most 1.5, the power is 8.25, and falls by 1 for each unit of width."""
    problem = AMPLIFIER.replace('"width^2", unit = "<img src=x>"', '"2 * width", high = 3')
    return from_file(f'{problem}minimize = "power"', SIMULATE)
