"""The `reactions` of a model, as one-way steps."""

from typing import Any

from peanopt._base.toml import Section, suggest
from peanopt.kinetics._equations import Equation, parse
from peanopt.kinetics._model import Step

MAX_SPECIES, MAX_STEPS = 200, 500
_RATE_BOUNDS, _ENERGY_BOUNDS = (1e-8, 1e2), (0.0, 300e3)
Pair = tuple[float, float]


def read_reactions(top: Section) -> tuple[tuple[str, ...], tuple[Step, ...]]:
    """The species, in the order in which they appear, and the steps."""
    listed = top.array("reactions")
    if not len(listed):
        raise top.error('give at least one, such as ["A -> B"]', "reactions")
    rates = _pair(top, "rate_bounds", above=0) if "rate_bounds" in top else _RATE_BOUNDS
    energies = _pair(top, "energy_bounds") if "energy_bounds" in top else _ENERGY_BOUNDS
    tables, equations = [], []
    for place in listed:
        if isinstance(listed.get(place), dict):
            table = listed.table(place)
            table.only("equation", "name", "bounds", "fixed", "orders", "energy_bounds")
            text = table.text("equation")
        else:
            table = Section({}, listed.file, (*listed.keys, place), listed.source)
            text = listed.text(place)
        with listed.checking(place):
            equations.append(parse(text))
        tables.append(table)
        if len(equations) + sum(one.reversible for one in equations) > MAX_STEPS:
            raise top.error(f"there are more than the limit of {MAX_STEPS} constants", "reactions")
    species = tuple(dict.fromkeys(name for one in equations for name in one.left | one.right))
    if len(species) > MAX_SPECIES:
        raise top.error(f"{len(species)} species are over the limit of {MAX_SPECIES}", "reactions")
    steps: list[Step] = []
    taken: set[str] = set()
    for table, equation in zip(tables, equations, strict=True):
        for step in _steps(table, equation, len(steps) + 1, species, rates, energies):
            for name in step.name, step.energy_name:
                if name in taken:
                    raise table.error(f"two constants are named {name!r}: give each its own name")
                taken.add(name)
            steps.append(step)
    return species, tuple(steps)


def read_amounts(table: Section, names: tuple[str, ...], **limits: float) -> dict[str, float]:
    """A number for some of the names, whose letter case need not match if only one is meant."""
    found = {}
    for key in table:
        near = [key] if key in names else [n for n in names if n.casefold() == str(key).casefold()]
        if len(near) != 1:
            raise table.error(f"no reaction has {key!r}. {suggest(str(key), names)}", key)
        if near[0] in found:
            raise table.error(f"{near[0]} is given twice", key)
        found[near[0]] = table.number(key, **limits)
    return found


def _steps(
    table: Section,
    equation: Equation,
    number: int,
    species: tuple[str, ...],
    rates: Pair,
    energies: Pair,
) -> list[Step]:
    steps: list[Step] = []
    for way, one in enumerate([equation, equation.reversed()][: 1 + equation.reversible]):
        own = {key: _of_way(table, key, way, equation.reversible) for key in table}
        name, energy_name = f"k{number + way}", f"E{number + way}"
        if "name" in own:
            section, key = own["name"]
            name = section.text(key) + "_reverse" * (way == 1 and section is table)
            if not name.strip() or not name.isprintable() or len(name) > 100:
                raise section.error("must be a short name, such as 'k_fast'", key)
            energy_name = f"E{name[1:]}" if name[0] == "k" and name[1:].isdigit() else f"E_{name}"
        bounds = _pair(*own["bounds"], above=0) if "bounds" in own else rates
        if "fixed" in own:
            section, key = own["fixed"]
            if section.get(key) is not False:
                value = section.number(key, at_least=0)
                bounds = value, value
        orders = dict(one.left)
        # One table of orders is the forward step's: the way back has other reactants.
        if "orders" in own and not (way and own["orders"][0] is table):
            given = own["orders"][0].table(own["orders"][1])
            orders |= read_amounts(given, species)
            if any(abs(given.number(key)) > 10 for key in given):
                raise given.error("an order must be from -10 to 10")
        energy = _pair(*own["energy_bounds"]) if "energy_bounds" in own else energies
        steps.append(Step(name, energy_name, one, orders, bounds, energy))
    return steps


def _of_way(table: Section, key: str, way: int, reversible: bool) -> tuple[Section, Any]:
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


def _pair(section: Section, key: Any, **limits: float) -> Pair:
    ends = section.array(key)
    if len(ends) != 2:
        raise section.error(f"must be [low, high]; got {list(ends.data)[:5]}", key)
    if limits and ends.number(0) <= 0:
        raise section.error("rate constants are searched on a log scale: start above 0", key)
    low, high = ends.number(0), ends.number(1)
    if low > high:
        raise section.error(f"the bounds are reversed: write [{high:g}, {low:g}]", key)
    return low, high
