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
from peanopt._formats.operations import OPERATIONS, operate

_operate = inlined(operate)


def refuse_vectors(formula: Formula) -> None:
    """Raises `ValueError` if it uses a function that is not one of single numbers."""
    for node in formula.nodes():
        if isinstance(node, Call):
            operation = OPERATIONS[node.function]
            if operation.scalar is None or (operation.reduces and len(node.arguments) == 1):
                what = "[ ]" if node.function in ("vector", "element") else node.function
                raise ValueError(
                    f"in the formula {formula.text!r}: {what} takes a vector, "
                    "but here each name is one number"
                )


class RateLaws:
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
        scalar = OPERATIONS[function].scalar
        if isinstance(scalar, str):
            return self._node(parse(scalar, "ab").tree, dict(zip("ab", operands, strict=False)))
        assert scalar is not None
        row = scalar, operands[0], operands[-1]
        if row not in self._rows:
            self._rows[row] = self._new()
        return self._rows[row]

    def _new(self, value: float = 0.0) -> int:
        self._values.append(value)
        return len(self._values) - 1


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
