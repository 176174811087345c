"""The Gaussian process, its fit and its acquisition functions, against plain formulas."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

from peanopt._models.gaussian_process import (
    Covariance,
    GaussianProcess,
    log_expected_improvement,
    log_knowledge_gradient,
)
from peanopt._models.response import Posterior, Response, fit
from peanopt._models.samples import Samples

UNORDERED = np.array([False, True, False, True])
COVARIANCE = Covariance(np.array([0.3, 0.8, 1.1, 0.5]), UNORDERED, 1.7, np.arange(1, 6) / 10, 0.01)


def mixed_points(count, seed=0):
    points = np.random.default_rng(seed).random((count, 4))
    return np.where(UNORDERED, (np.floor(3 * points) + 0.5) / 3, points)


def plain_kernel(p, q):
    weights = COVARIANCE.lengths**-2
    r = math.sqrt(5 * weights @ np.where(UNORDERED, (p != q) / 6, (p - q) ** 2))
    a = 12 * np.average(((p - 0.5) * (q - 0.5))[~UNORDERED], weights=weights[~UNORDERED])
    b = np.average((p == q)[UNORDERED], weights=weights[UNORDERED])
    trend = COVARIANCE.trend @ [a, a * a, b, a * b, b * b]
    return 10 + 1.7 * (1 + r + r * r / 3) * math.exp(-r) + trend + 0.01 * (p == q).all()


def test_the_posterior_is_the_conditional_normal():
    points, noise = mixed_points(20), np.linspace(0.01, 0.2, 15)
    values, full = (
        np.sin(5 * points[:15]).sum(axis=1),
        [plain_kernel(p, q) for p in points for q in points],
    )
    full = np.reshape(full, (20, 20))
    known = full[:15, :15] + np.diag(noise)
    gain = np.linalg.solve(known, full[:15]).T
    mean, covariance = gain @ values, full - gain @ full[:15]
    process = GaussianProcess(COVARIANCE, points[:15], values, noise)
    assert_allclose(process.predict(points), [mean, covariance.diagonal() ** 0.5], atol=1e-7)
    assert_allclose(process.fitted(), process.predict(points[:15]), atol=1e-7)
    assert_allclose(process.joint(points)[1], covariance, atol=1e-7)

    def cost(scale):
        density = stats.multivariate_normal(np.zeros(15), scale * known).logpdf(values)
        return -density - 15 / 2 * math.log(2 * math.pi)

    best = optimize.minimize_scalar(cost, bounds=(0.01, 100))
    assert process.cost == pytest.approx(cost(1))
    assert process.likeliest_scale == pytest.approx((best.x, best.fun), rel=1e-4)
    believed = process.assuming(points[15:]).predict(points)
    assert_allclose(believed[0], mean, atol=1e-6)
    assert believed[1][15:].max() < 1e-4


def test_the_gradient_of_the_fit():
    points, random = mixed_points(30)[[*range(30), 3, 3, 4]], np.random.default_rng(1)
    values = np.exp(3 * points.sum(axis=1)) + random.normal(size=33)
    posterior = Posterior(Samples.of(points, values), UNORDERED, math.nan)
    logs = np.append(posterior.means[:-3] + random.normal(size=10) / 2, [-4, -5, -1])
    quotients = optimize.approx_fprime(logs, lambda x: posterior.cost(x)[0], 1e-6)
    assert_allclose(posterior.cost(logs)[1], quotients, atol=2e-3)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e300])
def test_a_fit_finds_the_noise_and_the_function_in_any_units(scale):
    def function(points):
        return np.sin(4 * points[:, 0]) + np.take([0, 2, 1], (3 * points[:, 1]).astype(int))

    points, elsewhere = mixed_points(100), mixed_points(200, 1)
    values = function(points) + 0.05 * np.random.default_rng(0).normal(size=100)
    samples = Samples.of(points, scale * values)
    parameters = fit(samples, UNORDERED, math.nan)
    mean, spread = np.divide(Response(samples, parameters).predict(elsewhere), scale)
    assert parameters.noise / scale == pytest.approx(0.05, rel=0.25)
    assert np.mean(np.abs(mean - function(elsewhere)) < 2 * spread) > 0.8
    assert spread.mean() < 0.04


def test_repeats_are_pooled():
    points = np.array([[0.7], [0.2], [0.7], [0.2], [0.7], [0.9]])
    samples = Samples.of(points, np.array([1, 10, 2, 14, 3, math.nan]))
    assert (samples.means.tolist(), samples.counts.tolist()) == ([2, 12], [3, 2])
    assert (samples.scatter, samples.freedom) == (pytest.approx(math.sqrt(10 / 3)), 3)


@pytest.mark.parametrize("z", [-1e5, -900, -40, -5, -1, -0.5, 0, 3, 50])
def test_the_expected_improvement_is_exact_far_into_the_tail(z):
    # With φ(z − t) = φ(z)·exp(zt − t²/2), the integral has no underflow.
    if z < 0:
        area = integrate.quad(lambda u: u * math.exp(-u - (u / z) ** 2 / 2), 0, 60)[0] / z**2
        expected = stats.norm.logpdf(z) + math.log(area)
    else:
        expected = math.log(z * stats.norm.cdf(z) + stats.norm.pdf(z))
    found = log_expected_improvement(np.array([1 - 2.0 * z]), np.array([2.0]), 1.0)[0]
    assert found == pytest.approx(expected + math.log(2), rel=1e-9)


def test_the_knowledge_gradient_of_two_points():
    mean, covariance, noise = np.array([0.0, 0.3]), np.array([[0.5, 0.2], [0.2, 1.0]]), 0.4
    draws = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)[:, None]
    expected = [
        -(mean + draws * row / math.sqrt(row[i] + noise)).min(axis=1).mean()
        for i, row in enumerate(covariance)
    ]
    assert_allclose(np.exp(log_knowledge_gradient(mean, covariance, noise)), expected, rtol=2e-3)


def test_the_warp_is_about_linear_over_a_stated_noise_that_the_values_lack():
    points = np.random.default_rng(0).random((60, 1))
    samples, ordered = Samples.of(points, np.exp(-14 * points[:, 0])), np.zeros(1, bool)
    assert fit(samples, ordered).knee < 0.01
    assert fit(samples, ordered, noise=0.01).knee > 0.03
