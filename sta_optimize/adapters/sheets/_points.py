"""Read points and values that may be arrays or tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sta_optimize.adapters.arguments._naming import Naming
from sta_optimize.core._checks import as_floats, show
from sta_optimize.core._types import Array
from sta_optimize.core.problem._space import Space

from ._sheet import open_table, read_sheet
from ._table import Table, as_table, is_pandas, match_headings


def as_points(name: str, given: Any, naming: Naming, space: Space | None) -> Array:
    """Return one point or several as rows of `x`."""
    size = naming.size
    if (table := _table_of_points(name, given, naming)) is not None:
        return read_sheet(table, naming, space).points(naming)
    points = as_floats(name, given)
    if points.ndim < 2 and (size == 1 or points.size in (0, size)):
        points = points.reshape(-1, size)
    if points.ndim != 2 or points.shape[1] != size:
        raise ValueError(
            f"{name} has shape {points.shape}; give each point a row with its {size} "
            "variables."
        )
    return points


def in_order(name: str, given: Any, names: Sequence[str]) -> Any:
    """Return the columns of a table of values that have these `names`, in their order.

    Anything else is returned as it is.
    """
    if not names or (table := as_table(name, given)) is None:
        return given
    found = table.find(names)
    if not found and is_pandas(given):
        # The labels of a Series are those of its points, and numbers name nothing.
        if given.ndim == 2 and len(names) > 1 and not "".join(table.headings).isdigit():
            table.warn_of_order(names)
        return given
    if missing := [each for each in names if each not in found]:
        raise table.lacks(missing)
    columns = [table.column(found[each]) for each in names]
    return [
        [np.nan if v is None else v for v in row] for row in zip(*columns, strict=True)
    ]


def _table_of_points(name: str, given: Any, naming: Naming) -> Table | None:
    """Return `given` as a table, unless it is plain numbers in the variables' order."""
    if is_pandas(given):
        headings = list(given.columns if given.ndim == 2 else given.index)
        found = match_headings([*map(str, headings)], naming.variables)
        has_names = bool(naming.names) or len(found) == naming.size
        # A Series of several points has their rows' labels for an index.
        is_column = given.ndim == 1 and naming.size == 1
        if has_names and headings != list(range(len(headings))):
            table = as_table(name, given)
            if table and (not is_column or table.find(naming.variables)):
                return table
    elif (table := open_table(name, given, naming)) is not None:
        return table
    if not naming.labels:
        return None
    cells = np.atleast_2d(np.array(given, dtype=object))
    cells = cells.reshape(-1, 1) if naming.size == 1 else cells
    if cells.shape[1:] != (naming.size,) or not any(
        isinstance(c, str) for c in cells.flat
    ):
        return None
    return as_table(name, dict(zip(naming.variables, cells.T, strict=True)))


def aligned(name: str, values: Any, x: Any, size: int) -> Any:
    """Put the rows of a pandas object in the order of the points that they belong to.

    If `x` is a table too, the labels match them up. Otherwise the labels 0, 1, 2
    and so on are positions, other numbers must be in order, and text says nothing.
    """
    if not is_pandas(values):
        return values
    index = values.index
    if is_pandas(x) and (x.ndim == 2 or (size == 1 and len(x) > 1)):
        if index.equals(x.index):
            return values
        if index.is_unique and len(index) == len(x) and set(index) == set(x.index):
            return values.loc[x.index]
        advice = "give it the same index as the points"
    elif is_pandas(x) or index.is_monotonic_increasing or index.dtype.kind not in "iuf":
        return values
    elif x is None and set(index) == set(np.arange(len(index))):
        return values.sort_index()
    else:
        advice = "pass the points as a DataFrame with the same index"
    raise ValueError(
        f"{name} has the index {show(list(index))}, which does not show what point "
        f"each row belongs to; {advice}, or use to_numpy() if the order is right."
    )
