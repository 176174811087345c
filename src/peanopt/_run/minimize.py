"""`minimize` and `pareto`."""

import inspect
import os
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeVar, cast

from peanopt._journal.options import Journal
from peanopt._run.keywords import KEYWORDS, read_call, refuse_unknown
from peanopt._run.result import Result
from peanopt._run.run import run_problem
from peanopt._searches.protocol import Method

F = TypeVar("F", bound=Callable[..., Any])


def minimize(
    func: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    *,
    integrality: Any = None,
    constraints: Any = (),
    screen: Any = (),
    n_constraints: int = 0,
    n_equalities: int = 0,
    equality_tol: float = 1e-6,
    maximize: bool | Sequence[bool] = False,
    noise: bool | float = False,
    x0: Any = None,
    prior: Any = None,
    method: Method | str = "auto",
    maxfev: int | None = None,
    maxtime: float | None = None,
    target: float | Sequence[float] | None = None,
    patience: int | None = None,
    workers: int | None = None,
    executor: Any = "processes",
    asynchronous: bool = True,
    batch_size: int | None = None,
    vectorized: bool | Literal["padded"] = False,
    timeout: float | None = None,
    retries: int = 0,
    catch: type[Exception] | tuple[type[Exception], ...] = (),
    journal: Journal | str | os.PathLike[str] | None = None,
    comm: Any = None,
    callback: Callable[[Result], Any] | None = None,
    progress: bool | None = None,
) -> Result:
    """Search a box for the global minimum of `func(x, *args)`.

    Args:
        func: The objective. NaN or ±inf makes a failed trial, which the search steers away from.
        bounds: A (low, high) pair for each variable, a SciPy `Bounds`, or a dict of names to
            a pair, `Real`, `Integer` or `Choice`. With a dict, every function receives a dict.
            Equal bounds fix a variable. A series or a data frame with names counts as a dict.
        args: Further arguments of `func`, not of the constraints.
        integrality: For each variable, whether it is an integer.
        constraints: Functions `g(x)`, met when at most 0, or SciPy's constraint objects and dicts.
            They are tried in order, and the first one violated ends the trial.
        screen: Cheap constraints, checked first. A point that they reject costs no budget.
        n_constraints: How many constraint values `func` returns beside its value, as
            `(value, [g1, ...])` or in an `Outcome`.
        n_equalities: How many values `func` returns that must be 0, as
            `(value, [g1, ...], [h1, ...])` or in an `Outcome`.
        equality_tol: How far from an equality constraint a feasible point may be.
        maximize: Search for the maximum. Results keep their true signs.
        noise: The values scatter: by this standard deviation, or if `True` by one to estimate.
            Points may then be repeated, and the result, `target` and `patience` go by estimates.
        x0: One point or several to try first. A series or a data frame is read by its labels. A
            variable that a point by name leaves out starts in the middle of its range.
        prior: A `Result`, a journal, a CSV file or a data frame whose trials are taken as known.
            They cost no budget.
        method: A method, or its lower-case name.
        maxfev: The most trials to make. Without it and `maxtime`, 1000 for each variable.
        maxtime: Stop after this many seconds.
        target: Stop at a feasible value this good.
        patience: Stop after this many trials with no gain.
        workers: How many trials to make at once; -1 for every core. By default one, or all that
            a passed executor has.
        executor: "processes", "threads", a `concurrent.futures.Executor` or a Dask `Client`.
            One that is passed is left open.
        asynchronous: A free worker gets a new point at once. `False` waits for the whole batch,
            and is reproducible.
        batch_size: Points under way at once. By default 1 for each worker, or 32 if `vectorized`.
            For a `Kernel` it follows the device.
        vectorized: Every function takes S points in shape (N, S), and returns shape (S,).
            With "padded", S is always `batch_size`, and each worker gets whole calls. They are
            filled up with repeats, which are no trials, so JAX and `torch.compile` compile once.
        timeout: Seconds for each trial, after which its process and all that it started are
            killed. Trials then run in a process, even with one worker.
        retries: Further tries of a trial that timed out or killed its worker.
        catch: Exception types that mean a failed trial. Any other reaches the caller, with the
            run so far as its `peanopt_result`.
        journal: A file that keeps every trial. If it exists, the run resumes from it, and
            `maxfev` counts its trials too.
        comm: An mpi4py communicator. Every rank makes the same call, searches with workers of
            its own, and gets the same result. `maxfev` is the total.
        callback: Called with the `Result` so far after each iteration. It stops the run by
            returning `True` or raising `StopIteration`.
        progress: Show a progress bar. By default only in a terminal or a notebook.

    Raises:
        Interrupted: On Ctrl-C or SIGTERM. Its `result` holds the run so far.
    """
    return run_problem(*read_call(**locals()))


def _with_signature_of(model: F) -> Callable[[Callable[..., Any]], F]:
    def decorate(function: Any) -> F:
        function.__signature__ = inspect.signature(model)
        return cast(F, function)

    return decorate


@_with_signature_of(minimize)
def pareto(func: Callable[..., Any], bounds: Any, args: Any = (), **options: Any) -> Result:
    """Search a box for the best trade-offs among the values that `func(x, *args)` returns.

    It takes every keyword of `minimize`. These differ:

    Args:
        func: Returns a sequence of two or more objectives, always equally many. NaN or ±inf in
            any of them makes a failed trial. If `vectorized`, it returns shape (K, S). With
            `n_constraints`, it returns `(objectives, constraints)` or an `Outcome`.
        maximize: A flag for each objective, or one for all. Results keep their true signs.
        method: `Auto` or `Moalr`, or the lower-case name of one.
        target: A number for each objective. Stop at a feasible trial that is this good in all.
        patience: Stop after this many trials that add nothing to the front.
        noise: It is refused.

    Returns:
        A `Result` whose `x` and `fun` have a row for each non-dominated feasible trial.
    """
    refuse_unknown("pareto", options, KEYWORDS)
    return run_problem(*read_call(func, bounds, args=args, several=True, **options))
