"""Record evaluations, and serve them again when the same run is repeated.

A method's state is never stored. From the same seed it asks for the same points,
and gets their recorded values until the records run out.
"""

from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from pathlib import Path

import numpy as np

from ._checkpoint_file import Entry, Writer, read_entries
from ._checks import show
from ._dispatch import Deliver, Dispatch
from ._problem import Values
from ._types import Array


class Journal:
    """An open checkpoint.

    Parameters
    ----------
    path : Path
        The file, which is made if it does not exist.
    header : dict
        What a new file records of the run. An existing one must agree with its
        ``"call"``, except where that has None for the seed.

    Attributes
    ----------
    header : dict
        What the file records of the run.
    """

    def __init__(self, path: Path, header: Entry) -> None:
        self.path, self._writer = path, Writer(path)
        try:
            self.header, self._end = self._adopt(header)
        except BaseException:
            self._writer.close()
            raise
        self._records = self.records()
        self._next = next(self._records, None)

    def close(self) -> None:
        """Release the file."""
        self._records.close()
        self._writer.close()

    def records(self) -> Generator[Entry, None, None]:
        """Yield the records that the file held when it was opened."""
        entries = read_entries(self.path, self._end)
        yield from (entry for entry, _ in entries if "x" in entry)

    def goes_on_with(self, points: Array) -> bool:
        """Tell whether the next record is the value at one of `points`."""
        entry = self._next or {}
        return "f" in entry and entry["x"] in points.tolist()

    def skip_to(self, points: Array) -> Iterator[tuple[Array, Values]]:
        """Yield the records before the next that is among `points`.

        There are some only if the method has left the recorded path.
        """
        wanted = {x.tobytes() for x in points} if self._next is not None else set()
        while (entry := self._next) is not None:
            x = np.array(entry["x"], dtype=float)
            if "f" in entry and x.tobytes() in wanted:
                return
            self._advance()
            if "f" in entry:
                yield x[None], values_of(entry)

    def dispatch(self, evaluate: Dispatch, points: Array, deliver: Deliver) -> None:
        """Deliver what is on record, and have the rest evaluated and recorded."""
        rows = self._replay(points, deliver)

        def record(positions: Sequence[int], values: Values) -> bool:
            done = [rows[i] for i in positions]
            go_on = deliver(done, values)
            self._writer.append(_entries(points[done], values))
            return go_on

        if rows:
            evaluate(points[rows], record)

    def derivatives(self, x: Array, compute: Callable[[], Array]) -> Array:
        """Return the derivatives at `x` from the record, or compute and record them."""
        entry = self._next
        if entry is not None and "jac" in entry and entry["x"] == x.tolist():
            self._advance()
            return np.array(entry["jac"], dtype=float)
        rows = compute()
        self._writer.append([{"x": x.tolist(), "jac": rows.tolist()}])
        return rows

    def _replay(self, points: Array, deliver: Deliver) -> list[int]:
        """Deliver recorded points in any order, and return the rows that remain."""
        waiting = defaultdict(list)
        for row, x in enumerate(points):
            waiting[x.tobytes()].append(row)
        while (entry := self._next) is not None and "f" in entry:
            rows = waiting[np.array(entry["x"], dtype=float).tobytes()]
            if not rows:
                break
            deliver((rows.pop(0),), values_of(entry))
            self._advance()
        return sorted(row for rows in waiting.values() for row in rows)

    def _advance(self) -> None:
        self._next = next(self._records, None)

    def _adopt(self, header: Entry) -> tuple[Entry, int]:
        """Return the header that applies, and where the sound records end."""
        entries = read_entries(self.path)
        stored, header_end = next(entries, (None, 0))
        end = max((offset for _, offset in entries), default=header_end)
        if stored is not None:
            differences = [
                f"{name} was {show(stored['call'].get(name))} and is now {show(value)}"
                for name, value in header["call"].items()
                if value != stored["call"].get(name) and (name, value) != ("rng", None)
            ]
            if not differences:
                self._writer.continue_at(end)
                return stored, end
            if end > header_end:
                raise refusal(self.path, differences[0])
        self._writer.start(header)
        return header, 0


def refusal(path: Path, reason: str) -> ValueError:
    """Return the error for a checkpoint of another problem or run."""
    return ValueError(
        f"checkpoint={str(path)!r} belongs to a different problem or run: {reason}. It "
        "was left untouched; repeat the original call, or name another file."
    )


def values_of(entry: Entry) -> Values:
    """Return the values in a record, as those of a batch of one."""
    return [
        np.array([value], dtype=float) for value in (entry["f"], *entry.get("c", ()))
    ]


def _entries(points: Array, values: Values) -> list[Entry]:
    columns = (column.tolist() for column in (points, *values))
    return [
        {"x": x, "f": f, "c": c} if c else {"x": x, "f": f}
        for x, f, *c in zip(*columns, strict=True)
    ]
