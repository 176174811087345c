"""`Kernel`."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from peanopt._core import checks
from peanopt._core.arrays import Floats
from peanopt._evaluation.kernel import devices
from peanopt._evaluation.kernel.launches import BuiltKernel, DeviceCall
from peanopt._evaluation.kernel.program import MOST_TERMS
from peanopt._evaluation.kernel.source import KernelSource

_log = logging.getLogger("peanopt")


class Kernel:
    """An objective in OpenCL C, which `minimize` evaluates in batches on a device.

    Args:
        source: Text that defines `double objective(const double *x)`. `N`, the number of
            variables, is predefined.
        terms: For an objective that is a sum. The source then defines
            `double term(int k, const double *x)` instead, and the value is the sum for k from 0 to
            `terms` − 1, or `double finish(double sum, const double *x)` of it. The device shares
            one point's terms among its threads, and adds them in a fixed order.
        backend: "opencl", by pyopencl, or "sycl", by dpctl.
        device: "gpu", "cpu", part of a device's or driver's name, its number, or the backend's own
            object for it. By default a GPU that has float64, or else a CPU.
        data: Constant arrays or numbers, in order or by name, each a further parameter of
            `objective` or `term`, such as `__global const double *table`. They go to the device
            once.
        n_constraints: How many constraints `double constraint(int i, const double *x)` has, each
            met when at most 0. They are tried from i = 0, and the first violated ends the trial.
    """

    def __init__(
        self,
        source: str,
        *,
        terms: int | None = None,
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
        self.terms = None if terms is None else checks.whole("terms", terms, 1, MOST_TERMS)
        self._backend, self._wanted = backend, device
        self._code = KernelSource(source, self.terms, self.n_constraints)
        if self._code.defines("constraint") and not self.n_constraints:
            _log.warning("The kernel's constraint is not used, since its n_constraints is 0")
        several = isinstance(data, list | tuple | Mapping)
        self._data = self._code.convert(data if several else () if data is None else [data], 0)
        self._device: devices.Device | None = None
        self._built: dict[int, BuiltKernel] = {}  # By the number of variables.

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
        unopened = {"_device": None, "_built": list(self._built)}
        return vars(self) | unopened | {"_wanted": wanted}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _built={})
        for variables in state["_built"]:  # Now, so that building counts towards no timeout.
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

    def _build(self, variables: int) -> BuiltKernel:
        device = self._open()
        if variables not in self._built:
            self._built[variables] = BuiltKernel(device, self._code, variables, self._data)
        return self._built[variables]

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
        given = _columns(x)
        values = self._start(given, further).result()
        found = values.T if given.ndim == 2 else values[0]
        value = found[0] if given.ndim == 2 else float(found[0])
        return (value, found[1:]) if self.n_constraints else value

    def _start(self, x: Any, further: list[Any]) -> DeviceCall:
        rows = np.ascontiguousarray(np.atleast_2d(_columns(x).T))
        return self._build(rows.shape[1]).start(rows, further)


def _columns(x: Any) -> Floats:
    given = np.asarray(list(x.values()) if isinstance(x, Mapping) else x, np.float64)
    if given.ndim not in (1, 2) or not len(given):
        raise ValueError(f"x must have shape (N,) or (N, S); got {given.shape}")
    return given
