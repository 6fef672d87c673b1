"""The choice of a point in a trust region, by the expected improvement of its merit.

The constants were tuned on instances 1 to 10 of bbob, and on the designs.
"""

from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Point
from sta_optimize.methods._candidates import sample_ball
from sta_optimize.models._posterior import log_expected_improvement
from sta_optimize.models._quadratics import Quadratics

from ._failures import log_chance_of_value
from ._neighbourhood import Neighbourhood
from ._regression import Regression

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


class LocalModel:
    """Gaussian processes for the objective and the constraints near one point."""

    def __init__(self, near: Neighbourhood) -> None:
        self._near, self._data = near, near.data
        self._step_scale = near.density**_STEP_EXPONENT
        values, gradients, hessians = (each[1:] for each in near.model)
        reach = _REACH * np.linalg.norm(gradients, axis=1)
        reach += _REACH**2 / 2 * np.linalg.norm(hessians, axis=(1, 2))
        in_reach = np.flatnonzero(self._data.constraints.slack(values) < reach) + 1
        self._regressions = {i: Regression(near, i) for i in (0, *in_reach.tolist())}

    def rank(self, pending: Array, rng: np.random.Generator) -> Array:
        """Return positions in the region, the most promising first."""
        near, region = self._near, self._near.region
        candidates = self._data.cube.snap(region.points_at(self._draw(rng)))
        steps, waiting = region.steps_to(candidates), region.steps_to(pending)
        waiting = waiting[np.linalg.norm(waiting, axis=1).argsort()[:_MOST_PENDING]]
        waiting = waiting[np.linalg.norm(waiting, axis=1) < 2 * _REACH]
        count = len(waiting)

        # A candidate must improve on the centre, and on the pending points.
        known = np.concatenate([waiting, np.zeros((1, near.size))])
        means, deviations = self._predict(np.concatenate([known, steps]), count)
        # The expected merit, from one deviation to either side in each constraint.
        shift = deviations * (np.arange(means.shape[1]) > 0)
        merits = (near.merit(means + shift) + near.merit(means - shift)) / 2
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
