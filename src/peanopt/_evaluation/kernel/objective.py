"""`Kernel`."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from time import perf_counter
from typing import Any

import numpy as np

from peanopt._core import checks
from peanopt._core.arrays import Floats
from peanopt._evaluation.kernel import devices
from peanopt._evaluation.kernel.source import KernelSource

_log = logging.getLogger("peanopt")

# A GPU that drives a display is reset after a launch of 2 s. With this aim, points may become eight
# times as costly from one launch to the next.
_LAUNCH_SECONDS = 0.25
_GROWTH = 4  # A short launch is mostly overhead, so it says little of a much larger one.


class Kernel:
    """An objective in OpenCL C, which `minimize` evaluates in batches on a device.

    Args:
        source: Text that defines `double objective(const double *x)`. `N`, the number of
            variables, is predefined.
        backend: "opencl", by pyopencl, or "sycl", by dpctl.
        device: "gpu", "cpu", part of a device's or driver's name, its number, or the backend's own
            object for it. By default a GPU that has float64, or else a CPU.
        data: Constant arrays or numbers, in order or by name, each a further parameter of
            `objective`, such as `__global const double *table`. They go to the device once.
        n_constraints: How many constraints `double constraint(int i, const double *x)` has, each
            met when at most 0. They are tried from i = 0, and the first violated ends the trial.
    """

    def __init__(
        self,
        source: str,
        *,
        backend: str = "opencl",
        device: Any = None,
        data: Any = (),
        n_constraints: int = 0,
    ) -> None:
        if not isinstance(source, str):
            raise TypeError(
                f"source must be OpenCL C text, as from path.read_text(); got {source!r}"
            )
        if backend not in ("opencl", "sycl"):
            raise ValueError(f'backend must be "opencl" or "sycl"; got {backend!r}')
        if isinstance(device, int | float | np.number):
            device = checks.whole("device", device, 0)
        elif isinstance(device, list | dict | set):
            raise TypeError(f'device must be one device, such as "gpu" or 0; got {device!r}')
        self.n_constraints = checks.whole("n_constraints", n_constraints, 0)
        self._backend, self._wanted, self._code = backend, device, KernelSource(source)
        if self.n_constraints and not self._code.has_constraint:
            raise ValueError(
                f"with n_constraints={n_constraints}, the source must define "
                "`double constraint(int i, const double *x)`"
            )
        if self._code.has_constraint and not self.n_constraints:
            _log.warning("The kernel's constraint is not used, since its n_constraints is 0")
        several = isinstance(data, list | tuple | Mapping)
        self._data = self._code.convert(data if several else () if data is None else [data], 0)
        self._device: devices.Device | None = None
        self._buffers: list[Any] | None = None
        self._kernels: dict[int, Any] = {}  # By the number of variables.
        self._sizes: dict[int, int] = {}  # The most points in a launch, by the same.

    @property
    def device(self) -> str:
        """The name, kind and driver of the device that it takes in this process."""
        return str(self._open())

    def __call__(self, x: Any, *args: Any) -> Any:
        """The value at a point of shape (N,), or the values at S points, of shape (N, S).

        With constraints it returns (value, constraints), and NaN for what was not reached.
        `args` are for the parameters that follow those of `data`.
        """
        return self._evaluate(x, self._bind(args))

    def __repr__(self) -> str:
        return f"<Kernel for {self._backend}{f' on {self._device}' if self._device else ''}>"

    def __getstate__(self) -> dict[str, Any]:
        """A copy opens its own device, and knows a backend's object by its name."""
        plain = self._wanted is None or isinstance(self._wanted, str | int)
        wanted = self._wanted if plain else self.device
        unopened = {"_device": None, "_buffers": None, "_kernels": list(self._kernels)}
        return vars(self) | unopened | {"_wanted": wanted}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _kernels={}, _sizes={})
        for variables in state["_kernels"]:  # Now, so that building counts towards no timeout.
            with suppress(Exception):  # The first call raises it again.
                self._build(variables)

    @property
    def _unbound(self) -> int:
        """How many parameters `data` leaves."""
        return len(self._code.parameters) - len(self._data)

    def _open(self) -> devices.Device:
        devices.refuse_forks()
        self._device = self._device or devices.choose(self._backend, self._wanted)
        return self._device

    def _build(self, variables: int) -> devices.Device:
        device = self._open()
        if variables not in self._kernels:
            program = self._code.program(variables, self.n_constraints)
            self._kernels[variables] = devices.build(device, program)
        return device

    def _bind(self, args: Sequence[Any], prepared: Any = ()) -> list[Any]:
        """Arrays for the parameters that `data` leaves."""
        first = len(self._data)
        if first + len(prepared) + len(args) != len(self._code.parameters):
            raise ValueError(self._code.miscount(first + len(prepared) + len(args)))
        return self._code.convert(prepared, first) + self._code.convert(args, first + len(prepared))

    def _finish(self, prepared: Any, x: Any, *args: Any) -> Any:
        """As the second part of a `Staged`."""
        if prepared is None:
            prepared = ()
        elif not isinstance(prepared, tuple | list | Mapping) or (
            # Several numbers for one parameter are one array.
            self._unbound - len(args) == 1 != len(prepared) and not isinstance(prepared, Mapping)
        ):
            prepared = (prepared,)
        return self._evaluate(x, self._bind(args, prepared))

    def _evaluate(self, x: Any, further: list[Any]) -> Any:
        given = np.asarray(list(x.values()) if isinstance(x, Mapping) else x, np.float64)
        if given.ndim not in (1, 2) or not len(given):
            raise ValueError(f"x must have shape (N,) or (N, S); got {given.shape}")
        rows = np.ascontiguousarray(np.atleast_2d(given.T))
        values = np.empty((len(rows), 1 + self.n_constraints))
        device = self._build(len(given))
        with device.lock:
            if self._buffers is None:
                self._buffers = [device.upload(array) for array in self._data]
            if len(rows):
                buffers = self._buffers + [device.upload(array) for array in further]
                self._launch(device, rows, values, buffers)
        found = values.T if given.ndim == 2 else values[0]
        value = found[0] if given.ndim == 2 else float(found[0])
        return (value, found[1:]) if self.n_constraints else value

    def _launch(
        self, device: devices.Device, x: Floats, values: Floats, buffers: list[Any]
    ) -> None:
        variables, least, first = x.shape[1], device.least_launch, 0
        while first < len(x):
            size = self._sizes.get(variables, least)
            part, begun = slice(first, first + size), perf_counter()
            device.launch(self._kernels[variables], x[part], values[part], buffers)
            self._sizes[variables] = next_size(size, least, len(x[part]), perf_counter() - begun)
            first += size


def next_size(size: int, least: int, count: int, seconds: float) -> int:
    """The most points for a launch, after one of `count` points, at most `size`, took `seconds`.

    It is a multiple of `least`, the fewest that keep the device busy. Fewer would take as long.
    """
    fitting = count * _LAUNCH_SECONDS / max(seconds, 1e-9)
    if seconds > _LAUNCH_SECONDS:
        return max(int(fitting // least), 1) * least
    return max(int(min(fitting, _GROWTH * count) // least) * least, size)
