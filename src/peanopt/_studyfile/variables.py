"""Variables as a file gives them, in `[variables]` or `[parameters]`."""

from typing import Any

from peanopt._core.layout import Layout, read_conditions
from peanopt._core.variables import Choice, Integer, Real, Variable, read_pair
from peanopt._formats.toml import Section

_FORMS = "write [low, high], { low = 1, high = 8, integer = true } or { choices = [...] }"


def read_variables(table: Section) -> dict[str, Variable]:
    if not len(table):
        raise table.error("name at least one variable, as in width = [0.1, 2.0]")
    variables = {}
    for name in table:
        with table.checking(name):
            variables[name] = read_variable(table, name, "when", "was")
    with table.checking():
        read_conditions(Layout(tuple(variables), tuple(variables.values())))
    return variables


def read_variable(table: Section, name: str, *also: str) -> Variable:
    """Its table may `also` have these keys. Raises `ValueError` or `TypeError`."""
    given = table.get(name)
    if isinstance(given, Variable):  # In a dict.
        return given
    if isinstance(given, str | int | float):  # Fixed, and spelled as in the file.
        return Choice([given])
    pair = isinstance(given, list | tuple) and len(given) == 2
    if pair and all(type(end) in (int, float) for end in given):
        return Real(*read_pair(repr(name), given))
    if not isinstance(given, dict):
        raise ValueError(f"{_FORMS}; got {given!r}")
    fields = table.table(name)
    fields.only("low", "high", "log", "step", "integer", "choices", "ordered", "unit", *also)
    when = fields.table("when", {}).data
    if "choices" in fields:
        for key in ("low", "high", "log", "step", "integer"):
            if key in fields:
                raise ValueError(f"choices goes with no other key such as {key}: remove one")
        return Choice(fields.array("choices").data, fields.flag("ordered", None), when=when)
    if "ordered" in fields:
        raise ValueError("ordered goes with choices: a range has its order already")
    low, high = read_pair(repr(name), (fields.number("low"), fields.number("high")))
    log, step = fields.flag("log", False), fields.number("step", None, above=0)
    if not fields.flag("integer", False):
        return Real(low, high, log, step, when=when)
    return Integer(fields.get("low"), fields.get("high"), log, fields.get("step", 1), when=when)


def samples(variable: Variable) -> list[Any]:
    """Values that stand for all that a variable takes, in their types and characters."""
    return list(variable.choices) if isinstance(variable, Choice) else [variable.low]


def read_was(table: Section) -> dict[str, Any]:
    """Each variable's value in prior trials that lack it, where the file gives one."""
    found = {}
    for name in table:
        if isinstance(table.get(name), dict) and "was" in (fields := table.table(name)):
            found[name] = fields.get("was") if "choices" in fields else fields.number("was")
            if not isinstance(found[name], str | int | float):
                raise fields.error("it must be one value", "was")
    return found
