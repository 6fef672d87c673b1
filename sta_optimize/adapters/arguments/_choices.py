"""Read the `choices` of the variables that take only some numbers, or labels."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from sta_optimize.core._checks import as_floats, show, suggest
from sta_optimize.core._types import Array


class Choices(NamedTuple):
    """Each variable's sorted `numbers` or its `labels`, and those given as `whole`."""

    numbers: dict[int, Array]
    labels: dict[int, tuple[str, ...]]
    whole: set[int]


def check_mapping(choices: Any) -> Mapping[Any, Any]:
    """Return `choices` if it is a dict, or an empty one for None."""
    if not isinstance(choices, Mapping | None):
        raise TypeError(
            f"choices={show(choices)} is not valid; pass a dict from a variable's "
            "name or index to its values, such as {0: [4, 5, 6, 8]}."
        )
    return choices or {}


def read_choices(
    choices: Mapping[Any, Any],
    names: Sequence[str],
    lower: Array,
    upper: Array,
    by_name: bool,
) -> Choices:
    """Return each variable's values, without repeats and within its bounds.

    Labels need functions that take the variables `by_name`.
    """
    found = Choices({}, {}, set())
    indices = [read_index("choices", key, names, len(lower)) for key in choices]
    pairs = sorted(zip(indices, choices, strict=True), key=lambda pair: pair[0])
    for i, key in pairs:
        given, option = choices[key], f"choices[{show(key)}]"
        if i in found.numbers or i in found.labels:
            raise ValueError(f"{option} repeats variable {i}; list its values once.")
        is_many = isinstance(given, Iterable) and not isinstance(given, str | bytes)
        listed = list(given) if is_many and getattr(given, "ndim", 1) > 0 else [given]
        bounds = f"bounds[{show(names[i]) if names else i}] = ({lower[i]}, {upper[i]})"
        if is_many and any(isinstance(each, str) for each in listed):
            if not by_name:
                raise TypeError(
                    f"{option} is {show(given)}. Labels need bounds as a dict, which "
                    "may be empty, so that fun gets the variables by name."
                )
            found.labels[i] = _read_labels(option, listed, given)
            if np.isfinite([lower[i], upper[i]]).any():
                raise ValueError(
                    f"{option} has labels, which have no order, but {bounds}; leave "
                    "it out of the bounds, or pass (None, None) for it."
                )
            continue
        values = as_floats(option, listed if is_many else given).reshape(-1)
        if len(values) != len(listed) or not (listed and np.isfinite(values).all()):
            raise ValueError(
                f"{option}={show(given)} is not valid; pass a flat list of one or "
                "more finite numbers, or of labels."
            )
        inside = (lower[i] <= values) & (values <= upper[i])
        if not inside.any():
            raise ValueError(
                f"{option}={show(given)} has no value within {bounds}; widen the "
                "bounds, or pass (None, None) for them."
            )
        found.numbers[i] = np.unique(values[inside])
        if all(isinstance(each, Integral) for each in listed):
            found.whole.add(i)
    return found


def read_index(option: str, key: object, names: Sequence[str], size: int) -> int:
    """Return the position of the variable that a name or an index stands for."""
    if isinstance(key, str) and key in names:
        return names.index(key)
    if (
        isinstance(key, int | np.integer)
        and not isinstance(key, bool)
        and -size <= key < size
    ):
        return int(key) % size
    remedy = f"use one of {show(names)}" if names else "name the variables in bounds"
    if option == "choices":
        remedy = f"use an index from 0 to {size - 1}, or {remedy}"
    raise ValueError(
        f"{option} has the key {show(key)}; {remedy}.{suggest(key, names)}"
    )


def _read_labels(option: str, listed: list[Any], given: Any) -> tuple[str, ...]:
    if not all(isinstance(each, str) for each in listed):
        raise TypeError(
            f"{option}={show(listed)} mixes text with other values; pass only "
            "numbers, which are ordered, or only strings, which are not."
        )
    # str() would give the name of a member of an Enum, and not its text.
    labels = dict.fromkeys(map(str.__str__, listed))
    # The order of a set changes from one process to the next.
    return tuple(sorted(labels) if isinstance(given, set | frozenset) else labels)
