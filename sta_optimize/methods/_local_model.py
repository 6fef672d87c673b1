"""The problem as a gradient-based solver wants it: smooth, and scaled near 1."""

import numpy as np

from ..core._batch import Point
from ..core._search import Search
from ..core._types import EPS, Array, Indices

# Difference batches are cut to this many points, so that memory stays O(n).
_BLOCK = 128
# What a solver is told where there is no value, so that its line search backs off.
_WALL = 1e6


class Halt(BaseException):
    """Ends a local solver from inside its objective."""


class LocalModel:
    """Values and derivatives around a start, in scaled coordinates ``y``.

    Entry 0 of `values` and `slopes` is the objective, and the rest are the
    constraint components. All are scaled to a gradient of length 1 at ``y = 0``.

    Parameters
    ----------
    search : Search
        The run.
    start : Point
        The origin of ``y``.
    axes : ndarray
        The variables that may move.
    central : bool
        Whether differences are central, which costs twice as much.
    until : float
        The count of evaluations at which to halt.

    Attributes
    ----------
    best : Point
        The best point that the model has evaluated.
    bounds : ndarray
        The bounds of ``y``, one pair to a row.
    lower, upper : ndarray
        The scaled limits of the constraint components.
    """

    def __init__(
        self, search: Search, start: Point, axes: Indices, central: bool, until: float
    ) -> None:
        space = search.space
        self._search, self._start, self._axes = search, start, axes
        self._central, self._until = central, until
        self._lower, self._upper = space.lower[axes], space.upper[axes]
        self._scale = self._length = space.extent(start.x)[axes]
        self.best = self._point = start
        self._y = np.zeros(len(axes))
        self._curvature: Array | None = None
        self._slopes = self._differentiate(start)
        self._slopes_at = start

        if self._curvature is not None and not len(start.c):
            self._scale = self._scale * _equalizer(self._curvature * self._scale**2)
        self._sizes = _row_norms(self._slopes * self._scale)
        self._offsets = np.append(start.f, np.zeros(len(start.c)))
        self.lower = search.constraints.lower / self._sizes[1:]
        self.upper = search.constraints.upper / self._sizes[1:]
        ends = np.column_stack([self._lower, self._upper])
        self.bounds = (ends - start.x[axes, None]) / self._scale[:, None]

    def point(self, y: Array) -> Point:
        """Return the evaluated point at `y`."""
        if (y != self._y).any():
            if self._search.nfev >= self._until or not np.isfinite(y).all():
                raise Halt
            x = self._start.x.copy()
            # Land exactly on a bound that the solver has reached up to rounding.
            gaps = np.abs(self.bounds.T - y) < 10 * EPS * np.abs(y)
            moved = x[self._axes] + y * self._scale
            moved[gaps[0]], moved[gaps[1]] = self._lower[gaps[0]], self._upper[gaps[1]]
            x[self._axes] = moved
            self._point, self._y = self._search.evaluate(x[None])[0], y.copy()
            if self._point.beats(self.best):
                self.best = self._point
        return self._point

    def values(self, y: Array) -> Array:
        """Return the scaled objective and constraint components."""
        point = self.point(y)
        values: Array = (np.append(point.f, point.c) - self._offsets) / self._sizes
        if not np.isfinite(values).all():
            return np.append(_WALL, np.nan_to_num(values[1:], False, 0, _WALL, -_WALL))
        return values

    def slopes(self, y: Array) -> Array:
        """Return the derivatives of `values`, one row each."""
        point = self.point(y)
        if point is not self._slopes_at:
            if not point.usable:
                raise Halt
            self._slopes, self._slopes_at = self._differentiate(point), point
        scaled: Array = self._slopes * self._scale / self._sizes[:, None]
        return scaled

    def _differentiate(self, point: Point) -> Array:
        search = self._search
        if search.has_jacobians:
            slopes = search.derivatives(point.x)[:, self._axes]
        elif search.has_gradient:
            gradient = search.derivatives(point.x)[:, self._axes]
            slopes = np.concatenate([gradient, self._differences(point)[1:]])
        else:
            slopes = self._differences(point)
        return np.where(np.isfinite(slopes), slopes, 0.0)

    def _differences(self, point: Point) -> Array:
        x = point.x[self._axes]
        # Bounds that only mean "very large" must not set the step.
        length = np.minimum(self._length, 1e4 * np.maximum(np.abs(x), 1))
        step = (1e-6 if self._central else 3e-9) * length
        step = np.minimum(np.maximum(step, 1e3 * EPS * np.abs(x)), self._length / 4)
        step[x + step > self._upper] *= -1
        first, h1 = self._quotients(point, step)
        if not self._central and np.isfinite(first).all():
            return first

        blocked = (x - step < self._lower) | (x - step > self._upper)
        second, h2 = self._quotients(point, np.where(blocked, 2 * step, -step))
        bend = (first - second) / (h1 - h2)
        if self._central:
            rounding = 10 * EPS * abs(point.f) / step**2
            self._curvature = np.where(bend[0] > rounding, bend[0], np.nan)
        one_sided = np.where(np.isfinite(first), first, second)
        return np.where(np.isfinite(bend), first - h1 * bend, one_sided)

    def _quotients(self, point: Point, steps: Array) -> tuple[Array, Array]:
        """Return difference quotients along each axis, and the steps really taken."""
        changes, taken = [], []
        for first in range(0, len(steps), _BLOCK):
            axes = self._axes[first : first + _BLOCK]
            diagonal = np.arange(len(axes)), axes
            candidates = point.x[None].repeat(len(axes), axis=0)
            candidates[diagonal] += steps[first : first + _BLOCK]
            batch = self._search.evaluate(candidates)
            changes.append(np.column_stack([batch.f - point.f, batch.c - point.c]))
            taken.append(batch.x[diagonal] - point.x[axes])
        h = np.concatenate(taken)
        return np.concatenate(changes).T / h, h


def _row_norms(matrix: Array) -> Array:
    """Return each row's length without overflow, or 1 for a row of zeros."""
    norms = np.hypot.reduce(np.abs(matrix), axis=1)
    return np.where(norms > 0, norms, 1.0)


def _equalizer(curvature: Array) -> Array:
    """Return factors up to 1 for the axes, that make their curvatures alike."""
    known = np.isfinite(curvature)
    if not known.any():
        return np.ones(len(curvature))
    return np.where(known, np.sqrt(curvature[known].min() / curvature), 1.0)
