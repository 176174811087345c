"""What a suite is given, and the Markdown that it gives back."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Options:
    quick: bool  # A few seconds' worth, which shows only that the suite runs.
    jobs: int  # Processes for suites that count trials. Those that measure time use one.
    folder: Path  # Of the page.

    def figure(self, figure: Any, name: str, caption: str) -> str:
        """Save a Matplotlib figure beside the page, and return the Markdown that shows it."""
        path = self.folder / "figures" / f"{name}.png"
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=100, bbox_inches="tight", metadata={"Software": None})
        return f"![{caption}](figures/{name}.png)"


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """A table whose first column names the rows. Floats get three significant digits."""
    lines = [header, ["---"] + ["--:"] * (len(header) - 1), *rows]
    return "\n".join(f"| {' | '.join(map(cell, line))} |" for line in lines)


def cell(value: object) -> str:
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        if math.isnan(value):
            return "–"
        return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:#.3g}"
    return str(value)


def geometric_mean(values: Iterable[float]) -> float:
    logs = [math.log(value) for value in values]
    return math.exp(sum(logs) / len(logs))
