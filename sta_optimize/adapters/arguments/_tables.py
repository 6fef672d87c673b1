"""Read points and values that may be pandas objects, without importing pandas."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sta_optimize.core._checks import as_floats, show
from sta_optimize.core._types import Array


def as_points(name: str, given: Any, size: int, names: Sequence[str]) -> Array:
    """Return one point or several as rows, with any labels in the order of `names`."""
    if names and _is_pandas(given):
        labels = given.columns if given.ndim == 2 else given.index
        if set(names) <= set(labels):
            given = given[list(names)]
        elif set(names) & set(labels):
            raise ValueError(
                f"{name} has the labels {show(list(labels))}, but names is "
                f"{show(names)}; rename them, or use to_numpy() if the order is right."
            )
    points = as_floats(name, given)
    if points.ndim < 2 and (size == 1 or points.size in (0, size)):
        points = points.reshape(-1, size)
    if points.ndim != 2 or points.shape[1] != size:
        raise ValueError(
            f"{name} has shape {points.shape}; give each point a row with its {size} "
            "variables."
        )
    return points


def aligned(name: str, values: Any, x: Any, size: int) -> Any:
    """Put the rows of a pandas object in the order of the points that they belong to.

    If `x` is a table too, the labels match them up. Otherwise the labels 0, 1, 2
    and so on are positions, other numbers must be in order, and text says nothing.
    """
    if not _is_pandas(values):
        return values
    index = values.index
    if _is_pandas(x) and (x.ndim == 2 or (size == 1 and len(x) > 1)):
        if index.equals(x.index):
            return values
        if index.is_unique and len(index) == len(x) and set(index) == set(x.index):
            return values.loc[x.index]
        advice = "give it the same index as the points"
    elif (
        _is_pandas(x) or index.is_monotonic_increasing or index.dtype.kind not in "iuf"
    ):
        return values
    elif x is None and set(index) == set(np.arange(len(index))):
        return values.sort_index()
    else:
        advice = "pass the points as a DataFrame with the same index"
    raise ValueError(
        f"{name} has the index {show(list(index))}, which does not show what point "
        f"each row belongs to; {advice}, or use to_numpy() if the order is right."
    )


def _is_pandas(value: object) -> bool:
    return hasattr(value, "iloc") and hasattr(value, "index")
