"""Turn columns of cells into numbers, or say which cell is at fault."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sta_optimize.core._checks import show, suggest
from sta_optimize.core._types import Array, Mask

from ._table import Table
from ._text import Labels, Number, plain, read_number

_WORDS = {
    **dict.fromkeys(("failed", "fail", "nan"), np.nan),
    **dict.fromkeys(("inf", "+inf", "infinity"), np.inf),
    **dict.fromkeys(("-inf", "-infinity"), -np.inf),
}
# The decimal mark that goes with a delimiter, if no cell shows another.
_USUAL_MARK = {",": ".", ";": ","}


class Numbers:
    """Reads the numeric columns of a table, which show one another's decimal mark.

    `ranges` has the lowest and the highest value that each column should hold.
    """

    def __init__(self, table: Table, ranges: Mapping[int, Sequence[float]]) -> None:
        self._table = table
        self._cells = {j: table.column(j) for j in ranges}
        self._numbers = {j: _parse(cells) for j, cells in self._cells.items()}
        self._marks = {j: _marks(self._numbers[j], *ranges[j]) for j in ranges}
        self._is_grouped = any(
            number.is_grouped
            for numbers in self._numbers.values()
            for number in numbers.values()
        )

    def read(self, j: int) -> tuple[Array, Mask]:
        """Return a column's values, and which cells are empty. A failure is NaN."""
        cells = self._cells[j]
        if not isinstance(cells, list):
            return cells, np.isnan(cells)
        marks = self._marks[j] or set().union(*self._marks.values())
        marks = marks or {_USUAL_MARK.get(self._table.delimiter, ".")}
        values = [self._value(i, j, marks) for i in range(len(cells))]
        is_empty = np.array([value is None for value in values], dtype=bool)
        return np.array(values, dtype=float), is_empty

    def _value(self, i: int, j: int, marks: set[str]) -> float | None:
        cell = self._cells[j][i]
        if not isinstance(cell, str):
            try:
                return None if cell is None else float(cell)
            except (TypeError, ValueError, OverflowError):
                raise self._table.error(i, j, "is not a number") from None
        if (number := self._numbers[j].get(cell)) is None:
            if (word := plain(cell).casefold()) in _WORDS or not word:
                return _WORDS.get(word)
            advice = "leave out any unit or remark. A result may be empty, or 'failed'"
            raise self._table.error(i, j, f"is not a number; {advice}")
        if number.rival is None or marks == {number.mark}:
            return number.value
        if self._is_grouped and number.mark not in marks:
            return number.rival
        if number.mark in marks and not self._is_grouped:
            return number.value
        either = f"write {number.rival:.0f}, or add a 0 after the decimals"
        raise self._table.error(i, j, f"may have decimals or thousands; {either}")


def read_labels(
    table: Table, j: int, labels: Sequence[str], positions: bool
) -> list[list[int]]:
    """Return the labels that each cell may stand for.

    With `positions`, a column of numbers may be one of `x`.
    """
    cells, finder = table.column(j), Labels(labels)
    if (
        positions
        and not finder.has_numbers
        and all(c in range(len(labels)) for c in cells)
    ):
        return [[int(cell)] for cell in cells]
    if not isinstance(cells, list):
        cells = [None if np.isnan(cell) else cell for cell in cells.tolist()]
    texts = [None if cell is None else str(cell) for cell in cells]
    is_intact = any(map(finder.is_intact, {c for c in cells if isinstance(c, str)}))
    found = {text: finder.find(text, is_intact) for text in set(texts)}
    for i, text in enumerate(texts):
        if not found[text]:
            fault = f"is not among the labels {show(list(labels))}"
            error = table.error(i, j, fault)
            raise ValueError(f"{error}{suggest(text, labels)}")
    return [found[text] for text in texts]


def _parse(cells: Any) -> dict[str, Number]:
    """Return the number in each text that has one."""
    texts = {c for c in cells if isinstance(c, str)} if isinstance(cells, list) else ()
    return {text: n for text in texts if (n := read_number(plain(text))) is not None}


def _marks(numbers: dict[str, Number], low: float, high: float) -> set[str]:
    """Return the decimal marks for which a column has proof."""
    return {
        number.mark
        for number in numbers.values()
        if number.rival is None
        or (low <= number.value <= high and not low <= number.rival <= high)
    } - {""}
