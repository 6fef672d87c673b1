"""Each parameter's total effect on the score, from a model of a search's outcomes.

An adaptive search crowds its candidates around the best, so the scores themselves
say little about variance over the space. A Gaussian process is fitted to them, and
the variance of its predictions is divided among the parameters.
"""

import numpy as np
from scipy.stats import qmc

from sta_optimize.core._types import Array, Mask
from sta_optimize.models._gaussian_process import GaussianProcess, Shape
from sta_optimize.models._posterior import Posterior

from ._outcomes import Outcomes

# The model's cost grows with the cube of its points.
_MOST_POINTS = 200
_SAMPLES = 1024
# A shortfall from the best score counts as at most so many ordinary ones, or else one
# fit that diverged would decide everything. Smooth functions stay within it.
_MOST_SHORTFALLS = 8
# If no more than this share of the scores go beyond that, they are outliers.
_RARE = 0.03
# These priors are wide, but keep a handful of points from being explained by whichever
# axis happens to fit.
_SHAPE, _NOISE = (
    Shape(length=1.5, label_length=1.5, spread=1.5, additive=0.5),
    (0.01, 2.0),
)
_STEPS = 40
# So many of the first candidates are still spread over the space.
_EARLY = 12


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

    def predict(at: Array) -> Array:
        return model.predict(space.snap(at)[:, varied]).mean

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
        # The early ones are all kept, since they cover the space.
        later = np.linspace(_EARLY, rows[-1], _MOST_POINTS - _EARLY).astype(int)
        rows = np.append(rows[:_EARLY], later)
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
    early = np.quantile(shortfalls[:_EARLY], 0.75, method="lower")
    limit = _MOST_SHORTFALLS * max(early, np.median(shortfalls)) or np.inf
    beyond = shortfalls > limit
    # Many such scores are a cliff, which matters. A few would only be spikes.
    worst = limit if beyond.mean() > _RARE else shortfalls[~beyond].max()
    # Where all that fitted score alike, failing is the only difference.
    return float(best - (worst or abs(best) or 1.0))


def _fit(points: Array, scores: Array, unordered: Mask) -> Posterior:
    y = (scores - scores.max()) / np.ptp(scores)  # Their squares could overflow.
    y = (y - y.mean()) / y.std()
    kernel = GaussianProcess(unordered, _NOISE, shape=_SHAPE)
    kernel.tune(points, y, steps=_STEPS)
    return Posterior(kernel, points, y, kernel.noise)
