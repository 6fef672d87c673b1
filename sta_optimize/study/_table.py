"""A table that prints well and converts to records."""

import html
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from sta_optimize.core._checks import printable


class Table:
    """Rows with named columns, as the methods of a `Study` return them.

    Print it, loop over its rows, or pass its `records` to ``pandas.DataFrame``.

    Parameters
    ----------
    rows : iterable of dict
        The rows, all with the same keys.

    Examples
    --------
    >>> from sta_optimize import study
    >>> rows = [{"method": "A", "mean": 0.25}, {"method": "B", "mean": 1 / 3}]
    >>> table = study.Table(rows)
    >>> print(table)
    method      mean
    ------  --------
    A           0.25
    B       0.333333
    >>> [row["method"] for row in table]
    ['A', 'B']
    """

    def __init__(self, rows: Iterable[Mapping[str, Any]]) -> None:
        self._rows = [dict(row) for row in rows]

    def records(self) -> list[dict[str, Any]]:
        """Return the rows.

        Returns
        -------
        list of dict
            A copy of each row, as ``pandas.DataFrame`` takes them.

        Examples
        --------
        >>> from sta_optimize import study
        >>> study.Table([{"method": "A", "mean": 0.25}]).records()
        [{'method': 'A', 'mean': 0.25}]
        """
        return [dict(row) for row in self._rows]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self.records())

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        if not self._rows:
            return "(no rows)"
        lines = self._cells()
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        pads = [
            str.ljust if isinstance(value, str) else str.rjust
            for value in self._rows[0].values()
        ]
        lines.insert(1, ["-" * width for width in widths])
        return "\n".join(
            "  ".join(
                pad(cell, width)
                for pad, cell, width in zip(pads, line, widths, strict=True)
            ).rstrip()
            for line in lines
        )

    def _repr_html_(self) -> str:
        # Notebooks typeset dollar signs as mathematics, unless told not to.
        text = html.escape(repr(self))
        return f'<pre class="tex2jax_ignore mathjax_ignore">{text}</pre>'

    def _cells(self) -> list[list[str]]:
        rows = [list(self._rows[0]), *(list(row.values()) for row in self._rows)]
        return [[_format(value) for value in row] for row in rows]


def _format(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, float):
        return f"{value:.6g}"
    return printable(str(value))
