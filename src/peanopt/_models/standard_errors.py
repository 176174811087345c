"""The covariance of fitted parameters by the linearized model, s²(JᵀJ)⁻¹."""

import math

import numpy as np

from peanopt._core.arrays import Floats

_SINGULAR = 1e-6  # Of columns of length 1. Differences are not exact enough to show less.
_INVOLVED = 1e-3  # A quantity with this share of its gradient in singular directions is not shown.
# No residual counts as more exact than this share of the steepest slope. Else exact data would
# seem to determine a parameter through the model's rounding alone.
_LEAST_NOISE = 1e-7
_STIFF = 1e4  # The weight of an equality, beside columns of length 1.
_LEVEL = 0.95


class ParameterCovariance:
    """It also takes a Jacobian that is singular, or nearly so.

    Attributes:
        rank: How many combinations of the parameters the residuals show.
        least_noise: The norm of a change in the residuals that may be rounding.
    """

    def __init__(self, jacobian: Floats, normals: Floats, sizes: Floats) -> None:
        """`normals` are the gradients of equalities, and `sizes` the parameters' typical ones."""
        norms = np.linalg.norm(jacobian, axis=0)
        self.least_noise = _LEAST_NOISE * float((norms * sizes).max(initial=0.0))
        seen = norms * sizes > self.least_noise / 100
        self._units = np.where(
            seen, 1 / np.where(seen, norms, 1.0), sizes / (self.least_noise or 1)
        )
        walls = normals * self._units
        walls *= _STIFF / np.maximum(np.linalg.norm(walls, axis=1, keepdims=True), 1e-300)
        # With fewer residuals than parameters, rows of zeros bring out the missing directions.
        padding = np.zeros((max(len(norms) - len(jacobian), 0), len(norms)))
        matrix = np.vstack([jacobian * self._units * seen, walls, padding])
        _, singular, directions = np.linalg.svd(matrix, full_matrices=False)
        shown = singular > _SINGULAR
        self.rank = max(int(shown.sum()) - len(normals), 0)
        self._root = directions[shown].T / singular[shown]
        self._hidden = directions[~shown].T

    def spread(self, gradient: Floats, size: float) -> float:
        """The standard error of a quantity of this typical size, for residuals with a noise of 1.

        It is infinite if they do not show the quantity.
        """
        scaled = gradient * self._units
        if np.linalg.norm(scaled @ self._hidden) > _INVOLVED * np.linalg.norm(scaled):
            return math.inf
        spread = float(np.linalg.norm(scaled @ self._root))
        return math.inf if spread * self.least_noise > size / 2 > 0 else spread

    def matrix(self) -> Floats:
        """For a noise of 1. It holds only among the parameters whose `spread` is finite."""
        root = self._root * self._units[:, None]
        return np.asarray(root @ root.T)


def noise_of(residuals: Floats, freedom: int, absolute: bool) -> float:
    """The factor s of the standard errors; NaN with no degree of freedom."""
    if freedom <= 0:
        return math.nan
    if not absolute:
        return math.sqrt(residuals @ residuals / freedom)
    # An absolute fit passes through as many points as it has parameters. The median of the others
    # gives a normal noise in spite of outliers, and such a fit is √(π/2) times less exact.
    median = float(np.median(np.sort(np.abs(residuals))[-freedom:]))
    return math.sqrt(math.pi / 2) * 1.4826 * median


def allowed_rise(noise: float, freedom: int, absolute: bool) -> float:
    """How far the misfit rises at the ends of one parameter's 95% interval.

    For squares it is s²·F(1, freedom), as in Bates and Watts, "Nonlinear regression analysis and
    its applications", §6.1. For absolute values it is the same test by Koenker and Bassett, "Tests
    of linear hypotheses and l1 estimation".
    """
    from scipy.special import fdtri  # It is slow to import.

    if freedom <= 0:
        return math.nan
    return float(fdtri(1, freedom, _LEVEL)) * (noise / 2 if absolute else noise**2)
