"""Checks of what the user's functions return.

`columns` is the argument of a vectorized call, or None for a call at one point.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from sta_optimize.core._checks import as_floats, show
from sta_optimize.core._types import Array

from ._constraints import Constraint, as_dense, split_columns


class ReturnError(ValueError):
    """A function returned the wrong thing, which `catch` must not hide."""


def as_number(value: object) -> float:
    """Return the objective's value as a float; an array of one item will do."""
    if isinstance(value, float):
        return value
    if isinstance(value, tuple) and len(value) == 2:
        raise ReturnError(
            f"fun returned the pair {show(value)}; return one number. If the second "
            "item is the gradient, pass jac=True. If it holds constraints' values, "
            "pass constraints=NonlinearConstraint(None, lb, ub). For two objectives "
            "use sta_optimize.pareto, and for residuals sta_optimize.least_squares."
        )
    array = as_floats("The value of fun", value)
    if array.size != 1:
        raise ReturnError(
            f"fun returned shape {array.shape}, {show(array)}; it must return one "
            "number (a scalar) for a point. Sum or otherwise reduce the values. For "
            "residuals use sta_optimize.least_squares or curve_fit, and for several "
            "objectives sta_optimize.pareto."
        )
    return array.item()


def as_costs(value: object, columns: Array) -> Array:
    """Return a vectorized objective's values as a flat array."""
    f, count = as_floats("The value of fun", value), columns.shape[1]
    if f.shape == (count,):
        return f
    if f.size != count or max(f.shape, default=1) != count:
        raise _wrong_batch_shape("fun", f, columns, f"({count},)")
    return f.reshape(count)


def as_outputs(value: object, columns: Array | None) -> Array:
    """Return the rows of an objective with several outputs. A lone NaN is a failure."""
    if columns is None and isinstance(value, float) and not value < np.inf:
        return np.full(1, np.nan)
    return as_components("fun", value, columns)


def as_components(name: str, value: object, columns: Array | None) -> Array:
    """Return a constraint's values, with a row for each point."""
    if columns is None:  # The usual forms need no closer look.
        if isinstance(value, float):
            return np.array(value, ndmin=2)
        if type(value) is np.ndarray and value.ndim == 1 and value.dtype == float:
            return value[None].copy()
    c = as_floats(f"The value of {name}", value)
    if columns is None:
        if c.ndim > 1 and c.size != max(c.shape):
            raise ReturnError(
                f"{name} returned shape {c.shape}; return a number or a 1-D array, for "
                "example with ravel()."
            )
        return c.reshape(1, -1)
    rows, count = np.atleast_2d(c).T, columns.shape[1]
    if rows.ndim != 2 or len(rows) != count:
        raise _wrong_batch_shape(name, c, columns, f"(n_components, {count})")
    return rows


def as_pair(
    value: object,
    constraints: Sequence[Constraint],
    columns: Array | None,
    with_gradient: bool,
    several: bool,
) -> tuple[object, list[Array]]:
    """Split ``(cost, values)`` into the cost and rows for each of `constraints`.

    A point may fail with NaN or inf, alone or beside values of any shape that are
    missing too. Then there are no rows.
    """
    cost, values = value, None
    if isinstance(value, tuple | list) and len(value) == 2:
        cost, values = value
    if columns is None and cost is not None and _is_void(cost) and _is_void(values):
        return cost, []
    sizes = [each.lower.size for each in constraints]
    with suppress(ValueError):
        if values is not None and (parts := _as_parts(values, sizes, columns)):
            return cost, parts
    count = "one or more" if sizes == [1] else sum(sizes)
    form = f"a number and {count} numbers, such as (cost, [stress, deflection])"
    if columns is not None:
        k = columns.shape[1]
        form = f"shape ({k},) and {count} rows of length {k}"
    if several:
        form += ". For several objectives or residuals, return ((f1, f2), values)"
    if with_gradient:
        form += ". With jac=True that pair comes first: ((cost, values), gradient)"
    raise ReturnError(
        f"fun returned {show(value)}. Since {constraints[0].name} has no function, "
        f"fun must return the pair (cost, values): {form}."
    )


def as_derivative(name: str, value: object, size: int) -> Array:
    """Return a gradient or a Jacobian as a dense matrix of `size` columns."""
    matrix = as_floats(f"The value of {name}", as_dense(value))
    if matrix.size != size and matrix.shape[-1:] != (size,) and size != 1:
        raise ReturnError(
            f"{name} returned shape {matrix.shape}; return one derivative for each "
            f"of the {size} variables."
        )
    return matrix.reshape(-1, size)


def _as_parts(values: object, sizes: list[int], columns: Array | None) -> list[Array]:
    """Return each constraint's rows from nested or flat values, if they fit."""
    name = "fun's second item"
    if not (isinstance(values, tuple | list) and len(values) == len(sizes) > 1):
        return split_columns(as_components(name, values, columns), sizes)
    parts = [as_components(name, each, columns) for each in values]
    fit = all(size in (1, c.shape[1]) for size, c in zip(sizes, parts, strict=True))
    return parts if fit else []


def _is_void(value: object) -> bool:
    """Tell whether `value` holds nothing but None, NaN and inf."""
    if isinstance(value, tuple | list):
        return all(map(_is_void, value))
    if isinstance(value, float | np.floating | np.ndarray):
        return not np.isfinite(as_floats("The value of fun", value)).any()
    return value is None


def _wrong_batch_shape(
    name: str, got: Array, columns: Array, wanted: str
) -> ReturnError:
    return ReturnError(
        f"{name} returned shape {got.shape} for x of shape {columns.shape}. With "
        f"vectorized=True each column is a point, so return shape {wanted}: reduce "
        "along axis=0, or pass vectorized=False."
    )
