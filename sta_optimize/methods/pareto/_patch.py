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
# A step keeps this share of the nearby errors between itself and each limit.
_MARGIN = 0.5
# Those errors, and the chance of a failure, are judged by so many points.
_NEAREST = 4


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
        self._origin, self._unit = cube.embed(self.centre[None])[0], 1.0
        offsets = known - self._origin
        distances = np.einsum("ij,ij->i", offsets, offsets)
        count = min(_POINTS + _PER_VARIABLE * cube.size, _MOST_POINTS)
        rows = _sample(distances.argsort()[::stride], count)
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
        outputs, distances = self._model.predict(s), cdist(s, self._points)
        excess = survey.constraints.excess(outputs[:, m:])
        scale = self._model.error[m:] + 0.01 * self._sizes[m:]
        chance = np.exp(-(excess / scale).sum(axis=1))
        if len(self._failed):
            everything = np.hstack([distances, cdist(s, self._failed)])
            nearest = everything.argpartition(_NEAREST - 1)[:, :_NEAREST]
            chance *= (nearest < len(self._points)).mean(axis=1)
        return survey.scaled(outputs[:, :m]), chance, self._unit * distances.min(axis=1)

    def descend(
        self, start: Array, aim: Aim, radius: Array | float, rng: np.random.Generator
    ) -> Array:
        """Return the best position for `aim`, within `radius` of `start`."""
        cube, aim = self.cube, aim._replace(weights=aim.weights / self._survey.span)
        x = self._descend(start, ~cube.unordered, aim, radius)
        if not cube.integer.any():
            return x
        steps = cube.spacing * rng.uniform(-0.5, 0.5, (8, cube.size))
        rounded = cube.snap(x + steps)
        if (continuous := ~cube.integer & ~cube.unordered).any():
            return self._descend(rounded[0], continuous, aim, radius)
        y, chance, _ = self.predict(rounded)
        merits = y @ (aim.weights * self._survey.span)
        return np.asarray(rounded[np.lexsort((merits, -chance))[0]])

    def _descend(
        self, start: Array, free: Mask, aim: Aim, radius: Array | float
    ) -> Array:
        if not free.any():
            return start
        axes, m = np.flatnonzero(free), self._m
        radii = np.broadcast_to(radius, len(start))[axes]
        columns = np.flatnonzero(free[~self.cube.unordered])  # Labels come last.
        origin, length = self._local(start[None])[0], radii / self._unit

        def model(step: Array) -> tuple[Array, Array]:
            s = origin.copy()
            s[columns] += length * step
            outputs, jacobian = self._model.linearize(s)
            return outputs, length * jacobian[:, columns]

        nearest = cdist(origin[None], self._points)[0].argsort()[:_NEAREST]
        errors = np.sort(self._model.errors[nearest, m:], axis=0)[:2].mean(axis=0)
        limits = self._survey.constraints.tightened(
            _MARGIN * errors + 1e-7 * self._sizes[m:]
        )
        box = np.clip((np.array([[0.0], [1.0]]) - start[axes]) / radii, -1, 1)
        x = start.copy()
        x[axes] += radii * descend(model, aim, limits, box)
        return np.where(x < 1e-9, 0, np.where(x > 1 - 1e-9, 1, x))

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
