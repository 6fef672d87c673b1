"""A Gaussian process for one output in a trust region: a quadratic plus a Matérn term.

The constants were tuned on instances 1 to 10 of bbob, and on the designs.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from sta_optimize.core._types import Array
from sta_optimize.models._posterior import Posterior

from ._neighbourhood import Neighbourhood

# Prior variances of the polynomial's terms, for changes whose typical size is 1.
_LINEAR, _QUADRATIC = 10.0, 1.5
# Many problems are nearly separable, so the square of a single variable gets more:
# this many times the number of products.
_SEPARABLE = 0.4
# The likeliest of these settings is taken. Each has the length scale and the variance
# of the Matérn term, and the share of each change that is left unexplained, which grows
# by as much for each radius of distance. Constraints are many, so they have fewer.
_FOR_OBJECTIVE = tuple(product((0.5, 1.5), (0.003, 0.05, 1.0), (0.003, 0.03)))
_FOR_CONSTRAINTS = ((1.5, 1e-5, 1e-4), (1.5, 0.003, 0.003), (1.5, 0.1, 0.03))
# This share of the Matérn term's variance counts as noise.
_JITTER = 1e-4
# A change is an outlier at this many times that of a typical quadratic.
_OUTLIER = 30.0
_LARGEST_CHANGE = 1e12


class _Kernel(NamedTuple):
    """A quadratic kernel plus Matérn 5/2. A column of `axes` gives one variable."""

    axes: Array
    curvature: float
    length: float = 1.0
    roughness: float = 0.0

    def covariance(self, a: Array, b: Array) -> Array:
        rough = self.roughness * _matern(cdist(a, b) / self.length)
        return self.quadratic(a, b) + rough

    def variance(self, a: Array) -> Array:
        squares = (a @ self.axes) ** 2
        products = (a * a).sum(axis=1), (squares * squares).sum(axis=1)
        return self._polynomial(*products) + self.roughness

    def quadratic(self, a: Array, b: Array) -> Array:
        squares = (a @ self.axes) ** 2 @ ((b @ self.axes) ** 2).T
        return self._polynomial(a @ b.T, squares)

    def _polynomial(self, inner: Array, inner_of_squares: Array) -> Array:
        return _LINEAR + (_LINEAR + self.curvature * inner) * inner + inner_of_squares


class Regression:
    """Predicts one column of the outputs from a step in the region.

    Attributes
    ----------
    outliers : ndarray of bool
        Which of the neighbourhood's `rows` have values that no quadratic explains.
    """

    def __init__(self, near: Neighbourhood, column: int) -> None:
        data, steps, basis = near.data, near.steps, near.region.basis
        self._origin = data.targets.item(near.centre, column)
        changes = data.targets[near.rows, column] - self._origin
        errors = data.errors[near.rows, column]
        typical = np.median(np.abs(changes[: 2 * near.size + 1]))
        self._unit = float(max(typical, errors[0]) or np.abs(changes).max() or 1.0)
        y = np.clip(changes / self._unit, -_LARGEST_CHANGE, _LARGEST_CHANGE)
        distances = np.linalg.norm(steps, axis=1)
        uncompressed = np.abs(data.outputs[near.rows, column] - self._origin)
        self.outliers = uncompressed > _OUTLIER * self._unit * (1 + distances**2)

        settings = _FOR_CONSTRAINTS if column else _FOR_OBJECTIVE
        weight = (_SEPARABLE * near.size**2) ** (1 / 4)
        axes = weight * basis.T / np.linalg.norm(basis, axis=1)
        plain = _Kernel(axes, _QUADRATIC * near.density)
        smooth, gaps = plain.quadratic(steps, steps), cdist(steps, steps)
        rough = {length: _matern(gaps / length) for length in {s[0] for s in settings}}
        fits = []
        known, unknown = (errors / self._unit) ** 2, (y * (1 + distances)) ** 2
        for length, roughness, misfit in settings:
            noise = known + _JITTER * roughness + misfit**2 * unknown
            usual = noise.item(0)
            if column:  # The last steps to feasibility are far below the jitter.
                noise[0] = known[0]
            kernel = plain._replace(length=length, roughness=roughness)
            prior = roughness * rough[length]
            fits.append((Posterior(kernel, steps, y, noise, smooth + prior), usual))
        self._posterior, self._noise = min(fits, key=lambda fit: fit[0].typical_error)

    def predict(self, steps: Array, pending: int = 0) -> tuple[Array, Array]:
        """Return means and deviations, as if the first `pending` steps were told."""
        prediction = self._posterior.predict(steps)
        prediction.assume(slice(pending), self._noise)
        deviations = self._unit * self._posterior.amplitude * prediction.deviation
        return self._origin + self._unit * prediction.mean, deviations


def _matern(distances: Array) -> Array:
    r = math.sqrt(5) * distances
    return (1 + r + r * r / 3) * np.exp(-r)
