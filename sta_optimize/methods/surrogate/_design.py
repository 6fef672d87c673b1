"""Points that need no model: the start, a space-filling design, and what is left."""

import math

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._space import Space

from ._cube import Cube

# A result that is told for a point within this share of each range of x0 counts as the
# result of x0, since a lab seldom runs the exact setting that was asked for.
_NEAR_START = 0.15
# So many points are offered at a time, in case the first ones are taken.
_TRIES = 200


class Design:
    """A start, followed by a scrambled Sobol' sequence."""

    def __init__(self, space: Space, cube: Cube, seed: int) -> None:
        from scipy.stats import qmc  # Every worker would wait for this import.

        self._space, self._cube = space, cube
        rng = np.random.default_rng(seed)
        self._sequence = qmc.Sobol(space.size, seed=rng)
        # The sequence would otherwise treat neighbours in a list of labels as alike.
        self._shuffles = {
            axis: rng.permutation(int(space.width[axis]))
            for axis in np.flatnonzero(space.unordered)
        }
        self._positions = self._sequence.random_base2(5)

    def start(self, x0: Array | None, taken: Array, earlier: Array) -> Array | None:
        """Return `x0`, unless it has been tried. `taken` includes `earlier`."""
        reach = _NEAR_START * self._space.width * ~self._space.unordered
        if x0 is None or (taken == x0).all(axis=1).any():
            return None
        now, before = (
            (np.abs(each - x0) <= reach).all(axis=1).sum() for each in (taken, earlier)
        )
        return None if now > before else x0

    def points(self, index: int) -> Array:
        """Return one point of the sequence, and some earlier ones to fall back on."""
        while index >= len(self._positions):
            more = self._sequence.random(len(self._positions))
            self._positions = np.concatenate([self._positions, more])
        positions = self._cube.spread(self._positions[index::-1][:_TRIES])
        points = self._cube.decode(positions)
        for axis, shuffle in self._shuffles.items():
            points[:, axis] = shuffle[points[:, axis].astype(int)]
        return points

    def anywhere(self, taken: int, rng: np.random.Generator) -> Array:
        """Return points among which one is new, if the space has a new one."""
        space = self._space
        if space.integer.all() and math.prod(space.width.tolist()) <= 2 * taken + 2:
            grid = np.indices(space.width.astype(int).tolist()).reshape(space.size, -1)
            return rng.permutation(space.lower + grid.T)
        return space.repair(space.sample(rng, _TRIES))
