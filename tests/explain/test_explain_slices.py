"""The model along each variable, as the report draws it."""

import numpy as np
import pytest
from explain_studies import sampled, uniform

from peanopt import Real, least_squares
from peanopt._explain.analysis import Analysis
from peanopt.plot._slices import slices
from peanopt.plot._view import StudyView


def layers(study, analysis, variable):
    (chart,) = slices(study, analysis, [variable])
    return {layer.role: layer for layer in chart.layers}


def test_a_binding_limit_with_no_model_across_the_box_is_still_shaded():
    def func(x):  # Far from the best point, the limit is too rugged for a model.
        rugged = 30 * np.sin(999 * x.prod()) ** 2 * (np.linalg.norm(x - 0.5) > 0.25)
        return x[0] + (x[1] - 0.5) ** 2, [0.5 - x[0] + rugged]

    points = [[0.5, 0.5], *(0.45 + 0.1 * uniform(20, 2)), *uniform(80, 2, seed=1)]
    study = StudyView(sampled(func, np.array(points), n_constraints=1))
    analysis = Analysis(study, 0)
    assert analysis.binding and not analysis.limit_surfaces
    broken = layers(study, analysis, 0)["broken"]
    assert [*broken.left, *broken.right] == pytest.approx([0, 0.5], abs=0.02)


def test_a_sum_of_squares_is_never_drawn_below_zero():
    t = np.linspace(0, 4, 30)
    measured = 3 * np.exp(-0.7 * t) + 0.01 * np.sin(9 * t)
    bounds = [Real(0.1, 30, log=True), Real(1e-3, 1e2, log=True)]
    fit = least_squares(
        lambda p: p[0] * np.exp(-p[1] * t) - measured, bounds, maxfev=120, progress=False
    )
    study = StudyView(fit)
    charts = slices(study, Analysis(study, 0), [0, 1])
    assert min(chart.layers[0].low.min() for chart in charts) > 0


def test_variables_that_only_vary_together_have_no_slice():
    points = uniform(40, 3)
    points[:, 1] = 1 - points[:, 0]
    study = StudyView(sampled(lambda x: x[1] + x[2], points))
    assert [chart.x.label for chart in slices(study, Analysis(study, 0), [0, 1, 2])] == ["x[2]"]
