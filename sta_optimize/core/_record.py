"""What a run remembers: its count, its best point and how that improved."""

import math

import numpy as np

from ._batch import Batch, Point
from ._constraints import ConstraintSet
from ._problem import Values
from ._types import Array

# A longer history is thinned, which keeps memory flat however long the run.
_LONGEST_HISTORY = 20_000


class Record:
    """Ranks and counts evaluations.

    Attributes
    ----------
    best : Point
        The best point so far; without coordinates before the first.
    fun : float
        What the objective returned there, which may be NaN.
    history : list of (int, float)
        The count and the value at each feasible improvement.
    varied : bool
        Whether the objective has returned two different values.
    out_of_reach : float
        The lowest value noted at a point that only rounding made infeasible.
    """

    def __init__(self, constraints: ConstraintSet) -> None:
        self._constraints = constraints
        self.nfev = 0
        self.best = Point(math.inf, math.inf, np.empty(0), np.empty(0))
        self.fun = math.nan
        self.history: list[tuple[int, float]] = []
        self.varied = False
        self.out_of_reach = math.inf

    def add(self, points: Array, values: Values) -> Batch:
        """Take in newly evaluated points, and return them ready to be ranked."""
        raw = f = values[0]
        count = len(f)
        constrained = len(values) > 1
        if constrained:
            c = np.concatenate(values[1:], axis=1)
            violation = self._constraints.violation(c)
        else:
            c, violation = np.empty((count, 0)), np.zeros(count)
        leader = int(f.argmin())
        # argmin finds a NaN first, so the common case needs no other pass.
        if constrained or math.isnan(f.item(leader)):
            failed = np.isnan(f)
            f, violation[failed] = np.where(failed, np.inf, f), np.inf
            leader = int(np.lexsort((f, violation))[0])

        batch = Batch(violation, f, points, c)
        if not self.varied:
            self.varied = bool((raw != (self.fun if self.nfev else raw[0])).any())
        if not self.nfev or (violation.item(leader), f.item(leader)) < self.best[:2]:
            self.best, self.fun = batch[leader], raw.item(leader)
            self._extend_history(batch, leader + 1)
        self.nfev += count
        return batch

    def note_out_of_reach(self, value: float) -> None:
        """Note a value that only rounding in the constraints keeps from counting."""
        self.out_of_reach = min(self.out_of_reach, value)

    def _extend_history(self, batch: Batch, stop: int) -> None:
        history = self.history
        lowest = history[-1][1] if history else math.inf
        for i, value in enumerate(batch.f[:stop].tolist()):
            if value < lowest and not batch.violation[i]:
                history.append((self.nfev + i + 1, value))
                lowest = value
        if len(history) > _LONGEST_HISTORY:
            del history[1:-1:2]
