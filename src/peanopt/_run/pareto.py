"""`pareto`."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from peanopt._run.minimize import minimize
from peanopt._run.result import Result
from peanopt._run.several import Several

F = TypeVar("F", bound=Callable[..., Any])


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
    for name in options.keys() - inspect.signature(minimize).parameters.keys():
        raise TypeError(f"pareto() got an unexpected keyword argument {name!r}")
    return minimize(Several(func), bounds, args, **options)
