"""Models of a search's scores and of its limited metrics.

The constants were tuned on the development tasks of benchmarks/tuning_grids.py and
benchmarks/tuning.py.
"""

from functools import partial

import numpy as np
from scipy import special

from sta_optimize.core._types import Array
from sta_optimize.models._gaussian_process import GaussianProcess, Shape, warp
from sta_optimize.models._posterior import Posterior, Prediction

from ._evidence import Cube

_SHAPE = Shape(length=0.7, label_length=1.5, spread=0.8, additive=0.3)
# A score on fixed folds is exact, and its small variations are often worth following,
# but on a rugged task they mislead. So each batch draws one of these noise priors.
_NOISES = ((1e-6, 0.5), (0.01, 2.0))
# People put a range around the values that they believe in. So the prior mean of the
# standardized loss is a bowl. Each wide axis is this much lower in its middle than on
# average, and all together at most by the second number.
_BOWL, _DEEPEST_BOWL = 0.08, 0.5
# The points so far were chosen to be good, so the prior mean lies this far above them.
_PESSIMISM = 0.3
# Scores count by their ranks up to the first number of them, and by their gaps from the
# second on.
_RANKS_TO_GAPS = (8, 20)
# A size or a time mostly rises or falls steadily, and is measured well.
_LIMIT_TREND, _LIMIT_NOISE = 4.0, (1e-3, 2.0)
_LIMIT_SHAPE = Shape(length=1.5, label_length=3.0, spread=1.0, additive=0.5)


class ScoreModel:
    """Predicts standardized losses. `y` holds those of the `points`."""

    def __init__(
        self,
        cube: Cube,
        points: Array,
        losses: Array,
        errors: Array,
        trend: float,
        rng: np.random.Generator,
    ) -> None:
        self._wide, noise = cube.wide, _NOISES[rng.integers(len(_NOISES))]
        self.y, variances = standardize(losses, errors)
        self._level = _PESSIMISM - self._bowl(points).mean()
        residuals = self.y - self._bowl(points) - self._level
        features = partial(_shared_effects, cube) if cube.siblings else None
        kernel = GaussianProcess(cube.unordered, noise, trend, _SHAPE, features)
        kernel.tune(points, residuals, variances)
        self._posterior = Posterior(kernel, points, residuals, kernel.noise + variances)

    def predict(self, candidates: Array) -> Prediction:
        """Return the distribution of the standardized losses at `candidates`."""
        prediction = self._posterior.predict(candidates)
        prediction.mean += self._bowl(candidates) + self._level
        return prediction

    def _bowl(self, points: Array) -> Array:
        squares = 12 * (points - 0.5) ** 2  # Their mean over an axis is 1.
        depth = min(_BOWL, _DEEPEST_BOWL / len(self._wide))
        return np.asarray(depth * squares @ self._wide)


class LimitModel:
    """Predicts whether one limit is met, from its `excesses` at the `points`."""

    def __init__(self, cube: Cube, points: Array, excesses: Array) -> None:
        self._level, self._scale = excesses.mean(), excesses.std() or 1.0
        y = (excesses - self._level) / self._scale
        kernel = GaussianProcess(
            cube.unordered, _LIMIT_NOISE, _LIMIT_TREND, _LIMIT_SHAPE
        )
        kernel.tune(points, y)
        self._posterior = Posterior(kernel, points, y, kernel.noise)

    def log_chance(self, candidates: Array) -> Array:
        """Return the logarithm of each candidate's chance of meeting the limit."""
        prediction = self._posterior.predict(candidates)
        excess = prediction.mean + self._level / self._scale
        return np.asarray(special.log_ndtr(-excess / prediction.deviation))


def standardize(losses: Array, errors: Array) -> tuple[Array, Array]:
    """Return losses with mean 0 and variance 1, and the variances of their `errors`.

    Normal scores of the ranks show the differences among good candidates, however bad
    the others are: Salinas, Shen and Perrone (2020), "A Quantile-based Approach for
    Hyperparameter Transfer Learning". Gaps show where a smooth optimum lies.
    """
    distinct, places, ties = np.unique(losses, return_inverse=True, return_counts=True)
    y = special.ndtri((ties.cumsum() - ties / 2) / len(losses))[places]
    y += np.interp(len(losses), _RANKS_TO_GAPS, (0, 1)) * (warp(losses) - y)
    y = (y - y.mean()) / (y.std() or 1)
    levels, finite = np.empty(len(distinct)), np.isfinite(distinct)
    levels[places] = y
    low, high = (
        np.interp(losses + side * errors, distinct[finite], levels[finite])
        for side in (-1, 1)
    )
    return y, ((high - low) / 2) ** 2


def _shared_effects(cube: Cube, points: Array) -> Array:
    """Return features for the effect that a setting has on any of its sibling axes."""
    columns = []
    for axes, labels in cube.siblings:
        if labels is None:
            # A slope and a curvature, which vary about as much as a label's count.
            u = points[:, axes, None] - 0.5
            terms = np.dstack([3 * u, 6 * u**2 - 0.5])
        else:
            terms = (points[:, axes, None] == labels) - 1 / len(labels)
        columns.append(terms.sum(axis=1))
    return np.asarray(np.hstack(columns) / np.sqrt(points.shape[1]))
