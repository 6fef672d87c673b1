"""Under random noise, choose the best point by fresh repeats and not by luck.

The constants are rules of thumb.
"""

import math

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Point
from sta_optimize.core.run._search import Search

# The repeats of one point start few, and may double up to a share of the run so far.
_FEWEST, _MOST, _SHARE = 3, 1000, 0.03
# Standard errors by which two means must differ.
_SIGNIFICANT = 2.0
# Fewer draws than this can agree by chance, so their own spread is not believed.
_ENOUGH = 10


def challenge(search: Search, x: Array, favoured: bool = False) -> Point:
    """Repeat `x`, make it the best point if it proves better, and return its mean.

    A `favoured` point has other evidence on its side, so it also wins a draw.
    """
    x, best = search.space.repair(x), search.best
    most = min(max(_SHARE * search.nfev, _FEWEST), _MOST)
    is_best = np.array_equal(x, best.x)
    draws = np.empty((0, len(best.outputs)))
    count = 0
    while count < most:
        batch = search.evaluate(x[None].repeat(max(count, _FEWEST), axis=0))
        count += len(batch)
        draws = np.vstack(
            [draws, batch.outputs[np.isfinite(batch.outputs).all(axis=1)]]
        )
        if len(draws) < 2:
            return batch.best()
        mean, spread = draws.mean(axis=0), draws.std(axis=0, ddof=1)
        deviation = max(spread[0], search.noise.at(mean)[0] * (len(draws) < _ENOUGH))
        error = deviation / math.sqrt(len(draws))
        point = Point.estimate(x, mean, search.constraints)
        margin = _SIGNIFICANT * math.hypot(error, search.record.error)
        errors = np.maximum(spread, search.noise.at(mean))[1:] / math.sqrt(len(draws))
        c = search.constraints.worst_case(point.c, -_SIGNIFICANT * errors)
        optimistic = Point.estimate(
            x, np.append(point.f - margin, c), search.constraints
        )
        if not is_best and best.beats(optimistic):
            return point
    favoured = favoured and point.violation <= best.violation
    if is_best or favoured or point._replace(f=point.f + margin).beats(best):
        search.noise.update(mean, spread, len(draws) - 1)
        return search.revise(point, error)
    return point


def verify_best(search: Search) -> None:
    """Repeat the best point, if its value rests on one draw or a few."""
    if search.noise.random and search.best.usable:
        deviation = search.noise.at(search.best.outputs).item(0)
        repeats = min(_SHARE * search.nfev, _MOST)
        if search.record.error * math.sqrt(max(repeats / 4, 2)) > deviation:
            challenge(search, search.best.x)
