"""What a run remembers: its counts, its best point and how that improved."""

import copy
import math
from collections.abc import Callable
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Batch, Point
from sta_optimize.core.problem._constraints import ConstraintSet
from sta_optimize.core.problem._noise import Noise
from sta_optimize.core.problem._user_functions import Values, are_failures

if TYPE_CHECKING:
    from ._front import Front

# A longer history is thinned, which keeps memory flat however long the run.
_LONGEST_HISTORY = 20_000
# Under random noise, one draw must win by this many deviations to become the best.
_LUCK = 5.0


class Record:
    """Ranks and counts evaluations.

    Points rank by all `constraints`, but keep only the values of those `shown`.

    Attributes
    ----------
    best : Point
        The best point so far; without coordinates before the first. Under
        random noise its values may be estimates.
    fun : float
        The objective's value there, which may be NaN.
    error : float
        The standard error of `fun` that is due to random noise.
    first : Point
        The first best point that had values.
    nfail, failures_in_a_row : int
        The evaluations that gave no value: in all, and since the last that did.
    history : list of (int, float)
        The count and the value at each feasible improvement.
    reasons : dict
        For each kind of caught failure, which is what precedes the reason's colon: its
        count, and its first reason and point.
    front : Front or None
        With several objectives, the feasible points that no other dominates.
    is_empty : bool
        Whether there is no point at all yet.
    varied : bool
        Whether the objective has returned two different values.
    out_of_reach : float
        The lowest value noted at a point that only rounding made infeasible.
    """

    def __init__(
        self,
        constraints: ConstraintSet,
        shown: ConstraintSet,
        noise: Noise,
        cost: Callable[[Array], Array] | None,
    ) -> None:
        self._constraints, self._noise, self._cost = constraints, noise, cost
        self._shown, self._is_shown = shown, constraints.has(shown)
        self._outputs = 0  # How many the objective returns, if it returns several.
        self.nfev = self.nfail = self.failures_in_a_row = 0
        self.best = Point(math.inf, math.inf, np.empty(0), np.empty(0))
        self.first = self.best
        self.fun, self.error = math.nan, 0.0
        self.history: list[tuple[int, float]] = []
        self.reasons: dict[str, tuple[int, str, Array]] = {}
        self.front: Front | None = None
        self.is_empty, self.varied = True, False
        self.out_of_reach = math.inf

    def admit(self, x: Array, values: Values, reason: str | None) -> None:
        """Check the values' layout, and note why `x` failed, ahead of `add`."""
        if reason:
            kind = reason.partition(":")[0]
            count, first, point = self.reasons.get(kind, (0, reason, x.copy()))
            self.reasons[kind] = count + 1, first, point
        if len(values) > 1:
            self._constraints.admit(values[1:])
            if not self._shown.is_laid_out:
                self._shown.admit(list(compress(values[1:], self._is_shown)))
        if values[0].ndim > 1:
            count = values[0].shape[1]
            if self.front is not None and not self._outputs:
                self.front.admit(count)
            if self._outputs not in (0, count):
                raise ValueError(
                    f"fun returned {count} values after {self._outputs}; it must "
                    "return the same number of values at every point."
                )
            self._outputs = count

    def padded(self, values: Values) -> Values:
        """Add NaN for all that is missing from the values of points that failed."""
        if self._cost and values[0].ndim == 1:
            values = [np.full((len(values[0]), self._outputs), np.nan), *values[1:]]
        return self._constraints.padded(values)

    def add(self, points: Array, values: Values) -> Batch:
        """Take in newly evaluated points, and return them ready to be ranked."""
        raw, count, y = values[0], len(points), None
        if self._constraints or self._cost:
            values = self.padded(values)
        if self._cost:
            y = values[0]
            raw = self._cost(y) if self._outputs else np.full(count, np.nan)
        f, constrained = raw, len(values) > 1
        if constrained:
            c = values[1] if len(values) == 2 else np.concatenate(values[1:], axis=1)
            violation = self._constraints.violation(c)
            if self._shown is not self._constraints:
                c = np.hstack([c[:, :0], *compress(values[1:], self._is_shown)])
            if len(self.best.c) < c.shape[1]:  # It failed before the layout was known.
                self.best = self.best._replace(c=np.full(c.shape[1], np.nan))
        else:
            c, violation = np.empty((count, 0)), np.zeros(count)
        # argmax finds a NaN first, so the common case needs no other pass.
        if not f.item(f.argmax()) + (constrained and violation.max()) < math.inf:
            undefined = np.isnan(f)
            f, violation[undefined] = np.where(undefined, np.inf, f), np.inf
            failures = int(((f == np.inf) | np.isnan(c).any(axis=1)).sum())
            leader = int(np.lexsort((f, violation))[0])
        elif constrained and count > 1:
            leader, failures = int(np.lexsort((f, violation))[0]), 0
        else:
            leader, failures = int(f.argmin()), 0
        self.nfail += failures
        in_a_row = self.failures_in_a_row + count
        self.failures_in_a_row = in_a_row if failures == count else 0

        batch = Batch(violation, f, points, c, y)
        if self.front is not None:
            self.front.add(batch)
        if not self.varied:
            self.varied = bool((raw != (raw[0] if self.is_empty else self.fun)).any())
        if self._noise.random:
            self._challenge_best(batch)
        elif self.is_empty or (violation.item(leader), f.item(leader)) < self.best[:2]:
            self.best, self.fun = batch[leader], raw.item(leader)
            self._extend_history(batch, leader + 1)
        if not self.first.usable:  # Until then it follows the best.
            self.first = self.best
        self.nfev, self.is_empty = self.nfev + count, False
        return batch

    def adopt(self, points: Array, values: Values) -> Batch:
        """Take in results from before the run, which count toward nothing."""
        if any(are_failures(values[0], c) for c in values[1:]):
            values = values[:1]  # The first real values will fix the layout.
        self.admit(points[0], values, None)
        earlier = self.add(points, values)
        self.nfev = self.nfail = self.failures_in_a_row = 0
        self.history = [(0, value) for _, value in self.history[-1:]]
        return earlier

    def copy(self) -> "Record":
        """Return a record to which points can be added without changing this one."""
        twin = copy.copy(self)
        twin.history, twin.front = list(self.history), copy.copy(self.front)
        return twin

    def revise(self, estimate: Point, error: float) -> None:
        """Make an evaluated point the best, with estimates in place of its values."""
        self._replace_best(estimate, error, self.nfev)

    def note_out_of_reach(self, value: float) -> None:
        """Note a value that only rounding in the constraints keeps from counting."""
        self.out_of_reach = min(self.out_of_reach, value)

    def _challenge_best(self, batch: Batch) -> None:
        """Replace the best point only by a draw that noise cannot explain."""
        outputs = np.nan_to_num(batch.outputs, posinf=0, neginf=0)
        deviations = self._noise.bound(outputs, self.best.outputs)
        f, violation = batch.f + _LUCK * deviations[:, 0], batch.violation
        if self._shown:
            c = self._shown.worst_case(batch.c, _LUCK * deviations[:, 1:])
            violation = np.maximum(violation, self._shown.violation(c))
        leader = int(np.lexsort((f, violation))[0])
        if (violation[leader], f[leader]) < self.best[:2]:
            count = self.nfev + leader + 1
            self._replace_best(batch[leader], deviations.item(leader, 0), count)

    def _replace_best(self, point: Point, error: float, count: int) -> None:
        self.best, self.fun, self.error = point, point.f, error
        history = self.history
        # Lower values on record were luck.
        while history and (point.violation or history[-1][1] <= point.f):
            history.pop()
        if not point.violation:
            history.append((count, point.f))

    def _extend_history(self, batch: Batch, stop: int) -> None:
        history = self.history
        lowest = history[-1][1] if history else math.inf
        for i, value in enumerate(batch.f[:stop].tolist()):
            if value < lowest and not batch.violation[i]:
                history.append((self.nfev + i + 1, value))
                lowest = value
        if len(history) > _LONGEST_HISTORY:
            del history[1:-1:2]
