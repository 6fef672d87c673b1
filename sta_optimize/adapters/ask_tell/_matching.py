"""Match the points that a caller gives to `AskTell` with those that it handed out."""

import numpy as np

from sta_optimize.core._checks import printable, show
from sta_optimize.core._types import Array, Indices, Mask
from sta_optimize.core.problem._space import Space
from sta_optimize.core.problem._user_functions import UserFunctions

# Six digits: a point that comes back may be off by this share of each coordinate,
# and coordinates nearer to 0 than the second number count as being that large.
_ROUNDING, _SMALL = 1e-5, 1e-9
# A result replaces a pending point within this share of each variable's range.
_REACH = 0.15
# A larger share of the range is no rounding, even if the first six digits agree.
_MOST_ROUNDING = 1e-3


def find_rows(points: Array, candidates: Array, kind: str) -> list[int]:
    """Return a different row of `candidates` for each of `points`.

    A point matches one that it equals, or else the only one that it is a rounding of.
    """
    free, rows = np.ones(len(candidates), dtype=bool), []
    for x in points:
        matches = (candidates == x).all(axis=1)
        if not matches.any():
            matches = _is_rounding(x, candidates)
        found = np.flatnonzero(matches & free)
        if not len(found):
            raise ValueError(
                f"x has the point {show(x)}, which is not among those {kind}."
            )
        if np.ptp(candidates[found], axis=0).any():
            raise ValueError(
                f"x has the point {show(x)}, which could be any of {len(found)} that "
                "are very close; give it with all its digits."
            )
        free[found[0]] = False
        rows.append(int(found[0]))
    return rows


def match_pending(
    x: Array, pending: Array, space: Space, functions: UserFunctions
) -> tuple[Array, Indices]:
    """Return the points to record, and the row of `pending` that each replaces.

    Unlike `find_rows`, this allows for points that were not run exactly as asked.
    The closest pairs are matched first. An extra result gets a row past the last.
    """
    points, rows = x.copy(), np.full(len(x), len(pending))
    offsets = space.locate(x)[0][:, None] - space.reduce(pending)
    gaps = np.abs(offsets / space.width).max(axis=2)
    for flat in np.argsort(gaps, axis=None, kind="stable"):
        i, row = divmod(int(flat), len(pending))
        if gaps[i, row] > _REACH:
            break
        if rows[i] == len(pending) and row not in rows:
            rows[i] = row
            if gaps[i, row] <= _MOST_ROUNDING and _is_rounding(x[i], pending[row]):
                points[i] = pending[row]
    reduced, allowed = space.locate(points)
    if not allowed.all():
        i, variable = np.argwhere(~allowed)[0]
        raise _refusal(points[i], int(variable), space, functions)
    return space.complete(reduced), rows


def _is_rounding(x: Array, candidates: Array) -> Mask:
    """Tell of each candidate whether `x` could be it, given to six digits."""
    close = np.abs(candidates - x) <= _ROUNDING * np.maximum(np.abs(x), _SMALL)
    return np.asarray((close & np.isfinite(x)).all(axis=-1))


def _refusal(x: Array, i: int, space: Space, functions: UserFunctions) -> ValueError:
    name = printable(functions.names[i]) if functions.names else f"x[{i}]"
    lower, upper = space.complete(space.lower)[i], space.complete(space.upper)[i]
    if i in space.choices:
        fault = f"is not among its choices {show(space.choices[i])}"
    elif lower <= x[i] <= upper:
        fault = "is not a whole number, as integrality requires"
    else:
        fault = f"lies outside its bounds ({lower}, {upper})"
    return ValueError(
        f"x has the point {show(x)}, in which {name}={x[i]} {fault}. Nothing was "
        "recorded. Correct it, or leave it out and withdraw() any pending point that "
        "it was run for."
    )
