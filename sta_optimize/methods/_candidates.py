"""Candidates near known points, mostly from the state transition operators."""

from functools import cache
from typing import NamedTuple

import numpy as np

from sta_optimize.core._types import Array, Mask
from sta_optimize.core.problem._space import Space

from .papers._operators import (
    additive_axesion,
    additive_expansion,
    predictive_translation,
    rotation,
)

# These were tuned on the development suite of benchmarks/tuning.py.
_UNIFORM_CANDIDATES = 20
# The operators act around this many of the best points, at each of these radii.
_CENTRES, _RADII = 4, (0.01, 0.025, 0.05, 0.1, 0.2, 0.35)
_PER_RADIUS = 8
# So many translations run along the lines from a centre to the best few points.
_TRANSLATIONS, _BEST_FEW = 12, 10
# The chances that a single unordered choice is drawn anew, and that a candidate
# outside the cube is reflected into it rather than clipped.
_REDRAW_CHANCE, _MIRROR_CHANCE = 0.4, 0.7
# The rest are rules of thumb.
# A nudge moves up to so many variables, by up to a range or up to this share of it.
_MOST_NUDGED, _LEAST_NUDGE = 4, 1e-4
# Before it gives up, a run looks so many times at so many points beside those it has.
LOOKS, _NUDGES = 50, 200


class _Context(NamedTuple):
    """What the operators need of a search."""

    space: Space
    rng: np.random.Generator


@cache
def unit_cube(size: int) -> Space:
    """Return the space in which the models work. It is shared, so do not change it."""
    return Space(np.zeros(size), np.ones(size), np.zeros(size, dtype=bool), None)


def draw_candidates(points: Array, unordered: Mask, rng: np.random.Generator) -> Array:
    """Apply every operator, at several radii, around the first few `points`.

    On the `unordered` axes, positions are mere labels.
    """
    cube, unit = unit_cube(len(unordered)), np.ones(len(unordered))
    context, parts = _Context(cube, rng), [cube.sample(rng, _UNIFORM_CANDIDATES)]
    chance = _REDRAW_CHANCE / np.sqrt(max(unordered.sum(), 1))
    for x in points[:_CENTRES]:
        near = [
            operator(context, x, unit, radius, _PER_RADIUS)
            for operator in (rotation, additive_expansion, additive_axesion)
            for radius in _RADII
        ]
        tails = points[rng.integers(min(len(points), _BEST_FEW), size=_TRANSLATIONS)]
        near.append(predictive_translation(context, x, x, tails, 1.0))
        moved = np.concatenate(near)
        # A choice has no neighbours: it stays, or it is drawn anew.
        redrawn = rng.random(moved.shape) < chance
        choices = np.where(redrawn, rng.random(moved.shape), x)
        parts.append(np.where(unordered, choices, moved))
    drawn = np.concatenate(parts)
    # Clipping alone would pile candidates on the faces, but some belong there.
    mirrored = rng.random((len(drawn), 1)) < _MIRROR_CHANCE
    return cube.repair(np.where(mirrored, 1 - np.abs(1 - np.abs(drawn)), drawn))


def nudge(points: Array, space: Space, rng: np.random.Generator) -> Array:
    """Move a few variables of some of `points`, with the longest steps first."""
    count = _NUDGES
    x, shape = rng.choice(points, count), (count, space.size)
    sizes = np.geomspace(1, _LEAST_NUDGE, count)[:, None] * rng.random(shape)
    steps = sizes * (space.upper - space.lower)
    steps = np.where(space.integer, np.ceil(steps), steps) * rng.choice([-1, 1], shape)
    steps[(x + steps < space.lower) | (x + steps > space.upper)] *= -1
    moved = rng.random(shape).argsort() <= rng.integers(_MOST_NUDGED, size=(count, 1))
    return space.repair(x + moved * steps)


def sample_ball(
    size: int, count: int, radius: float, rng: np.random.Generator
) -> Array:
    """Return `count` steps of the rotation operator, in `size` variables."""
    # From the middle of the cube, no bound holds a variable in place.
    context, middle = _Context(unit_cube(size), rng), np.full(size, 0.5)
    steps: Array = rotation(context, middle, np.ones(size), radius, count) - middle
    return steps
