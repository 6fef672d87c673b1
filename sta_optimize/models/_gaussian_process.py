"""A Gaussian process on the unit cube, in which some axes are unordered choices.

Equation numbers are those of Rasmussen and Williams (2006), "Gaussian Processes for
Machine Learning".
"""

import numpy as np
from scipy import linalg, optimize
from scipy.spatial.distance import cdist

from sta_optimize.core._types import Array, Indices, Mask

# The model sees at most this many points, which bounds the cost of a choice.
_MOST_POINTS = 80
# The rest were tuned on the development suite of benchmarks/tuning.py.
# Log-normal priors, as (median, spread): length scales, signal and noise variances.
_LENGTH, _SIGNAL, _NOISE = (0.5, 0.7), (1.0, 1.0), (0.01, 2.0)
# The parameters stay within so many spreads of their prior medians.
_MOST_SPREADS = 4
# How far the prior mean lies above that of the standardized losses.
_PESSIMISM = 0.4
# A larger error would say no more than that a value is unknown.
_LARGEST_ERROR = 1.0


class GaussianProcess:
    """Predicts a loss by a linear trend, plus Matérn 3/2 with a length for each axis.

    `noise` is the prior of the variance that the kernel leaves unexplained, and
    `trend` is the variance of the slope along each ordered axis.
    """

    def __init__(
        self, unordered: Mask, noise: tuple[float, float] = _NOISE, trend: float = 0.0
    ) -> None:
        self._unordered, self._slopes = unordered, trend * ~unordered
        lengths = np.where(unordered, 2, 1) * _LENGTH[0]
        self._prior = np.log(np.append(lengths, [_SIGNAL[0], noise[0]]))
        self._spread = np.append(
            np.full(len(lengths), _LENGTH[1]), [_SIGNAL[1], noise[1]]
        )
        self._theta = self._prior

    def tune(self, points: Array, y: Array, variances: Array | float = 0.0) -> None:
        """Move the parameters toward their most probable values (eq. 5.8, 5.9).

        `variances` are those of errors in `y` that are known beforehand.
        """
        gaps, trend = self._gaps(points), self._trend(points, points)
        identity = np.eye(len(y))

        def cost(theta: Array) -> tuple[float, Array]:
            weights, (signal, noise) = np.exp(-2 * theta[:-2]), np.exp(theta[-2:])
            r = np.sqrt(3 * (gaps @ weights))
            kernel = signal * _matern(r)
            factor = linalg.cho_factor(trend + kernel + (noise + variances) * identity)
            inverse = linalg.cho_solve(factor, identity, check_finite=False)
            alpha = inverse @ y
            by_covariance = (inverse - np.outer(alpha, alpha)) / 2
            by_length = by_covariance * signal * 3 * np.exp(-r)
            gradient = np.append(
                np.tensordot(by_length, gaps) * weights,
                [np.vdot(by_covariance, kernel), noise * np.trace(by_covariance)],
            )
            z = (theta - self._prior) / self._spread
            value = y @ alpha / 2 + np.log(factor[0].diagonal()).sum() + z @ z / 2
            return value, gradient + z / self._spread

        reach = _MOST_SPREADS * self._spread
        self._theta = optimize.minimize(
            cost,
            self._theta,
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(self._prior - reach, self._prior + reach),
            options={"maxfun": 10, "ftol": 1e-3},
        ).x

    @property
    def noise(self) -> float:
        """The variance that the kernel leaves unexplained."""
        return float(np.exp(self._theta[-1]))

    def covariance(self, a: Array, b: Array) -> Array:
        """Return the prior covariance of each row of `a` with each of `b`."""
        weights, labels = np.exp(-2 * self._theta[:-2]), self._unordered
        squares = cdist(a, b, "sqeuclidean", w=weights * ~labels)
        for axis in np.flatnonzero(labels):
            squares += weights[axis] * (a[:, axis, None] != b[:, axis])
        signal = float(np.exp(self._theta[-2]))
        return self._trend(a, b) + signal * _matern(np.sqrt(3 * squares))

    def variance(self, a: Array) -> Array:
        """Return the prior variance at each row of `a`."""
        trend = (a - 0.5) ** 2 @ self._slopes
        return np.asarray(trend + np.exp(self._theta[-2]))

    def _trend(self, a: Array, b: Array) -> Array:
        return (a - 0.5) * self._slopes @ (b - 0.5).T

    def _gaps(self, points: Array) -> Array:
        """Return squared distances by axis; two choices are either equal or 1 apart."""
        gaps = (points[:, None] - points) ** 2
        gaps[..., self._unordered] = gaps[..., self._unordered] > 0
        return gaps


def _matern(r: Array) -> Array:
    """Return Matérn 3/2, where `r` is sqrt(3) times the scaled distance."""
    return (1 + r) * np.exp(-r)


def training_rows(order: Indices, rng: np.random.Generator) -> Indices:
    """Cut a ranking to what the model sees: the best rows, and a sample of the rest."""
    if len(order) <= _MOST_POINTS:
        return order
    half = _MOST_POINTS // 2
    return np.append(order[:half], rng.choice(order[half:], half, False))


def warp(losses: Array, errors: Array | float = 0.0) -> tuple[Array, Array]:
    """Standardize losses so that terrible ones do not hide the gaps among the good.

    The second result has the variances that the losses' standard `errors` become.
    """
    finite = losses[np.isfinite(losses)]
    failure = finite.max() + (np.ptp(finite) or 1) / 2
    regret = np.clip(losses, finite.min(), failure) - finite.min()
    typical = np.median(regret[regret > 0]) if regret.any() else 1
    y = np.log1p(np.minimum(regret, 1e100 * float(typical)) / typical)
    spread = y.std() or 1
    variances = np.minimum(errors / (typical + regret) / spread, _LARGEST_ERROR) ** 2
    # The points so far were chosen to be good, so expect worse elsewhere.
    return (y - y.mean()) / spread - _PESSIMISM, variances
