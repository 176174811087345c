"""A model from the tables of its file, or from the same values in Python."""

import logging
from dataclasses import replace

from peanopt._formats.toml import Section
from peanopt.kinetics._conditions import experiment_of, numbers_of, reference_of, temperature_of
from peanopt.kinetics._covariates import check_others, covariate_names
from peanopt.kinetics._data import OF_EXPERIMENT, Data
from peanopt.kinetics._formulas import TEMPERATURES, Formulas
from peanopt.kinetics._measurements import Measurements, split
from peanopt.kinetics._model import Model
from peanopt.kinetics._parameters import read_parameters
from peanopt.kinetics._reactions import MAX_SPECIES, Reactions
from peanopt.kinetics._scales import widened

MAX_EXPERIMENTS, MAX_MEASUREMENTS, MAX_PARAMETERS = 200, 500_000, 1000
KEYS = (
    *("reactions", "experiments", "parameters", "signals", "derived", "misfit", "residuals"),
    *("rate_bounds", "energy_bounds", "reference_temperature"),
    *OF_EXPERIMENT,
)
_log = logging.getLogger("peanopt")


def read_model(top: Section) -> Model:
    """Raises `InputError`."""
    top.only(*KEYS, "run")
    reactions = Reactions(top)
    absolute = _word(top, "misfit", "squares", "absolute") == "absolute"
    residuals = _word(top, "residuals", "plain", "log", "relative")
    whole, notes = _settle_names(top, reactions, residuals)
    species, ways = reactions.species(whole), reactions.ways(whole)
    tables = _data(top, species, residuals)
    parts = _split(tables)
    temperatures = [temperature_of(data, measured) for data, measured in parts]
    reference = reference_of(top, [data for data, _ in parts], temperatures)
    parameters = read_parameters(top, ways, reference is not None)
    columns = [covariate_names(data.source) for data in tables]
    given = [name for name in columns[0] if all(name in others for others in columns)]
    given += TEMPERATURES if temperatures[0] is not None else ()
    formulas = Formulas(top, species, parameters, given)
    steps = tuple(way.step(species, formulas.any) for way in ways)
    shared, experiments = set(formulas.used), []
    has_source = any(not step.equation.left or step.rate for step in steps)
    for (data, measured), heat, number in zip(parts, temperatures, numbers_of(parts), strict=True):
        one = experiment_of(data, measured, formulas, species, shared, heat)
        if not (has_source or one.initial.any() or one.amounts):
            raise data.table.error(
                f"nothing is there at time 0: add initial = {{ {species[0]} = 1.0 }}, or the like"
            )
        experiments.append(replace(one, number=number))
    for data in tables:
        used = [name for name in formulas.used if not formulas.is_own(name)]
        used += (
            [text]
            if isinstance(text := data.home("temperature").get("temperature", 0), str)
            else []
        )
        with data.checking():
            check_others(data.source, data.layout, [m.rows for d, m in parts if d is data], used)
    model = Model(
        species,
        steps,
        tuple(experiments),
        parameters,
        formulas.signals,
        formulas.derived,
        formulas.clock,
        reference if any(step.rate is None for step in steps) else None,
        absolute,
        residuals,
        str(top.get("sigma", None)).casefold() == "fit",
        notes,
    )
    _check_parameters(top, model, formulas.used)
    return widened(model)


def _word(top: Section, key: str, *words: str) -> str:
    if (word := top.text(key, words[0])).casefold() not in words:
        listed = ", ".join(f'"{one}"' for one in words[:-1])
        raise top.error(f'must be {listed} or "{words[-1]}"; got {word!r}', key)
    return word.casefold()


def _settle_names(
    top: Section, reactions: Reactions, residuals: str
) -> tuple[set[str], tuple[str, ...]]:
    """The terms such as 5FU that are names, and what is to be said of the others."""
    if not (doubtful := reactions.doubtful):
        return set(), ()
    either = dict.fromkeys([*reactions.species(doubtful), *(name for _, name in doubtful.values())])
    shown = set[str]().union(*(data.shown() for data in _data(top, tuple(either), residuals)))
    written = [top.get("signals", {}), top.get("reactions")]  # In a formula, or as a key.
    whole = {t for t in doubtful if t in shown or any(f"`{t}`" in str(one) for one in written)}
    for signal in (one for one in top.table("signals", {}).data.values()):
        whole |= doubtful.keys() & (signal if isinstance(signal, dict) else {str(signal)})
    whole -= set(top.table("signals", {}))
    for note in (notes := tuple(reactions.doubts(whole, shown))):
        _log.warning("%s", top.error(note, "reactions"))
    return whole, notes


def _data(top: Section, species: tuple[str, ...], residuals: str) -> list[Data]:
    if len(signals := top.table("signals", {})) > MAX_SPECIES:
        raise signals.error(f"there are more than the limit of {MAX_SPECIES}")
    if len(tables := top.tables("experiments")) > MAX_EXPERIMENTS:
        raise top.error(f"there are more than the limit of {MAX_EXPERIMENTS}", "experiments")
    if tables and "data" in top:
        raise top.error("with [[experiments]], each of them names its own data", "data")
    names, found = tuple(dict.fromkeys([*species, *map(str, signals)])), []
    for table in tables or [top]:
        if tables:
            table.only(*OF_EXPERIMENT, "name")
        found.append(Data(table, top, names, residuals))
        if sum(data.source.size for data in found) > MAX_MEASUREMENTS:
            raise table.error(f"the data have over the limit of {MAX_MEASUREMENTS:,} cells in all")
    return found


def _split(tables: list[Data]) -> list[tuple[Data, Measurements]]:
    parts: list[tuple[Data, Measurements]] = []
    units = {}
    for data in tables:
        with data.checking():
            parts += [
                (data, one)
                for one in split(data.source, data.layout, data.names, MAX_EXPERIMENTS - len(parts))
            ]
        if (unit := parts[-1][1].time_unit) is not None:
            units[unit] = data.table.text("name", data.label)
        if len(units) > 1:
            mixed = " and ".join(f"in {unit} in {label}" for unit, label in units.items())
            raise data.table.error(f"times are {mixed}: convert them to one unit", "data")
        if sum(one.values.size for _, one in parts) > MAX_MEASUREMENTS:
            raise data.table.error(
                f"the data have over the limit of {MAX_MEASUREMENTS:,} cells in all"
            )
    return parts


def _check_parameters(top: Section, model: Model, used: set[str]) -> None:
    constants = {name for step in model.mass_action for name in (step.name, step.energy_name)}
    for name in (table := top.table("parameters", {})):
        if name not in used and name not in constants:
            raise table.error("no reaction, formula or starting amount uses it: remove it", name)
    if not model.parameters:
        raise top.error("there is nothing to fit: add [parameters], and use them in the rates")
    if (count := len(model.variables)) > MAX_PARAMETERS:
        raise top.error(f"{count} unknowns are over the limit of {MAX_PARAMETERS}", "parameters")
