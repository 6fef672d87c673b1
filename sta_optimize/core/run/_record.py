"""What a run remembers: its counts, its best point and how that improved."""

import copy
import math

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Batch, Point
from sta_optimize.core.problem._constraints import ConstraintSet
from sta_optimize.core.problem._noise import Noise
from sta_optimize.core.problem._user_functions import Values, are_failures

from ._archive import KnownPoints

# A longer history is thinned, which keeps memory flat however long the run.
_LONGEST_HISTORY = 20_000
# Under random noise, one draw must win by this many deviations to become the best.
_LUCK = 5.0


class Record:
    """Ranks and counts evaluations.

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
    known : KnownPoints or None
        The latest points, while they are being kept.
    reasons : dict
        For each kind of caught failure, which is what precedes the reason's colon: its
        count, and its first reason and point.
    earlier : Batch or None
        The results that the user had before the run.
    varied : bool
        Whether the objective has returned two different values.
    out_of_reach : float
        The lowest value noted at a point that only rounding made infeasible.
    """

    def __init__(self, constraints: ConstraintSet, noise: Noise) -> None:
        self._constraints, self._noise = constraints, noise
        self.nfev = self.nfail = self.failures_in_a_row = 0
        self.best = Point(math.inf, math.inf, np.empty(0), np.empty(0))
        self.first = self.best
        self.fun, self.error = math.nan, 0.0
        self.history: list[tuple[int, float]] = []
        self.known: KnownPoints | None = None
        self.reasons: dict[str, tuple[int, str, Array]] = {}
        self.earlier: Batch | None = None
        self.varied = False
        self.out_of_reach = math.inf
        self._all: Batch | None = None

    @property
    def is_empty(self) -> bool:
        """Whether there is no point at all yet."""
        return not self.nfev and self.earlier is None

    def admit(self, x: Array, values: Values, reason: str | None) -> None:
        """Check the constraints' layout, and note why `x` failed, ahead of `add`."""
        if reason:
            kind = reason.partition(":")[0]
            count, first, point = self.reasons.get(kind, (0, reason, x.copy()))
            self.reasons[kind] = count + 1, first, point
        if len(values) > 1:
            self._constraints.admit(values[1:])

    def add(self, points: Array, values: Values) -> Batch:
        """Take in newly evaluated points, and return them ready to be ranked."""
        raw = f = values[0]
        count = len(f)
        if self._constraints:
            values = self._constraints.padded(values)
        constrained = len(values) > 1
        if constrained:
            c = np.concatenate(values[1:], axis=1)
            violation = self._constraints.violation(c)
            if len(self.best.c) < c.shape[1]:  # It failed before the layout was known.
                self.best = self.best._replace(c=np.full(c.shape[1], np.nan))
                if self.earlier is not None:
                    self.earlier = self.earlier.widened(c.shape[1])
        else:
            c, violation = np.empty((count, 0)), np.zeros(count)
        # argmax finds a NaN first, so the common case needs no other pass.
        if constrained or not f.item(f.argmax()) < math.inf:
            undefined = np.isnan(f)
            f, violation[undefined] = np.where(undefined, np.inf, f), np.inf
            leader = int(np.lexsort((f, violation))[0])
            failures = int(((f == np.inf) | np.isnan(c).any(axis=1)).sum())
        else:
            leader, failures = int(f.argmin()), 0
        self.nfail += failures
        in_a_row = self.failures_in_a_row + count
        self.failures_in_a_row = in_a_row if failures == count else 0

        batch = Batch(violation, f, points, c)
        if not self.varied:
            self.varied = bool((raw != (raw[0] if self.is_empty else self.fun)).any())
        if self._noise.random:
            self._challenge_best(batch)
        elif self.is_empty or (violation.item(leader), f.item(leader)) < self.best[:2]:
            self.best, self.fun = batch[leader], raw.item(leader)
            self._extend_history(batch, leader + 1)
        if not self.first.usable:  # Until then it follows the best.
            self.first = self.best
        if self.known is not None and self._constraints.is_laid_out:
            self.known.add(batch)
        if self._all is not None:
            self._keep(self._all, batch)
        self.nfev += count
        return batch

    def keep_latest(self, known: KnownPoints) -> None:
        """Keep the earlier results, the best point and all later ones in `known`."""
        self.known, best = known, self.best
        if (earlier := self.earlier) is not None:
            rows = earlier.order()
            if best.usable:  # It is added below, and must not count twice.
                is_best = (earlier.x[rows] == best.x).all(axis=1)
                rows = np.delete(rows, np.flatnonzero(is_best)[:1])
            # The store forgets its oldest points first, so the best come last.
            known.add(earlier.take(rows[::-1]))
        if best.usable:
            known.add(Batch.of(best))

    def keep_all(self, size: int) -> None:
        """Keep the earlier results, and every one from now on, for `all_points`."""
        none = np.empty(0)
        self._all = Batch(none, none, np.empty((0, size)), np.empty((0, 0)))
        if self.earlier is not None:
            self._keep(self._all, self.earlier)

    def all_points(self) -> Batch:
        """Return a copy of all that is kept. A failure's `violation` is infinite."""
        assert self._all is not None
        return Batch.join(self._all)

    def adopt(self, points: Array, values: Values) -> None:
        """Take in results from before the run, which count toward nothing."""
        if any(are_failures(values[0], c) for c in values[1:]):
            values = values[:1]  # The first real values will fix the layout.
        self.admit(points[0], values, None)
        self.earlier = self.add(points, values)
        self.nfev = self.nfail = self.failures_in_a_row = 0
        self.history = [(0, value) for _, value in self.history[-1:]]

    def copy(self) -> "Record":
        """Return a record to which points can be added without changing this one."""
        twin = copy.copy(self)
        twin.history, twin.known = list(self.history), None
        return twin

    def revise(self, estimate: Point, error: float) -> None:
        """Make an evaluated point the best, with estimates in place of its values."""
        self._replace_best(estimate, error, self.nfev)

    def note_out_of_reach(self, value: float) -> None:
        """Note a value that only rounding in the constraints keeps from counting."""
        self.out_of_reach = min(self.out_of_reach, value)

    def _keep(self, kept: Batch, batch: Batch) -> None:
        self._all = Batch.join(kept.widened(batch.c.shape[1]), batch)
        self._all.violation[self._all.f == np.inf] = np.inf

    def _challenge_best(self, batch: Batch) -> None:
        """Replace the best point only by a draw that noise cannot explain."""
        outputs = np.nan_to_num(batch.outputs, posinf=0, neginf=0)
        deviations = self._noise.bound(outputs, self.best.outputs)
        f, violation = batch.f + _LUCK * deviations[:, 0], batch.violation
        if self._constraints:
            c = self._constraints.worst_case(batch.c, _LUCK * deviations[:, 1:])
            violation = np.maximum(violation, self._constraints.violation(c))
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
