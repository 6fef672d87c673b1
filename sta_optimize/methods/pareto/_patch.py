"""Models of the objectives and the constraints around one point."""

import numpy as np
from scipy.spatial.distance import cdist

from sta_optimize.core._types import Array, Indices, Mask
from sta_optimize.core.problem._space import Space
from sta_optimize.core.run._front import objectives
from sta_optimize.methods.surrogate._cube import Cube
from sta_optimize.models._radial_basis import RadialBasis
from sta_optimize.models._tradeoffs import Aim, descend

from ._survey import Survey

# The models fit so many points, and so many more for each variable, up to a limit.
_POINTS, _PER_VARIABLE, _MOST_POINTS = 30, 5, 120
# This share of them are not the nearest, but lie ever further off.
_REMOTE = 0.5
# A step keeps this share of the nearby errors between itself and each limit.
_MARGIN = 0.5


class Patch:
    """Predicts at positions in a `cube`.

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
        self, survey: Survey, space: Space, cube: Cube, centre: Array, positions: Array
    ) -> None:
        self._survey, self.cube, self._unordered = survey, cube, space.unordered
        self._labels = [
            (i, int(space.width[i])) for i in np.flatnonzero(space.unordered)
        ]
        self.centre = cube.encode(centre)
        self._origin, self._unit = self._spread(self.centre[None])[0], 1.0
        offsets = self._local(positions)
        distances = np.einsum("ij,ij->i", offsets, offsets)
        count = min(_POINTS + _PER_VARIABLE * cube.size, _MOST_POINTS)
        rows = _sample(distances.argsort(), count)
        self._unit = np.sqrt(distances[rows[len(rows) * 2 // 3]]) or 1.0
        self.radius = self._unit / np.sqrt(cube.size)
        self._points, self._m = offsets[rows] / self._unit, len(survey.low)
        outputs = np.hstack([objectives(survey.known)[rows], survey.known.c[rows]])
        self._model = RadialBasis(self._points, outputs)
        self._sizes = np.abs(outputs - outputs[0]).mean(axis=0) + 1e-150
        self.misfit = float(np.log(self._model.error / self._sizes + 1e-3).sum())
        self._failed = self._local(cube.encode(survey.failed))

    def predict(self, positions: Array) -> tuple[Array, Array, Array]:
        """Return scaled objectives, chances of feasibility, and distances from data."""
        s, m, survey = self._local(positions), self._m, self._survey
        outputs, distances = self._model.predict(s), cdist(s, self._points) + 1e-9
        excess = survey.constraints.excess(outputs[:, m:])
        scale = self._model.error[m:] + 0.01 * self._sizes[m:]
        chance = np.exp(-(excess / scale).sum(axis=1))
        if len(self._failed):  # Shepard's interpolation of success
            good, bad = distances**-4, (cdist(s, self._failed) + 1e-9) ** -4
            chance /= 1 + bad.sum(axis=1) / good.sum(axis=1)
        return survey.scaled(outputs[:, :m]), chance, self._unit * distances.min(axis=1)

    def descend(
        self, start: Array, aim: Aim, radius: float, rng: np.random.Generator
    ) -> Array:
        """Return the best position for `aim`, within `radius` of `start`."""
        cube, aim = self.cube, aim._replace(weights=aim.weights / self._survey.span)
        x = self._descend(start, ~self._unordered, aim, radius)
        if not cube.integer.any():
            return x
        steps = cube.spacing * ~self._unordered * rng.uniform(-0.5, 0.5, (8, cube.size))
        rounded = cube.snap(x + steps)
        if not cube.integer.all():
            return self._descend(rounded[0], ~cube.integer, aim, radius)
        y, chance, _ = self.predict(rounded)
        merits = y @ (aim.weights * self._survey.span)
        return np.asarray(rounded[np.lexsort((merits, -chance))[0]])

    def _descend(self, start: Array, free: Mask, aim: Aim, radius: float) -> Array:
        if not free.any():
            return start
        axes, m = np.flatnonzero(free), self._m
        origin, length = self._local(start[None])[0], radius / self._unit

        def model(step: Array) -> tuple[Array, Array]:
            s = origin.copy()
            s[axes] += length * step
            outputs, jacobian = self._model.linearize(s)
            return outputs, length * jacobian[:, axes]

        nearest = cdist(origin[None], self._points)[0].argsort()[:4]
        errors = np.sort(self._model.errors[nearest, m:], axis=0)[:2].mean(axis=0)
        limits = self._survey.constraints.tightened(
            _MARGIN * errors + 1e-7 * self._sizes[m:]
        )
        box = np.clip((np.array([[0.0], [1.0]]) - start[axes]) / radius, -1, 1)
        x = start.copy()
        x[axes] += radius * descend(model, aim, limits, box)
        return np.where(x < 1e-9, 0, np.where(x > 1 - 1e-9, 1, x))

    def _local(self, positions: Array) -> Array:
        return np.asarray((self._spread(positions) - self._origin) / self._unit)

    def _spread(self, positions: Array) -> Array:
        """Give each label an axis of its own, so that all are equally far apart."""
        if not self._labels:
            return positions
        axes = [
            0.3 * np.eye(count)[(positions[:, i] * count).astype(int)]
            for i, count in self._labels
        ]
        return np.hstack([positions * ~self._unordered, *axes])


def _sample(order: Indices, count: int) -> Indices:
    """Choose `count` of the points in `order`: the first, and ever fewer of the rest.

    The nearest points lie along the front, and say little of the slopes across it.
    """
    if len(order) <= count:
        return order
    powers = np.linspace(1 - 1 / _REMOTE, 1, count).clip(0)
    skipped = (len(order) - count + 1) ** powers - 1
    return np.asarray(order[np.arange(count) + skipped.astype(int)])
