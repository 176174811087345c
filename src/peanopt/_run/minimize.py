"""`minimize`."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from peanopt._base import checks
from peanopt._base.space import Space
from peanopt._evaluation.constraints import read_constraints
from peanopt._evaluation.evaluator import Inline
from peanopt._evaluation.functions import Functions, read_catch
from peanopt._run.limits import Limits
from peanopt._run.loop import drive
from peanopt._run.result import Interrupted, Reason, Result
from peanopt._run.study import Study
from peanopt._searches.protocol import Method

_TRIALS_PER_VARIABLE = 1000
_VECTORIZED_BATCH = 32


def minimize(
    func: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    *,
    integrality: Any = None,
    constraints: Any = (),
    screen: Any = (),
    n_constraints: int = 0,
    equality_tol: float = 1e-6,
    maximize: bool = False,
    x0: Any = None,
    method: Method | str = "auto",
    maxfev: int | None = None,
    maxtime: float | None = None,
    target: float | None = None,
    patience: int | None = None,
    batch_size: int | None = None,
    vectorized: bool = False,
    catch: type[Exception] | tuple[type[Exception], ...] = (),
    callback: Callable[[Result], Any] | None = None,
) -> Result:
    """Search a box for the global minimum of `func(x, *args)`.

    Args:
        func: The objective. NaN or ±inf makes a failed trial, which the search steers away from.
        bounds: A (low, high) pair for each variable, a SciPy `Bounds`, or a dict of names to
            a pair, `Real`, `Integer` or `Choice`. With a dict, every function receives a dict.
            Equal bounds fix a variable.
        args: Further arguments of `func`, not of the constraints.
        integrality: For each variable, whether it is an integer.
        constraints: Functions `g(x)`, met when at most 0, or SciPy's constraint objects and dicts.
            They are tried in order, and the first one violated ends the trial.
        screen: Cheap constraints, checked first. A point that they reject costs no budget.
        n_constraints: How many constraint values `func` returns beside its value, as
            `(value, [g1, ...])` or in an `Outcome`.
        equality_tol: How far from an equality constraint a feasible point may be.
        maximize: Search for the maximum. Results keep their true signs.
        x0: One point or several to try first.
        method: A method, or its lower-case name.
        maxfev: The most trials to make. Without it and `maxtime`, 1000 for each variable.
        maxtime: Stop after this many seconds.
        target: Stop at a feasible value this good.
        patience: Stop after this many trials with no gain.
        batch_size: Points per iteration. By default 1, or 32 if `vectorized`.
        vectorized: Every function takes S points in shape (N, S), and returns shape (S,).
        catch: Exception types that mean a failed trial. Any other reaches the caller, with the
            run so far as its `peanopt_result`.
        callback: Called with the `Result` so far after each iteration. It stops the run by
            returning `True` or raising `StopIteration`.

    Raises:
        Interrupted: On Ctrl-C. Its `result` holds the run so far.
    """
    if not callable(func):
        raise TypeError(f"func must be a function; got {func!r}")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function; got {callback!r}")
    space = Space(bounds, integrality)
    tolerance = checks.number("equality_tol", equality_tol, at_least=0)
    functions = Functions(
        objective=func,
        args=args
        if isinstance(args, tuple)
        else tuple(args)
        if isinstance(args, list)
        else (args,),
        constraints=read_constraints("constraints", constraints, space.variables, tolerance),
        n_constraints=checks.whole("n_constraints", n_constraints, 0),
        layout=space.layout,
        vectorized=checks.flag("vectorized", vectorized),
        catch=read_catch(catch),
    )
    if batch_size is None:
        batch_size = _VECTORIZED_BATCH if vectorized else 1
    batch_size = checks.whole("batch_size", batch_size, 1)
    if maxfev is None and maxtime is None:
        maxfev = _TRIALS_PER_VARIABLE * space.variables
    study = Study(
        space,
        functions,
        Limits(maxfev, maxtime, target, patience),
        method=method,
        screen=read_constraints("screen", screen, space.variables, tolerance),
        maximize=maximize,
        x0=x0,
    )
    try:
        return study.result(drive(study, Inline(functions), batch_size, callback))
    except KeyboardInterrupt as interrupt:
        raise Interrupted(study.result(Reason.INTERRUPTED)) from interrupt
    except Exception as error:
        with suppress(AttributeError):  # Some exceptions are frozen.
            error.peanopt_result = study.result(Reason.INTERRUPTED)  # type: ignore[attr-defined]
        raise
