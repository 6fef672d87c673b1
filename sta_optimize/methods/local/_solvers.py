"""Choose a gradient-based solver for a `ScaledProblem`, and set it up."""

import math
from contextlib import suppress

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.models._solvers import Constraints, Objective, lbfgsb, slsqp

from ._scaled_problem import Halt, ScaledProblem

# SLSQP costs O(n^2) memory and O(n^3) time a step; above this, L-BFGS-B takes over.
_SLSQP_SIZE, _SLSQP_CONSTRAINED_SIZE = 50, 150
# But a penalty on many constraints is ill-conditioned, and takes far more evaluations.
_MANY, _SLSQP_COUPLED_SIZE = 10, 2000
# Factors on the objective, tuned on bbob and the engineering designs. They are large
# because BFGS mends steps that are too long far sooner than steps that are too short.
_OBJECTIVE_SCALE, _CONSTRAINED_OBJECTIVE_SCALE = 3e3, 30.0
# Rules of thumb. The solvers' own tolerances are out of reach, since the problem halts
# them. Steps shorter than this are lost in the error of the differences.
_LEAST_STEP = 1e-10
_LBFGSB_OPTIONS = {"ftol": 1e-20, "gtol": 0, "maxcor": 20, "maxls": 10}
# The augmented Lagrangian's first penalty weight, and its growth after a round that
# leaves more than this share of the violation.
_FIRST_WEIGHT, _WEIGHT_GROWTH, _SLOW_FALL = 10.0, 10, 0.25
_MOST_ROUNDS, _FEASIBLE = 20, 1e-10


def solve(problem: ScaledProblem, cautious: bool) -> Array:
    """Minimize from ``y = 0``, and return where the solver ended."""
    size, equalities = len(problem.bounds), (problem.lower == problem.upper).sum()
    limit = 0 if cautious else _SLSQP_SIZE
    if count := len(problem.lower):
        limit = _SLSQP_COUPLED_SIZE if count >= _MANY else _SLSQP_CONSTRAINED_SIZE
    y = _slsqp(problem) if equalities <= size <= limit else None
    if y is not None:
        return y
    if count:
        return _augmented_lagrangian(problem)
    objective = Objective(
        lambda y: problem.values(y).item(0), lambda y: problem.jacobian(y)[0]
    )
    return lbfgsb(objective, np.zeros(size), problem.bounds, **_LBFGSB_OPTIONS)


def _slsqp(problem: ScaledProblem) -> Array | None:
    """Return where SLSQP ends, or None if it cannot take the constraints."""
    equal = problem.lower == problem.upper
    equalities = Constraints(
        lambda y: (problem.values(y)[1:] - problem.lower)[equal],
        lambda y: problem.jacobian(y)[1:][equal],
    )
    objective_scale = _CONSTRAINED_OBJECTIVE_SCALE if len(equal) else _OBJECTIVE_SCALE
    latest: Array = np.zeros(len(problem.bounds))
    stalls = -1

    def gradient(y: Array) -> Array:
        nonlocal latest, stalls
        stalls = stalls + 1 if np.abs(y - latest).max() < _LEAST_STEP else 0
        latest = y.copy()
        if stalls > 1:
            raise Halt
        return objective_scale * problem.jacobian(y)[:1].ravel()

    with suppress(Halt):
        y, degenerate = slsqp(
            Objective(lambda y: objective_scale * problem.values(y).item(0), gradient),
            latest,
            _inequalities(problem),
            equalities if equal.any() else None,
            ftol=1e-15,
            maxiter=100 + 30 * len(latest),
        )
        return None if degenerate else y
    return latest


def _inequalities(problem: ScaledProblem) -> Constraints:
    """Return the inequalities and the bounds as one constraint for SLSQP.

    Given bounds as such, it warns whenever it oversteps one by a rounding error.
    """
    lower = np.append(problem.lower, problem.bounds[:, 0])
    upper = np.append(problem.upper, problem.bounds[:, 1])
    floors, ceilings = (
        np.flatnonzero(np.isfinite(end) & (lower < upper)) for end in (lower, upper)
    )
    rows = np.append(floors, ceilings)
    signs: Array = np.repeat([1.0, -1.0], [len(floors), len(ceilings)])
    limits: Array = np.append(lower[floors], upper[ceilings])
    identity = np.eye(len(problem.bounds))

    def slack(y: Array) -> Array:
        c: Array = np.concatenate([problem.values(y)[1:], y])[rows]
        return signs * (c - limits)

    def normals(y: Array) -> Array:
        jacobian: Array = np.concatenate([problem.jacobian(y)[1:], identity])[rows]
        return signs[:, None] * jacobian

    return Constraints(slack, normals)


def _augmented_lagrangian(problem: ScaledProblem) -> Array:
    """Minimize with L-BFGS-B; the constraints enter through multipliers.

    This is framework 17.3 of Nocedal and Wright (2006), "Numerical Optimization".
    """
    y = np.zeros(len(problem.bounds))
    shift, weight, previous = np.zeros(len(problem.lower)), _FIRST_WEIGHT, math.inf

    def excess(y: Array) -> Array:
        c = problem.values(y)[1:] + shift
        beyond: Array = c - np.clip(c, problem.lower, problem.upper)
        return beyond

    def merit(y: Array) -> float:
        beyond = excess(y)
        return float(problem.values(y)[0] + weight / 2 * (beyond @ beyond))

    def gradient(y: Array) -> Array:
        factors: Array = np.concatenate([[1.0], weight * excess(y)])
        return factors @ problem.jacobian(y)

    for _ in range(_MOST_ROUNDS):
        y = lbfgsb(Objective(merit, gradient), y, problem.bounds, **_LBFGSB_OPTIONS)
        updated = excess(y)
        change, shift = np.abs(updated - shift).max(), updated
        if change < _FEASIBLE:
            break
        if change > _SLOW_FALL * previous:
            weight, shift = _WEIGHT_GROWTH * weight, shift / _WEIGHT_GROWTH
        previous = change
    return y
