"""The `reactions` of a model as one-way steps, and its unknowns: their constants and others."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

from peanopt._core.errors import suggest
from peanopt._core.variables import Choice, Real, Variable
from peanopt._formats.formulas import Formula
from peanopt._formats.toml import Section
from peanopt._studyfile.variables import read_variable
from peanopt.kinetics._equations import Equation, ambiguous_terms, parse_equation
from peanopt.kinetics._model import ModelParameter, ReactionStep

MAX_SPECIES, MAX_STEPS = 200, 500
_CONSTANT_KEYS = "name", "bounds", "fixed", "orders", "energy_bounds"
_RATE_BOUNDS, _ENERGY_BOUNDS = (1e-8, 1e2), (0.0, 300e3)
Pair = tuple[float, float]
Place = tuple[Section, Any]  # A table or a list, and a key in it.


@dataclass(frozen=True)
class Direction:
    """One direction of a reaction, with where each of its settings is."""

    table: Section
    equation: Equation
    name: str
    energy_name: str
    settings: dict[str, Place]

    def step(
        self, species: tuple[str, ...], formula: Callable[[Section, Any], Formula]
    ) -> ReactionStep:
        if "rate" in self.settings:
            return ReactionStep("", "", self.equation, {}, formula(*self.settings["rate"]))
        orders = dict(self.equation.left)
        if "orders" in self.settings:
            section, key = self.settings["orders"]
            given = section.table(key)
            orders |= read_amounts(given, species)
            if any(abs(given.number(key)) > 10 for key in given):
                raise given.error("an order must be from -10 to 10")
        return ReactionStep(self.name, self.energy_name, self.equation, orders)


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
                (table := listed.table(place)).only("equation", "rate", *_CONSTANT_KEYS)
                self._texts.append(table.text("equation"))
            else:
                table = Section({}, listed.file, (*listed.keys, place), listed.source)
                self._texts.append(listed.text(place))
            self._tables.append(table)
        # Terms such as 5FU, which may be a name, or a coefficient and a name.
        self.ambiguous = {
            term: two for text in self._texts for term, two in ambiguous_terms(text).items()
        }

    def equations(self, as_names: Collection[str]) -> list[Equation]:
        """With the ambiguous terms in `as_names` as names."""
        found = []
        for place, text in enumerate(self._texts):
            with self._listed.checking(place):
                found.append(parse_equation(text, as_names))
        if len(found) + sum(one.reversible for one in found) > MAX_STEPS:
            raise self._top.error(
                f"there are more than the limit of {MAX_STEPS} constants", "reactions"
            )
        return found

    def species(self, as_names: Collection[str]) -> tuple[str, ...]:
        """In the order in which they appear."""
        found = tuple(
            dict.fromkeys(n for one in self.equations(as_names) for n in one.left | one.right)
        )
        if len(found) > MAX_SPECIES:
            raise self._top.error(
                f"{len(found)} species are over the limit of {MAX_SPECIES}", "reactions"
            )
        return found

    def check_coefficients(
        self, as_names: Collection[str], named: Collection[str], present: Collection[str]
    ) -> None:
        """Refuse an ambiguous term that is not among `as_names`, unless it cannot be a name.

        The data or `initial` have the species `named`, and those `present` at the start.
        """
        usual = _running(self.equations(as_names), present)
        bare = {name for one in self.equations(self.ambiguous) for name in one.left | one.right}
        for term, (count, name) in self.ambiguous.items():
            if term in as_names:
                continue
            steps = _one_way(self.equations([*as_names, term]))
            consumed, usual_count = any(term in one.left for one in steps), count <= 3
            needed = name in named and name not in bare and (usual_count or not consumed)
            grows = all(name in one.left for one in steps if term in one.right)  # A + B -> 2B
            if (
                needed
                or (grows and usual_count and not consumed)
                or _running(steps, present) < usual
            ):
                continue
            raise self._top.error(
                f"{term} may be a name, or {count} of {name}. For the latter write {count} {name}, "
                f'with a space. If it is a name, add "{term}" = 0 to initial',
                "reactions",
            )

    def directions(self, as_names: Collection[str]) -> list[Direction]:
        found, number = [], 1
        for table, equation in zip(self._tables, self.equations(as_names), strict=True):
            found += _directions(table, equation, number)
            number += 1 + equation.reversible
        return found


def _one_way(equations: list[Equation]) -> list[Equation]:
    forward = [Equation(one.left, one.right) for one in equations]
    return forward + [one.reversed() for one in equations if one.reversible]


def _running(equations: list[Equation], present: Collection[str]) -> int:
    """How many steps ever get all their reactants, starting from the species `present`."""
    made, count, steps = set(present), -1, _one_way(equations)
    while count < len(made):
        count = len(made)
        for one in steps:
            if one.left.keys() <= made:
                made.update(one.right)
    return sum(one.left.keys() <= made for one in steps)


def _directions(table: Section, equation: Equation, number: int) -> list[Direction]:
    directions = []
    both = [equation, equation.reversed()] if equation.reversible else [equation]
    for direction, one in enumerate(both):
        own = {key: _setting(table, key, direction, equation.reversible) for key in table}
        if "rate" in own:
            if extra := [key for key in _CONSTANT_KEYS if key in table]:
                raise table.error("a rate's formula has no constant: use [parameters]", extra[0])
            if direction and own["rate"][0] is table:
                break  # One formula is the net rate.
        # One table of orders is the forward step's: the way back has other reactants.
        if direction and "orders" in own and own["orders"][0] is table:
            del own["orders"]
        name, energy_name = f"k{number + direction}", f"E{number + direction}"
        if "name" in own:
            section, key = own["name"]
            name = section.text(key)
            if direction == 1 and section is table:
                name += "_reverse"
            if not name.strip() or not name.isprintable() or len(name) > 100:
                raise section.error("must be a short name, such as 'k_fast'", key)
            energy_name = f"E{name[1:]}" if name[0] == "k" and name[1:].isdigit() else f"E_{name}"
        directions.append(Direction(table, one, name, energy_name, own))
    return directions


def keys_by_name(table: Section, names: tuple[str, ...]) -> dict[str, Any]:
    """Its keys by the names that they mean. Case matters only if two names differ in it."""
    found = {}
    for key in table:
        near = [key] if key in names else [n for n in names if n.casefold() == str(key).casefold()]
        if len(near) != 1:
            raise table.error(f"no reaction has {key!r}. {suggest(str(key), names)}", key)
        if (name := str(near[0])) in found:
            raise table.error(f"{name} is given twice", key)
        found[name] = key
    return found


def read_amounts(table: Section, names: tuple[str, ...]) -> dict[str, float]:
    """A number for some of the names."""
    return {name: table.number(key) for name, key in keys_by_name(table, names).items()}


def _setting(table: Section, key: str, direction: int, reversible: bool) -> Place:
    """Where a direction's setting is. A reversible reaction may list two: forward and back."""
    given = table.get(key)
    listed = isinstance(given, list | tuple)
    if listed and key.endswith("bounds"):
        listed = any(isinstance(item, list | tuple) for item in given)
    if not (listed and reversible):
        return table, key
    if len(given) != 2:
        raise table.error("give one for both directions, or a list of two: forward and back", key)
    return table.array(key), direction


