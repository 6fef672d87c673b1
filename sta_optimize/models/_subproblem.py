"""Minimize a quadratic model in the unit ball, under modelled constraints.

Numbers of equations are those of Nocedal and Wright (2006), "Numerical Optimization".
Every function is scaled to change by about 1, so the tolerances are absolute.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from sta_optimize.core._types import Array, Mask

from ._quadratics import Quadratics
from ._solvers import Constraints, Objective, slsqp

# The share of the radius that may go to reducing a violation: eq. 3.21 of Byrd, Hribar
# and Nocedal (1999), "An interior point algorithm for large-scale nonlinear
# programming".
_NORMAL_RADIUS = 0.8


class Step(NamedTuple):
    """A solution, and the constraints' multipliers."""

    s: Array
    multipliers: Array


class Subproblem:
    """The model's constraints and the variables' bounds, as far as they are in reach.

    Parameters
    ----------
    model : Quadratics
        The objective and the constraints, as functions of the step ``s``.
    limits : ndarray
        The constraints' lower limits in row 0, and their upper limits in row 1.
    basis, bounds : ndarray
        ``basis @ s`` must lie between the two rows of `bounds`.
    """

    def __init__(
        self, model: Quadratics, limits: Array, basis: Array, bounds: Array
    ) -> None:
        self._count, size = len(model.values) - 1, basis.shape[1]
        self._total = self._count + len(basis)
        self._gradient, self._hessian = model.gradients[0], model.hessians[0]
        values = np.concatenate([model.values[1:], np.zeros(len(basis))])
        gradients = np.concatenate([model.gradients[1:], basis])
        reach = np.sqrt((gradients**2).sum(axis=1))
        reach[: self._count] += np.sqrt((model.hessians[1:] ** 2).sum(axis=(1, 2))) / 2
        lower, upper = np.concatenate([limits, bounds], axis=1)

        # Each row becomes g(s) >= 0 or g(s) = 0, and changes by at most 1.
        live, equal = reach > 0, lower == upper
        floors = np.flatnonzero(live & (equal | (values - reach < lower)))
        ceilings = np.flatnonzero(live & ~equal & (values + reach > upper))
        self._rows = rows = np.concatenate([floors, ceilings])
        self._factors = np.concatenate([1 / reach[floors], -1 / reach[ceilings]])
        self._equal, self._soft = equal[rows], rows < self._count
        hessians = np.zeros((len(rows), size, size))
        hessians[self._soft] = model.hessians[1 + rows[self._soft]]
        self._slack = Quadratics(
            self._factors * (values[rows] - np.append(lower[floors], upper[ceilings])),
            self._factors[:, None] * gradients[rows],
            self._factors[:, None, None] * hessians,
        )

    def solve(self) -> Step:
        """Return the step; if the constraints cannot hold, one that comes closer."""
        s = minimize_in_ball(self._gradient, self._hessian)
        if not self._shortfall(s).any():
            return Step(s, np.zeros(self._count))
        start = np.zeros(len(s))
        slack = self._slack
        if self._shortfall(start).any():
            start = self._normal_step()
            slack = slack._replace(values=slack.values - self._shortfall(start))
        size = np.linalg.norm(self._gradient) + np.linalg.norm(self._hessian) / 2 or 1.0
        g, h = self._gradient / size, self._hessian / size
        objective = Objective(lambda s: float((g + h @ s / 2) @ s), lambda s: g + h @ s)
        s = _slsqp(objective, start, slack, self._equal)
        return Step(s, self._multipliers(s, slack))

    def _shortfall(self, s: Array) -> Array:
        slack = self._slack.at(s)
        return np.where(self._equal, slack, np.minimum(slack, 0))

    def _normal_step(self) -> Array:
        """Reduce the violation within the bounds, by a step that leaves some room."""
        origin = np.zeros(len(self._gradient))
        # A few Gauss-Newton steps often meet the constraints outright.
        s = origin
        for _ in range(4):
            shortfall = self._shortfall(s)
            near = self._equal | (self._slack.at(s) < 1e-9)
            normals = self._slack.jacobian(s)[near]
            s = s - np.linalg.lstsq(normals, shortfall[near], rcond=1e-10)[0]
            if s @ s > _NORMAL_RADIUS**2:
                break
            if np.abs(self._shortfall(s)).max() < 1e-11:
                return np.asarray(s)
        size = float(np.linalg.norm(self._shortfall(origin)))
        size *= min(size, 1.0)

        def violation(t: Array) -> float:
            shortfall = self._shortfall(_NORMAL_RADIUS * t)
            return float(shortfall @ shortfall) / 2 / size

        def gradient(t: Array) -> Array:
            s = _NORMAL_RADIUS * t
            slope: Array = self._shortfall(s) @ self._slack.jacobian(s)
            return _NORMAL_RADIUS * slope / size

        hard = ~self._soft
        bounds = self._slack.take(hard).transformed(_NORMAL_RADIUS * np.eye(len(s)))
        t = _slsqp(Objective(violation, gradient), origin, bounds, self._equal[hard])
        return _NORMAL_RADIUS * t

    def _multipliers(self, s: Array, slack: Quadratics) -> Array:
        """Return least-squares multipliers for ``f + multipliers @ c`` (eq. 18.21)."""
        active = self._equal | (slack.at(s) < 1e-6)
        normals = slack.jacobian(s)[active]
        if s @ s > 1 - 1e-6:
            normals = np.concatenate([normals, -s[None]])
        found = np.linalg.lstsq(normals.T, self._gradient + self._hessian @ s, 1e-8)[0]
        found = found[: np.count_nonzero(active)]
        weights = np.where(self._equal[active], found, np.maximum(found, 0))
        totals = np.zeros(self._total)
        np.subtract.at(totals, self._rows[active], weights * self._factors[active])
        return totals[: self._count]


