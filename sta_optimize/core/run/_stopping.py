"""The rules that end any method's run: its target, its time, stalls and failures."""

import math
import time

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Point
from sta_optimize.core.problem._space import Space

from ._controls import Limits
from ._endings import Ending, Stop
from ._record import Record

# Iterations without movement that stop a method with no rule of its own.
_PATIENCE = 30
# A run of failures may mean a region without values, or an objective that has stopped
# working. So after this many the best point is tried again, up to so many times.
_FAILURES, RETRIES = 40, 15
# So many failures end a run that has never had a value: fewer if they were errors.
MOST_FIRST_FAILURES, _MOST_FIRST_ERRORS = 10_000, 200


class StoppingRules:
    """Watches the record of a run. Each ``check`` raises `Stop` if the run is over.

    Attributes
    ----------
    deadline : float
        The value of ``time.monotonic()`` at which `max_time` is up.
    """

    def __init__(self, limits: Limits, space: Space, record: Record) -> None:
        self._limits, self.space, self._record = limits, space, record
        self.deadline = time.monotonic() + limits.max_time
        self._allowed_failures = _FAILURES
        # The iteration in which the best point last moved, and where to.
        self._last_move: tuple[int, Array] | None = None

    def check_time(self) -> None:
        """End the run if its time is up."""
        if time.monotonic() >= self.deadline:
            raise Stop(Ending.MAX_TIME)

    def check_target(self) -> None:
        """End the run if there is a best point, and it meets `f_target`."""
        if self._record.best.usable:
            self.check_new_best(self._record.best)

    def check_new_best(self, before: Point) -> None:
        """End the run if the successor of `before` meets `f_target`, or diverges."""
        best = self._record.best
        if best.violation:
            return
        # An estimate must be two standard errors below the target.
        if best.f + 2 * self._record.error <= self._limits.f_target:
            raise Stop(Ending.UNBOUNDED if best.f == -math.inf else Ending.TARGET)
        # A point that went far out in search of feasibility may be on its way back.
        far = not before.violation and self.space.has_escaped(best.x)
        if far and np.abs(best.x).max() >= np.abs(before.x).max():
            raise Stop(Ending.UNBOUNDED)

    def check_stall(self, nit: int) -> None:
        """End the run if the best point has long stayed within `tol` of one place.

        With several objectives, end it if the front has stopped growing.
        """
        if (front := self._record.front) is not None:
            if front.has_stalled(self._limits.tol):
                raise Stop(Ending.STALLED)
            return
        x = self._record.best.x
        reach = self._limits.tol * self.space.unit(x)
        if self._last_move is None or (np.abs(x - self._last_move[1]) > reach).any():
            self._last_move = nit, x
        if nit - self._last_move[0] >= _PATIENCE:
            raise Stop(Ending.STALLED)

    def must_retry_best(self) -> bool:
        """Tell whether to try the best point again, or end a run that has none.

        It waits for twice as many failures each time.
        """
        record = self._record
        if record.failures_in_a_row < self._allowed_failures:
            return False
        if record.best.usable:
            self._allowed_failures *= 2
            return True
        most = _MOST_FIRST_ERRORS if record.reasons else MOST_FIRST_FAILURES
        if record.failures_in_a_row >= most:
            raise Stop(Ending.NOT_FINITE)
        return False
