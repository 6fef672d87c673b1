"""Quadratic models of the objective and the constraints, and how they are fitted."""

from typing import NamedTuple

import numpy as np

from sta_optimize.core._types import Array, Mask

# Prior variances, in units of that of the change in curvature: of the linear terms,
# of the cubic remainder, and of rounding. Tuned on the tuning half of CUTEst.
_LINEAR, _CUBIC, _JITTER = 1e4, 1e-4, 1e-9
# The rest are rules of thumb.
# The expected change in curvature, as shares of the curvature and of the slope.
_CURVATURE_CHANGE, _SLOPE_CHANGE = 0.3, 0.03
# A change of this many times the usual one is compressed, and fitted only loosely.
_OUTLIER = 30.0


class Quadratics(NamedTuple):
    """One quadratic for each output: the objective first, then the constraints."""

    values: Array
    gradients: Array
    hessians: Array

    @classmethod
    def constant(cls, values: Array, size: int) -> "Quadratics":
        """Return flat models in `size` variables."""
        count = len(values)
        return cls(values, np.zeros((count, size)), np.zeros((count, size, size)))

    def at(self, s: Array) -> Array:
        """Return the outputs at one point."""
        outputs: Array = self.values + (self.gradients + self.hessians @ s / 2) @ s
        return outputs

    def jacobian(self, s: Array) -> Array:
        """Return the gradients at one point, one to a row."""
        jacobian: Array = self.gradients + self.hessians @ s
        return jacobian

    def shifted(self, s: Array) -> "Quadratics":
        """Return the same functions, with the origin moved to `s`."""
        return Quadratics(self.at(s), self.jacobian(s), self.hessians)

    def transformed(self, matrix: Array) -> "Quadratics":
        """Return the same functions of ``t``, where ``s = matrix @ t``."""
        hessians = matrix.T @ self.hessians @ matrix
        return Quadratics(self.values, self.gradients @ matrix, hessians)

    def take(self, rows: Mask) -> "Quadratics":
        """Return some of the functions."""
        return Quadratics(self.values[rows], self.gradients[rows], self.hessians[rows])

    def shortest_step(self, values: Array) -> "Quadratics":
        """Return the constraints moved to `values`, with ``|s|**2 / 2`` to minimize."""
        gradients, hessians = self.gradients.copy(), self.hessians.copy()
        gradients[0], hessians[0] = 0, np.eye(gradients.shape[1])
        return Quadratics(values, gradients, hessians)

    def lagrangian_hessian(self, multipliers: Array) -> Array:
        """Return the Hessian of ``f + multipliers @ c``."""
        weights = np.concatenate([[1.0], multipliers])[None]
        rows: Array = np.dot(weights, self.hessians.reshape(weights.size, -1))
        return rows.reshape(self.hessians.shape[1:])


def fit_least_change(
    prior: Quadratics, s: Array, outputs: Array, deviations: Array, sizes: Array
) -> tuple[Quadratics, Array]:
    """Update `prior` to fit `outputs` at the rows of `s`, best within the unit ball.

    This is the update of Powell (2004), "Least Frobenius norm updating of quadratic
    models that satisfy interpolation conditions", written as a Gaussian process.
    Far and noisy points are then fitted loosely, and no geometry is singular.
    A change within `sizes` is never an outlier. The second result is the covariance
    of the objective's gradient, in the units of the prior variances.
    """
    if not len(s):
        raise np.linalg.LinAlgError("There is no point with values that can be fitted.")
    inner = s @ s.T
    squares = inner.diagonal()
    kernel = _LINEAR * (1 + inner) + inner**2 / 4
    changes, excesses = _compress_outliers(outputs - prior.values, prior, sizes)
    residuals = changes - s @ prior.gradients.T
    # What the prior's Hessians add at each point, of which a share is kept below.
    old_terms = np.einsum("kij,ij->ik", s @ prior.hessians, s) / 2

    variances = _CUBIC * squares**3 + _JITTER + excesses**2
    count, size = outputs.shape[1], s.shape[1]
    if deviations.any():
        amplitudes = _amplitudes(prior, changes, deviations)
        nuggets = variances + np.minimum(deviations / amplitudes, 1e6).T ** 2
        kernels = kernel + nuggets[:, :, None] * np.eye(len(s))
        sides = np.stack([residuals.T, old_terms.T], axis=2)
        weights, old_weights = np.linalg.solve(kernels, sides).T
        kernel = kernels[0]
        spread = np.linalg.solve(kernel, s)
    else:
        kernel.flat[:: len(s) + 1] += variances
        solved = np.linalg.solve(
            kernel, np.concatenate([residuals, old_terms, s], axis=1)
        )
        weights, old_weights = solved[:, :count], solved[:, count : 2 * count]
        spread = solved[:, 2 * count :]

    # Keep the likeliest share of the old curvature, which may be from far away.
    kept = (old_terms * weights).sum(axis=0) / (old_terms * old_weights).sum(axis=0)
    kept = np.fmax(np.fmin(kept, 1.0), 0.0)
    weights = weights - kept * old_weights
    fitted = Quadratics(
        prior.values + _LINEAR * weights.sum(axis=0),
        prior.gradients + _LINEAR * weights.T @ s,
        kept[:, None, None] * prior.hessians + (s.T * weights.T[:, None]) @ s / 2,
    )
    if not np.isfinite(fitted.hessians.sum() + fitted.gradients.sum()):
        raise np.linalg.LinAlgError("The values are too large to be fitted.")
    return fitted, _LINEAR * (np.eye(size) - _LINEAR * s.T @ spread)


def _compress_outliers(
    changes: Array, prior: Quadratics, sizes: Array
) -> tuple[Array, Array]:
    """Return the changes, and the logarithm of each point's excess over the limit."""
    magnitudes = np.abs(changes)
    expected = np.abs(prior.gradients).sum(axis=1)
    limits = _OUTLIER * (
        np.sort(magnitudes, axis=0)[len(changes) // 2] + expected + sizes
    )
    limits[expected == 0] = np.inf
    excesses = np.log(np.maximum(magnitudes / limits, 1))
    compressed = np.where(
        excesses > 0, np.sign(changes) * limits * (1 + excesses), changes
    )
    return compressed, excesses.max(axis=1)


def _amplitudes(prior: Quadratics, changes: Array, deviations: Array) -> Array:
    """Guess by how much each output's curvature is off, in the output's units."""
    curvatures = np.sqrt((prior.hessians**2).mean(axis=(1, 2)))
    slopes = np.sort(np.abs(changes), axis=0)[len(changes) // 2]
    guesses = _CURVATURE_CHANGE * curvatures + _SLOPE_CHANGE * slopes
    amplitudes: Array = guesses + deviations.min(axis=0) + 1e-300
    return amplitudes
