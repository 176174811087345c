"""The table `[simulation]` as an objective. It gives raw outputs, which the run then scores."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from peanopt._evaluation.programs.collecting import Collected, from_dict
from peanopt._evaluation.programs.command import Command
from peanopt._evaluation.programs.function import Function
from peanopt._evaluation.returns import Detailed
from peanopt._formats.outputs.reading import Reading


@dataclass(frozen=True)
class Simulation:
    step: Command | Function
    readings: tuple[Reading, ...]

    def collect(self, x: Mapping[str, Any], *args: Any) -> Collected:
        """Raises `TrialFailed` if the program does not end normally."""
        if isinstance(self.step, Command):
            return self.step(x)
        return from_dict(self.readings, self.step(x, *args), self.step.reference)

    def __call__(self, x: Mapping[str, Any], *args: Any) -> Detailed:
        found = self.collect(x, *args)
        lacks = {"missing": list(found.missing), "searched": found.searched}
        info = found.info | lacks if found.missing else {}
        return Detailed(math.nan, info=info, outputs=found.values, error=found.error)
