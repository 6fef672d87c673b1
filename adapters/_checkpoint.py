"""Tie a checkpoint to the call that made it, and read one back."""

import hashlib
import math
import os
import pickle
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..core._checkpoint_file import Entry, read_entries
from ..core._checks import show
from ..core._dispatch import Dispatch
from ..core._journal import Journal, refusal, values_of
from ..core._problem import Problem, Values
from ..core._space import Space
from ..core._types import Array
from ._functions import Wrapper


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """The evaluations in a checkpoint, in the order in which they finished.

    Attributes
    ----------
    method : str
        The name of the method that made them.
    x : ndarray, shape (evaluations, variables)
        The points.
    fun : ndarray, shape (evaluations,)
        The objective's values.
    constraints : list of ndarray
        For each constraint, its values with one row for each point.
    """

    method: str
    x: Array = field(repr=False)
    fun: Array
    constraints: list[Array] = field(repr=False)


def read_checkpoint(path: str | os.PathLike[str]) -> Checkpoint:
    """Read the evaluations that a run has recorded, even while it goes on.

    Parameters
    ----------
    path : str or path-like
        The file that was given as ``checkpoint``.

    Returns
    -------
    Checkpoint
        Every complete record. A torn last one is left out.
    """
    entries = (entry for entry, _ in read_entries(read_path(path)))
    header = next(entries, None)
    if header is None:
        raise ValueError(
            f"checkpoint={show(path)} is empty; no run has written to it yet."
        )
    call = header["call"]
    records = [entry for entry in entries if "f" in entry]
    return Checkpoint(
        method=call["method"],
        x=np.array([r["x"] for r in records]).reshape(-1, len(call["bounds"])),
        fun=np.array([r["f"] for r in records], dtype=float),
        constraints=[
            np.array([r["c"][i] for r in records], dtype=float)
            for i in range(len(call["constraints"]))
        ],
    )


def read_path(checkpoint: Any) -> Path:
    """Return the option `checkpoint` as a path that a change of folder cannot move."""
    if not isinstance(checkpoint, str | os.PathLike) or checkpoint == "":
        raise TypeError(
            f"checkpoint={show(checkpoint)} is not valid; pass a file's path."
        )
    return Path(checkpoint).expanduser().absolute()


def describe(problem: Problem, space: Space) -> Entry:
    """Return what must be the same in any call that continues a checkpoint."""
    integer = np.zeros(len(space.free), dtype=bool)
    integer[space.free] = space.integer
    ends = [space.complete(space.lower), space.complete(space.upper)]
    return {
        "bounds": np.transpose(ends).tolist(),
        "integrality": integer.tolist(),
        "constraints": [
            [c.lower.tolist(), c.upper.tolist()] for c in problem.constraints
        ],
        "x0": None if space.x0 is None else space.complete(space.x0).tolist(),
    }


def fingerprint(problem: Problem) -> str | None:
    """Return a hash of the user's functions and their data, if one can be made."""
    from joblib import wrap_non_picklable_objects

    functions = [problem.objective, *(each.fun for each in problem.constraints)]
    # An importable function pickles as its name, which an edit leaves the same.
    codes = list(map(_code, functions))
    try:
        data = pickle.dumps(wrap_non_picklable_objects((functions, codes)))
    except Exception:  # Pickling can fail in any way.
        return None
    return hashlib.sha256(data).hexdigest()


def check_functions(journal: Journal, current: str | None, dispatch: Dispatch) -> None:
    """Refuse a checkpoint of other functions. If in doubt, repeat one evaluation."""
    if current is not None and current == journal.header["fingerprint"]:
        return
    # The largest value is the least likely to be a coincidence or rounding noise.
    finite = (r for r in journal.records() if math.isfinite(r.get("f", math.nan)))
    record = max(finite, key=lambda each: abs(each["f"]), default=None)
    if record is None:
        return

    def evaluate() -> Array:
        results: list[Values] = []

        def keep(rows: object, values: Values) -> bool:
            results.append(values)
            return True

        dispatch(np.array([record["x"]]), keep)
        return _flat(results[0])

    then, now = _flat(values_of(record)), evaluate()
    # A noisy function disagrees even with itself, and cannot be judged.
    if not _agree(then, now) and _agree(now, evaluate()):
        raise refusal(
            journal.path,
            f"at x={show(record['x'])}, fun and any constraints returned {show(then)} "
            f"and now return {show(now)}",
        )


def _code(function: object) -> object:
    while isinstance(function, Wrapper):
        function = function.function
    return getattr(function, "__code__", None)


def _flat(values: Values) -> Array:
    return np.concatenate([value.ravel() for value in values])


def _agree(a: Array, b: Array) -> bool:
    return a.shape == b.shape and np.allclose(a, b, rtol=1e-9, atol=0, equal_nan=True)
