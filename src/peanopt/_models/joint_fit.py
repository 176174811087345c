"""Quadratic models of many functions that have values at the same points.

Each is the mean of a Gaussian process, as in `quadratic.fit`: the gradient is free, and terms of
higher order count for more with distance. But constraints differ widely. Some are exactly
quadratic, some are sums of terms in one variable each, and some bend as sharply as 1/x. So each
function takes the prior under which its values are likeliest, by restricted maximum likelihood
(Rasmussen and Williams, "Gaussian processes for machine learning", equation 2.45).
"""

import numpy as np
from scipy.linalg import lapack

from peanopt._core.arrays import Floats

# Each prior: the variance of the terms in one variable and that of third order, beside 1 for any
# quadratic term at the region's edge. The first is the guess while the points cannot tell.
_PRIORS = (30, 1e-2), (100, 1e-6), (30, 0.3), (0, 1e-6), (0, 1e-3), (0, 0.1)
_HEAD_START = 1.0  # Of the first, in the logarithm of the likelihood.
_REST = 0.4  # The variance of all terms of yet higher order, as a share of the third's.
_NOISE, _NUGGET = 1e-12, 1e-11  # They keep the system regular with close or collinear points.


def fit_jointly(u: Floats, rises: Floats, variables: Floats) -> tuple[Floats, Floats]:
    """The gradient and Hessian at the origin, for each column of `rises` at the rows of `u`.

    A row of `variables` is the unit vector along which one of the user's variables grows.
    """
    (count, n), m = u.shape, rises.shape[1]
    squares = np.einsum("ij,ij->i", u, u)
    lengths = np.sqrt(squares)
    # Every row is divided by its squared length, so that near and far points are of one size.
    unit, both = u / lengths[:, None], np.outer(lengths, lengths)
    slopes, sizes = unit / lengths[:, None], np.abs(rises).max(axis=0) + 1e-300
    sides = np.asfortranarray(np.hstack([slopes, rises / sizes / squares[:, None]]))
    cosines, single = unit @ unit.T, unit @ variables.T
    second, second_single = cosines * cosines, single**2 @ (single**2).T
    cubes = single * single * single
    third, third_single = second * cosines * both, cubes @ cubes.T * both
    least, gradients = np.full(m, np.inf), np.zeros((n, m))
    weights, apart = np.zeros((count, m)), np.zeros(m)
    for place, (separable, cubic) in enumerate(_PRIORS if count > n else _PRIORS[:1]):
        kernel = second + cubic * third
        if separable:
            kernel += separable * (second_single + cubic * third_single)
        rest = _REST * (1 + separable / 3) ** 0.5 * cubic * squares * (1 + cubic * squares)
        kernel.flat[:: count + 1] += rest + (1 + separable) * (_NOISE / squares**2 + _NUGGET)
        factor, solved, singular = lapack.dposv(kernel, sides)
        normal = slopes.T @ solved
        normal[np.arange(n), np.arange(n)] += 1e-10 + 1e-13 * normal[:, :n].trace()
        root, found, flat = lapack.dposv(normal[:, :n], normal[:, n:])
        if singular or flat:
            continue
        left = solved[:, n:] - solved[:, :n] @ found
        misfit = np.abs(np.einsum("ij,ij->j", left, sides[:, n:] - slopes @ found))
        costs = max(count - n, 0) / 2 * np.log(misfit + 1e-300) + _HEAD_START * (place > 0)
        costs += np.log(factor.diagonal()).sum() + np.log(root.diagonal()).sum()
        if (better := costs < least).any():
            least[better], apart[better] = costs[better], separable
            gradients[:, better], weights[:, better] = found[:, better], left[:, better]
    weights *= 2 * sizes
    shares = np.hstack([weights.T, (weights * apart).T @ single**2])
    ways = np.vstack([unit, variables])
    products = (ways[:, :, None] * ways[:, None, :]).reshape(len(ways), -1)
    return (gradients * sizes).T, (shares @ products).reshape(m, n, n)
