"""Read a checkpoint, for the user and for the adapters."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sta_optimize.adapters.arguments._naming import Naming
from sta_optimize.adapters.sheets._table import data_frame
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
    labels : dict of int to tuple of str
        For each variable that has labels, those at whose positions `x` points.
    maximize : bool or tuple of bool
        Whether higher values were better. `fun` has the user's sign in either case.
    earlier : Checkpoint or None
        The results that the run was given as ``evaluated``.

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
    earlier: "Checkpoint | None" = field(default=None, repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # One that an earlier release pickled lacks the later fields.
        vars(self).update({"names": [], "errors": {}, "feasible": None, **state})

    @property
    def labels(self) -> dict[int, tuple[str, ...]]:
        """The labels of each variable that has some."""
        return dict(naming_of(self).labels)

    @property
    def maximize(self) -> bool | tuple[bool, ...]:
        """Whether higher values were better."""
        return naming_of(self).maximize

    def to_frame(self) -> "DataFrame":
        """Return a table with a row for each evaluation. This needs pandas.

        Returns
        -------
        pandas.DataFrame
            A column for each variable, the objective and each constrained value, by
            its name or else as ``x0``, ``fun``, ``c0`` and so on; ``feasible``; and
            ``error``, the reason for a failure. Any results that the run was given
            as ``evaluated`` come first, and a column ``earlier`` marks them. One of
            our headings gets a trailing underscore if it is among your names.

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
        naming = naming_of(self)
        parts = [self.earlier, self] if self.earlier else [self]
        rows = [(part, row) for part in parts for row in range(len(part.fun))]
        ours: dict[str, Any] = {
            "feasible": None,
            "error": [part.errors.get(row) for part, row in rows],
        }
        if self.feasible is not None:
            ours["feasible"] = np.concatenate([np.asarray(p.feasible) for p in parts])
        if self.earlier:
            ours["earlier"] = [part is self.earlier for part, _ in rows]
        marks = dict(zip(naming.unused(ours), ours.values(), strict=True))
        return data_frame(naming.columns(*all_results(self)) | marks)


def naming_of(stored: Checkpoint) -> Naming:
    """Return what the run that wrote a checkpoint called things."""
    naming = vars(stored).get("_naming") or Naming(stored.x.shape[1])
    return replace(naming, names=tuple(stored.names), several=stored.fun.ndim > 1)


def all_results(stored: Checkpoint) -> tuple[Array, Array, list[Array]]:
    """Return `x`, `fun` and `constraints`, beginning with the earlier results."""
    parts = [stored.earlier, stored] if stored.earlier else [stored]
    fields = zip(
        *([part.x, part.fun, *part.constraints] for part in parts), strict=True
    )
    x, fun, *constraints = map(np.concatenate, fields)
    return x, fun, constraints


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
    return gather(contents)


def gather(contents: Contents) -> Checkpoint:
    """Read the records of a file into arrays."""
    call, settings = contents.header["call"], contents.settings
    records = contents.evaluated + [each for each in contents.records() if "f" in each]
    x = np.array([r["x"] for r in records], dtype=float).reshape(
        -1, len(call["bounds"])
    )
    fun, maximize = _outputs(records), call.get("maximize") or False
    count = fun.shape[1] if fun.ndim > 1 else 1
    fun_names = settings.get("fun_names", [])
    naming = Naming(
        size=x.shape[1],
        labels={int(i): tuple(v) for i, v in (call.get("labels") or {}).items()},
        whole=frozenset(settings.get("whole", ())),
        maximize=tuple(maximize) if isinstance(maximize, list) else maximize,
        # Until a point has values, the number of objectives does not show.
        fun_name=tuple(fun_names) if len(fun_names) == count else (),
        constraint_names=tuple(settings.get("constraint_names", ())),
    )
    limits = [
        Constraint("", None, *np.array(pair, dtype=float))
        for pair in call["constraints"]
    ]
    constraints = _constraint_values(records, limits)
    costs = fun * naming.signs if naming.signs.size in (1, count) else fun
    feasible = np.asarray((costs < np.inf).all(axis=tuple(range(1, fun.ndim))))
    if limits:
        layout = ConstraintSet(limits, settings["catol"])
        layout.admit(constraints)
        feasible &= layout.violation(np.concatenate(constraints, axis=1)) == 0

    def part(rows: slice, earlier: Checkpoint | None = None) -> Checkpoint:
        errors = {i: r["error"] for i, r in enumerate(records[rows]) if "error" in r}
        values = fun[rows], [each[rows] for each in constraints]
        names = list(settings["names"])
        stored = Checkpoint(
            call["method"], x[rows], *values, names, errors, feasible[rows], earlier
        )
        vars(stored)["_naming"] = naming  # It is no part of the public interface.
        return stored

    first = len(contents.evaluated)
    return part(slice(first, None), part(slice(first)) if first else None)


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
