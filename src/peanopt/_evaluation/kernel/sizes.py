"""How much a device gets at once: the work groups of a launch, and the points of a batch.

Every rule that reads the device's clock is here. A launch's size changes no value and no trial.
"""

import math
from collections.abc import Sequence

from peanopt._evaluation.kernel.devices import Device

# A GPU that drives a display is reset after a launch of 2 s. With this aim, points may become eight
# times as costly from one launch to the next.
_LAUNCH_SECONDS = 0.25
_GROWTH = 4  # A short launch is mostly overhead, so it says little of a much larger one.
_OVER_LATENCY = 1.5

_USUAL_BATCH, _LARGEST_BATCH = 1024, 65_536
_CPU_BATCH, _CPU_BATCH_PER_UNIT = 256, 32
# Terms in a batch, for each compute unit. The first take a few milliseconds, and so hide the fixed
# cost of an iteration. With fewer than the second, the device is too quick to be worth overlapping.
_AMPLE_TERMS, _OVERLAP_TERMS = 2**21, 2**17
_SEARCH_SECONDS = 3e-6  # About what the default method spends on a trial in a large batch.
# The fewest batches in a budget: at the start, and after a batch has grown.
_ROUNDS, _GROWN_ROUNDS = 16, 64
_SMALLEST_CUT = 16  # Points. No budget makes a batch smaller.


class LaunchSize:
    """The most work groups in a launch of one kernel. It starts at `least`, and follows their time.

    No launch is shorter than the smallest one, whose time is the kernel's latency. If that is
    already near the aim or beyond it, the aim is raised, since cutting would only idle the device.
    """

    def __init__(self, least: int) -> None:
        self.groups = self._least = least
        self._latency = 0.0

    def observe(self, groups: int, seconds: float) -> None:
        """Take in that a launch of so many groups took so long."""
        least = self._least
        if groups <= least:
            self._latency = max(self._latency, seconds)
        aim = max(_LAUNCH_SECONDS, _OVER_LATENCY * self._latency)
        fitting = min(groups * aim / max(seconds, 1e-9), _GROWTH * groups)
        size = max(math.floor(fitting / least + 0.51), 1) * least  # So that 1.5 groups are 2.
        self.groups = size if seconds > aim else max(size, self.groups)


def first_batch(device: Device, terms: int | None, budget: float) -> int:
    """The default batch for a run of `budget` trials. It does not depend on timing.

    A search needs many rounds whatever their size, so points beyond those that keep the device busy
    only make each round longer.
    """
    size = _USUAL_BATCH
    if device.kind == "cpu":
        size = min(max(_CPU_BATCH_PER_UNIT * device.units, _CPU_BATCH), size)
    if terms is not None:
        size = min(size, _power_of_two(_AMPLE_TERMS * device.units / terms))
    if budget < _ROUNDS * size:
        size = min(size, max(_power_of_two(budget / _ROUNDS), _SMALLEST_CUT))
    return size


class BatchSize:
    """How many `points` a run keeps under way on a GPU, and whether in two halves that `overlap`.

    With `terms`, both are settled from the start. Otherwise a point is one thread, and only time
    tells how many more a launch can take for free. The batch then grows fourfold while the device
    takes longer over it than the search does, and steps back once that slows a launch down.
    """

    def __init__(self, device: Device, terms: int | None, points: int, budget: float) -> None:
        self.points, self.settled = points, terms is not None
        self.overlap = points > 1 and points * (terms or 0) >= _OVERLAP_TERMS * device.units
        self._most = min(_LARGEST_BATCH, budget / _GROWN_ROUNDS)
        self._first: float | None = None  # The seconds of a launch, before any growth.

    def observe(self, launches: Sequence[tuple[float, float]]) -> None:
        """Take in the launches of a whole batch: the seconds of each, and its share of the work."""
        seconds = max(seconds for seconds, _ in launches)
        slow = seconds >= _SEARCH_SECONDS * self.points
        if self._first is not None and seconds > 2 * self._first:
            self.points //= _GROWTH
        elif slow and _GROWTH * self.points <= self._most:
            # Smaller launches do not show whether this batch has filled the device.
            if any(share > 0.5 and 2 * own >= seconds for own, share in launches):
                self._first = self._first or seconds
                self.points *= _GROWTH
            return
        self.settled, self.overlap = True, slow or self._first is not None


def _power_of_two(size: float) -> int:
    """The greatest that is at most `size`, or 1."""
    return 1 << max(int(size).bit_length() - 1, 0)
