"""The trust region around a point, worked out afresh from the points near it.

The constants were tuned on instances 1 to 10 of bbob, with 16 n evaluations.
"""

import math

import numpy as np

from sta_optimize.core._types import Array, Mask
from sta_optimize.models._merit import Merit
from sta_optimize.models._quadratics import Quadratics, fit_least_change
from sta_optimize.models._region import Region, bend
from sta_optimize.models._subproblem import Step, Subproblem

from ._observations import Observations

# The points inside a region, as (a fixed number, a number for each variable).
_INSIDE, _INSIDE_WIDE = (1.8, 0.4), (0.0, 3.0)
# It holds one more for each whose value is within so many deviations of the centre's.
_TIE = 5.0
# A cluster at the centre cannot shrink a region below this share of the radius that
# would hold three times as many points.
_CROWDING = 0.1
# A wide region reaches at least this many steps of an integer.
_INTEGER_STEPS = 1.5
_LEAST_RADIUS = 1e-12
# The first shape is the covariance of the directions to the next best points, so many
# for each variable, plus this multiple of the identity.
_RUNNERS_UP, _ROUNDNESS = 2, 0.5
# So many times the shape is adapted to the curvature, and the models are fitted again.
_RESHAPINGS = 3
# The models see so many points for each term of a quadratic, within so many radii.
_POINTS_PER_TERM, _MOST_POINTS, _FAR = 3, 100, 300.0
# A quadratic may miss a change from the centre's value by this share of that change.
_MISFIT = 1e-4
# The share grows by this much for each radius of distance.
_GROWTH, _GROWTH_OF_CONSTRAINTS = 3e-4, 3e-3
# Above so many variables, the points grow too few to fix all terms of a quadratic.
_WELL_FILLED = 4
# This variance of a gradient doubles its likely error.
_UNCERTAIN = 0.05
# So many neighbours for each variable may take the place of the centre.
_RIVALS = 4
# A step takes in so many linear rows for each variable, at most so many times.
_ROWS_AT_A_TIME, _MOST_ROUNDS = 3, 5


