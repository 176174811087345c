"""A kernel on its device: the buffers that it keeps, and the launches that make up a call."""

import math
from collections.abc import Generator, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peanopt._core.arrays import Floats, Ints
from peanopt._evaluation.kernel import devices
from peanopt._evaluation.kernel.program import EntryPoint, compose
from peanopt._evaluation.kernel.sizes import LaunchSize
from peanopt._evaluation.kernel.source import KernelSource

_MOST_NUMBERS = 2**22  # In a buffer of points, sums or values. A larger call is made in slices.
_POINTS, _SUMS, _VALUES = range(3)  # The first buffers. Those of the parameters follow.


class BuiltKernel:
    """A program for one number of variables. Calls may overlap, also from several threads."""

    def __init__(
        self,
        device: devices.Device,
        code: KernelSource,
        variables: int,
        data: Sequence[NDArray[Any]],
    ) -> None:
        self.device, self.n_constraints = device, code.n_constraints
        width = device.vector_width
        queue = self._compile(code, variables, width, shared=width > 1)
        limits = [queue.largest_group(entry.name) for entry in self.entries]
        if any(entry.group > most for entry, most in zip(self.entries, limits, strict=True)):
            queue = self._compile(code, variables, min(width, *limits), shared=False)
        self._data = [device.upload(array) for array in data]
        self.idle = [_Stream(queue, self._data)]
        # A CPU is never reset, so its launches need not leave any core idle.
        least = device.units if device.kind == "cpu" else 1
        self.sizes = {entry.name: LaunchSize(least) for entry in self.entries}

    def start(self, x: Floats, further: Sequence[NDArray[Any]]) -> "DeviceCall":
        """Begin a call at the rows of `x`, which must stay as they are until its end."""
        try:
            stream = self.idle.pop()
        except IndexError:
            stream = _Stream(self._queue(), self._data)
        return DeviceCall(self, stream, x, further)

    def _compile(
        self, code: KernelSource, variables: int, group: int, shared: bool
    ) -> devices.CommandQueue:
        text, self.entries = compose(code, variables, group, shared)
        self._program = devices.build(self.device, text)
        return self._queue()

    def _queue(self) -> devices.CommandQueue:
        return self.device.queue(self._program, [entry.name for entry in self.entries])


class _Stream:
    """A queue with buffers of its own, which serve one call after another."""

    def __init__(self, queue: devices.CommandQueue, data: Sequence[Any]) -> None:
        self.queue, self._data = queue, data
        self.buffers: dict[int, Any] = {}
        self._room: dict[int, int] = {}

    def load(self, x: Floats, sums: int, values: int, further: Sequence[NDArray[Any]]) -> None:
        """Send the points and the further parameters, with room for so many sums and values."""
        needs = [x.nbytes, 8 * sums, 8 * values, *(array.nbytes for array in further)]
        if short := [place for place, need in enumerate(needs) if need > self._room.get(place, 0)]:
            for place in short:
                # With no room to spare for a parameter, whose size in constant memory is limited.
                size = needs[place] if place > _VALUES else 1 << (needs[place] - 1).bit_length()
                self.buffers[place], self._room[place] = self.queue.allocate(size), size
            own = [self.buffers[place] for place in range(len(needs))]
            self.queue.bind([*own[: _VALUES + 1], *self._data, *own[_VALUES + 1 :]])
        self.queue.write(self.buffers[_POINTS], x)
        for place, array in enumerate(further, _VALUES + 1):
            self.queue.write(self.buffers[place], array)


class DeviceCall:
    """Points under way on a device. It must end by `result` or `abandon`.

    The constraints are checked at once. Only the points that meet them go to the objective, so a
    launch's time never depends on how many of its points were feasible.

    Attributes:
        launches: The seconds of each finished launch, and its share of its kernel's work groups.
    """

    def __init__(
        self, built: BuiltKernel, stream: _Stream, x: Floats, further: Sequence[NDArray[Any]]
    ) -> None:
        self._built, self._stream, self._further = built, stream, further
        self.launches: list[tuple[float, float]] = []
        self._running: list[tuple[EntryPoint, int, int, Any]] = []
        self._values = np.full((len(x), 1 + built.n_constraints), math.nan)
        self._steps = self._evaluate(x)
        next(self._steps, None)

    def result(self) -> Floats:
        """A row for each point: its value and its constraints, or NaN where not reached."""
        for _ in self._steps:
            pass
        return self._values

    def abandon(self) -> None:
        """Launch no more, and wait for the launch that is running."""
        self._steps.close()

    def _evaluate(self, x: Floats) -> Generator[None, None, None]:
        """It pauses wherever it would wait for the objective."""
        entries = self._built.entries
        passed: slice | Ints = slice(None)
        try:
            if width := self._built.n_constraints:
                checked = np.empty((len(x), width))
                for _ in self._compute(entries[:1], x, checked):
                    pass
                self._values[:, 1:] = checked
                passed = np.flatnonzero(((checked <= 0) & (checked > -math.inf)).all(axis=1))
                entries, x = entries[1:], x[passed]
            found = np.empty((len(x), 1))
            yield from self._compute(entries, x, found)
            self._values[passed, :1] = found
        except BaseException:
            self._stream.queue.finish()  # No buffer may be freed while it is in use.
            raise
        self._built.idle.append(self._stream)

    def _compute(self, entries: Sequence[EntryPoint], x: Floats, values: Floats) -> Iterator[None]:
        """Run these kernels in turn, and fill the rows of `values`."""
        stream, blocks = self._stream, entries[0].per_point
        most = max(_MOST_NUMBERS // max(x.shape[1], values.shape[1], blocks), 1)
        for first in range(0, len(x), most):
            points, found = x[first : first + most], values[first : first + most]
            stream.load(points, len(points) * blocks, found.size, self._further)
            for entry in entries:
                yield from self._launch(entry, len(points))
            yield
            stream.queue.read(stream.buffers[_VALUES], found)
            self._measure()

    def _launch(self, entry: EntryPoint, count: int) -> Iterator[None]:
        """Launch all of a kernel's work groups. Each launch but the last sizes the next."""
        done, total, size = 0, entry.groups(count), self._built.sizes[entry.name]
        while done < total:
            if done:
                yield
                self._measure()
            groups = min(size.groups, total - done)
            first = done * entry.per_group
            event = self._stream.queue.launch(entry.name, first, count, groups, entry.group)
            self._running.append((entry, groups, total, event))
            done += groups

    def _measure(self) -> None:
        for entry, groups, total, event in self._running:
            seconds = self._stream.queue.seconds(event)
            self._built.sizes[entry.name].observe(groups, seconds)
            self.launches.append((seconds, groups / total))
        self._running.clear()
