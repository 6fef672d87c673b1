"""The map between the variables and the unit cube, in which the models work."""

from copy import copy

import numpy as np

from sta_optimize.core._types import Array, Mask
from sta_optimize.core.problem._domain import Domain
from sta_optimize.core.problem._polyhedron import Polyhedron, solve_rows
from sta_optimize.core.problem._rows import Rows
from sta_optimize.core.problem._space import Space
from sta_optimize.methods._candidates import nudge
from sta_optimize.models._posterior import Posterior

# A positive variable whose bounds differ by this factor may get a logarithmic scale, on
# which the products and ratios of engineering formulas are simple. It turns linear
# below this share of its range, since a tiny bound may only stand for "above 0".
_LEAST_RATIO, _OFFSET = 3.0, 0.03
# The scales are compared by a quadratic fit to so many points, with this much noise.
_MOST_POINTS, _MISFIT = 80, 1e-5


class Cube:
    """Scales each variable to the range from 0 to 1.

    The `logarithmic` ones turn linear below the share `offset` of their range. They
    must be in no row of the domain `linear`.

    Attributes
    ----------
    space : Space
        The cube itself, in which only the labels are whole.
    shape : Polyhedron
        The positions that meet the linear rows, with the labels held.
    integer, unordered : ndarray of bool
        Which variables are whole numbers in an order, and which are labels.
    spacing : ndarray
        The distance between an integer's positions, and 0 for other variables.
    """

    def __init__(
        self,
        space: Space,
        logarithmic: Mask | bool,
        offset: float = _OFFSET,
        linear: Domain | None = None,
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
        middle = np.full(self.size, 0.5)
        self._box = Polyhedron.box(self.space, ~self.unordered, middle)
        self.shape = (self._cut(linear.rows) if linear else None) or self._box
        self._linear = linear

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
        """Return the positions of valid points nearby. Rounding may break a row."""
        shape, positions = self.shape, self._retract(positions)
        positions = self.encode(self.decode(positions))
        if len(shape.dependent) and self.integer.any():
            steps = (positions - shape.centre)[:, shape.axes]
            lifted = shape.lift(shape.centre, steps)
            positions[:, shape.dependent] = lifted[:, shape.dependent]
            positions = self.encode(self.decode(positions))
        if self._linear and self._linear.is_coupled:
            positions = self.encode(self._linear.repair(self.decode(positions))[0])
        return positions

    def neighbours(self, points: Array, rng: np.random.Generator) -> Array:
        """Return positions near `points`, if rows tie integers that rounding breaks."""
        if not (self._linear and self._linear.ties_integers):
            return points[:0]
        near = nudge(points, self._variables, rng)
        return self.snap(self.encode(near[self._linear.admits(near)]))

    def spread(self, positions: Array) -> Array:
        """Move positions that fill the cube so that they fill `shape`."""
        if self.shape is self._box:
            return positions
        inside, centre = self._retract(positions), self.shape.centre
        is_moved = np.abs(inside - positions).max(axis=1, keepdims=True) > 1e-9
        # Otherwise all that were outside would pile up on the faces.
        depth = 2 * np.abs(positions - 0.5).max(axis=1, keepdims=True)
        drawn_in = centre + depth * (inside - centre)
        return self.snap(np.where(is_moved & ~self.unordered, drawn_in, inside))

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

    def _cut(self, rows: Rows) -> Polyhedron | None:
        """Return the polyhedron of the rows that are linear in the positions too."""
        space, matrix = self._variables, rows.matrix.toarray()
        listed = np.isin(np.flatnonzero(space.free), [*space.choices, *space.labels])
        kept = ~matrix[:, listed].any(axis=1)
        ends = np.array([rows.lower, rows.upper]) - matrix @ self._low
        matrix = (matrix * self._width)[kept][:, ~self.unordered]
        lower, upper = self.encode(np.array([space.lower, space.upper]))
        relaxed = Space(lower, upper, self.unordered, None)
        return solve_rows(relaxed, self._box.centre, matrix, ends[:, kept], 1e-8)

    def _retract(self, positions: Array) -> Array:
        if self.shape is self._box:
            return positions
        return np.where(self.unordered, positions, self.shape.retract(positions))

    def _stretch(self, points: Array) -> Array:
        shifted = np.where(self._logarithmic, points + self._offset, 1)
        return np.where(self._logarithmic, np.log(shifted), points)


def cubes_for(space: Space, domain: Domain | None = None) -> list[Cube]:
    """Return the logarithmic cube if there is one, and the linear one."""
    positive = (space.lower > 0) & ~space.integer
    wide = positive & (space.upper >= _LEAST_RATIO * space.lower)
    if linear := copy(domain):
        linear.curved = []  # Most candidates are not worth a call of the user's.
        wide &= abs(linear.rows.matrix).sum(axis=0) == 0
    kinds = [wide, np.zeros_like(wide)] if wide.any() else [wide]
    return [Cube(space, each, linear=linear) for each in kinds]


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
