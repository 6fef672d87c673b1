"""Cells under headings, whether they came from a file, from pandas or from dicts."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sta_optimize.core._checks import show, suggest
from sta_optimize.core._warnings import warn

from ._text import loose, plain, unprotect


@dataclass(frozen=True)
class Table:
    """A table that has not been interpreted yet.

    Attributes
    ----------
    name : str
        What messages call it.
    rows : sequence
        What they call each row: its number in a spreadsheet, or its index.
    column : callable
        Gives the cells of a column, as an array of floats or as a list. A cell of a
        file is text, and elsewhere None is a missing value.
    delimiter : str
        What separated the cells, if they are from a file.
    """

    name: str
    headings: list[str]
    rows: Sequence[Any]
    column: Callable[[int], Any]
    delimiter: str = ""

    def find(self, names: Sequence[str], strict: bool = False) -> dict[str, int]:
        """Return the column of each of `names` that has one.

        If `strict`, "Yield" may not stand beside "yield": either may have the results.
        """
        matches, found = match_headings(self.headings, names), {}
        taken = {j for columns in matches.values() for j in columns}
        twins = {loose(h): j for j, h in enumerate(self.headings) if j not in taken}
        for name, columns in matches.items():
            if strict and loose(name) in twins:
                columns.append(twins[loose(name)])
            if len(columns) > 1:
                rivals = [self.headings[j] for j in columns]
                raise ValueError(
                    f"{self.name} has the columns {show(rivals)}, any of which could "
                    f"be {name!r}; rename all but one."
                )
            found[name] = columns[0]
        return found

    def lacks(self, names: Sequence[str]) -> ValueError:
        """Return the error for columns that are missing."""
        if not self.headings:
            return ValueError(
                f"{self.name} is empty; it needs the columns {show(names)}."
            )
        alike = [each for each in self.headings if loose(names[0]) in loose(each)]
        hint = suggest(names[0], self.headings) or (
            f" Did you mean {alike[0]!r}?" if len(alike) == 1 else ""
        )
        return ValueError(
            f"{self.name} has no column for {show(list(names))}, but only "
            f"{show(self.headings)}; add or rename them.{hint}"
        )

    def warn_of_order(self, names: Sequence[str]) -> None:
        """Say that the columns are taken for `names`, though no heading fits."""
        warn(
            f"No heading of {self.name}, {show(self.headings)}, is among "
            f"{show(list(names))}, so its columns are taken in that order."
        )

    def error(self, row: int, column: int, fault: str) -> ValueError:
        """Return the error for a cell."""
        cell = self.column(column)[row]
        cell = cell.item() if isinstance(cell, np.generic) else cell
        return ValueError(
            f"{self.name}, row {show(self.rows[row])}, column "
            f"{show(self.headings[column])}: {show(cell)} {fault}."
        )

    def take(self, rows: list[int]) -> "Table":
        """Return a table of some of the rows."""

        def column(j: int) -> Any:
            cells = self.column(j)
            return [cells[i] for i in rows] if isinstance(cells, list) else cells[rows]

        labels = [self.rows[i] for i in rows]
        return Table(self.name, self.headings, labels, column, self.delimiter)


def match_headings(
    headings: Sequence[str], names: Sequence[str]
) -> dict[str, list[int]]:
    """Return the columns that fit each name best. Case counts only if it has to."""
    found: dict[str, list[int]] = {}
    left = dict(enumerate(headings))
    for form in (unprotect, plain, loose):
        columns: dict[str, list[int]] = {}
        for j, heading in left.items():
            columns.setdefault(form(heading), []).append(j)
        wanted: dict[str, list[str]] = {}
        for name in (name for name in names if name not in found):
            wanted.setdefault(name if form is unprotect else form(name), []).append(
                name
            )
        for key, (name, *rivals) in wanted.items():
            if key in columns and not rivals:
                found[name] = columns[key]
                for j in columns[key]:
                    del left[j]
    return found


def as_table(name: str, given: Any) -> Table | None:
    """Return a DataFrame, a Series, a dict or a list of dicts as a table.

    A Series, or a dict of single values, is one row.
    """
    if is_pandas(given):
        return _of_frame(name, given.to_frame().T if given.ndim == 1 else given)
    if isinstance(given, Mapping):
        cells = [list(each) if _is_many(each) else [each] for each in given.values()]
        if len(sizes := set(map(len, cells))) > 1:
            raise ValueError(
                f"{name} has columns of the lengths {sorted(sizes)}; give each as many "
                "values as there are points."
            )
        rows = range(max(sizes, default=0))
        return Table(name, [*map(str, given)], rows, lambda j: _cells(cells[j]))
    is_list = isinstance(given, list | tuple) and given
    if is_list and all(isinstance(each, Mapping) for each in given):
        keys = dict.fromkeys(key for each in given for key in each)
        return as_table(name, {k: [each.get(k) for each in given] for k in keys})
    return None


def data_frame(columns: Mapping[str, Any]) -> Any:
    """Return a DataFrame, or say how to get pandas."""
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError("to_frame needs pandas; run pip install pandas.") from error
    return pd.DataFrame(columns)


def where(mask: Any) -> list[int]:
    """Return the positions at which a mask is set."""
    return list(map(int, np.flatnonzero(mask)))


def is_pandas(value: object) -> bool:
    """Tell a DataFrame or a Series, without importing pandas."""
    return hasattr(value, "iloc") and hasattr(value, "index")


def _of_frame(name: str, frame: Any) -> Table:
    rows = frame.index.tolist()
    # After set_index("id"), the index is a column like any other.
    if named := [n for n in frame.index.names if n is not None and n not in frame]:
        frame = frame.reset_index(named)

    def column(j: int) -> Any:
        cells = frame.iloc[:, j]
        if getattr(cells.dtype, "kind", "O") in "iuf":
            return cells.to_numpy(float, na_value=np.nan)
        return _cells(cells.astype(object).where(cells.notna(), None).tolist())

    return Table(name, [*map(str, frame.columns)], rows, column)


def _cells(values: list[Any]) -> list[Any]:
    return [
        None if isinstance(each, float | np.floating) and np.isnan(each) else each
        for each in values
    ]


def _is_many(value: object) -> bool:
    is_iterable = isinstance(value, Iterable) and not isinstance(value, str)
    return is_iterable and getattr(value, "ndim", 1) > 0
