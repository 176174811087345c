"""What a trial is worth, by a Gaussian process."""

import math

import numpy as np
from scipy.special import erfcx, ndtr

from peanopt._core.arrays import Floats

_RIVALS = 40  # The knowledge gradient compares the best point with so many others.


def log_expected_improvement(mean: Floats, spread: Floats, best: float = 0.0) -> Floats:
    """log E[max(best − f, 0)] for a normal f, with no underflow.

    Ament and others, "Unexpected improvements to expected improvement", eq. 9.
    """
    z = (best - mean) / spread
    near, far = np.maximum(z, -1.0), np.maximum(-z, 1.0)
    direct = np.log(near * ndtr(near) + np.exp(-near * near / 2) / math.sqrt(2 * math.pi))
    # 1 − |z|·Φ(z)/φ(z). It cancels for large |z|, where its lower bound 1/(z² + 3) is as good.
    rest = 1 - far * erfcx(far / math.sqrt(2)) * math.sqrt(math.pi / 2)
    rest = np.where(far < 1e3, rest, 1 / (far * far + 3))
    tail = np.log(rest) - far * far / 2 - math.log(2 * math.pi) / 2
    return np.log(spread) + np.where(z > -1, direct, tail)


def log_knowledge_gradient(mean: Floats, covariance: Floats, noise: float) -> Floats:
    """For each point, the log of how far a noisy trial there is expected to lower the least mean.

    Frazier, Powell and Dayanik, "The knowledge-gradient policy for correlated normal beliefs". This
    is the lower bound that counts only the one rival which is likeliest to overtake the best point.
    Unlike expected improvement it values trials on the slopes, which tell where a minimum lies.
    """
    best, variance = int(np.argmin(mean)), np.maximum(covariance.diagonal(), 0)
    lags, tiny = mean - mean[best], 1e-30
    apart = np.sqrt(np.maximum(variance + variance[best] - 2 * covariance[best], tiny))
    rivals = np.argsort(-log_expected_improvement(lags, apart), kind="stable")[:_RIVALS]
    surprise = np.sqrt(variance + noise + tiny)
    shifts = np.abs(covariance[rivals] - covariance[best]) / surprise + tiny
    own = np.abs(variance - covariance[best]) / surprise + tiny
    gains = log_expected_improvement(lags[rivals, None], shifts).max(axis=0)
    return np.maximum(gains, log_expected_improvement(lags, own))
