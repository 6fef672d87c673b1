"""What the lines of a checkpoint mean. docs/checkpoints.md specifies them."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._user_functions import Values

Entry: TypeAlias = dict[str, Any]

LATEST = 3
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
        and _are_labels(call.get("labels") or {}, call["bounds"])
        and is_list(_as_list(call.get("maximize") or []), _is_flag)
        and isinstance(entry.get("seed"), int)
        and entry["seed"] >= 0
        and are_numbers(entry.get("plan"), 2)
    )


class RecordCheck:
    """Tells whether each decoded line after `header` is one that can be read."""

    def __init__(self, header: Entry) -> None:
        call = header["call"]
        self._size = len(call["bounds"])
        self._labels = {int(i): len(v) for i, v in (call.get("labels") or {}).items()}
        self._limits = [len(lower) for lower, _ in call["constraints"]]
        self._widths: list[int] | None = None
        self._outputs: int | None = None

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
        """Check a line of pending points, of earlier results or of settings."""
        settings = entry.get("settings", DEFAULT_SETTINGS)
        pending = entry.get("pending", [])
        return (
            is_list(pending, self._is_point)
            and ("ids" not in entry or _are_ids(entry["ids"], len(pending)))
            and is_list(entry.get("evaluated", []), lambda e: self(e) and "f" in e)
            and isinstance(settings, dict)
            and are_numbers([settings.get("catol")])
            and is_list(settings.get("names"), _is_text)
            and len(settings["names"]) in (0, self._size)
            and is_list(settings.get("whole", []), self._is_index)
            and is_list(settings.get("fun_names", []), _is_text)
            and is_list(settings.get("constraint_names", []), _is_text)
            and not entry.keys() & {"f", "c", "jac", "replaces"}
        )

    def _is_gradient(self, entry: Entry) -> bool:
        if entry.keys() & {"c", "replaces"} or "jac" not in entry:
            return False
        rows = entry["jac"]  # None if the call failed.
        return rows is None or (
            is_list(rows, lambda row: are_numbers(row, self._size)) and bool(rows)
        )

    def _is_evaluation(self, entry: Entry) -> bool:
        f = entry["f"]
        if type(entry.get("replaces", 0)) is not int or not are_numbers(_as_list(f)):
            return False
        if "id" in entry and not _are_ids([entry["id"]], 1):
            return False
        has_failed = not isinstance(f, list) and math.isnan(f)
        if not has_failed:
            # Every other record has as many outputs as the first; 0 is a plain number.
            outputs = len(f) if isinstance(f, list) else 0
            self._outputs = outputs if self._outputs is None else self._outputs
            if outputs != self._outputs or f == []:
                return False
        if "c" not in entry:
            is_complete = has_failed or not self._limits
            return is_complete and isinstance(entry.get("error", ""), str)
        return "error" not in entry and self._fits(entry["c"])

    def _is_index(self, i: Any) -> bool:
        return type(i) is int and 0 <= i < self._size

    def _is_point(self, x: Any) -> bool:
        return are_numbers(x, self._size) and all(
            x[i] in range(count) for i, count in self._labels.items()
        )

    def _fits(self, c: Any) -> bool:
        if not is_list(c, are_numbers, len(self._limits)):
            return False
        widths = list(map(len, c))
        self._widths = self._widths or widths
        pairs = zip(self._limits, widths, strict=True)
        return widths == self._widths and all(n in (1, width) for n, width in pairs)


OPTIMIZER = Kind("call", is_header, RecordCheck)


def oldest_reader(entry: Entry, header: Entry) -> int:
    """Return the first version that knows this kind of line.

    Version 3 adds only keys that may be ignored, and runs that began with it.
    """
    if "f" not in entry:
        return 1 if entry.get("jac") else 2
    lacks_values = header["call"]["constraints"] and "c" not in entry
    return 2 if lacks_values or entry.keys() & {"error", "replaces"} else 1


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


def _are_labels(labels: Any, bounds: list[Any]) -> bool:
    indices = set(map(str, range(len(bounds)))) if labels else set()
    return isinstance(labels, dict) and all(
        i in indices and is_list(texts, _is_text) for i, texts in labels.items()
    )


def _are_ids(ids: Any, size: int) -> bool:
    are_whole = is_list(ids, lambda each: type(each) is int and 0 < each < 2**53, size)
    return are_whole and len(set(ids)) == size


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


def _is_flag(value: Any) -> bool:
    return isinstance(value, bool)


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
