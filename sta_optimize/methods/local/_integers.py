"""Local search over integer variables, with the continuous ones following.

The constants are rules of thumb.
"""

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Batch, Point
from sta_optimize.core.run._search import Search

from ._descent import descend, fills_models
from ._gains import has_gained
from ._gradient_descent import gradient_descent
from ._model_descent import model_descent

# Neighbours to evaluate in a round, and how many of them get a descent.
_NEIGHBOURS, _DESCENTS = 200, 8
# The evaluations of a descent for each variable, and the strides after a good move.
_EVALUATIONS, _STRIDES = 30, 2.0 ** np.arange(4)
# A move is a gain if it improves the value by this share, which is more than rounding.
_ANY_GAIN = 1e-12
# How often a neighbour that has failed is evaluated again.
_RETRIES = 3


def search_integers(search: Search, start: Point) -> Point:
    """Solve the relaxed problem roughly, then walk to better neighbours."""
    space = search.space
    mixed = not space.integer.all()
    budget = _EVALUATIONS * (space.size + 1)

    def follow(point: Point) -> Point:
        return descend(search, point, budget, racing=True)

    if fills_models(search, relaxed=True):
        best = model_descent(search, start, budget, relaxed=True)
    else:
        best = gradient_descent(search, start, budget, relaxed=True)
    if best.violation and mixed:
        # Rounding the other way may be the quicker way back to feasibility.
        best = Batch.join(
            Batch.of(best), search.evaluate(_neighbours(search, best.x))
        ).best()
    best = follow(best)
    best = best if best.beats(start) or start.violation else start
    tried = {best.x[space.integer].tobytes()}
    for _ in range(budget):
        before = best
        neighbours = search.evaluate(_neighbours(search, best.x))
        if neighbours.best().beats(best):
            best = follow(neighbours.best())
        elif mixed:
            # A neighbour can look bad only because the continuous variables lag.
            steps = np.abs(neighbours.x - best.x).sum(axis=1)
            order = neighbours.order()
            for i in order[steps[order].argsort(kind="stable")][:_DESCENTS]:
                key = neighbours.x[i, space.integer].tobytes()
                if key not in tried:
                    tried.add(key)
                    found = follow(neighbours[i])
                    if found.beats(best):
                        best = found
                        break
        if not has_gained(before, best, _ANY_GAIN):
            break
        tried.add(best.x[space.integer].tobytes())
        # Go on in the same direction with doubling strides, for wide ranges.
        strides = _STRIDES[:, None] * (best.x - before.x)
        further = search.evaluate(best.x + strides).best()
        if further.beats(best):
            best = follow(further)
    return best


def retry_failed_neighbours(search: Search) -> None:
    """Evaluate the best point's failed neighbours again, if one then has a value.

    An integer point is otherwise tried once, and may have failed by chance.
    """
    if not (search.space.has_integers and search.record.nfail):
        return
    x = search.best.x
    points = _neighbours(search, x)
    batch = search.evaluate(points[np.abs(points - x).sum(axis=1) == 1])
    failed = batch.x[batch.f == np.inf]
    if len(failed) and any(
        search.evaluate(p[None], again=True)[0].usable for p in failed[[0, -1]]
    ):
        for p in failed[search.evaluate(failed).f == np.inf]:
            for _ in range(_RETRIES):
                if search.evaluate(p[None], again=True)[0].usable:
                    break


def _neighbours(search: Search, x: Array) -> Array:
    """Return points at which one or two integers differ by 1."""
    space, rng = search.space, search.rng
    up = np.flatnonzero(space.integer & (x < space.upper))
    down = np.flatnonzero(space.integer & (x > space.lower))
    axes = np.concatenate([up, down])
    signs = np.repeat([1.0, -1.0], [len(up), len(down)])

    singles = rng.permutation(len(axes))[:_NEIGHBOURS]
    pairs = np.sort(rng.integers(len(axes), size=(_NEIGHBOURS - len(singles), 2)))
    pairs = np.unique(pairs[axes[pairs[:, 0]] != axes[pairs[:, 1]]], axis=0)
    first = np.concatenate([singles, pairs[:, 0]])
    points = x[None].repeat(len(first), axis=0)
    rows = np.arange(len(first))
    points[rows, axes[first]] += signs[first]
    points[rows[len(singles) :], axes[pairs[:, 1]]] += signs[pairs[:, 1]]
    return points
