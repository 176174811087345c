"""`minimize`."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from peanopt._core import checks
from peanopt._core.space import Space
from peanopt._evaluation.choice import choose_evaluator
from peanopt._evaluation.compound import prepare
from peanopt._evaluation.constraints import read_constraints
from peanopt._evaluation.functions import Functions, read_catch
from peanopt._evaluation.returns import Returns
from peanopt._journal.options import Journal, read_journal
from peanopt._run.execute import calling, execute
from peanopt._run.limits import Limits
from peanopt._run.loop import Pace
from peanopt._run.prior.reading import read_prior
from peanopt._run.problem import Problem
from peanopt._run.ranks.membership import joining
from peanopt._run.result import Result
from peanopt._run.several import Fitted, Several
from peanopt._run.study import Study
from peanopt._searches.methods import read_method
from peanopt._searches.protocol import Method

_TRIALS_PER_VARIABLE = 1000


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
    vectorized: bool = False,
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
        vectorized: Every function takes S points in shape (N, S), and returns shape (S,).
        timeout: Seconds for each trial, after which its process and all that it started are
            killed. Trials then run in a process, even with one worker.
        retries: Further tries of a trial that timed out or killed its worker.
        catch: Exception types that mean a failed trial. Any other reaches the caller, with the
            run so far as its `peanopt_result`.
        journal: A file that keeps every trial. If it exists, the run goes on from it, and
            `maxfev` counts its trials too.
        comm: An mpi4py communicator. Every rank makes the same call, searches with workers of
            its own, and gets the same result. `maxfev` is the total.
        callback: Called with the `Result` so far after each iteration. It stops the run by
            returning `True` or raising `StopIteration`.
        progress: Show a progress bar. By default only in a terminal or a notebook.

    Raises:
        Interrupted: On Ctrl-C or SIGTERM. Its `result` holds the run so far.
    """
    with joining(comm) as ranks:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function; got {callback!r}")
        several = isinstance(func, Several)  # The call comes from `pareto`.
        misfit = func.misfit if isinstance(func, Fitted) else None
        space = Space(bounds, integrality)
        layout = space.layout
        tolerance = checks.number("equality_tol", equality_tol, at_least=0)
        functions = Functions(
            objective=func.func if isinstance(func, Several | Fitted) else func,
            args=tuple(args) if isinstance(args, tuple | list) else (args,),
            constraints=read_constraints("constraints", constraints, layout, tolerance),
            returns=Returns(n_constraints, n_equalities, tolerance, several, misfit),
            present=layout.present if layout.names or layout.labels else np.ndarray.copy,
            vectorized=checks.flag("vectorized", vectorized),
            catch=read_catch(catch),
        )
        method = read_method(method)
        functions, per_worker = prepare(functions, space, method)
        pace = Pace(
            batch_size=None if batch_size is None else checks.whole("batch_size", batch_size, 1),
            per_worker=per_worker,
            asynchronous=checks.flag("asynchronous", asynchronous),
        )
        if maxfev is None and maxtime is None:
            maxfev = _TRIALS_PER_VARIABLE * space.variables
        limits = Limits(maxfev, maxtime, target, patience, several)
        screen = read_constraints("screen", screen, space.layout, tolerance)
        problem = Problem(space, functions, screen, maximize, noise)
        method = method if ranks is None else method._for_rank(ranks.rank, ranks.size)
        study = Study(problem, method, limits, x0)
        return execute(
            study,
            choose_evaluator(functions, workers, executor, timeout, retries),
            pace,
            journal=None if journal is None else read_journal(journal),
            prior=None if ranks and ranks.rank else read_prior(prior, study, journal),
            progress=None if progress is None else checks.flag("progress", progress),
            between=None if callback is None else calling(callback, study),
            ranks=ranks,
        )
