"""The RBF model, CMA-ES and the cliff rule, against references."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist

from peanopt._models import rbf
from peanopt._models.cliffs import local_ceiling
from peanopt._models.cma import Distribution


def test_the_cubic_rbf_is_scipys(monkeypatch):
    monkeypatch.setattr(rbf, "_KERNELS", rbf._KERNELS[:1])
    random = np.random.default_rng(0)
    points, at = random.normal(size=(25, 3)), random.normal(size=(6, 3))
    values = np.column_stack([np.sin(points).sum(axis=1), points.prod(axis=1)])
    predicted, squares = rbf.Rbf(points, values, np.zeros(3, bool)).predict(at)
    assert_allclose(predicted, RBFInterpolator(points, values, kernel="cubic")(at), atol=1e-3)
    assert_allclose(squares, cdist(at, points, "sqeuclidean"))


def test_the_covariance_of_cma_es_becomes_the_inverse_hessian():
    random = np.random.default_rng(0)
    root = np.linalg.qr(random.normal(size=(4, 4)))[0] * [1, 10, 100, 1000]
    distribution = Distribution(np.ones(4), 0.5, 12)
    for _ in range(150):
        points = distribution.draw(random)
        distribution.update(points[np.square(points @ root).sum(axis=1).argsort()])
    assert np.linalg.cond(root.T @ distribution.covariance @ root) < 20
    assert np.abs(distribution.mean).max() < 1e-6


@pytest.mark.parametrize(
    ("sizes", "kept"),
    [
        ([1e-8, 1e-7, 1e-4, 1e-3, 1], 5),
        ([1, 2, 3, 4, 1e6, 1e6], 4),
        ([1, 2, 3, 4, 1e20], 4),
        ([0, 0, 0, 1, 1], 5),
    ],
    ids=["steep", "plateau", "penalty", "stairs"],
)
def test_a_descent_tells_cliffs_from_slopes(sizes, kept):
    sizes = np.array(sizes, float)
    assert (sizes <= local_ceiling(sizes)).sum() == kept
