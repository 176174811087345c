"""Choosing a device, whichever library drives it."""

import importlib
import logging
import os
import re
import threading
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from numpy.typing import NDArray

from peanopt._evaluation.evaluator import current_worker
from peanopt._evaluation.kernel.program import FP64, with_users_lines
from peanopt._evaluation.launcher import local_rank

_log = logging.getLogger("peanopt")
_KINDS = ("gpu", "accelerator", "cpu", "other")  # In the order of preference.
_LIBRARIES = {"opencl": "pyopencl", "sycl": "dpctl"}
_PROBE = f"{FP64}__kernel void peanopt_probe(__global double *x) {{ x[0] = sqrt(x[0]); }}"
_DRIVERS = {
    "opencl": "Install your GPU's driver, or one for the CPU: `apt install pocl-opencl-icd`, "
    "or on x86 ",
    "sycl": "Install an OpenCL driver by Intel. For the CPU: ",
}
_INTEL = (
    "`pip install intel-opencl-rt intel-cmplr-lib-rt`, and set OCL_ICD_FILENAMES to the full "
    "path of lib/libintelocl.so in the Python environment"
)

# Drivers belong to the process, and so does what is known of them here.
_lock = threading.RLock()
_loaded_by: list[int] = []


class BuildError(Exception):
    """Its text is the compiler's log."""


class CommandQueue(ABC):
    """An in-order queue for one program's kernels, used by one thread at a time.

    All kernels take two integers, and then the buffers that were last bound.
    """

    @abstractmethod
    def largest_group(self, entry: str) -> int:
        """The most work items that a group of this kernel can have."""

    @abstractmethod
    def allocate(self, size: int) -> Any:
        """A buffer of so many bytes."""

    @abstractmethod
    def bind(self, buffers: Sequence[Any]) -> None: ...

    @abstractmethod
    def write(self, buffer: Any, array: NDArray[Any]) -> None:
        """Begin to copy `array`, which must stay as it is until the next `read` or `finish`."""

    @abstractmethod
    def launch(self, entry: str, first: int, count: int, groups: int, group: int) -> Any:
        """Start a kernel on so many `groups` of this size, and return its event without a wait."""

    @abstractmethod
    def seconds(self, event: Any) -> float:
        """Wait for a launch. Returns its duration, by the device's own clock."""

    @abstractmethod
    def read(self, buffer: Any, array: NDArray[Any]) -> None:
        """Wait for all launches, and fill `array` from the start of the buffer."""

    @abstractmethod
    def finish(self) -> None:
        """Wait for all that was begun."""


class Device(ABC):
    """One device of one library. Its `units` are a GPU's multiprocessors, or a CPU's threads."""

    def __init__(self, name: str, driver: str, kind: str, float64: bool, units: int) -> None:
        self.name, self.driver, self.kind = name.strip(), driver.strip(), kind
        self.float64, self.units = float64, units

    def __str__(self) -> str:
        return f"{self.name} ({self.kind.upper()}, {self.driver})"

    @property
    def portable(self) -> bool:
        """Whether its driver is PoCL, which is as a rule slower than the maker's own."""
        return "Portable" in self.driver

    @property
    def vector_width(self) -> int:
        """How many work items a compute unit runs in step, or a multiple of that."""
        if self.kind != "cpu":
            return 64  # Whole warps on every maker's GPUs.
        return 16 if "Intel" in self.driver else 1

    @abstractmethod
    def build(self, program: str) -> Any:
        """Raises `BuildError`."""

    @abstractmethod
    def upload(self, array: NDArray[Any]) -> Any:
        """A buffer with a copy of `array`, which every queue can read."""

    @abstractmethod
    def queue(self, built: Any, entries: Sequence[str]) -> CommandQueue:
        """A new queue for these kernels of a program."""


def refuse_forks() -> None:
    if _loaded_by and _loaded_by[0] != os.getpid():
        raise RuntimeError(
            "a Kernel cannot run in a fork of a process that has used a device, where it would "
            'hang. Use executor="processes", or start your pool with the method "spawn"'
        )


def choose(backend: str, wanted: Any) -> Device:
    """The best working device that matches. Workers and ranks take turns among identical ones."""
    refuse_forks()
    with _lock:
        return _choose(backend, wanted, current_worker() + local_rank())


def build(device: Device, program: str) -> Any:
    with _lock:
        return _build(device, program)


@lru_cache(maxsize=32)
def _build(device: Device, program: str) -> Any:
    try:
        return device.build(program)
    except BuildError as error:
        if fault := _fault(device):
            raise RuntimeError(f"{fault}\nRepair its driver, or choose another device=") from None
        log = with_users_lines(str(error), program)
        raise ValueError(f"the kernel does not compile on {device}:\n{log}") from None


@lru_cache(maxsize=64)
def _choose(backend: str, wanted: Any, turn: int) -> Device:
    library = _library(backend)
    selector = backend == "sycl" and re.match(r"(opencl|level_zero|cuda|hip):", str(wanted))
    if wanted is None or (isinstance(wanted, str | int) and not selector):
        found = _matching(library.devices(), wanted, backend)
    else:
        found = [library.adopt(wanted)]
    capable = [device for device in found if device.float64]
    if not capable:
        raise RuntimeError(
            f"a Kernel computes in float64, which {_listed(found)} lacks. Choose another device=, "
            f'such as "cpu". {_DRIVERS[backend]}{_INTEL}'
        )
    capable.sort(key=lambda one: (_KINDS.index(one.kind), one.portable))
    identical = [device for device in capable if str(device) == str(capable[0])]
    capable.sort(key=lambda one: one is not identical[turn % len(identical)])
    for device in capable[:-1]:
        if not (fault := _fault(device)):
            return device
        _log.warning("%s", fault)
    return capable[-1]


def _library(backend: str) -> Any:
    _loaded_by[:] = [os.getpid()]
    try:
        return importlib.import_module(f"peanopt._evaluation.kernel.{backend}")
    except ImportError as error:
        package = _LIBRARIES[backend]
        raise ImportError(
            f"a Kernel with backend={backend!r} needs {package} ({error}): pip install {package}"
        ) from error


def _matching(devices: Sequence[Device], wanted: str | int | None, backend: str) -> list[Device]:
    if not devices:
        raise RuntimeError(f"no {backend} device was found. {_DRIVERS[backend]}{_INTEL}")
    if isinstance(wanted, int):
        found = list(devices[wanted : wanted + 1])
    elif (text := (wanted or "").lower()) in _KINDS:
        found = [device for device in devices if device.kind == text]
    else:
        found = [device for device in devices if text in str(device).lower()]
    if not found:
        known = "; ".join(f"{number}: {device}" for number, device in enumerate(devices))
        raise ValueError(f"no {backend} device matches device={wanted!r}. There are {known}")
    return found


def _fault(device: Device) -> str:
    """Why a device is of no use, if so. A driver may list one that it cannot build for."""
    try:
        device.build(_PROBE)
    except Exception as error:
        return f"{device} cannot build any kernel: {error}"
    return ""


def _listed(devices: Sequence[Device]) -> str:
    return " and ".join(map(str, devices))
