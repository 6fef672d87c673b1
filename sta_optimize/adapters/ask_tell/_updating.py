"""Compare a sheet with what is on record, and find what is new or corrected."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sta_optimize.adapters.arguments._naming import Naming
from sta_optimize.adapters.sheets._sheet import Sheet, list_rows, open_table, read_sheet
from sta_optimize.adapters.sheets._table import Table, where
from sta_optimize.adapters.sheets._text import last_digit
from sta_optimize.core._checks import printable, show
from sta_optimize.core._types import Array, Indices, Mask
from sta_optimize.core._warnings import warn
from sta_optimize.core.problem._space import Space

from ._ledger import Ledger
from ._matching import (
    REACH,
    are_same,
    distances,
    find_close,
    is_rounding,
    six_digits,
    stand_ins,
    why_not_allowed,
)

# Rounding moves a setting by at most this share of its range.
_MOST_ROUNDING = 0.05
_MOST_REPORTED = 20


@dataclass(frozen=True)
class Update:
    """What `AskTell.update` has done.

    Attributes
    ----------
    new, corrected, pending : list of int
        The ids of the points that got their first results, of those that got other
        ones, and of those that still have none.
    """

    new: list[int]
    corrected: list[int]
    pending: list[int]


class Changes:
    """Matches each row of a sheet with a point of the ledger. It changes nothing.

    With `takes_any`, the method can use results at points that it did not ask for.

    Attributes
    ----------
    targets : ndarray of int
        The point that each row belongs to, or -1 for an extra one.
    x : ndarray
        The point at which to record each row.
    new, corrected : ndarray of int
        The rows that have a first result, and those that have a different one.
    """

    def __init__(
        self,
        sheet: Sheet,
        ledger: Ledger,
        space: Space,
        naming: Naming,
        takes_any: bool,
    ) -> None:
        self.sheet, self._ledger, self._space = sheet, ledger, space
        self._naming, self._takes_any = naming, takes_any
        self.targets = targets = np.full(len(sheet.outputs), -1)
        self._is_free = np.ones(len(ledger.x), dtype=bool)
        self._is_used = sheet.has_result
        self._match_ids()
        self.x = self._read_points()
        self._slack = self._rounding()
        self._match_values()

        rows = np.flatnonzero(self._is_used)
        is_moved = self._settle_points(rows)
        is_known = np.append(~ledger.is_pending, False)[targets[rows]]
        known = rows[is_known]
        is_same = are_same(sheet.outputs[known], ledger.outputs[targets[known]])
        self.new, self.corrected = rows[~is_known], known[is_moved[known] | ~is_same]
        self._check_statuses(rows)
        for row in self.corrected[targets[self.corrected] < ledger.earlier]:
            raise self.sheet.error(
                row,
                next(iter(self._differences(row))),
                "differs from the result in `evaluated`, which cannot be corrected "
                "here; correct it there, and begin a new checkpoint",
            )

    def ids(self, rows: Indices) -> list[int]:
        """Return the id of each of `rows`. An extra one keeps any that it was given."""
        targets, given = self.targets, self.sheet.ids
        given = np.zeros_like(targets) if given is None else given
        ids = np.where(targets < 0, given, np.append(self._ledger.ids, 0)[targets])[
            rows
        ]
        first = max(self._ledger.last_id, given.max(initial=0)) + 1
        ids[ids == 0] = first + np.arange(np.count_nonzero(ids == 0))
        return list(map(int, ids))

    def report(self) -> Update:
        """Say what these changes do."""
        ledger, new = self._ledger, self.ids(self.new)
        left = set(ledger.ids[ledger.is_pending].tolist()) - set(new)
        return Update(sorted(new), sorted(self.ids(self.corrected)), sorted(left))

    def warn(self) -> None:
        """Report the corrections, and the rows that are only partly filled in."""
        self.sheet.warn_of_partial_rows("are not taken in")
        lines = [
            f"\n  id {self._ledger.ids[self.targets[row]]}: {printable(name)} was "
            f"{old}, and is now {new}"
            for row in self.corrected[:_MOST_REPORTED]
            for name, (old, new) in self._differences(row).items()
        ]
        if lines:
            count = f"{len(self.corrected)} of the recorded results"
            message = f"{self.sheet.table.name} corrected {count}:{''.join(lines)}"
            warn(message)

    def _match_ids(self) -> None:
        sheet, ledger = self.sheet, self._ledger
        if sheet.ids is None:
            return
        places = {id_: i for i, id_ in enumerate(ledger.ids.tolist())}
        self.targets[:] = [places.get(id_, -1) for id_ in sheet.ids.tolist()]
        self._is_free[self.targets[self.targets >= 0]] = False
        cells = (
            sheet.outputs if sheet.x is None else np.hstack([sheet.x, sheet.outputs])
        )
        first: dict[int, int] = {}
        for row in where(self._is_used & (sheet.ids > 0)):
            if (twin := first.setdefault(sheet.ids[row], row)) != row:
                if not np.array_equal(cells[row], cells[twin], equal_nan=True):
                    other = show(sheet.table.rows[twin])
                    fault = f"is also the id in row {other}; clear it in an added row"
                    raise self.sheet.error(row, self._id, fault)
                self._is_used[row] = False

    def _read_points(self) -> Array:
        sheet, targets = self.sheet, self.targets
        asked = np.vstack([self._ledger.x, np.full(self._naming.size, np.nan)])[targets]
        if sheet.x is None:
            for row in where(self._is_used & (targets < 0)):
                fault = "is no id of this run, and the row has no variables to go by"
                raise self.sheet.error(row, self._id, fault)
            return np.asarray(asked)
        x, settled = sheet.x.copy(), np.ones(len(targets), dtype=bool)
        for (row, i), rivals in sheet.rivals.items():
            if asked[row, i] in rivals:
                x[row, i] = asked[row, i]
            else:
                settled[row] = False
        sheet.points(self._naming, settled | ~self._is_used)
        return x

    def _rounding(self) -> Array:
        """Return how far the digits of each cell let it be from the true setting."""
        space, x = self._space, self.x
        spans = space.complete(space.upper) - space.complete(space.lower)
        slack = six_digits(x)
        # Most rows have an id and every digit, and finding the last digit is slow.
        asked = np.vstack([self._ledger.x, np.full(x.shape[1], np.nan)])[self.targets]
        if len(self._ledger.x):
            loose = ~(np.abs(x - asked) <= slack)
            halves = 0.500001 * np.array([*map(last_digit, x[loose].tolist())])
            slack[loose] = np.maximum(slack[loose], halves)
        slack = np.minimum(slack, np.where(spans > 0, _MOST_ROUNDING * spans, np.inf))
        is_discrete = np.zeros(x.shape[1], dtype=bool)
        is_discrete[space.free] = space.integer
        return np.where(is_discrete & self._allowed(x), 0, slack)

    def _match_values(self) -> None:
        """Find the points of the rows that have no id of ours."""
        ledger, outputs, targets = self._ledger, self.sheet.outputs, self.targets
        has_ids = self.sheet.ids is not None
        rows = np.flatnonzero((targets < 0) & np.isfinite(self.x).all(axis=1))
        rows = rows[np.argsort(~self._is_used[rows], kind="stable")]
        found = find_close(self.x[rows], self._slack[rows], ledger.x)

        def unmatched() -> Iterator[tuple[int, Indices]]:
            pairs = zip(rows.tolist(), found, strict=True)
            return (
                (row, near) for row, near in pairs if len(near) and targets[row] < 0
            )

        for row, near in unmatched():  # First come the rows that are already known,
            if self._is_used[row] and len(near := near[~ledger.is_pending[near]]):
                same = near[are_same(outputs[row], ledger.outputs[near])]
                self._claim(row, same, must_be_sure=False)
        for row, near in unmatched():  # then the results that are awaited,
            self._claim(row, near[ledger.is_pending[near]])
        for row, near in unmatched():  # then corrections,
            if self._takes_any:
                # A row without the id of a point that has one is a repeat of it.
                near = near[~(ledger.was_asked[near] & has_ids)]
                near = near[is_rounding(self.x[row], ledger.x[near])]
            self._claim(row, near)
        if self._takes_any and not has_ids:  # and last, settings that were changed.
            left = np.flatnonzero(self._is_used & (targets < 0))
            pending = np.flatnonzero(ledger.is_pending & self._is_free)
            nearest = stand_ins(self.x[left], ledger.x[pending], self._space)
            targets[left] = np.append(pending, -1)[nearest]

    def _claim(self, row: int, near: Indices, must_be_sure: bool = True) -> None:
        """Give a row the one of these points that is still free."""
        if not len(near := near[self._is_free[near]]):
            return
        if len(near) > 1:
            x, points = self.x[row], self._ledger.x[near]
            tests = (points == x).all(axis=1), is_rounding(x, points), near >= 0
            near = near[next(passed for passed in tests if passed.any())]
            are_distinct = np.ptp(self._ledger.x[near], axis=0).any()
            if are_distinct and must_be_sure and self._is_used[row]:
                ids = list_rows(self._ledger.ids[near].tolist())
                fault = f"fits the points with the ids {ids}; give the row its id"
                raise self.sheet.error(row, self._naming.variables[0], fault)
        self.targets[row], self._is_free[near[0]] = near[0], False

    def _settle_points(self, rows: Indices) -> Mask:
        """Decide where each result was measured, and tell which have moved."""
        ledger, space, names = self._ledger, self._space, self._naming.variables
        is_moved = np.zeros(len(self.x), dtype=bool)
        for row in rows[self.targets[rows] < 0] if not self._takes_any else ():
            name = self._id if self._id in self.sheet.columns else names[0]
            raise self.sheet.error(
                row,
                name,
                "is in a row that matches no point that was asked for, and this method "
                "can use no others; remove the row, or use 'surrogate'",
            )
        own = rows[self.targets[rows] >= 0]
        x, asked = self.x[own], ledger.x[self.targets[own]]
        is_close = np.abs(x - asked) <= self._slack[own]
        is_moved[own] = ~is_close.all(axis=1)
        if self._takes_any:
            # The plan gives way to what was run, unless it was merely cut short.
            is_cut = (np.abs(x - asked) <= six_digits(x)) | ~self._allowed(x)
            is_close &= is_cut | ~ledger.is_pending[self.targets[own], None]
        self.x[own] = np.where(is_close, asked, x)
        for row, i in np.argwhere(~self._allowed(self.x[rows])):
            fault = why_not_allowed(self.x[rows[row], i], i, space)
            raise self.sheet.error(rows[row], names[i], fault)
        self.x[rows] = space.complete(space.locate(self.x[rows])[0])
        for row in where(is_moved):
            self._check_move(row)
        return is_moved

    def _check_move(self, row: int) -> None:
        """Refuse settings so unlike those under their id that the id must be wrong."""
        ledger, space, x = self._ledger, self._space, self.x[row]
        target = self.targets[row]
        differing = np.flatnonzero(x != ledger.x[target])
        remedy = "this method can use only the points that it asks for"
        if self._takes_any:
            gaps = distances(x[None], ledger.x[target][None], space)[0, 0]
            differing = np.flatnonzero(space.free)[gaps > REACH]
            is_another = (np.abs(ledger.x - x) <= self._slack[row]).all(axis=1).any()
            if len(differing) < (1 if is_another or space.size == 1 else 2):
                return
            remedy = "if the sheet is of this run, clear the id to add an extra result"
        name = self._naming.variables[differing[0]]
        then = self._naming.params(ledger.x[target])[name]
        fault = f"is not the {show(then)} that id {ledger.ids[target]} has; {remedy}"
        raise self.sheet.error(row, name, fault)

    def _check_statuses(self, rows: Indices) -> None:
        """Refuse a result marked as failed, unless the mark is an old one of ours."""
        ledger = self._ledger
        for row in rows[self.sheet.is_contradictory[rows]]:
            target = self.targets[row]
            is_mended = (
                target >= 0
                and ledger.was_corrected[target]
                and row not in self.corrected
            )
            if not (is_mended or (target >= 0 and ledger.is_failed[target])):
                raise self.sheet.contradiction(row, self._naming)

    @property
    def _id(self) -> str:
        return self._naming.unused(["id"])[0]

    def _allowed(self, x: Array) -> Mask:
        with np.errstate(invalid="ignore"):
            return self._space.locate(x)[1]

    def _differences(self, row: int) -> dict[str, tuple[str, str]]:
        """Return the old and the new text of each cell that a correction changes."""
        ledger, naming, target = self._ledger, self._naming, self.targets[row]
        then = [
            *naming.params(ledger.x[target]).values(),
            *ledger.outputs[target].tolist(),
        ]
        now = [*naming.params(self.x[row]).values(), *self.sheet.outputs[row].tolist()]
        cells = zip(
            [*naming.variables, *ledger.names],
            map(repr, then),
            map(repr, now),
            strict=True,
        )
        return {name: (old, new) for name, old, new in cells if old != new}


def check_replaceable(path: Path, ledger: Ledger, space: Space, naming: Naming) -> None:
    """Refuse to write the ledger over a file that holds anything more."""
    if not path.exists():
        return
    try:
        table = open_table("", path, naming)
        assert table is not None
        lost = _losses(table, ledger, space, naming)
    except ValueError as error:
        lost = f"a file that update() would refuse ({error})"
    if lost:
        raise FileExistsError(
            f"{str(path)!r} was left untouched, since replacing it would lose {lost}. "
            "Name another file."
        )


def _losses(table: Table, ledger: Ledger, space: Space, naming: Naming) -> str | None:
    ours = set(table.find(ledger.headings).values())
    others = [
        heading or f"number {j + 1}"
        for j, heading in enumerate(table.headings)
        if j not in ours and (heading.strip() or "".join(table.column(j)).strip())
    ]
    if others:
        return f"the columns {list_rows(others)}"
    if not table.rows:
        return None
    sheet = read_sheet(table, naming, space, ledger.names)
    changes = Changes(sheet, ledger, space, naming, takes_any=True)
    is_withdrawn = (
        False if sheet.ids is None else (sheet.ids > 0) & (sheet.ids <= ledger.last_id)
    )
    is_lost = ((changes.targets < 0) & ~np.asarray(is_withdrawn)) | sheet.is_partial
    is_lost[[*changes.new, *changes.corrected]] = True
    rows = [sheet.table.rows[i] for i in where(is_lost)]
    return (
        f"what update() has not taken in of the rows {list_rows(rows)}"
        if rows
        else None
    )
