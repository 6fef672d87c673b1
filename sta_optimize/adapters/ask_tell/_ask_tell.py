"""Ask and tell: the caller does the evaluating."""

import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike

from sta_optimize.adapters._checkpoint._reading import read_path
from sta_optimize.adapters._run import Run
from sta_optimize.adapters.arguments._call import read_call
from sta_optimize.adapters.arguments._options import (
    BoundsLike,
    ConstraintsLike,
    PathLike,
    TableLike,
)
from sta_optimize.adapters.pareto import front_run, pareto
from sta_optimize.adapters.scipy._minimize import METHODS
from sta_optimize.adapters.scipy._result import Result
from sta_optimize.adapters.sheets._csv import DELIMITERS, write_csv
from sta_optimize.adapters.sheets._points import aligned, as_points
from sta_optimize.adapters.sheets._sheet import open_table, read_sheet
from sta_optimize.adapters.sheets._table import data_frame
from sta_optimize.core._checks import at_least, check_choice, check_flag, show
from sta_optimize.core._types import Array
from sta_optimize.methods import ALGORITHMS

from ._matching import find_rows, match_pending, stand_ins
from ._pending import StreamTracker
from ._session import Session
from ._updating import Changes, Update, check_replaceable
from ._values import ToldValues, never_called, refuse_sheet

if TYPE_CHECKING:
    from pandas import DataFrame

# The arguments of a method that say how to call the objective.
_OF_CALLS = ("args", "jac", "vectorized", "workers", "catch", "eval_timeout")


class AskTell:
    """Run a method on an objective that is not a Python function.

    `ask` for a batch of points, evaluate them in any way, and `tell` the values,
    until `done`. With the same seed it visits the points that ``minimize`` would.
    Or write the points to a sheet with `to_csv`, fill that in, and `update`.

    ``"surrogate"`` and ``"pareto"`` never wait for a batch: they give any number of
    points at any time, and also take results at points that they did not ask for.

    Parameters
    ----------
    method : str or callable
        An entry of `METHODS`, or `pareto`, or its name.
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
        methods: dict[str, object] = {**METHODS, "pareto": pareto}
        name = next((key for key in methods if methods[key] is method), method)
        several = check_choice("method", name, methods) == "pareto"
        takes_any = several or ALGORITHMS[str(name)].streams
        for option in _OF_CALLS:
            if option in options:
                raise TypeError(
                    f"{option} has no meaning here, as nothing is called; remove it."
                )
        if takes_any:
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
        functions, space, naming = read_call(never_called, x0, (), options, several)
        self._space, self._naming = space, naming
        self._told = ToldValues(functions, naming)
        folder = None
        if checkpoint is None:
            # Ids and corrections rest on a record of the run, so there is always one.
            folder = tempfile.mkdtemp(prefix="sta_optimize-")
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            checkpoint = Path(folder, "checkpoint")
        path = options["checkpoint"] = read_path(checkpoint)
        if several:
            run = front_run(functions, space, options, naming)
        else:
            run = Run(ALGORITHMS[str(name)], functions, space, options, naming=naming)
        self._session = Session(
            run, self._told, space, path, takes_any=takes_any, is_lasting=not folder
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    @property
    def done(self) -> bool:
        """Whether the run has ended, so that there is nothing more to ask."""
        return not self._session.thread.wait()

    @property
    def pending(self) -> Array | None:
        """The points that were asked for and not yet told, if any."""
        points = self._session.pending
        return points if len(points) else None

    @property
    def result(self) -> Result:
        """The usual result; before the end, the best so far with status 98."""
        self._session.thread.wait()
        final = self._session.thread.result
        return self._session.run.result_so_far() if final is None else final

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
        return self._session.ask(None if n is None else at_least(0).check("n", n))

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
        inside, _ = match_pending(points, points[:0], self._space, self._naming)
        return self._naming.params(inside[0])

    def tell(
        self,
        values: ArrayLike | TableLike,
        constraints: ArrayLike | TableLike | None = None,
        *,
        x: ArrayLike | TableLike | None = None,
        replace: bool = False,
    ) -> None:
        """Report on points from `ask`. After an error they are still pending.

        Parameters
        ----------
        values : array_like, shape (points,) or (points, objectives)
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
        naming, session = self._naming, self._session
        if check_flag("replace", replace) and x is None:
            raise TypeError("replace=True needs x, the points whose values were wrong.")
        if x is None:
            refuse_sheet(values, naming)
        points = (
            session.awaited() if x is None else as_points("x", x, naming, self._space)
        )
        values = aligned("values", values, x, naming.size)
        constraints = aligned("constraints", constraints, x, naming.size)
        told = self._told.parse(len(points), values, constraints, session.pending)
        if x is None:
            session.record(points, told, range(len(points)))
        elif replace:
            session.replace(points, told)
        else:
            session.record_at(points, told)

    def withdraw(self, x: ArrayLike | TableLike) -> None:
        """Give back pending points that will not be run.

        This is for ``"surrogate"`` and ``"pareto"``. The points count toward nothing,
        and may be asked for again. For a point that cannot be run, tell NaN instead,
        so that the method avoids it.

        Parameters
        ----------
        x : array_like, shape (points, variables), DataFrame or dict
            Points of `pending`, which are matched as in `tell`.
        """
        points = as_points("x", x, self._naming, self._space)
        tracker = self._session.open_tracker("withdraw")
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
        frame: DataFrame = data_frame(self._session.ledger().columns())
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
        file, ledger = Path(path).expanduser(), self._session.ledger()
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
        ledger = self._session.ledger(cells.headings)
        sheet = read_sheet(cells, naming, space, ledger.names)
        changes = Changes(sheet, ledger, space, naming, self._session.takes_any)
        self._session.apply(changes, ledger)
        return changes.report()

    def close(self) -> None:
        """End the run early, and release its checkpoint. `result` stays valid."""
        self._session.thread.abandon()
