"""A model's formulas, and the names that each kind may use."""

from collections.abc import Collection, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from peanopt._formats.formulas import Call, Formula, Name, Node, Number, parse
from peanopt._formats.toml import Section
from peanopt.kinetics._laws import refuse_vectors
from peanopt.kinetics._reactions import read_amounts

_TIMES, TEMPERATURES = ("t", "time"), ("T", "temperature")  # Unless the model has such names.


class ModelFormulas:
    """It reads the signals and the derived quantities, and other formulas on request.

    Attributes:
        weights: Of the species, in each signal that is given as their weighted sum.
        signals, derived: Each after those that it uses.
        used: All the names in the formulas that were read.
    """

    def __init__(
        self,
        top: Section,
        species: tuple[str, ...],
        parameters: Collection[str],
        given: Collection[str],
    ) -> None:
        """`given` are the names of what every experiment has a number for."""
        signals, derived = top.table("signals", {}), top.table("derived", {})
        self._kinds = dict.fromkeys(species, "a species")
        self._declare(signals, "a signal")
        self._clashes = {name for name in parameters if name in self._kinds}
        for name in (declared := top.table("parameters", {})):
            if name in self._clashes:
                raise declared.error(f"{self._kinds[name]} has this name: choose another", name)
        self._kinds = dict.fromkeys(parameters, "a parameter") | self._kinds
        self._declare(derived, "a derived quantity")
        self._given = [name for name in given if name not in self._kinds]
        self.time_names = tuple(name for name in _TIMES if name not in (*self._kinds, *given))
        self._changing = {*species, *signals, *self.time_names}
        self.used: set[str] = set()
        self.weights = {name: {name: 1.0} for name in species}
        self.derived = _in_order(derived, {name: self.constant(derived, name) for name in derived})
        found = {name: self._signal(signals, name, species) for name in signals}
        self.signals = _in_order(signals, found)

    def _declare(self, table: Section, kind: str) -> None:
        for name in table:
            if not isinstance(name, str) or not name.strip() or name.startswith("<"):
                raise table.error(f"{kind} needs a name", name)
            if name in self._kinds:
                owner = self._kinds[name].removeprefix("a ")
                raise table.error(f"{kind} needs a name that no {owner} has", name)
            self._kinds[name] = kind

    def read(self, section: Section, key: Any, also: Collection[str] = ()) -> Formula:
        """One that is just a name needs no backticks."""
        text, known = section.text(key), [*self._kinds, *self._given, *self.time_names, *also]
        with section.checking(key):
            formula = parse(f"`{text}`" if text in known else text, known)
            refuse_vectors(formula)
        if name := min(formula.names & self._clashes, default=None):
            raise section.error(
                f"{name} is both a constant and {self._kinds[name]}: rename one", key
            )
        self.used |= formula.names
        return formula

    def constant(self, section: Section, key: Any, also: Collection[str] = ()) -> Formula:
        """One that does not change with time. It may `also` use the columns of one table."""
        formula = self.read(section, key, also)
        if name := min(formula.names & self._changing, default=None):
            raise section.error(
                f"{name} changes with time, but this is one number. Use parameters, derived "
                "quantities and columns that hold for a whole experiment",
                key,
            )
        return formula

    def is_own(self, name: str) -> bool:
        """Whether the model itself defines a name, and not its data."""
        return name in self._kinds or name in self.time_names

    def _signal(self, table: Section, name: str, species: tuple[str, ...]) -> Formula:
        if isinstance(table.get(name), str):
            formula = self.read(table, name)
            if isinstance(formula.tree, Name) and formula.tree.name in species:
                self.weights[name] = {formula.tree.name: 1.0}
            return formula
        self.weights[name] = weights = read_amounts(table.table(name), species)
        if not any(weights.values()):
            raise table.error("give the weight of each species, such as { A = 1, B = 0.5 }", name)
        terms: list[Node] = [Call("*", (Number(w), Name(one))) for one, w in weights.items()]
        return Formula(name, Call("sum", (Number(0.0), *terms)))


def _in_order(table: Section, formulas: Mapping[str, Formula]) -> dict[str, Formula]:
    order = TopologicalSorter(dict.fromkeys(formulas, ()))
    for name, formula in formulas.items():
        order.add(name, *sorted(formula.names & formulas.keys()))
    try:
        return {name: formulas[name] for name in order.static_order()}
    except CycleError as error:
        circle = error.args[1][::-1]
        raise table.error(
            f"they depend on each other in a circle: {' needs '.join(circle)}", circle[0]
        ) from None
