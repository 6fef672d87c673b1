"""Which points an `AskTell` has handed out, and what becomes of those that are told."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.checkpoint._journal import Journal
from sta_optimize.core.problem._space import Space
from sta_optimize.core.problem._user_functions import Values

from ._matching import find_rows, match_pending
from ._thread import MethodThread
from ._values import ToldValues


class BatchTracker:
    """Tracks the pending points of a method that waits for its whole batch.

    Attributes
    ----------
    is_restored : bool
        Whether what is pending was asked for by an earlier object.
    """

    def __init__(
        self, thread: MethodThread, told: ToldValues, journal: Journal | None
    ) -> None:
        self._thread, self._told, self._journal = thread, told, journal
        self._asked: list[int] = []
        self._restore()

    @property
    def pending(self) -> Array:
        """The points that were handed out, and have no values yet."""
        return self._thread.points[self._asked]

    def ask(self, count: int | None) -> Array:
        """Return up to `count` new points, or all that have no values yet."""
        untold = self._thread.untold
        if count is None:
            rows = self._asked = list(untold)
        else:
            out = set(self._asked)
            rows = [row for row in untold if row not in out][:count]
            self._asked = self._asked + rows
        return self._thread.points[rows]

    def tell(self, x: Array | None, values: Any, constraints: Any) -> None:
        """Take the values at `x`, or at all pending points."""
        points, rows = self._thread.points, self._asked
        if not rows:
            raise RuntimeError("tell() has no points to report on; call ask() first.")
        if x is not None:
            advice = "pending; to correct a value that was told, pass replace=True"
            rows = [rows[i] for i in find_rows(x, points[rows], advice)]
        checked = self._told.read(points[rows], values, constraints)
        told = set(rows)
        self._asked = [row for row in self._asked if row not in told]
        self._thread.answer(rows, checked)
        if not self._asked:
            self._restore()

    def withdraw(self, x: Array) -> None:
        """Refuse, since the method cannot go on without a value."""
        raise TypeError(
            "withdraw() cannot work with a method that waits for its whole batch; "
            "tell NaN for a point that will never be run."
        )

    def _restore(self) -> None:
        """Mark the points of the open batch that an earlier object has handed out."""
        self._asked, self.is_restored = [], True
        if self._thread.wait() and self._journal is not None:
            untold = self._thread.untold
            found = self._journal.find_pending(self._thread.points[untold])
            self._asked = [untold[i] for i in found]


class StreamTracker:
    """Tracks the pending points of a method that takes any results at any time."""

    def __init__(
        self, thread: MethodThread, told: ToldValues, journal: Journal, space: Space
    ) -> None:
        assert thread.open_stream is not None
        self._thread, self._told, self._journal = thread, told, journal
        self._source, self._receive = thread.open_stream
        self._space, self.is_restored = space, True

    @property
    def pending(self) -> Array:
        """The points that were handed out, and have no values yet."""
        return np.reshape(self._source.pending, (-1, len(self._space.free)))

    def ask(self, count: int | None) -> Array:
        """Return `count` new points, or a batch that begins with those pending."""
        source = self._source
        first = 0 if count is None else len(source.pending)
        end = source.batch_size if count is None else first + count

        def fill() -> None:
            while len(source.pending) < end and source.take() is not None:
                pass

        self._thread.perform(fill)
        return self.pending[first:]

    def tell(self, x: Array | None, values: Any, constraints: Any) -> None:
        """Take the values at `x`, or at all pending points."""
        pending = self.pending
        if x is None and not len(pending):
            raise RuntimeError(
                "tell() has no points to report on; call ask() first, or pass x."
            )
        points, rows = (
            (pending, np.arange(len(pending)))
            if x is None
            else match_pending(x, pending, self._space, self._told.functions)
        )
        if not len(points) and not np.size(values):
            return
        checked = self._told.read(points, values, constraints)
        # In the order of asking, the history is that of a run on workers.
        order = np.argsort(rows, kind="stable")
        sorted_values = [each[order] for each in checked]
        self._thread.perform(partial(self._record, points[order], sorted_values, rows))

    def withdraw(self, x: Array) -> None:
        """Forget pending points, which gives their share of the budget back."""
        rows = find_rows(x, self.pending, "pending")
        self._thread.perform(partial(self._remove, rows, list(self._source.pending)))

    def _record(self, points: Array, values: Values, rows: Iterable[int]) -> None:
        before = list(self._source.pending)
        self._receive(points, values, None)
        self._remove(rows, before)

    def _remove(self, rows: Iterable[int], before: list[list[float]]) -> None:
        gone = set(rows)
        left = [x for row, x in enumerate(before) if row not in gone]
        # The record of a result already says that its own point is not pending.
        if left != self._source.pending:
            self._source.pending = left
            self._journal.note_pending(self.pending)
