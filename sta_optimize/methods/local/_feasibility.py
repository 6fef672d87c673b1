"""Step back inside the constraints, from where a solver has left them.

The constants are rules of thumb.
"""

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.models._solvers import Objective, lbfgsb

from ._scaled_problem import ScaledProblem

# How far inside to aim, in scaled units. Each is tried when the last was not enough.
_MARGINS = (1e-15, 1e-14, 1e-13, 1e-12, 1e-10, 1e-8)
# The most steps, and the longest as a multiple of the violation.
_STEPS, _LONGEST = 15, 1e4
# From further outside than this, the derivatives say too little of the way back.
_FARTHEST = 0.1


def restore_feasibility(problem: ScaledProblem, y: Array) -> None:
    """Look for a feasible point near `y`, by Broyden's method."""
    normals, level, previous = problem.latest_jacobian[1:], 0, np.inf
    for _ in range(_STEPS):
        point, c = problem.point(y), problem.values(y)[1:]
        if not (point.violation and point.usable):
            return
        gap = np.maximum(problem.lower - c, c - problem.upper).max()
        # Aim further inside after slow progress, or if the gap is like the margin.
        if gap > previous / 2 or gap < 10 * _MARGINS[level] < 10 * previous < np.inf:
            level += 1
        if level == len(_MARGINS) or gap > min(_FARTHEST, 2 * previous + 1e-6):
            return
        margins = _MARGINS[level] + (1 + level) * problem.deviations
        room = np.minimum(margins, (problem.upper - problem.lower) / 2)
        low, high = problem.lower + room - c, problem.upper - room - c
        size = np.maximum(low, -high).max()
        if not size > 0:
            return
        bounds = (problem.bounds - y[:, None]) / size
        step = size * _short_step(normals, low / size, high / size, bounds)
        y, previous = y + step, gap
        if size > 1e-9 + 100 * problem.deviations.max() and step.any():
            # Broyden's update, unless the change would be lost in rounding or noise.
            error = problem.values(y)[1:] - c - normals @ step
            normals = normals + np.outer(error, step / (step @ step))


def reduce_violation(problem: ScaledProblem) -> None:
    """Minimize the squares of the violations, for constraints that may never hold."""

    def excess(y: Array) -> Array:
        c = problem.values(y)[1:]
        beyond: Array = c - c.clip(problem.lower, problem.upper)
        return beyond

    squares = Objective(
        lambda y: float((beyond := excess(y)) @ beyond),
        lambda y: 2 * excess(y) @ problem.jacobian(y)[1:],
    )
    start = np.zeros(len(problem.bounds))
    lbfgsb(squares, start, problem.bounds, ftol=1e-9, gtol=0, maxiter=_STEPS)


def _short_step(normals: Array, low: Array, high: Array, bounds: Array) -> Array:
    """Find a short step with ``low <= normals @ step <= high``."""

    def excess(step: Array) -> Array:
        c = normals @ step
        beyond: Array = c - c.clip(low, high)
        return beyond

    squares = Objective(
        lambda step: float((beyond := excess(step)) @ beyond),
        lambda step: 2 * excess(step) @ normals,
    )
    start, bounds = np.zeros(len(bounds)), np.clip(bounds, -_LONGEST, _LONGEST)
    return lbfgsb(squares, start, bounds, ftol=0, gtol=1e-10, maxiter=100)
