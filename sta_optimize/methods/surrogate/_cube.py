"""The map between the variables and the unit cube, in which the models work."""

import numpy as np

from sta_optimize.core._types import Array, Mask
from sta_optimize.core.problem._space import Space
from sta_optimize.models._posterior import Posterior

# A positive variable whose bounds differ by this factor may get a logarithmic scale, on
# which the products and ratios of engineering formulas are simple. It turns linear
# below this share of its range, since a tiny bound may only stand for "above 0".
_LEAST_RATIO, _OFFSET = 3.0, 0.03
# The scales are compared by a quadratic fit to so many points, with this much noise.
_MOST_POINTS, _MISFIT = 80, 1e-5


class Cube:
    """Scales each variable to the range from 0 to 1.

    The `logarithmic` ones turn linear below the share `offset` of their range.

    Attributes
    ----------
    space : Space
        The cube as a trust region sees it, which holds the labels and moves the rest.
    integer, unordered : ndarray of bool
        Which variables are whole numbers in an order, and which are labels.
    spacing : ndarray
        The distance between an integer's positions, and 0 for other variables.
    """

    def __init__(
        self, space: Space, logarithmic: Mask | bool, offset: float = _OFFSET
    ) -> None:
        self._variables, self.size = space, space.size
        self.integer, self.unordered = space.integer & ~space.unordered, space.unordered
        self.space = Space(
            np.zeros(self.size), np.ones(self.size), self.unordered, None
        )
        self._logarithmic = np.broadcast_to(logarithmic, space.size)
        self._offset = offset * space.width
        self._low = self._stretch(space.low)
        self._width = self._stretch(space.high) - self._low
        self.spacing: Array = self.integer / self._width

    def encode(self, points: Array) -> Array:
        """Return the positions of `points` in the cube."""
        return (self._stretch(points) - self._low) / self._width

    def decode(self, positions: Array) -> Array:
        """Return the nearest valid points."""
        space, logarithmic = self._variables, self._logarithmic
        points = self._low + positions * self._width
        points[..., logarithmic] = (
            np.exp(points[..., logarithmic]) - self._offset[logarithmic]
        )
        # Rounding must not keep a point from its bound.
        points = np.where(positions <= 0, space.lower, points)
        return space.repair(np.where(positions >= 1, space.upper, points))

    def snap(self, positions: Array) -> Array:
        """Return the positions of the nearest valid points."""
        return self.encode(self.decode(positions))

    def embed(self, positions: Array) -> Array:
        """Return coordinates in which any two labels of a variable are 1 apart."""
        columns = [positions[:, ~self.unordered]]
        for axis in np.flatnonzero(self.unordered):
            count = self._width[axis]
            labels = np.floor(positions[:, axis, None] * count)
            columns.append((labels == np.arange(count)) / np.sqrt(2))
        return np.concatenate(columns, axis=1)

    def slopes(self, x: Array) -> Array:
        """Return the derivative of each position by its variable, at the point `x`."""
        return 1 / (self._width * np.where(self._logarithmic, x + self._offset, 1))

    def _stretch(self, points: Array) -> Array:
        shifted = np.where(self._logarithmic, points + self._offset, 1)
        return np.where(self._logarithmic, np.log(shifted), points)


def cubes_for(space: Space) -> list[Cube]:
    """Return the logarithmic cube if there is one, and the linear one."""
    positive = (space.lower > 0) & ~space.integer
    wide = positive & (space.upper >= _LEAST_RATIO * space.lower)
    return [Cube(space, wide)] * bool(wide.any()) + [Cube(space, False)]


def likeliest_cube(cubes: list[Cube], points: Array, outputs: Array) -> Cube:
    """Return the cube in which the first `outputs` look most like quadratics."""
    if len(cubes) == 1 or len(points) < 3:
        return cubes[0]

    def typical_error(cube: Cube) -> float:
        positions = cube.encode(points[:_MOST_POINTS])
        y = _standardized(outputs[:_MOST_POINTS])
        x = _standardized(cube.embed(positions))
        return Posterior(_Quadratic(), x, y, _MISFIT).typical_error

    return min(cubes, key=typical_error)


class _Quadratic:
    def covariance(self, a: Array, b: Array) -> Array:
        return np.asarray((1 + a @ b.T / a.shape[1]) ** 2)

    def variance(self, a: Array) -> Array:
        return np.asarray((1 + (a * a).mean(axis=1)) ** 2)


def _standardized(columns: Array) -> Array:
    return np.asarray((columns - columns.mean(axis=0)) / (columns.std(axis=0) + 1e-150))
