"""Read the variables: ``x0``, ``bounds`` and ``integrality``, in every form."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from sta_optimize.adapters.sheets._points import as_points
from sta_optimize.adapters.sheets._table import is_pandas, where
from sta_optimize.core._checks import as_floats, show
from sta_optimize.core._types import Array, Mask
from sta_optimize.core.problem._space import Space

from ._choices import check_mapping, read_choices, read_index
from ._naming import Naming, read_names


def read_space(
    x0: object,
    bounds: object,
    integrality: object,
    choices: object = None,
    names: Sequence[str] = (),
) -> Space:
    """Check the description of the variables, and return it in one form."""
    return read_variables(x0, bounds, integrality, choices, names or None)[0]


def read_variables(
    x0: Any, bounds: Any, integrality: object, choices: Any, names: Any
) -> tuple[Space, Naming]:
    """Return the same, and what the user calls the variables."""
    choices, names = check_mapping(choices), read_names(names)
    if by_name := isinstance(bounds, Mapping):
        names, bounds = _read_named_bounds(bounds, choices, names)
    if isinstance(x0, np.ndarray) and x0.dtype == object and x0.size == 1:
        x0 = x0.item()  # minimize has put a dict, or None, in an array.
    if isinstance(x0, Mapping) and not names:
        raise TypeError(f"x0={show(x0)} has names, so bounds must be a dict too.")
    is_named = bool(names) and (by_name or isinstance(x0, Mapping) or is_pandas(x0))
    start = None if x0 is None or is_named else _read_start(x0)
    size = len(names) if is_named else _count_variables(start, bounds, choices, names)
    lower, upper = _read_bounds(bounds, size, names)
    integer = _read_integrality(integrality, len(lower), names).copy()
    numbers, labels, whole = read_choices(choices, names, lower, upper, by_name)
    if names:
        marked = np.flatnonzero(integer).tolist()
        whole |= {i for i in marked if i not in numbers or not (numbers[i] % 1).any()}
    whole = whole - labels.keys() if names else set()
    naming = Naming(len(lower), names, labels, frozenset(whole), by_name)
    if x0 is not None and is_named:
        start = _read_named_start(x0, naming)

    for i, texts in labels.items():
        integer[i], lower[i], upper[i] = True, 0, len(texts) - 1
    for i, values in numbers.items():
        # A method sees the position of a value, unless there is just one.
        integer[i] = len(values) > 1
        lower[i], upper[i] = (
            (0, len(values) - 1) if integer[i] else (values[0], values[0])
        )
        if start is not None:
            start[i] = np.abs(values - start[i]).argmin()
    low = np.where(integer, np.ceil(lower) + 0.0, lower)
    high = np.where(integer, np.floor(upper), upper)
    fault = "holds no integer, though integrality marks that variable; widen the bounds"
    _refuse(low > high, lower, upper, names, fault)
    several = {i: values for i, values in numbers.items() if len(values) > 1}
    return Space(low, high, integer, start, several, labels), naming


def _read_named_bounds(
    bounds: Mapping[Any, Any], choices: Mapping[Any, Any], names: tuple[str, ...]
) -> tuple[tuple[str, ...], list[Any]]:
    """Return the names, with those that only `choices` has last, and their pairs."""
    keys = [*bounds, *(k for k in choices if isinstance(k, str) and k not in bounds)]
    if not keys or not all(isinstance(key, str) for key in keys):
        raise TypeError(
            f"bounds={show(bounds)} is not valid; give each variable a name, here or "
            "in choices, as in {'width': (1, 5)}."
        )
    if names and list(names) != keys:
        raise ValueError(
            f"names={show(names)} differs from {show(keys)} in bounds and choices; "
            "leave it out."
        )
    pairs = [(None, None) if bounds.get(key) is None else bounds[key] for key in keys]
    for i, key in enumerate(keys):
        try:
            (pairs[i],) = _as_pairs(
                pairs[i] if isinstance(pairs[i], Bounds) else [pairs[i]]
            )
        except ValueError:
            raise ValueError(
                f"bounds[{key!r}]={show(pairs[i])} is not valid; pass a (lower, upper) "
                "pair of numbers. A list of values or labels belongs in choices."
            ) from None
    return tuple(map(str, keys)), pairs


def _count_variables(
    start: Array | None,
    bounds: object,
    choices: Mapping[Any, Any],
    names: Sequence[str],
) -> int | None:
    """Return the number of variables, unless the bounds are to show it."""
    if start is not None or bounds is not None:
        return None if start is None else len(start)
    size = len(choices)
    if not names and any(isinstance(key, str) for key in choices):
        raise ValueError(
            f"choices has the names {show(list(choices))}, so bounds must be a dict "
            "too. It may be empty."
        )
    if (
        not size
        or len(names) > size
        or any(isinstance(k, int) and k >= size for k in choices)
    ):
        raise ValueError(
            "x0=None and bounds=None leave the number of variables unknown; give "
            "either or both."
        )
    return size


def _read_start(x0: object, names: Sequence[str] = ()) -> Array:
    start = np.atleast_1d(as_floats("x0", x0))
    if start.ndim != 1 or not start.size:
        raise ValueError(
            f"x0={show(x0)} has shape {start.shape}; pass a 1-D array that is not "
            "empty, with one value for each variable."
        )
    for i in where(~np.isfinite(start)):
        raise ValueError(
            f"x0[{_key(i, names)}] is {start[i]}; start from finite values."
        )
    return start


def _read_named_start(x0: Any, naming: Naming) -> Array:
    points = as_points("x0", x0, naming, None)
    if len(points) != 1:
        raise ValueError(f"x0={show(x0)} has {len(points)} points; pass one.")
    return _read_start(points[0], naming.names)


def _read_bounds(
    bounds: object, size: int | None, names: Sequence[str]
) -> tuple[Array, Array]:
    ends = _as_pairs((None, None) if bounds is None else bounds)
    if size is not None and len(ends) not in (1, size):
        raise ValueError(
            f"bounds has {len(ends)} pairs but x0 has {size} variables; give one "
            "(lower, upper) pair for each variable."
        )
    lower, upper = np.broadcast_to(ends, (size or len(ends), 2)).T.copy()
    if len(names) not in (0, len(lower)):
        raise ValueError(
            f"names={show(names)} has {len(names)} names for {len(lower)} variables; "
            "give one for each."
        )
    for wrong, fault in (
        (np.isnan(lower) | np.isnan(upper), "has a NaN; use None or inf for no bound"),
        (lower > upper, "has its lower bound above its upper bound; swap them"),
        (
            (lower > 1e150) | (upper < -1e150),
            "allows no finite value of a usable size; move it inside +-1e150",
        ),
    ):
        _refuse(wrong, lower, upper, names, fault)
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


def _read_integrality(integrality: Any, size: int, names: Sequence[str]) -> Mask:
    if isinstance(integrality, Mapping):
        integrality = [key for key, is_whole in integrality.items() if is_whole]
    if integrality is None:
        return np.zeros(size, dtype=bool)
    if isinstance(integrality, Iterable) and getattr(integrality, "ndim", 1) > 0:
        keys = [integrality] if isinstance(integrality, str) else [*integrality]
        integrality = keys  # It may have been an iterator.
        if all(isinstance(key, str) for key in keys) and (keys or names):
            marked = [read_index("integrality", key, names, size) for key in keys]
            return np.isin(np.arange(size), marked)
    mask = as_floats("integrality", integrality)
    if mask.shape not in ((), (1,), (size,)) or not np.isin(mask, (0, 1)).all():
        raise ValueError(
            f"integrality={show(integrality)} is not a mask of {size} variables; "
            "pass True or False for each, or a list of names."
        )
    return np.broadcast_to(mask == 1, size)


def _refuse(
    wrong: Mask, lower: Array, upper: Array, names: Sequence[str], fault: str
) -> None:
    for i in where(wrong):
        raise ValueError(
            f"bounds[{_key(i, names)}] = ({lower[i]}, {upper[i]}) {fault}."
        )


def _key(i: int, names: Sequence[str]) -> str:
    return show(names[i]) if names else str(i)
