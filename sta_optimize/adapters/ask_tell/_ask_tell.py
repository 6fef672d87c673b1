"""Ask and tell: the caller does the evaluating."""

import shutil
import tempfile
import warnings
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeWarning

from sta_optimize.adapters._checkpoint._header import is_of_first_release
from sta_optimize.adapters._checkpoint._reading import read_path
from sta_optimize.adapters._run import Run
from sta_optimize.adapters.arguments._call import read_call
from sta_optimize.adapters.arguments._options import (
    BoundsLike,
    ConstraintsLike,
    PathLike,
    TableLike,
)
from sta_optimize.adapters.scipy._minimize import METHODS
from sta_optimize.adapters.scipy._result import Result
from sta_optimize.adapters.sheets._csv import DELIMITERS, write_csv
from sta_optimize.adapters.sheets._points import aligned, as_points
from sta_optimize.adapters.sheets._sheet import open_table, read_sheet
from sta_optimize.adapters.sheets._table import data_frame
from sta_optimize.core._checks import at_least, check_choice, check_flag, show
from sta_optimize.core._types import Array, Indices
from sta_optimize.core.checkpoint._format import Entry, entries_of
from sta_optimize.core.checkpoint._journal import append_entries
from sta_optimize.core.problem._user_functions import Values
from sta_optimize.methods import ALGORITHMS

from ._ledger import Ledger
from ._matching import find_close, find_rows, match_pending, six_digits, stand_ins
from ._pending import BatchTracker, StreamTracker
from ._thread import MethodThread
from ._updating import Changes, Update, check_replaceable, unknown_rows
from ._values import ToldValues, never_called

if TYPE_CHECKING:
    from pandas import DataFrame

# The arguments of a method that say how to call the objective.
_OF_CALLS = ("args", "jac", "vectorized", "workers", "catch", "eval_timeout")
# The latest object for each checkpoint, which gives way to a newer one.
_owners: "weakref.WeakValueDictionary[Path, AskTell]" = weakref.WeakValueDictionary()


