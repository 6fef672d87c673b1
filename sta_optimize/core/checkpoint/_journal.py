"""Record evaluations, and serve them again when the same run is repeated.

A method's state is never stored. From the same seed it asks for the same points,
and gets their recorded values until the records run out.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import TypeAlias

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.evaluation._evaluator import (
    Deliver,
    Evaluator,
    PointSource,
    Receive,
)
from sta_optimize.core.problem._user_functions import Values

from ._contents import Contents
from ._file import Writer
from ._format import Entry, entries_of, oldest_reader, values_of

Finished: TypeAlias = tuple[Array, Values, str | None]


class Journal(Evaluator):
    """An open checkpoint, in front of the evaluator for what it does not hold.

    Parameters
    ----------
    inner : Evaluator
        Where new values come from.
    path : Path
        The file, which is made if it does not exist.
    header : dict
        What a new file records of the run.
    difference : callable
        Says how the run of an existing file differs from this one, if it does.

    Attributes
    ----------
    contents : Contents
        What the file holds, kept up to date.
    next_ids : list of int
        The ids for the records that are written next, if the caller knows them.
    has_strayed : bool
        Whether the method has left the recorded path.
    pending : list of list of float
        The points that an earlier call handed out, and that have no values yet.
    """

    def __init__(
        self,
        inner: Evaluator,
        path: Path,
        header: Entry,
        difference: Callable[[Contents], str | None],
    ) -> None:
        super().__init__(inner.functions)
        self.inner, self.path, self._writer = inner, path, Writer(path)
        try:
            self.contents = self._adopt(header, difference)
        except BaseException:
            self._writer.close()
            raise
        self.has_strayed = False
        self.next_ids: list[int] = []
        self.pending = list(self.contents.pending.values())
        self._records = self.records()
        self._next: Entry | None = next(self._records, None)
        # Records that `backlog` has set aside for the batch that comes next.
        self._reserved: list[Entry] = []
        self.has_backlog = self._next is not None or bool(self.pending)

    @property
    def header(self) -> Entry:
        """What the file records of the run."""
        return self.contents.header

    def close(self) -> None:
        """Release the file."""
        self._records.close()
        self._writer.close()

    def records(self) -> Generator[Entry, None, None]:
        """Yield the records that the file held when it was opened."""
        return self.contents.records()

    def append(self, entries: list[Entry]) -> None:
        """Add lines to the file."""
        if entries:
            version = max(oldest_reader(entry, self.header) for entry in entries)
            self._writer.append(entries, version)
        for entry in entries:
            self.contents.add(entry)

    def note_pending(self, points: Array) -> None:
        """Record which points have been handed out, and have no values yet."""
        listed = points.tolist()
        self.append([{"pending": listed, "ids": self.contents.ids_for(listed)}])

    def find_pending(self, points: Array) -> list[int]:
        """Return the rows of `points` that an earlier call left pending, in order."""
        listed: list[list[float] | None] = points.tolist() if self.pending else []
        rows = []
        for x in self.pending:
            if x in listed:
                rows.append(listed.index(x))
                listed[rows[-1]] = None
        return rows

    def has_recorded(self, points: Array) -> bool:
        """Tell whether the next record is the value at one of `points`."""
        if (entry := self._next) is None:
            return bool(self.find_pending(points))
        return "f" in entry and entry["x"] in points.tolist()

    def cheapest(self, points: Array, count: int) -> list[int]:
        """Prefer the rows that are on record, since they count in any case."""
        found = Counter(_point_of(entry).tobytes() for entry in self._reserved)
        is_new = [not _take(found, x.tobytes()) for x in points]
        return sorted(np.argsort(is_new, kind="stable")[:count].tolist())

    def backlog(self, points: Array) -> Iterator[Finished]:
        """Yield the results that the method passes by on its way to `points`.

        There are some only if it has left the recorded path. With no `points`, these
        are all the results that it has not had.
        """
        missing = Counter(x.tobytes() for x in points)
        # What the last batch left unused comes first, and then the file.
        unused, self._reserved = self._reserved[::-1], []
        while unused or (self._next is not None and (missing or not len(points))):
            entry = unused.pop() if unused else self._advance()
            if "f" not in entry:
                continue
            x = _point_of(entry)
            if _take(missing, x.tobytes()):
                self._reserved.append(entry)
            else:
                self.has_strayed = True
                yield x[None], values_of(entry), entry.get("error")
        # The records have run out, and someone is at work on other points than these.
        if missing and len(self.find_pending(points)) < len(self.pending):
            yield from self._finish_pending()
        self.has_backlog = bool(self._next or self._reserved or self.pending)

    def evaluate(self, points: Array, deliver: Deliver) -> None:
        """Deliver what is on record, and have the rest evaluated and recorded."""
        rows = self._replay(points, deliver)

        def record(
            positions: Sequence[int], values: Values, reason: str | None
        ) -> bool:
            done = [rows[i] for i in positions]
            go_on = deliver(done, values, reason)
            self._write(points[done], values, reason)
            return go_on

        if rows:
            self.inner.evaluate(points[rows], record)

    def stream(self, source: PointSource, receive: Receive) -> None:
        """Record each result as it comes. The backlog must have been taken in."""

        def record(points: Array, values: Values, reason: str | None) -> None:
            receive(points, values, reason)
            self._write(points, values, reason)

        self.inner.stream(source, record)

    def derivatives(self, x: Array) -> Array | None:
        """Return the derivatives at `x` from the record, or compute and record them."""
        entry = self._next
        if entry is not None and "jac" in entry and entry["x"] == x.tolist():
            self._advance()
            return None if entry["jac"] is None else np.array(entry["jac"], dtype=float)
        rows = self.inner.derivatives(x)
        listed = None if rows is None else rows.tolist()
        self.append([{"x": x.tolist(), "jac": listed}])
        return rows

    def _write(self, points: Array, values: Values, reason: str | None) -> None:
        entries = entries_of(points, values, reason)
        ids, self.next_ids = self.next_ids, []
        for entry, id_ in zip(entries, ids, strict=False):
            entry["id"] = id_
        self.append(entries)
        for entry in entries if self.pending else ():
            if entry["x"] in self.pending:
                self.pending.remove(entry["x"])

    def _finish_pending(self) -> Iterator[Finished]:
        points, finished = np.array(self.pending, dtype=float), []

        def keep(rows: Sequence[int], values: Values, reason: str | None) -> bool:
            finished.append((points[list(rows)], values, reason))
            return True

        try:
            self.evaluate(points, keep)
        finally:  # What was told counts, even if the run is then closed.
            yield from finished

    def _replay(self, points: Array, deliver: Deliver) -> list[int]:
        """Deliver recorded points in any order, and return the rows that remain."""
        waiting = defaultdict(list)
        for row, x in enumerate(points):
            waiting[x.tobytes()].append(row)
        found, self._reserved = self._reserved, []
        for entry in found:
            if rows := waiting[_point_of(entry).tobytes()]:
                deliver((rows.pop(0),), values_of(entry), entry.get("error"))
            else:  # The budget has cut the batch short.
                self._reserved.append(entry)
        return sorted(row for rows in waiting.values() for row in rows)

    def _advance(self) -> Entry:
        """Move on to the next record, and return the one that was next."""
        entry, self._next = self._next, next(self._records, None)
        assert entry is not None
        return entry

    def _adopt(
        self, header: Entry, difference: Callable[[Contents], str | None]
    ) -> Contents:
        """Read a file of this call, or begin anew one that has nothing to lose."""
        contents = Contents(self.path, self._writer.read())
        if contents.header:
            if (reason := difference(contents)) is None:
                return contents
            if contents.has_evaluated or contents.has_asked:
                raise refusal(self.path, reason)
        self._writer.start(header)
        return Contents(self.path, [header])


def append_entries(path: Path, entries: list[Entry]) -> None:
    """Add lines to a checkpoint that no run has open."""
    with closing(Writer(path)) as writer:
        header = Contents(path, writer.read()).header
        writer.append(entries, max(oldest_reader(each, header) for each in entries))


def _point_of(entry: Entry) -> Array:
    return np.array(entry["x"], dtype=float)


def _take(counts: Counter[bytes], key: bytes) -> bool:
    """Remove one `key` from `counts`, and tell whether there was any."""
    if (left := counts.pop(key, 0)) > 1:
        counts[key] = left - 1
    return left > 0


def refusal(path: Path, reason: str, advice: str = "") -> ValueError:
    """Return the error for a checkpoint of another problem or run."""
    return ValueError(
        f"checkpoint={str(path)!r} belongs to a different problem or run: {reason}. It "
        "was left untouched; repeat the original call, or name another file." + advice
    )
