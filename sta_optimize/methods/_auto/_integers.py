"""Local search over integer variables, with the continuous ones following."""

import math
from itertools import product

import numpy as np

from ...core._batch import Point
from ...core._search import Search
from ...core._space import Space
from ...core._types import Array
from .._local import descend, has_gained

# Neighbours to evaluate in a round, and how many of them get a descent.
_NEIGHBOURS, _DESCENTS = 200, 8
# The stopping rule would wait for more evaluations than this.
_COUNTABLE = 3000


def search_integers(search: Search, start: Point) -> Point:
    """Solve the relaxed problem roughly, then walk to better neighbours."""
    space = search.space
    mixed = not space.integer.all()
    budget = 30 * (space.size + 1)

    def follow(point: Point) -> Point:
        return descend(search, point, budget, racing=True)

    best = follow(descend(search, start, budget, relaxed=True))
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
        if not has_gained(before, best, 1e-12):
            break
        tried.add(best.x[space.integer].tobytes())
        # Go on in the same direction with doubling strides, for wide ranges.
        strides = 2.0 ** np.arange(4)[:, None] * (best.x - before.x)
        further = search.evaluate(best.x + strides).best()
        if further.beats(best):
            best = follow(further)
    return best


def is_countable(space: Space) -> bool:
    """Tell whether listing every point costs less than searching would."""
    few = space.is_box and np.log(space.width).sum() < math.log(_COUNTABLE)
    return bool(few and space.integer.all())


def try_every_point(search: Search, least_size: int) -> None:
    """Evaluate a countable space, with the best point's surroundings first."""
    space = search.space
    if space.width.prod() > _NEIGHBOURS:  # The budget may end before the list does.
        search_integers(search, search.best)
    axes = map(np.arange, space.lower, space.upper + 1)
    points = np.array(list(product(*axes)))
    distances = np.abs(points - search.best.x).sum(axis=1)
    points = points[distances.argsort(kind="stable")[1:]]
    size = max(_NEIGHBOURS, least_size)
    for first in range(0, len(points), size):
        search.evaluate(points[first : first + size])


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
