"""Linear constraints, which are known and so can be met exactly."""

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.run._search import Search

_MOST_PROJECTIONS = 10


def meet_linear(search: Search, x: Array) -> Array:
    """Move the continuous variables of `x` onto the linear limits that it breaks."""
    space, limits = search.space, search.constraints
    linear, matrix = limits.linear_part()
    if not linear.any():
        return x
    lower, upper = limits.lower[linear], limits.upper[linear]
    lengths, held = space.width * ~space.integer, np.zeros(len(matrix), dtype=bool)
    for _ in range(_MOST_PROJECTIONS):
        values = matrix @ space.complete(x)
        gaps = np.clip(values, lower, upper) - values
        if not gaps.any():
            break
        held |= (gaps != 0) | (lower == upper)
        normals = matrix[held][:, space.free] * lengths
        wanted = x + lengths * np.linalg.lstsq(normals, gaps[held], rcond=None)[0]
        x = space.repair(wanted)
        lengths = lengths * (x == wanted)  # A variable stays on a bound that it hits.
    return x
