"""`least_squares`, and any fit from start to end: the run, the errors, and the journal's entry."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from peanopt._core import checks
from peanopt._core.errors import MachineFault
from peanopt._core.observations import Misfit, misfit_of
from peanopt._core.space import Space
from peanopt._fitting.alternatives import Alternative, distinct
from peanopt._fitting.calibration import Calibration
from peanopt._fitting.fit import Fit
from peanopt._fitting.optimum import Optimum
from peanopt._fitting.slopes import Slopes
from peanopt._fitting.uncertainty import Uncertainty, at_bounds
from peanopt._journal import entries
from peanopt._journal.options import Journal
from peanopt._run.keywords import KEYWORDS, read_call, refuse_unknown
from peanopt._run.options import RunOptions
from peanopt._run.problem import Problem
from peanopt._run.ranks.membership import Departure, Membership, joining
from peanopt._run.result import Interrupted, Reason, Result
from peanopt._run.run import run_problem, sigterm_interrupts
from peanopt._searches.default import Auto, AutoFit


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
    refuse_unknown("least_squares", keywords, [*KEYWORDS, "misfit", "errors"])
    if not callable(residuals):
        raise TypeError(f"residuals must be a function; got {residuals!r}")
    if not isinstance(misfit, str) or misfit not in ("squares", "absolute"):
        raise ValueError(f'misfit must be "squares" or "absolute"; got {misfit!r}')
    if keywords.get("maximize"):
        raise ValueError("a fit minimizes its misfit: leave maximize out")
    errors = checks.flag("errors", errors)
    problem, options = read_call(residuals, bounds, args=args, misfit=misfit, **keywords)
    return solve(Calibration(residuals, misfit), problem, options, errors=errors)


_MOST_KEPT = 1_000_000  # Numbers of the Jacobian that a journal keeps.
_UNSETTLED = 0.1  # With this share of an interval's rise still to gain, a point is no minimum.
_EXACT = 1e-12  # With no slopes, this share of the median misfit is taken for rounding.


def solve(calibration: Calibration, problem: Problem, options: RunOptions, *, errors: bool) -> Fit:
    """Run a problem that has residuals. `Interrupted` has a `Fit` as its result."""
    if type(options.method) is Auto:
        limits = options.maxfev, options.maxtime, options.target, options.patience
        guess = calibration.guess(problem.space)
        if problem.functions.constraints or problem.screen:  # A linear one should stay so.
            guess = replace(guess, point=guess.outward(guess.point), logs=0 * guess.logs)
        stops = all(limit is None for limit in limits)
        options = replace(
            options, method=AutoFit(seed=options.method.seed, guess=guess, stops=stops)
        )
    # Ranks can join only while all of them live, so they do it before the run.
    with joining(options.comm) as ranks:
        if ranks is not None:
            ranks.gather(None)  # It raises the error of a rank that could not read its call.
        fit = _conclude(calibration, problem, options, ranks, errors)
        if ranks is not None:
            ranks.leave(Departure(Reason(fit.reason)))
            fit = replace(fit, _dead_ranks=fit._dead_ranks | ranks.dead)
            try:
                ranks.raise_any()
            except KeyboardInterrupt as interrupt:
                raise Interrupted(replace(fit, reason=Reason.INTERRUPTED)) from interrupt
    return fit


def _conclude(
    calibration: Calibration,
    problem: Problem,
    options: RunOptions,
    ranks: Membership | None,
    errors: bool,
) -> Fit:
    space, stop = problem.space, None
    try:
        result = run_problem(problem, options)
    except Interrupted as interrupt:
        result, stop = interrupt.result, interrupt
    if not result.success or result.trials._best is None:
        fit = _fit(result, space, None)
    else:
        optimum = Optimum(calibration, problem, options, result.trials, result.trials._best)
        try:
            with sigterm_interrupts():
                _examine(optimum, options.journal, ranks, errors, interrupted=stop is not None)
        except KeyboardInterrupt as interrupt:
            message = f"{result.message} The standard errors were interrupted."
            result = replace(result, reason=Reason.INTERRUPTED, message=message)
            stop = Interrupted(result)
            stop.__cause__ = interrupt
        except MachineFault as fault:
            fault.peanopt_result = result  # type: ignore[attr-defined]
            raise
        fit = _fit(result, space, optimum)
    if stop is not None:
        raise Interrupted(fit) from stop.__cause__
    return fit


def _examine(
    optimum: Optimum,
    journal: Journal | None,
    ranks: Membership | None,
    errors: bool,
    interrupted: bool,
) -> None:
    """Differentiate, unless the journal has these slopes already, and note all in the journal."""
    if ranks is not None:
        ranks.gather(None)  # This shows which of them have died in the run.

    def own_journal() -> Path | None:
        return Path(journal.path) if journal and (ranks is None or ranks.lowest) else None

    quick = optimum.calibration.quick
    if quick or not interrupted:
        optimum.complete()
    digest = hashlib.sha256(optimum.x.tobytes() + optimum.residuals.tobytes()).hexdigest()[:16]
    kept = (entries.read(path, "fit") if (path := own_journal()) else None) or {}
    if ranks is not None and not interrupted:
        kept = next(iter(ranks.gather(kept).values()))
    try:
        if errors and kept.get("digest") == digest and kept.get("slopes"):
            optimum.slopes = Slopes.from_json(kept["slopes"])
        elif errors and not interrupted:
            optimum.differentiate(ranks)
        elif errors and quick:
            optimum.differentiate(alone=True)
    finally:
        if (path := own_journal()) and len(optimum.residuals):
            found = optimum.slopes
            sound = found and found.jacobian.size <= _MOST_KEPT and found.complete
            slopes = kept.get("slopes") if kept.get("digest") == digest else None
            entry = {
                "digest": digest,
                "fun": optimum.fun,
                "series": [one.to_json() for one in optimum.series() if one.measured is not None],
                "slopes": found.to_json() if found and sound else slopes,
            }
            if entry != kept:
                entries.write(path, "fit", entry)


def _fit(result: Result, space: Space, optimum: Optimum | None) -> Fit:
    n, names = space.variables, space.layout.names
    keys: list[Any] = list(names or range(n))
    errors, covariance = np.full(n, math.nan), np.full((n, n), math.nan)
    undetermined = bounded = np.zeros(n, np.bool_)
    others: tuple[Alternative, ...] = ()
    if optimum is not None:
        found = optimum.uncertainty()
        errors, covariance, undetermined = found.errors, found.covariance, found.undetermined
        bounded, others = at_bounds(space, optimum.x), _alternatives(result, space, optimum, found)
        notes = _notes(list(result.trials._definition.layout.keys), optimum, found, len(others))
        result = replace(result, message=" ".join([result.message, *notes]))
    return Fit(
        **{field.name: getattr(result, field.name) for field in fields(Result)},
        residuals=np.empty(0) if optimum is None else optimum.residuals.copy(),
        errors=dict(zip(names, errors.tolist(), strict=True)) if names else errors,
        covariance=covariance,
        undetermined=tuple(keys[i] for i in np.flatnonzero(undetermined)),
        at_bounds=tuple(keys[i] for i in np.flatnonzero(bounded)),
        alternatives=others,
        _optimum=optimum,
    )


def _alternatives(
    result: Result, space: Space, optimum: Optimum, found: Uncertainty
) -> tuple[Alternative, ...]:
    trials, residuals = result.trials, result.trials._table.residuals
    places = np.flatnonzero(trials.status == "feasible")
    places = places[np.argsort(trials.fun[places], kind="stable")]
    # An older journal has no residuals, but its objective is the misfit.
    misfits = np.array(
        [
            misfit_of(residuals[i], optimum.absolute) if i in residuals else trials.fun[i]
            for i in places.tolist()
        ]
    )
    rounding = found.rounding or _EXACT * np.quantile(misfits, 0.75, method="lower")
    places = places[misfits <= misfits[0] + np.nan_to_num(found.rise) + rounding]
    return tuple(
        Alternative(space.layout.present(trials.x[i]), float(trials.fun[i]))
        for i in places[distinct(space, trials.x[places], found.errors)]
    )


def _notes(names: list[str], optimum: Optimum, found: Uncertainty, others: int) -> list[str]:
    notes = []
    if found.unknown.any():
        listed = ", ".join(names[i] for i in np.flatnonzero(found.unknown))
        why = f"a run beside the best fit failed ({optimum.failure})"
        why = why if optimum.failure else "the residuals beside the best fit are unknown or rough"
        notes.append(
            f"There is no standard error for {listed}, since {why}. Any others may be too small."
        )
    if 0 < found.count < found.parameters:
        notes.append(
            f"There are more parameters ({found.parameters}) than measurements ({found.count}), "
            "so they are not determined."
        )
    elif found.freedom <= 0 < found.count:
        notes.append("The measurements are too few to show their noise, and so the errors.")
    if optimum.predicted_reduction() > _UNSETTLED * found.rise + found.rounding / _UNSETTLED**2:
        notes.append("The fit has not converged, so its errors do not hold: allow more trials.")
    if others:
        some = "Another point fits" if others == 1 else f"{others} other points fit"
        notes.append(f"{some} about as well: the best is not the only answer.")
    return notes
