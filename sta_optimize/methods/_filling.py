"""Fill every batch to a multiple of the workers, with tries at a better point.

The constants were tuned on bbob, instances 1 to 5, and the engineering designs, for 20
batches of 4 and of 16.
"""

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.run._search import Search

# The range of a spare move's length, as powers of ten times the variables' scales.
_LENGTHS = (-2.0, -0.5)
# An integer must keep a chance of changing.
_LEAST_INTEGER_LENGTH = 0.5
# The shares of moves along one axis, and along the line from an earlier best point.
_AXIAL, _ONWARD = 0.4, 0.2
# Factors on the length of the first kind, and on the way that led to the best point.
_AXIAL_STRETCH, _ONWARD_FACTORS = 2.0, (-0.5, 1.5)
# So many earlier best points are kept.
_TRAIL = 5


class SpareMoves:
    """The `Filler` with which spare workers try moves from the best point."""

    def __init__(self, search: Search, batch_size: int) -> None:
        self._search, self.batch_size, self.spares = search, batch_size, 0
        self._trail: list[Array] = []

    def fill(self, points: Array, again: bool) -> Array:
        """Return `points`, and spare ones for the workers that are left."""
        search, archive = self._search, self._search.archive
        new = points if again or search.noise.random else archive.unknown(points)
        count = -len(new) % self.batch_size
        # The solvers that have a gradient need one point at a time.
        if not count or search.has_gradient:
            return points
        if search.best.usable and search.nfev:
            # Twice as many are drawn, since rounding and clipping make repeats.
            spares = search.space.repair(self._moves(2 * count))
        else:
            spares = search.space.repair(self._design(count))
        if search.domain:
            spares, violation = search.domain.repair(spares)
            spares = spares[violation == 0]
        spares = archive.unknown(spares, beside=points)[:count]
        self.spares += len(spares)
        return np.vstack([points, spares])

    def _design(self, count: int) -> Array:
        """Return a Latin hypercube."""
        space, rng = self._search.space, self._search.rng
        strata = rng.random((count, space.size)).argsort(axis=0)
        shares = (strata + rng.random(strata.shape)) / count
        points: Array = space.low + space.width * shares
        return points

    def _moves(self, count: int) -> Array:
        """Return the state transition moves: expansion, axesion and translation."""
        space, rng, x = self._search.space, self._search.rng, self._search.best.x
        if not (self._trail and np.array_equal(self._trail[-1], x)):
            self._trail = [*self._trail[-_TRAIL:], x]
        lengths = 10 ** rng.uniform(*_LENGTHS, (count, 1)) * space.scale(x)
        lengths = np.maximum(lengths, _LEAST_INTEGER_LENGTH * space.integer)
        steps = lengths * rng.standard_normal(lengths.shape)
        kinds = rng.random(count)
        axial = np.flatnonzero(kinds < _AXIAL)
        axes = rng.integers(space.size, size=(len(axial), 1))
        steps[axial] *= _AXIAL_STRETCH * (axes == np.arange(space.size))
        if len(self._trail) > 1:
            onward = np.flatnonzero(kinds > 1 - _ONWARD)
            origins = rng.choice(self._trail[:-1], len(onward))
            factors = rng.uniform(*_ONWARD_FACTORS, (len(onward), 1))
            steps[onward] = factors * (x - origins)
        if space.unordered.any():
            redrawn = np.abs(steps) > _LEAST_INTEGER_LENGTH
            labels = np.where(redrawn, space.sample(rng, count) - x, 0)
            steps = np.where(space.unordered, labels, steps)
        points: Array = x + steps
        return points
