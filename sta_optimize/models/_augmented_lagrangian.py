"""An augmented Lagrangian, under which CMA-ES can follow curved constraints.

Its coefficients adapt after Atamna, Auger and Hansen (2016), "Augmented Lagrangian
Constraint Handling for CMA-ES: Case of a Single Linear Constraint". It only ranks the
sample: the result is still chosen by feasibility.
"""

import math

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Batch, Point
from sta_optimize.core.run._search import Search

# The update's k1, k2 and damping. These and its rate are pycma's, from the settings
# that it credits to Dufossé and Hansen.
_K1, _K2, _DAMPING = 10, 5, 5


class AugmentedLagrangian:
    """Multipliers and penalty weights, first scaled to the spread of `batch`."""

    def __init__(self, search: Search, batch: Batch) -> None:
        self._lower, self._upper = search.constraints.lower, search.constraints.upper
        self._size = search.space.size
        self._multipliers = np.zeros(len(self._lower))
        spreads = np.array([_spread(column) for column in batch.c.T])
        self._weights = 2 * _spread(batch.f) / spreads**2
        self._previous: Point | None = None

    def merit(self, f: Array | float, c: Array) -> Array:
        """Return the merit of each point; lower is better."""
        merit = f + self._excess(c) ** 2 @ self._weights / 2
        return np.where(np.isnan(merit), np.inf, merit)

    def adapt(self, centre: Point) -> None:
        """Adapt to the constraints at the centre of the latest sample."""
        if not (centre.usable and np.isfinite(centre.c).all()):
            return
        previous, self._previous = self._previous, centre
        if previous is None:
            return
        excess = self._excess(centre.c)
        distance = excess - self._multipliers / self._weights
        change = abs(
            self.merit(centre.f, centre.c) - self.merit(previous.f, previous.c)
        )
        too_weak = self._weights * distance**2 < _K1 * change / self._size
        stuck = _K2 * np.abs(centre.c - previous.c) < np.abs(distance)
        rate = 2 ** (1 / math.sqrt(self._size))
        factors = np.where(too_weak | stuck, rate**0.25, 1 / rate)
        self._multipliers += self._weights * distance / _DAMPING
        self._weights *= np.where(excess == 0, 1, factors)

    def _excess(self, c: Array) -> Array:
        shifted = c + self._multipliers / self._weights
        excess: Array = shifted - np.clip(shifted, self._lower, self._upper)
        return excess


def _spread(values: Array) -> float:
    """Return the interquartile range, or else the full range, or else 1."""
    finite = values[np.isfinite(values)]
    if not len(finite):
        return 1.0
    low, high = np.quantile(finite, [0.25, 0.75])
    return float(high - low or np.ptp(finite) or 1.0)
