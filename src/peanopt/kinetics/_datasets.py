"""A model's `data` or `[[experiments]]`: the tables, and the conditions of each experiment."""

import os
from dataclasses import replace
from statistics import harmonic_mean
from typing import Any

import numpy as np

from peanopt._core.labelled import Frame, as_frame, frame_of_columns
from peanopt._formats.formulas import Formula
from peanopt._formats.tables import Table, read_frame, read_table
from peanopt._formats.toml import Section
from peanopt.kinetics._formulas import TEMPERATURES, ModelFormulas
from peanopt.kinetics._measurements import Measurements, TableLayout, covariate, covariate_names
from peanopt.kinetics._model import Experiment
from peanopt.kinetics._reactions import keys_by_name
from peanopt.kinetics._table import DataHeadings, DataSource, LongDataHeadings

# An experiment takes those that it lacks from the top of the file.
EXPERIMENT_KEYS = (
    *("data", "initial", "temperature", "sigma", "time", "ignore", "decimal"),
    *("long", "group", "where"),
)


class Dataset:
    """One of `[[experiments]]`, or else the top of the file.

    Attributes:
        names: The headings that stand for species and signals.
        sigma: The errors that the model gives as numbers, by species or signal.
    """

    def __init__(
        self, table: Section, top: Section, names: tuple[str, ...], residuals: str
    ) -> None:
        """`names` are those of the species and the signals."""
        self.section, self._top = table, top
        self.sigma, by_column = self._sigma(names)
        group = self.section_with("group").text("group", None)
        self.layout = layout = TableLayout(self._long(), group, self._where(), by_column, residuals)
        temperature = self.section_with("temperature").get("temperature", None)
        self.temperature_column = temperature if isinstance(temperature, str) else None
        self.initial = self.section_with("initial").table("initial", {})
        texts = [*self.initial.data.values(), temperature]
        mentions = (*layout.mentions, *(text for text in texts if isinstance(text, str)))
        time, ignore = self.section_with("time").text("time", None), self._ignore()
        self.names = DataHeadings(names, time, ignore)
        if layout.long:
            self.label, cells = self._read(LongDataHeadings((), time, ignore, mentions))
        else:
            self.label, cells = self._read(DataHeadings(names, time, ignore, mentions))
        decimal = self.section_with("decimal").one_of("decimal", (".", ","), None)
        self.source = DataSource(cells, decimal)

    def section_with(self, key: str) -> Section:
        """The table that has this setting."""
        return self.section if key in self.section or key not in self._top else self._top

    def named(self) -> set[str]:
        """The species and signals that the table or `initial` name."""
        source, long = self.source, self.layout.long
        found = set(source.meanings)
        if long:
            cells = set(source.texts(source.column(long["name"], "the names")))
            found = {name for cell in cells for name in self.names.meanings(cell)}
        return found.union(*(self.names.named(str(key)) for key in self.initial))

    def present(self) -> set[str]:
        """The species that may be there at time 0."""
        keys = (key for key in self.initial if self.initial.get(key) != 0)
        return {name for key in keys for name in self.names.named(str(key))}

    def _sigma(self, names: tuple[str, ...]) -> tuple[dict[str, float], dict[str, str]]:
        section, places = self.section_with("sigma"), dict.fromkeys(names, "sigma")
        if isinstance(section.get("sigma", None), dict):
            section = section.table("sigma")
            places = keys_by_name(section, names)
        numbers, columns = {}, {}
        for name, key in places.items():
            if not isinstance(given := section.get(key, None), str):
                numbers[name] = section.number(key, 1.0, above=0)
            elif given.casefold() != "fit":
                columns[name] = given
            elif section is not self._top:
                raise section.error(
                    'sigma is fitted for all or none: write sigma = "fit" at the top', key
                )
        return numbers, columns

    def _long(self) -> dict[str, str]:
        if "long" not in (section := self.section_with("long")):
            return {}
        (table := section.table("long")).only("name", "value", "sigma")
        keys = ("name", "value", "sigma") if "sigma" in table else ("name", "value")
        return {key: table.text(key) for key in keys}

    def _where(self) -> dict[str, list[Any]]:
        table, found = self.section_with("where").table("where", {}), {}
        for key in table:
            given = table.get(key)
            found[str(key)] = wanted = (
                list(given) if isinstance(given, list | tuple | range) else [given]
            )
            for one in wanted or [None]:
                if isinstance(one, bool) or not (isinstance(one, str) or hasattr(one, "__float__")):
                    raise table.error("give a number or a text in quotes, or a list of them", key)
        return found

    def _ignore(self) -> tuple[str, ...]:
        if isinstance((section := self.section_with("ignore")).get("ignore", None), str):
            return (section.text("ignore"),)
        listed = section.array("ignore", [])
        return tuple(listed.text(place) for place in listed)

    def _read(self, kind: DataHeadings) -> tuple[str, Table]:
        """The table, and what to call it."""
        section, given = self.section, self.section.get("data")
        if (frame := as_frame(given)) is None and hasattr(given, "keys"):
            with section.checking("data"):
                frame = frame_of_columns(given)
        if frame is not None:
            number = section.keys[-1] if section.keys else None
            label = f"experiment {number + 1}" if isinstance(number, int) else ""
            source = f"the data of {label}" if label else "the data"
            return label, read_frame(_with_booleans_as_numbers(frame), kind, source)
        path = section.path("data")
        if not os.path.exists(path) and "\\" in str(given):  # Written on Windows.
            path = section.folder / str(given).replace("\\", "/")
        if not os.path.isfile(path):
            raise section.error(f"there is no file {path}", "data")
        return path.name, read_table(path, kind)


