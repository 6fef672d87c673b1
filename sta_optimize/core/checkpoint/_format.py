"""What the lines of a checkpoint mean. docs/checkpoints.md specifies them."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import count
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._user_functions import Values

Entry: TypeAlias = dict[str, Any]

# What a file without such a line, as any of version 1, was run with.
DEFAULT_SETTINGS: Entry = {"names": [], "catol": 1e-8}


class Kind(NamedTuple):
    """A kind of checkpoint: the key that marks its header, and checks of its lines."""

    key: str
    is_header: Callable[[Any], bool]
    record_check: Callable[[Entry], Callable[[Any], bool]]


def is_header(entry: Any) -> bool:
    """Tell whether a decoded line has all that is read from a header."""
    if not (isinstance(entry, dict) and isinstance(call := entry.get("call"), dict)):
        return False
    limits = call.get("constraints")
    return (
        is_list(call.get("bounds"), lambda pair: are_numbers(pair, 2))
        and is_list(limits, lambda pair: is_list(pair, are_numbers, 2))
        and all(len(lower) == len(upper) > 0 for lower, upper in limits or ())
        and isinstance(call.get("method"), str)
        and isinstance(entry.get("seed"), int)
        and entry["seed"] >= 0
        and are_numbers(entry.get("plan"), 2)
    )


class RecordCheck:
    """Tells whether each decoded line after `header` is one that can be read."""

    def __init__(self, header: Entry) -> None:
        self._size = len(header["call"]["bounds"])
        self._limits = [len(lower) for lower, _ in header["call"]["constraints"]]
        self._widths: list[int] | None = None

    def __call__(self, entry: Any) -> bool:
        """Check the next line."""
        if not isinstance(entry, dict):
            return False
        if "x" not in entry:
            return self._is_note(entry)
        if entry.keys() & {"pending", "settings"} or not self._is_point(entry["x"]):
            return False
        return self._is_evaluation(entry) if "f" in entry else self._is_gradient(entry)

    def _is_note(self, entry: Entry) -> bool:
        """Check a line of pending points or of settings."""
        settings = entry.get("settings", DEFAULT_SETTINGS)
        return (
            is_list(entry.get("pending", []), self._is_point)
            and isinstance(settings, dict)
            and are_numbers([settings.get("catol")])
            and is_list(settings.get("names"), lambda name: isinstance(name, str))
            and len(settings["names"]) in (0, self._size)
            and not entry.keys() & {"f", "jac", "replaces"}
        )

    def _is_gradient(self, entry: Entry) -> bool:
        if "replaces" in entry or "jac" not in entry:
            return False
        rows = entry["jac"]  # None if the call failed.
        return rows is None or (is_list(rows, self._is_point) and bool(rows))

    def _is_evaluation(self, entry: Entry) -> bool:
        if type(entry.get("replaces", 0)) is not int or not are_numbers([entry["f"]]):
            return False
        if "c" not in entry:
            is_complete = math.isnan(entry["f"]) or not self._limits
            return is_complete and isinstance(entry.get("error", ""), str)
        return "error" not in entry and self._fits(entry["c"])

    def _is_point(self, x: Any) -> bool:
        return are_numbers(x, self._size)

    def _fits(self, c: Any) -> bool:
        if not is_list(c, are_numbers, len(self._limits)):
            return False
        widths = list(map(len, c))
        self._widths = self._widths or widths
        pairs = zip(self._limits, widths, strict=True)
        return widths == self._widths and all(n in (1, width) for n, width in pairs)


OPTIMIZER = Kind("call", is_header, RecordCheck)


def corrected(entries: Iterable[Entry], corrections: list[Entry]) -> Iterator[Entry]:
    """Yield the evaluations and gradients, with `corrections` in their places."""
    by_row, rows = {each["replaces"]: each for each in corrections}, count()
    for entry in entries:
        if "x" in entry and "replaces" not in entry:
            yield by_row.get(next(rows), entry) if "f" in entry else entry


def values_of(entry: Entry) -> Values:
    """Return the values in a record, as those of a batch of one."""
    return [
        np.array([value], dtype=float) for value in (entry["f"], *entry.get("c", ()))
    ]


def entries_of(points: Array, values: Values, reason: str | None) -> list[Entry]:
    """Return a record for each evaluated point."""
    extra = {"error": reason} if reason else {}
    columns = (column.tolist() for column in (points, *values))
    return [
        {"x": x, "f": f, "c": c} if c else {"x": x, "f": f, **extra}
        for x, f, *c in zip(*columns, strict=True)
    ]


def is_list(value: Any, check: Callable[[Any], bool], size: int | None = None) -> bool:
    """Tell whether `value` is a list, of `size` if given, whose items all pass."""
    return (
        isinstance(value, list)
        and size in (None, len(value))
        and all(map(check, value))
    )


def are_numbers(value: Any, size: int | None = None) -> bool:
    """Tell whether `value` is a list of numbers, of `size` if given."""
    if not isinstance(value, list) or size not in (None, len(value)):
        return False
    kinds = set(map(type, value))
    # JSON's integers have no limit, and may be too large for NumPy.
    return kinds <= {float} or (
        kinds <= {float, int}
        and all(not abs(v) > 2**63 or isinstance(v, float) for v in value)
    )
