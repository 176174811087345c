"""Devices by way of pyopencl."""

import struct
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, cached_property
from typing import Any

import pyopencl as cl
from numpy.typing import NDArray

from peanopt._evaluation.kernel.devices import BuildError, CommandQueue, Device

_KINDS = {"gpu": cl.device_type.GPU, "cpu": cl.device_type.CPU}
_KINDS["accelerator"] = cl.device_type.ACCELERATOR


class _OpenCLQueue(CommandQueue):
    def __init__(self, context: Any, built: Any, entries: Sequence[str]) -> None:
        self._context = context
        self._queue = cl.CommandQueue(
            context, properties=cl.command_queue_properties.PROFILING_ENABLE
        )
        # Its own kernel objects, since each holds its arguments.
        self._kernels: dict[str, Any] = {entry: cl.Kernel(built, entry) for entry in entries}
        self._writes: list[Any] = []  # To drop such an event waits for its copy.

    def largest_group(self, entry: str) -> int:
        asked = cl.kernel_work_group_info.WORK_GROUP_SIZE
        return self._kernels[entry].get_work_group_info(asked, self._queue.device)

    def allocate(self, size: int) -> Any:
        return cl.Buffer(self._context, cl.mem_flags.READ_WRITE, size)

    def bind(self, buffers: Sequence[Any]) -> None:
        for kernel in self._kernels.values():
            for place, buffer in enumerate(buffers, 2):
                kernel.set_arg(place, buffer)

    def write(self, buffer: Any, array: NDArray[Any]) -> None:
        self._writes.append(cl.enqueue_copy(self._queue, buffer, array, is_blocking=False))

    def launch(self, entry: str, first: int, count: int, groups: int, group: int) -> Any:
        kernel = self._kernels[entry]
        kernel.set_arg(0, struct.pack("i", first))
        kernel.set_arg(1, struct.pack("i", count))
        event = cl.enqueue_nd_range_kernel(self._queue, kernel, (groups * group,), (group,))
        self._queue.flush()  # Otherwise a driver may hold it back until the next wait.
        return event

    def seconds(self, event: Any) -> float:
        event.wait()
        begun = event.get_profiling_info(cl.profiling_info.START)
        return 1e-9 * (event.get_profiling_info(cl.profiling_info.END) - begun)

    def read(self, buffer: Any, array: NDArray[Any]) -> None:
        cl.enqueue_copy(self._queue, array, buffer)
        self._writes.clear()

    def finish(self) -> None:
        self._queue.finish()
        self._writes.clear()


class _OpenCL(Device):
    def __init__(self, device: Any) -> None:
        kind = next((name for name, bit in _KINDS.items() if device.type & bit), "other")
        float64 = "cl_khr_fp64" in device.extensions.split()
        super().__init__(device.name, device.platform.name, kind, float64, device.max_compute_units)
        self._device = device

    @cached_property
    def _context(self) -> Any:  # In Intel's driver a queue does not keep its context alive.
        return cl.Context([self._device])

    def build(self, program: str) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", cl.CompilerWarning)  # Some report each success.
                unbuilt: Any = cl.Program(self._context, program)
                return unbuilt.build(cache_dir=False)  # Drivers keep their own caches.
        except cl.Error as error:
            raise BuildError(str(error)) from None

    def upload(self, array: NDArray[Any]) -> Any:
        flags = cl.mem_flags.READ_ONLY | cl.mem_flags.COPY_HOST_PTR
        return cl.Buffer(self._context, flags, hostbuf=array)

    def queue(self, built: Any, entries: Sequence[str]) -> CommandQueue:
        return _OpenCLQueue(self._context, built, entries)


@cache
def devices() -> list[Device]:
    found: list[Device] = []
    with suppress(cl.Error):  # To have no driver is an error here, as is a driver with no device.
        for platform in cl.get_platforms():
            with suppress(cl.Error):
                found += map(_OpenCL, platform.get_devices())
    return found


def adopt(given: Any) -> Device:
    if not isinstance(given, cl.Device):
        raise TypeError(
            f'device must be "gpu", "cpu", part of a name, a number or a pyopencl.Device; '
            f"got {given!r}"
        )
    return _OpenCL(given)