def _with_booleans_as_numbers(frame: Frame) -> Frame:
    cells = [
        [float(cell) if isinstance(cell, (bool, np.bool_)) else cell for cell in column]
        for column in frame.cells
    ]
    return replace(frame, cells=cells)


def experiment_numbers(parts: list[tuple[Dataset, Measurements]]) -> list[int]:
    """The groups' own, if they are different whole numbers, and else from 1."""
    own = [int(one.group) for _, one in parts if one.group and one.group.isdecimal()]
    return own if len(set(own)) == len(parts) else list(range(1, len(parts) + 1))


def read_temperature(data: Dataset, measured: Measurements) -> float | None:
    section = data.section_with("temperature")
    if data.temperature_column is not None:
        found = covariate(data.source, data.layout, data.temperature_column, measured.rows)
    else:
        found = section.number("temperature", None)
    if found is not None and found < 1:
        raise section.error(f"must be in kelvins; got {found:g}", "temperature")
    return found


def read_reference_temperature(
    top: Section, tables: list[Dataset], given: list[float | None]
) -> float | None:
    temperatures = {one for one in given if one is not None}
    for data, one in zip(tables, given, strict=True):
        if temperatures and one is None:
            raise data.section.error(
                "the key 'temperature' is missing, though other experiments have it"
            )
    if len(temperatures) > 1:
        middle = round(harmonic_mean(sorted(temperatures)), 2)
        return top.number("reference_temperature", middle, at_least=1)
    if top.number("reference_temperature", None) not in (None, *temperatures):
        raise top.error("it needs experiments at two temperatures or more", "reference_temperature")
    return None


def read_experiment(
    data: Dataset,
    measured: Measurements,
    formulas: ModelFormulas,
    species: tuple[str, ...],
    shared: set[str],
    temperature: float | None,
    number: int,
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
            covariates[name] = covariate(data.source, data.layout, name, measured.rows)
    for name in [name for name, one in amounts.items() if one.names <= covariates.keys()]:
        initial[species.index(name)] = amount = float(amounts.pop(name)(covariates))
        if not 0 <= amount < np.inf:
            raise table.error(f"it must be a finite number, at least 0; got {amount}", keys[name])
    weights = [formulas.weights.get(name, {}) for name in measured.columns]
    sigma = np.array([data.sigma.get(name, 1.0) for name in measured.columns])
    label = data.section.text("name", data.label)
    if measured.group is not None:
        group = f"{data.layout.group} {measured.group}"
        label = f"{label}, {group}" if "name" in data.section else group
    return Experiment(
        label=label,
        number=number,
        initial=initial,
        amounts=amounts,
        covariates=covariates,
        temperature=temperature,
        times=measured.times,
        columns=measured.columns,
        values=measured.values,
        censoring=measured.censoring,
        weights=np.array([[one.get(name, 0.0) for one in weights] for name in species]),
        sigma=sigma if (measured.sigma == 1).all() else sigma * measured.sigma,
    )
