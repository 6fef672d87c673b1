"""Learn the length over which each variable matters, which need not be its size.

The constants are rules of thumb.
"""

import numpy as np

from sta_optimize.core._types import Array, Indices, Mask
from sta_optimize.core.problem._batch import Point
from sta_optimize.core.run._search import Search

from ._differences import differences

# A step that is ten times as long changes a linear function 10 times as much, and a
# quadratic 100 times. Far outside this range the function has levelled off or blown up.
_REGULAR_GROWTH = (4.0, 400.0)
# Steps are shortened by up to so many powers of ten.
_DECADES = 14
# The first step as a share of a variable's scale, and the scale in regular steps.
_FIRST_STEP = 0.1
# Beyond these, the size of a start may be an offset, or a stand-in for zero.
_LARGE, _TINY = 1e3, 1e-6
# A guess is replaced if it is this many times the measured scale.
_OVERESTIMATE = 30
# A change counts if it exceeds this share of the value, plus so many deviations.
_ROUNDING, _DEVIATIONS = 1e-10, 10


def learn_scales(search: Search, start: Point) -> None:
    """Correct the space where the size of the start is a poor guess at a scale."""
    space = search.space
    tiny = np.flatnonzero(~space.boxed & (space.width < _TINY))
    idle = tiny[~_changes(search, start, tiny, space.width[tiny]).any(axis=1)]
    space = search.learn(space.widened(idle))

    guesses = space.scale(start.x)
    chosen = ~space.boxed | (space.x0 is not None)
    large = np.minimum(np.abs(start.x), guesses) > _LARGE
    axes = np.flatnonzero(chosen & large & ~space.integer)
    scales, _ = measure_scales(search, start, axes)
    wrong = scales < guesses[axes] / _OVERESTIMATE
    search.learn(space.rescaled(axes[wrong], scales[wrong]))


def measure_scales(search: Search, point: Point, axes: Indices) -> tuple[Array, Mask]:
    """Return the scales of `axes` near `point`, and which axes change nothing.

    A scale is ten times the longest step below which the changes in all values
    are those of a line or a parabola. Where none is found, the guess stands.
    """
    scales = search.space.scale(point.x)[axes]
    steps = _FIRST_STEP * scales
    longer = _changes(search, point, axes, steps)
    idle = np.asarray(~longer.any(axis=1))
    rows, longer = np.flatnonzero(~idle), longer[~idle]
    was_regular = np.zeros(len(rows), dtype=bool)
    for _ in range(_DECADES):
        steps /= 10
        shorter = _changes(search, point, axes[rows], steps[rows])
        growth = longer / shorter
        fits = (_REGULAR_GROWTH[0] < growth) & (growth < _REGULAR_GROWTH[1])
        visible = shorter.any(axis=1)
        regular = (fits | (shorter == 0)).all(axis=1)
        # One regular decade can be chance, unless the next is lost in the noise.
        found = was_regular & regular
        # The two regular decades began at 100 times this step.
        scales[rows[found]] = 100 * steps[rows[found]] / _FIRST_STEP
        going = visible & ~found
        rows, longer, was_regular = rows[going], shorter[going], regular[going]
    return scales, idle


def _changes(search: Search, point: Point, axes: Indices, steps: Array) -> Array:
    """Return by how much each step changes each value, or 0 within the noise."""
    before, steps = point.outputs, search.space.inward(point.x, axes, steps)
    changes: Array = np.abs(differences(search, point, axes, steps)[0].T)
    least = _ROUNDING * np.abs(before) + _DEVIATIONS * search.noise.at(before)
    changes[changes <= least] = 0
    return changes
