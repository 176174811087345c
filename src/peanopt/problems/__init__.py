"""Test problems with known global minima.

Each function here returns a `Problem`, to be solved as
``peanopt.minimize(p.func, p.bounds, constraints=p.constraints)``, or a `ParetoProblem`, for
`peanopt.pareto`.
"""

from peanopt.problems._classic import rastrigin, rosenbrock, strongin
from peanopt.problems._constrained import composite, constrained
from peanopt.problems._designs import (
    pressure_vessel,
    speed_reducer,
    tension_spring,
    three_bar_truss,
    welded_beam,
)
from peanopt.problems._fronts import (
    dtlz,
    fonseca_fleming,
    markin_strongin,
    osyczka_kundu,
    poloni,
    tanaka,
    viennet,
    zdt,
)
from peanopt.problems._gkls import gkls
from peanopt.problems._grishagin import grishagin
from peanopt.problems._integrated import integrated_gkls, integrated_rastrigin
from peanopt.problems._problem import ParetoProblem, Problem

__all__ = [
    "ParetoProblem",
    "Problem",
    "composite",
    "constrained",
    "dtlz",
    "fonseca_fleming",
    "gkls",
    "grishagin",
    "integrated_gkls",
    "integrated_rastrigin",
    "markin_strongin",
    "osyczka_kundu",
    "poloni",
    "pressure_vessel",
    "rastrigin",
    "rosenbrock",
    "speed_reducer",
    "strongin",
    "tanaka",
    "tension_spring",
    "three_bar_truss",
    "viennet",
    "welded_beam",
    "zdt",
]
