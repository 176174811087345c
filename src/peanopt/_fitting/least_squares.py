"""`least_squares`."""

import inspect
from collections.abc import Callable
from typing import Any

from peanopt._core import checks
from peanopt._core.errors import suggest
from peanopt._core.observations import Misfit
from peanopt._fitting.calibration import Calibration
from peanopt._fitting.fit import Fit
from peanopt._fitting.solve import solve
from peanopt._run.minimize import minimize


def least_squares(
    residuals: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    *,
    misfit: Misfit = "squares",
    errors: bool = True,
    **keywords: Any,
) -> Fit:
    """Search a box for the parameters with which `residuals(x, *args)` are smallest.

    With none of `maxfev`, `maxtime`, `target` and `patience`, it ends when its descents agree.

    Args:
        residuals: Returns (computed − measured)/sigma for each measurement, always equally many.
            They stand in place of the value in an `Outcome`, or in `(value, constraints)`. NaN
            makes a failed trial. With `vectorized`, they have a column for each point.
        bounds: As for `minimize`.
        args: Further arguments of `residuals`.
        misfit: The sum of their "squares", or of their "absolute" values, which resists outliers.
        errors: Compute standard errors, for about two more runs for each parameter. These use the
            workers, but are no trials.
        **keywords: Those of `minimize`, such as `maxfev`, `workers`, `constraints` and `journal`.

    Raises:
        Interrupted: On Ctrl-C or SIGTERM. Its `result` is the `Fit` so far, with no errors.
    """
    allowed = [*list(inspect.signature(minimize).parameters)[3:], "misfit", "errors"]
    for key in keywords.keys() - allowed:
        raise TypeError(f"least_squares takes no keyword {key!r}. {suggest(key, allowed)}")
    if not callable(residuals):
        raise TypeError(f"residuals must be a function; got {residuals!r}")
    if not isinstance(misfit, str) or misfit not in ("squares", "absolute"):
        raise ValueError(f'misfit must be "squares" or "absolute"; got {misfit!r}')
    if keywords.get("maximize"):
        raise ValueError("a fit minimizes its misfit: leave maximize out")
    calibration = Calibration(residuals, bounds, misfit)
    return solve(calibration, keywords | {"args": args}, errors=checks.flag("errors", errors))
