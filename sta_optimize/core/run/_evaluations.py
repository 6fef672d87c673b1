"""Spend the budget: each point goes down to the evaluator, and its value comes up."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.evaluation._evaluator import Evaluator, PointSource, Receive
from sta_optimize.core.problem._batch import Batch
from sta_optimize.core.problem._constraints import Constraint
from sta_optimize.core.problem._space import Space
from sta_optimize.core.problem._user_functions import Failed, Values

from ._archive import Archive
from ._controls import Limits
from ._endings import Ending, Stop, WrappedStopIteration
from ._record import Record
from ._stopping import RETRIES, StoppingRules


class Evaluations:
    """Has points evaluated within the limits, and enters them in the record.

    Attributes
    ----------
    batches : int
        The batches that went to the evaluator.
    latest : ndarray
        The last of them, as the method sees it.
    show_progress : callable
        Is called after each.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        space: Space,
        limits: Limits,
        record: Record,
        archive: Archive,
    ) -> None:
        self._evaluator, self._space, self._limits = evaluator, space, limits
        self._record, self._archive = record, archive
        self.stopping = StoppingRules(limits, space, record)
        self.batches = 0
        self.latest = self._full = np.empty(0)
        self.show_progress: Callable[[], None] = lambda: None
        # What has arrived of the open batch, in any order, and is not yet on record.
        self._delivered: list[tuple[Sequence[int], Values]] = []
        # The shapes of the last values that were admitted.
        self._shapes: list[tuple[int, ...]] = []
        # Methods run with NumPy's warnings off; the user's code must not.
        self.as_user = np.errstate(**np.geterr())(_call)

    def spend(self, points: Array, check_failures: bool = True) -> Batch:
        """Have the evaluator compute every one of `points`, or raise `Stop`."""
        record, stopping = self._record, self.stopping
        before = record.best
        if self._evaluator.has_backlog:
            self.catch_up(points)
            if record.best is not before:
                stopping.check_new_best(before)
        if not record.nfev:  # A result in `evaluated` may be good enough.
            stopping.check_target()
        room = self._limits.maxfev - record.nfev
        if room <= 0:
            raise Stop(Ending.MAXFEV)
        if cut := room < len(points):
            rows = self._evaluator.cheapest(self._space.complete(points), int(room))
            points = points[rows]

        self.latest, self._full = points, self._space.complete(points)
        self.batches += 1
        try:
            self.as_user(self._evaluator.evaluate, self._full, self._deliver)
        finally:  # What has finished counts, even after an error.
            if self._delivered:
                batch = self._enter(*self._gather())
                self._delivered = []

        self.show_progress()
        if record.best is not before:
            stopping.check_new_best(before)
        stopping.check_time()
        if cut:
            raise Stop(Ending.MAXFEV)
        if check_failures and record.failures_in_a_row and stopping.must_retry_best():
            self._retry_best()
        return batch

    def derivatives(self, x: Array) -> Array | None:
        """Return the user's derivatives by all variables, or None if they failed."""
        full = self._space.complete(x)
        rows: Array | None = self.as_user(self._evaluator.derivatives, full)
        return rows

    def constraint_rows(self, constraint: Constraint, points: Array) -> Array:
        """Compute a constraint in this process, at points as the user sees them.

        A failure gives NaN.
        """
        functions = self._evaluator.functions
        try:
            rows: Array = self.as_user(functions.constraint_rows, constraint, points)
            return rows
        except Exception as error:
            if len(points) == 1:
                # One constraint may have no value where another is broken.
                if isinstance(error, Failed) or functions.is_excused(error, points):
                    size = max(constraint.lower.size, constraint.keep_feasible.size)
                    return np.full((1, size), np.nan)
                functions.attach_point(error, points)
                raise
        parts = [self.constraint_rows(constraint, x[None]) for x in points]
        return np.concatenate(np.broadcast_arrays(*parts))

    def interim_record(self) -> Record:
        """Return the record as it would be with the finished part of the open batch."""
        if not self._delivered:
            return self._record
        record = self._record.copy()
        record.add(*self._gather())
        return record

    # For results that come outside a batch: from a stream, or from a checkpoint

    def stream(self, source: PointSource, receive: Receive) -> None:
        """Have the points of `source` evaluated, each as soon as a worker is free."""
        self.as_user(self._evaluator.stream, source, receive)

    def accept(self, points: Array, values: Values, reason: str | None) -> None:
        """Record results outside a batch. The points are as the user sees them."""
        self._record.admit(points[0], values, reason)
        self._enter(self._space.reduce(points), values)

    def backlog(
        self, points: Array | None = None
    ) -> Iterable[tuple[Array, Values, str | None]]:
        """Yield the checkpoint's unused results up to `points`, or else all of them."""
        ahead = np.empty((0, self._space.size)) if points is None else points
        return self._evaluator.backlog(self._space.complete(ahead))

    def catch_up(self, points: Array | None = None) -> None:
        """Record the `backlog`."""
        for result in self.backlog(points):
            self.accept(*result)

    @property
    def is_replaying(self) -> bool:
        """Whether a checkpoint has results that have yet to be used."""
        return self._evaluator.has_backlog

    def has_recorded(self, points: Array) -> bool:
        """Tell whether an earlier call went on with `points`."""
        return self._evaluator.has_recorded(self._space.complete(points))

    def _deliver(self, rows: Sequence[int], values: Values, reason: str | None) -> bool:
        shapes = [each.shape for each in values]
        if reason or shapes != self._shapes:
            self._record.admit(self._full[rows[0]], values, reason)
            self._shapes = shapes
        self._delivered.append((rows, values))
        return time.monotonic() < self.stopping.deadline

    def _gather(self) -> tuple[Array, Values]:
        """Return the finished points and their values, in the batch's order."""
        rows, values = self._delivered[0]
        if len(rows) == len(self.latest):
            return self.latest, values
        done = [row for rows, _ in self._delivered for row in rows]
        parts = [values for _, values in self._delivered]
        if len({(len(values), values[0].ndim) for values in parts}) > 1:
            parts = list(map(self._record.padded, parts))
        values = list(map(np.concatenate, zip(*parts, strict=True)))
        if done == list(range(len(self.latest))):
            return self.latest, values
        order = np.argsort(done)
        return self.latest[np.sort(done)], [each[order] for each in values]

    def _enter(self, points: Array, values: Values) -> Batch:
        batch = self._record.add(points, values)
        if self._archive.is_open:
            self._archive.add(batch)
        return batch

    def _retry_best(self) -> None:
        """End the run if the best point, too, now gives nothing but failures."""
        x, tries = self._record.best.x[None], 0
        while tries < RETRIES:
            # What failed in an earlier call may have been mended since.
            tries += not self.has_recorded(x)
            self.spend(x, check_failures=False)
            if not self._record.failures_in_a_row:
                return
        raise Stop(Ending.FAILING)


def _call(function: Callable[..., Any], *args: object) -> Any:
    try:
        return function(*args)
    except StopIteration as error:
        raise WrappedStopIteration(error) from None
