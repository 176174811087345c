"""`scipy_method`."""

import inspect
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from peanopt._core import checks
from peanopt._core.space import Space
from peanopt._run.keywords import KEYWORDS
from peanopt._run.minimize import minimize
from peanopt._run.result import Result


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    maxiter: int | None = None,
    disp: bool = False,
    **options: Any,
) -> Any:
    """A `method=` for `scipy.optimize.minimize`, which searches all of `bounds`.

    `x0` is the first trial. `options` takes the keywords of `peanopt.minimize`, `maxiter` and
    `disp`. Derivatives and `tol` are not used.

    Returns:
        An `OptimizeResult` with all that a `Result` has. Its `status` is 0 if a trial was
        feasible, and else 1.
    """
    from scipy.optimize import OptimizeResult, OptimizeWarning

    answer: Any = OptimizeResult  # Its stubs know no arguments.
    if bounds is None:
        raise ValueError(
            "a global search needs bounds: give a finite (low, high) for each variable"
        )
    unused = [name for name in options if name not in KEYWORDS]
    if given := [name for name in unused if options.pop(name) is not None]:
        warnings.warn(f"peanopt does not use {', '.join(given)}", OptimizeWarning, stacklevel=3)
    most = None if maxiter is None else checks.whole("maxiter", maxiter, 1)
    x0 = np.atleast_1d(np.asarray(x0, float))
    if hasattr(bounds, "lb") and np.size(bounds.lb) == np.size(bounds.ub) == 1:
        bounds = [(np.ravel(bounds.lb)[0], np.ravel(bounds.ub)[0])] * len(x0)
    bounds = bounds if hasattr(bounds, "lb") else list(bounds)
    space = Space(bounds, options.get("integrality"))
    if x0.shape != (space.variables,):
        raise ValueError(f"x0 has shape {x0.shape}, but bounds has {space.variables} variables")
    if space.place(x0[None])[1][0]:
        warnings.warn("x0 is outside the bounds, and is moved in", OptimizeWarning, stacklevel=3)
    whole = [kind._count > 0 for kind in space.layout.kinds]
    x0 = np.where(whole, space.decode(space.encode(x0[None]))[0], x0.clip(space.low, space.high))
    wants_result = False
    with suppress(TypeError, ValueError):  # SciPy tells the two forms by the parameter's name.
        names = set(inspect.signature(callback).parameters) if callback else set()
        wants_result = names == {"intermediate_result"}
    stopped = False

    def step(result: Result) -> bool:
        nonlocal stopped
        if callback is not None and wants_result:
            state = answer(x=result.x, fun=result.fun, nfev=result.nfev, nit=result.nit)
            callback(intermediate_result=state)
        elif callback is not None:
            callback(result.x)
        stopped = most is not None and result.nit >= most and result.reason == "running"
        return stopped

    if callback is not None or most is not None:
        options["callback"] = step
    result = minimize(fun, space.layout.kinds, args, x0=x0, constraints=constraints, **options)
    found = answer(result, status=0 if result.success else 1)
    if stopped:
        why = f"Made {most} iterations."
        found["message"] = result.message.replace("The callback stopped the run.", why)
    if disp:
        print(found["message"])
    return found
