"""A pandas object as its labels, its types and numeric arrays that digest quickly."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

_CELLS_AT_A_TIME = 2**21


def is_pandas(value: Any) -> bool:
    """Tell whether this is a table or column of pandas, without importing that."""
    pd = sys.modules.get("pandas")
    return pd is not None and isinstance(
        value, pd.DataFrame | pd.Series | pd.Index | pd.api.extensions.ExtensionArray
    )


def pandas_parts(value: Any) -> Iterator[Any]:
    """Yield all that an estimator can read, in pieces since each may be a copy."""
    pd = sys.modules["pandas"]
    if isinstance(value, pd.DataFrame):
        yield from (value.index, value.columns)
        yield from _columns(value)
    elif isinstance(value, pd.Series):
        yield from (value.name, value.index)
        yield from _cells(value, pd)
    elif isinstance(value, pd.MultiIndex):
        yield from map(value.get_level_values, range(value.nlevels))
    else:
        yield getattr(value, "name", None)
        yield from _cells(pd.Series(value, dtype=value.dtype, copy=False), pd)


def _columns(table: Any) -> Iterator[Any]:
    # Numbers of one type go together, since a table may have thousands of columns.
    numeric: dict[Any, list[int]] = {}
    for place, dtype in enumerate(table.dtypes):
        if isinstance(dtype, np.dtype) and dtype.kind != "O":
            numeric.setdefault(dtype, []).append(place)
        else:
            yield from _cells(table.iloc[:, place], sys.modules["pandas"])
    step = max(_CELLS_AT_A_TIME // max(len(table), 1), 1)
    for places in numeric.values():
        yield places
        for i in range(0, len(places), step):
            yield table.iloc[:, places[i : i + step]].to_numpy()


def _cells(column: Any, pd: Any) -> Iterator[Any]:
    dtype = column.dtype
    yield str(dtype)
    if isinstance(dtype, pd.CategoricalDtype):
        yield from (dtype.categories, dtype.ordered, column.array.codes)
    elif isinstance(dtype, pd.IntervalDtype):
        yield from (column.array.left, column.array.right)
    elif isinstance(dtype, np.dtype) and dtype.kind != "O":
        yield column.to_numpy()
    else:
        yield column.isna().to_numpy()
        yield _hashes(column, pd)


def _hashes(column: Any, pd: Any) -> Any:
    """Return a number for each cell, or the cells if pandas cannot be trusted."""
    # It hashes other objects by their str, which can be cut short or hold an address.
    kind = pd.api.types.infer_dtype(column)
    if (
        column.dtype.kind == "O"
        and kind != "string"
        and not hasattr(column.dtype, "freq")
    ):
        return column.to_numpy()
    try:
        hashes = pd.util.hash_pandas_object(column, index=False, categorize=False)
    except (TypeError, ValueError):  # Such as text that is not valid Unicode.
        return column.to_numpy()
    return hashes.to_numpy()
