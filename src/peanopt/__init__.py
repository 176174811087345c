"""Global minimization of expensive black-box functions."""

import importlib
from typing import TYPE_CHECKING, Any

# First: Numba's import can take twice as long if it begins deep in a chain of other imports.
from peanopt._core import jit as _jit  # noqa: F401
from peanopt._core.variables import Choice, Integer, Real
from peanopt._evaluation.constraints import LinearConstraint
from peanopt._evaluation.kernel import Kernel
from peanopt._evaluation.returns import Outcome
from peanopt._evaluation.staged import Staged
from peanopt._explain.explanation import Explanation, explain
from peanopt._fitting.fit import Fit
from peanopt._fitting.solve import least_squares
from peanopt._journal.options import Journal
from peanopt._run.asked import Trial
from peanopt._run.load import load
from peanopt._run.minimize import minimize, pareto
from peanopt._run.optimizer import Optimizer
from peanopt._run.result import Interrupted, Reason, Result
from peanopt._run.scipy_method import scipy_method
from peanopt._run.trials import Trials
from peanopt._searches.default import Auto
from peanopt._searches.grid import Grid
from peanopt._searches.index import Index
from peanopt._searches.local.hooke_jeeves import HookeJeeves
from peanopt._searches.local.lbfgsb import LBFGSB
from peanopt._searches.moalr import Moalr
from peanopt._searches.nested import Nested
from peanopt._searches.refine import Refine

if TYPE_CHECKING:
    from peanopt import kinetics, plot, problems
    from peanopt._studyfile.running import run

__version__ = "0.2.0"

__all__ = [
    "LBFGSB",
    "Auto",
    "Choice",
    "Explanation",
    "Fit",
    "Grid",
    "HookeJeeves",
    "Index",
    "Integer",
    "Interrupted",
    "Journal",
    "Kernel",
    "LinearConstraint",
    "Moalr",
    "Nested",
    "Optimizer",
    "Outcome",
    "Real",
    "Reason",
    "Refine",
    "Result",
    "Staged",
    "Trial",
    "Trials",
    "explain",
    "kinetics",
    "least_squares",
    "load",
    "minimize",
    "pareto",
    "plot",
    "problems",
    "run",
    "scipy_method",
]


def __getattr__(name: str) -> Any:
    """These are slow to import, and so wait until they are used."""
    if name in ("kinetics", "plot", "problems"):
        return importlib.import_module(f"{__name__}.{name}")
    if name == "run":
        return importlib.import_module("peanopt._studyfile.running").run
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
