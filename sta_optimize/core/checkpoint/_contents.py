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
    corrections : dict of int to dict
        The records that take the place of evaluations, by the numbers of those.
    ids, unasked : list of int
        With `with_ids`, the id of each evaluation, and of those that were not pending.
    last_id : int
        The highest id so far.
    sizes, outputs
        The number of each constraint's values, and of the objective's if they are a
        list. Both are empty until a record shows them.
    has_evaluated, has_asked : bool
        Whether any point was evaluated, and whether any is on record as handed out.
    """

    def __init__(
        self, path: Path, entries: Iterable[Entry], with_ids: bool = False
    ) -> None:
        self._path, self._lines, self.last_id = path, 0, 0
        self.corrections: dict[int, Entry] = {}
        self.header: Entry = {}
        self.settings = DEFAULT_SETTINGS
        self.evaluated: list[Entry] = []
        self.pending: dict[int, list[float]] = {}
        self.ids: list[int] = []
        self.unasked: list[int] = []
        self.sizes: list[int] = []
        self.outputs, self._with_ids = 0, with_ids
        self.has_evaluated = self.has_asked = False
        for entry in entries:
            self._lines += 1
            self.add(entry)

    def add(self, entry: Entry) -> None:
        """Take in the next line."""
        if not self.header:
            self.header = entry
            return
        self.has_evaluated |= "x" in entry
        self.has_asked |= "pending" in entry
        self._note_layout(entry)
        if "replaces" in entry:
            self.corrections[entry["replaces"]] = entry
        elif "f" in entry:
            self._add_evaluation(entry)
        elif "x" not in entry:
            self._add_note(entry)

    def records(self) -> Generator[Entry, None, None]:
        """Yield the evaluations and gradients that were read, as corrected."""
        if self._lines < 2:  # The file may since have been moved.
            return
        rows, corrections = count(), self.corrections
        for entry in islice(Reader(self._path), 1, self._lines):
            if "x" in entry and "replaces" not in entry:
                yield corrections.get(next(rows), entry) if "f" in entry else entry

    def ids_for(self, points: list[list[float]]) -> list[int]:
        """Return the ids of `points`, with new ones for those that are not pending."""
        known: dict[tuple[float, ...], list[int]] = {}
        for id_, x in reversed(self.pending.items()):
            known.setdefault(tuple(x), []).append(id_)
        new = count(self.last_id + 1)
        return [(known.get(tuple(x)) or [next(new)]).pop() for x in points]

    def _add_note(self, entry: Entry) -> None:
        self.settings = entry.get("settings", self.settings)
        if "evaluated" in entry and not self.evaluated:
            self.evaluated = [
                {**each, "id": id_}
                for id_, each in enumerate(entry["evaluated"], self.last_id + 1)
            ]
            self.last_id += len(self.evaluated)
            for each in self.evaluated:
                self._note_layout(each)
        if "pending" in entry:
            ids = entry.get("ids") or self.ids_for(entry["pending"])
            self.pending = dict(zip(ids, entry["pending"], strict=True))
            self.last_id = max([self.last_id, *ids])

    def _note_layout(self, entry: Entry) -> None:
        # A record that has since been corrected binds the file like any other.
        if "c" in entry and not self.sizes:
            self.sizes = [len(each) for each in entry["c"]]
        if isinstance(entry.get("f"), list):
            self.outputs = len(entry["f"])

    def _add_evaluation(self, entry: Entry) -> None:
        """Without an id, it is that of the first pending point there, or a new one."""
        there = (id_ for id_, x in self.pending.items() if x == entry["x"])
        id_ = entry.get("id") or next(there, self.last_id + 1)
        self.last_id = max(self.last_id, id_)
        was_pending = self.pending.pop(id_, None) is not None
        if self._with_ids:
            self.ids.append(id_)
            self.unasked += [] if was_pending else [id_]