class Neighbourhood:
    """A region around row `centre` of `data`, and quadratic models in it.

    A trust region usually remembers its successes. Here they show in the points: a
    failed step leaves a neighbour and shrinks the region, and a good one leaves the
    neighbours behind. The region holds the centre's labels, and sees no point with
    other ones. It moves within the linear equalities.

    Attributes
    ----------
    nearest, rows : ndarray
        The rows that it sees by their distance, and those to which models are fitted.
    steps : ndarray
        The positions of `rows`, in the region's coordinates.
    weights : ndarray
        The outputs' factors in the Lagrangian: 1, and then the multipliers.
    density : float
        1 for few variables, and less where the models must be more cautious.
    ties : int
        How many neighbours cannot be told from the centre by their value.
    """

    def __init__(self, data: Observations, centre: int, wide: bool = False) -> None:
        self.data, self.centre, self._wide = data, centre, wide
        self._alike = np.flatnonzero(data.alike(centre) & ~data.outside)
        self.size = len(data.cube.shape.axes)
        self.density = min(_WELL_FILLED / self.size, 1.0)
        self.region = Region(
            data.cube.space, data.positions[centre], np.ones(self.size), data.cube.shape
        )
        self.region.basis = self._first_shape()
        model = self._fit()
        multipliers = self._step_for_multipliers(model).multipliers
        # Until the last fit, only the outputs in the Lagrangian are needed.
        active = np.append(True, multipliers != 0)
        model = model.take(active)
        for remaining in reversed(range(_RESHAPINGS)):
            hessian = model.lagrangian_hessian(multipliers[active[1:]])
            slope = float(np.linalg.norm(model.gradients[0]))
            self.region.basis = self.region.basis @ bend(hessian, slope, share=1.0)
            model = self._fit(active if remaining else slice(None))
        step = self._step_for_multipliers(model)
        self.model, self.weights = model, np.append(1.0, step.multipliers)
        self.merit = Merit(data.constraints)
        self.merit.adapt(model, *step)

    def solve(
        self,
        model: Quadratics,
        radius: float = 1.0,
        margins: Array | None = None,
        integers: Array | None = None,
    ) -> Step:
        """Minimize `model` within `radius`, and `margins` inside the constraints.

        The integers are relaxed, unless a position is given to take them from.
        """
        region, constraints = self.region, self.data.constraints
        limits = constraints.tightened(np.zeros(1) if margins is None else margins)
        normals, room = radius * region.normals, region.room
        if integers is not None:
            held = np.flatnonzero(self.data.cube.integer[region.axes])
            room[:, held] = (integers - region.x)[region.axes[held]]
        model = model.transformed(radius * np.eye(self.size))
        # Few of many linear rows matter, so they are taken in as steps break them.
        used = np.arange(len(normals)) < _ROWS_AT_A_TIME * self.size
        for _ in range(_MOST_ROUNDS):
            step = Subproblem(model, limits, normals[used], room[:, used]).solve()
            reached = normals @ step.s
            broken = np.flatnonzero(~used & (reached > room[1]))
            if not len(broken):
                break
            soonest = (room[1, broken] / reached[broken]).argsort()
            used[broken[soonest[: _ROWS_AT_A_TIME * self.size]]] = True
        return step._replace(s=radius * step.s)

    def best_by_merit(self) -> int:
        """Return the neighbour that is best by merit, though it may be infeasible."""
        rows = self.rows[: _RIVALS * self.size]
        outputs = self.data.targets[rows]
        astray = self.merit.is_astray(outputs, outputs[0])
        astray[1:] |= (outputs != self.data.outputs[rows]).any(axis=1)[1:]
        return int(rows[np.where(astray, np.inf, self.merit(outputs)).argmin()])

    def derivatives(self, across: Array) -> tuple[Array, float]:
        """Return the Jacobian by position, and its likely relative error.

        The region may be too flat to show the slope across it, so this fits a ball.
        `across` has the size of each output's slope out of the linear equalities.
        """
        data, radius = self.data, self.region.radius
        steps = (data.positions[self.rows] - self.region.x)[
            :, self.region.axes
        ] / radius
        y, errors = data.outputs[self.rows], data.deviations[self.rows]
        flat = Quadratics.constant(y[0], self.size)
        try:
            model, covariance = fit_least_change(flat, steps, y, errors, np.zeros(1))
        except np.linalg.LinAlgError:
            return flat.gradients, math.inf
        slopes = np.linalg.norm(model.gradients, axis=1) + radius * across + 1e-300
        relative_noise = ((errors[0] + 1e-15 * np.abs(y[0])) / slopes).max()
        inflation = 1 + abs(np.trace(covariance)) / _UNCERTAIN
        return model.gradients / radius, float(
            (radius + 3 * relative_noise) * inflation
        )

    def _step_for_multipliers(self, model: Quadratics) -> Step:
        """Solve the subproblem, unless it has no multipliers to find."""
        if self.data.constraints:
            return self.solve(model)
        return Step(np.zeros(self.size), np.zeros(0))

    def _first_shape(self) -> Array:
        """Return a basis that is long where the next best points lie."""
        data, n = self.data, self.size
        worse = self._alike[(self._alike > self.centre) & (self._alike < data.valid)]
        steps = self.region.steps_to(data.positions[worse[: _RUNNERS_UP * n]])
        steps /= np.linalg.norm(steps, axis=1, keepdims=True) + 1e-300
        spread = n * steps.T @ steps / max(len(steps), 1)
        return np.asarray(
            np.linalg.cholesky(spread + _ROUNDNESS / self.density * np.eye(n)), float
        )

    def _fit(self, columns: Mask | slice = slice(None)) -> Quadratics:
        """Resize the region, and fit some `columns` of the outputs in it."""
        data, n = self.data, self.size
        wanted = max(_POINTS_PER_TERM * math.comb(n + 2, 2), 2 * self._resize())
        rows = self.nearest[self.nearest < data.valid][: min(wanted, _MOST_POINTS)]
        steps = self.region.steps_to(data.positions[rows])
        close = np.linalg.norm(steps, axis=1) < _FAR
        self.rows, self.steps = rows[close], steps[close]

        y, errors = (
            each[self.rows][:, columns] for each in (data.targets, data.errors)
        )
        growth = np.full(y.shape[1], _GROWTH_OF_CONSTRAINTS)
        growth[0] = _GROWTH
        misfits = _MISFIT + np.outer(np.linalg.norm(self.steps, axis=1), growth)
        errors = errors + misfits * np.abs(y - y[0])
        flat = Quadratics.constant(y[0], n)
        try:
            return fit_least_change(flat, self.steps, y, errors, np.zeros(1))[0]
        except np.linalg.LinAlgError:
            return flat

    def _resize(self) -> int:
        """Scale the region to hold the right number of points, and return that."""
        data, region, centre = self.data, self.region, self.centre
        distances = np.linalg.norm(region.steps_to(data.positions), axis=1)
        distances[centre] = -1
        nearest = self._alike[distances[self._alike].argsort(kind="stable")]
        self.nearest = nearest
        others = nearest[nearest < data.valid][1:_MOST_POINTS]
        gaps = np.abs(data.outputs[others, 0] - data.outputs[centre, 0])
        self.ties = int((gaps <= _TIE * data.deviations[centre, 0]).sum())

        fixed, each = _INSIDE_WIDE if self._wide else _INSIDE
        inside = round(fixed + each * self.size) + self.ties
        near, far = distances[nearest.take([inside, 3 * inside], mode="clip")]
        radius = max(near, _CROWDING * far)
        least = self._wide * _INTEGER_STEPS * data.cube.spacing.max() + _LEAST_RADIUS
        region.reshape(max(radius, least / region.radius) * np.eye(self.size))
        return inside
