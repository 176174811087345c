"""oneAPI's SYCL queues, by way of dpctl. Only those of its OpenCL backend build from source."""

import ctypes
import sys
from collections.abc import Sequence
from contextlib import suppress
from ctypes import byref, c_char_p, c_size_t, c_uint, c_uint64, c_void_p
from functools import cache, cached_property
from importlib import import_module
from typing import Any

import dpctl  # type: ignore[import-not-found, unused-ignore]
import numpy as np
from dpctl.memory import MemoryUSMDevice  # type: ignore[import-not-found, unused-ignore]
from numpy.typing import NDArray

from peanopt._core.arrays import Floats
from peanopt._evaluation.kernel.devices import BuildError, Device, padded
from peanopt._evaluation.kernel.source import ENTRY

_ALL_TYPES, _DEVICE_NAME, _BUILD_LOG = 0xFFFFFFFF, 0x102B, 0x1183  # From OpenCL's cl.h.


class _Sycl(Device):
    def __init__(self, device: Any, queue: Any = None) -> None:
        kind = device.device_type.name
        super().__init__(
            device.name,
            f"SYCL on {device.sycl_platform.name}",
            kind if kind in ("gpu", "cpu", "accelerator") else "other",
            device.has_aspect_fp64,
            device.max_compute_units,
        )
        self._device, self._given = device, queue

    @cached_property
    def _queue(self) -> Any:
        return self._given or dpctl.SyclQueue(self._device)

    def build(self, program: str) -> Any:
        if not self._device.has_aspect_usm_device_allocations:
            raise BuildError("its driver has no unified shared memory")
        create, failure = _compiler()
        try:
            built = create(self._queue, program)
        except failure:
            raise BuildError(_build_log(self.name, program) or "The driver gave no log.") from None
        return built.get_sycl_kernel(ENTRY)

    def upload(self, array: NDArray[Any]) -> Any:
        memory = MemoryUSMDevice(array.nbytes, queue=self._queue)
        memory.copy_from_host(array.reshape(-1).view(np.uint8))
        return memory

    def launch(self, kernel: Any, x: Floats, values: Floats, buffers: Sequence[Any]) -> None:
        group = min(self.group(len(x)), kernel.work_group_size)
        found = MemoryUSMDevice(values.nbytes, queue=self._queue)
        arguments = [ctypes.c_int(len(x)), self.upload(x), found, *buffers]
        self._queue.submit(kernel, arguments, [padded(len(x), group)], [group])
        found.copy_to_host(values.reshape(-1).view(np.uint8))


@cache
def devices() -> list[Device]:
    return [_Sycl(device) for device in dpctl.get_devices(backend="opencl")]


def adopt(given: Any) -> Device:
    if isinstance(given, str):
        try:
            given = dpctl.SyclDevice(given)
        except dpctl.SyclDeviceCreationError:
            known = [device.filter_string for device in dpctl.get_devices()]
            raise ValueError(f"no SYCL device matches {given!r}. There are {known}") from None
    queue = given if isinstance(given, dpctl.SyclQueue) else None
    device = given if queue is None else queue.sycl_device
    if not isinstance(device, dpctl.SyclDevice):
        raise TypeError(
            'device must be "gpu", "cpu", part of a name, a number, a dpctl.SyclDevice or a '
            f"dpctl.SyclQueue; got {given!r}"
        )
    if device.backend.name != "opencl":
        raise ValueError(
            f"{device.filter_string} cannot build OpenCL C: take the same device from the OpenCL "
            f'backend, as in dpctl.SyclQueue("opencl:{device.device_type.name}")'
        )
    return _Sycl(device, queue)


def _compiler() -> tuple[Any, type[Exception]]:
    """The function that builds OpenCL C, and its error. Both have new names after dpctl 0.22."""
    try:
        new = import_module("dpctl.compiler")
    except ModuleNotFoundError:
        old = import_module("dpctl.program")
        return old.create_program_from_source, old.SyclProgramCompilationError
    return new.create_kernel_bundle_from_source, new.SyclKernelBundleCompilationError


def _build_log(name: str, program: str) -> str:
    """dpctl drops the compiler's log, so this asks the device's OpenCL driver to build again."""
    with suppress(OSError):
        cl = ctypes.CDLL("OpenCL.dll" if sys.platform == "win32" else "libOpenCL.so.1")
        cl.clCreateContext.restype = cl.clCreateProgramWithSource.restype = c_void_p
        text = ctypes.create_string_buffer(1 << 20)
        room = c_size_t(len(text))
        for platform in _handles(cl.clGetPlatformIDs):
            for device in _handles(cl.clGetDeviceIDs, platform, c_uint64(_ALL_TYPES)):
                cl.clGetDeviceInfo(device, _DEVICE_NAME, room, text, None)
                if text.value.decode(errors="replace").strip() != name:
                    continue
                context = c_void_p(cl.clCreateContext(None, 1, byref(device), None, None, None))
                source = byref(c_char_p(program.encode()))
                built = c_void_p(cl.clCreateProgramWithSource(context, 1, source, None, None))
                cl.clBuildProgram(built, 1, byref(device), None, None, None)
                failed = cl.clGetProgramBuildInfo(built, device, _BUILD_LOG, room, text, None)
                cl.clReleaseProgram(built)
                cl.clReleaseContext(context)
                return "" if failed else text.value.decode(errors="replace")
    return ""


def _handles(function: Any, *before: Any) -> list[c_void_p]:
    found, count = (c_void_p * 64)(), c_uint(0)
    function(*before, len(found), found, byref(count))
    return [c_void_p(handle) for handle in found[: count.value]]
