"""NIST's 27 nonlinear regressions (Statistical Reference Datasets), as searches with no start."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from peanopt._formats.formulas import Formula, parse

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data" / "nist"


@dataclass(frozen=True, eq=False)
class Regression:
    """Its variables are the parameters' sizes. Each has the sign of its certified value."""

    name: str
    formula: Formula
    predictors: dict[str, np.ndarray]
    measured: np.ndarray
    starts: np.ndarray  # A row for each of the two.
    certified: np.ndarray
    errors: np.ndarray
    sum_of_squares: float

    @property
    def goal(self) -> float:
        """Within 0.01% of the certified sum. Lanczos1 has no noise, and so a goal of its own."""
        return max(1.0001 * self.sum_of_squares, 1e-18)

    def residuals(self, sizes: np.ndarray) -> np.ndarray:
        values = {f"b{i}": b for i, b in enumerate(np.sign(self.certified) * sizes, 1)}
        return self.formula(values | self.predictors) - self.measured

    def bounds(self, seed: int) -> np.ndarray:
        """From 0.5 to 1.5 decades beyond both starts, so that the centre gives nothing away."""
        random = np.random.default_rng([seed, *self.name.encode()])
        below, above = 10 ** random.uniform(0.5, 1.5, (2, len(self.certified)))
        starts, best = np.abs(self.starts), np.abs(self.certified)
        low = np.minimum(starts.min(axis=0) / below, best / 2)
        return np.column_stack([low, np.maximum(starts.max(axis=0) * above, best * 2)])


def read(path: Path) -> Regression:
    text = path.read_text()
    left, right = re.search(r"^ +(y|log\[y\]) += (.*?)\+ +e\s*$", text, re.S | re.M).groups()
    rows = np.array([row.split() for row in re.findall(r"^ +b\d+ =(.*)", text, re.M)], float)
    header, *lines = text[text.rindex("Data:") + 5 :].strip().splitlines()
    columns = dict(zip(header.split(), np.loadtxt(lines).T, strict=True))
    measured = columns.pop("y")
    names = [*columns, *(f"b{i + 1}" for i in range(len(rows)))]
    return Regression(
        path.stem,
        parse(right.replace("[", "(").replace("]", ")"), names),
        columns,
        measured if left == "y" else np.log(measured),
        rows[:, :2].T,
        rows[:, 2],
        rows[:, 3],
        float(re.search(r"Residual Sum of Squares: +(\S+)", text)[1]),
    )


def every(folder: Path = FOLDER) -> list[Regression]:
    return [read(path) for path in sorted(folder.glob("*.dat"))]
