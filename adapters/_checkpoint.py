"""Tie a checkpoint to the call that made it, and read one back."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..core._checkpoint_file import Entry, read_entries
from ..core._checks import show
from ..core._problem import Problem
from ..core._space import Space
from ..core._types import Array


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
