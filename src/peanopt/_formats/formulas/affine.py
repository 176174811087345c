"""Recognizing a formula that is linear in its names, apart from a constant."""

import math
from collections.abc import Mapping
from typing import TypeAlias

from peanopt._formats.formulas.tree import Call, Formula, Name, Node, Number

# Each name's coefficient, and under `None` the constant.
Affine: TypeAlias = dict[str | None, float]


def affine(node: Node, names: Mapping[str, Affine | None]) -> Affine | None:
    """`None` if it is not. `names` has the same for each name that it may use."""
    if isinstance(node, Number):
        return {None: node.value}
    if isinstance(node, Name):
        return names.get(node.name)
    parts = [part for one in node.arguments if (part := affine(one, names)) is not None]
    if len(parts) < len(node.arguments) or node.function in ("vector", "element"):
        return None
    constants = [part[None] for part in parts if part.keys() == {None}]
    if len(constants) == len(parts):
        value = Formula("", Call(node.function, tuple(map(Number, constants))))({})
        return _sum((float(value), {None: 1.0}))
    match node.function, parts, constants:
        case "+" | "sum", _, _:
            return _sum(*((1.0, part) for part in parts))
        case "-", [left, right], _:
            return _sum((1.0, left), (-1.0, right))
        case "negative", [part], _:
            return _sum((-1.0, part))
        case "*", [left, right], [factor]:
            return _sum((factor, right if left.keys() == {None} else left))
        case "/", [left, right], [divisor] if divisor and right.keys() == {None}:
            return _sum((1 / divisor, left))
    return None


def _sum(*terms: tuple[float, Affine]) -> Affine | None:
    total: Affine = {}
    for factor, part in terms:
        for name, coefficient in part.items():
            total[name] = total.get(name, 0.0) + factor * coefficient
    return total if all(map(math.isfinite, total.values())) else None
