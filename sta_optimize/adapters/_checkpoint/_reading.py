"""Read a checkpoint, for the user and for the adapters."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sta_optimize.core._checks import show
from sta_optimize.core._types import Array, Mask
from sta_optimize.core.checkpoint._contents import Contents
from sta_optimize.core.checkpoint._file import Reader
from sta_optimize.core.checkpoint._format import Entry
from sta_optimize.core.problem._constraints import Constraint, ConstraintSet

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """The evaluations in a checkpoint, in the order in which they finished.

    `read_checkpoint` returns one. Pass it to any method as ``evaluated`` to start a
    new run from these results.

    Attributes
    ----------
    method : str
        The name of the method that made them.
    x : ndarray, shape (evaluations, variables)
        The points.
    fun : ndarray, shape (evaluations,) or (evaluations, outputs)
        The objective's values, with NaN where an evaluation failed. A fit has a row
        of residuals for each point, and `pareto` a row of objectives.
    constraints : list of ndarray
        For each constraint, its values with one row for each point.
    names : list of str
        The variables' names, or an empty list if they have none.
    errors : dict of int to str
        For each row that failed under ``catch`` or ``eval_timeout``, the reason.
    feasible : ndarray of bool, shape (evaluations,)
        Which points have a value and meet the constraints.

    See Also
    --------
    read_checkpoint : Read the file of a run.

    Examples
    --------
    Start a run of another method from the results of the first:

    >>> import tempfile
    >>> from sta_optimize import auto, esta, read_checkpoint
    >>> def fun(x):
    ...     return (x[0] - 2) ** 2
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = f"{folder}/run.checkpoint"
    ...     first = esta(fun, bounds=[(0, 5)], rng=0, maxfev=10, checkpoint=path)
    ...     stored = read_checkpoint(path)
    >>> stored.method, stored.x.shape
    ('esta', (10, 1))
    >>> second = auto(fun, bounds=[(0, 5)], rng=0, maxfev=20, evaluated=stored)
    >>> second.x.round(4)
    array([2.])
    """

    method: str
    x: Array = field(repr=False)
    fun: Array
    constraints: list[Array] = field(repr=False)
    names: list[str] = field(default_factory=list, repr=False)
    errors: dict[int, str] = field(default_factory=dict, repr=False)
    feasible: Mask | None = field(default=None, repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # One that an earlier release pickled lacks the later fields.
        vars(self).update({"names": [], "errors": {}, "feasible": None, **state})

    def to_frame(self) -> "DataFrame":
        """Return a table with a row for each evaluation. This needs pandas.

        Returns
        -------
        pandas.DataFrame
            A column for each variable, by its name or as ``x0``, ``x1`` and so on;
            ``fun``; ``c0``, ``c1`` and so on for the constraints' values side by
            side; ``feasible``; and ``error``, the reason for a failure. If a variable
            has one of these names, the other column gets a trailing underscore.

        Examples
        --------
        >>> import tempfile
        >>> from sta_optimize import esta, read_checkpoint
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = f"{folder}/run.checkpoint"
        ...     result = esta(sum, [1, 2], names=["a", "b"], maxfev=1, checkpoint=path)
        ...     table = read_checkpoint(path).to_frame()
        >>> table[["a", "b", "fun", "feasible"]]
             a    b  fun  feasible
        0  1.0  2.0  3.0      True
        """
        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError(
                "to_frame needs pandas; run pip install pandas."
            ) from error

        names = self.names or [f"x{i}" for i in range(self.x.shape[1])]
        columns: dict[str, Any] = dict(zip(names, self.x.T, strict=True))
        components = (column for each in self.constraints for column in each.T)
        ours = {
            **(
                {"fun": self.fun}
                if self.fun.ndim == 1
                else {f"fun{i}": column for i, column in enumerate(self.fun.T)}
            ),
            **{f"c{i}": column for i, column in enumerate(components)},
            "feasible": self.feasible,
            "error": [self.errors.get(row) for row in range(len(self.fun))],
        }
        for name, column in ours.items():
            while name in columns:
                name += "_"
            columns[name] = column
        return pd.DataFrame(columns)


def read_checkpoint(path: str | os.PathLike[str]) -> Checkpoint:
    """Read the evaluations that a run has recorded, even while it goes on.

    Parameters
    ----------
    path : str or path-like
        The file that was given as ``checkpoint``.

    Returns
    -------
    Checkpoint
        Every complete record. If a crash cut the last one short, it is left out.

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    ValueError
        If the file is empty or damaged, was not written by a method or by `AskTell`,
        or has the format of a later release.

    Examples
    --------
    >>> import tempfile
    >>> from sta_optimize import esta, read_checkpoint
    >>> def fun(x):
    ...     return (x[0] - 2) ** 2
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = f"{folder}/run.checkpoint"
    ...     result = esta(fun, bounds=[(0, 5)], rng=0, maxfev=50, checkpoint=path)
    ...     stored = read_checkpoint(path)
    >>> len(stored.fun)
    50
    >>> print(stored.fun.min() == result.fun)
    True
    """
    file = read_path(path)
    contents = Contents(file, Reader(file))
    if not contents.header:
        raise ValueError(
            f"checkpoint={show(path)} is empty; no run has written to it yet."
        )
    call, settings = contents.header["call"], contents.settings
    records = [entry for entry in contents.records() if "f" in entry]
    x, fun = np.array([r["x"] for r in records], dtype=float), _outputs(records)
    limits = [
        Constraint("", None, *np.array(pair, dtype=float))
        for pair in call["constraints"]
    ]
    constraints = _constraint_values(records, limits)
    feasible = np.asarray((fun < np.inf).all(axis=tuple(range(1, fun.ndim))))
    if limits:
        layout = ConstraintSet(limits, settings["catol"])
        layout.admit(constraints)
        feasible &= layout.violation(np.concatenate(constraints, axis=1)) == 0
    return Checkpoint(
        method=call["method"],
        x=x.reshape(len(fun), len(call["bounds"])),
        fun=fun,
        constraints=constraints,
        names=list(settings["names"]),
        errors={row: r["error"] for row, r in enumerate(records) if "error" in r},
        feasible=feasible,
    )


def _outputs(records: list[Entry]) -> Array:
    """Return a value, or a row of them, for each record. A failure fills its row."""
    shape = next(((len(r["f"]),) for r in records if isinstance(r["f"], list)), ())
    fun = np.empty((len(records), *shape))
    for row, record in enumerate(records):
        fun[row] = record["f"]
    return fun


def _constraint_values(records: list[Entry], limits: list[Constraint]) -> list[Array]:
    """Return each constraint's rows, with NaN for the points that failed."""
    example = next((r["c"] for r in records if "c" in r), [c.lower for c in limits])
    values = [np.full((len(records), len(each)), np.nan) for each in example]
    for row, record in enumerate(records):
        for rows, c in zip(values, record.get("c", ()), strict=False):
            rows[row] = c
    return values


def recorded_sizes(path: Path) -> list[int]:
    """Return the number of each constraint's values that a new record must have."""
    return Contents(path, Reader(path)).sizes


def read_path(checkpoint: Any) -> Path:
    """Return the option `checkpoint` as a path that a change of folder cannot move."""
    if not isinstance(checkpoint, str | os.PathLike) or checkpoint == "":
        raise TypeError(
            f"checkpoint={show(checkpoint)} is not valid; pass a file's path."
        )
    path = Path(checkpoint).expanduser().absolute()
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise ValueError(
            f"checkpoint={str(path)!r} is a pipe or a device; name a file."
        )
    return path
