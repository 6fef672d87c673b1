"""Gaussian process regression with any kernel, and the expected improvement.

Equation numbers are those of Rasmussen and Williams (2006), "Gaussian Processes for
Machine Learning".
"""

import math
from typing import Protocol

import numpy as np
from scipy import linalg, special

from sta_optimize.core._types import Array

# This share of each variance keeps a covariance matrix positive definite.
_ROUNDING = 1e-12


class Kernel(Protocol):
    """The prior of a Gaussian process whose mean is 0."""

    def covariance(self, a: Array, b: Array) -> Array:
        """Return the covariance of each row of `a` with each of `b`."""

    def variance(self, a: Array) -> Array:
        """Return the variance at each row of `a`."""


class Posterior:
    """A Gaussian process that has seen `y` at `points` (algorithm 2.1).

    `y` may have a column for each of several outputs, and `noise` is the variance
    of all values or of each. `prior` is the covariance of `points`, if it is at hand.

    Attributes
    ----------
    amplitude : ndarray
        For each output, the likeliest factor on all standard deviations.
    """

    def __init__(
        self,
        kernel: Kernel,
        points: Array,
        y: Array,
        noise: Array | float,
        prior: Array | None = None,
    ) -> None:
        self.kernel, self._points = kernel, points
        if prior is None:
            prior = kernel.covariance(points, points)
        matrix = prior + np.diag(noise + _ROUNDING * prior.diagonal())
        self._root = linalg.cholesky(matrix, lower=True, check_finite=False)
        self._whitened = self._whiten(y)
        self.amplitude: Array = np.sqrt((self._whitened**2).sum(0) / len(y)) + 1e-150

    @property
    def typical_error(self) -> float:
        """The typical error in predicting each value from those before it.

        For one output, the lower this is, the higher is the marginal likelihood at
        `amplitude` (eq. 2.30). For several it is the sum.
        """
        spread = np.exp(np.log(self._root.diagonal()).sum() / len(self._root))
        return float(spread * self.amplitude.sum())

    def predict(self, candidates: Array) -> "Prediction":
        """Return the distribution of the values at `candidates`."""
        basis = self._whiten(self.kernel.covariance(self._points, candidates))
        return Prediction(self.kernel, candidates, basis, basis.T @ self._whitened)

    def _whiten(self, y: Array) -> Array:
        # At these sizes, the checks of solve_triangular cost more than the solution.
        return np.asarray(linalg.lapack.dtrtrs(self._root, y, lower=True)[0])


class Prediction:
    """The means of some candidates, and deviations that fall near those picked."""

    def __init__(
        self, kernel: Kernel, candidates: Array, basis: Array, mean: Array
    ) -> None:
        self._kernel, self._candidates, self._basis = kernel, candidates, basis
        self._variance = kernel.variance(candidates) - (basis**2).sum(axis=0)
        self.mean = mean

    @property
    def deviation(self) -> Array:
        """The standard deviation at each candidate."""
        return np.asarray(np.sqrt(np.maximum(self._variance, 1e-14)))

    def assume(self, rows: slice, noise: float) -> None:
        """Act as if these candidates had come out as predicted (kriging believer)."""
        picked = self._candidates[rows]
        if not len(picked):
            return
        prior = self._kernel.covariance(picked, self._candidates)
        shared = prior - self._basis[:, rows].T @ self._basis
        # Rounding can leave this matrix short of positive definite.
        variances, axes = np.linalg.eigh(shared[:, rows])
        new = (axes / np.sqrt(np.maximum(variances, 0) + noise)).T @ shared
        self._basis = np.vstack([self._basis, new])
        self._variance = self._variance - (new**2).sum(axis=0)


def log_expected_improvement(gain: Array, deviation: Array) -> Array:
    """Return the logarithm of the mean positive part of a normal gain.

    It still ranks candidates whose improvement underflows: Ament et al. (2023),
    "Unexpected Improvements to Expected Improvement for Bayesian Optimization".
    """
    z = np.maximum(gain / deviation, -1e6)
    low, high = np.minimum(z, -1), np.clip(z, -1, 1e100)
    mills = math.sqrt(math.pi / 2) * special.erfcx(-low / math.sqrt(2))
    tail = -low * low / 2 + np.log1p(low * mills) - math.log(2 * math.pi) / 2
    body = high * special.ndtr(high) + np.exp(-high * high / 2) / math.sqrt(2 * math.pi)
    return np.asarray(np.log(deviation) + np.where(z < -1, tail, np.log(body)))
