"""The state transformation operators, which the whole family shares.

Each draws `size` candidates around the incumbent `x`, one to a row. `unit` is
the length that stands for the papers' 1. Equation numbers are those of Zhou, Yang
and Gui (2025), "Efficient state transition algorithm with guaranteed optimality".
"""

from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._space import Space


class Context(Protocol):
    """What the operators need of a search."""

    @property
    def rng(self) -> np.random.Generator:
        """The source of randomness."""

    @property
    def space(self) -> Space:
        """The variables."""


Operator: TypeAlias = Callable[[Context, Array, Array, float, int], Array]


def rotation(search: Context, x: Array, unit: Array, factor: float, size: int) -> Array:
    """Sample the ball of radius `factor` (eq. 3)."""
    steps = search.rng.random((size, len(x)))
    steps -= 0.5
    lengths = np.sqrt(np.einsum("ij,ij->i", steps, steps))
    steps *= (_either_way(search, factor, size) / lengths)[:, None]
    # With many variables on their bounds, hardly any direction leaves them all
    # there, and the others would never converge. So half the sample holds them.
    held = (x == search.space.lower) | (x == search.space.upper)
    if np.count_nonzero(held):
        steps[::2, held] = 0
    steps *= unit
    steps += x
    candidates: Array = steps
    return candidates


def translation(
    search: Context, x: Array, previous: Array, unit: Array, factor: float, size: int
) -> Array:
    """Go on along the step from `previous` to `x`, by at most `factor` (eq. 4)."""
    step = x - previous
    direction = step / (np.linalg.norm(step / unit) or 1.0)
    candidates: Array = x + factor * search.rng.random((size, 1)) * direction
    return candidates


def expansion(
    search: Context, x: Array, unit: Array, factor: float, size: int
) -> Array:
    """Stretch every coordinate by its own Gaussian multiple (eq. 5)."""
    return additive_expansion(search, x, x, factor, size)


def axesion(search: Context, x: Array, unit: Array, factor: float, size: int) -> Array:
    """Stretch one coordinate by a Gaussian multiple (eq. 6); a zero moves by `unit`."""
    lengths = x if np.count_nonzero(x) == len(x) else np.where(x == 0, unit, x)
    return additive_axesion(search, x, lengths, factor, size)


def additive_expansion(
    search: Context, x: Array, unit: Array, factor: float, size: int
) -> Array:
    """Add a Gaussian step to every coordinate (eq. 10)."""
    candidates = search.rng.standard_normal((size, len(x)))
    candidates *= factor * unit
    candidates += x
    return candidates


def additive_axesion(
    search: Context, x: Array, unit: Array, factor: float, size: int
) -> Array:
    """Add a Gaussian step to one coordinate (eq. 10)."""
    axes = (search.rng.random(size) * len(x)).astype(np.intp)
    steps = search.rng.normal(0, factor, size)
    candidates = x[None].repeat(size, axis=0)
    candidates.ravel()[np.arange(0, candidates.size, len(x)) + axes] += (
        steps * unit[axes]
    )
    return candidates


def predictive_translation(
    search: Context, x: Array, heads: Array, tails: Array, factor: float
) -> Array:
    """Move either way along each difference of two past incumbents (eq. 9).

    In the first-order model the head is `x` itself.
    """
    candidates = heads - tails
    candidates *= _either_way(search, factor, len(tails))[:, None]
    candidates += x
    return candidates


def redraw_outside(search: Context, candidates: Array) -> Array:
    """Redraw, in place, each coordinate that has left a finite range."""
    space = search.space
    outside = (candidates < space.compact_low) | (candidates > space.compact_high)
    if not space.is_box:
        outside &= space.boxed
    # Flat positions are several times quicker to find than pairs of row and axis.
    (positions,) = outside.ravel().nonzero()
    if len(positions):
        axes, shares = positions % space.size, search.rng.random(len(positions))
        candidates.put(positions, space.low[axes] + shares * space.width[axes])
    return candidates


def _either_way(search: Context, factor: float, size: int) -> Array:
    """Draw lengths that are uniform from ``-factor`` to `factor`."""
    return (search.rng.random(size) - 0.5) * (2 * factor)
