"""The problem as a gradient-based solver wants it: smooth, and scaled near 1."""

from collections.abc import Callable

import numpy as np

from sta_optimize.core._types import EPS, Array
from sta_optimize.core.problem._batch import Point
from sta_optimize.core.problem._polyhedron import Polyhedron
from sta_optimize.core.run._search import Search

from ._derivatives import Derivatives

# These are rules of thumb.
# What a solver is told where there is no value, so that its line search backs off.
_BARRIER = 1e6
# A relative difference below this is put down to rounding.
_ROUNDING = 100 * EPS
# A clear gain is this share of the value, plus this share of the objective's slope.
_CLEAR_BY_VALUE, _CLEAR_BY_SLOPE = 1e-3, 1e-6


class Halt(BaseException):
    """Ends a local solver from inside its objective."""


class ScaledProblem:
    """Values and derivatives around a start, in scaled coordinates ``y``.

    Entry 0 of `values` and `jacobian` is the objective, and the rest are the
    constraint components and then the rows of `shape`. All are scaled to a gradient of
    length 1 at ``y = 0``.

    Parameters
    ----------
    search : Search
        The run.
    start : Point
        The origin of ``y``.
    shape : Polyhedron
        Where it may move.
    central : bool
        Whether differences are central, which costs twice as much.
    zoom : float or ndarray
        A factor on the variables' natural lengths.
    should_halt : callable
        Asked at each new iterate, before its gradient is paid for.
    after_step : callable
        Is given each new iterate, once its derivatives are known.

    Attributes
    ----------
    best : Point
        The best point that the solver has asked for.
    bounds : ndarray
        The bounds of ``y``, one pair to a row.
    lower, upper : ndarray
        The scaled limits of the constraint components.
    """

    def __init__(
        self,
        search: Search,
        start: Point,
        shape: Polyhedron,
        central: bool,
        zoom: Array | float,
        should_halt: Callable[[Point], bool],
        after_step: Callable[[Array], None],
    ) -> None:
        space, axes = search.space, shape.axes
        self._search, self._start, self._axes = search, start, axes
        self._should_halt, self._after_step = should_halt, after_step
        self._shape = shape
        self._is_moved = bool(space.integer[axes].any() or search.domain)
        self._scale = np.broadcast_to(zoom, space.size)[axes] * shape.lengths(
            space, start.x
        )
        self._derivatives = Derivatives(search, shape, self._scale, central)
        self._jacobian, self._jacobian_at = self._derivatives.at(start), start
        curvature = self._derivatives.curvature
        if curvature is not None and not len(start.c):
            self._scale = self._scale * _jacobi_scaling(curvature * self._scale**2)

        self._sizes = _row_norms(self._jacobian * self._scale)
        norms = _row_norms(shape.normals * self._scale)
        self._normals = shape.normals * self._scale / norms[:, None]
        slack = (shape.limits - shape.normals @ start.x[axes]) / norms
        lower, upper = search.constraints.lower, search.constraints.upper
        self.lower = np.append(lower / self._sizes[1:], np.full(len(slack), -np.inf))
        self.upper = np.append(upper / self._sizes[1:], np.maximum(slack, 0))
        self._ends = np.column_stack([shape.lower, shape.upper])
        self.bounds = (self._ends - start.x[axes, None]) / self._scale[:, None]
        self.best = self._point = start
        self._key = np.zeros(len(axes)).tobytes()
        self._values = self._scaled_values(start.x, np.zeros(len(axes)))

    def point(self, y: Array) -> Point:
        """Return the evaluated point at `y`."""
        if (key := y.tobytes()) != self._key:
            if not np.isfinite(y).all():
                raise Halt
            x = self._shape.lift(self._start.x, y * self._scale)
            # Land exactly on a bound that the solver has reached up to rounding.
            rows, sides = (np.abs(self.bounds - y[:, None]) < _ROUNDING).nonzero()
            x[self._axes[rows]] = self._ends[rows, sides]
            self._point, self._key = self._search.evaluate(x[None])[0], key
            self._values = self._scaled_values(x, y)
            if self._point.beats(self.best):
                self.best = self._point
        return self._point

    def values(self, y: Array) -> Array:
        """Return the scaled objective and constraint components."""
        self.point(y)
        return self._values

    def jacobian(self, y: Array) -> Array:
        """Return the derivatives of `values`, one row each."""
        point = self.point(y)
        if point is not self._jacobian_at:
            if not point.usable or self._should_halt(point):
                raise Halt
            self._jacobian, self._jacobian_at = self._derivatives.at(point), point
            state = self._point, self._key, self._values
            self._after_step(y)
            self._point, self._key, self._values = state
        return self.latest_jacobian

    @property
    def latest_jacobian(self) -> Array:
        """The derivatives at the last point at which they were asked for."""
        scaled: Array = self._jacobian * self._scale / self._sizes[:, None]
        return np.vstack([scaled, self._normals]) if len(self._normals) else scaled

    @property
    def deviations(self) -> Array:
        """The noise in the scaled constraint components, at the latest point."""
        deviations = self._search.noise.at(self._point.outputs) / self._sizes
        return np.append(deviations[1:], np.zeros(len(self._normals)))

    def is_far_ahead(self, point: Point) -> bool:
        """Tell whether `point` is clearly lower than the run's best, feasible point."""
        best = self._search.best
        return not best.violation and self._with_margin(point.f) < best.f

    def value_within_rounding(self) -> float:
        """Return the value at `best` if only rounding makes it infeasible, or inf."""
        best = self.best
        rounding = _ROUNDING * np.abs(self._jacobian[1:]) @ np.abs(best.x[self._axes])
        excess = self._search.constraints.excess(best.c)
        return self._with_margin(best.f) if (excess <= rounding).all() else np.inf

    def _with_margin(self, f: float) -> float:
        """Raise `f` by a gain that would not matter, even where values are near 0."""
        return float(f + _CLEAR_BY_VALUE * abs(f) + _CLEAR_BY_SLOPE * self._sizes[0])

    def _scaled_values(self, wanted: Array, y: Array) -> Array:
        point = self._point
        values: Array = np.concatenate([[point.f - self._start.f], point.c])
        if self._is_moved:
            # The point may have been rounded or moved inside: the Jacobian fills in.
            values += self._jacobian @ (wanted - point.x)[self._axes]
        domain, constraints = self._search.domain, self._search.constraints
        if domain.curved and (wanted != point.x)[~domain.space.integer].any():
            # Only their true values show the solver how the constraints curve.
            known = domain.curved_values(wanted)
            for each, part in zip(
                constraints, constraints.split(values[1:]), strict=True
            ):
                part[:] = known.get(each.name, part)
        values /= self._sizes
        if not np.isfinite(values).all():
            values = np.nan_to_num(values, posinf=_BARRIER, neginf=-_BARRIER)
            values[0] = _BARRIER
        return np.append(values, self._normals @ y) if len(self._normals) else values


def _row_norms(matrix: Array) -> Array:
    """Return each row's length without overflow, or 1 for a row of zeros."""
    norms = np.hypot.reduce(np.abs(matrix), axis=1)
    return np.where(norms > 0, norms, 1.0)


def _jacobi_scaling(curvature: Array) -> Array:
    """Return factors up to 1 for the axes, that make their curvatures alike."""
    known = np.isfinite(curvature)
    if not known.any():
        return np.ones(len(curvature))
    return np.where(known, np.sqrt(curvature[known].min() / curvature), 1.0)
