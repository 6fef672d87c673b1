"""Try every point of a small integer space."""

import math
from itertools import product

import numpy as np

from sta_optimize.core.problem._space import Space
from sta_optimize.core.run._search import Search
from sta_optimize.methods.local._integers import search_integers

# Derived from the stopping rule, which waits for 3,125 evaluations at the least.
_COUNTABLE = 3000
# The points in a batch, a rule of thumb.
_BATCH = 200


def is_countable(space: Space) -> bool:
    """Tell whether listing every point costs less than searching would."""
    few = space.is_box and np.log(space.width).sum() < math.log(_COUNTABLE)
    return bool(few and space.integer.all())


def try_every_point(search: Search) -> None:
    """Evaluate a countable space, with the best point's surroundings first."""
    space = search.space
    if space.width.prod() > _BATCH:  # The budget may end before the list does.
        search_integers(search, search.best)
    axes = map(np.arange, space.lower, space.upper + 1)
    points = np.array(list(product(*axes)))
    distances = np.abs(points - search.best.x).sum(axis=1)
    points = points[distances.argsort(kind="stable")]
    size = max(_BATCH, search.batch_size)
    for first in range(0, len(points), size):
        search.evaluate(points[first : first + size])
