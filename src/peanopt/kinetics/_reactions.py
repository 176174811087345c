"""The `reactions` of a model, as one-way steps."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from peanopt._core.errors import suggest
from peanopt._formats.formulas import Formula
from peanopt._formats.toml import Section
from peanopt.kinetics._equations import Equation, ambiguous, parse
from peanopt.kinetics._model import Step

MAX_SPECIES, MAX_STEPS = 200, 500
_USUAL_COEFFICIENTS = 2, 3
_OF_CONSTANT = "name", "bounds", "fixed", "orders", "energy_bounds"
Place = tuple[Section, Any]  # A table or a list, and a key in it.


@dataclass(frozen=True)
class Way:
    """One direction of a reaction, with where each of its settings is."""

    table: Section
    equation: Equation
    name: str
    energy_name: str
    settings: dict[str, Place]

    def step(self, species: tuple[str, ...], formula: Callable[[Section, Any], Formula]) -> Step:
        if "rate" in self.settings:
            return Step("", "", self.equation, {}, formula(*self.settings["rate"]))
        orders = dict(self.equation.left)
        if "orders" in self.settings:
            section, key = self.settings["orders"]
            given = section.table(key)
            orders |= read_amounts(given, species)
            if any(abs(given.number(key)) > 10 for key in given):
                raise given.error("an order must be from -10 to 10")
        return Step(self.name, self.energy_name, self.equation, orders)


class Reactions:
    def __init__(self, top: Section) -> None:
        self._top, self._listed = top, top.array("reactions")
        if not len(listed := self._listed):
            raise top.error('give at least one, such as ["A -> B"]', "reactions")
        if len(listed) > MAX_STEPS:
            raise top.error(f"there are more than the limit of {MAX_STEPS} constants", "reactions")
        self._tables, self._texts = [], []
        for place in listed:
            if isinstance(listed.get(place), dict):
                (table := listed.table(place)).only("equation", "rate", *_OF_CONSTANT)
                self._texts.append(table.text("equation"))
            else:
                table = Section({}, listed.file, (*listed.keys, place), listed.source)
                self._texts.append(listed.text(place))
            self._tables.append(table)
        # Terms such as 5FU, which may be a name, or a coefficient and a name.
        self.doubtful = {term: two for text in self._texts for term, two in ambiguous(text).items()}

    def equations(self, whole: Collection[str]) -> list[Equation]:
        """With the doubtful terms in `whole` as names."""
        found = []
        for place, text in enumerate(self._texts):
            with self._listed.checking(place):
                found.append(parse(text, whole))
        if len(found) + sum(one.reversible for one in found) > MAX_STEPS:
            raise self._top.error(
                f"there are more than the limit of {MAX_STEPS} constants", "reactions"
            )
        return found

    def species(self, whole: Collection[str]) -> tuple[str, ...]:
        """In the order in which they appear."""
        found = tuple(
            dict.fromkeys(n for one in self.equations(whole) for n in one.left | one.right)
        )
        if len(found) > MAX_SPECIES:
            raise self._top.error(
                f"{len(found)} species are over the limit of {MAX_SPECIES}", "reactions"
            )
        return found

    def doubts(self, whole: Collection[str], shown: Collection[str]) -> list[str]:
        """A sentence for each doubtful term that nothing shows to be a coefficient and a name."""
        elsewhere = {
            *shown,
            *(n for one in self.equations(self.doubtful) for n in one.left | one.right),
        }
        return [
            f"{term} is read as {count} of {name}. If so, write {count} {name}; if {term} is a "
            f'name, add "{term}" = 0 to initial.'
            for term, (count, name) in self.doubtful.items()
            if term not in whole and not (name in elsewhere and count in _USUAL_COEFFICIENTS)
        ]

    def ways(self, whole: Collection[str]) -> list[Way]:
        found, number = [], 1
        for table, equation in zip(self._tables, self.equations(whole), strict=True):
            found += _ways(table, equation, number)
            number += 1 + equation.reversible
        return found


def _ways(table: Section, equation: Equation, number: int) -> list[Way]:
    ways = []
    for way, one in enumerate([equation, equation.reversed()][: 1 + equation.reversible]):
        own = {key: _of_way(table, key, way, equation.reversible) for key in table}
        if "rate" in own:
            for key in filter(table.__contains__, _OF_CONSTANT):
                raise table.error("a rate's formula has no constant: use [parameters]", key)
            if way and own["rate"][0] is table:
                break  # One formula is the net rate.
        # One table of orders is the forward step's: the way back has other reactants.
        if way and "orders" in own and own["orders"][0] is table:
            del own["orders"]
        name, energy_name = f"k{number + way}", f"E{number + way}"
        if "name" in own:
            section, key = own["name"]
            name = section.text(key) + "_reverse" * (way == 1 and section is table)
            if not name.strip() or not name.isprintable() or len(name) > 100:
                raise section.error("must be a short name, such as 'k_fast'", key)
            energy_name = f"E{name[1:]}" if name[0] == "k" and name[1:].isdigit() else f"E_{name}"
        ways.append(Way(table, one, name, energy_name, own))
    return ways


def name_among(table: Section, key: Any, names: tuple[str, ...]) -> str:
    """The name that a key means. Its letter case need not match if only one is meant."""
    near = [key] if key in names else [n for n in names if n.casefold() == str(key).casefold()]
    if len(near) != 1:
        raise table.error(f"no reaction has {key!r}. {suggest(str(key), names)}", key)
    return str(near[0])


def keys_by_name(table: Section, names: tuple[str, ...]) -> dict[str, Any]:
    found = {}
    for key in table:
        if (name := name_among(table, key, names)) in found:
            raise table.error(f"{name} is given twice", key)
        found[name] = key
    return found


def read_amounts(table: Section, names: tuple[str, ...]) -> dict[str, float]:
    """A number for some of the names."""
    return {name: table.number(key) for name, key in keys_by_name(table, names).items()}


def _of_way(table: Section, key: str, way: int, reversible: bool) -> Place:
    """Where a direction's setting is. A reversible reaction may list two: forward and back."""
    given = table.get(key)
    listed = isinstance(given, list | tuple)
    if listed and key.endswith("bounds"):
        listed = any(isinstance(item, list | tuple) for item in given)
    if not (listed and reversible):
        return table, key
    if len(given) != 2:
        raise table.error("give one for both directions, or a list of two: forward and back", key)
    return table.array(key), way
