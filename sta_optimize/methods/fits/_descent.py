"""Descents by SciPy's solvers, in variables that are scaled to their effects."""

from collections.abc import Callable
from contextlib import suppress
from traceback import walk_tb
from typing import Any

import numpy as np
from scipy import optimize

from sta_optimize.core._types import EPS, Array, Indices, Mask
from sta_optimize.models._jacobians import (
    FEW_COLUMNS,
    Matrix,
    column_norms,
    compress,
    dense,
    scaled,
)

from ._differences import Differences, Slopes
from ._projection import Projection
from ._residuals import Residuals, Trial, norm

# The trial points of a leg, after which the variables are scaled anew.
_LEG = 25
# The first step, in scaled variables.
_RADIUS = 0.7
# A bound beyond this is hidden from the solver, whose scaling it would spoil.
_DISTANT = 1e3
# The steps of the differences are tested anew after so many Jacobians.
_STEPS_KEPT = 8


class _Converged(Exception):
    """The Gauss-Newton model promises no gain."""


class Descent:
    """A descent from one point, which keeps its progress if it is cut short.

    Parameters
    ----------
    axes : ndarray of int
        The variables to move.
    projection : Projection, optional
        Solves for the linear parameters at each point. It must have made `start`.

    Attributes
    ----------
    point : Trial
        The best so far.
    converged : bool
        Whether that is a minimum, to the tolerance that was asked for.
    """

    def __init__(
        self,
        residuals: Residuals,
        differences: Differences,
        start: Trial,
        axes: Indices,
        projection: Projection | None = None,
    ) -> None:
        self._residuals, self._differences = residuals, differences
        self._axes, self._projection = axes, projection
        self.point = self._latest = start
        self._asked, self.converged = start.x, not len(axes)
        self._norms: Array | None = None
        self._slopes: tuple[Trial, Slopes] | None = None
        self._jacobians = 0

    def run(self, tol: float, legs: int, rival: float = np.inf) -> Trial:
        """Descend until the cost falls by less than the share `tol`.

        It gives up when its pace would not reach the cost `rival`.
        """
        cautious = True
        for left in reversed(range(legs * (self.point.usable and len(self._axes) > 0))):
            before, self.converged = self.point, False
            try:
                ended = self._leg(tol, cautious)
            except _Converged:
                self.converged = True
                break
            stalled = self.point.f >= (1 - tol) * before.f
            self.converged = not cautious and (ended or stalled)
            pace = self.point.f / before.f
            if self.converged or (
                self.point.f * pace ** (3 * left) > rival and not ended
            ):
                break
            cautious = not (ended or stalled)
        return self.point

    def meet_constraints(self, tol: float, legs: int) -> Trial:
        """Descend by SLSQP, until the constraints hold and the cost stops falling."""
        for _ in range(legs * (self.point.usable and len(self._axes) > 0)):
            before = self.point
            self._constrained_leg(tol)
            self.converged = not (
                self.point.f < (1 - tol) * before.f
                or self.point.violation < 0.5 * before.violation
            )
            if self.converged:
                break
        return self.point

    def _leg(self, tol: float, cautious: bool) -> bool:
        """Run the trust-region solver for a while, and tell whether it came to rest."""
        start, loss = self.point, self._residuals.loss
        size = np.sqrt(2 * start.f)
        if not size > 0:
            raise _Converged
        lengths = self._lengths(start, cautious)
        origin = np.full(len(lengths), _RADIUS / len(lengths) ** 0.5)
        count = len(start.r)
        # The solver needs only a triangular factor of the residuals and the Jacobian.
        compact = isinstance(self._jacobian(start), np.ndarray)
        if compact:
            count = len(lengths) + 1

        def fun(u: Array) -> Any:
            point = self._visit(start, lengths * (u - origin))
            if not point.usable:
                return np.full(count, np.inf)
            if compact:
                return np.eye(1, count)[0] * np.sqrt(2 * point.f) / size
            return loss.soften(point.r) / size

        def jac(u: Array) -> Matrix:
            point = self._visit(start, lengths * (u - origin))
            if not point.usable:
                raise _Converged
            jacobian = self._jacobian(point)
            if not compact:
                return scaled(jacobian, None, lengths / size)
            factor, promise = compress(loss.soften(point.r), jacobian, lengths)
            error = self._residuals.error(point)
            if not (promise > tol and 2 * point.f * promise > error * error):
                raise _Converged
            return factor / size

        lower, upper = self._bounds(start, lengths) + origin
        tolerances: dict[str, Any] = {
            "ftol": max(tol, EPS),  # SciPy warns of less.
            "xtol": max(tol, 1e-14),
            "gtol": 1e-15,
        }
        try:
            result = optimize.least_squares(
                fun, origin, jac, (lower, upper), max_nfev=_LEG, **tolerances
            )
        except ValueError as error:
            # The solver's algebra may break down, but the user's errors must get out.
            codes = {frame.f_code for frame, _ in walk_tb(error.__traceback__)}
            if codes & {fun.__code__, jac.__code__}:
                raise
            return True
        return bool(result.status)

    def _constrained_leg(self, tol: float) -> None:
        start, loss = self.point, self._residuals.loss
        limits = self._residuals.search.constraints
        lengths = self._lengths(start, cautious=False, share=0.0)
        size = start.f or 1.0
        rows = np.nan_to_num(self._slopes_at(start).constraints * lengths)
        widths = np.where(rows.any(axis=1), np.linalg.norm(rows, axis=1), 1.0)
        equal = limits.lower == limits.upper
        above = ~equal & np.isfinite(limits.lower)
        below = ~equal & np.isfinite(limits.upper)

        def visit(u: Array) -> Trial:
            return self._visit(start, lengths * u)

        def gradient(u: Array) -> Array:
            if not (point := visit(u)).usable:
                raise _Converged
            r = loss.soften(point.r)
            return np.asarray(self._jacobian(point).T @ r * lengths / size)

        def constraint(kind: str, which: Mask, limit: Array, sign: int) -> Any:
            factors = sign / widths[which]

            def fun(u: Array) -> Array:
                point = visit(u)
                c = point.c[which] if point.usable else limit[which]
                return np.asarray(factors * (c - limit[which]))

            def jac(u: Array) -> Matrix:
                if not (point := visit(u)).usable:
                    raise _Converged
                slopes = self._slopes_at(point).constraints[which]
                return scaled(slopes, factors, lengths)

            return {"type": kind, "fun": fun, "jac": jac}

        sides = [
            ("eq", equal, limits.lower, 1),
            ("ineq", above, limits.lower, 1),
            ("ineq", below, limits.upper, -1),
        ]
        minimize: Callable[..., Any] = optimize.minimize
        with suppress(_Converged):
            minimize(
                lambda u: min(visit(u).f / size, 1e10),
                np.zeros(len(lengths)),
                method="SLSQP",
                jac=gradient,
                bounds=optimize.Bounds(*self._bounds(start, lengths)),
                constraints=[constraint(*side) for side in sides if side[1].any()],
                options={"ftol": min(tol, 1e-10), "maxiter": 2 * _LEG},
            )

    def _visit(self, start: Trial, step: Array) -> Trial:
        """Evaluate the point that lies `step` from `start`, unless it is the latest."""
        x = start.x.copy()
        x[self._axes] += step
        x = self._residuals.space.repair(x)
        for asked, known in ((self._asked, self._latest), (start.x, start)):
            if (x[self._axes] == asked[self._axes]).all():
                return known
        self._asked = x
        if self._projection:
            self._latest = next(self._projection.solve(x[None]))
        else:
            self._latest = self._residuals.at(x)
        if self._latest.beats(self.point):
            self.point = self._latest
        return self._latest

    def _slopes_at(self, point: Trial) -> Slopes:
        if self._slopes is None or self._slopes[0] is not point:
            self._slopes = None  # A million rows should not be held twice.
            self._jacobians += 1
            norms = self._norms if self._jacobians % _STEPS_KEPT else None
            jacobian, rows = self._differences.at(point, self._axes, norms)
            if self._projection or len(self._axes) <= FEW_COLUMNS:
                jacobian = dense(jacobian)
            self._norms = column_norms(jacobian)
            loss = self._residuals.loss
            weights = loss.softening(point.r) if loss.rho else None
            jacobian = scaled(jacobian, weights)
            if self._projection and np.isfinite(self._norms).all():
                # Kaufman (1975) drops the rest of the projected Jacobian.
                terms = scaled(self._projection.free_terms(point), weights)
                jacobian = jacobian - terms @ np.linalg.lstsq(terms, jacobian, 1e-10)[0]
            self._slopes = point, Slopes(jacobian, rows)
            self._residuals.search.end_iteration(converged=False)
        return self._slopes[1]

    def _jacobian(self, point: Trial) -> Matrix:
        return self._slopes_at(point).residuals

    def _lengths(self, point: Trial, cautious: bool, share: float = 0.1) -> Array:
        """Return how far each variable must move to change the model much.

        A cautious length is no more than the variable's size, so that one with little
        effect does not leap to where it has none.
        """
        norms, x = column_norms(self._jacobian(point)), np.abs(point.x[self._axes])
        change = max(norm(point.r), share * self._residuals.size)
        sizes = np.where(x > 0, x, np.inf) if cautious else np.inf
        lengths = np.minimum(change / norms, sizes)
        usable = np.isfinite(lengths) & (lengths > 0)
        return np.where(usable, lengths, np.where(x > 0, x, 1.0))

    def _bounds(self, start: Trial, lengths: Array) -> Array:
        space = self._residuals.space
        ends = (np.array([space.lower, space.upper]) - start.x)[:, self._axes] / lengths
        ends[0] = np.minimum(ends[0], -1e-14)
        return np.where(np.abs(ends) > _DISTANT, np.copysign(np.inf, ends), ends)
