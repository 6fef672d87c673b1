"""Cutting planes for outer approximation, from a regression on scattered points.

Each output is a Gaussian process with a polynomial kernel. Design formulas are mostly
linear in their yes-or-no decisions and nearly separable in the rest, so a few points
tell much. The constants were tuned on small problems of MINLPLib.
"""

import numpy as np
from scipy import linalg

from sta_optimize.core._types import Array, Mask

# Each output takes the likeliest of these priors, in units of the slopes' variance:
# that of the powers of single variables, that of products, and the noise.
_PRIORS = (
    (0.0, 0.0, 1e-9),
    (0.3, 0.0, 1e-6),
    (0.3, 0.3, 1e-8),
    (0.3, 0.01, 1e-4),
    (0.3, 0.03, 1e-2),
)
_POWERS, _BY_POWER = np.array([2, 3, 4]), np.array([1.0, 0.1, 0.03])
_CONSTANT = 10.0
# The noise is that at a typical distance. At the centre it has this share left.
_LEAST_LOOSENESS = 1e-4


class Regression:
    """Fits each column of `y` at the rows of `u`, which are of order 1.

    It fits best near ``u = 0``. The `binary` variables enter without powers.
    """

    def __init__(self, u: Array, y: Array, binary: Mask) -> None:
        self._u, self._curved = u, ~binary
        self._powers = u[:, ~binary] ** _POWERS[:, None, None]
        inner, single, products = self._kernels(u)
        squares = inner.diagonal()
        looseness = _LEAST_LOOSENESS + (squares / (np.median(squares) or 1)) ** 2
        self._factors, weights, costs = [], [], []
        for a, b, noise in _PRIORS:
            kernel = _CONSTANT + inner + a * single + b * products
            kernel += np.diag(
                (noise * looseness + 1e-11) * kernel.diagonal() / _CONSTANT
            )
            self._factors.append(factor := linalg.cho_factor(kernel))
            weights.append(linalg.cho_solve(factor, y))
            variances = (y * weights[-1]).mean(axis=0) + 1e-300
            # The marginal likelihood, at the best amplitude.
            costs.append(np.log(variances) / 2 + np.log(factor[0].diagonal()).mean())
        self._chosen = np.argmin(costs, axis=0)
        self._weights = np.array(weights)[self._chosen, :, np.arange(y.shape[1])]
        self._amplitude = np.sqrt(np.abs(y[:, 0] @ self._weights[0]) / len(y))

    def predict(self, points: Array) -> Array:
        """Return the outputs at each of `points`."""
        inner, single, products = self._kernels(points)
        (a, b, _), weights = np.array(_PRIORS)[self._chosen].T, self._weights.T
        linear = (_CONSTANT + inner) @ weights
        return np.asarray(linear + a * (single @ weights) + b * (products @ weights))

    def slopes(self, row: int) -> Array:
        """Return the gradient of each output at one of the points."""
        u, z = self._u, self._u[row]
        factors = (_BY_POWER * _POWERS)[:, None] * z[self._curved] ** (
            _POWERS[:, None] - 1
        )
        single = np.zeros_like(u)
        single[:, self._curved] = np.einsum("pj,pij->ij", factors, self._powers)
        products = (u @ z)[:, None] * u - u**2 * z
        a, b, _ = np.array(_PRIORS)[self._chosen].T[..., None]
        weights = self._weights
        return np.asarray(
            weights @ u + a * (weights @ single) + b * (weights @ products)
        )

    def doubt(self, rng: np.random.Generator) -> Array:
        """Draw an error of the first output's slopes, as in Thompson sampling."""
        slopes = rng.standard_normal(self._u.shape[1])
        weights = linalg.cho_solve(self._factors[self._chosen[0]], self._u @ slopes)
        return np.asarray(self._amplitude * (slopes - weights @ self._u))

    def _kernels(self, points: Array) -> tuple[Array, Array, Array]:
        """Return the covariances with the data: of slopes, powers and products."""
        inner = points @ self._u.T
        powers = points[:, self._curved] ** _POWERS[:, None, None]
        single = np.tensordot(_BY_POWER, powers @ self._powers.swapaxes(1, 2), 1)
        return inner, single, (inner**2 - points**2 @ self._u.T**2) / 2
