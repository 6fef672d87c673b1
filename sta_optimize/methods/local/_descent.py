"""Choose between the two kinds of descent: by models and by gradients."""

import numpy as np

from sta_optimize.core.problem._batch import Point
from sta_optimize.core.run._search import Search

from ._gradient_descent import gradient_descent
from ._model_descent import model_descent

# A model's step takes about a millisecond, and more with many variables. On inexact
# values models are used up to this size, and for this many evaluations a variable.
# Both are rules of thumb, which limit that time.
_MOST_VARIABLES, _EVALUATIONS = 30, 300
# On exact values, models gain more from a batch than differences do up to so many
# variables for each of its points. Tuned on bbob.
_VARIABLES_PER_WORKER = 4


def prefers_models(search: Search) -> bool:
    """Tell whether values are inexact, and the run small enough for models."""
    noise = search.noise
    size = np.count_nonzero(~search.space.integer)
    if search.has_jacobians or search.differences.given or search.archive.is_futile:
        return False
    spent = search.spent - search.archive.since
    early = spent < _EVALUATIONS * (search.space.size + 1)
    return bool(
        early and 0 < size <= _MOST_VARIABLES and (noise.suspected or not noise.exact)
    )


def fills_models(search: Search, relaxed: bool = False) -> bool:
    """Tell whether batches are wide enough for models to outrun differences."""
    size, width = np.count_nonzero(relaxed | ~search.space.integer), search.batch_size
    if search.has_gradient or search.differences.given or search.archive.is_futile:
        return False
    return bool(
        width > 1 and 0 < size <= min(_VARIABLES_PER_WORKER * width, _MOST_VARIABLES)
    )


def descend(search: Search, start: Point, budget: float, *, racing: bool) -> Point:
    """Descend from `start` with its integers held, and return the best point found.

    No step starts after `budget` evaluations. When `racing`, the descent gives up
    if it is too slow to catch up with the run's best point.
    """
    if prefers_models(search):
        start = model_descent(search, start, budget, racing=racing)
        if search.noise.suspected or not search.noise.exact:
            return start
    elif fills_models(search):
        return model_descent(search, start, budget, racing=racing)
    return gradient_descent(search, start, budget, racing=racing)