def read_parameters(
    top: Section, steps: Sequence[Direction], with_energies: bool
) -> dict[str, ModelParameter]:
    """There are energies if the experiments are at several temperatures."""
    table = top.table("parameters", {})
    declared = {name: _declared(table, name) for name in table}
    steps = [step for step in steps if "rate" not in step.settings]
    rates = _pair(top, "rate_bounds", above=0) if "rate_bounds" in top else _RATE_BOUNDS
    energies = _pair(top, "energy_bounds") if "energy_bounds" in top else _ENERGY_BOUNDS
    _refuse_name_clashes(steps)
    constants = _shared(steps, declared, [(step.name, _rate_bounds(step)) for step in steps])
    own = [step.settings.get("energy_bounds") for step in steps]
    named = [(step.energy_name, at and _pair(*at)) for step, at in zip(steps, own, strict=True)]
    found = {}
    for name, pair in constants.items():
        low, high = pair or rates
        default = pair is None and "rate_bounds" not in top
        found[name] = declared.get(name) or ModelParameter(
            Real(low, high, log=low < high), default_bounds=default
        )
    if with_energies:
        for name, pair in _shared(steps, declared, named).items():
            found[name] = declared.get(name) or ModelParameter(Real(*(pair or energies)))
    return found | declared


def _refuse_name_clashes(steps: Sequence[Direction]) -> None:
    """A constant is shared only among steps that all name it."""
    first: dict[str, tuple[Direction, bool]] = {}
    for step in steps:
        for name, is_energy in (step.name, False), (step.energy_name, True):
            other, was_energy = first.setdefault(name, (step, is_energy))
            meant = "name" in step.settings and "name" in other.settings and step.name == other.name
            if other is not step and (not meant or is_energy != was_energy):
                raise step.table.error(
                    f"two constants are named {name!r}: give each its own name, or name both "
                    "alike if they are one"
                )


def _shared(
    steps: Sequence[Direction],
    declared: dict[str, ModelParameter],
    named: list[tuple[str, Pair | None]],
) -> dict[str, Pair | None]:
    """For each name, the bounds that any of its steps gives."""
    found: dict[str, Pair | None] = {}
    for step, (name, pair) in zip(steps, named, strict=True):
        if pair is not None and (name in declared or found.get(name) not in (None, pair)):
            other = "[parameters]" if name in declared else "another reaction"
            raise step.table.error(f"{name} has other bounds in {other}: give them once")
        found[name] = pair or found.get(name)
    return found


def _rate_bounds(step: Direction) -> Pair | None:
    bounds = _pair(*step.settings["bounds"], above=0) if "bounds" in step.settings else None
    section, key = step.settings.get("fixed", (step.table, "fixed"))
    if section.get(key, False) is False:
        return bounds
    value = section.number(key, at_least=0)
    return value, value


def _declared(table: Section, name: Any) -> ModelParameter:
    if not isinstance(name, str) or not name.strip() or not name.isprintable() or "`" in name:
        raise table.error("a name must be text, with no backtick", name)
    given, each = table.get(name), False
    if isinstance(given, dict):
        each = table.table(name).flag("each", False)
    with table.checking(name):
        kind: Variable = (
            given if isinstance(given, Variable) else read_variable(table, name, "each")
        )
    if isinstance(kind, Choice) and any(type(one) not in (int, float) for one in kind.choices):
        raise table.error("a parameter takes numbers only", name)
    if isinstance(kind, Choice) and len(kind.choices) == 1:
        kind = Real(value := float(str(kind.choices[0])), value)
    return ModelParameter(kind, each)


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
