"""Local refinement with SciPy's gradient-based solvers."""

import math
from contextlib import suppress

import numpy as np
from scipy.optimize import minimize

from ..core._batch import Point
from ..core._search import Search
from ..core._types import EPS, Array
from ._local_model import Halt, LocalModel

# SLSQP costs O(n^2) memory and O(n^3) time a step; above this, L-BFGS-B takes over.
_SLSQP_MAX_SIZE = 100
# SLSQP's exit modes for constraints that are redundant or too many.
_DEGENERATE = (2, 5, 6, 7)


def refine(search: Search, start: Point, budget: float = math.inf) -> Point:
    """Descend from `start` with its integers held, and return the best point found.

    Forward differences do the bulk of the work, and central ones finish it.
    """
    until = search.nfev + budget
    best = descend(search, start, until=until)
    for _ in range(5):
        before, best = best, descend(search, best, central=True, until=until)
        if not has_gained(before, best, 1e-9):
            break
    return best


def descend(
    search: Search,
    start: Point,
    *,
    central: bool = False,
    until: float = math.inf,
) -> Point:
    """Run one local solver until it stalls or the count reaches `until`."""
    axes = np.flatnonzero(~search.space.integer)
    if not len(axes) or not start.usable or search.nfev >= until:
        return start
    model = LocalModel(search, start, axes, central, until)
    with suppress(Halt):
        y = _slsqp(model) if len(axes) <= _SLSQP_MAX_SIZE else None
        if y is None:
            y = _augmented_lagrangian(model)
        _restore_feasibility(model, y)
    return model.best


def has_gained(before: Point, after: Point, share: float) -> bool:
    """Tell whether `after` has improved on `before` by more than `share` of it."""
    if before.violation:
        return after.violation < (1 - share) * before.violation
    return not after.violation and before.f - after.f > share * abs(before.f)


def _slsqp(model: LocalModel) -> Array | None:
    """Return where SLSQP ends, or None if it cannot take the constraints."""
    equal = model.lower == model.upper
    if equal.sum() > len(model.bounds):
        return None
    constraints = [_inequalities(model)]
    if equal.any():
        constraints.append(
            {
                "type": "eq",
                "fun": lambda y: (model.values(y)[1:] - model.lower)[equal],
                "jac": lambda y: model.slopes(y)[1:][equal],
            }
        )
    latest: Array = np.zeros(len(model.bounds))
    stalls = -1

    def gradient(y: Array) -> Array:
        # Steps that the differences cannot resolve would only waste evaluations.
        nonlocal latest, stalls
        stalls = stalls + 1 if np.abs(y - latest).max() < 1e-10 else 0
        latest = y.copy()
        if stalls > 1:
            raise Halt
        return model.slopes(y)[:1].flatten()

    with suppress(Halt):
        result = minimize(
            lambda y: model.values(y)[0],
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
    floors, ceilings = (np.isfinite(end) & (lower < upper) for end in (lower, upper))
    identity = np.eye(len(model.bounds))

    def slack(y: Array) -> Array:
        c = np.concatenate([model.values(y)[1:], y])
        return np.concatenate([(c - lower)[floors], (upper - c)[ceilings]])

    def normals(y: Array) -> Array:
        rows = np.concatenate([model.slopes(y)[1:], identity])
        return np.concatenate([rows[floors], -rows[ceilings]])

    return {"type": "ineq", "fun": slack, "jac": normals}


def _augmented_lagrangian(model: LocalModel) -> Array:
    """Minimize with L-BFGS-B; any constraints enter through multipliers."""
    y = np.zeros(len(model.bounds))
    shift, weight, previous = np.zeros(len(model.lower)), 10.0, math.inf

    def excess(c: Array) -> Array:
        beyond: Array = c - np.clip(c, model.lower, model.upper)
        return beyond

    def merit(y: Array) -> float:
        values = model.values(y)
        return float(values[0] + weight / 2 * np.sum(excess(values[1:] + shift) ** 2))

    def gradient(y: Array) -> Array:
        pull = weight * excess(model.values(y)[1:] + shift)
        total: Array = np.append(1.0, pull) @ model.slopes(y)
        return total

    options = {"ftol": EPS, "gtol": 0, "maxcor": 20, "maxls": 10}
    for _ in range(20):
        y = minimize(
            merit,
            y,
            jac=gradient,
            bounds=model.bounds,
            method="L-BFGS-B",
            options=options,
        ).x
        updated = excess(model.values(y)[1:] + shift)
        change, shift = np.abs(updated - shift).max(initial=0), updated
        if change < 1e-10:
            break
        if change > previous / 4:
            weight, shift = 10 * weight, shift / 10
        previous = change
    return y


def _restore_feasibility(model: LocalModel, y: Array) -> None:
    """Step inside the constraints if a solver has ended a hair outside them."""
    if not model.point(y).violation:
        return
    normals = model.slopes(y)[1:]
    for margin in (1e-15, 1e-14, 1e-13, 1e-12, 1e-10, 1e-8):
        c = model.values(y)[1:]
        room = np.minimum(margin, (model.upper - model.lower) / 2)
        low, high = model.lower + room - c, model.upper - room - c
        gap = np.maximum(low, -high).max()
        if not 0 < gap < 1e-3:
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

    options = {"ftol": 0, "gtol": 1e-10, "maxiter": 100}
    result = minimize(
        shortfall,
        np.zeros(len(bounds)),
        jac=True,
        bounds=np.clip(bounds, -1e4, 1e4),
        method="L-BFGS-B",
        options=options,
    )
    return np.asarray(result.x)
