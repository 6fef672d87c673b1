"""The constraints' multipliers, from derivatives that a descent has paid for."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from sta_optimize.core._types import Array, Mask
from sta_optimize.core.problem._batch import Point
from sta_optimize.core.problem._constraints import ConstraintSet
from sta_optimize.core.problem._noise import Noise
from sta_optimize.core.problem._space import Space

# Derivatives with a larger relative error are not used. Optimality may be off by it.
_ACCURACY = 0.03
# The error that comes with each unit of distance, in the variables' scales.
_ERROR_BY_DISTANCE = 10.0
# Derivatives that are only partial count as having this much more.
_PARTIAL = 1e-3
# Distances to a limit, in the variables' scales, within which it may be active.
_TOLERANCES = (1e-8, 1e-6, 1e-4, 1e-3)


class _Derivatives(NamedTuple):
    x: Array
    jacobian: Array
    error: float
    is_partial: bool


class Sensitivity:
    """Keeps the derivatives that say most about the best point.

    They are those of the objective and the constraints that are `shown` to methods.
    The other `constraints` are linear.
    """

    def __init__(
        self,
        space: Space,
        constraints: ConstraintSet,
        shown: ConstraintSet,
        noise: Noise,
    ) -> None:
        self.space, self._noise = space, noise
        self._constraints, self._shown = constraints, shown
        self._kept: list[_Derivatives] = []

    def note(
        self,
        x: Array,
        jacobian: Array,
        error: float,
        best: Point,
        partial: bool = False,
    ) -> None:
        """Take in all derivatives by the continuous variables, and their error.

        `partial` ones only hold within the linear equalities.
        """
        # The latest is kept too, since the best point may be about to follow it.
        self._kept = [
            _Derivatives(x, jacobian, error, partial),
            *self._ranked(best)[:1],
        ]

    def error_at(self, best: Point) -> float:
        """Return the relative error of the derivatives that suit `best`."""
        return min((self._error(each, best) for each in self._kept), default=np.inf)

    def multipliers(self, best: Point, first: Point) -> Array:
        """Return the change in the objective for a unit rise of each active limit."""
        constraints, slack = self._constraints, self._constraints.slack(best.c)
        shown = np.repeat(constraints.has(self._shown), constraints.sizes)
        errors, equal = np.zeros(len(slack)), constraints.lower == constraints.upper
        errors[shown] = 30 * self._noise.at(np.append(best.f, best.c[shown]))[1:]
        # A value near 0 is no measure of a small slack, but that at the start may be.
        sizes = np.fmax(np.abs(best.c), np.minimum(np.abs(first.c), 1))
        active = ~(slack > _TOLERANCES[-1] * sizes + errors + 1e-8)
        if best.violation or self.error_at(best) > _ACCURACY:
            return np.where(active, np.nan, 0.0)

        derivatives = self._ranked(best)[0]
        # An extra must never cost the user the result.
        with suppress(MemoryError, np.linalg.LinAlgError):
            jacobian = self._in_full(derivatives.jacobian, shown)
            jacobian *= self.space.scale(best.x)[~self.space.integer]
            norms = np.linalg.norm(jacobian[1:], axis=1)
            for tolerance in _TOLERANCES:
                active = (slack <= tolerance * norms + errors) | equal
                found = self._solve(best, jacobian, active, tolerance)
                if found is not None:
                    found[equal & ~shown & derivatives.is_partial] = np.nan
                    return found
        return np.where(active, np.nan, 0.0)

    def _in_full(self, jacobian: Array, shown: Mask) -> Array:
        """Add the rows of the linear constraints that methods do not see."""
        full = np.empty((1 + len(shown), jacobian.shape[1]))
        full[np.append(True, shown)] = jacobian
        if not shown.all():
            linear, matrix = self._constraints.linear_part()
            continuous = np.flatnonzero(self.space.free)[~self.space.integer]
            full[1:][~shown] = matrix[~shown[linear]][:, continuous]
        return full

    def _solve(
        self, best: Point, jacobian: Array, active: Mask, tolerance: float
    ) -> Array | None:
        """Solve the Karush-Kuhn-Tucker conditions, or return None if they fail."""
        space, limits, c = self.space, self._constraints, best.c
        room = tolerance * space.scale(best.x)
        ends = np.array([best.x - space.lower <= room, space.upper - best.x <= room])
        at_lower, at_upper = ends[:, ~space.integer]
        # A bound takes up whatever is left of the gradient along its variable.
        free = ~(at_lower | at_upper)
        norms = np.linalg.norm(jacobian[1:][active], axis=1)
        columns = jacobian[1:][active].T / np.where(norms > 0, norms, 1)
        gradient, allowed = jacobian[0], _ACCURACY * np.linalg.norm(jacobian[0])
        u, singular, vt = np.linalg.svd(columns[free], full_matrices=False)
        ranked = singular > 1e-6
        found = (gradient[free] @ u[:, ranked] / singular[ranked]) @ vt[ranked]
        rest = gradient - columns @ found
        if not np.linalg.norm(rest[free]) <= allowed:
            return None

        # Where limits depend on one another, their shares of the cost are arbitrary.
        arbitrary = (vt[ranked] ** 2).sum(axis=0) < 1 - 1e-8
        # Raising a lower limit can only cost, and raising an upper one only save.
        signs = np.sign((limits.upper - c) - (c - limits.lower))
        signs = (signs * (limits.lower < limits.upper))[active]
        bounds = np.where(at_lower, rest, -rest)[~free & ~columns[:, arbitrary].any(1)]
        if (np.append((signs * found)[~arbitrary], bounds) < -allowed).any():
            return None
        found = found * (signs * found >= 0) / np.fmax(norms, 1e-300)
        multipliers = np.zeros(len(c))
        multipliers[active] = np.where(arbitrary, np.nan, found)
        return multipliers

    def _ranked(self, best: Point) -> list[_Derivatives]:
        return sorted(self._kept, key=lambda each: self._error(each, best))

    def _error(self, derivatives: _Derivatives, best: Point) -> float:
        gaps = np.abs(derivatives.x - best.x)
        if gaps[self.space.integer].any():
            return np.inf
        distance = float((gaps / self.space.scale(best.x)).max())
        error = derivatives.error + _PARTIAL * derivatives.is_partial
        return error + _ERROR_BY_DISTANCE * distance
