"""Tell the settings in a function's closure from the state that it keeps there.

A cost matrix and a log of calls can be of one type, so the bytecode decides: what
the function writes to is state.
"""

import dis
from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from dataclasses import is_dataclass
from enum import Enum
from functools import partial
from inspect import getattr_static
from numbers import Number
from types import CodeType, FunctionType, NoneType, SimpleNamespace
from typing import Any

import numpy as np

_CONSTANT = (NoneType, Number, str, bytes, range, np.generic, tuple, frozenset, Enum)
_CALLABLE = (FunctionType, partial, type, np.ufunc)
# Arrays and tables, sparse matrices, estimators, scorers, and distributions.
_MARKS = ("__array__", "tocsr", "get_params", "_score_func", "rvs")
_STORES = {"STORE_SUBSCR", "STORE_SLICE", "STORE_ATTR", "DELETE_SUBSCR"}
_WRITERS = {
    *("append", "extend", "insert", "pop", "popitem", "remove", "clear"),
    *("add", "discard", "update", "setdefault", "subtract", "fill"),
}


def settings_of(function: FunctionType) -> list[Any]:
    """Return what a closure holds, but no counters, logs or caches."""
    code, held = function.__code__, {}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The variable was never assigned.
            held[name] = cell.cell_contents
    if not held:
        return []
    written = set(_written(code, held))
    named = [*held.values(), *map(function.__globals__.get, code.co_names)]
    # If a helper writes to its argument, any container may be the one that it is given.
    exposed = any(_writes_to_argument(each, function) for each in named)
    return [
        value
        for name, value in held.items()
        if name not in written
        and (
            isinstance(value, _CONSTANT + _CALLABLE)
            or any(getattr_static(value, mark, None) for mark in _MARKS)
            or (_is_container(value) and not exposed)
        )
    ]


def _is_container(value: Any) -> bool:
    if is_dataclass(value):  # Its own methods could change it unseen.
        members = vars(type(value)).items()
        return not any(callable(v) for k, v in members if not k.startswith("_"))
    return isinstance(value, list | Mapping | Set | SimpleNamespace)


def _writes_to_argument(helper: Any, caller: FunctionType) -> bool:
    if not isinstance(helper, FunctionType) or helper.__module__ != caller.__module__:
        return False
    code = helper.__code__
    return not set(code.co_varnames[: code.co_argcount]).isdisjoint(_written(code, {}))


def _written(code: CodeType, held: dict[str, Any]) -> Iterator[str]:
    """Yield the variables that `code` rebinds, stores into or appends to."""
    # In `log[key].append(x)` each step begins where the name `log` does.
    names: dict[Any, str] = {}
    for step in dis.get_instructions(code):
        start = step.positions and (step.positions.lineno, step.positions.col_offset)
        if step.opname == "STORE_DEREF" and step.argval in code.co_freevars:
            yield step.argval
        elif step.opname.startswith(("LOAD_DEREF", "LOAD_FAST")):
            both = step.argval if isinstance(step.argval, tuple) else (step.argval,)
            names.setdefault(start, both[0])
        elif step.opname in _STORES and start in names:
            yield names[start]
        elif step.opname in ("LOAD_ATTR", "LOAD_METHOD") and start in names:
            # The `add` and `subtract` of a table leave it as it is.
            pure = step.argval != "fill" and hasattr(
                type(held.get(names[start])), "__array__"
            )
            if step.argval in _WRITERS and not pure:
                yield names[start]
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from set(_written(inner, held)).intersection(inner.co_freevars)
