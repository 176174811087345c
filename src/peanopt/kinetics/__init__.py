"""Rate constants of a chemical mechanism, from measured concentrations."""

from peanopt.kinetics._fit import fit
from peanopt.kinetics._result import Fit

__all__ = ["Fit", "fit"]
