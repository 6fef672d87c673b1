"""The state behind an `AskTell`: its method's thread, and its checkpoint."""

import weakref
from collections.abc import Sequence
from itertools import count
from pathlib import Path

import numpy as np

from sta_optimize.adapters._checkpoint._header import is_of_first_release
from sta_optimize.adapters._run import Run
from sta_optimize.core._types import Array, Indices, Mask
from sta_optimize.core._warnings import warn
from sta_optimize.core.checkpoint._format import Entry, entries_of
from sta_optimize.core.checkpoint._journal import append_entries
from sta_optimize.core.problem._space import Space
from sta_optimize.core.problem._user_functions import Values

from ._ledger import Ledger
from ._matching import are_same, find_close, find_rows, match_pending, six_digits
from ._pending import BatchTracker, StreamTracker
from ._thread import MethodThread
from ._updating import Changes
from ._values import ToldValues

# The latest session for each checkpoint, which gives way to a newer one.
_owners: "weakref.WeakValueDictionary[Path, Session]" = weakref.WeakValueDictionary()


class Session:
    """Records results, with the running method or by replaying it over them.

    Values that are `told` are as `ToldValues.parse` returns them. With `takes_any`,
    the method can use results at points that it did not ask for.
    """

    def __init__(
        self,
        run: Run,
        values: ToldValues,
        space: Space,
        path: Path,
        *,
        takes_any: bool,
        is_lasting: bool,
    ) -> None:
        self.run, self.takes_any, self._is_lasting = run, takes_any, is_lasting
        self._values, self._space, self._path = values, space, path
        if (earlier := _owners.get(path)) is not None:
            earlier.thread.abandon()
        self._start()
        self._warn_of_lost_points()

    @property
    def pending(self) -> Array:
        """The points that are out, while the run goes on."""
        none = np.empty((0, self._values.naming.size))
        return self._tracker.pending if self.thread.wait() else none

    def ledger(self, headings: Sequence[str] = ()) -> Ledger:
        """Read every point so far."""
        self.thread.wait()
        return Ledger(self._path, self._values, headings)

    def open_tracker(self, call: str) -> BatchTracker | StreamTracker:
        """Return the tracker, or refuse the `call` if the run is over."""
        if self.thread.wait():
            return self._tracker
        remedy = (
            "reopen the checkpoint with a larger maxfev"
            if self._is_lasting
            else "start again with a larger maxfev and the results as `evaluated`; "
            "a run with a checkpoint can be reopened instead"
        )
        raise RuntimeError(
            f"{call}() came after the run ended or was closed; check `done`, and "
            f"read `result`. To go on after the budget is spent, {remedy}."
        )

    def ask(self, most: int | None) -> Array:
        """Hand out points, and put them on record."""
        tracker = self.open_tracker("ask")
        if most is None and len(tracker.pending) and not tracker.is_restored:
            raise RuntimeError(
                f"ask() was called again before tell(); first tell the values of the "
                f"{len(tracker.pending)} points in `pending`, or call ask(n)."
            )
        tracker.is_restored = False
        points = tracker.ask(most)
        if len(points):
            self._journal.note_pending(self.pending)
        return points

    def awaited(self) -> Array:
        """Return the pending points, of which there must be some."""
        if len(points := self.open_tracker("tell").pending):
            return points
        remedy = "call ask() first" + ", or pass x" * self.takes_any
        raise RuntimeError(f"tell() has no points to report on; {remedy}.")

    def record(self, points: Array, told: Values, rows: Sequence[int]) -> None:
        """Take results for `rows` of `pending`. A row past the last is an extra one."""
        known, extra = self._pending_ids(), count(self._journal.contents.last_id + 1)
        ids = [known[row] if row < len(known) else next(extra) for row in rows]
        self._tracker.record(points, self._values.complete(points, told), rows, ids)

    def record_at(self, x: Array, told: Values) -> None:
        """Take results at `x`, except those that were told before."""
        pending, naming = self.pending, self._values.naming
        is_pending = np.array([*map(len, find_close(x, six_digits(x), pending))]) > 0
        if not is_pending.all() or len(x) > len(pending):
            new = _are_new(x, told, is_pending, self.ledger())
            x, told, is_pending = x[new], [each[new] for each in told], is_pending[new]
        if not len(x):
            return
        self.open_tracker("tell")
        if self.takes_any:
            points, places = match_pending(x, pending, self._space, naming)
            self.record(points, told, places.tolist())
        elif is_of_first_release(self._journal.contents) and not is_pending.all():
            points, _ = match_pending(x, pending, self._space, naming)
            self._replay_with(self._entries(points, told))
        else:
            advice = "pending; to correct a value that was told, pass replace=True"
            rows = find_rows(x, self.awaited(), advice, naming)
            self.record(pending[rows], told, rows)

    def replace(self, x: Array, told: Values) -> None:
        """Record other values for points that were told."""
        ledger, advice = self.ledger(), "told; a pending one needs no replace"
        own = slice(ledger.earlier, np.count_nonzero(~ledger.is_pending))
        known = np.unique(ledger.x[own], axis=0)
        entries = self._entries(
            known[find_rows(x, known, advice, self._values.naming)], told
        )
        for entry in entries:
            # Of the repeats of a noisy point, the typo is the one that is furthest off.
            rows = np.flatnonzero((ledger.x[own] == entry["x"]).all(axis=1))
            gaps = np.abs(ledger.outputs[own][rows, : np.size(entry["f"])] - entry["f"])
            entry["replaces"] = int(rows[gaps.max(axis=1).argmax()])
        self._replay_with(entries)

    def apply(self, changes: Changes, ledger: Ledger) -> None:
        """Record what a sheet has changed. All that can fail comes first."""

        def told(rows: Indices) -> Values:
            return ledger.split(changes.sheet.outputs[rows])

        new, corrected = changes.new, changes.corrected
        corrections = self._entries(changes.x[corrected], told(corrected))
        for entry, target in zip(corrections, changes.targets[corrected], strict=True):
            entry["replaces"] = int(target) - ledger.earlier
        if len(new):
            tracker, ids = self.open_tracker("update"), changes.ids(new)
            values = self._values.complete(changes.x[new], told(new))
            places = {id_: row for row, id_ in enumerate(self._pending_ids())}
            rows = [places.get(id_, len(places)) for id_ in ids]
            if not self.takes_any and len(places) in rows:
                raise RuntimeError(
                    f"The id {ids[rows.index(len(places))]} lies beyond the budget; "
                    "reopen the checkpoint with a larger maxfev."
                )
        changes.warn()  # A warning can be set to raise.
        if len(new):
            tracker.record(changes.x[new], values, rows, ids)
        self._replay_with(corrections)

    def _start(self) -> None:
        self.thread = thread = MethodThread(self.run)
        _owners[self._path] = self
        # The thread holds no reference to self, so dropping self ends it.
        weakref.finalize(self, thread.abandon).atexit = False
        thread.wait()
        assert self.run.journal is not None
        self._journal = journal = self.run.journal
        self._values.expect(journal.contents.sizes, journal.contents.outputs)
        kind = StreamTracker if thread.open_stream else BatchTracker
        self._tracker: BatchTracker | StreamTracker = kind(thread, journal)

    def _entries(self, points: Array, told: Values) -> list[Entry]:
        """Return records for `_replay_with`."""
        if not len(points):
            return []
        if _owners.get(self._path) is not self:
            raise RuntimeError("A newer AskTell has this checkpoint; use that one.")
        return entries_of(points, self._values.complete(points, told), None)

    def _replay_with(self, entries: list[Entry]) -> None:
        """Add records that the method did not ask for, and run it again over all."""
        if entries:
            was_restored = self._tracker.is_restored
            self.thread.abandon()
            append_entries(self._path, entries)
            self._start()
            self._tracker.is_restored = was_restored

    def _pending_ids(self) -> list[int]:
        return self._journal.contents.ids_for(self._tracker.pending.tolist())

    def _warn_of_lost_points(self) -> None:
        """Warn if an earlier release may have handed out points that are lost."""
        contents = self._journal.contents
        method = contents.header["call"]["method"]
        is_unsure = is_of_first_release(contents) and not contents.has_asked
        has_changed = method == "auto" or self._journal.has_strayed
        if is_unsure and has_changed and self.thread.wait():
            warn(
                f"checkpoint={str(self._path)!r} is from a release that did not record "
                f"the points it had handed out, and {method} now asks for others. If "
                "you have results for old ones, call tell(values, x=old_points)."
            )


def _are_new(x: Array, told: Values, is_pending: Mask, ledger: Ledger) -> Mask:
    """Tell which results were not told before."""
    is_new, is_free = np.ones(len(x), dtype=bool), ~ledger.is_pending
    outputs = np.column_stack(told)
    if np.isnan(outputs).all():
        outputs = np.full((len(x), len(ledger.names)), np.nan)
    if outputs.shape[1] != len(ledger.names):  # Nothing has fixed their number yet.
        return is_new
    for row, near in enumerate(find_close(x, six_digits(x), ledger.x)):
        if len(near := near[is_free[near]]):
            for target in near[are_same(outputs[row], ledger.outputs[near])][:1]:
                is_new[row] = is_free[target] = False
    # Unless old rows show this to be a whole sheet, a pending point is a repeat.
    is_whole = (~is_new & ~is_pending).any() or len(x) > ledger.is_pending.sum()
    return is_new if is_whole else is_new | is_pending
