"""Arithmetic that users write in their files. It is parsed into a tree, and never run as code.

Journals hold a digest of the `repr` of a kinetic model's trees, so the nodes must keep their names.
"""

import ast
import math
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.errors import suggest
from peanopt._formats.operations import FUNCTIONS, OPERATIONS

MAX_LENGTH = 10_000
MAX_DEPTH = 200  # Leaves room under Python's limit of 1000 frames for those who walk the tree.
_CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}
_SYNONYMS = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "pow": "^"}
_SIGNS = {"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "÷": "/"}
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)(?P<tail>\w*)"
    r"|`(?P<quoted>[^`]*)`|(?P<name>\w+)|(?P<sign>\*\*|[-+*/^()\[\],−–×·÷])|(?P<other>\S)"
)
_HINTS = {
    "`": "a backtick is left open",
    **dict.fromkeys("<>=≤≥", "a formula holds no comparison: give limits as low, high or equals"),
    **dict.fromkeys("{}", "a formula needs no braces: write names bare, and group with ( )"),
}
_LONGEST_VECTOR = 1_000_000  # Outputs that each double the last would fill the memory.


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Call:
    """`function` is a key of `OPERATIONS`."""

    function: str
    arguments: tuple["Node", ...]


Node: TypeAlias = Number | Name | Call


@dataclass(frozen=True)
class Formula:
    text: str
    tree: Node

    @cached_property
    def names(self) -> frozenset[str]:
        """The declared names that it uses."""
        return frozenset(node.name for node in self.nodes() if isinstance(node, Name))

    def nodes(self) -> Iterator[Node]:
        waiting = [self.tree]
        while waiting:
            yield (node := waiting.pop())
            if isinstance(node, Call):
                waiting.extend(node.arguments)

    def __call__(self, values: Mapping[str, Any]) -> float | Floats:
        """Its value, given a number or a vector for each name. Out of a domain, that is NaN.

        Raises:
            ValueError: If vectors differ in length, or lack an element.
        """
        with np.errstate(all="ignore"):
            value = _value(self.tree, values)
        return value if np.ndim(value) else float(value)


def _value(node: Node, values: Mapping[str, Any]) -> Any:
    # All is in floats, so no power takes long, as 9^9^9 would in integers.
    if isinstance(node, Number):
        return np.float64(node.value)
    if isinstance(node, Name):
        return np.asarray(values[node.name], dtype=float)
    arguments = [_value(argument, values) for argument in node.arguments]
    if node.function == "vector" and sum(map(np.size, arguments)) > _LONGEST_VECTOR:
        raise ValueError(f"a vector may have at most {_LONGEST_VECTOR:,} elements")
    try:
        return OPERATIONS[node.function].apply(*arguments)
    except IndexError as error:
        raise ValueError(str(error)) from None
    except ValueError:
        sizes = " and ".join(str(np.size(one)) for one in arguments if np.ndim(one))
        raise ValueError(f"{node.function} cannot take vectors of {sizes} elements") from None


def parse(text: str, known: Collection[str]) -> Formula:
    """The formula, whose names must be among those `known`. These hide `pi` and `e`.

    Python's parser finds the structure, but sees only numbers, signs and stand-ins for the names.
    So a name may be a keyword, or hold any character, and no other syntax of Python can get in.

    Raises:
        ValueError: With the mistake and its fix.
    """
    if len(text) > MAX_LENGTH:
        raise ValueError(f"the formula is longer than the limit of {MAX_LENGTH:,} characters")
    if not text.strip():
        raise ValueError("the formula is empty")
    parser = _Parser(known)
    try:
        source = " ".join(map(parser.stand_in, _TOKEN.finditer(text)))
        with warnings.catch_warnings(action="ignore"):
            body = ast.parse(source, mode="eval").body
        return Formula(text, parser.node(body, 0))
    except SyntaxError as error:
        unmatched = re.search("never closed|unmatched|does not match", error.msg)
        why = "its brackets do not match" if unmatched else "an operator or an operand is missing"
        why = "it is nested too deeply" if "too many" in error.msg else why
    except (RecursionError, MemoryError):
        why = "it is nested too deeply"
    except ValueError as error:
        why = str(error)
    odd = [name for name in known if not name.isidentifier() and name in _unquoted(text)]
    if odd and "backticks" not in why:
        why = f"{why.rstrip('.')}{'' if why.endswith('?') else '.'} Write `{odd[0]}` in backticks"
    shown = text if len(text) <= 100 else text[:97] + "..."
    raise ValueError(f"in the formula {shown!r}: {why}")


