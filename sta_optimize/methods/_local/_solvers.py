"""SciPy's solvers, set up for a `LocalModel`."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.optimize import minimize

from ...core._types import Array
from ._model import Halt, LocalModel

# SLSQP costs O(n^2) memory and O(n^3) time a step; above this, L-BFGS-B takes over.
_SLSQP_MAX_SIZE = 50
_SLSQP_MAX_CONSTRAINED_SIZE = 150
# SLSQP's exit modes for constraints that are redundant or too many.
_DEGENERATE = (2, 5, 6, 7)


def solve(model: LocalModel) -> Array:
    """Minimize from ``y = 0``, and return where the solver ended."""
    size, equalities = len(model.bounds), (model.lower == model.upper).sum()
    limit = _SLSQP_MAX_CONSTRAINED_SIZE if len(model.lower) else _SLSQP_MAX_SIZE
    y = _slsqp(model) if equalities <= size <= limit else None
    return _augmented_lagrangian(model) if y is None else y


def _slsqp(model: LocalModel) -> Array | None:
    """Return where SLSQP ends, or None if it cannot take the constraints."""
    equal = model.lower == model.upper
    constraints = [_inequalities(model)]
    if equal.any():
        constraints.append(
            {
                "type": "eq",
                "fun": lambda y: (model.values(y)[1:] - model.lower)[equal],
                "jac": lambda y: model.slopes(y)[1:][equal],
            }
        )
    # BFGS mends steps that are too long far sooner than steps that are too short.
    boldness = 30.0 if len(equal) else 2e4
    latest: Array = np.zeros(len(model.bounds))
    stalls = -1

    def gradient(y: Array) -> Array:
        # Steps that the differences cannot resolve would only waste evaluations.
        nonlocal latest, stalls
        stalls = stalls + 1 if np.abs(y - latest).max() < 1e-10 else 0
        latest = y.copy()
        if stalls > 1:
            raise Halt
        return boldness * model.slopes(y)[:1].ravel()

    with suppress(Halt):
        result = minimize(
            lambda y: boldness * model.values(y)[0],
            latest,
            jac=gradient,
            constraints=constraints,
            method="SLSQP",
            options={"ftol": 1e-15, "maxiter": 100 + 30 * len(latest)},
        )
        return None if result.status in _DEGENERATE else np.asarray(result.x)
    return latest


def _inequalities(model: LocalModel) -> dict[str, object]:
    """Return the inequalities and the bounds as one constraint for SLSQP.

    Given bounds as such, it warns whenever it oversteps one by a rounding error.
    """
    lower = np.append(model.lower, model.bounds[:, 0])
    upper = np.append(model.upper, model.bounds[:, 1])
    floors, ceilings = (
        np.flatnonzero(np.isfinite(end) & (lower < upper)) for end in (lower, upper)
    )
    rows = np.append(floors, ceilings)
    signs: Array = np.repeat([1.0, -1.0], [len(floors), len(ceilings)])
    limits: Array = np.append(lower[floors], upper[ceilings])
    identity = np.eye(len(model.bounds))

    def slack(y: Array) -> Array:
        c: Array = np.concatenate([model.values(y)[1:], y])[rows]
        return signs * (c - limits)

    def normals(y: Array) -> Array:
        slopes: Array = np.concatenate([model.slopes(y)[1:], identity])[rows]
        return signs[:, None] * slopes

    return {"type": "ineq", "fun": slack, "jac": normals}


def _augmented_lagrangian(model: LocalModel) -> Array:
    """Minimize with L-BFGS-B; any constraints enter through multipliers."""
    y = np.zeros(len(model.bounds))
    shift, weight, previous = np.zeros(len(model.lower)), 10.0, math.inf

    def excess(y: Array) -> Array:
        c = model.values(y)[1:] + shift
        beyond: Array = c - np.clip(c, model.lower, model.upper)
        return beyond

    def merit(y: Array) -> tuple[float, Array]:
        beyond = excess(y)
        value = model.values(y)[0] + weight / 2 * (beyond @ beyond)
        return float(value), np.append(1.0, weight * beyond) @ model.slopes(y)

    for _ in range(20):
        y = _lbfgsb(merit, y, model.bounds, ftol=1e-20, gtol=0, maxcor=20, maxls=10)
        updated = excess(y)
        change, shift = np.abs(updated - shift).max(initial=0), updated
        if change < 1e-10:
            break
        if change > previous / 4:
            weight, shift = 10 * weight, shift / 10
        previous = change
    return y


def restore_feasibility(model: LocalModel, y: Array) -> None:
    """Step inside the constraints if a solver has ended a hair outside them."""
    if not model.point(y).violation:
        return
    normals = model.latest_slopes[1:]
    for margin in (1e-15, 1e-14, 1e-13, 1e-12, 1e-10, 1e-8):
        c = model.values(y)[1:]
        room = np.minimum(margin, (model.upper - model.lower) / 2)
        low, high = model.lower + room - c, model.upper - room - c
        gap = np.maximum(low, -high).max()
        if not 0 < gap < 1e-2:
            return
        bounds = (model.bounds - y[:, None]) / gap
        y = y + gap * _short_step(normals, low / gap, high / gap, bounds)
        if not model.point(y).violation:
            return


def _short_step(normals: Array, low: Array, high: Array, bounds: Array) -> Array:
    """Find a short step with ``low <= normals @ step <= high``."""

    def shortfall(step: Array) -> tuple[float, Array]:
        c = normals @ step
        excess = c - np.clip(c, low, high)
        return float(excess @ excess), 2 * excess @ normals

    start, bounds = np.zeros(len(bounds)), np.clip(bounds, -1e4, 1e4)
    return _lbfgsb(shortfall, start, bounds, ftol=0, gtol=1e-10, maxiter=100)


def _lbfgsb(
    fun: Callable[[Array], tuple[float, Array]],
    start: Array,
    bounds: Array,
    **options: float,
) -> Array:
    result = minimize(
        fun, start, jac=True, bounds=bounds, method="L-BFGS-B", options=options
    )
    return np.asarray(result.x)
