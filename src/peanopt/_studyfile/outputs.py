"""The tables `[outputs]` and `[objective]` of a study with named outputs."""

import os
from collections.abc import Collection, Mapping
from graphlib import CycleError
from pathlib import PureWindowsPath

from peanopt._core.variables import Choice, Variable
from peanopt._formats.formulas import Call, Formula, Name, Node, parse
from peanopt._formats.numbers import NumberFormat
from peanopt._formats.operations import FUNCTIONS
from peanopt._formats.outputs import patterns
from peanopt._formats.outputs.reading import MAX_ELEMENTS, Reading
from peanopt._formats.toml import Section
from peanopt._store.specification import Count, Objective, Output, Specification
from peanopt._studyfile.measured import read_measured
from peanopt._studyfile.settings import refuse

MAX_OUTPUTS = 1000
_PLACES = "file", "after", "until", "pattern", "column", "key"
READING_KEYS = *_PLACES, "sections", "all", "count", "decimal"
_KEYS = *READING_KEYS, "formula", "unit", "low", "high", "equals"


def read_specification(top: Section, variables: Mapping[str, Variable]) -> Specification:
    table = top.table("outputs")
    if len(table) > MAX_OUTPUTS:
        raise table.error(f"there are more than the limit of {MAX_OUTPUTS:,}")
    known = [*variables, *table]
    outputs = tuple(_output(table, name, variables, known) for name in table)
    declared = top.table("variables")
    units = {
        name: declared.table(name).text("unit", "") if isinstance(declared.get(name), dict) else ""
        for name in variables
    }
    objective, fit = top.table("objective"), None
    if "fit" in objective:
        fit = read_measured(objective, {one.name: one.unit for one in outputs})
        goals = [Objective(f"sum of {'squares' if fit.misfit == 'squares' else 'deviations'}")]
    else:
        goals = _objectives(objective, variables, known)
    found = Specification(units, outputs, tuple(goals), "simulation" not in top, fit)
    if not found.raw:
        raise table.error('name an output that has no formula, such as power = { after = "pwr =" }')
    try:
        formulas = found.formulas
    except CycleError as error:
        circle = error.args[1][::-1]
        raise table.error(
            f"outputs depend on each other in a circle: {' needs '.join(circle)}", circle[0]
        ) from None
    vectors = {name for name in found.raw if table.table(name).flag("all", False)}
    for name, formula in formulas.items():
        vectors |= {name} if _is_vector(formula.tree, vectors) else set()
    for name, cells in fit.values.items() if fit else ():
        if name not in vectors and len(cells) > 1:
            raise table.error(f"it is fitted to {len(cells)} rows, so it needs all = true", name)
    for goal in found.goals:
        if _is_vector(goal.tree, vectors):
            raise top.error(f"{goal.text} is a vector: take its max, min, sum or mean", "objective")
    return found


def _output(
    table: Section, name: str, variables: Mapping[str, Variable], known: list[str]
) -> Output:
    if name in variables:
        raise table.error("a variable has this name: give the output another", name)
    if not name.strip() or "`" in name:
        raise table.error("a name can neither be blank nor hold a backtick", name)
    fields = table.table(name)
    fields.only(*_KEYS)
    limits: list[float | None] = [fields.number(key, None) for key in ("low", "high", "equals")]
    low, high, equals = limits
    if equals is not None and (low, high) != (None, None):
        raise fields.error("equals goes with neither low nor high")
    if low is not None and high is not None:
        if low > high:
            raise fields.error(f"nothing lies between low = {low:g} and high = {high:g}")
        low, high, equals = (None, None, low) if low == high else (low, high, None)
    formula = None
    if "formula" in fields:
        refuse(fields, READING_KEYS, "an output is either read or has a formula: make two of it")
        formula = _formula(fields, "formula", variables, known).text
    return Output(name, fields.text("unit", ""), formula, low, high, equals, _count(fields))


def _count(fields: Section) -> Count:
    count = fields.get("count", None)
    if count is None or count == "any":
        return count
    if type(count) is not int or not 1 <= count <= MAX_ELEMENTS:
        raise fields.error(
            f'must be the length of the vector, up to {MAX_ELEMENTS:,}, or "any"; got {count!r}',
            "count",
        )
    return count


