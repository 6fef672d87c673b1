"""The batch that is being evaluated, whose values arrive in any order."""

import time
from collections.abc import Sequence

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._constraints import ConstraintSet
from sta_optimize.core.problem._user_functions import Values

from ._record import Record


class OpenBatch:
    """Keeps what an evaluator delivers, until the batch is complete or cut short.

    Attributes
    ----------
    points, full : ndarray
        The latest batch, as the method and as the user sees it.
    delivered : list of (rows, values)
        What has arrived, and is not yet in the record.
    """

    def __init__(
        self, record: Record, constraints: ConstraintSet, deadline: float
    ) -> None:
        self._record, self._constraints, self._deadline = record, constraints, deadline
        self.points: Array = np.empty(0)
        self.full: Array = np.empty(0)
        self.delivered: list[tuple[Sequence[int], Values]] = []

    def deliver(self, rows: Sequence[int], values: Values, reason: str | None) -> bool:
        """Take the values at some rows, and tell whether there is time for more."""
        if reason or len(values) > 1:
            self._record.admit(self.full[rows[0]], values, reason)
        self.delivered.append((rows, values))
        return time.monotonic() < self._deadline

    def gather(self) -> tuple[Array, Values]:
        """Return the finished points and their values, in the batch's order."""
        rows, values = self.delivered[0]
        if len(rows) == len(self.points):
            return self.points, values
        done = np.array([row for rows, _ in self.delivered for row in rows])
        order = done.argsort()
        parts = (self._constraints.padded(values) for _, values in self.delivered)
        values = [np.concatenate(each)[order] for each in zip(*parts, strict=True)]
        return self.points[done[order]], values
