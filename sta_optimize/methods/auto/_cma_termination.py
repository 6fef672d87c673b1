"""Tell from its values when a run of CMA-ES has converged or stagnated.

The tests follow TolFun and Stagnation in appendix B.3 of Hansen (2016), "The CMA
Evolution Strategy: A Tutorial". Their constants were tuned on bbob.
"""

import statistics

import numpy as np

from sta_optimize.core._types import EPS, Indices
from sta_optimize.core.problem._batch import Batch
from sta_optimize.core.run._search import Search

# A run ends when its values vary by less than this share of its gap to the best.
_HOPELESS = 1e-2
# A drift of fewer standard deviations than this is stagnation.
_LEAST_DRIFT = 0.5
# Values that differ by less than this share are equal up to rounding.
_ROUNDING = 30 * EPS


class Termination:
    """Follows the leading and the median score of each generation."""

    def __init__(self, search: Search, size: int) -> None:
        self._search = search
        # The generations that the two tests look at. The window is a third to a half
        # of the tutorial's, ``10 + 30 * n / size``.
        self._window = 5 + 10 * search.space.size // size
        self._patience = 20 + 60 * search.space.size // size
        self._leaders: list[float] = []
        self._medians: list[float] = []

    def note(self, batch: Batch, order: Indices) -> bool:
        """Note a generation, and tell whether a check is due."""
        scores = batch.violation if self._search.best.violation else batch.f
        self._leaders.append(scores.item(order[0]))
        self._medians.append(scores.item(order[len(order) // 2]))
        return len(self._leaders) % self._window == 0

    def is_finished(self) -> bool:
        """Tell whether it has converged, or varies too little to ever lead."""
        recent = sorted(self._leaders[-self._window :])
        if self._search.space.has_integers:
            # Some integers are always off, so only the better generations count.
            spread = recent[len(recent) // 2] - recent[0]
        elif np.isfinite(self._medians[-1]):
            spread = max(recent[-1], self._medians[-1]) - recent[0]
        else:
            spread = recent[-1] - recent[0]
        best = self._search.best
        gap = abs(recent[0] - (best.violation or best.f))
        return not spread > max(_HOPELESS * gap, _ROUNDING * abs(recent[0]))

    def has_stagnated(self) -> bool:
        """Tell whether the scores have stopped drifting, and if so start afresh."""
        span = max(self._patience, len(self._leaders) // 5)
        if len(self._leaders) < 2 * span:
            return False
        for series in (self._leaders, self._medians):
            late, early = series[-span:], series[-2 * span : -span]
            drift = statistics.median(late) - statistics.median(early)
            if abs(drift) > _LEAST_DRIFT * np.std(late):
                return False
        self._leaders, self._medians = [], []
        return True
