"""A fit's measurements, in the form in which they are drawn and listed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Series:
    """One measured quantity in one experiment, at the best fit.

    Attributes:
        x: The abscissae, such as times; where there are none, the residuals' positions.
        residuals: With their weights.
        measured, computed: `None` if only the residuals are known.
        curve_x, curve_y: The fitted model between the measurements, if that is known.
    """

    experiment: str
    name: str
    x_label: str
    x: Floats
    residuals: Floats
    measured: Floats | None = None
    computed: Floats | None = None
    curve_x: Floats | None = None
    curve_y: Floats | None = None

    @classmethod
    def bare(cls, residuals: Floats) -> "Series":
        return cls("", "", "position", np.arange(len(residuals), dtype=float), residuals)

    def to_json(self) -> dict[str, Any]:
        """What is not finite becomes `None`."""
        return {
            key: np.where(np.isfinite(one), one, np.array(None)).tolist() if np.ndim(one) else one
            for key, one in vars(self).items()
        }

    @classmethod
    def from_json(cls, entries: Mapping[str, Any]) -> "Series":
        items = entries.items()
        given: Any = {k: np.array(one, float) if isinstance(one, list) else one for k, one in items}
        return cls(**given)
