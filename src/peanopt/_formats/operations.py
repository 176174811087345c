"""The operators and functions of formulas: on NumPy's arrays, and compiled for rate laws."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

(
    _ADD, _SUBTRACT, _MULTIPLY, _DIVIDE, _POWER, _MAX, _ATAN2, _EXP, _EXPM1, _LOG, _LOG1P, _ABS,
    _SIN, _COS, _ASIN, _TANH, _ASINH, _SIGN, _FLOOR,
) = range(19)  # fmt: skip
_ALMOST_HALF = math.nextafter(0.5, 0)  # With 0.5 itself, the sum may round up where it must not.


class Operation(NamedTuple):
    """An operator or a function.

    Attributes:
        apply: On numbers and vectors.
        scalar: On single numbers, in compiled code: its opcode for `operate`, or a formula of `a`
            and `b` in other operations. `None` if it needs a vector.
        arity: `None` for one argument or more.
        reduces: Given one vector, it gives a number.
    """

    apply: Callable[..., Any]
    scalar: int | str | None
    arity: int | None = 1
    reduces: bool = False


def _folding(pair: np.ufunc, scalar: int | str) -> Operation:
    """Over the elements of a single argument, or else across the arguments."""

    def apply(*arguments: Any) -> Any:
        return reduce(pair, arguments) if arguments[1:] else pair.reduce(np.ravel(*arguments))

    return Operation(apply, scalar, None, reduces=True)


def _element(vector: Any, place: float) -> Any:
    if np.ndim(vector) == 0 or not -len(vector) <= place < len(vector):
        held = f"a vector of {len(vector)}" if np.ndim(vector) else "a single number"
        raise IndexError(f"there is no element [{place:g}] in {held}; the first is [0]")
    return vector[int(place)]


def _round(a: Any) -> Any:
    """Halves go away from zero, as in spreadsheets, C and Fortran, and not to the even number."""
    return np.sign(a) * np.floor(np.abs(a) + _ALMOST_HALF)


FUNCTIONS = {
    "abs": Operation(np.abs, _ABS),
    "sqrt": Operation(np.sqrt, "a ^ 0.5"),
    "cbrt": Operation(np.cbrt, "sign(a) * abs(a) ^ (1 / 3)"),
    "exp": Operation(np.exp, _EXP),
    "expm1": Operation(np.expm1, _EXPM1),
    "log": Operation(np.log, _LOG),
    "log10": Operation(np.log10, "log(a) / log(10)"),
    "log2": Operation(np.log2, "log(a) / log(2)"),
    "log1p": Operation(np.log1p, _LOG1P),
    "sin": Operation(np.sin, _SIN),
    "cos": Operation(np.cos, _COS),
    "tan": Operation(np.tan, "sin(a) / cos(a)"),
    "asin": Operation(np.asin, _ASIN),
    "acos": Operation(np.acos, "pi / 2 - asin(a)"),
    "atan": Operation(np.atan, "atan2(a, 1)"),
    "degrees": Operation(np.degrees, "a * 180 / pi"),
    "radians": Operation(np.radians, "a * pi / 180"),
    "sinh": Operation(np.sinh, "(expm1(a) - expm1(-a)) / 2"),
    "cosh": Operation(np.cosh, "(exp(a) + exp(-a)) / 2"),
    "tanh": Operation(np.tanh, _TANH),
    "asinh": Operation(np.asinh, _ASINH),
    "acosh": Operation(np.acosh, "log(a + sqrt(a * a - 1))"),
    "atanh": Operation(np.atanh, "(log1p(a) - log1p(-a)) / 2"),
    "sign": Operation(np.sign, _SIGN),
    "floor": Operation(np.floor, _FLOOR),
    "ceil": Operation(np.ceil, "-floor(-a)"),
    "round": Operation(_round, f"sign(a) * floor(abs(a) + {_ALMOST_HALF!r})"),
    "atan2": Operation(np.atan2, _ATAN2, 2),
    "hypot": Operation(np.hypot, "sqrt(a * a + b * b)", 2),
    "max": _folding(np.maximum, _MAX),
    "min": _folding(np.minimum, "-max(-a, -b)"),
    "sum": _folding(np.add, _ADD),
    "mean": Operation(np.mean, None, reduces=True),
    "std": Operation(np.std, None, reduces=True),
    "norm": Operation(np.linalg.norm, None, reduces=True),
    "len": Operation(lambda vector: np.float64(np.size(vector)), None, reduces=True),
}
OPERATIONS = FUNCTIONS | {
    "+": Operation(np.add, _ADD, 2),
    "-": Operation(np.subtract, _SUBTRACT, 2),
    "*": Operation(np.multiply, _MULTIPLY, 2),
    "/": Operation(np.divide, _DIVIDE, 2),
    "^": Operation(np.power, _POWER, 2),
    "negative": Operation(np.negative, "0 - a"),
    "element": Operation(_element, None, 2, reduces=True),
    "vector": Operation(lambda *parts: np.hstack(parts), None, None),
}


def operate(opcode: int, a: float, b: float) -> tuple[float, float, float]:
    """The result, and its derivatives by a and by b.

    Its caller compiles it, since workers import this module and must not import Numba.
    """
    if opcode == _ADD:
        return a + b, 1.0, 1.0
    if opcode == _SUBTRACT:
        return a - b, 1.0, -1.0
    if opcode == _MULTIPLY:
        return a * b, b, a
    if opcode == _DIVIDE:
        return a / b, 1 / b, -a / b / b
    if opcode == _POWER:
        if a < 0 and b != np.floor(b):  # An ODE solver's small errors around 0 must not end it.
            return 0.0, 0.0, 0.0
        return a**b, b * a ** (b - 1), a**b * math.log(a) if a > 0 else 0.0
    if opcode == _MAX:
        return (b, 0.0, 1.0) if a < b else (a, 1.0, 0.0)
    if opcode == _ATAN2:
        return math.atan2(a, b), b / (a * a + b * b), -a / (a * a + b * b)
    if opcode == _EXP:
        return math.exp(a), math.exp(a), 0.0
    if opcode == _EXPM1:
        return math.expm1(a), math.exp(a), 0.0
    if opcode == _LOG:
        return math.log(a), 1 / a, 0.0
    if opcode == _LOG1P:
        return math.log1p(a), 1 / (1 + a), 0.0
    if opcode == _ABS:
        return abs(a), np.sign(a), 0.0
    if opcode == _SIN:
        return math.sin(a), math.cos(a), 0.0
    if opcode == _COS:
        return math.cos(a), -math.sin(a), 0.0
    if opcode == _ASIN:
        return math.asin(a), 1 / math.sqrt(1 - a * a), 0.0
    if opcode == _TANH:
        return math.tanh(a), 1 - math.tanh(a) ** 2, 0.0
    if opcode == _ASINH:
        return math.asinh(a), 1 / math.hypot(a, 1), 0.0
    return np.sign(a) if opcode == _SIGN else np.floor(a), 0.0, 0.0
