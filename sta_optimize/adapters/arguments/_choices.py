"""Read the variables' `names`, and the `choices` of those that take few values."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from sta_optimize.core._checks import as_floats, show, suggest
from sta_optimize.core._types import Array


def read_names(names: Any) -> tuple[str, ...]:
    """Return distinct names in their order, or none."""
    if names is None:
        return ()
    ordered = isinstance(names, Iterable) and not isinstance(
        names, str | set | frozenset
    )
    listed = list(names) if ordered else []
    if not listed or not all(isinstance(name, str) for name in listed):
        raise TypeError(
            f"names={show(names)} is not valid; pass a list with a string for each "
            "variable."
        )
    name, count = Counter(listed).most_common(1)[0]
    if count > 1:
        raise ValueError(
            f"names has {name!r} {count} times; give each variable its own."
        )
    return tuple(map(str, listed))


def check_mapping(choices: Any) -> Mapping[Any, Any]:
    """Return `choices` if it is a dict, or an empty one for None."""
    if not isinstance(choices, Mapping | None):
        raise TypeError(
            f"choices={show(choices)} is not valid; pass a dict from a variable's "
            "index to its values, such as {0: [4, 5, 6, 8]}."
        )
    return choices or {}


def read_choices(
    choices: Mapping[Any, Any], names: Sequence[str], lower: Array, upper: Array
) -> dict[int, Array]:
    """Return each variable's values, sorted, without repeats and within its bounds."""
    found: dict[int, Array] = {}
    for key, given in choices.items():
        i, label = _read_index(key, names, len(lower)), f"choices[{show(key)}]"
        if i in found:
            raise ValueError(f"{label} repeats variable {i}; list its values once.")
        listed = isinstance(given, Iterable) and not isinstance(
            given, str | bytes | np.ndarray
        )
        values = np.atleast_1d(as_floats(label, list(given) if listed else given))
        if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
            raise ValueError(
                f"{label}={show(given)} is not valid; pass a flat list of one or more "
                "finite numbers."
            )
        found[i] = np.unique(values[(lower[i] <= values) & (values <= upper[i])])
        if not len(found[i]):
            raise ValueError(
                f"{label}={show(given)} has no value within bounds[{i}] = ({lower[i]}, "
                f"{upper[i]}); widen the bounds, or pass (None, None) for them."
            )
    return dict(sorted(found.items()))


def _read_index(key: object, names: Sequence[str], size: int) -> int:
    if isinstance(key, str) and key in names:
        return names.index(key)
    if (
        isinstance(key, int | np.integer)
        and not isinstance(key, bool)
        and -size <= key < size
    ):
        return int(key) % size
    raise ValueError(
        f"choices has the key {show(key)}; use an index from 0 to {size - 1}, or one "
        f"of names.{suggest(key, names)}"
    )
