"""Measure the error in a model's values, from their scatter around a smooth curve.

This follows Moré and Wild (2011), "Estimating computational noise".
"""

import math

import numpy as np

from sta_optimize.core._types import EPS, Array

from ._residuals import Residuals, Trial, norm

# Uneven positions on a line, which no grid of rounded values can match.
_POSITIONS = np.array([0.0, 0.07, 0.19, 0.36, 0.52, 0.69, 0.84, 0.95, 1.0])
# Polynomials of rising degree that are orthonormal on them.
_POLYNOMIALS = np.linalg.qr(np.vander(2 * _POSITIONS - 1, increasing=True))[0]
# Along the line the model should change by about the first share of its size, and no
# variable by more than the second share of its own.
_CHANGE, _LONGEST = 1e-2, 5e-2
# The values are smooth if two more degrees cut their scatter by this factor.
_DECAY = 15
# The share of the line on which they are tested for smoothness up close.
_TINY = 1e-6
# A larger error than this share would drown any difference.
_WORST = 1e-2


def measure_precision(residuals: Residuals, point: Trial, norms: Array) -> None:
    """Set the `precision` and `is_solver` of `residuals` to those near `point`.

    `norms` are the lengths of the Jacobian's columns, which noise may have spoilt.
    """
    space, x, size = residuals.space, point.x, residuals.magnitude(point)
    if not size:
        return
    longest = _LONGEST * np.minimum(
        np.where(x, np.abs(x), 1), space.upper - space.lower
    )
    longest *= residuals.search.rng.uniform(0.5, 1, len(x)) * ~space.integer
    signs = space.inward(x, np.arange(len(x)), longest) / np.where(longest, longest, 1)
    step = np.fmin(_CHANGE * size / norms, longest)
    for _ in range(4):
        end = residuals.at(x + signs * step)
        change = norm(end.r - point.r) if end.usable else math.inf
        if change > _CHANGE * size / 8 or (step == longest).all():
            break
        step = np.minimum(step * _CHANGE * size / max(change, 1e-6 * size), longest)
    line = [*residuals.each(x + _POSITIONS[1:-1, None] * signs * step), end]
    if not all(each.usable for each in line):
        return
    lower, higher = (_scatter(point, line, degree) for degree in (5, 7))
    residuals.precision = EPS
    if lower >= _DECAY * higher or higher <= EPS * size:
        return
    residuals.precision = min(higher / size, _WORST)
    if not residuals.is_inexact:
        return
    near, far = residuals.each(x + np.array([[_TINY], [2 * _TINY]]) * signs * step)
    if not (near.usable and far.usable):
        return
    # Between its jumps, an adaptive solver's answer is smooth. Rounding never is.
    tangent = (near.r - point.r) / _TINY
    if norm(far.r - 2 * near.r + point.r) < 1e-2 * min(higher, _TINY * norm(tangent)):
        if norm(end.r - point.r - tangent) < 0.3 * norm(tangent):
            residuals.is_solver = True
        else:  # The line was too long for a model that oscillates.
            residuals.precision = EPS


def _scatter(point: Trial, line: list[Trial], degree: int) -> float:
    """Return the size of the values' parts of this degree and the next."""
    squares = np.zeros(len(point.r))
    for weights in _POLYNOMIALS[1:, degree : degree + 2].T:
        pairs = zip(weights, line, strict=True)
        squares += sum(weight * (each.r - point.r) for weight, each in pairs) ** 2 / 2
    # A kink in the model spoils a few residuals, and is no noise.
    return math.sqrt(np.sort(squares)[: math.ceil(0.95 * len(squares))].sum())
