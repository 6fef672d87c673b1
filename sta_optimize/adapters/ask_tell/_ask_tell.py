"""Ask and tell: the caller does the evaluating."""

import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sta_optimize.adapters._checkpoint._reading import (
    read_checkpoint,
    read_path,
    recorded_sizes,
)
from sta_optimize.adapters._run import Run
from sta_optimize.adapters.arguments._choices import read_names
from sta_optimize.adapters.arguments._options import (
    BoundsLike,
    ConstraintsLike,
    PathLike,
)
from sta_optimize.adapters.arguments._tables import aligned, as_points
from sta_optimize.adapters.arguments._variables import read_space
from sta_optimize.adapters.scipy._minimize import METHODS
from sta_optimize.adapters.scipy._result import Result
from sta_optimize.core._checks import at_least, check_choice, check_flag
from sta_optimize.core._types import Array
from sta_optimize.core.checkpoint._format import entries_of
from sta_optimize.core.checkpoint._journal import append_entries
from sta_optimize.methods import ALGORITHMS

from ._matching import find_rows
from ._pending import BatchTracker, StreamTracker
from ._thread import MethodThread
from ._values import ToldValues

# The arguments of a method that say how to call the objective.
_OF_CALLS = ("args", "jac", "vectorized", "workers", "catch", "eval_timeout")
# The latest object for each checkpoint, which gives way to a newer one.
_owners: "weakref.WeakValueDictionary[Path, AskTell]" = weakref.WeakValueDictionary()


