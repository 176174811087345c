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

from peanopt._evaluation.kernel.devices import BuildError, CommandQueue, Device

_ALL_TYPES, _DEVICE_NAME, _BUILD_LOG = 0xFFFFFFFF, 0x102B, 0x1183  # From OpenCL's cl.h.


class _SyclQueue(CommandQueue):
    def __init__(self, like: Any, built: Any, entries: Sequence[str]) -> None:
        properties = "in_order", "enable_profiling"
        self._queue = dpctl.SyclQueue(like.sycl_context, like.sycl_device, property=properties)
        self._kernels = {entry: built.get_sycl_kernel(entry) for entry in entries}
        self._buffers: Sequence[Any] = ()
        self._writes: list[Any] = []  # The arrays that are being copied.

    def largest_group(self, entry: str) -> int:
        return self._kernels[entry].work_group_size

    def allocate(self, size: int) -> Any:
        return MemoryUSMDevice(size, queue=self._queue)

    def bind(self, buffers: Sequence[Any]) -> None:
        self._buffers = buffers

    def write(self, buffer: Any, array: NDArray[Any]) -> None:
        self._writes.append(array)
        self._queue.memcpy_async(buffer, _bytes(array), array.nbytes)

    def launch(self, entry: str, first: int, count: int, groups: int, group: int) -> Any:
        arguments = [ctypes.c_int(first), ctypes.c_int(count), *self._buffers]
        return self._queue.submit_async(self._kernels[entry], arguments, [groups * group], [group])

    def seconds(self, event: Any) -> float:
        event.wait()
        return 1e-9 * (event.profiling_info_end - event.profiling_info_start)

    def read(self, buffer: Any, array: NDArray[Any]) -> None:
        self._queue.memcpy(_bytes(array), buffer, array.nbytes)
        self._writes.clear()

    def finish(self) -> None:
        self._queue.wait()
        self._writes.clear()


def _bytes(array: NDArray[Any]) -> NDArray[Any]:
    return array.reshape(-1).view(np.uint8)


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
            return create(self._queue, program)
        except failure:
            raise BuildError(_build_log(self.name, program) or "The driver gave no log.") from None

    def upload(self, array: NDArray[Any]) -> Any:
        memory = MemoryUSMDevice(array.nbytes, queue=self._queue)
        memory.copy_from_host(_bytes(array))
        return memory

    def queue(self, built: Any, entries: Sequence[str]) -> CommandQueue:
        return _SyclQueue(self._queue, built, entries)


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
