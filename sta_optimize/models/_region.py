"""The ellipsoid in which a model is trusted, and the points that lie in it.

The constants were tuned on the tuning half of the CUTEst benchmark.
"""

import numpy as np

from sta_optimize.core._types import Array, Indices
from sta_optimize.core.problem._batch import Batch
from sta_optimize.core.problem._polyhedron import Polyhedron
from sta_optimize.core.problem._space import Space

# The share of the way by which each step bends the region toward the curvature.
_BEND = 0.14
# Curvatures count as at least these shares of the largest, and of the slope.
_LEAST_CURVATURE, _LEAST_BY_SLOPE = 1e-4, 0.2
# The most points to which a model is fitted.
_MOST_POINTS = 150
# To avoid zero, a region covers at most this share of a positive variable's value. It
# may always cover the second share of its scale.
_POSITIVE_REACH, _LEAST_POSITIVE_REACH = 0.6, 1e-4
# Rules of thumb. By its ``|s|**2``, a point is at the centre or is inside below these.
_AT_CENTRE, _INSIDE = 1e-6, 1.1
# The least ratio of the ellipsoid's axes.
_THINNEST = 1e-9


class Region:
    """The points ``x + basis @ s`` for ``|s| <= 1``, along the axes of `shape`.

    By default those are the continuous variables.

    Attributes
    ----------
    axes : ndarray
        The variables that `basis` moves.
    avoids_zero : bool
        Whether to keep well clear of zero in the variables that must be positive,
        since engineering formulas often divide by them.
    """

    def __init__(
        self, space: Space, x: Array, radii: Array, shape: Polyhedron | None = None
    ) -> None:
        self._space, self.x, self.basis = space, x, np.diag(radii)
        self.shape = shape = shape or Polyhedron.box(space, ~space.integer, x)
        self.axes, self._bounds = shape.axes, np.array([shape.lower, shape.upper])
        self._held = space.integer.copy()
        self._held[self.axes] = False
        self.avoids_zero = False
        self._inverted: tuple[Array, Array] | None = None

    @property
    def inverse(self) -> Array:
        """The inverse of `basis`, which is kept until that is replaced."""
        if self._inverted is None or self._inverted[0] is not self.basis:
            self._inverted = self.basis, np.asarray(np.linalg.inv(self.basis), float)
        return self._inverted[1]

    @property
    def radius(self) -> float:
        """The longest reach along an axis, as a share of that axis' scale."""
        scale = self._space.scale(self.x)[self.axes]
        return float((np.linalg.norm(self.basis, axis=1) / scale).max())

    @property
    def normals(self) -> Array:
        """How ``s`` moves each axis, and then each of the linear rows."""
        return np.vstack([self.basis, self.shape.normals @ self.basis])

    @property
    def room(self) -> Array:
        """The least and the greatest values of ``normals @ s``."""
        z, shape = self.x[self.axes], self.shape
        slack = np.maximum(shape.limits - shape.normals @ z, 0)
        return np.hstack([self._bounds - z, [np.full(len(slack), -np.inf), slack]])

    def steps_to(self, points: Array) -> Array:
        """Return the ``s`` of one point, or of each row."""
        steps: Array = (points - self.x)[..., self.axes] @ self.inverse.T
        return steps

    def points_at(self, steps: Array) -> Array:
        """Return the point for each row of `steps`."""
        points = self.shape.lift(self.x, steps @ self.basis.T)
        moved = points[:, self.axes]
        # Land exactly on a bound that a subproblem has reached up to its accuracy.
        tolerance = 1e-7 * np.abs(self.basis).max(axis=1)
        for bound in self._bounds:
            moved = np.where(np.abs(moved - bound) < tolerance, bound, moved)
        points[:, self.axes] = moved
        return points

    def confine(self, steps: Array) -> Array:
        """Return the rows of `steps`, cut to the bounds and to the region."""
        inside = np.clip(steps @ self.basis.T, *(self._bounds - self.x[self.axes]))
        steps = inside @ self.inverse.T
        confined: Array = steps / np.maximum(np.linalg.norm(steps, axis=1), 1)[:, None]
        return confined

    def select(self, known: Batch) -> tuple[Indices, Array]:
        """Return the rows of `known` to which a model is fitted, and their ``s``."""
        usable = known.modest
        if self._space.has_integers:
            usable &= (known.x == self.x)[:, self._held].all(axis=1)
        rows, n = np.flatnonzero(usable), len(self.axes)
        s = self.steps_to(known.x[rows])
        squares = np.einsum("ij,ij->i", s, s)
        # Repeats and the points of finite differences say little about the region.
        crowded = np.count_nonzero(squares < _AT_CENTRE)
        wanted = min((n + 1) * (n + 2) // 2 + n, _MOST_POINTS) + crowded - 1
        nearest = squares.argsort()[: max(wanted, np.count_nonzero(squares < _INSIDE))]
        if len(nearest) > _MOST_POINTS:
            nearest = nearest[np.linspace(0, len(nearest) - 1, _MOST_POINTS, dtype=int)]
        return rows[nearest], s[nearest]

    def reshape(self, matrix: Array) -> Array:
        """Multiply `basis` by `matrix`, cut to fit the scales, and return that."""
        x, scale = self.x[self.axes], self._space.scale(self.x)[self.axes]
        if self.avoids_zero:
            near_zero = np.clip(
                _POSITIVE_REACH * x, _LEAST_POSITIVE_REACH * scale, scale
            )
            scale = np.where(self._bounds[0] > 0, near_zero, scale)
        _, lengths, axes = np.linalg.svd(self.basis @ matrix / scale[:, None])
        cuts = np.clip(lengths, _THINNEST * lengths[0], 1.0) / lengths
        used: Array = matrix @ axes.T * cuts
        self.basis = self.basis @ used
        return used


def bend(hessian: Array, slope: float, share: float = _BEND) -> Array:
    """Return a map of determinant 1 that evens out a `share` of the curvatures."""
    curvatures, axes = np.linalg.eigh(hessian)
    curvatures = np.abs(curvatures)
    floor = _LEAST_CURVATURE * curvatures.max() + _LEAST_BY_SLOPE * slope
    if not floor > 0:
        return np.eye(len(axes))
    logs = np.log(curvatures + floor)
    matrix: Array = axes * np.exp(-share / 2 * (logs - logs.mean()))
    return matrix