class AskTell:
    """Run a method on an objective that is not a Python function.

    `ask` for a batch of points, evaluate them in any way, and `tell` the values,
    until `done`. With the same seed it visits the points that ``minimize`` would.

    ``"surrogate"`` never waits for a batch: it gives any number of points at any
    time, and also takes results at points that it did not ask for.

    Parameters
    ----------
    method : str or callable
        An entry of `METHODS`, or its name.
    x0, bounds, integrality, choices, names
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
        x0: ArrayLike | None = None,
        *,
        bounds: BoundsLike | None = None,
        constraints: ConstraintsLike | None = (),
        integrality: ArrayLike | None = None,
        choices: Mapping[Any, ArrayLike] | None = None,
        names: Iterable[str] | None = None,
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
        labels = read_names(names)
        self._space = space = read_space(x0, bounds, integrality, choices, labels)
        self._told = ToldValues(constraints, len(space.free), labels)
        self._is_lasting = checkpoint is not None
        if checkpoint is None:
            # A correction replays the run, so there is always a record of it.
            folder = tempfile.mkdtemp(prefix="sta_optimize-")
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            checkpoint = Path(folder, "checkpoint")
        self._path = options["checkpoint"] = read_path(checkpoint)
        self._make_run = partial(Run, algorithm, self._told.functions, space, options)
        run = self._make_run()
        if (earlier := _owners.get(self._path)) is not None:
            earlier.close()
        self._start(run)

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
            One point to a row.
        """
        count = None if n is None else at_least(0).check("n", n)
        tracker = self._open_tracker("ask")
        if count is None and len(tracker.pending) and not tracker.is_restored:
            raise RuntimeError(
                f"ask() was called again before tell(); first tell the values of the "
                f"{len(tracker.pending)} points in `pending`, or call ask(n)."
            )
        tracker.is_restored = False
        points = tracker.ask(count)
        if len(points) and self._is_lasting:
            self._note_pending()
        return points

    def tell(
        self,
        values: ArrayLike,
        constraints: ArrayLike | None = None,
        *,
        x: ArrayLike | None = None,
        replace: bool = False,
    ) -> None:
        """Report on points from `ask`. After an error they are still pending.

        Parameters
        ----------
        values : array_like, shape (points,)
            The objective's values; NaN where there is none.
        constraints : array_like, shape (points, components), optional
            For each point, the values of the constraints that have no function,
            side by side. A point that failed needs none, or NaN in any shape.
        x : array_like, shape (points, variables), optional
            Which of the pending points these are, in any order. Six digits of each
            will do, if they tell the points apart. By default, all of `pending`.
            ``"surrogate"`` takes any point that meets the bounds, `integrality` and
            `choices`. It stands in for the nearest pending point that is within 0.15
            of the range in each variable, and is otherwise an extra result.
        replace : bool, default False
            Correct the values that were told earlier for `x`. If it was told more
            than once, the value that is furthest from the new one is replaced.
        """
        names, size = self._told.functions.names, len(self._space.free)
        given = None if x is None else as_points("x", x, size, names)
        values = aligned("values", values, x, size)
        constraints = aligned("constraints", constraints, x, size)
        if check_flag("replace", replace):
            self._correct(given, values, constraints)
        else:
            self._open_tracker("tell").tell(given, values, constraints)

    def withdraw(self, x: ArrayLike) -> None:
        """Give back pending points that will not be run. Only for ``"surrogate"``.

        They count toward nothing, and may be asked for again. For a point that
        cannot be run, tell NaN instead, so that the method avoids it.

        Parameters
        ----------
        x : array_like, shape (points, variables)
            Points of `pending`. Six digits of each will do.
        """
        names, size = self._told.functions.names, len(self._space.free)
        self._open_tracker("withdraw").withdraw(as_points("x", x, size, names))

    def close(self) -> None:
        """End the run early, and release its checkpoint. `result` stays valid."""
        self._thread.abandon()

    def _start(self, run: Run) -> None:
        self._run, self._thread = run, MethodThread(self._told.functions, run)
        _owners[self._path] = self
        # The thread holds no reference to self, so dropping self ends it.
        weakref.finalize(self, self._thread.abandon).atexit = False
        thread = self._thread
        thread.wait()
        if self._told.functions.constraints:
            self._told.expect(run.constraint_sizes or recorded_sizes(self._path))
        self._tracker: BatchTracker | StreamTracker = (
            StreamTracker(thread, self._told, run.journal, self._space)
            if thread.open_stream and run.journal
            else BatchTracker(thread, self._told, run.journal)
        )

    def _note_pending(self) -> None:
        if (pending := self.pending) is not None and self._run.journal:
            self._run.journal.note_pending(pending)

    def _correct(self, x: Array | None, values: ArrayLike, constraints: Any) -> None:
        """Record other values for points that were told, and replay the run."""
        if x is None:
            raise TypeError("replace=True needs x, the points whose values were wrong.")
        if _owners.get(self._path) is not self:
            raise RuntimeError("A newer AskTell has this checkpoint; use that one.")
        stored = read_checkpoint(self._path)
        # Once the file was released, another process may have added to it.
        self._told.expect(recorded_sizes(self._path))
        told, advice = (
            np.unique(stored.x, axis=0),
            "told; a pending one needs no replace",
        )
        points = told[find_rows(x, told, advice)]
        entries = entries_of(points, self._told.read(points, values, constraints), None)
        for entry in entries:
            # Of the repeats of a noisy point, the typo is the one that is furthest off.
            rows = np.flatnonzero((stored.x == entry["x"]).all(axis=1))
            entry["replaces"] = int(
                rows[np.abs(stored.fun[rows] - entry["f"]).argmax()]
            )
        was_restored = self._tracker.is_restored
        self._note_pending()
        self.close()
        append_entries(self._path, entries)
        self._start(self._make_run())
        self._tracker.is_restored = was_restored

    def _open_tracker(self, call: str) -> BatchTracker | StreamTracker:
        if not self._thread.wait():
            remedy = (
                "reopen the checkpoint with a larger maxfev"
                if self._is_lasting
                else "start again with a larger maxfev and the results as `evaluated`; "
                "a run with a checkpoint can be reopened instead"
            )
            raise RuntimeError(
                f"{call}() came after the run ended; check `done`, and read `result`. "
                f"To go on after the budget is spent, {remedy}."
            )
        return self._tracker
