"""The constraints' multipliers, from derivatives that a descent has paid for."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from sta_optimize.core._types import Array, Mask
from sta_optimize.core.problem._batch import Point
from sta_optimize.core.problem._constraints import ConstraintSet
from sta_optimize.core.problem._noise import Noise
from sta_optimize.core.problem._space import Space

# Derivatives with a larger relative error are not used. Optimality may be off by it.
_ACCURACY = 0.03
# The error that comes with each unit of distance, in the variables' scales.
_ERROR_BY_DISTANCE = 10.0
# Distances to a limit, in the variables' scales, within which it may be active.
_TOLERANCES = (1e-8, 1e-6, 1e-4, 1e-3)


class _Derivatives(NamedTuple):
    x: Array
    jacobian: Array
    error: float


class Sensitivity:
    """Keeps the derivatives that say most about the best point."""

    def __init__(self, space: Space, constraints: ConstraintSet, noise: Noise) -> None:
        self.space, self._constraints, self._noise = space, constraints, noise
        self._kept: list[_Derivatives] = []

    def note(self, x: Array, jacobian: Array, error: float, best: Point) -> None:
        """Take in all derivatives by the continuous variables, and their error."""
        # The latest is kept too, since the best point may be about to follow it.
        self._kept = [_Derivatives(x, jacobian, error), *self._ranked(best)[:1]]

    def multipliers(self, best: Point, first: Point) -> Array:
        """Return the change in the objective for a unit rise of each active limit."""
        constraints, slack = self._constraints, self._constraints.slack(best.c)
        errors = 30 * self._noise.at(best.outputs)[1:]
        # A value near 0 is no measure of a small slack, but that at the start may be.
        sizes = np.fmax(np.abs(best.c), np.minimum(np.abs(first.c), 1))
        near = ~(slack > _TOLERANCES[-1] * sizes + errors + 1e-8)
        ranked = self._ranked(best)
        if not ranked or best.violation or self._error(ranked[0], best) > _ACCURACY:
            return np.where(near, np.nan, 0.0)

        jacobian = ranked[0].jacobian * self.space.scale(best.x)[~self.space.integer]
        norms = np.linalg.norm(jacobian[1:], axis=1)
        for tolerance in _TOLERANCES:
            active = (slack <= tolerance * norms + errors) | (
                constraints.lower == constraints.upper
            )
            found = self._solve(best, jacobian, active, tolerance)
            if found is not None:
                return found
        return np.where(active, np.nan, 0.0)

    def _solve(
        self, best: Point, jacobian: Array, active: Mask, tolerance: float
    ) -> Array | None:
        """Solve the Karush-Kuhn-Tucker conditions, or return None if they fail."""
        space, limits, c = self.space, self._constraints, best.c
        room = tolerance * space.scale(best.x)
        ends = np.array([best.x - space.lower <= room, space.upper - best.x <= room])
        at_lower, at_upper = ends[:, ~space.integer]
        held = at_lower | at_upper
        normals = np.concatenate([jacobian[1:][active], np.eye(len(held))[held]])
        norms = np.linalg.norm(normals, axis=1)
        columns = normals.T / np.where(norms > 0, norms, 1)
        gradient, allowed = jacobian[0], _ACCURACY * np.linalg.norm(jacobian[0])
        found = np.linalg.lstsq(columns, gradient, rcond=1e-6)[0]
        if not np.linalg.norm(columns @ found - gradient) <= allowed:
            return None

        # Where limits depend on one another, their shares of the cost are arbitrary.
        null = linalg.null_space(columns, 1e-6) if columns.size else np.empty((0, 0))
        arbitrary = np.abs(null).max(axis=1, initial=0) > 1e-4
        # Raising a lower limit can only cost, and raising an upper one only save.
        signs = np.sign((limits.upper - c) - (c - limits.lower)) * (
            limits.lower < limits.upper
        )
        signs = np.append(signs[active], np.where(at_lower, 1, -1)[held])
        if (signs * found < -allowed)[~arbitrary].any():
            return None
        found = np.where(
            arbitrary, np.nan, found * (signs * found >= 0) / np.fmax(norms, 1e-300)
        )
        multipliers = np.zeros(len(c))
        multipliers[active] = found[: np.count_nonzero(active)]
        return multipliers

    def _ranked(self, best: Point) -> list[_Derivatives]:
        return sorted(self._kept, key=lambda each: self._error(each, best))

    def _error(self, derivatives: _Derivatives, best: Point) -> float:
        gaps = np.abs(derivatives.x - best.x)
        if gaps[self.space.integer].any():
            return np.inf
        distance = float((gaps / self.space.scale(best.x)).max())
        return derivatives.error + _ERROR_BY_DISTANCE * distance
