"""A model from the tables of its file, or from the same values in Python."""

import os
from dataclasses import replace
from statistics import harmonic_mean

import numpy as np

from peanopt._base.arrays import Floats
from peanopt._base.tables import IGNORED
from peanopt._base.toml import Section
from peanopt.kinetics._columns import TIME, Columns
from peanopt.kinetics._csv import read_csv
from peanopt.kinetics._measurements import Measurements, from_columns
from peanopt.kinetics._model import Experiment, Model
from peanopt.kinetics._reactions import MAX_SPECIES, read_amounts, read_reactions

MAX_EXPERIMENTS, MAX_MEASUREMENTS = 200, 500_000
# An experiment takes those that it lacks from the top of the file.
_OF_EXPERIMENT = "data", "initial", "temperature", "sigma", "time", "ignore", "decimal"
KEYS = (
    *("reactions", "experiments", "signals", "misfit"),
    *("rate_bounds", "energy_bounds", "reference_temperature"),
    *_OF_EXPERIMENT,
)


def read_model(top: Section) -> Model:
    """Raises `InputError`."""
    top.only(*KEYS, "run")
    species, steps = read_reactions(top)
    signals = _signals(top.table("signals", {}), species)
    misfit = top.text("misfit", "squares")
    if misfit.casefold() not in ("squares", "absolute"):
        raise top.error(f'must be "squares" or "absolute"; got {misfit!r}', "misfit")
    tables = top.tables("experiments")
    if len(tables) > MAX_EXPERIMENTS:
        raise top.error(f"there are more than the limit of {MAX_EXPERIMENTS}", "experiments")
    if tables and "data" in top:
        raise top.error("with [[experiments]], each of them names its own data", "data")
    for table in tables:
        table.only(*_OF_EXPERIMENT, "name")
    has_source = any(not step.equation.left for step in steps)
    experiments, units = [], {}
    for table in tables or [top]:
        one, unit = _experiment(table, top, species, signals, has_source)
        experiments.append(one)
        if unit is not None:
            units[unit] = one.label
        if len(units) > 1:
            mixed = " and ".join(f"in {unit} in {label}" for unit, label in units.items())
            raise table.error(f"times are {mixed}: convert them to one unit", "data")
        if sum(one.values.size for one in experiments) > MAX_MEASUREMENTS:
            raise table.error(f"the data have over the limit of {MAX_MEASUREMENTS:,} cells in all")
    temperatures = {one.temperature for one in experiments if one.temperature is not None}
    for table, one in zip(tables, experiments, strict=False):
        if temperatures and one.temperature is None:
            raise table.error("the key 'temperature' is missing, though other experiments have it")
    reference = None
    if len(temperatures) > 1:
        middle = round(harmonic_mean(sorted(temperatures)), 2)
        reference = top.number("reference_temperature", middle, at_least=1)
    elif top.number("reference_temperature", None) not in (None, *temperatures):
        raise top.error("it needs experiments at two temperatures or more", "reference_temperature")
    absolute = misfit.casefold() == "absolute"
    return Model(species, signals, steps, tuple(experiments), absolute, reference)


def _signals(table: Section, species: tuple[str, ...]) -> dict[str, Floats]:
    if len(table) > MAX_SPECIES:
        raise table.error(f"there are more than the limit of {MAX_SPECIES}")
    signals = {}
    for name in table:
        if not isinstance(name, str) or name in (*species, TIME, IGNORED):
            raise table.error("a signal needs a name that no species has", name)
        weights = read_amounts(table.table(name), species)
        if not any(weights.values()):
            raise table.error("give the weight of each species, such as { A = 1, B = 0.5 }", name)
        signals[name] = np.array([weights.get(one, 0.0) for one in species])
    return signals


def _experiment(
    table: Section,
    top: Section,
    species: tuple[str, ...],
    signals: dict[str, Floats],
    has_source: bool,
) -> tuple[Experiment, str | None]:
    """The experiment, and its unit of time if its data name one."""

    def home(key: str) -> Section:
        return table if key in table or key not in top else top

    names = (*species, *signals)
    initial = read_amounts(home("initial").table("initial", {}), species, at_least=0)
    if not (has_source or any(initial.values())):
        raise table.error(
            f"nothing is there at time 0: add initial = {{ {species[0]} = 1.0 }}, or the like"
        )
    columns = Columns(names, home("time").text("time", None))
    if isinstance(home("ignore").get("ignore", None), str):
        columns = replace(columns, ignore=(home("ignore").text("ignore"),))
    else:
        ignored = home("ignore").array("ignore", [])
        columns = replace(columns, ignore=tuple(ignored.text(place) for place in ignored))
    if (decimal := home("decimal").text("decimal", None)) not in (None, ".", ","):
        raise home("decimal").error(f'must be "." or ","; got {decimal!r}', "decimal")
    if isinstance(home("sigma").get("sigma", None), dict):
        sigma = read_amounts(home("sigma").table("sigma"), names, above=0)
    else:
        sigma = dict.fromkeys(names, home("sigma").number("sigma", 1.0, above=0))
    temperature = home("temperature").number("temperature", None)
    if temperature is not None and temperature < 1:
        raise home("temperature").error(f"must be in kelvins; got {temperature:g}", "temperature")
    label, measured = _measurements(table, columns, decimal)
    weights = dict(zip(species, np.eye(len(species)), strict=True)) | signals
    experiment = Experiment(
        label=table.text("name", label),
        initial=np.array([initial.get(name, 0.0) for name in species]),
        temperature=temperature,
        times=measured.times,
        columns=measured.columns,
        values=measured.values,
        weights=np.column_stack([weights[name] for name in measured.columns]),
        sigma=np.array([sigma.get(name, 1.0) for name in measured.columns]),
    )
    return experiment, measured.time_unit


def _measurements(
    table: Section, columns: Columns, decimal: str | None
) -> tuple[str, Measurements]:
    given = table.get("data")
    if hasattr(given, "keys") and not isinstance(given, os.PathLike):
        number = table.keys[-1] if table.keys else None
        label = f"experiment {number + 1}" if isinstance(number, int) else ""
        with table.checking("data"):
            return label, from_columns(given, columns)
    path = table.path("data")
    if not os.path.exists(path) and "\\" in str(given):  # Written on Windows.
        path = table.folder / str(given).replace("\\", "/")
    if not os.path.isfile(path):
        raise table.error(f"there is no file {path}", "data")
    return path.name, read_csv(path, columns, decimal)
