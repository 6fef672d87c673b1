"""Record evaluations, and serve them again when the same run is repeated.

A method's state is never stored. From the same seed it asks for the same points,
and gets their recorded values until the records run out.
"""

from collections import Counter, defaultdict
from collections.abc import Generator, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from sta_optimize.core._checks import show
from sta_optimize.core._types import Array
from sta_optimize.core.evaluation._evaluator import (
    Deliver,
    Evaluator,
    PointSource,
    Receive,
)
from sta_optimize.core.problem._user_functions import Values

from ._file import Writer, read_entries
from ._format import DEFAULT_SETTINGS, Entry, corrected, entries_of, values_of


class Journal(Evaluator):
    """An open checkpoint, in front of the evaluator for what it does not hold.

    Parameters
    ----------
    inner : Evaluator
        Where new values come from.
    path : Path
        The file, which is made if it does not exist.
    header : dict
        What a new file records of the run. An existing one must agree with its
        ``"call"``, except where that has None for the seed.

    Attributes
    ----------
    header : dict
        What the file records of the run.
    pending : list of list of float
        The points that an earlier call handed out, and that have no values yet.
    """

    def __init__(self, inner: Evaluator, path: Path, header: Entry) -> None:
        super().__init__(inner.functions)
        self.inner, self._settings = inner, DEFAULT_SETTINGS
        self._corrections: list[Entry] = []
        self.pending: list[list[float]] = []
        self.path, self._writer = path, Writer(path)
        try:
            self.header, self._end = self._adopt(header)
        except BaseException:
            self._writer.close()
            raise
        self._records = self.records()
        self._next: Entry | None = next(self._records, None)
        # Records that `backlog` has found for the batch that comes next.
        self._found: list[Entry] = []
        self.has_backlog = self._next is not None or bool(self.pending)

    def close(self) -> None:
        """Release the file."""
        self._records.close()
        self._writer.close()

    def records(self) -> Generator[Entry, None, None]:
        """Yield the records that the file held when it was opened."""
        entries = (entry for entry, _ in read_entries(self.path, self._end))
        yield from corrected(islice(entries, 1, None), self._corrections)

    def note_settings(self, settings: Entry) -> None:
        """Record what may change between calls, if it has."""
        if settings != self._settings:
            self._writer.upgrade()
            self._writer.append([{"settings": settings}])

    def note_pending(self, points: Array) -> None:
        """Record which points have been handed out, and have no values yet."""
        self._writer.upgrade()
        self._writer.append([{"pending": points.tolist()}])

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
        found = Counter(_point_of(entry).tobytes() for entry in self._found)
        is_new = []
        for x in points:
            found[x.tobytes()] -= 1
            is_new.append(found[x.tobytes()] < 0)
        return sorted(np.argsort(is_new, kind="stable")[:count].tolist())

    def backlog(self, points: Array) -> Iterator[tuple[Array, Values, str | None]]:
        """Read on until all of `points` are found, and yield the other records.

        There are some only if the method has left the recorded path. Pending points
        that it no longer asks for are evaluated here, and follow the records.
        """
        wanted = Counter(x.tobytes() for x in points)
        left, self._found = self._found, []
        while left or (self._next is not None and (wanted.total() or not len(points))):
            entry = left.pop(0) if left else self._advance()
            if entry is None or "f" not in entry:
                continue
            x = _point_of(entry)
            if wanted[x.tobytes()]:
                wanted[x.tobytes()] -= 1
                self._found.append(entry)
            else:
                yield x[None], values_of(entry), entry.get("error")
        if wanted.total() and len(self.find_pending(points)) < len(self.pending):
            yield from self._finish_pending()
        self.has_backlog = bool(self._next or self._found or self.pending)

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
        if rows is None:
            self._writer.upgrade()
        listed = None if rows is None else rows.tolist()
        self._writer.append([{"x": x.tolist(), "jac": listed}])
        return rows

    def _write(self, points: Array, values: Values, reason: str | None) -> None:
        # Version 1 has no records with a reason, or without the constraints' values.
        if reason or len(values) <= len(self.functions.constraints):
            self._writer.upgrade()
        entries = entries_of(points, values, reason)
        self._writer.append(entries)
        for entry in entries if self.pending else ():
            _discard(self.pending, entry["x"])

    def _finish_pending(self) -> Iterator[tuple[Array, Values, str | None]]:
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
        found, self._found = self._found, []
        for entry in found:
            if rows := waiting[_point_of(entry).tobytes()]:
                deliver((rows.pop(0),), values_of(entry), entry.get("error"))
            else:  # The budget has cut the batch short.
                self._found.append(entry)
        return sorted(row for rows in waiting.values() for row in rows)

    def _advance(self) -> Entry | None:
        """Move on to the next record, and return the one that was next."""
        entry, self._next = self._next, next(self._records, None)
        return entry

    def _adopt(self, header: Entry) -> tuple[Entry, int]:
        """Return the header that applies, and where the sound records end."""
        entries = read_entries(self.path)
        stored, end = next(entries, (None, 0))
        has_records, settings = False, DEFAULT_SETTINGS
        pending: list[list[float]] = []
        for entry, end in entries:  # noqa: B007
            has_records |= "x" in entry or "pending" in entry
            pending = entry.get("pending", pending)
            if "replaces" in entry:
                self._corrections.append(entry)
            elif "f" in entry:
                _discard(pending, entry["x"])
            settings = entry.get("settings", settings)
        if stored is not None:
            differences = [
                f"{name} was {show(stored['call'].get(name))} and is now {show(value)}"
                for name, value in header["call"].items()
                if value != stored["call"].get(name) and (name, value) != ("rng", None)
            ]
            if not differences:
                self._settings, self.pending = settings, pending
                self._writer.continue_at(end)
                return stored, end
            if has_records:
                raise refusal(self.path, differences[0])
        self._writer.start(header)
        return header, 0


def _point_of(entry: Entry) -> Array:
    return np.array(entry["x"], dtype=float)


def _discard(points: list[list[float]], x: list[float]) -> None:
    if x in points:
        points.remove(x)


def refusal(path: Path, reason: str, advice: str = "") -> ValueError:
    """Return the error for a checkpoint of another problem or run."""
    return ValueError(
        f"checkpoint={str(path)!r} belongs to a different problem or run: {reason}. It "
        "was left untouched; repeat the original call, or name another file." + advice
    )
