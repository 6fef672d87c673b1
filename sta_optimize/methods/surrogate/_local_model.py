"""The choice of a point in a trust region, by the expected improvement of its merit.

The constants were tuned on instances 1 to 10 of bbob, and on the designs.
"""

import math
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Point
from sta_optimize.methods._candidates import sample_ball
from sta_optimize.models._failures import log_chance_of_value
from sta_optimize.models._posterior import Posterior, log_expected_improvement
from sta_optimize.models._quadratics import Quadratics

from ._neighbourhood import Neighbourhood

# Lengths are in radii of the trust region.
# The quadratic model is minimized within each of these radii.
_RADII = (0.7, 0.25, 1.3)
# More candidates fill balls around the centre and around each step: (count, radius).
_AROUND_CENTRE, _AROUND_STEP = (200, 0.9), (60, 0.5)
# In many variables, steps shrink by this power of the neighbourhood's `density`.
_STEP_EXPONENT = 0.25
# Steps aim inside the constraints by so many deviations; those to feasibility by more.
_MARGIN, _SAFE_MARGIN = 1.0, 2.0
# Only the constraints that could be violated within this distance are modelled.
_REACH = 2.0
# So many pending points are allowed for, and new points keep this far from them.
_MOST_PENDING, _APART = 32, 0.1
# An estimate stays within so many standard errors of what was measured.
_CREDIBLE = 3.0

# The Gaussian process of each output is a quadratic plus a Matérn term.
# Prior variances of the polynomial's terms, for changes whose typical size is 1.
_LINEAR, _QUADRATIC = 10.0, 1.5
# Many problems are nearly separable, so the square of a single variable gets more:
# this many times the number of products.
_SEPARABLE = 0.4
# The likeliest of these settings is taken. Each has the length scale and the variance
# of the Matérn term, and the share of each change that is left unexplained, which grows
# by as much for each radius of distance. Constraints are many, so they have fewer.
_FOR_OBJECTIVE = tuple(product((0.5, 1.5), (0.003, 0.05, 1.0), (0.003, 0.03)))
_FOR_CONSTRAINTS = ((1.5, 1e-5, 1e-4), (1.5, 0.003, 0.003), (1.5, 0.1, 0.03))
# This share of the Matérn term's variance counts as noise.
_JITTER = 1e-4
# A change is an outlier at this many times that of a typical quadratic.
_OUTLIER = 30.0
_LARGEST_CHANGE = 1e12


class LocalModel:
    """Gaussian processes for the objective and the constraints near one point."""

    def __init__(self, near: Neighbourhood) -> None:
        self._near, self._data = near, near.data
        self._step_scale = near.density**_STEP_EXPONENT
        values, gradients, hessians = (each[1:] for each in near.model)
        reach = _REACH * np.linalg.norm(gradients, axis=1)
        reach += _REACH**2 / 2 * np.linalg.norm(hessians, axis=(1, 2))
        in_reach = np.flatnonzero(self._data.constraints.slack(values) < reach) + 1
        self._regressions = {i: _Regression(near, i) for i in (0, *in_reach.tolist())}

    def rank(self, pending: Array, rng: np.random.Generator) -> Array:
        """Return positions in the region, the most promising first."""
        near, region = self._near, self._near.region
        candidates = self._data.cube.snap(region.points_at(self._draw(rng)))
        pending = pending[self._data.alike(near.centre, pending)]
        steps, waiting = region.steps_to(candidates), region.steps_to(pending)
        waiting = waiting[np.linalg.norm(waiting, axis=1).argsort()[:_MOST_PENDING]]
        waiting = waiting[np.linalg.norm(waiting, axis=1) < 2 * _REACH]
        count = len(waiting)

        # A candidate must improve on the centre, and on the pending points.
        known = np.concatenate([waiting, np.zeros((1, near.size))])
        means, deviations = self._predict(np.concatenate([known, steps]), count)
        merits = near.merit(means)
        spread = np.linalg.norm(deviations * near.weights, axis=1)
        scores = log_expected_improvement(merits[: len(known)].min() - merits, spread)
        scores = scores[len(known) :] + self._log_chance_of_value(steps)
        crowded = cdist(steps, waiting).min(axis=1, initial=np.inf) < _APART
        return candidates[np.lexsort((-scores, crowded))]

    def toward_feasibility(self) -> Array:
        """Return the nearest position that is likely to be feasible."""
        near = self._near
        model = near.model.shortest_step(self._data.targets[near.centre])
        step = self._step(model, 1.0, _SAFE_MARGIN)
        return np.asarray(near.region.points_at(step[None])[0])

    def best_by_estimate(self) -> tuple[Point, float]:
        """Return the best of the noisy points, and its objective's standard error."""
        data, rows = self._data, self._near.rows
        seen, errors = data.outputs[rows], data.deviations[rows]
        means, deviations = self._predict(self._near.steps)
        modelled = np.isin(np.arange(seen.shape[1]), list(self._regressions))
        room = _CREDIBLE * errors * modelled
        means = np.clip(means, seen - room, seen + room)
        deviations = np.minimum(deviations, errors)
        cautious = data.constraints.worst_case(means[:, 1:], deviations[:, 1:])
        violation = data.constraints.violation(cautious)
        i = np.lexsort((means[:, 0] + deviations[:, 0], violation))[0]
        best = Point.estimate(data.points[rows[i]], means[i], data.constraints)
        # The model's own deviation would be too small for the best of many.
        return best, errors.item(i, 0)

    @cached_property
    def _steps(self) -> Array:
        radii = self._step_scale * np.array(_RADII)
        return np.array([self._step(self._near.model, r, _MARGIN) for r in radii])

    def _draw(self, rng: np.random.Generator) -> Array:
        def ball(count: int, radius: float) -> Array:
            return sample_ball(self._near.size, count, self._step_scale * radius, rng)

        around = (step + ball(*_AROUND_STEP) for step in self._steps)
        return np.concatenate([self._steps, ball(*_AROUND_CENTRE), *around])

    def _step(self, model: Quadratics, radius: float, margin: float) -> Array:
        """Solve the subproblem, and again with integers and constraints corrected."""
        near, cube = self._near, self._data.cube
        s, integers = near.solve(model, radius).s, None
        if cube.integer.any():
            integers = cube.snap(near.region.points_at(s[None]))[0]
        elif len(self._regressions) == 1:
            return s
        (means,), (deviations,) = self._predict(s[None])
        model = model._replace(values=model.values + means - model.at(s))
        return near.solve(model, radius, margin * deviations[1:], integers).s

    def _predict(self, steps: Array, pending: int = 0) -> tuple[Array, Array]:
        """Return means and deviations. Constraints out of reach count as constant."""
        means = np.tile(self._data.targets[self._near.centre], (len(steps), 1))
        deviations = np.zeros_like(means)
        for i, regression in self._regressions.items():
            means[:, i], deviations[:, i] = regression.predict(steps, pending)
        return means, deviations

    def _log_chance_of_value(self, steps: Array) -> Array:
        """Count outliers as failures too, since the regression ignores them."""
        near, data = self._near, self._data
        outliers = np.any(
            [each.outliers for each in self._regressions.values()], axis=0
        )
        seen = near.nearest[: 2 * len(near.rows)]
        succeeded = (seen < data.valid) & ~np.isin(seen, near.rows[outliers])
        positions = near.region.steps_to(data.positions[seen])
        return log_chance_of_value(positions, succeeded, steps)


