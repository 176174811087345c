"""Simulators and a laboratory, from the command line.

Each deck runs from one problem file in `benchmarks/decks`, for 300 trials: a two-stage amplifier in
ngspice with two parts from the E24 series, and the ten-bar truss in CalculiX, whose published
optimum is 5060.85 lb. Both were used in tuning.

The laboratory is simulated. Yield depends on temperature, time, catalyst and one of four solvents,
each with an optimum of its own, drawn anew for each campaign. A measurement scatters by 2 points of
about 85. A campaign is 48 runs in batches of 6, by `peanopt ask` and `peanopt tell`; the sheets
come back with semicolons, decimal commas and shuffled rows. The gap is that of the true yield at
the recommended settings. Optuna gets the same batches, and recommends its best measurement.
"""

import csv
import json
import shutil
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from click.testing import CliRunner

import peanopt
from benchmarks.parallel import each
from benchmarks.report import Options, table
from peanopt._cli import main

_DECKS = Path(__file__).resolve().parents[3] / "shared" / "data" / "simulators"
_STUDIES = ("opamp.cir", "ngspice", 37.0), ("truss.inp", "ccx", 5060.85 * 1.005)
_SOLVENTS = ["water", "ethanol", "THF", "toluene"]
_LAB = f"""
objective = {{ maximize = "yield" }}
outputs = {{ yield = {{ unit = "%" }} }}
run = {{ noise = true }}
[variables]
temperature = {{ low = 20, high = 120, step = 5 }}
hours = [0.5, 8]
catalyst = {{ low = 0.1, high = 10, log = true }}
solvent = {{ choices = {json.dumps(_SOLVENTS)} }}
"""
_BATCH, _SCATTER = 6, 2.0


def run(options: Options) -> Iterator[str]:
    there = [one for one in _STUDIES if (_DECKS / one[0]).exists() and shutil.which(one[1])]
    cases = [(deck, goal, 5 if options.quick else 300) for deck, _, goal in there]
    if cases:
        header = ["Deck", "Best", "Goal", "Trials to the goal", "Failed trials"]
        yield table(header, each(_deck, cases, options.jobs))
    if len(there) < len(_STUDIES):
        yield "A deck is left out: it needs ngspice or ccx, and `../shared/data`."
    campaigns, batches = (1, 2) if options.quick else (12, 8)
    solvers = {"peanopt": _sheets, "Optuna TPE": _tpe, "Optuna GPSampler": _gp}
    rows = []
    if options.quick or not find_spec("torch"):
        del solvers["Optuna GPSampler"]
    for name, solve in solvers.items():
        gaps = np.array(each(solve, [(seed, batches) for seed in range(campaigns)], options.jobs))
        rows.append([name, f"{np.sum(gaps <= 0.03)} of {campaigns}", f"{np.median(gaps):.1%}"])
    yield table(["Laboratory", "Campaigns within 3%", "Median gap"], rows)


def _command(*arguments: Any) -> Any:
    done = CliRunner().invoke(main, [*map(str, arguments), "--json"], catch_exceptions=False)
    return json.loads(done.stdout)


def _deck(name: str, goal: float, maxfev: int) -> list[Any]:
    with tempfile.TemporaryDirectory() as folder:
        deck = Path(shutil.copy(_DECKS / name, folder))
        problem = shutil.copy(Path(__file__).parents[1] / "decks" / f"{deck.stem}.toml", folder)
        found = _command("run", problem, "--maxfev", maxfev)
        trials = peanopt.load(deck.with_suffix(".db")).trials
    reached = np.flatnonzero((trials.status == "feasible") & (trials.fun <= goal)) + 1
    best = f"{found['fun']:.2f}" if found["success"] else "–"
    return [name, best, f"{goal:.2f}", next(iter(reached.tolist()), "–"), found["counts"]["failed"]]


class _Laboratory:
    def __init__(self, seed: int) -> None:
        self.random = random = np.random.default_rng(seed)
        self._heights = random.permutation([85.0, 76.0, 66.0, 50.0])
        self._centres = random.uniform(0.3, 0.7, 3) + random.uniform(-0.15, 0.15, (4, 3))
        self._centres[:, 0] = np.round(20 * self._centres[:, 0]) / 20
        self._widths = random.uniform(0.3, 0.5, 3)

    def true(self, x: Any) -> float:
        heat, hours, catalyst = (float(x[name]) for name in ("temperature", "hours", "catalyst"))
        point = np.array([(heat - 20) / 100, (hours - 0.5) / 7.5, (np.log10(catalyst) + 1) / 2])
        solvent = _SOLVENTS.index(x["solvent"])
        d = (point - self._centres[solvent]) / self._widths
        return float(self._heights[solvent] * np.exp(-(d @ d + 0.6 * d[0] * d[1]) / 2))

    def measure(self, x: Any) -> float:
        return round(self.true(x) + self.random.normal(0, _SCATTER), 1)

    def gap(self, x: Any) -> float:
        return 1 - self.true(x) / float(self._heights.max())


def _sheets(seed: int, batches: int) -> float:
    lab = _Laboratory(seed)
    with tempfile.TemporaryDirectory() as folder:
        (problem := Path(folder, "lab.toml")).write_text(_LAB)
        for day in range(batches):
            _command("ask", problem, "-n", _BATCH, "-o", sheet := Path(folder, f"{day}.csv"))
            rows = list(csv.DictReader(sheet.read_text().splitlines()))
            lines = [
                ";".join(map(str, (row | {"yield": lab.measure(row)}).values())) for row in rows
            ]
            lines = [";".join(rows[0]), *lab.random.permutation(lines)]
            sheet.write_text("\n".join(lines).replace(".", ","))
            found = _command("tell", problem, sheet)
    return lab.gap(found["x"])


def _optuna(sampler: str, seed: int, batches: int, **options: Any) -> float:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    lab, sampler = _Laboratory(seed), getattr(optuna.samplers, sampler)(seed=seed, **options)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    kinds = optuna.distributions
    space = {
        "temperature": kinds.FloatDistribution(20, 120, step=5),
        "hours": kinds.FloatDistribution(0.5, 8),
        "catalyst": kinds.FloatDistribution(0.1, 10, log=True),
        "solvent": kinds.CategoricalDistribution(_SOLVENTS),
    }
    for _ in range(batches):
        for trial in [study.ask(space) for _ in range(_BATCH)]:
            study.tell(trial, lab.measure(trial.params))
    return lab.gap(study.best_params)


def _tpe(seed: int, batches: int) -> float:
    return _optuna("TPESampler", seed, batches, multivariate=True, constant_liar=True)


def _gp(seed: int, batches: int) -> float:
    return _optuna("GPSampler", seed, batches)
