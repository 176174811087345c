"""From the text of a formula to its tree.

Python's parser finds the structure, but sees only numbers, signs and stand-ins for the names. So
a name may be a keyword, or hold any character, and no other syntax of Python can get in.
"""

import ast
import math
import re
import unicodedata
import warnings
from collections.abc import Collection

from peanopt._core.errors import suggest
from peanopt._formats.formulas.tree import FUNCTIONS, Call, Formula, Name, Node, Number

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


def parse(text: str, known: Collection[str]) -> Formula:
    """The formula, whose names must be among those `known`. These hide `pi` and `e`.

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
        arity = 2 if name == "^" else FUNCTIONS[name].arity
        if count == 0 or arity not in (None, count):
            wanted = {None: "one argument or more", 1: "one argument", 2: "two arguments"}[arity]
            raise ValueError(f"{word} takes {wanted}; got {count}")
        return name
