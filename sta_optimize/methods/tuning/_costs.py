"""What candidates will cost, for a search that has a time limit.

Of the constants, only the exponents of the cost were tuned, on the development tasks
of benchmarks/tables.py and benchmarks/tuning_grids.py.
"""

import numpy as np

from sta_optimize.core._types import Array, Indices, Mask
from sta_optimize.models._gaussian_process import GaussianProcess
from sta_optimize.models._posterior import Posterior

from ._evidence import Clock, Cube

# Before any is timed, the logarithm of the cost is taken to rise by this much over
# the range of each count, such as that of trees.
_RISE_OF_A_COUNT = 1.0
# Prior variances of that logarithm: of its slopes, of its nonlinear part, and of the
# noise in a measured time.
_SLOPES, _NONLINEAR, _NOISE = 8.0, 0.2, 0.02
# The power of the cost by which gains are divided: at the start, and at the end.
_COST_EXPONENTS = (0.25, 0.0)
# A point of the design may take this share of the time that is left.
_CHEAP_SHARE = 0.08
# This penalty for an overrun outweighs any logarithm of a gain.
_OVERRUN = 1e15
_LEAST_SECONDS = 1e-6


class Costs:
    """Predicts the logarithm of the seconds from the given `rows` of `points`."""

    def __init__(self, cube: Cube, points: Array, clock: Clock, rows: Indices) -> None:
        self._clock, self._slopes = clock, _RISE_OF_A_COUNT * cube.counts
        logs = np.log(np.maximum(clock.seconds[rows], _LEAST_SECONDS))
        residuals = logs - points[rows] @ self._slopes
        self._level = residuals.mean()
        # The kernel's trend turns about the middle of the cube, so move them there.
        self._shift = (0.5 - points[rows].mean(axis=0)) * ~cube.unordered
        kernel = GaussianProcess(cube.unordered, trend=_SLOPES / _NONLINEAR)
        self._posterior = Posterior(
            kernel,
            points[rows] + self._shift,
            residuals - self._level,
            _NOISE / _NONLINEAR,
        )

    def log_weights(self, candidates: Array) -> Array:
        """Return what to add to the logarithm of each candidate's expected gain.

        The gain is divided by a power of the cost, which falls as time passes. This is
        the cost cooling of Lee et al. (2020), "Cost-aware Bayesian Optimization". No
        gain makes up for being unlikely to finish in time.
        """
        _, spent, left = self._clock
        logs, spread = self._log_shares(candidates)
        power = np.interp(spent, [0, spent + left], _COST_EXPONENTS)
        return np.asarray(-power * logs - _OVERRUN * np.maximum(logs + spread, 0))

    def is_cheap(self, candidates: Array) -> Mask:
        """Tell which candidates are cheap enough to be tried without a good reason."""
        return np.asarray(self._log_shares(candidates)[0] < np.log(_CHEAP_SHARE))

    def _log_shares(self, candidates: Array) -> tuple[Array, Array]:
        """Predict the logarithm of each share of the time left, and its deviation."""
        prediction = self._posterior.predict(candidates + self._shift)
        logs = self._level + candidates @ self._slopes + prediction.mean
        left = max(self._clock.left, _LEAST_SECONDS)
        spread = np.sqrt(_NONLINEAR * prediction.deviation**2 + _NOISE)
        return logs - np.log(left), spread
