"""Rate laws that are formulas, as a tape of operations that gives their values and derivatives.

The derivatives are exact: each operation applies the chain rule (forward mode, as in Griewank and
Walther, "Evaluating derivatives", §3.1). The tape is data, so no formula is ever run as code.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import reduce

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.jit import compiled, inlined
from peanopt._formats.formulas import Call, Formula, Name, Node, Number, parse

_OPERATIONS = (
    *("+", "-", "*", "/", "^", "max", "atan2", "exp", "expm1", "log", "log1p", "abs"),
    *("sin", "cos", "asin", "tanh", "sign", "floor"),
)
(
    _ADD, _SUBTRACT, _MULTIPLY, _DIVIDE, _POWER, _MAX, _ATAN2, _EXP, _EXPM1, _LOG, _LOG1P, _ABS,
    _SIN, _COS, _ASIN, _TANH, _SIGN, _FLOOR,
) = range(len(_OPERATIONS))  # fmt: skip
_IDENTITIES = {
    "negative": "0 - a",
    "min": "-max(-a, -b)",
    "sum": "a + b",
    "hypot": "sqrt(a * a + b * b)",
    "sqrt": "a ^ 0.5",
    "cbrt": "sign(a) * abs(a) ^ (1 / 3)",
    "log10": "log(a) / log(10)",
    "log2": "log(a) / log(2)",
    "tan": "sin(a) / cos(a)",
    "acos": "pi / 2 - asin(a)",
    "atan": "atan2(a, 1)",
    "degrees": "a * 180 / pi",
    "radians": "a * pi / 180",
    "sinh": "(expm1(a) - expm1(-a)) / 2",
    "cosh": "(exp(a) + exp(-a)) / 2",
    "asinh": "log(a + hypot(a, 1))",
    "acosh": "log(a + sqrt(a * a - 1))",
    "atanh": "(log1p(a) - log1p(-a)) / 2",
    "ceil": "-floor(-a)",
    "round": "floor(a + 0.5)",
}


def refuse_vectors(formula: Formula) -> None:
    """Raises `ValueError` if it uses a function that is not one of single numbers."""
    for node in formula.nodes():
        if isinstance(node, Call):
            alone = node.function in ("max", "min", "sum") and len(node.arguments) == 1
            if alone or node.function not in (*_OPERATIONS, *_IDENTITIES):
                what = "[ ]" if node.function in ("vector", "element") else node.function
                raise ValueError(
                    f"in the formula {formula.text!r}: {what} takes a vector, "
                    "but here each name is one number"
                )


class Laws:
    """The registers hold the species, the time, and then numbers, inputs and operations' results.

    Attributes:
        tape: A row for each operation: what it is, and the registers of its result and operands.
        results: The register of each law.
    """

    def __init__(
        self,
        species: Sequence[str],
        laws: Sequence[tuple[Formula, Collection[str]]],
        signals: Mapping[str, Formula],
        times: Collection[str],
    ) -> None:
        """Each law comes with its reactants. `times` are the names that stand for the time."""
        self._values = [0.0] * (len(species) + 1)
        self._inputs: dict[str, int] = {}
        self._numbers: dict[float, int] = {}
        self._rows: dict[tuple[int, int, int], int] = {}
        self._signals = signals
        results = []
        for formula, reactants in laws:
            names = {name: i for i, name in enumerate(species)} | dict.fromkeys(times, len(species))
            # Else a solver could step over the end of a saturated reactant, and never notice.
            for name in reactants:
                names[name] = self._call("max", [names[name], self._node(Number(0.0), {})])
            results.append(self._node(formula.tree, names))
        self.results = np.array(results, np.int64)
        rows = [(kind, result, a, b) for (kind, a, b), result in self._rows.items()]
        self.tape = np.array(rows, np.int64).reshape(-1, 4)

    def registers(self, values: Mapping[str, float]) -> Floats:
        """New registers, given the values of parameters and the like."""
        registers = np.array(self._values)
        for name, register in self._inputs.items():
            registers[register] = values[name]
        return registers

    def _node(self, node: Node, names: dict[str, int]) -> int:
        if isinstance(node, Call):
            return self._call(node.function, [self._node(one, names) for one in node.arguments])
        if isinstance(node, Number):
            if node.value not in self._numbers:
                self._numbers[node.value] = self._new(node.value)
            return self._numbers[node.value]
        assert isinstance(node, Name)
        if node.name not in names and node.name in self._signals:
            names[node.name] = self._node(self._signals[node.name].tree, names)
        if node.name not in names and node.name not in self._inputs:
            self._inputs[node.name] = self._new()
        return names[node.name] if node.name in names else self._inputs[node.name]

    def _call(self, function: str, operands: list[int]) -> int:
        if len(operands) > 2:
            return reduce(lambda a, b: self._call(function, [a, b]), operands)
        if function in _IDENTITIES:
            tree = parse(_IDENTITIES[function], "ab").tree
            return self._node(tree, dict(zip("ab", operands, strict=False)))
        row = _OPERATIONS.index(function), operands[0], operands[-1]
        if row not in self._rows:
            self._rows[row] = self._new()
        return self._rows[row]

    def _new(self, value: float = 0.0) -> int:
        self._values.append(value)
        return len(self._values) - 1


@inlined
def _operate(kind: int, a: float, b: float) -> tuple[float, float, float]:
    """The result, and its derivatives by a and by b."""
    if kind == _ADD:
        return a + b, 1.0, 1.0
    if kind == _SUBTRACT:
        return a - b, 1.0, -1.0
    if kind == _MULTIPLY:
        return a * b, b, a
    if kind == _DIVIDE:
        return a / b, 1 / b, -a / b / b
    if kind == _POWER:
        if a < 0 and b != np.floor(b):  # The solver's small errors around 0 must not end it.
            return 0.0, 0.0, 0.0
        return a**b, b * a ** (b - 1), a**b * math.log(a) if a > 0 else 0.0
    if kind == _MAX:
        return (b, 0.0, 1.0) if a < b else (a, 1.0, 0.0)
    if kind == _ATAN2:
        return math.atan2(a, b), b / (a * a + b * b), -a / (a * a + b * b)
    if kind == _EXP:
        return math.exp(a), math.exp(a), 0.0
    if kind == _EXPM1:
        return math.expm1(a), math.exp(a), 0.0
    if kind == _LOG:
        return math.log(a), 1 / a, 0.0
    if kind == _LOG1P:
        return math.log1p(a), 1 / (1 + a), 0.0
    if kind == _ABS:
        return abs(a), np.sign(a), 0.0
    if kind == _SIN:
        return math.sin(a), math.cos(a), 0.0
    if kind == _COS:
        return math.cos(a), -math.sin(a), 0.0
    if kind == _ASIN:
        return math.asin(a), 1 / math.sqrt(1 - a * a), 0.0
    if kind == _TANH:
        return math.tanh(a), 1 - math.tanh(a) ** 2, 0.0
    return np.sign(a) if kind == _SIGN else np.floor(a), 0.0, 0.0


@compiled
def evaluate(y: Floats, t: float, tape: Ints, registers: Floats, derivatives: Floats) -> None:
    """Fill the registers, and each one's row of `derivatives` by the species, if it has columns."""
    for i in range(len(y)):
        registers[i] = y[i]
    registers[len(y)] = t
    for row in range(len(tape)):
        result, a, b = tape[row, 1], tape[row, 2], tape[row, 3]
        registers[result], by_a, by_b = _operate(tape[row, 0], registers[a], registers[b])
        # A root's slope at 0 is infinite, and the solver does better with none.
        by_a, by_b = by_a if math.isfinite(by_a) else 0.0, by_b if math.isfinite(by_b) else 0.0
        for i in range(derivatives.shape[1]):
            derivatives[result, i] = by_a * derivatives[a, i] + by_b * derivatives[b, i]
