"""From the keywords of a call to its `Problem` and its `RunOptions`."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from peanopt._core import checks
from peanopt._core.errors import suggest
from peanopt._core.observations import Misfit
from peanopt._core.rounding import Rounding
from peanopt._core.space import Space
from peanopt._evaluation.compound import vectorized_batch
from peanopt._evaluation.constraints import read_constraints
from peanopt._evaluation.functions import Functions
from peanopt._evaluation.returns import Returns
from peanopt._journal.options import read_journal
from peanopt._run.options import Prior, RunOptions
from peanopt._run.problem import Problem
from peanopt._run.ranks.membership import shared_errors
from peanopt._searches.methods import read_method
from peanopt._store.specification import Specification

OPTION_KEYWORDS = tuple(one.name for one in fields(RunOptions) if one.name != "amendments")
KEYWORDS = (
    *("args", "integrality", "constraints", "screen", "n_constraints", "n_equalities"),
    *("equality_tol", "maximize", "noise", "vectorized", "catch", *OPTION_KEYWORDS),
)
EQUALITY_TOL = 1e-6


def refuse_unknown(function: str, keywords: Mapping[str, Any], known: Collection[str]) -> None:
    for key in keywords:
        if key not in known:
            raise TypeError(f"{function} takes no keyword {key!r}. {suggest(key, known)}")


def read_call(
    func: Callable[..., Any] | None,
    bounds: Any,
    *,
    several: bool = False,
    misfit: Misfit | None = None,
    specification: Specification | None = None,
    rounding: Rounding | None = None,
    args: Any = (),
    integrality: Any = None,
    constraints: Any = (),
    screen: Any = (),
    n_constraints: int = 0,
    n_equalities: int = 0,
    equality_tol: float = EQUALITY_TOL,
    maximize: Any = False,
    noise: Any = False,
    vectorized: Any = False,
    catch: Any = (),
    **options: Any,
) -> tuple[Problem, RunOptions]:
    """From `args` on, these are the `KEYWORDS` of `minimize`. A front end knows those before."""
    with shared_errors(options.get("comm")):
        space = Space(bounds, integrality, rounding)
        layout = space.layout
        tolerance = checks.number("equality_tol", equality_tol, at_least=0)
        vectorized = read_vectorized(vectorized)
        functions = Functions(
            objective=func,
            args=tuple(args) if isinstance(args, tuple | list) else (args,),
            constraints=read_constraints("constraints", constraints, layout, tolerance),
            returns=Returns(n_constraints, n_equalities, tolerance, several, misfit),
            present=layout.present if layout.names or layout.labels else np.ndarray.copy,
            vectorized=bool(vectorized),
            catch=read_catch(catch),
        )
        screen = read_constraints("screen", screen, layout, tolerance)
        flags = _read_maximize(maximize, several)
        problem = Problem(space, functions, screen, flags, read_noise(noise), specification)
        run = read_options(options, several)
        if vectorized == "padded":
            columns = run.batch_size or vectorized_batch(func, space, run.method)
            problem = replace(problem, functions=replace(functions, padded=columns))
        return problem, run


def read_options(keywords: Mapping[str, Any], several: bool) -> RunOptions:
    given = dict(keywords)
    given["method"] = read_method(given.get("method", "auto"))
    given["asynchronous"] = checks.flag("asynchronous", given.get("asynchronous", True))
    given["retries"] = checks.whole("retries", given.get("retries", 0), 0)
    optional: dict[str, Callable[[str, Any], Any]] = {
        **dict.fromkeys(("maxfev", "patience", "batch_size"), partial(checks.whole, low=1)),
        **dict.fromkeys(("maxtime", "timeout"), partial(checks.number, above=0)),
        "target": _read_targets if several else checks.number,
        "workers": read_workers,
        "progress": checks.flag,
        "callback": _read_function,
        "journal": lambda _, journal: read_journal(journal),
        "prior": lambda _, prior: prior if isinstance(prior, Prior) else Prior(prior),
    }
    for name, read in optional.items():
        if given.get(name) is not None:
            given[name] = read(name, given[name])
    return RunOptions(**given)


def read_vectorized(given: object) -> bool | str:
    """`False`, `True` or "padded"."""
    if isinstance(given, str) and given == "padded":
        return given
    try:
        return checks.flag("vectorized", given)
    except TypeError:
        raise TypeError(f'vectorized must be True, False or "padded"; got {given!r}') from None


def read_noise(given: object) -> bool | float:
    """`False`, `True` or a standard deviation."""
    if isinstance(given, bool | np.bool_):
        return bool(given)
    try:
        return checks.number("noise", given, at_least=0) or False
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"noise must be True, False or the values' standard deviation; got {given!r}"
        ) from None


def read_objectives(count: object, maximize: Any, several: bool) -> tuple[bool, Any]:
    """Whether there are several, and `maximize`. `n_objectives` overrules the method's word."""
    if count is None:
        return several or _listed(maximize), maximize
    if (count := checks.whole("n_objectives", count, 1)) == 1:
        return False, maximize
    flags = _read_maximize(maximize, several=True)
    if len(flags) not in (1, count):
        raise ValueError(f"maximize has {len(flags)} flags, but n_objectives={count}")
    return True, flags * (count // len(flags))


def _listed(given: object) -> bool:
    """Whether an argument has a value for each objective."""
    if isinstance(given, np.ndarray):
        return given.ndim > 0
    return isinstance(given, Sequence) and not isinstance(given, str)


def _read_maximize(given: Any, several: bool) -> tuple[bool, ...]:
    """The argument `maximize`: a flag for each objective, or one for all."""
    if not _listed(given):
        return (checks.flag("maximize", given),)
    if not several:
        raise TypeError(
            f"maximize must be True or False; got {given!r}. For several objectives, use pareto()"
        )
    if len(given) < 2:
        raise ValueError(
            f"maximize must be True, False, or a flag for each of two or more objectives; "
            f"got {given!r}"
        )
    return tuple(checks.flag(f"maximize[{i}]", flag) for i, flag in enumerate(given))


def _read_targets(name: str, given: Any) -> tuple[float, ...]:
    if not _listed(given) or len(given) < 2:
        raise ValueError(f"{name} must have a number for each objective; got {given!r}")
    return tuple(checks.number(f"{name}[{i}]", value) for i, value in enumerate(given))


def read_workers(name: str, given: Any) -> int:
    if (count := checks.whole(name, given, -1)) == 0:
        raise ValueError(f"{name} must be at least 1, or -1 for every core; got 0")
    return count


def _read_function(name: str, given: Any) -> Any:
    if not callable(given):
        raise TypeError(f"{name} must be a function; got {given!r}")
    return given


def read_catch(given: Any) -> tuple[type[Exception], ...]:
    """The argument `catch`: one exception type, or several."""
    kinds = tuple(given) if isinstance(given, tuple | list | set) else (given,)
    if not all(isinstance(kind, type) and issubclass(kind, Exception) for kind in kinds):
        raise TypeError(
            f"catch must hold exception types, such as (ValueError, OSError); got {given!r}"
        )
    return kinds
