"""Evaluate one step along each of several axes."""

import numpy as np

from sta_optimize.core._types import Array, Indices
from sta_optimize.core.problem._batch import Point
from sta_optimize.core.run._search import Search

# Batches are cut to this many points, so that memory stays O(n).
_BLOCK = 128


def differences(
    search: Search, point: Point, axes: Indices, steps: Array
) -> tuple[Array, Array]:
    """Return the outputs' changes, a column for each step, and the steps as taken."""
    before = point.outputs
    changes, taken = np.empty((len(before), len(axes))), np.empty(len(axes))
    for first in range(0, len(axes), _BLOCK):
        block = slice(first, first + _BLOCK)
        moved = axes[block]
        batch = search.evaluate(search.space.along_axes(point.x, moved, steps[block]))
        changes[:, block] = (batch.outputs - before).T
        taken[block] = batch.x[np.arange(len(moved)), moved] - point.x[moved]
    return changes, taken