class _Regression:
    """Predicts one column of the outputs from a step in the region.

    Attributes
    ----------
    outliers : ndarray of bool
        Which of the neighbourhood's `rows` have values that no quadratic explains.
    """

    def __init__(self, near: Neighbourhood, column: int) -> None:
        data, steps, basis = near.data, near.steps, near.region.basis
        self._origin = data.targets.item(near.centre, column)
        changes = data.targets[near.rows, column] - self._origin
        errors = data.errors[near.rows, column]
        typical = np.median(np.abs(changes[: 2 * near.size + 1]))
        self._unit = float(max(typical, errors[0]) or np.abs(changes).max() or 1.0)
        y = np.clip(changes / self._unit, -_LARGEST_CHANGE, _LARGEST_CHANGE)
        distances = np.linalg.norm(steps, axis=1)
        uncompressed = np.abs(data.outputs[near.rows, column] - self._origin)
        self.outliers = uncompressed > _OUTLIER * self._unit * (1 + distances**2)

        settings = _FOR_CONSTRAINTS if column else _FOR_OBJECTIVE
        weight = (_SEPARABLE * near.size**2) ** (1 / 4)
        axes = weight * basis.T / np.linalg.norm(basis, axis=1)
        plain = _Kernel(axes, _QUADRATIC * near.density)
        smooth, gaps = plain.quadratic(steps, steps), cdist(steps, steps)
        rough = {length: _matern(gaps / length) for length in {s[0] for s in settings}}
        fits = []
        known, unknown = (errors / self._unit) ** 2, (y * (1 + distances)) ** 2
        for length, roughness, misfit in settings:
            noise = known + _JITTER * roughness + misfit**2 * unknown
            usual = noise.item(0)
            if column:  # The last steps to feasibility are far below the jitter.
                noise[0] = known[0]
            kernel = plain._replace(length=length, roughness=roughness)
            prior = roughness * rough[length]
            fits.append((Posterior(kernel, steps, y, noise, smooth + prior), usual))
        self._posterior, self._noise = min(fits, key=lambda fit: fit[0].typical_error)

    def predict(self, steps: Array, pending: int = 0) -> tuple[Array, Array]:
        """Return means and deviations, as if the first `pending` steps were told."""
        prediction = self._posterior.predict(steps)
        prediction.assume(slice(pending), self._noise)
        deviations = self._unit * self._posterior.amplitude * prediction.deviation
        return self._origin + self._unit * prediction.mean, deviations


class _Kernel(NamedTuple):
    """A quadratic kernel plus Matérn 5/2. A column of `axes` gives one variable."""

    axes: Array
    curvature: float
    length: float = 1.0
    roughness: float = 0.0

    def covariance(self, a: Array, b: Array) -> Array:
        rough = self.roughness * _matern(cdist(a, b) / self.length)
        return self.quadratic(a, b) + rough

    def variance(self, a: Array) -> Array:
        squares = (a @ self.axes) ** 2
        products = (a * a).sum(axis=1), (squares * squares).sum(axis=1)
        return self._polynomial(*products) + self.roughness

    def quadratic(self, a: Array, b: Array) -> Array:
        squares = (a @ self.axes) ** 2 @ ((b @ self.axes) ** 2).T
        return self._polynomial(a @ b.T, squares)

    def _polynomial(self, inner: Array, inner_of_squares: Array) -> Array:
        return _LINEAR + (_LINEAR + self.curvature * inner) * inner + inner_of_squares


def _matern(distances: Array) -> Array:
    r = math.sqrt(5) * distances
    return (1 + r + r * r / 3) * np.exp(-r)
