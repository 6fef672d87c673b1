"""Read ``x0``, ``bounds`` and ``integrality`` in every form that SciPy allows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from sta_optimize.core._checks import as_floats, show
from sta_optimize.core._types import Array, Indices, Mask
from sta_optimize.core.problem._space import Space

from ._choices import check_mapping, read_choices


def read_space(
    x0: object,
    bounds: object,
    integrality: object,
    choices: object = None,
    names: Sequence[str] = (),
) -> Space:
    """Check the description of the variables, and return it in one form."""
    start, choices = None if x0 is None else _read_start(x0), check_mapping(choices)
    size = None if start is None else len(start)
    if start is None and bounds is None:
        size = len(choices)
        if (
            not size
            or len(names) > size
            or any(isinstance(k, int) and k >= size for k in choices)
        ):
            raise ValueError(
                "x0=None and bounds=None leave the number of variables unknown; give "
                "either or both."
            )
    lower, upper = _read_bounds(bounds, size)
    if len(names) not in (0, len(lower)):
        raise ValueError(
            f"names={show(names)} has {len(names)} names for {len(lower)} variables; "
            "give one for each."
        )
    integer = _read_integrality(integrality, len(lower)).copy()
    listed = read_choices(choices, names, lower, upper)
    for i, values in listed.items():
        # A method sees the position of a value, unless there is just one.
        integer[i] = len(values) > 1
        lower[i], upper[i] = (
            (0, len(values) - 1) if integer[i] else (values[0], values[0])
        )
        if start is not None:
            start[i] = np.abs(values - start[i]).argmin()
    whole_lower = np.where(integer, np.ceil(lower) + 0.0, lower)
    whole_upper = np.where(integer, np.floor(upper), upper)
    _refuse(
        np.flatnonzero(whole_lower > whole_upper),
        lower,
        upper,
        "holds no integer, though integrality marks that variable; widen the bounds",
    )
    return Space(
        whole_lower,
        whole_upper,
        integer,
        start,
        {i: v for i, v in listed.items() if len(v) > 1},
    )


def _read_start(x0: object) -> Array:
    start = np.atleast_1d(as_floats("x0", x0))
    if start.ndim != 1 or not start.size:
        raise ValueError(
            f"x0={show(x0)} has shape {start.shape}; pass a 1-D array that is not "
            "empty, with one value for each variable."
        )
    if not np.isfinite(start).all():
        i = np.flatnonzero(~np.isfinite(start))[0]
        raise ValueError(f"x0[{i}] is {start[i]}; start from finite values.")
    return start


def _read_bounds(bounds: object, size: int | None) -> tuple[Array, Array]:
    ends = _as_pairs((None, None) if bounds is None else bounds)
    if size is not None and len(ends) not in (1, size):
        raise ValueError(
            f"bounds has {len(ends)} pairs but x0 has {size} variables; give one "
            "(lower, upper) pair for each variable."
        )
    lower, upper = np.broadcast_to(ends, (size or len(ends), 2)).T.copy()
    for wrong, complaint in (
        (np.isnan(lower) | np.isnan(upper), "has a NaN; use None or inf for no bound"),
        (lower > upper, "has its lower bound above its upper bound; swap them"),
        (
            (lower > 1e150) | (upper < -1e150),
            "allows no finite value of a usable size; move it inside +-1e150",
        ),
    ):
        _refuse(np.flatnonzero(wrong), lower, upper, complaint)
    return lower, upper


def _as_pairs(bounds: Any) -> Array:
    try:
        if isinstance(bounds, Bounds):
            bounds = zip(*np.broadcast_arrays(bounds.lb, bounds.ub), strict=True)
        pairs = list(bounds)
        if len(pairs) == 2 and all(np.ndim(end) == 0 for end in pairs):
            pairs = [pairs]
        ends = [(_end(low, -np.inf), _end(high, np.inf)) for low, high in pairs]
    except (TypeError, ValueError):
        ends = []
    if not ends:
        raise ValueError(
            f"bounds={show(bounds)} is not valid; pass a (lower, upper) pair of "
            "numbers for each variable, or a scipy.optimize.Bounds."
        )
    return np.array(ends)


def _end(value: object, missing: float) -> float:
    return missing if value is None else as_floats("bounds", value).item()


def _read_integrality(integrality: object, size: int) -> Mask:
    if integrality is None:
        return np.zeros(size, dtype=bool)
    mask = as_floats("integrality", integrality)
    if mask.shape not in ((), (1,), (size,)) or not np.isin(mask, (0, 1)).all():
        raise ValueError(
            f"integrality={show(integrality)} is not a mask of {size} variables; "
            "pass True or False for each."
        )
    return np.broadcast_to(mask == 1, size)


def _refuse(wrong: Indices, lower: Array, upper: Array, complaint: str) -> None:
    if len(wrong):
        i = wrong[0]
        raise ValueError(f"bounds[{i}] = ({lower[i]}, {upper[i]}) {complaint}.")
