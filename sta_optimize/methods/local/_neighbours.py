"""The moves between neighbouring values of the integer variables."""

from collections.abc import Callable

import numpy as np

from sta_optimize.core._types import Array, Indices
from sta_optimize.core.run._search import Search

# Rules of thumb: the moves that are drawn of one kind, and the most that are kept.
# Fewer are kept if each needs the continuous variables to be moved inside.
_DRAWN, _KEPT, _KEPT_COUPLED = 2000, 200, 30

Move = Callable[[Search, Array], Array]


def single_steps(search: Search, x: Array) -> Array:
    """Return points at which one integer differs by 1, or has any other label."""
    axes, values = _steps(search, x)
    return _changed(search, x, axes[:, None], values[:, None])


def double_steps(search: Search, x: Array) -> Array:
    """Return points at which two do. Half of them shift a unit, and keep the total."""
    axes, values = _steps(search, x)
    pairs = _pairs(search, len(axes))
    pairs = pairs[axes[pairs[:, 0]] != axes[pairs[:, 1]]]
    return _changed(search, x, axes[pairs], values[pairs])


def jumps(search: Search, x: Array) -> Array:
    """Return points at which one integer has any other value, as across a plateau."""
    space = search.space
    wide = np.flatnonzero(space.integer & ~space.unordered & (space.width > 3))
    axes = search.rng.choice(wide, _KEPT) if len(wide) else wide
    values = np.rint(search.rng.uniform(space.low[axes], space.high[axes]))
    axes, values = np.unique([axes, values], axis=1)
    return _changed(search, x, axes[:, None].astype(int), values[:, None])


def exchanges(search: Search, x: Array) -> Array:
    """Return points at which two integers, or two like labels, have traded values."""
    space = search.space
    pairs = np.flatnonzero(space.integer)[_pairs(search, space.integer.sum())]
    values = x[pairs[:, ::-1]]
    fit = ((space.lower[pairs] <= values) & (values <= space.upper[pairs])).all(axis=1)
    fit &= values[:, 0] != values[:, 1]
    fit &= space.unordered[pairs[:, 0]] == space.unordered[pairs[:, 1]]
    return _changed(search, x, pairs[fit], values[fit])


def _steps(search: Search, x: Array) -> tuple[Indices, Array]:
    """Return the axis and the new value of each single step."""
    space = search.space
    ordered = np.flatnonzero(space.integer & ~space.unordered)
    axes, values = [ordered, ordered], [x[ordered] + 1, x[ordered] - 1]
    for axis in np.flatnonzero(space.unordered):
        values.append(np.delete(np.arange(space.upper[axis] + 1), int(x[axis])))
        axes.append(np.full(len(values[-1]), axis))
    at, to = np.concatenate(axes), np.concatenate(values)
    inside = (space.lower[at] <= to) & (to <= space.upper[at])
    return at[inside], to[inside]


def _pairs(search: Search, count: int) -> Indices:
    """Return all pairs of `count` things, or a sample if they are too many."""
    if count * (count - 1) // 2 <= _DRAWN:
        return np.transpose(np.triu_indices(count, 1))
    return np.unique(np.sort(search.rng.integers(count, size=(_DRAWN, 2))), axis=0)


def _changed(search: Search, x: Array, axes: Indices, values: Array) -> Array:
    """Set each row of `axes` to its `values`, and keep what may be evaluated."""
    domain, order = search.domain, search.rng.permutation(len(axes))[:_DRAWN]
    points = x[None].repeat(len(order), axis=0)
    np.put_along_axis(points, axes[order], values[order], axis=1)
    if not domain:
        return points[:_KEPT]
    points = points[domain.admits(points)][
        : _KEPT_COUPLED if domain.is_coupled else _KEPT
    ]
    points, violation = domain.repair(points, thorough=domain.is_coupled)
    return points[np.flatnonzero(violation == 0)]
