"""Global minimization of expensive black-box functions."""

from peanopt import problems
from peanopt._base.variables import Choice, Integer, Real
from peanopt._evaluation.returns import Outcome
from peanopt._journal.options import Journal
from peanopt._run.load import load
from peanopt._run.minimize import minimize
from peanopt._run.optimizer import Optimizer, Trial
from peanopt._run.result import Interrupted, Reason, Result, Trials
from peanopt._searches.auto import Auto
from peanopt._searches.hooke_jeeves import HookeJeeves
from peanopt._searches.index import Index
from peanopt._searches.lbfgsb import LBFGSB
from peanopt._searches.refine import Refine

__all__ = [
    "LBFGSB",
    "Auto",
    "Choice",
    "HookeJeeves",
    "Index",
    "Integer",
    "Interrupted",
    "Journal",
    "Optimizer",
    "Outcome",
    "Real",
    "Reason",
    "Refine",
    "Result",
    "Trial",
    "Trials",
    "load",
    "minimize",
    "problems",
]
