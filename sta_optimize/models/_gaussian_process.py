"""A Gaussian process on the unit cube, in which some axes are unordered choices.

Equation numbers are those of Rasmussen and Williams (2006), "Gaussian Processes for
Machine Learning".
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize
from scipy.spatial.distance import cdist

from sta_optimize.core._types import Array, Indices, Mask

# The model sees at most this many points, which bounds the cost of a choice.
_MOST_POINTS = 80
# The rest were tuned on the development suite of benchmarks/tuning.py.
# The log-normal prior of the noise's variance, as (median, spread).
_NOISE = (0.01, 2.0)
# The parameters stay within so many spreads of their prior medians.
_MOST_SPREADS = 4
# How far the prior mean lies above that of the standardized losses.
_PESSIMISM = 0.4


class Shape(NamedTuple):
    """What is expected of a function before any of its values are seen.

    `length` and `label_length` are the median length scales of ordered and unordered
    axes, and `spread` is the deviation of their logarithms. `additive` is the share
    of the variance that is a sum of each axis's own effect.
    """

    length: float = 0.5
    label_length: float = 1.0
    spread: float = 0.7
    additive: float = 0.0


class GaussianProcess:
    """Predicts a loss by a linear trend, plus Matérn 3/2 with a length for each axis.

    An additive part, the mean of such kernels on single axes, lets one value speak
    for all points that share a setting with it: Duvenaud, Nickisch and Rasmussen
    (2011), "Additive Gaussian Processes".

    Parameters
    ----------
    unordered : ndarray of bool
        The axes on which two positions are either equal or 1 apart.
    noise : tuple
        The median and spread of the variance that the kernel leaves unexplained.
    trend : float
        The variance of the slope along each ordered axis.
    shape : Shape, optional
        The priors of the kernel.
    features : callable, optional
        Gives more columns for the trend, whose slopes have variance 1.
    """

    def __init__(
        self,
        unordered: Mask,
        noise: tuple[float, float] = _NOISE,
        trend: float = 0.0,
        shape: Shape | None = None,
        features: Callable[[Array], Array] | None = None,
    ) -> None:
        self._unordered, self._slopes = unordered, np.sqrt(trend) * ~unordered
        self._more_features, shape = features, shape or Shape()
        lengths = np.where(unordered, shape.label_length, shape.length)
        signals = [1 - shape.additive, shape.additive] if shape.additive else [1.0]
        # The parameters are the logarithms of these, in this order.
        self._theta = self._prior = np.log([*lengths, *signals, noise[0]])
        self._spread = np.array(
            [shape.spread] * len(lengths) + [1.0] * len(signals) + [noise[1]]
        )

    def tune(
        self, points: Array, y: Array, variances: Array | float = 0.0, steps: int = 10
    ) -> None:
        """Move the parameters toward their most probable values (eq. 5.8, 5.9).

        `variances` are those of errors in `y` that are known beforehand.
        """
        gaps, features = self._gaps(points), self._features(points)
        known = features @ features.T + np.diag(np.broadcast_to(variances, len(y)))
        reach = _MOST_SPREADS * self._spread
        self._theta = optimize.minimize(
            self._cost,
            self._theta,
            (gaps, known, y),
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(self._prior - reach, self._prior + reach),
            options={"maxfun": steps, "ftol": 1e-2 / steps},
        ).x

    @property
    def noise(self) -> float:
        """The variance that the kernel leaves unexplained."""
        return float(np.exp(self._theta[-1]))

    def covariance(self, a: Array, b: Array) -> Array:
        """Return the prior covariance of each row of `a` with each of `b`."""
        weights, (signal, *additive) = self._unpack(self._theta)
        labels = self._unordered
        squares = cdist(a, b, "sqeuclidean", w=weights * ~labels)
        for axis in np.flatnonzero(labels):
            squares += weights[axis] * (a[:, axis, None] != b[:, axis])
        total = self._features(a) @ self._features(b).T
        total += signal * _matern(np.sqrt(3 * squares))
        for axis in np.arange(len(labels) if additive else 0):
            # Candidates share most of their settings.
            settings, places = np.unique(b[:, axis], return_inverse=True)
            gaps = np.abs(a[:, axis, None] - settings)
            r = np.sqrt(3 * weights[axis]) * (gaps > 0 if labels[axis] else gaps)
            total += (additive[0] / len(labels) * _matern(r))[:, places]
        return total

    def variance(self, a: Array) -> Array:
        """Return the prior variance at each row of `a`."""
        signal = self._unpack(self._theta)[1].sum()
        return np.asarray((self._features(a) ** 2).sum(axis=1) + signal)

    def _cost(
        self, theta: Array, gaps: Array, known: Array, y: Array
    ) -> tuple[float, Array]:
        """Return the negated logarithm of the posterior density, and its gradient."""
        (weights, signals), noise = self._unpack(theta), np.exp(theta[-1])
        r, identity = np.sqrt(3 * (gaps @ weights)), np.eye(len(y))
        kernels = [signals[0] * _matern(r)]
        if len(signals) > 1:
            each = np.sqrt(gaps * (3 * weights))
            decays = np.exp(-each) * (signals[1] / len(weights))
            kernels.append(np.einsum("ijk,ijk->ij", 1 + each, decays))
        factor = linalg.cho_factor(known + sum(kernels) + noise * identity)
        inverse = linalg.cho_solve(factor, identity, check_finite=False)
        alpha = inverse @ y
        by_covariance = (inverse - np.outer(alpha, alpha)) / 2
        by_weight = np.tensordot(by_covariance * signals[0] * 3 * np.exp(-r), gaps)
        if len(signals) > 1:
            by_weight += 3 * np.tensordot(by_covariance, decays * gaps)
        by_signal = [np.vdot(by_covariance, kernel) for kernel in kernels]
        gradient = np.append(
            by_weight * weights, [*by_signal, noise * np.trace(by_covariance)]
        )
        z = (theta - self._prior) / self._spread
        value = y @ alpha / 2 + np.log(factor[0].diagonal()).sum() + z @ z / 2
        return value, gradient + z / self._spread

    def _unpack(self, theta: Array) -> tuple[Array, Array]:
        """Return the inverse squares of the lengths, and the kernels' variances."""
        size = len(self._unordered)
        return np.exp(-2 * theta[:size]), np.exp(theta[size:-1])

    def _features(self, a: Array) -> Array:
        more = [self._more_features(a)] if self._more_features else []
        return np.hstack([(a - 0.5) * self._slopes, *more])

    def _gaps(self, points: Array) -> Array:
        """Return squared distances by axis; two choices are either equal or 1 apart."""
        gaps: Array = (points[:, None] - points) ** 2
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


def warp(losses: Array) -> Array:
    """Standardize losses so that terrible ones do not hide the gaps among the good."""
    finite = losses[np.isfinite(losses)]
    failure = finite.max() + (np.ptp(finite) or 1) / 2
    regret = np.clip(losses, finite.min(), failure) - finite.min()
    typical = np.median(regret[regret > 0]) if regret.any() else 1
    y = np.log1p(np.minimum(regret, 1e100 * float(typical)) / typical)
    # The points so far were chosen to be good, so expect worse elsewhere.
    return np.asarray((y - y.mean()) / (y.std() or 1) - _PESSIMISM)