def _unquoted(text: str) -> str:
    return re.sub("`[^`]*`", " ", text)


class _Parser:
    def __init__(self, known: Collection[str]) -> None:
        self._known = known
        self._words: list[str] = []

    def stand_in(self, token: re.Match[str]) -> str:
        if token["other"]:
            raise ValueError(_HINTS.get(token[0], f"{token[0]!r} has no meaning in a formula"))
        if token["sign"]:
            return _SIGNS.get(token[0], token[0])
        if token["tail"]:
            product = f"{token['number']} * {token['tail']}"
            raise ValueError(
                f"{token[0]!r} is no number. Write a product as {product}, "
                "and such a name in backticks"
            )
        if token["number"]:
            if not math.isfinite(value := float(token[0])):
                raise ValueError(f"the number {token[0][:30]} is too large")
            return repr(value)
        self._words.append(token["name"] or token["quoted"])
        return f"n{len(self._words) - 1}"

    def node(self, node: ast.expr, depth: int) -> Node:
        if depth > MAX_DEPTH:
            raise ValueError(f"it chains or nests over {MAX_DEPTH} operations: split it")

        def call(function: str, *arguments: ast.expr) -> Call:
            return Call(function, tuple(self.node(one, depth + 1) for one in arguments))

        match node:
            case ast.Constant(float(value)):
                return Number(value)
            case ast.Name(word):
                return self._name(self._words[int(word[1:])])
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.node(operand, depth + 1)
            case ast.UnaryOp(ast.USub(), operand):
                return call("negative", operand)
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return call(_OPERATORS[type(operator)], left, right)
            case ast.Call(ast.Name(word), arguments, []):
                return call(self._function(self._words[int(word[1:])], len(arguments)), *arguments)
            case ast.Call():
                raise ValueError("an operator is missing before a bracket: write a product with *")
            case ast.List(elements) if elements:
                return call("vector", *elements)
            case ast.Subscript(vector, place):
                if not re.fullmatch(r"-?\d+\.0", written := ast.unparse(place)):
                    raise ValueError("an element is chosen by a whole number, as in v[0] or v[-1]")
                return Call("element", (self.node(vector, depth + 1), Number(float(written))))
            case ast.Tuple():
                raise ValueError("a comma is out of place. Write numbers with a decimal point")
        raise ValueError("an operator or an operand is missing")

    def _name(self, word: str) -> Node:
        if word in self._known:
            return Name(word)
        # Keyboards have two signs for micro and for ohm, which look the same.
        plain = unicodedata.normalize("NFKC", word)
        alike = [name for name in self._known if unicodedata.normalize("NFKC", name) == plain]
        if len(alike) == 1:
            return Name(alike[0])
        if word in _CONSTANTS:
            return Number(_CONSTANTS[word])
        if word in FUNCTIONS:
            raise ValueError(f"{word} is a function: write {word}(...)")
        raise ValueError(f"unknown name {word!r}. {suggest(word, self._known)}")

    def _function(self, word: str, count: int) -> str:
        name = _SYNONYMS.get(word, word)
        if name != "^" and name not in FUNCTIONS:
            if word in self._known:
                raise ValueError(f"{word} is no function. Write a product as {word} * (...)")
            raise ValueError(f"unknown function {word!r}. {suggest(word, FUNCTIONS)}")
        arity = OPERATIONS[name].arity
        if count == 0 or arity not in (None, count):
            wanted = {None: "one argument or more", 1: "one argument", 2: "two arguments"}[arity]
            raise ValueError(f"{word} takes {wanted}; got {count}")
        return name


# Each name's coefficient, and under `None` the constant.
Affine: TypeAlias = dict[str | None, float]


def affine(node: Node, names: Mapping[str, Affine | None]) -> Affine | None:
    """Its coefficients, or `None` if it is not affine. `names` has the same for each name."""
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
