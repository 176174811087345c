"""A model from the tables of its file, or from the same values in Python."""

from peanopt._formats.toml import Section
from peanopt.kinetics._datasets import (
    EXPERIMENT_KEYS,
    Dataset,
    experiment_numbers,
    read_experiment,
    read_reference_temperature,
    read_temperature,
)
from peanopt.kinetics._formulas import TEMPERATURES, ModelFormulas
from peanopt.kinetics._measurements import Measurements, check_other_columns, covariate_names, split
from peanopt.kinetics._model import Model
from peanopt.kinetics._reactions import MAX_SPECIES, Reactions, read_parameters
from peanopt.kinetics._scales import widened

MAX_EXPERIMENTS, MAX_MEASUREMENTS, MAX_PARAMETERS = 200, 500_000, 1000
KEYS = (
    *("reactions", "experiments", "parameters", "signals", "derived", "misfit", "residuals"),
    *("rate_bounds", "energy_bounds", "reference_temperature"),
    *EXPERIMENT_KEYS,
)


def read_model(top: Section) -> Model:
    """Raises `InputError`."""
    top.only(*KEYS, "run")
    reactions = Reactions(top)
    absolute = top.one_of("misfit", ("squares", "absolute"), "squares") == "absolute"
    residuals = top.one_of("residuals", ("plain", "log", "relative"), "plain")
    as_names = _terms_that_are_names(top, reactions, residuals)
    species, directions = reactions.species(as_names), reactions.directions(as_names)
    tables = _data(top, species, residuals)
    parts = _split(tables)
    temperatures = [read_temperature(data, measured) for data, measured in parts]
    reference = read_reference_temperature(top, [data for data, _ in parts], temperatures)
    parameters = read_parameters(top, directions, reference is not None)
    columns = [covariate_names(data.source) for data in tables]
    given = [name for name in columns[0] if all(name in others for others in columns)]
    if temperatures[0] is not None:
        given += TEMPERATURES
    formulas = ModelFormulas(top, species, parameters, given)
    steps = tuple(direction.step(species, formulas.read) for direction in directions)
    shared, experiments = set(formulas.used), []
    has_source = any(not step.equation.left or step.rate for step in steps)
    numbers = experiment_numbers(parts)
    for (data, measured), temperature, number in zip(parts, temperatures, numbers, strict=True):
        one = read_experiment(data, measured, formulas, species, shared, temperature, number)
        if not (has_source or one.initial.any() or one.amounts):
            raise data.section.error(
                f"nothing is there at time 0: add initial = {{ {species[0]} = 1.0 }}, or the like"
            )
        experiments.append(one)
    for data in tables:
        used = [name for name in formulas.used if not formulas.is_own(name)]
        if data.temperature_column is not None:
            used.append(data.temperature_column)
        rows = [measured.rows for owner, measured in parts if owner is data]
        check_other_columns(data.source, data.layout, data.names.names, rows, used)
    model = Model(
        species,
        steps,
        tuple(experiments),
        parameters,
        formulas.signals,
        formulas.derived,
        formulas.time_names,
        reference if any(step.rate is None for step in steps) else None,
        absolute,
        residuals,
        str(top.get("sigma", None)).casefold() == "fit",
    )
    _check_parameters(top, model, formulas.used)
    return widened(model)


def _terms_that_are_names(top: Section, reactions: Reactions, residuals: str) -> set[str]:
    """Of those such as 5FU. Any other must be shown to be a coefficient and a name."""
    if not (ambiguous := reactions.ambiguous):
        return set()
    either = dict.fromkeys(
        [*reactions.species(ambiguous), *(name for _, name in ambiguous.values())]
    )
    tables = _data(top, tuple(either), residuals)
    named = set[str]().union(*(data.named() for data in tables))
    written = [top.get("signals", {}), top.get("reactions")]  # In a formula, or as a key.
    as_names = {t for t in ambiguous if t in named or any(f"`{t}`" in str(one) for one in written)}
    for signal in top.table("signals", {}).data.values():
        as_names |= ambiguous.keys() & (signal if isinstance(signal, dict) else {str(signal)})
    as_names -= set(top.table("signals", {}))
    reactions.check_coefficients(as_names, named, set[str]().union(*(d.present() for d in tables)))
    return as_names


def _data(top: Section, species: tuple[str, ...], residuals: str) -> list[Dataset]:
    if len(signals := top.table("signals", {})) > MAX_SPECIES:
        raise signals.error(f"there are more than the limit of {MAX_SPECIES}")
    if len(tables := top.tables("experiments")) > MAX_EXPERIMENTS:
        raise top.error(f"there are more than the limit of {MAX_EXPERIMENTS}", "experiments")
    if tables and "data" in top:
        raise top.error("with [[experiments]], each of them names its own data", "data")
    names, found = tuple(dict.fromkeys([*species, *map(str, signals)])), []
    for table in tables or [top]:
        if tables:
            table.only(*EXPERIMENT_KEYS, "name")
        found.append(Dataset(table, top, names, residuals))
        if sum(data.source.size for data in found) > MAX_MEASUREMENTS:
            raise table.error(f"the data have over the limit of {MAX_MEASUREMENTS:,} cells in all")
    return found


def _split(tables: list[Dataset]) -> list[tuple[Dataset, Measurements]]:
    parts: list[tuple[Dataset, Measurements]] = []
    units = {}
    for data in tables:
        found = split(data.source, data.layout, data.names, MAX_EXPERIMENTS - len(parts))
        parts += [(data, one) for one in found]
        if (unit := parts[-1][1].time_unit) is not None:
            units[unit] = data.section.text("name", data.label)
        if len(units) > 1:
            mixed = " and ".join(f"in {unit} in {label}" for unit, label in units.items())
            raise data.section.error(f"times are {mixed}: convert them to one unit", "data")
        if sum(one.values.size for _, one in parts) > MAX_MEASUREMENTS:
            raise data.section.error(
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
