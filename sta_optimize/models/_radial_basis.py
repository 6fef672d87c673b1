"""Cubic radial basis functions, on the scale that suits each output best."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from sta_optimize.core._types import Array

from ._quadratics import Quadratics

# Each output takes the best of these pairs: the weight of a quadratic trend, and the
# variance of the noise. The last is for values that are rounded, noisy or kinked.
_KERNELS = ((0.1, 0.0), (1e3, 1e-9), (1.0, 1e-2))
# The weight of the linear trend, and the relative noise that keeps a matrix regular.
_LINEAR, _JITTER = 1e4, 1e-14
# A logarithm may be taken from so far beyond the extreme value, in median distances.
_OFFSETS = (0.03, 0.3, 2.0)
# Predictions reach at most this far beyond the logarithms that were fitted.
_LARGEST_LOG = 30.0


class _Scale(NamedTuple):
    """Each output is ``origin + factor * z``, or ``origin + factor * exp(z)``."""

    origin: Array
    factor: Array
    logarithmic: Array

    def outputs(self, z: Array) -> tuple[Array, Array]:
        """Return the outputs, and their derivatives by `z`."""
        grown = np.exp(np.minimum(z, _LARGEST_LOG))
        values = self.origin + self.factor * np.where(self.logarithmic, grown, z)
        return values, self.factor * np.where(self.logarithmic, grown, 1.0)


class RadialBasis:
    """Interpolates several outputs at once, best near the origin.

    Stresses, deflections and costs are often powers of the variables, and span decades.
    So each output is also fitted on several logarithmic scales. It keeps the scale and
    the kernel with the least leave-one-out error, by the formula of Rippa (1999), "An
    algorithm for selecting a good value for the parameter c in radial basis function
    interpolation".

    Parameters
    ----------
    points : ndarray
        The nearest to the origin comes first, and most lie within a distance of 1.
    outputs : ndarray
        Finite values, with a row for each point.
    logarithms : bool, default True
        Whether to try them.

    Attributes
    ----------
    errors : ndarray
        The leave-one-out error of each output at each point.
    error : ndarray
        The typical one of each output, near the origin.
    """

    def __init__(self, points: Array, outputs: Array, logarithms: bool = True) -> None:
        self._points, (count, width) = points, outputs.shape
        scales, z = _scales(outputs, logarithms)
        slopes = np.abs(scales.outputs(z)[1])
        inner, cubes = points @ points.T, cdist(points, points) ** 3
        base, squares = cubes + _LINEAR * (1 + inner), inner**2
        weights, errors = np.empty((2, len(_KERNELS), *z.shape))
        for i, (trend, noise) in enumerate(_KERNELS):
            matrix = base + trend * squares
            matrix.flat[:: count + 1] += noise + _JITTER * matrix.diagonal()
            inverse = np.linalg.inv(matrix)
            weights[i] = inverse @ z
            errors[i] = np.abs(weights[i] / inverse.diagonal()[:, None]) * slopes
        nearness = 1 / (np.arange(count) + 5.0)
        typical = (nearness / nearness.sum() @ np.sqrt(errors)) ** 2
        best = np.nan_to_num(typical, nan=np.inf).reshape(-1, width).argmin(axis=0)
        kernel, column = np.divmod(best * width + np.arange(width), z.shape[1])
        self._weights = w = weights[kernel, :, column].T
        self._scale = _Scale(*(each[column] for each in scales))
        self.errors, self.error = errors[kernel, :, column].T, typical[kernel, column]
        trends = 2 * np.array(_KERNELS)[kernel, :1, None]
        self._trend = Quadratics(
            _LINEAR * w.sum(axis=0),
            _LINEAR * w.T @ points,
            trends * (points.T * w.T[:, None]) @ points,
        )

    def predict(self, points: Array) -> Array:
        """Return the outputs, with a row for each point."""
        values, gradients, hessians = self._trend
        z = cdist(points, self._points) ** 3 @ self._weights + values
        z += points @ gradients.T + ((points @ hessians) * points).sum(axis=2).T / 2
        return self._scale.outputs(z)[0]

    def linearize(self, s: Array) -> tuple[Array, Array]:
        """Return the outputs at one point, and their gradients, one to a row."""
        offsets = s - self._points
        squares = np.einsum("ij,ij->i", offsets, offsets)
        weighted = self._weights.T * np.sqrt(squares)
        values, slopes = self._scale.outputs(weighted @ squares + self._trend.at(s))
        jacobian = 3 * weighted @ offsets + self._trend.jacobian(s)
        return values, slopes[:, None] * jacobian


def _scales(outputs: Array, logarithms: bool) -> tuple[_Scale, Array]:
    """Return every scale of every output, and the values on them, side by side."""
    low, middle, high = np.sort(outputs, axis=0)[[0, len(outputs) // 2, -1]]
    offsets = np.array(_OFFSETS)[:, None]
    below, above = low - offsets * (middle - low), high + offsets * (high - middle)
    origins = np.vstack([middle, 0 * middle, below, above])[: None if logarithms else 1]
    factors = middle - origins
    factors[0] = np.where(high > low, high - low, 1.0)
    with np.errstate(all="ignore"):
        z = (outputs[:, None] - origins) / factors
        z[:, 1:] = np.log(z[:, 1:])
    # A scale that does not fit an output is replaced by the linear one.
    logarithmic = np.isfinite(z).all(axis=0)
    logarithmic[0] = False
    origins, factors = (np.where(logarithmic, a, a[0]) for a in (origins, factors))
    z = np.where(logarithmic, z, z[:, :1]).reshape(len(outputs), -1)
    return _Scale(origins.ravel(), factors.ravel(), logarithmic.ravel()), z
