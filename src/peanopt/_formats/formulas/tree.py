"""A parsed formula, and its value."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from peanopt._core.arrays import Floats

Value: TypeAlias = float | Floats


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Call:
    """`function` is a key of `OPERATORS` or of `FUNCTIONS`."""

    function: str
    arguments: tuple["Node", ...]


Node: TypeAlias = Number | Name | Call


class Function(NamedTuple):
    apply: Callable[..., Any]
    arity: int | None = 1  # `None` for one argument or more.
    reduces: bool = False  # Given one vector, it gives a number.


def _folding(pair: np.ufunc) -> Function:
    """Over the elements of a single argument, or else across the arguments."""

    def apply(*arguments: Any) -> Any:
        return reduce(pair, arguments) if arguments[1:] else pair.reduce(np.ravel(*arguments))

    return Function(apply, None, reduces=True)


def _element(vector: Any, place: float) -> Any:
    if np.ndim(vector) == 0 or not -len(vector) <= place < len(vector):
        held = f"a vector of {len(vector)}" if np.ndim(vector) else "a single number"
        raise IndexError(f"there is no element [{place:g}] in {held}; the first is [0]")
    return vector[int(place)]


OPERATORS: dict[str, Function] = {
    "+": Function(np.add, 2),
    "-": Function(np.subtract, 2),
    "*": Function(np.multiply, 2),
    "/": Function(np.divide, 2),
    "^": Function(np.power, 2),
    "negative": Function(np.negative),
    "element": Function(_element, 2, reduces=True),
    "vector": Function(lambda *parts: np.hstack(parts), None),
}
FUNCTIONS: dict[str, Function] = {
    **{
        name: Function(getattr(np, name))
        for name in (
            *("abs", "sqrt", "cbrt", "exp", "expm1", "log", "log10", "log2", "log1p"),
            *("sin", "cos", "tan", "asin", "acos", "atan", "degrees", "radians"),
            *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
            *("sign", "floor", "ceil", "round"),
        )
    },
    "atan2": Function(np.arctan2, 2),
    "hypot": Function(np.hypot, 2),
    "max": _folding(np.maximum),
    "min": _folding(np.minimum),
    "sum": _folding(np.add),
    "mean": Function(np.mean, reduces=True),
    "std": Function(np.std, reduces=True),
    "norm": Function(np.linalg.norm, reduces=True),
    "len": Function(lambda vector: np.float64(np.size(vector)), reduces=True),
}
_LONGEST = 1_000_000  # Outputs that each double the last would fill the memory.
_EVERY = OPERATORS | FUNCTIONS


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

    def __call__(self, values: Mapping[str, Any]) -> Value:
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
    if node.function == "vector" and sum(map(np.size, arguments)) > _LONGEST:
        raise ValueError(f"a vector may have at most {_LONGEST:,} elements")
    try:
        return _EVERY[node.function].apply(*arguments)
    except IndexError as error:
        raise ValueError(str(error)) from None
    except ValueError:
        sizes = " and ".join(str(np.size(one)) for one in arguments if np.ndim(one))
        raise ValueError(f"{node.function} cannot take vectors of {sizes} elements") from None
