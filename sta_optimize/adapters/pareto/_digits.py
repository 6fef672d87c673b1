"""How precisely to print the objectives of a front."""

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.run._front import extent

# So many digits of an objective's range on the front are shown, and so many in all.
_OF_RANGE, _MOST = 3, 15


def digits(fun: Array, least: int) -> list[int]:
    """Return the significant digits for each column that tell its rows apart."""
    low, span = extent(fun)
    shared = np.log10(np.maximum(np.abs(low) / span, 1))
    return [min(max(int(each) + 1 + _OF_RANGE, least), _MOST) for each in shared]
