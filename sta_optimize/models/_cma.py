"""The search distribution of CMA-ES, with active covariance updates.

Symbols and equation numbers are those of Hansen (2016), "The CMA Evolution Strategy: A
Tutorial". This code differs from the tutorial in these ways:

- The denominator of ``c_sigma`` (eq. 55) has 3 in place of 5, so the step size adapts
  sooner. It grows by at most a factor of e in a generation (eq. 44).
- The numerator of ``c_mu`` (eq. 58) is larger by 1/4, as in pycma.
- ``h_sigma`` (eq. 45) tests the length of ``p_sigma`` without the correction for the
  first generations, and eq. 47 leaves out the term ``delta(h_sigma)``.
- The covariance is factorized by Cholesky's method and not by its eigenvectors, and
  only when `_STALE_SHARE` of it is new. So eq. 43 and 46 use the normal draws ``z`` in
  place of ``C**-0.5 @ y``.
- Above `_FULL_MAX_SIZE` variables the covariance is diagonal, and ``c_1`` and ``c_mu``
  are ``(n + 2) / 3`` times as large, after Ros and Hansen (2008), "A Simple
  Modification in CMA-ES Achieving Linear Time and Space Complexity".
- `confine` limits the deviations.
"""

import math

import numpy as np

from sta_optimize.core._types import Array, Indices

# Both are rules of thumb, which save time.
# Above this only the lengths of the axes are learned, which takes O(n) a point.
_FULL_MAX_SIZE = 100
# The share of the covariance that may be relearned before it is factorized again.
_STALE_SHARE = 0.03


class CMA:
    """A Gaussian with a `mean`, a step size `sigma` and a covariance."""

    def __init__(self, mean: Array, sigma: float, size: int) -> None:
        n = len(mean)
        self.mean, self.sigma = mean, sigma
        self._full = n <= _FULL_MAX_SIZE
        self._p_sigma, self._p_c = np.zeros(n), np.zeros(n)
        self._covariance: Array = np.eye(n) if self._full else np.ones(n)
        self._root: Array = self._covariance.copy()
        self._z = self._y = np.empty((0, n))
        self._staleness = 0.0
        self.size = size
        raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))  # eq. 49
        good, bad = raw[: size // 2], raw[size // 2 :]
        mu_eff = good.sum() ** 2 / (good @ good)  # eq. 8
        speed = 1 if self._full else (n + 2) / 3
        self._c_sigma = (mu_eff + 2) / (n + mu_eff + 3)  # eq. 55
        self._damping = (
            1 + self._c_sigma + 2 * max(0, math.sqrt((mu_eff - 1) / (n + 1)) - 1)
        )
        self._c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)  # eq. 56
        self._c_1 = speed * 2 / ((n + 1.3) ** 2 + mu_eff)  # eq. 57
        c_mu = speed * 2 * (mu_eff - 1.75 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff)
        c_mu = min(1 - self._c_1, c_mu)  # eq. 58
        # Eq. 50 to 53. The last limit keeps the covariance positive definite.
        alpha = min(
            1 + self._c_1 / c_mu,
            1 + 2 * bad.sum() ** 2 / (bad @ bad) / (mu_eff + 2),
            (1 - self._c_1 - c_mu) / (n * c_mu),
        )
        self._learning_rate = self._c_1 + c_mu
        self._weights = good / good.sum()
        self._covariance_weights = c_mu * np.append(
            self._weights, -alpha * bad / bad.sum()
        )
        self._decay = 1 - self._c_1 - self._covariance_weights.sum()
        self._gain_sigma = math.sqrt(self._c_sigma * (2 - self._c_sigma) * mu_eff)
        self._gain_c = math.sqrt(self._c_c * (2 - self._c_c) * mu_eff)
        self._chi = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))

    @property
    def deviations(self) -> Array:
        """The standard deviation along each axis."""
        variances = self._covariance.diagonal() if self._full else self._covariance
        return self.sigma * np.sqrt(variances)

    @property
    def radius(self) -> float:
        """The mean of the `deviations`."""
        return float(self.deviations.sum()) / len(self.mean)

    def sample(self, rng: np.random.Generator) -> Array:
        """Draw the points of one generation (eq. 38 to 40)."""
        self._z = rng.standard_normal((self.size, len(self.mean)))
        self._y = self._z @ self._root.T if self._full else self._z * self._root
        return self.mean + self.sigma * self._y

    def update(self, order: Indices) -> bool:
        """Learn from the last sample, best first. False if the covariance fails."""
        z, y = self._z.take(order, axis=0), self._y.take(order, axis=0)
        n, mu = len(self.mean), len(self._weights)
        step = self._weights @ y[:mu]  # eq. 41
        self.mean = self.mean + self.sigma * step  # eq. 42

        # Cumulative step-size adaptation, eq. 43 and 44.
        self._p_sigma *= 1 - self._c_sigma
        self._p_sigma += self._gain_sigma * (self._weights @ z[:mu])
        length = math.sqrt(self._p_sigma @ self._p_sigma) / self._chi
        self.sigma *= math.exp(min(self._c_sigma / self._damping * (length - 1), 1))
        self._p_c *= 1 - self._c_c  # eq. 45
        if length < 1.4 + 2 / (n + 1):  # h_sigma
            self._p_c += self._gain_c * step

        # The rank-one and rank-mu updates, eq. 46 and 47.
        weights = self._covariance_weights.copy()
        weights[mu:] *= n / np.einsum("ij,ij->i", z[mu:], z[mu:])
        self._covariance *= self._decay
        if not self._full:
            self._covariance += weights @ y**2 + self._c_1 * self._p_c**2
            self._root = np.sqrt(self._covariance)
            return True
        self._covariance += (y.T * weights) @ y
        self._covariance += (self._c_1 * self._p_c)[:, None] * self._p_c
        # With many variables the covariance changes slowly, and its root is costly.
        self._staleness += self._learning_rate
        if self._staleness < _STALE_SHARE:
            return True
        self._staleness = 0.0
        try:
            self._root = np.asarray(np.linalg.cholesky(self._covariance), float)
        except np.linalg.LinAlgError:
            return False
        return True

    def confine(self, least: Array, most: Array) -> None:
        """Stretch the axes so that their deviations lie between the given ones."""
        deviations = self.deviations
        stretch = np.minimum(np.maximum(deviations, least), most) / deviations
        if np.count_nonzero(stretch != 1):
            rows = stretch[:, None] if self._full else stretch
            self._covariance *= rows * stretch
            self._root *= rows
