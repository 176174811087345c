"""Operating characteristics: the share of problems that are solved within each cost."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def style(label: str) -> dict[str, Any]:
    """The arguments that label a curve, and make ours stand out among the peers'."""
    return {"label": label} | ({"color": "black", "linewidth": 2.5} if label == "peanopt" else {})


def characteristics(panels: Mapping[str, Mapping[str, Any]], cost: str) -> Any:
    """A figure with a panel for each title, and in it a curve for each label's costs.

    The cost of an unsolved problem is infinite.
    """
    from matplotlib.figure import Figure

    figure = Figure(figsize=(2 + 4.5 * len(panels), 3.6))
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for panel, (title, curves) in zip(row, panels.items(), strict=True):
        every = np.concatenate([np.ravel(costs) for costs in curves.values()])
        finite = every[np.isfinite(every)]
        budgets = np.geomspace(0.9 * finite.min(), 1.1 * finite.max(), 400)
        for label, costs in curves.items():
            solved = (np.ravel(costs) <= budgets[:, None]).mean(axis=1)
            panel.semilogx(budgets, solved, **style(label))
        panel.set(title=title, xlabel=cost)
    row[0].set_ylabel("Share of functions solved")
    row[-1].legend(fontsize=7)
    return figure