def _formula(
    section: Section, key: str | int, variables: Mapping[str, Variable], known: list[str]
) -> Formula:
    text = section.text(key)
    with section.checking(key):
        formula = parse(f"`{text}`" if text in known else text, known)
    for name in sorted(formula.names & variables.keys()):
        kind = variables[name]
        if isinstance(kind, Choice) and any(isinstance(c, str | None) for c in kind.choices):
            raise section.error(f"a formula takes numbers, but {name} may be text", key)
    return formula


def _objectives(
    table: Section, variables: Mapping[str, Variable], known: list[str]
) -> list[Objective]:
    misplaced = "command", "function", "templates"
    refuse(table, misplaced, "beside [outputs], it belongs in the table [simulation]")
    table.only("minimize", "maximize", "fit")
    found = []
    for key in table:
        listed = isinstance(table.get(key), list)
        section = table.array(key) if listed else table
        for place in section if listed else [key]:
            found.append(
                Objective(_formula(section, place, variables, known).text, key == "maximize")
            )
    if not found:
        raise table.error('say what to minimize or maximize, as in minimize = "power"')
    return found


def _is_vector(node: Node, vectors: Collection[str]) -> bool:
    if not isinstance(node, Call):
        return isinstance(node, Name) and node.name in vectors
    function = FUNCTIONS.get(node.function)
    if node.function == "element" or (function and function.reduces and not node.arguments[1:]):
        return False
    return node.function == "vector" or any(_is_vector(one, vectors) for one in node.arguments)


def read_readings(top: Section, specification: Specification) -> tuple[Reading, ...]:
    """How the simulation's raw outputs are found."""
    simulation, table = top.table("simulation", {}), top.table("outputs")
    for fields in map(table.table, specification.raw if "command" not in simulation else ()):
        allowed = ("key", "all", "count") if "function" in simulation else ("decimal",)
        others = [key for key in READING_KEYS if key not in allowed]
        refuse(fields, others, "it is for the text of a command, in the table [simulation]")
    return tuple(
        _reading(table.table(name), name, "command" in simulation) for name in specification.raw
    )


def _reading(fields: Section, name: str, from_text: bool) -> Reading:
    if from_text and not any(key in fields for key in _PLACES):
        raise fields.error(
            f'say where it stands, such as {{ after = "{name} =" }}, or by pattern, column or key'
        )
    if len(ways := [key for key in ("pattern", "column", "key") if key in fields]) > 1:
        raise fields.error(f"give either {ways[0]} or {ways[1]}")
    if (decimal := fields.text("decimal", None)) not in (None, ".", ","):
        raise fields.error(f'must be "." or ","; got {decimal!r}', "decimal")
    numbered = type(fields.get("column", None)) is int
    words = {key: fields.text(key, None) for key in ("after", "until", "pattern", "key")}
    column = fields.whole("column", at_least=1) if numbered else fields.text("column", None)
    for key, given in (*words.items(), ("column", column)):
        if isinstance(given, str) and not given.strip():
            raise fields.error("it is blank", key)
    if "pattern" in fields:
        with fields.checking("pattern"):
            patterns.check(words["pattern"])
    numbers = NumberFormat(decimal, fields.text("unit", ""))
    file = _file(fields) if "file" in fields else None
    every = fields.flag("all", False)
    if from_text and "count" in fields and not (every or "key" in fields):
        raise fields.error("it is the length of a vector: add all = true", "count")
    after, until, pattern, key = words.values()
    return Reading(
        name, numbers, file, after, until, pattern, column, key, every, _sections(fields)
    )


def _sections(fields: Section) -> bool:
    """Whether every part that begins with `after` is read."""
    if (sections := fields.text("sections", "last")) not in ("last", "all"):
        raise fields.error(f'must be "last" or "all"; got {sections!r}', "sections")
    if "sections" in fields and ("after" not in fields or "key" in fields):
        raise fields.error("it needs after, which begins each section, and no key", "sections")
    return sections == "all"


def _file(fields: Section) -> str:
    fields.path("file")
    name = os.path.normpath(fields.text("file").removeprefix("{dir}/"))
    if (
        PureWindowsPath(name).anchor
        or name.startswith(("{here}", "~"))
        or ".." in PureWindowsPath(name).parts
    ):
        raise fields.error(
            "name a file in the trial's folder. One elsewhere may be left from another trial",
            "file",
        )
    return name
