"""Match the points and values that are given to `AskTell` with those that it knows."""

import math
from dataclasses import replace

import numpy as np

from sta_optimize.adapters.arguments._naming import Naming
from sta_optimize.adapters.sheets._text import last_digit
from sta_optimize.core._checks import printable, show
from sta_optimize.core._types import Array, Indices, Mask
from sta_optimize.core.problem._space import Space

# Six digits: a point that comes back may be off by this share of each coordinate,
# and coordinates nearer to 0 than the second number count as being that large.
_ROUNDING, _SMALL = 1e-5, 1e-9
# A result replaces a pending point within this share of each variable's range.
REACH = 0.15
# A larger share of the range is no rounding, even if the first six digits agree.
_MOST_ROUNDING = 1e-3


def find_rows(points: Array, candidates: Array, kind: str, naming: Naming) -> list[int]:
    """Return a different row of `candidates` for each of `points`.

    A point matches one that it equals, or else the only one that it is a rounding of.
    """
    free, rows = np.ones(len(candidates), dtype=bool), []
    for x in points:
        matches = (candidates == x).all(axis=1)
        if not matches.any():
            matches = is_rounding(x, candidates)
        found = np.flatnonzero(matches & free)
        if not len(found):
            raise ValueError(
                f"x has the point {_show(x, naming)}, which is not among those {kind}."
            )
        if np.ptp(candidates[found], axis=0).any():
            raise ValueError(
                f"x has the point {_show(x, naming)}, which could be any of "
                f"{len(found)} that are very close; give it with all its digits."
            )
        free[found[0]] = False
        rows.append(int(found[0]))
    return rows


def match_pending(
    x: Array, pending: Array, space: Space, naming: Naming
) -> tuple[Array, Indices]:
    """Return the points to record, and the row of `pending` that each replaces.

    Unlike `find_rows`, this allows for points that were not run exactly as asked.
    An extra result gets a row past the last.
    """
    points, rows = x.copy(), stand_ins(x, pending, space)
    for i in np.flatnonzero(rows < len(pending)):
        asked = pending[rows[i]]
        gap = distances(x[i][None], asked[None], space).max(initial=0)
        if gap <= _MOST_ROUNDING and is_rounding(x[i], asked):
            points[i] = asked
    reduced, allowed = space.locate(points)
    for row, i in np.argwhere(~allowed):
        name = printable(naming.names[i]) if naming.names else f"x[{i}]"
        value = points[row, i]
        raise ValueError(
            f"x has the point {show(points[row])}, in which {name}={value} "
            f"{why_not_allowed(value, i, space)}. Nothing was recorded. Correct it, or "
            "leave it out and withdraw() any pending point that it was run for."
        )
    return space.complete(reduced), rows


def stand_ins(x: Array, pending: Array, space: Space) -> Indices:
    """Return the pending point within reach of each of `x`, or a row past the last.

    The closest pairs are matched first.
    """
    rows, is_free = np.full(len(x), len(pending)), np.ones(len(pending), dtype=bool)
    gaps = distances(x, pending, space).max(axis=2, initial=0)
    pairs = np.argwhere(gaps <= REACH)
    for i, row in pairs[np.argsort(gaps[tuple(pairs.T)], kind="stable")]:
        if rows[i] == len(pending) and is_free[row]:
            rows[i], is_free[row] = row, False
    return rows


def distances(x: Array, others: Array, space: Space) -> Array:
    """Return the gaps of each pair of points, as shares of the variables' ranges."""
    offsets = space.locate(x)[0][:, None] - space.reduce(others)
    return np.where(space.unordered, offsets != 0, np.abs(offsets / space.width))


def find_close(x: Array, slack: Array, points: Array) -> list[Indices]:
    """Return for each row of `x` the `points` that are within its `slack`."""
    # Sorted by the variable that tells most apart, few need to be compared.
    axis = np.argmax([len(np.unique(column)) for column in points.T])
    order = points[:, axis].argsort(kind="stable")
    starts = points[order, axis].searchsorted((x - slack)[:, axis])
    stops = points[order, axis].searchsorted((x + slack)[:, axis], side="right")
    found = [order[:0]] * len(x)
    for row in np.flatnonzero(starts < stops):
        near = np.sort(order[starts[row] : stops[row]])
        found[row] = near[(np.abs(points[near] - x[row]) <= slack[row]).all(axis=1)]
    return found


def six_digits(x: Array) -> Array:
    """Return how far each number may be off, if it is given to six digits."""
    return np.where(np.isfinite(x), _ROUNDING * np.maximum(np.abs(x), _SMALL), 0)


def is_rounding(x: Array, candidates: Array) -> Mask:
    """Tell of each candidate whether `x` could be it, given to six digits."""
    return np.asarray((np.abs(candidates - x) <= six_digits(x)).all(axis=-1))


def are_same(cells: Array, known: Array) -> Mask:
    """Tell of each row whether its results are the `known` ones, perhaps rounded."""
    same = (cells == known) | (np.isnan(cells) & np.isnan(known))
    if not same.all():
        others = np.broadcast_to(cells, known.shape)[~same]
        same[~same] = [*map(_is_rounded, others.tolist(), known[~same].tolist())]
    return np.asarray(same.all(axis=1))


def _is_rounded(cell: float, known: float) -> bool:
    """Tell 71.2346 for 71.234567 from 71 for 71.4, which someone has corrected."""
    unit = last_digit(cell)
    if not (cell and math.isfinite(known) and abs(cell - known) <= 0.500001 * unit):
        return False
    was_computed = abs(known) > 1e6 * last_digit(known)
    return abs(cell) >= 1000 * unit or (
        was_computed and (abs(cell) >= 10 * unit or unit < 0.1)
    )


def why_not_allowed(value: float, i: int, space: Space) -> str:
    """Say why variable `i` cannot have a value."""
    lower, upper = space.complete(space.lower)[i], space.complete(space.upper)[i]
    if i in space.labels:
        return f"is not the position of one of its labels {show(space.labels[i])}"
    if i in space.choices:
        return f"is not among its choices {show(space.choices[i])}"
    if lower <= value <= upper:
        return "is not a whole number, as integrality requires"
    return f"lies outside its bounds ({lower}, {upper})"


def _show(x: Array, naming: Naming) -> str:
    is_valid = all(x[i] in range(len(texts)) for i, texts in naming.labels.items())
    return (
        str(replace(naming, whole=frozenset()).params(x))
        if naming.names and is_valid
        else show(x)
    )
