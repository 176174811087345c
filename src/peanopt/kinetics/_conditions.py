"""The conditions of each experiment: its number, its temperature and its starting amounts."""

from statistics import harmonic_mean

import numpy as np

from peanopt._formats.formulas import Formula
from peanopt._formats.toml import Section
from peanopt.kinetics._covariates import covariate, covariate_names
from peanopt.kinetics._data import Data
from peanopt.kinetics._experiment import Experiment
from peanopt.kinetics._formulas import TEMPERATURES, Formulas
from peanopt.kinetics._measurements import Measurements
from peanopt.kinetics._reactions import keys_by_name


def numbers_of(parts: list[tuple[Data, Measurements]]) -> list[int]:
    """The groups' own, if they are different whole numbers, and else from 1."""
    own = [int(one.group) for _, one in parts if one.group and one.group.isdecimal()]
    return own if len(set(own)) == len(parts) else list(range(1, len(parts) + 1))


def temperature_of(data: Data, measured: Measurements) -> float | None:
    home = data.home("temperature")
    if isinstance(column := home.get("temperature", None), str):
        with data.checking():
            found = covariate(data.source, data.layout, column, measured.rows)
    else:
        found = home.number("temperature", None)
    if found is not None and found < 1:
        raise home.error(f"must be in kelvins; got {found:g}", "temperature")
    return found


def reference_of(top: Section, tables: list[Data], given: list[float | None]) -> float | None:
    temperatures = {one for one in given if one is not None}
    for data, one in zip(tables, given, strict=True):
        if temperatures and one is None:
            raise data.table.error(
                "the key 'temperature' is missing, though other experiments have it"
            )
    if len(temperatures) > 1:
        middle = round(harmonic_mean(sorted(temperatures)), 2)
        return top.number("reference_temperature", middle, at_least=1)
    if top.number("reference_temperature", None) not in (None, *temperatures):
        raise top.error("it needs experiments at two temperatures or more", "reference_temperature")
    return None


def experiment_of(
    data: Data,
    measured: Measurements,
    formulas: Formulas,
    species: tuple[str, ...],
    shared: set[str],
    temperature: float | None,
) -> Experiment:
    """`shared` are the names in the formulas that all experiments have."""
    table, initial, amounts = data.initial, np.zeros(len(species)), dict[str, Formula]()
    keys = keys_by_name(table, species)
    for name, key in keys.items():
        if isinstance(text := table.get(key), str):
            column = [] if data.source.find(text) is None else [text]  # In any letter case.
            amounts[name] = formulas.constant(table, key, covariate_names(data.source) + column)
        else:
            initial[species.index(name)] = table.number(key, at_least=0)
    covariates = {}
    for name in sorted(shared.union(*(one.names for one in amounts.values()))):
        if name in TEMPERATURES and temperature is not None and not formulas.is_own(name):
            covariates[name] = temperature
        elif not formulas.is_own(name):
            with data.checking():
                covariates[name] = covariate(data.source, data.layout, name, measured.rows)
    for name in [name for name, one in amounts.items() if one.names <= covariates.keys()]:
        initial[species.index(name)] = amount = float(amounts.pop(name)(covariates))
        if not 0 <= amount < np.inf:
            raise table.error(f"it must be a finite number, at least 0; got {amount}", keys[name])
    weights = [formulas.weights.get(name, {}) for name in measured.columns]
    sigma = np.array([data.sigma.get(name, 1.0) for name in measured.columns])
    label, group = data.table.text("name", data.label), f"{data.layout.group} {measured.group}"
    return Experiment(
        label=label
        if measured.group is None
        else ", ".join([label] * ("name" in data.table) + [group]),
        number=0,
        initial=initial,
        amounts=amounts,
        covariates=covariates,
        temperature=temperature,
        times=measured.times,
        columns=measured.columns,
        values=measured.values,
        sides=measured.sides,
        weights=np.array([[one.get(name, 0.0) for one in weights] for name in species]),
        sigma=sigma if (measured.sigma == 1).all() else sigma * measured.sigma,
    )
