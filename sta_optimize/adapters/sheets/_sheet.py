"""The one reader of tables of points, for `update`, `tell` and `evaluated`."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from sta_optimize.adapters.arguments._naming import Naming
from sta_optimize.core._checks import show
from sta_optimize.core._types import Array, Indices, Mask
from sta_optimize.core._warnings import warn
from sta_optimize.core.problem._space import Space

from ._columns import Numbers, read_labels
from ._csv import read_csv
from ._table import Table, as_table, where
from ._text import loose, plain, read_number

_ANY_VALUE = -np.inf, np.inf
_FAILED = re.compile(r"(earlier,? )?fail(ed|ure)?\b")
# How a remark begins, or a row that sums up the others.
_REMARK = re.compile(r"#|(grand )?(total|sum|mean|average|min|max)s?:?$")
# These only look like it: a sample's number, and a spreadsheet's errors, as #REF!.
_SAMPLE, _ERROR = re.compile(r"# ?\d+[a-z]?$"), re.compile(r"#(n/a|[a-z/0]+[!?])$")
# Beside a whole point, these could as well name its sample, or who measured it.
_NAME = re.compile(r"#|(min|max)$")


@dataclass(frozen=True)
class Sheet:
    """The rows of a table, in numbers.

    Attributes
    ----------
    table : Table
        The rows that describe points, for messages.
    columns : dict of str to int
        Where each name was found.
    ids : ndarray of int or None
        Each row's id, or 0 if it has none.
    x : ndarray or None
        The points, unless the table has only ids for them.
    rivals : dict
        For a row and a variable, the labels among which the cell does not decide.
    outputs, is_empty : ndarray
        The results, with NaN for a failure, and which of their cells are empty.
    said_failed : ndarray of bool
        Which rows have the status ``failed``.
    """

    table: Table
    columns: dict[str, int]
    ids: Indices | None
    x: Array | None
    rivals: dict[tuple[int, int], list[int]]
    outputs: Array
    is_empty: Mask
    said_failed: Mask

    @property
    def has_result(self) -> Mask:
        """Which rows are complete, or have failed."""
        has_nan = (np.isnan(self.outputs) & ~self.is_empty).any(axis=1)
        return np.asarray(~self.is_empty.any(axis=1) | has_nan | self.said_failed)

    @property
    def is_partial(self) -> Mask:
        """Which rows have some of their results, and wait for others."""
        return np.asarray(~self.has_result & ~self.is_empty.all(axis=1))

    @property
    def is_contradictory(self) -> Mask:
        """Which rows have a status that denies their results."""
        return np.asarray(self.said_failed & np.isfinite(self.outputs).all(axis=1))

    def error(self, row: int, name: str, fault: str) -> ValueError:
        """Return the error for the cell of a row under a name."""
        return self.table.error(row, self.columns[name], fault)

    def contradiction(self, row: int, naming: Naming) -> ValueError:
        """Return the error for a row that `is_contradictory`."""
        fault = "stands beside a result; clear either the status or the result"
        return self.error(row, naming.unused(["status"])[0], fault)

    def points(self, naming: Naming, settled: Mask | None = None) -> Array:
        """Return `x`, if no label is in doubt outside the rows that are `settled`."""
        if self.x is None:
            raise self.table.lacks(naming.variables)
        for (row, i), rivals in self.rivals.items():
            if settled is None or not settled[row]:
                labels = show([naming.labels[i][each] for each in rivals])
                fault = f"could be any of {labels}; type it with an apostrophe in front"
                raise self.error(row, naming.variables[i], fault)
        return self.x

    def warn_of_partial_rows(self, consequence: str) -> None:
        """Say which rows lack some of their results."""
        if rows := [self.table.rows[i] for i in where(self.is_partial)]:
            warn(
                f"In {self.table.name}, the rows {list_rows(rows)} lack some of their "
                f"results, so they {consequence}."
            )


def list_rows(rows: Sequence[Any], most: int = 20) -> str:
    """Return rows or ids as they stand in a message."""
    rest = f" and {len(rows) - most} more" if len(rows) > most else ""
    return ", ".join(map(show, rows[:most])) + rest


def open_table(name: str, given: Any, naming: Naming) -> Table | None:
    """Return the path of a CSV file, or any table in memory, as a table."""
    if not isinstance(given, str | os.PathLike):
        return as_table(name, given)
    names = [*naming.variables, *naming.fun_names(2), *naming.unused(["id"])]
    labels = [label for each in naming.labels.values() for label in each]
    return read_csv(
        Path(given).expanduser(), names, [*naming.constraint_names, *labels]
    )


def count_outputs(
    naming: Naming, known: Sequence[int | None], headings: Sequence[str]
) -> tuple[int, list[int]]:
    """Return the number of objectives, and of each constraint's values.

    Where `known` and the names leave that open, the `headings` of a table may show it.
    """
    present = set(map(loose, headings))

    def run_length(form: str) -> int:
        names = (loose(form.replace("\0", str(i))) for i in count())
        return len(list(takewhile(present.__contains__, names)))

    sizes, names = [size or 1 for size in known], naming.constraint_names
    if len(names) == len(sizes):
        pairs = zip(known, names, strict=True)
        sizes = [size or run_length(f"{name}[\0]") or 1 for size, name in pairs]
    elif known.count(None) == 1:
        total = len(names) or run_length("c\0")
        sizes[known.index(None)] += max(total - sum(sizes), 0)
    return naming.objectives or max(run_length("fun\0"), 2), sizes


def read_sheet(
    table: Table, naming: Naming, space: Space | None, outputs: Sequence[str] = ()
) -> Sheet:
    """Read the points of a table, and the results under the headings `outputs`."""
    id_, status = naming.unused(["id", "status"])
    columns = _find_columns(table, naming, outputs, [id_, status])
    variables = [columns[name] for name in naming.variables if name in columns]
    if outputs or table.delimiter:
        table = _without_remarks(table, naming, columns)
    size = len(table.rows)
    ends = np.tile(_ANY_VALUE, (naming.size, 1))
    if space is not None:
        ends = np.transpose([space.complete(space.lower), space.complete(space.upper)])
    ranges = {j: ends[i] for i, j in enumerate(variables) if i not in naming.labels}
    numbers = Numbers(table, ranges | {columns[name]: _ANY_VALUE for name in outputs})

    x = np.empty((size, len(variables)))
    rivals: dict[tuple[int, int], list[int]] = {}
    for i, j in enumerate(variables):
        if i in naming.labels:
            found = read_labels(table, j, naming.labels[i], positions=not outputs)
            x[:, i] = [each[0] for each in found]
            rivals |= {(row, i): each for row, each in enumerate(found) if each[1:]}
        else:
            x[:, i] = numbers.read(j)[0]
    results = np.empty((size, len(outputs)))
    is_empty = np.empty(results.shape, dtype=bool)
    for i, name in enumerate(outputs):
        results[:, i], is_empty[:, i] = numbers.read(columns[name])
    said_failed = np.zeros(size, dtype=bool)
    if status in columns:
        said_failed[:] = _read_statuses(table, columns[status])
    ids = _read_ids(table, columns[id_]) if id_ in columns else None
    points = x if variables else None
    sheet = Sheet(table, columns, ids, points, rivals, results, is_empty, said_failed)
    if outputs:  # A row that is only begun does no harm until it has a result.
        for row, i in np.argwhere(~np.isfinite(x) & sheet.has_result[:, None])[:1]:
            raise table.error(row, variables[i], "is not a setting; fill in a number")
    return sheet


def _find_columns(
    table: Table, naming: Naming, outputs: Sequence[str], optional: Sequence[str]
) -> dict[str, int]:
    needed = [*naming.variables, *outputs]
    columns = table.find([*needed, *optional], strict=bool(outputs))
    missing = [name for name in needed if name not in columns]
    if outputs and optional[0] in columns and missing == naming.variables:
        return columns
    if not columns and len(table.headings) == len(needed):
        table.warn_of_order(needed)
        return {name: j for j, name in enumerate(needed)}
    if missing:
        raise table.lacks(missing)
    return columns


def _without_remarks(table: Table, naming: Naming, columns: Mapping[str, int]) -> Table:
    """Drop rows that describe no point: units, totals, notes and repeated headings."""
    labels = {loose(label) for each in naming.labels.values() for label in each}
    own = sorted({0, *columns.values()})
    headings = [loose(table.headings[j]) for j in own]
    settings = [own.index(columns[v]) for v in naming.variables if v in columns]
    ids = [own.index(columns[id_]) for id_ in naming.unused(["id"]) if id_ in columns]

    def is_remark(i: int, row: Sequence[Any]) -> bool:
        cells = ["" if _is_missing(c) else loose(str(c)) for c in row]
        if cells == headings:
            return True
        first, *others = [cell for cell in cells if cell] or [""]
        if labels.intersection(cells) - {""} or (others and _ERROR.match(first)):
            return False
        is_named = 0 not in columns.values() and _NAME.match(cells[0])
        if is_named and all(read_number(cells[k]) for k in settings or ids):
            if _SAMPLE.match(first) or any(read_number(cells[k]) for k in ids):
                return False
            fault = "may mark a remark or name a result; delete the row, or this text"
            raise table.error(i, 0, fault)
        is_note = not others and first == cells[0] and not read_number(first[:1])
        return is_note or bool(_REMARK.match(first)) or not re.search(r"\d", str(cells))

    kept = [
        i
        for i, row in enumerate(zip(*map(table.column, own), strict=True))
        if str(row[0])[:1].isdigit() or not is_remark(i, row)
    ]
    return table if len(kept) == len(table.rows) else table.take(kept)


def _is_missing(cell: Any) -> bool:
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def _read_statuses(table: Table, j: int) -> list[bool]:
    """Tell which rows are marked as failed. Any other word says nothing."""
    cells = [str(cell) for cell in table.column(j)]
    for cell in set(cells) if table.delimiter == "," else ():
        if cell.strip().isdecimal():
            fault = "is no status; if it is part of a decimal comma, write a point"
            raise table.error(cells.index(cell), j, fault)
    is_failed = {cell: bool(_FAILED.match(loose(cell))) for cell in set(cells)}
    return [is_failed[cell] for cell in cells]


def _read_ids(table: Table, j: int) -> Indices:
    """Return the ids. Any text but a whole number, such as "extra", is none."""
    ids = []
    for cell in table.column(j):
        text = plain(str(cell))
        number = None if text.isdecimal() else read_number(text)
        value = float(text) if text.isdecimal() else number.value if number else 0.0
        ids.append(int(value) if 0 < value < 2**50 and value.is_integer() else 0)
    return np.array(ids, dtype=np.intp)
