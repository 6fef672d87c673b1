"""Models of the objectives and the constraints around one point."""

import numpy as np
from scipy.spatial.distance import cdist

from sta_optimize.core._types import Array, Indices, Mask
from sta_optimize.core.run._front import objectives
from sta_optimize.methods.surrogate._cube import Cube
from sta_optimize.models._radial_basis import RadialBasis
from sta_optimize.models._tradeoffs import Aim, descend

from ._survey import Survey

# The models fit so many points, and so many more for each variable, up to a limit.
_POINTS, _PER_VARIABLE, _MOST_POINTS = 30, 5, 120
# This share of them are not the nearest, but lie ever further off.
_REMOTE = 0.5
# A step keeps this share of the errors at the nearest so many points from each limit.
_MARGIN, _NEAREST = 0.5, 4
# Success is 1 and failure 0. A step keeps to where a model of that is at least this.
_LEAST_SUCCESS = 0.55


class Patch:
    """Predicts at positions in a `cube`.

    `known` holds the survey's points as the cube embeds them. The models choose from
    every `stride`-th, in the order of their distance from `centre`.

    Attributes
    ----------
    centre : ndarray
        The position around which the models are best.
    radius : float
        How far the points of the models typically lie from the centre, on each axis.
    misfit : float
        The sum of the logarithms of the models' relative errors.
    """

    def __init__(
        self, survey: Survey, cube: Cube, centre: Array, known: Array, stride: int
    ) -> None:
        self._survey, self.cube, self.centre = survey, cube, cube.encode(centre)
        self._origin, self._m = cube.embed(self.centre[None])[0], survey.objectives
        distances = cdist(self._origin[None], known)[0]
        count = min(_POINTS + _PER_VARIABLE * cube.size, _MOST_POINTS)
        rows = _sample(distances.argsort()[::stride], count)
        self._unit = distances[rows[len(rows) * 2 // 3]] or 1.0
        self.radius = self._unit / np.sqrt(cube.size)
        self._points = (known[rows] - self._origin) / self._unit

        outputs = np.hstack([objectives(survey.known)[rows], survey.known.c[rows]])
        # All points meet these, so they could teach the models nothing but rounding.
        held = survey.equalities[0]
        outputs[:, self._m + held] = survey.constraints.lower[held]
        self._model, self._outputs = RadialBasis(self._points, outputs), outputs
        self._sizes = np.abs(outputs - outputs[0]).mean(axis=0) + 1e-150
        self.misfit = float(np.log(self._model.error / self._sizes + 1e-3).sum())
        self._success = self._model_success(stride)

    def predict(self, positions: Array) -> tuple[Array, Array, Array]:
        """Return scaled objectives, chances of feasibility, and distances from data."""
        s, m, survey = self._local(positions), self._m, self._survey
        outputs = self._model.predict(s)
        excess = survey.constraints.excess(outputs[:, m:])
        errors = self._model.error[m:] + 0.01 * self._sizes[m:]
        chance = np.exp(-(excess / errors).sum(axis=1))
        if self._success:
            chance *= self._success.predict(s)[:, 0].clip(0.01, 1)
        distances = self._unit * cdist(s, self._points).min(axis=1)
        return survey.scaled(outputs[:, :m]), chance, distances

    def descend(
        self, start: Array, aim: Aim, radius: Array | float, rng: np.random.Generator
    ) -> Array:
        """Return the best position for `aim`, within `radius` of `start`.

        Labels stay. Integers move freely, and are then rounded at random.
        """
        cube, radii = self.cube, np.broadcast_to(radius, len(start))
        x = self._descend(start, ~cube.unordered, aim, radii)
        if not cube.integer.any():
            return x
        rounded = cube.snap(x + cube.spacing * rng.uniform(-0.5, 0.5, (8, cube.size)))
        if (continuous := ~cube.integer & ~cube.unordered).any():
            return self._descend(rounded[0], continuous, aim, radii)
        y, chance, _ = self.predict(rounded)
        return np.asarray(rounded[np.lexsort((y @ aim.weights, -chance))[0]])

    def _descend(self, start: Array, free: Mask, aim: Aim, radii: Array) -> Array:
        if not free.any():
            return start
        m, radii, origin = self._m, radii[free], self._local(start[None])[0]
        axes = np.flatnonzero(free[~self.cube.unordered])  # Labels are embedded last.
        lengths = radii / self._unit
        held, values, normals = self._equalities(start)
        normals = normals[:, free] * radii

        def model(step: Array) -> tuple[Array, Array]:
            s = origin.copy()
            s[axes] += lengths * step
            outputs, jacobian = self._model.linearize(s)
            if self._success:
                pairs = zip(
                    (outputs, jacobian), self._success.linearize(s), strict=True
                )
                outputs, jacobian = map(np.concatenate, pairs)
            jacobian = lengths * jacobian[:, axes]
            if len(held):
                outputs[m + held], jacobian[m + held] = values + normals @ step, normals
            return outputs, jacobian

        aim = aim._replace(weights=aim.weights / self._survey.span)
        box = np.clip((np.array([[0.0], [1.0]]) - start[free]) / radii, -1, 1)
        x = start.copy()
        x[free] += radii * descend(model, aim, self._limits(origin), box)
        return np.where(x < 1e-9, 0, np.where(x > 1 - 1e-9, 1, x))

    def _limits(self, s: Array) -> Array:
        """Return the lower and upper limits that the models should keep to near `s`."""
        m, nearest = self._m, cdist(s[None], self._points)[0].argsort()[:_NEAREST]
        errors = np.sort(self._model.errors[nearest, m:], axis=0)[:2].mean(axis=0)
        margins = _MARGIN * errors + 1e-7 * self._sizes[m:]
        limits = self._survey.constraints.tightened(margins)
        # An equality has no margin, so even the slight misfit at a point matters.
        if (equal := limits[0] == limits[1]).any():
            misfits = self._model.linearize(self._points[nearest[0]])[0]
            limits += equal * (misfits - self._outputs[nearest[0]])[m:]
        if self._success:
            return np.column_stack([limits, [_LEAST_SUCCESS, np.inf]])
        return limits

    def _equalities(self, position: Array) -> tuple[Indices, Array, Array]:
        """Return which constraints are linear equalities, their values and slopes."""
        space, (held, matrix) = self._survey.space, self._survey.equalities
        if not len(held):
            return held, np.empty(0), np.empty((0, space.size))
        x = self.cube.decode(position)
        slopes = matrix[:, space.free] * space.spacing(x) / self.cube.slopes(x)
        return held, matrix @ space.complete(x), slopes

    def _model_success(self, stride: int) -> RadialBasis | None:
        """Model which points give values, if any nearby have failed."""
        if not len(self._survey.failed):
            return None
        failed = self._local(self.cube.encode(self._survey.failed[::stride]))
        points = np.concatenate([self._points, failed])
        rows = np.linalg.norm(points, axis=1).argsort()[: len(self._points) + 5]
        succeeded = 1.0 * (rows < len(self._points))[:, None]
        if succeeded.all():
            return None
        return RadialBasis(points[rows], succeeded, logarithms=False)

    def _local(self, positions: Array) -> Array:
        return np.asarray((self.cube.embed(positions) - self._origin) / self._unit)


def _sample(order: Indices, count: int) -> Indices:
    """Choose `count` of the points in `order`: the first, and ever fewer of the rest.

    The nearest points lie along the front, and say little of the slopes across it.
    """
    if len(order) <= count:
        return order
    powers = np.linspace(1 - 1 / _REMOTE, 1, count).clip(0)
    skipped = (len(order) - count + 1) ** powers - 1
    return np.asarray(order[np.arange(count) + skipped.astype(int)])
