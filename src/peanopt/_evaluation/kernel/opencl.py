"""Devices by way of pyopencl."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, cached_property
from typing import Any

import numpy as np
import pyopencl as cl
from numpy.typing import NDArray

from peanopt._core.arrays import Floats
from peanopt._evaluation.kernel.devices import BuildError, Device, padded
from peanopt._evaluation.kernel.source import ENTRY

_KINDS = {"gpu": cl.device_type.GPU, "cpu": cl.device_type.CPU}
_KINDS["accelerator"] = cl.device_type.ACCELERATOR


class _OpenCL(Device):
    def __init__(self, device: Any) -> None:
        kind = next((name for name, bit in _KINDS.items() if device.type & bit), "other")
        float64 = "cl_khr_fp64" in device.extensions.split()
        super().__init__(device.name, device.platform.name, kind, float64, device.max_compute_units)
        self._device = device

    @cached_property
    def _context(self) -> Any:  # In Intel's driver a queue does not keep its context alive.
        return cl.Context([self._device])

    @cached_property
    def _queue(self) -> Any:
        return cl.CommandQueue(self._context)

    def build(self, program: str) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", cl.CompilerWarning)  # Some report each success.
                unbuilt: Any = cl.Program(self._context, program)
                built = unbuilt.build(cache_dir=False)  # Drivers keep their own caches.
        except cl.Error as error:
            raise BuildError(str(error)) from None
        return cl.Kernel(built, ENTRY)

    def upload(self, array: NDArray[Any]) -> Any:
        flags = cl.mem_flags.READ_ONLY | cl.mem_flags.COPY_HOST_PTR
        return cl.Buffer(self._context, flags, hostbuf=array)

    def launch(self, kernel: Any, x: Floats, values: Floats, buffers: Sequence[Any]) -> None:
        most = kernel.get_work_group_info(cl.kernel_work_group_info.WORK_GROUP_SIZE, self._device)
        group = min(self.group(len(x)), most)
        found = cl.Buffer(self._context, cl.mem_flags.WRITE_ONLY, values.nbytes)
        arguments = np.int32(len(x)), self.upload(x), found, *buffers
        for place, argument in enumerate(arguments):
            kernel.set_arg(place, argument)
        cl.enqueue_nd_range_kernel(self._queue, kernel, (padded(len(x), group),), (group,))
        cl.enqueue_copy(self._queue, values, found)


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
