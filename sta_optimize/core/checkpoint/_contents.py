"""What an optimizer's checkpoint holds, once its later lines have amended the rest."""

from collections.abc import Generator, Iterable
from itertools import count, islice
from pathlib import Path

from ._file import Reader
from ._format import DEFAULT_SETTINGS, Entry


class Contents:
    """The sum of a checkpoint's lines. The records themselves stay in the file.

    Attributes
    ----------
    header, settings : dict
        The first is empty if the file is.
    evaluated : list of dict
        The results from before the run, each with its ``"id"``.
    pending : dict of int to list of float
        The points that were handed out and have no values yet, by their ids.
    ids : list of int or None
        The id of each evaluation, if `with_ids` asked for them.
    sizes : list of int
        The number of each constraint's values, if any record shows it.
    has_records : bool
        Whether any point was evaluated or handed out.
    """

    def __init__(
        self, path: Path, entries: Iterable[Entry], with_ids: bool = False
    ) -> None:
        self._path, self._lines, self._last_id = path, 0, 0
        self._corrections: dict[int, Entry] = {}
        self.header: Entry = {}
        self.settings = DEFAULT_SETTINGS
        self.evaluated: list[Entry] = []
        self.pending: dict[int, list[float]] = {}
        self.ids: list[int] | None = [] if with_ids else None
        self.sizes: list[int] = []
        self.has_records = False
        for entry in entries:
            self._lines += 1
            self.add(entry)

    def add(self, entry: Entry) -> None:
        """Take in the next line."""
        if not self.header:
            self.header = entry
            return
        self.has_records |= "x" in entry or "pending" in entry
        if "c" in entry and not self.sizes:
            self.sizes = [len(each) for each in entry["c"]]
        if "replaces" in entry:
            self._corrections[entry["replaces"]] = entry
        elif "f" in entry:
            id_ = self._claim_id(entry["x"])
            if self.ids is not None:
                self.ids.append(id_)
        elif "x" not in entry:
            self._add_note(entry)

    def records(self) -> Generator[Entry, None, None]:
        """Yield the evaluations and gradients that were read, as corrected."""
        if self._lines < 2:  # The file may since have been moved.
            return
        rows, corrections = count(), self._corrections
        for entry in islice(Reader(self._path), 1, self._lines):
            if "x" in entry and "replaces" not in entry:
                yield corrections.get(next(rows), entry) if "f" in entry else entry

    def ids_for(self, points: list[list[float]]) -> list[int]:
        """Return the ids of `points`, with new ones for those that are not pending."""
        known: dict[tuple[float, ...], list[int]] = {}
        for id_, x in reversed(self.pending.items()):
            known.setdefault(tuple(x), []).append(id_)
        new = count(self._last_id + 1)
        return [(known.get(tuple(x)) or [next(new)]).pop() for x in points]

    def _add_note(self, entry: Entry) -> None:
        self.settings = entry.get("settings", self.settings)
        if "evaluated" in entry and not self.evaluated:
            self.evaluated = [
                {**each, "id": id_}
                for id_, each in enumerate(entry["evaluated"], self._last_id + 1)
            ]
            self._last_id += len(self.evaluated)
        if "pending" in entry:
            ids = entry.get("ids") or self.ids_for(entry["pending"])
            self.pending = dict(zip(ids, entry["pending"], strict=True))
            self._last_id = max([self._last_id, *ids])

    def _claim_id(self, x: list[float]) -> int:
        """Return the id of the first pending point at `x`, or else a new one."""
        for id_, point in self.pending.items():
            if point == x:
                del self.pending[id_]
                return id_
        self._last_id += 1
        return self._last_id
