"""Which points an `AskTell` has handed out, and what becomes of those that are told."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.checkpoint._journal import Journal
from sta_optimize.core.problem._user_functions import Values

from ._thread import MethodThread


class BatchTracker:
    """Tracks the pending points of a method that waits for its whole batch.

    Attributes
    ----------
    is_restored : bool
        Whether what is pending was asked for by an earlier object.
    """

    def __init__(self, thread: MethodThread, journal: Journal) -> None:
        self._thread, self._journal = thread, journal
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

    def record(
        self, points: Array, values: Values, rows: Sequence[int], ids: Sequence[int]
    ) -> None:
        """Take the values at some `rows` of `pending`."""
        places = np.take(self._asked, rows)
        order, told = places.argsort(), set(places.tolist())
        self._asked = [row for row in self._asked if row not in told]
        self._journal.next_ids = [ids[i] for i in order]
        self._thread.answer(places[order].tolist(), [each[order] for each in values])
        if not self._asked:
            self._restore()

    def _restore(self) -> None:
        """Mark the points of the open batch that an earlier object has handed out."""
        self._asked, self.is_restored = [], True
        if self._thread.wait():
            untold = self._thread.untold
            found = self._journal.find_pending(self._thread.points[untold])
            self._asked = [untold[i] for i in found]


class StreamTracker:
    """Tracks the pending points of a method that takes any results at any time."""

    def __init__(self, thread: MethodThread, journal: Journal) -> None:
        assert thread.open_stream is not None
        self._thread, self._journal, self.is_restored = thread, journal, True
        self._source, self._receive = thread.open_stream

    @property
    def pending(self) -> Array:
        """The points that were handed out, and have no values yet."""
        return np.reshape(
            self._source.pending, (-1, len(self._journal.header["call"]["bounds"]))
        )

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

    def record(
        self, points: Array, values: Values, rows: Sequence[int], ids: Sequence[int]
    ) -> None:
        """Take results that replace `rows` of `pending`, or are extra if past them."""
        # In the order of asking, the history is that of a run on workers.
        order = np.argsort(rows, kind="stable")
        sorted_values = [each[order] for each in values]
        self._journal.next_ids = [ids[i] for i in order]
        self._thread.perform(partial(self._record, points[order], sorted_values, rows))

    def withdraw(self, rows: Sequence[int]) -> None:
        """Forget pending points, which gives their share of the budget back."""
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