def minimize_in_ball(gradient: Array, hessian: Array) -> Array:
    """Solve the trust-region subproblem without constraints, by algorithm 4.3."""
    curvatures, axes = np.linalg.eigh(hessian)
    g = gradient @ axes
    size = math.sqrt(g @ g) + max(-curvatures[0], curvatures[-1])
    if not size > 0:
        return np.zeros(len(g))
    g, curvatures = g / size, curvatures / size
    shift = max(float((np.abs(g) - curvatures).max()), -curvatures[0] + 1e-14, 0.0)
    for _ in range(20):
        s = -g / (curvatures + shift)
        length = math.sqrt(s @ s)
        if length < 1.001:
            break
        shift += (length - 1) * length**2 / (s @ (s / (curvatures + shift)))  # eq. 4.44
    if curvatures[0] < -1e-10 and length < 0.99:  # The hard case, eq. 4.45.
        s[0] = math.copysign(math.sqrt(1 - s[1:] @ s[1:]), s[0])
    step: Array = axes @ s / max(length, 1.0)
    return step


def _slsqp(objective: Objective, start: Array, slack: Quadratics, equal: Mask) -> Array:
    """Minimize in the unit ball, where `slack` is at least 0, or is 0 if `equal`."""
    ball = np.full(1, 0.5), np.zeros((1, len(start))), -np.eye(len(start))[None]
    pairs = zip(slack.take(~equal), ball, strict=True)
    above, level = Quadratics(*map(np.concatenate, pairs)), slack.take(equal)
    if len(level.values) > 1:  # SLSQP gives up on equalities that repeat one another.
        level = level.take(_independent(level.jacobian(start)))
    inequalities = Constraints(above.at, above.jacobian)
    equalities = Constraints(level.at, level.jacobian) if len(level.values) else None
    s, _ = slsqp(objective, start, inequalities, equalities, ftol=1e-10, maxiter=30)
    if not np.isfinite(s).all():
        return start
    step: Array = s / max(math.sqrt(s @ s), 1.0)
    return step


def _independent(normals: Array) -> Mask:
    """Pick as many rows as there can be, of which none is a sum of the others."""
    r, order = linalg.qr(normals.T, mode="r", pivoting=True, check_finite=False)
    rank = np.count_nonzero(np.abs(r.diagonal()) > 1e-8)
    return np.isin(np.arange(len(normals)), order[:rank])
