"""A model's unknowns: the reactions' constants and energies, and the table `[parameters]`."""

from collections.abc import Sequence
from typing import Any

from peanopt._core.variables import Choice, Real, Variable
from peanopt._formats.toml import Section
from peanopt._studyfile.variables import read_variable
from peanopt.kinetics._model import Parameter
from peanopt.kinetics._reactions import Way

_RATE_BOUNDS, _ENERGY_BOUNDS = (1e-8, 1e2), (0.0, 300e3)
Pair = tuple[float, float]


def read_parameters(top: Section, ways: Sequence[Way], heated: bool) -> dict[str, Parameter]:
    """With `heated`, the experiments are at several temperatures."""
    table = top.table("parameters", {})
    declared = {name: _declared(table, name) for name in table}
    ways = [way for way in ways if "rate" not in way.settings]
    rates = _pair(top, "rate_bounds", above=0) if "rate_bounds" in top else _RATE_BOUNDS
    energies = _pair(top, "energy_bounds") if "energy_bounds" in top else _ENERGY_BOUNDS
    _refuse_accidents(ways)
    constants = _shared(ways, declared, [(way.name, _rate_bounds(way)) for way in ways])
    own = [way.settings.get("energy_bounds") for way in ways]
    named = [(way.energy_name, at and _pair(*at)) for way, at in zip(ways, own, strict=True)]
    found = {}
    for name, pair in constants.items():
        low, high = pair or rates
        default = pair is None and "rate_bounds" not in top
        found[name] = declared.get(name) or Parameter(
            Real(low, high, log=low < high), widens=default
        )
    for name, pair in _shared(ways, declared, named).items() if heated else ():
        found[name] = declared.get(name) or Parameter(Real(*(pair or energies)))
    return found | declared


def _refuse_accidents(ways: Sequence[Way]) -> None:
    """A constant is shared only among steps that all name it."""
    first: dict[str, tuple[Way, bool]] = {}
    for way in ways:
        for name, is_energy in (way.name, False), (way.energy_name, True):
            other, was_energy = first.setdefault(name, (way, is_energy))
            meant = "name" in way.settings and "name" in other.settings and way.name == other.name
            if other is not way and (not meant or is_energy != was_energy):
                raise way.table.error(
                    f"two constants are named {name!r}: give each its own name, or name both "
                    "alike if they are one"
                )


def _shared(
    ways: Sequence[Way], declared: dict[str, Parameter], named: list[tuple[str, Pair | None]]
) -> dict[str, Pair | None]:
    """For each name, the bounds that any of its steps gives."""
    found: dict[str, Pair | None] = {}
    for way, (name, pair) in zip(ways, named, strict=True):
        if pair is not None and (name in declared or found.get(name) not in (None, pair)):
            other = "[parameters]" if name in declared else "another reaction"
            raise way.table.error(f"{name} has other bounds in {other}: give them once")
        found[name] = pair or found.get(name)
    return found


def _rate_bounds(way: Way) -> Pair | None:
    bounds = _pair(*way.settings["bounds"], above=0) if "bounds" in way.settings else None
    section, key = way.settings.get("fixed", (way.table, "fixed"))
    if section.get(key, False) is False:
        return bounds
    value = section.number(key, at_least=0)
    return value, value


def _declared(table: Section, name: Any) -> Parameter:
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
    return Parameter(kind, each)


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
