"""The choice of a point anywhere in the bounds, by the searcher's Gaussian process."""

import numpy as np
from scipy import special

from sta_optimize.core._types import Array, Mask
from sta_optimize.methods._candidates import draw_candidates
from sta_optimize.models._failures import log_chance_of_value
from sta_optimize.models._gaussian_process import (
    GaussianProcess,
    Shape,
    training_rows,
    warp,
)
from sta_optimize.models._posterior import Posterior, log_expected_improvement

from ._observations import Observations

# An equality is widened until this share of the points meets it.
_SHARE_ON_EQUALITY = 0.3
_CONSTRAINT_NOISE = 1e-4
# Tuned on the tuning suite of benchmarks/labels.py.
_WITH_LABELS = Shape(length=0.3, label_length=1.5)
# The neighbours of so many of the best points are candidates too. A rule of thumb.
_FEW = 3
# The length over which failures go together, as a share of the cube's diagonal.
_FAILURE_LENGTH = 0.2


class GlobalModel:
    """Ranks candidates by expected improvement times the chance of being feasible.

    This is the criterion of Schonlau, Welch and Jones (1998), "Global versus Local
    Search in Constrained Optimization of Computer Models".
    """

    def __init__(self, data: Observations, rng: np.random.Generator) -> None:
        self._data, self._unordered = data, data.cube.unordered
        self._seen = training_rows(np.arange(len(data.points)), rng)
        rows = training_rows(np.arange(data.valid), rng)
        self._positions = positions = data.positions[rows]
        y = warp(data.outputs[rows, 0])
        shape = _WITH_LABELS if self._unordered.any() else None
        self._kernel = kernel = GaussianProcess(self._unordered, shape=shape)
        kernel.tune(positions, y)
        self._objective = Posterior(kernel, positions, y, kernel.noise)

        slack = data.constraints.slack(data.outputs[rows, 1:])
        equal = data.constraints.lower == data.constraints.upper
        slack[:, equal] += np.quantile(-slack[:, equal], _SHARE_ON_EQUALITY, axis=0)
        feasible = (slack >= 0).all(axis=1) | (data.violation[rows] == 0)
        feasible &= ~data.outside[rows]
        # What each point sets as the value to beat.
        self._marks = np.where(feasible, y, y.max())
        slack = slack[:, (slack < 0).any(axis=0)]
        # Violations can be huge, and only their sign matters.
        slack = np.arcsinh(slack / (np.median(np.abs(slack), axis=0) + 1e-150))
        self._typical_slack = slack.mean(axis=0)
        # The objective's lengths say nothing about the constraints.
        self._slack = Posterior(
            GaussianProcess(self._unordered),
            positions,
            slack - self._typical_slack,
            _CONSTRAINT_NOISE,
        )

    def rank(
        self, pending: Array, rng: np.random.Generator, rival: bool = False
    ) -> Array:
        """Return positions from the operators, the most promising first.

        For a `rival`, the best point's labels are out of the running.
        """
        data, cube, count = self._data, self._data.cube, len(pending)

        def allowed(positions: Array) -> Mask:
            return ~(rival & data.alike(0, positions))

        drawn = draw_candidates(self._positions, self._unordered, rng)
        if rival and len(others := self._positions[allowed(self._positions)]):
            drawn = np.vstack([drawn, draw_candidates(others, self._unordered, rng)])
        drawn = np.vstack([cube.snap(drawn), cube.neighbours(data.points[:_FEW], rng)])
        candidates = np.concatenate([pending, drawn[allowed(drawn)]])
        chances = self._log_chances(candidates)
        prediction = self._objective.predict(candidates)
        prediction.assume(slice(count), self._kernel.noise)
        is_likely = allowed(pending) & (chances[:count] > np.log(0.5))
        best = self._marks[allowed(self._positions)].min(initial=self._marks.max())
        gains = prediction.mean[:count][is_likely].min(initial=best) - prediction.mean
        scores = log_expected_improvement(gains, prediction.deviation) + chances
        length = _FAILURE_LENGTH * np.sqrt(cube.size)
        scores += log_chance_of_value(
            cube.embed(data.positions[self._seen]) / length,
            self._seen < data.valid,
            cube.embed(candidates) / length,
        )
        return candidates[count:][np.argsort(-scores[count:], kind="stable")]

    def _log_chances(self, candidates: Array) -> Array:
        """Return the logarithm of each candidate's chance of being feasible."""
        if not len(self._typical_slack):
            return np.zeros(len(candidates))
        slack = self._slack.predict(candidates)
        spread = slack.deviation[:, None] * self._slack.amplitude
        z = (slack.mean + self._typical_slack) / spread
        return np.asarray(special.log_ndtr(z).sum(axis=1))
