"""Jacobians of the residuals, by differences whose steps suit each parameter."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sta_optimize.core._types import EPS, Array, Indices, Mask
from sta_optimize.core.problem._returns import ReturnError
from sta_optimize.models._jacobians import (
    Matrix,
    column_norms,
    dense,
    group_columns,
    is_sparse,
)

from ._residuals import Residuals, Trial, norm

# A step is tried again, so many times, if it is off by more than this factor.
_RETRIES, _TOLERATED = 3, 30.0
# A step that changes nothing grows by this factor, up to this share of the parameter.
_GROWTH, _LONGEST = 1e3, 0.1
# A column is exact if long steps to both sides agree to the first share, and short
# ones agree with them to the second.
EXACT, _SIMILAR = 1e-12, 1e-3


class Slopes(NamedTuple):
    """The Jacobians of the residuals and of the constraints, in some variables."""

    residuals: Matrix
    constraints: Array


class Differences:
    """Differentiates the residuals, with the user's `jac` if there is one.

    Attributes
    ----------
    njev : int
        The number of Jacobians so far.
    sparsity : sparse array or None
        Ones where the Jacobian may be other than zero.
    """

    def __init__(self, residuals: Residuals) -> None:
        self._residuals, self._space = residuals, residuals.space
        self._jac, self.njev = residuals.problem.jac, 0
        self.sparsity: Matrix = residuals.problem.sparsity
        self._grouping: tuple[bytes, Matrix, Indices] | None = None

    def count(self) -> int:
        """Return the evaluations that forward differences in all variables take."""
        axes = self._residuals.continuous
        if not len(axes) or (self._jac and not self._residuals.search.constraints):
            return 0
        return len(axes) if self.sparsity is None else self._groups(axes)[1].max() + 1

    def at(self, point: Trial, axes: Indices, norms: Array | None = None) -> Slopes:
        """Differentiate along `axes`; `norms` are the columns' lengths nearby."""
        if self._jac and not len(point.c):
            return self.with_steps(point, axes, np.empty(0))
        if norms is not None:
            return self.with_steps(point, axes, self._steps(point, axes, norms))
        x, steps = np.abs(point.x[axes]), self._first_steps(point, axes)
        slopes = self.with_steps(point, axes, steps)
        error = self._residuals.error(point)
        tolerated = min(_TOLERATED, self._residuals.precision**-0.15)
        for _ in range(_RETRIES):
            norms = column_norms(slopes.residuals)
            longer = np.minimum(_GROWTH * steps, _LONGEST * np.maximum(x, 1))
            wanted = self._steps(point, axes, norms)
            wanted = np.where(norms * steps > 3 * error, wanted, longer)
            off = (wanted > tolerated * steps) | (steps > tolerated * wanted)
            if not off.any():
                break
            steps = np.where(off, wanted, steps)
            if self.sparsity is not None or self._jac or self._residuals.search.domain:
                slopes = self.with_steps(point, axes, steps)
            else:
                again = self._forward(point, axes[off], steps[off])
                slopes.residuals[:, off], slopes.constraints[:, off] = again
        return slopes

    def final(self, point: Trial, is_tight: bool) -> Matrix:
        """Return a result's Jacobian: by central differences, if the budget allows."""
        axes = self._residuals.continuous
        if self._jac:
            return self._given(point, axes)
        if is_tight:
            return self._forward(point, axes, self._first_steps(point, axes)).residuals
        norms, x = column_norms(self.at(point, axes).residuals), point.x[axes]
        short = self._steps(point, axes, norms)
        steps = short * self._residuals.precision ** (-1 / 6)
        steps = np.fmax(short, np.fmin(steps, _LONGEST * np.abs(x) + (x == 0)))
        room = np.minimum(x - self._space.lower[axes], self._space.upper[axes] - x)
        steps = np.where(steps <= room, steps, short)
        jacobian = self.central(point, axes, steps)
        if isinstance(jacobian, np.ndarray):  # Rounding must not pass for an effect.
            error = self._residuals.error(point)
            jacobian[:, column_norms(jacobian) * steps < error] = 0
        return jacobian

    def lengthen(self, point: Trial, jacobian: Array, which: Mask) -> Mask:
        """Take these columns anew by long steps, and tell which are thereby exact.

        They are those of linear parameters. Short steps lose the digits that tell the
        slope of a line from its intercept, if the data lie far from zero.
        """
        axes, exact = self._residuals.continuous, np.zeros(len(which), dtype=bool)
        norms = column_norms(jacobian)
        # The largest of the terms that cancel sets the rounding error.
        steps = _LONGEST * np.max(norms * np.abs(point.x[axes])) / norms
        steps = np.copysign(steps, point.x[axes])
        for j in np.flatnonzero(which & self._residuals.unlimited[axes] & (norms > 0)):
            ahead, behind = (
                dense(self._forward(point, axes[[j]], share * steps[[j]]).residuals)[
                    :, 0
                ]
                for share in (1, -0.5)
            )
            size = norm(ahead)
            is_line = norm(ahead - behind) < EXACT * size
            if is_line and norm(ahead - jacobian[:, j]) < _SIMILAR * size:
                jacobian[:, j], exact[j] = ahead, True
        return exact

    def central(self, point: Trial, axes: Indices, steps: Array) -> Matrix:
        """Return the mean of the differences to both sides."""
        self.njev += 1
        jacobian = self._forward(point, axes, steps).residuals
        jacobian += self._forward(point, axes, -steps).residuals
        jacobian /= 2
        return jacobian

    def with_steps(self, point: Trial, axes: Indices, steps: Array) -> Slopes:
        """Differentiate with the given steps, if any are needed."""
        if self._jac is None:
            self.njev += 1
            return self._forward(point, axes, steps)
        constraints = np.empty((0, len(axes)))
        if len(point.c) and len(steps):
            constraints = self._forward(point, axes, steps).constraints
        return Slopes(self._given(point, axes), constraints)

    def _first_steps(self, point: Trial, axes: Indices) -> Array:
        x = np.abs(point.x[axes])
        return np.asarray(self._residuals.precision**0.5 * np.where(x == 0, 1.0, x))

    def _steps(self, point: Trial, axes: Indices, norms: Array) -> Array:
        """Balance the error of the model's values against that of its curvature.

        The model bends over the parameter's size, or over the distance in which it
        changes altogether, whichever is shorter.
        """
        precision, x = self._residuals.precision, np.abs(point.x[axes])
        whole = self._residuals.magnitude(point) / norms
        # Near zero a parameter's size says nothing, so the change has a floor.
        steps = np.sqrt(precision * whole * np.minimum(x, whole))
        steps = np.maximum(steps, precision ** (2 / 3) * whole)
        steps = np.fmin(steps, _LONGEST * np.maximum(x, 1))
        return np.asarray(np.maximum(np.where(steps > 0, steps, EPS**0.5), 4 * EPS * x))

    def _forward(self, point: Trial, axes: Indices, steps: Array) -> Slopes:
        x, space = point.x, self._space
        if self._residuals.search.domain:
            return self._regressed(point, axes, steps)
        steps = space.inward(x, axes, steps)
        if self.sparsity is not None and not len(point.c):
            return Slopes(self._grouped(point, axes, steps), np.empty((0, len(axes))))
        slopes = Slopes(
            np.zeros((len(point.r), len(axes)), order="F"),
            np.zeros((len(point.c), len(axes))),
        )
        left = np.arange(len(axes))
        for sign in (1, -1):  # Where the model fails, the other side may do.
            points = space.along_axes(x, axes[left], sign * steps[left])
            failed = []
            for j, near in zip(left, self._residuals.each(points), strict=True):
                if near.usable and (step := near.x[axes[j]] - x[axes[j]]):
                    slopes.residuals[:, j] = (near.r - point.r) / step
                    if len(point.c):
                        slopes.constraints[:, j] = (near.c - point.c) / step
                else:
                    failed.append(j)
            if not len(left := np.array(failed, dtype=int)):
                break
        return slopes

    def _regressed(self, point: Trial, axes: Indices, steps: Array) -> Slopes:
        """Fit the slopes to steps both ways, which constraints may have deflected."""
        points = self._space.along_axes(
            point.x, np.tile(axes, 2), np.append(steps, -steps)
        )
        near = [point, *(each for each in self._residuals.each(points) if each.usable)]
        moves = np.array([(each.x - point.x)[axes] / steps for each in near])
        inverse = np.linalg.pinv(moves, 1e-3).T / steps
        slopes = np.transpose([each.c - point.c for each in near]) @ inverse
        # No step crosses a linear equality, so only its matrix shows its slope.
        linear, rows = self._residuals.search.constraints.linear_part()
        if linear.any():
            slopes[linear] = rows[:, self._space.free][:, axes]
        changes = np.transpose([each.r - point.r for each in near])
        return Slopes(changes @ inverse, slopes)

    def _grouped(self, point: Trial, axes: Indices, steps: Array) -> Matrix:
        pattern, groups = self._groups(axes)
        if pattern.shape[0] != len(point.r):
            raise ReturnError(
                f"jac_sparsity has {pattern.shape[0]} rows; give it one for each of "
                f"the {len(point.r)} residuals."
            )
        points = np.tile(point.x, (groups.max() + 1, 1))
        points[groups, axes] += steps
        points = self._space.repair(points)
        columns = np.arange(len(axes)).repeat(np.diff(pattern.indptr))
        changes = np.zeros(pattern.nnz)
        for group, near in enumerate(self._residuals.each(points)):
            if near.usable:
                entries = groups[columns] == group
                changes[entries] = (near.r - point.r)[pattern.indices[entries]]
        changes /= (points[groups, axes] - point.x[axes])[columns]
        parts = np.nan_to_num(changes), pattern.indices, pattern.indptr
        return sparse.csc_array(parts, shape=pattern.shape)

    def _groups(self, axes: Indices) -> tuple[Matrix, Indices]:
        if self._grouping is None or self._grouping[0] != axes.tobytes():
            pattern = sparse.csc_array(self.sparsity[:, axes])
            self._grouping = axes.tobytes(), pattern, group_columns(pattern)
        return self._grouping[1:]

    def _given(self, point: Trial, axes: Indices) -> Matrix:
        """Call the user's `jac`, and take differences where it has no value."""
        assert self._jac is not None
        self.njev += 1
        jacobian, rows = self._jac(point.x), self._residuals.rows
        if jacobian is None:
            jacobian = np.full((len(point.r), len(axes)), np.nan)
        elif rows is None and jacobian.shape[0] != len(point.r):
            raise ReturnError(
                f"jac returned shape {jacobian.shape}; return a row for each of the "
                f"{len(point.r)} residuals."
            )
        elif rows is not None or len(axes) < jacobian.shape[1]:
            jacobian = jacobian if is_sparse(jacobian) else dense(jacobian)
            jacobian = jacobian[:, axes] if rows is None else jacobian[rows][:, axes]
        # A formula may give 0 * inf where the model is smooth, as x**b * log(x) does.
        if isinstance(jacobian, np.ndarray):
            lost = ~np.isfinite(jacobian).all(axis=0)
            if lost.any():
                steps = self._first_steps(point, axes[lost])
                slopes = self._forward(point, axes[lost], steps)
                jacobian[:, lost] = dense(slopes.residuals)
        return jacobian