class AskTell:
    """Run a method on an objective that is not a Python function.

    `ask` for a batch of points, evaluate them in any way, and `tell` the values,
    until `done`. With the same seed it visits the points that ``minimize`` would.
    Or write the points to a sheet with `to_csv`, fill that in, and `update`.

    ``"surrogate"`` never waits for a batch: it gives any number of points at any
    time, and also takes results at points that it did not ask for.

    Parameters
    ----------
    method : str or callable
        An entry of `METHODS`, or its name.
    x0, bounds, integrality, choices, names, maximize, fun_name, constraint_names
        As for the method.
    constraints : constraint or sequence of constraints, optional
        SciPy's forms. The values of one without a function are told, for example
        of ``NonlinearConstraint(None, lb, ub)`` or ``{"type": "ineq"}``.
    checkpoint : str or path-like, optional
        A file from which the same call continues, with what was told and what is
        pending. An earlier object of this process that has it open is closed.
    **options
        The method's other options, such as `rng`, `maxfev` and `evaluated`.

    Examples
    --------
    >>> from sta_optimize import AskTell
    >>> with AskTell("auto", bounds=[(0, 5)], rng=0, maxfev=50) as search:
    ...     while not search.done:
    ...         points = search.ask()
    ...         search.tell([(x[0] - 2) ** 2 for x in points])
    >>> search.result.x.round(4)
    array([2.])
    """

    def __init__(
        self,
        method: str | Callable[..., Any],
        x0: ArrayLike | Mapping[str, Any] | None = None,
        *,
        bounds: BoundsLike | None = None,
        constraints: ConstraintsLike | None = (),
        integrality: ArrayLike | Iterable[str] | None = None,
        choices: Mapping[Any, ArrayLike | Iterable[Any]] | None = None,
        names: Iterable[str] | None = None,
        maximize: bool | Iterable[bool] = False,
        fun_name: str | Iterable[str] | None = None,
        constraint_names: Iterable[str] | None = None,
        checkpoint: PathLike | None = None,
        **options: Any,
    ) -> None:
        name = next((key for key in METHODS if METHODS[key] is method), method)
        algorithm = ALGORITHMS[check_choice("method", name, METHODS)]
        for option in _OF_CALLS:
            if option in options:
                raise TypeError(
                    f"{option} has no meaning here, as nothing is called; remove it."
                )
        if algorithm.streams:
            check_flag("asynchronous", options.get("asynchronous", True))
            options["asynchronous"] = True
        options |= {
            "bounds": bounds,
            "constraints": constraints,
            "integrality": integrality,
            "choices": choices,
            "names": names,
            "maximize": maximize,
            "fun_name": fun_name,
            "constraint_names": constraint_names,
        }
        functions, space, naming = read_call(never_called, x0, (), options)
        self._space, self._naming, self._takes_any = space, naming, algorithm.streams
        self._told = ToldValues(functions, naming)
        self._is_lasting = checkpoint is not None
        if checkpoint is None:
            # A correction replays the run, so there is always a record of it.
            folder = tempfile.mkdtemp(prefix="sta_optimize-")
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            checkpoint = Path(folder, "checkpoint")
        self._path = options["checkpoint"] = read_path(checkpoint)
        self._run = Run(algorithm, functions, space, options, naming=naming)
        if (earlier := _owners.get(self._path)) is not None:
            earlier.close()
        self._start()
        self._warn_of_lost_points(algorithm.name)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    @property
    def done(self) -> bool:
        """Whether the run has ended, so that there is nothing more to ask."""
        return not self._thread.wait()

    @property
    def pending(self) -> Array | None:
        """The points that were asked for and not yet told, if any."""
        points = self._tracker.pending if self._thread.wait() else np.empty(0)
        return points if len(points) else None

    @property
    def result(self) -> Result:
        """The usual result; before the end, the best so far with status 98."""
        self._thread.wait()
        final = self._thread.result
        return self._run.result_so_far() if final is None else final

    def ask(self, n: int | None = None) -> Array:
        """Return the next points to evaluate.

        Parameters
        ----------
        n : int, optional
            The most points to return. There are fewer, or none, if the method must
            first have the values of those that are pending. Without `n`, it returns
            all that the method has ready, and none may be pending from this object.
            ``"surrogate"`` gives all `n`, or by default `batch_size`, until the
            budget or a finite space is used up, or the run has met another limit.

        Returns
        -------
        ndarray, shape (points, variables)
            One point to a row, with a label as its position. See `params`.
        """
        most = None if n is None else at_least(0).check("n", n)
        tracker = self._open_tracker("ask")
        if most is None and len(tracker.pending) and not tracker.is_restored:
            raise RuntimeError(
                f"ask() was called again before tell(); first tell the values of the "
                f"{len(tracker.pending)} points in `pending`, or call ask(n)."
            )
        tracker.is_restored = False
        points = tracker.ask(most)
        if len(points):
            self._note_pending()
        return points

    def params(self, x: ArrayLike) -> dict[str, Any]:
        """Return a point by name, with its labels, and `int` for whole numbers.

        Examples
        --------
        >>> from sta_optimize import AskTell
        >>> space = {"bounds": {"hours": (1, 8)}, "choices": {"metal": ["Ni", "Pt"]}}
        >>> with AskTell("auto", {"hours": 2.5, "metal": "Pt"}, **space) as search:
        ...     [search.params(x) for x in search.ask()]
        [{'hours': 2.5, 'metal': 'Pt'}]
        """
        points = as_points("x", x, self._naming, self._space)
        if len(points) != 1:
            raise ValueError(f"x has {len(points)} points; pass one, such as x[0].")
        return self._naming.params(self._inside(points)[0])

    def tell(
        self,
        values: ArrayLike,
        constraints: ArrayLike | TableLike | None = None,
        *,
        x: ArrayLike | TableLike | None = None,
        replace: bool = False,
    ) -> None:
        """Report on points from `ask`. After an error they are still pending.

        Parameters
        ----------
        values : array_like, shape (points,)
            The objective's values; NaN where there is none.
        constraints : array_like, shape (points, components), optional
            For each point, the values of the constraints that have no function,
            side by side or by their names. A point that failed needs none, or NaN in
            any shape. A lone constraint with scalar limits may have any number of
            values, which the first point that has them fixes.
        x : array_like, shape (points, variables), DataFrame or dict, optional
            Which of the pending points these are, in any order. Six digits of each
            will do, if they tell the points apart. By default, all of `pending`.
            ``"surrogate"`` takes any point that meets the bounds, `integrality` and
            `choices`. It stands in for the nearest pending point that is within 0.15
            of the range in each variable, and is otherwise an extra result, which
            counts toward `maxfev`. A row that was told before, with the same values,
            changes nothing. The rows of pandas objects are matched by their index.
        replace : bool, default False
            Correct the values that were told earlier for `x`. If it was told more
            than once, the value that is furthest from the new one is replaced.
        """
        naming = self._naming
        given = None if x is None else as_points("x", x, naming, self._space)
        values = aligned("values", values, x, naming.size)
        constraints = aligned("constraints", constraints, x, naming.size)
        if check_flag("replace", replace):
            if given is None:
                raise TypeError(
                    "replace=True needs x, the points whose values were wrong."
                )
            self._replace(given, self._told.parse(len(given), values, constraints))
        elif given is not None:
            self._tell_at(given, self._told.parse(len(given), values, constraints))
        elif len(points := self._open_tracker("tell").pending):
            told = self._told.parse(len(points), values, constraints)
            self._record(points, self._told.complete(points, told), range(len(points)))
        else:
            remedy = "call ask() first" + ", or pass x" * self._takes_any
            raise RuntimeError(f"tell() has no points to report on; {remedy}.")

    def withdraw(self, x: ArrayLike | TableLike) -> None:
        """Give back pending points that will not be run. Only for ``"surrogate"``.

        They count toward nothing, and may be asked for again. For a point that
        cannot be run, tell NaN instead, so that the method avoids it.

        Parameters
        ----------
        x : array_like, shape (points, variables), DataFrame or dict
            Points of `pending`, which are matched as in `tell`.
        """
        points = as_points("x", x, self._naming, self._space)
        tracker = self._open_tracker("withdraw")
        if not isinstance(tracker, StreamTracker):
            raise TypeError(
                "withdraw() cannot work with a method that waits for its whole batch; "
                "tell NaN for a point that will never be run."
            )
        pending = tracker.pending
        rows = stand_ins(points, pending, self._space)
        # This raises the error for any point that is near none.
        find_rows(points[rows == len(pending)], pending[:0], "pending", self._naming)
        tracker.withdraw(rows.tolist())

    def to_frame(self) -> "DataFrame":
        """Return every point so far as a table. This needs pandas.

        Returns
        -------
        pandas.DataFrame
            A row for each point, with its lasting ``id``, the variables, the objective,
            each constrained value, and a ``status``: ``pending``, ``done``, ``failed``,
            or ``earlier`` for a result from `evaluated`. Withdrawn points are left out.

        Examples
        --------
        >>> from sta_optimize import AskTell
        >>> with AskTell("auto", [3], bounds={"hours": (1, 8)}) as search:
        ...     points = search.ask()
        >>> search.to_frame()
           id  hours  fun   status
        0   1    3.0  NaN  pending
        """
        frame: DataFrame = data_frame(self._ledger().columns())
        return frame

    def to_csv(self, path: PathLike, *, sep: str = ",", decimal: str = ".") -> None:
        """Write the table of `to_frame` as a sheet to fill in, and then to `update`.

        Text that a spreadsheet would take for a formula gets an apostrophe in front.

        Parameters
        ----------
        path : str or path-like
            The file.
        sep, decimal : str
            What separates the cells, and the decimal mark. Where numbers are written
            with a comma, a spreadsheet expects ``sep=";", decimal=","``.

        Raises
        ------
        FileExistsError
            If the file has other columns, or results that `update` has not taken in.
        """
        check_choice("sep", sep, DELIMITERS)
        check_choice("decimal", decimal, ".,")
        file, ledger = Path(path).expanduser(), self._ledger()
        check_replaceable(file, ledger, self._space, self._naming)
        write_csv(file, ledger.sheet_rows(), sep, decimal)

    def update(self, table: TableLike) -> Update:
        """Take in the results in a table: all of them or, after an error, none.

        A row belongs to the point with its ``id``, or else with its settings, which
        may be rounded. Headings are matched whatever their order and letter case, and
        other columns are ignored. So are rows that are already known.

        An empty result is still pending. ``failed`` or ``NaN`` in its place, or the
        status ``failed``, is a failure. In a DataFrame, NaN is an empty result. A
        changed value is a correction, of which a warning tells. ``"surrogate"`` also
        takes settings that differ from those it asked for, and rows added by hand.

        Parameters
        ----------
        table : DataFrame, str or path-like
            A table like that of `to_frame`, or a CSV file of up to 100 MB. A file may
            have any usual delimiter, decimal mark and encoding, and a title.

        Returns
        -------
        Update
            The ids of the points that are `new`, `corrected` and still `pending`.

        Raises
        ------
        ValueError
            If a cell is wrong or ambiguous. It names the row, the column and the text.

        Examples
        --------
        >>> from sta_optimize import AskTell
        >>> search = AskTell("surrogate", bounds={"hours": (1, 8)}, fun_name="cost")
        >>> points = search.ask(3)
        >>> table = search.to_frame()
        >>> table.loc[table["id"] == 2, "cost"] = 7.5
        >>> search.update(table)
        Update(new=[2], corrected=[], pending=[1, 3])
        """
        naming, space = self._naming, self._space
        if (cells := open_table("table", table, naming)) is None:
            raise TypeError(
                f"table={show(table)} is not valid; pass a DataFrame, or the path of a "
                "CSV file."
            )
        ledger = self._ledger(cells.headings)
        sheet = read_sheet(cells, naming, space, ledger.names)
        changes = Changes(sheet, ledger, space, naming, self._takes_any)
        new, corrected = changes.new, changes.corrected

        def values_at(rows: Indices) -> Values:
            return self._told.complete(
                changes.x[rows], ledger.split(sheet.outputs[rows])
            )

        values, corrections = values_at(new) if len(new) else [], []
        if len(corrected):
            self._check_ownership()
            corrections = entries_of(changes.x[corrected], values_at(corrected), None)
            for entry, target in zip(
                corrections, changes.targets[corrected], strict=True
            ):
                entry["replaces"] = int(target) - ledger.earlier
        if len(new):
            self._open_tracker("update")
        changes.warn()  # First, since a warning can be set to raise.

        ids = changes.ids(new)
        if len(new):
            places = {id_: row for row, id_ in enumerate(self._pending_ids())}
            rows = [places.get(id_, len(places)) for id_ in ids]
            self._record(changes.x[new], values, rows, ids)
        if corrections:
            self._replay_with(corrections)
        left = set(ledger.ids[ledger.is_pending].tolist()) - set(ids)
        return Update(sorted(ids), sorted(changes.ids(corrected)), sorted(left))

    def close(self) -> None:
        """End the run early, and release its checkpoint. `result` stays valid."""
        self._thread.abandon()

    def _start(self) -> None:
        self._thread = thread = MethodThread(self._told.functions, self._run)
        _owners[self._path] = self
        # The thread holds no reference to self, so dropping self ends it.
        weakref.finalize(self, thread.abandon).atexit = False
        thread.wait()
        assert self._run.journal is not None
        self._journal = journal = self._run.journal
        self._told.expect(journal.contents.sizes, journal.contents.outputs)
        kind = StreamTracker if thread.open_stream else BatchTracker
        self._tracker: BatchTracker | StreamTracker = kind(thread, journal)

    def _warn_of_lost_points(self, method: str) -> None:
        """Warn if an earlier release may have handed out points that are lost."""
        journal = self._journal
        is_unsure = (
            is_of_first_release(journal.contents) and not journal.contents.has_asked
        )
        if is_unsure and (method == "auto" or journal.has_strayed) and not self.done:
            warnings.warn(
                f"checkpoint={str(self._path)!r} is from a release that did not record "
                f"the points it had handed out, and {method} now asks for others. "
                "If you have results for old ones, call tell(values, x=old_points).",
                OptimizeWarning,
                stacklevel=3,
            )

    def _ledger(self, headings: Sequence[str] = ()) -> Ledger:
        self._thread.wait()
        return Ledger(self._path, self._told, headings)

    def _inside(self, points: Array) -> Array:
        """Return points that meet the bounds, integrality and choices, or raise."""
        return match_pending(points, points[:0], self._space, self._naming)[0]

    def _pending_ids(self) -> list[int]:
        return self._journal.contents.ids_for(self._tracker.pending.tolist())

    def _note_pending(self) -> None:
        if (pending := self.pending) is not None:
            self._journal.note_pending(pending)

    def _tell_at(self, x: Array, told: Values) -> None:
        """Take results at `x`, except those that were told before."""
        space, naming, pending = self._space, self._naming, self.pending
        pending = x[:0] if pending is None else pending
        is_pending = np.array(
            [len(each) > 0 for each in find_close(x, six_digits(x), pending)]
        )
        if not is_pending.all() or len(x) > len(pending):
            rows = unknown_rows(x, told, is_pending, self._ledger())
            x, told = x[rows], [each[rows] for each in told]
        if not len(x):
            return
        self._open_tracker("tell")
        if self._takes_any:
            points, places = match_pending(x, pending, space, naming)
            self._record(points, self._told.complete(points, told), places.tolist())
        elif is_of_first_release(self._journal.contents) and not is_pending.any():
            points = self._inside(x)
            self._replay_with(
                entries_of(points, self._told.complete(points, told), None)
            )
        elif len(pending):
            advice = "pending; to correct a value that was told, pass replace=True"
            found = find_rows(x, pending, advice, naming)
            self._record(
                pending[found], self._told.complete(pending[found], told), found
            )
        else:
            raise RuntimeError("tell() has no points to report on; call ask() first.")

    def _record(
        self,
        points: Array,
        values: Values,
        rows: Sequence[int],
        ids: Sequence[int] = (),
    ) -> None:
        """Record results for `rows` of `pending`. A row past the last is an extra."""
        if not ids:
            known, extra = (
                self._pending_ids(),
                count(self._journal.contents.last_id + 1),
            )
            ids = [known[row] if row < len(known) else next(extra) for row in rows]
        self._tracker.record(points, values, rows, ids)

    def _replace(self, x: Array, told: Values) -> None:
        """Record other values for points that were told."""
        self._check_ownership()
        ledger = self._ledger()
        own = slice(ledger.earlier, np.count_nonzero(~ledger.is_pending))
        known, advice = (
            np.unique(ledger.x[own], axis=0),
            "told; a pending one needs no replace",
        )
        points = known[find_rows(x, known, advice, self._naming)]
        entries = entries_of(points, self._told.complete(points, told), None)
        for entry in entries:
            # Of the repeats of a noisy point, the typo is the one that is furthest off.
            rows = np.flatnonzero((ledger.x[own] == entry["x"]).all(axis=1))
            gaps = np.abs(ledger.outputs[own][rows, : np.size(entry["f"])] - entry["f"])
            entry["replaces"] = int(rows[gaps.max(axis=1).argmax()])
        if entries:
            self._replay_with(entries)

    def _replay_with(self, entries: list[Entry]) -> None:
        """Add records that the method did not ask for, and run it again over all."""
        was_restored = self._tracker.is_restored
        self.close()
        append_entries(self._path, entries)
        self._start()
        self._tracker.is_restored = was_restored

    def _check_ownership(self) -> None:
        if _owners.get(self._path) is not self:
            raise RuntimeError("A newer AskTell has this checkpoint; use that one.")

    def _open_tracker(self, call: str) -> BatchTracker | StreamTracker:
        if not self._thread.wait():
            remedy = (
                "reopen the checkpoint with a larger maxfev"
                if self._is_lasting
                else "start again with a larger maxfev and the results as `evaluated`; "
                "a run with a checkpoint can be reopened instead"
            )
            raise RuntimeError(
                f"{call}() came after the run ended or was closed; check `done`, and "
                f"read `result`. To go on after the budget is spent, {remedy}."
            )
        return self._tracker
