"""Nelder-Mead steps and quadratic interpolation on a set of past points.

Equation numbers are those of Zhou, Zhou and Yi (2023), "A Hybrid STA Based on
Nelder-Mead Simplex Search and Quadratic Interpolation". SciPy's Nelder-Mead
cannot serve: it evaluates a given simplex again, and cannot rank by feasibility.
"""

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Batch, Point
from sta_optimize.core.run._search import Search


def initial_simplex(search: Search, start: Point) -> Batch:
    """Add a vertex along each axis, away from the upper bound (eqs. 8 and 9)."""
    x = start.x
    steps = np.where(x == 0, 0.00025, 0.05) * search.space.unit(x)
    steps[search.space.integer] = 1
    steps[x + steps > search.space.upper] *= -1
    return Batch.join(Batch.of(start), search.evaluate(x + np.diag(steps)))


def nelder_mead(search: Search, simplex: Batch, steps: int) -> Batch:
    """Return the simplex after `steps` iterations (eqs. 10 to 15)."""
    # A running sum keeps a step at O(n); an origin nearby keeps it accurate.
    origin = simplex.best().x
    total = (simplex.x - origin).sum(axis=0)
    for _ in range(steps):
        order = simplex.order()
        best, second_worst, worst = (simplex[i] for i in order[[0, -2, -1]])
        centroid = origin + (total - (worst.x - origin)) / (len(simplex) - 1)
        vertex = _new_vertex(search, centroid, best, second_worst, worst)
        if vertex is None:
            shrunk = search.evaluate((best.x + simplex.x[order[1:]]) / 2)
            simplex = Batch.join(Batch.of(best), shrunk)
            total = (simplex.x - origin).sum(axis=0)
        else:
            simplex[order[-1]] = vertex
            total += vertex.x - worst.x
    return simplex


def _new_vertex(
    search: Search, centroid: Array, best: Point, second_worst: Point, worst: Point
) -> Point | None:
    """Reflect, expand or contract the worst vertex; None calls for a shrinkage."""

    def along(coefficient: float) -> Point:
        return search.evaluate((centroid + coefficient * (centroid - worst.x))[None])[0]

    reflected = along(1)
    if reflected.beats(best):
        expanded = along(2)
        return expanded if expanded.beats(reflected) else reflected
    if reflected.beats(second_worst):
        return reflected
    if reflected.beats(worst):
        outside = along(0.5)
        return None if reflected.beats(outside) else outside
    inside = along(-0.5)
    return inside if inside.beats(worst) else None


def interpolate(best: Point, a: Point, b: Point) -> Array:
    """Return the vertex of each coordinate's parabola through three points (eq. 16).

    A coordinate whose parabola has no vertex keeps its value in `best`.
    """
    # Do not rearrange this: the papers' results depend on how it rounds. Within about
    # 1e-8 of 1, x**2 rounds to 2 * x - 1, and the vertex is then exactly 1. Other
    # powers of two act alike, and near 0 the numerator underflows first.
    xa, xb, xc = a.x, b.x, best.x
    numerator = (xc**2 - xb**2) * a.f + (xa**2 - xc**2) * b.f + (xb**2 - xa**2) * best.f
    denominator = (xc - xb) * a.f + (xa - xc) * b.f + (xb - xa) * best.f
    vertex = 0.5 * numerator / denominator
    return np.where(np.isfinite(vertex), vertex, xc)
