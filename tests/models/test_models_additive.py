"""The Gaussian process with main effects."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import optimize

from peanopt._models.additive import _AdditivePosterior
from peanopt._models.samples import Samples


def test_the_gradient_and_the_variances_agree_with_the_covariance():
    random = np.random.default_rng(0)
    points = np.column_stack([random.random((30, 2)), random.choice([0.25, 0.75], 30)])
    samples = Samples.of(points, np.sin(5 * points).sum(axis=1))
    posterior = _AdditivePosterior(samples, np.array([False, False, True]))
    logs = posterior.first + random.normal(size=len(posterior.first)) / 4
    quotients = optimize.approx_fprime(logs, lambda x: posterior.cost(x)[0], 1e-6)
    assert_allclose(posterior.cost(logs)[1], quotients, atol=2e-3)
    covariance = posterior.unpack(logs).covariance
    assert_allclose(covariance.diagonal(points), covariance(points, points).diagonal())
