"""Read the data of a fit, and their uncertainties."""

import inspect
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from sta_optimize.core._checks import as_floats, show
from sta_optimize.core._types import Array

# A table or a list with more entries than this is not taken for so many variables.
_MOST_VARIABLES = 10


def read_data(
    xdata: Any, ydata: Any, sigma: Any, check_finite: bool | None, nan_policy: object
) -> tuple[Any, Array, Array | None]:
    """Return the data to fit, and the weights that `whiten` takes.

    As in SciPy, `xdata` reaches the model unchanged unless it is a list or an array.
    """
    y, is_array = np.asarray(ydata, float), isinstance(xdata, list | tuple | np.ndarray)
    xdata = np.asarray(xdata, float) if is_array else xdata
    sigma = None if sigma is None else np.asarray(sigma, float)
    if nan_policy is None if check_finite is None else check_finite:
        for name, values in [("ydata", y)] + [("xdata", xdata)] * is_array:
            if not np.isfinite(values).all():
                raise ValueError(
                    f"{name} must not contain infs or NaNs; remove them, or pass "
                    "nan_policy='omit' to skip the NaNs."
                )
    elif nan_policy is not None:
        xdata, y, sigma = _apply_nan_policy(xdata, y, sigma, nan_policy)
    if not y.size:
        raise ValueError("`ydata` must not be empty! Pass at least one value to fit.")
    return xdata, y, None if sigma is None else _read_sigma(sigma, y.size)


def _apply_nan_policy(
    xdata: Any, y: Array, sigma: Array | None, policy: object
) -> tuple[Any, Array, Array | None]:
    if policy not in ("raise", "omit"):
        raise ValueError(
            f"`nan_policy={show(policy)}` is not supported by this function. "
            "nan_policy must be one of {None, 'raise', 'omit'}."
        )
    is_table = hasattr(xdata, "iloc")  # pandas has a row for each observation.
    if is_table:
        missing = np.asarray(xdata.isna()).T
    else:
        x = np.zeros(()) if xdata is None else as_floats("xdata", xdata)
        missing = np.isnan(x)
    if not (missing.any() or np.isnan(y).any()):
        return xdata, y, sigma
    if policy == "raise":
        raise ValueError(
            "The input contains nan values; pass nan_policy='omit' to skip them."
        )
    kept = ~(np.isnan(y) | missing.any(axis=tuple(range(missing.ndim - 1))))
    if sigma is not None and sigma.shape in (kept.shape, 2 * kept.shape):
        sigma = sigma[np.ix_(*[kept] * sigma.ndim)]
    if xdata is not None:
        xdata = xdata.iloc[kept] if is_table else x[..., kept]
    return xdata, y[kept], sigma


def _read_sigma(sigma: Array, count: int) -> Array:
    if sigma.size == 1 or sigma.shape == (count,):
        if (np.isnan(sigma) | (sigma == 0)).any():
            raise ValueError(
                f"sigma={show(sigma)} has a zero or a NaN; give each point an "
                "uncertainty above 0."
            )
        return 1 / sigma.ravel()
    if sigma.shape != (count, count):
        raise ValueError(
            f"`sigma` has incorrect shape {sigma.shape}; pass a number, {count} "
            f"standard deviations, or a {count} by {count} covariance matrix."
        )
    try:
        return np.asarray(np.linalg.cholesky(sigma), float)
    except np.linalg.LinAlgError:
        raise ValueError(
            "`sigma` must be positive definite; check the covariance matrix."
        ) from None


def referenced_by(function: Any) -> list[Any]:
    """Return the objects that a function can be seen to use, such as its data."""
    if isinstance(function, partial):
        return [*function.args, function.keywords, *referenced_by(function.func)]
    if not inspect.isfunction(function):
        return [getattr(getattr(function, "__self__", function), "__dict__", None)]
    try:
        return [*inspect.getclosurevars(function)[:2], function.__defaults__]
    except ValueError:  # A variable has no value yet.
        return []


def find_predictors(data: Iterable[Any], depth: int = 3) -> list[Array]:
    """Return the rows and columns of numbers that may be independent variables.

    They only suggest starts, so a wrong one does no harm.
    """
    found: list[Array] = []
    for each in data:
        if isinstance(each, dict):  # Another mapping may be a file, even a closed one.
            found += find_predictors(each.values(), depth - 1) if depth else []
        elif isinstance(each, list | tuple) and not all(map(np.isscalar, each)):
            found += find_predictors(each[:_MOST_VARIABLES], depth - 1) if depth else []
        elif hasattr(each, "iloc") and hasattr(each, "columns"):
            found += find_predictors(column for _, column in each.items())
        elif isinstance(each, list | tuple | np.ndarray) or hasattr(each, "iloc"):
            found += _as_variables(np.asarray(each))
    return found


def _as_variables(array: Any) -> list[Array]:
    if array.dtype.kind not in "iuf":
        return []
    if array.ndim == 2 and array.shape[1] < len(array):
        array = array.T if array.shape[1] <= _MOST_VARIABLES else array
    rows = array if array.ndim > 1 and len(array) <= _MOST_VARIABLES else [array]
    return [np.ravel(row).astype(float, copy=False) for row in rows]
