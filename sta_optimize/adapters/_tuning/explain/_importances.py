"""Each parameter's total effect on the score, from a model of a search's outcomes.

An adaptive search crowds its candidates around the best, so the scores themselves
say little about variance over the space. A Gaussian process is fitted to them, and
the variance of its predictions is divided among the parameters.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.spatial.distance import cdist
from scipy.stats import qmc
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

from sta_optimize.core._types import Array, Mask
from sta_optimize.methods.tuning._proposer import DESIGN_SIZE

from ._outcomes import Outcomes

# The model's cost grows with the cube of its points.
_MOST_POINTS = 200
_SAMPLES = 1024
# A shortfall from the best score counts as at most so many ordinary ones, or else one
# fit that diverged would decide everything. Smooth functions stay within it.
_MOST_SHORTFALLS = 8
# If no more than this share of the scores go beyond that, they are outliers.
_RARE = 0.05
# The spread of a normal prior on the logarithms of the kernel's parameters. It
# keeps a handful of points from being explained by whichever axis happens to fit.
_PRIOR_SPREAD = 2.0


def importances(outcomes: Outcomes) -> dict[str, float]:
    """Return shares that sum to 1, largest first. Without evidence they are equal."""
    space = outcomes.space
    effects = _total_effects(outcomes)
    totals = {name: effects[list(space.axes_of(name))].sum() for name in space.names}
    for name in (selectors := space.selectors()):
        totals[name] += effects[0] / len(selectors)
    if not any(totals.values()):
        totals = dict.fromkeys(totals, 1.0)
    whole = sum(totals.values())
    ranked = sorted(totals, key=lambda name: -totals[name])
    return {name: float(totals[name] / whole) for name in ranked}


def _total_effects(outcomes: Outcomes) -> Array:
    """Return the variance that each axis accounts for, interactions included."""
    space, effects = outcomes.space, np.zeros(outcomes.space.size)
    points, scores = _training_set(outcomes)
    if not len(scores) or np.ptp(scores) <= 1e-12 * np.abs(scores).max():
        return effects
    # Nothing is known about an axis on which all candidates agree.
    varied = np.ptp(points, axis=0) > 0
    if not varied.any():
        return effects
    model = _fit(points[:, varied], scores, space.unordered[varied])

    def predict(at: Array) -> Any:
        return model.predict(space.snap(at)[:, varied])

    # Half the mean square change when one axis is drawn anew: Jansen (1999), "Analysis
    # of variance designs for model output".
    first, second = np.hsplit(qmc.Sobol(2 * space.size, seed=0).random(_SAMPLES), 2)
    before = predict(first)
    for i in np.flatnonzero(varied):
        after = predict(np.where(np.arange(space.size) == i, second, first))
        effects[i] = np.mean((after - before) ** 2) / 2
    return effects


def _training_set(outcomes: Outcomes) -> tuple[Array, Array]:
    """Return the candidates that lie in the space. A failure has the worst score."""
    rows = np.arange(len(outcomes.params))
    if len(rows) > _MOST_POINTS:
        # The initial design is kept whole, since it covers the space.
        later = np.linspace(DESIGN_SIZE, rows[-1], _MOST_POINTS - DESIGN_SIZE).astype(
            int
        )
        rows = np.append(rows[:DESIGN_SIZE], later)
    located = {i: outcomes.space.locate(outcomes.params[i], {}) for i in rows.tolist()}
    inside = [i for i, point in located.items() if point is not None]
    points, scores = np.array([located[i] for i in inside]), outcomes.scores[inside]
    finite = scores[~np.isnan(scores)]
    if not len(finite):
        return points, finite
    return points, np.fmax(scores, _floor(finite))


def _floor(scores: Array) -> float:
    """Return the score that stands for failures, and for fits that diverged."""
    best, shortfalls = scores.max(), scores.max() - scores
    early = np.quantile(shortfalls[:DESIGN_SIZE], 0.75, method="lower")
    limit = _MOST_SHORTFALLS * max(early, np.median(shortfalls)) or np.inf
    beyond = shortfalls > limit
    # Many such scores are a cliff, which matters. A few would only be spikes.
    worst = limit if beyond.mean() > _RARE else shortfalls[~beyond].max()
    # Where all that fitted score alike, failing is the only difference.
    return float(best - (worst or abs(best) or 1.0))


def _fit(points: Array, scores: Array, unordered: Mask) -> Any:
    shape = _MixedKernel(np.ones(len(unordered)), (0.03, 1e3), unordered)
    kernel = ConstantKernel(1.0, (1e-2, 1e3)) * shape + WhiteKernel(0.02, (1e-5, 1.0))
    model = GaussianProcessRegressor(kernel, optimizer=_most_probable, normalize_y=True)
    # An idle parameter's length belongs at its bound.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return model.fit(points, (scores - scores.max()) / np.ptp(scores))


def _most_probable(
    objective: Callable[[Array], tuple[float, Array]], start: Array, bounds: Array
) -> tuple[Array, float]:
    """Minimize the negated log-likelihood, with a prior that is centred on `start`."""

    def penalized(theta: Array) -> tuple[float, Array]:
        value, gradient = objective(theta)
        z = (theta - start) / _PRIOR_SPREAD
        return value + float(z @ z) / 2, gradient + z / _PRIOR_SPREAD

    result = minimize(
        penalized,
        start,
        jac=True,
        bounds=Bounds(bounds[:, 0], bounds[:, 1]),
        options={"maxiter": 50, "ftol": 1e-5},
    )
    return result.x, result.fun


class _MixedKernel(RBF):  # type: ignore[misc]
    """The Matérn 5/2 kernel, in which two unordered choices are 0 or 1 apart."""

    def __init__(
        self, length_scale: Array, length_scale_bounds: Any, unordered: Mask
    ) -> None:
        super().__init__(length_scale, length_scale_bounds)
        self.unordered = unordered

    def __call__(self, X: Array, Y: Any = None, eval_gradient: bool = False) -> Any:
        Y = X if Y is None else Y
        lengths = np.atleast_1d(self.length_scale)
        squares = [
            cdist(X[:, [i]], Y[:, [i]], "hamming" if label else "sqeuclidean")
            * (5 / lengths[i] ** 2)
            for i, label in enumerate(self.unordered)
        ]
        r = np.sqrt(sum(squares))
        decay = np.exp(-r)
        values = (1 + r + r**2 / 3) * decay
        if not eval_gradient:
            return values
        return values, np.dstack(squares) * ((1 + r) * decay / 3)[..., None]
