"""What the strategy is told of a search: its axes, and the results so far."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from sta_optimize.core._types import Array, Mask


class Siblings(NamedTuple):
    """The `axes` of one setting in several places, such as the width of each layer.

    `labels` are the positions of their choices, or None if they are ordered.
    """

    axes: list[int]
    labels: Array | None


class Cube(NamedTuple):
    """The unit cube in which candidates are chosen.

    Attributes
    ----------
    unordered, counts : ndarray of bool
        The axes on which positions are mere labels, and those of whole numbers.
    wide : ndarray of bool
        The ordered axes with many values, whose ends are seldom the best.
    snap : callable
        Moves each row to the one point that stands for all with its meaning.
    siblings : list of Siblings
        The axes that are likely to act alike.
    """

    unordered: Mask
    counts: Mask
    wide: Mask
    snap: Callable[[Array], Array]
    siblings: Sequence[Siblings] = ()


class Clock(NamedTuple):
    """The `seconds` that each point took, and the search's time `spent` and `left`."""

    seconds: Array
    spent: float
    left: float


class Evidence(NamedTuple):
    """The points that have been scored, one to a row.

    Attributes
    ----------
    points, losses, errors : ndarray
        The points, their losses with inf for a failure, and the standard errors.
    excesses : ndarray
        A column for each limit. It is above 0 where that is broken, and NaN where it
        could not be measured.
    clock : Clock or None
        The times, if the search has a time limit.
    """

    points: Array
    losses: Array
    errors: Array
    excesses: Array
    clock: Clock | None = None
