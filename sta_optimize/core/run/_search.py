"""A run in progress, through which every method sees its problem."""

import copy
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.evaluation._evaluator import Evaluator, PointSource, Receive
from sta_optimize.core.problem._batch import Batch, Point
from sta_optimize.core.problem._constraints import ConstraintSet
from sta_optimize.core.problem._noise import Noise
from sta_optimize.core.problem._space import Space
from sta_optimize.core.problem._user_functions import Values

from ._archive import KnownPoints
from ._controls import Controls, Filler, Hooks
from ._endings import Ending, Stop, WrappedStopIteration
from ._open_batch import OpenBatch
from ._record import Record
from ._sensitivity import Sensitivity
from ._stopping import RETRIES, StoppingRules

# A method that proposes this many times more points than are new has run out.
_PROPOSALS_PER_POINT, _SPARE_PROPOSALS = 20, 50_000


class Search:
    """Spends the budget on an evaluator, and ends the run.

    A method proposes points to `evaluate` and calls `end_iteration` after each
    sweep. Either raises `Stop` when the run is over, so a method needs no exit.

    Attributes
    ----------
    seed : int
        What fixes the run. A checkpoint keeps that of its first call.
    proposed : int
        The points that the method asked for, known ones included.
    batches : int
        The batches that went to the evaluator.
    remembered_since : int
        The count of evaluations at which points began to be kept.
    filler : Filler or None
        What adds points to each batch for idle workers, if the method has set one.
    """

    def __init__(
        self, evaluator: Evaluator, space: Space, controls: Controls, hooks: Hooks
    ) -> None:
        self.functions = functions = evaluator.functions
        self.space, self.limits, self.plan = space, controls.limits, controls.plan
        self.differences = controls.differences
        self.constraints = ConstraintSet(functions.constraints, controls.catol)
        self.noise = Noise()
        self.record = Record(self.constraints, self.noise)
        self.sensitivity = Sensitivity(space, self.constraints, self.noise)
        self.stopping = StoppingRules(self.limits, space, self.record)
        self.seed = controls.seed
        self.rng = np.random.Generator(np.random.SFC64(controls.seed))
        self.nit = self.njev = self.batches = self.proposed = self.remembered_since = 0
        self.has_gradient = functions.gradient is not None
        self.has_jacobians = functions.has_jacobians
        self.filler: Filler | None = None
        self._evaluator, self._hooks = evaluator, hooks
        self._before_batch = hooks.before_batch
        self._spare_rng = np.random.default_rng(controls.seed)
        self._open = OpenBatch(self.record, self.constraints, self.stopping.deadline)
        # Methods run with NumPy's warnings off; the user's code must not.
        self._as_user = np.errstate(**np.geterr())(_call)
        if controls.evaluated is not None:
            self.record.adopt(*controls.evaluated)

    # For the methods

    @property
    def best(self) -> Point:
        """The best point evaluated so far."""
        return self.record.best

    @property
    def nfev(self) -> int:
        """The number of points evaluated so far."""
        return self.record.nfev

    def evaluate(self, candidates: Array, *, again: bool = False) -> Batch:
        """Evaluate one point per row, after clipping and rounding it.

        While points are being remembered, a known one is looked up instead,
        unless it is wanted `again` or the values are random.
        """
        asked = points = self.space.repair(candidates)
        if self.filler:
            points = self.filler.fill(asked, again)
        if self._before_batch:
            self._before_batch(self, points)
        known = self.record.known
        self.proposed += len(asked)
        if known is None or again or self.noise.random:
            batch = self._spend(points)
        elif self.proposed > _PROPOSALS_PER_POINT * self.nfev + _SPARE_PROPOSALS:
            raise Stop(Ending.EXHAUSTED)
        else:
            if known.is_futile:
                self.record.known = None
            batch = known.complete(points, self._spend)
        return batch if points is asked else batch.take(slice(len(asked)))

    def improve(self, candidates: Array) -> bool:
        """Evaluate candidates, and tell whether the best point has changed."""
        before = self.record.best
        self.evaluate(candidates)
        return self.record.best is not before

    def derivatives(self, x: Array) -> Array:
        """Return the user's gradient, above the constraints' if `has_jacobians`."""
        elsewhere = not np.array_equal(self._open.points, x[None])
        if elsewhere and self.functions.gradient_needs_call:
            self.evaluate(x[None], again=True)  # The call must be counted.
        self.njev += 1
        rows = self._as_user(self._evaluator.derivatives, self.space.complete(x))
        if rows is None:
            count = 1 + self.has_jacobians * len(self.constraints.lower)
            return np.full((count, len(x)), np.nan)
        if self.has_jacobians and len(rows) != 1 + len(self.constraints.lower):
            raise ValueError(
                f"The jac of the constraints returned {len(rows) - 1} rows for "
                f"{len(self.constraints.lower)} values; return one row for each."
            )
        jacobian: Array = rows[:, self.space.free] * self.space.spacing(x)
        return jacobian

    def end_iteration(self, converged: bool | None = None) -> None:
        """Close a sweep. A method with no stopping rule leaves `converged` out."""
        self.nit += 1
        if self._hooks.after_iteration:
            try:
                self._as_user(self._hooks.after_iteration, self)
            except WrappedStopIteration:
                raise Stop(Ending.CALLBACK) from None
        if self.limits.tol > 0:
            if converged is None:
                self.stopping.check_stall(self.nit)
            elif converged and self._hooks.confirm(self):
                raise Stop(Ending.CONVERGED)
        if self.nit >= self.limits.maxiter:
            raise Stop(Ending.MAXITER)

    def revise(self, estimate: Point, error: float) -> Point:
        """Make `estimate` the best point; `error` is that of its objective."""
        before = self.best
        self.record.revise(estimate, error)
        self.stopping.check_new_best(before)
        return self.best

    @contextmanager
    def remembering(self) -> Iterator[None]:
        """Keep the points that are evaluated meanwhile, and evaluate none twice."""
        previous = self.record.known
        if previous is None:
            self.record.keep_latest(KnownPoints(self.space))
            self.remembered_since = self.nfev
        try:
            yield
        finally:
            self.record.known = previous

    @contextmanager
    def undisturbed(self) -> Iterator[None]:
        """Suspend the hook `before_batch`, and draw from a separate generator."""
        before = self._before_batch, self.rng
        self._before_batch, self.rng = None, self._spare_rng
        try:
            yield
        finally:
            self._before_batch, self.rng = before

    # For results that come outside a batch: from a stream, or from a checkpoint

    def stream(self, source: PointSource, receive: Receive) -> None:
        """Have the points of `source` evaluated, each as soon as a worker is free."""
        self._as_user(self._evaluator.stream, source, receive)

    def accept(self, points: Array, values: Values, reason: str | None) -> None:
        """Record results outside a batch. The points are as the user sees them."""
        self.record.admit(points[0], values, reason)
        self.record.add(self.space.reduce(points), values)

    def backlog(
        self, points: Array | None = None
    ) -> Iterable[tuple[Array, Values, str | None]]:
        """Yield the checkpoint's unused results up to `points`, or else all of them."""
        ahead = np.empty((0, self.space.size)) if points is None else points
        return self._evaluator.backlog(self.space.complete(ahead))

    def catch_up(self, points: Array | None = None) -> None:
        """Record the `backlog`."""
        for result in self.backlog(points):
            self.accept(*result)

    def has_recorded(self, points: Array) -> bool:
        """Tell whether an earlier call went on with `points`."""
        return self._evaluator.has_recorded(self.space.complete(points))

    # For reports

    def show_progress(self) -> None:
        """Bring the progress bar up to date, if there is one."""
        if self._hooks.after_batch:
            self._hooks.after_batch(self)

    def interim(self) -> "Search":
        """Return a view whose record includes the finished part of the open batch."""
        if not self._open.delivered:
            return self
        view = copy.copy(self)
        view.record = self.record.copy()
        view.record.add(*self._open.gather())
        return view

    def _spend(self, points: Array, check_failures: bool = True) -> Batch:
        """Have the evaluator compute every one of `points`, within the limits."""
        record, stopping, open_batch = self.record, self.stopping, self._open
        before = record.best
        if self._evaluator.has_backlog:
            self.catch_up(points)
            if record.best is not before:
                stopping.check_new_best(before)
        if not record.nfev:  # A result in `evaluated` may be good enough.
            stopping.check_target()
        room = self.limits.maxfev - record.nfev
        if room <= 0:
            raise Stop(Ending.MAXFEV)
        if cut := room < len(points):
            rows = self._evaluator.cheapest(self.space.complete(points), int(room))
            points = points[rows]

        open_batch.points, open_batch.full = points, self.space.complete(points)
        self.batches += 1
        try:
            self._as_user(self._evaluator.evaluate, open_batch.full, open_batch.deliver)
        finally:  # What has finished counts, even after an error.
            if open_batch.delivered:
                batch = record.add(*open_batch.gather())
                open_batch.delivered = []

        self.show_progress()
        if record.best is not before:
            stopping.check_new_best(before)
        stopping.check_time()
        if cut:
            raise Stop(Ending.MAXFEV)
        if check_failures and record.failures_in_a_row and stopping.must_retry_best():
            self._retry_best()
        return batch

    def _retry_best(self) -> None:
        """End the run if the best point, too, now gives nothing but failures."""
        x, tries = self.best.x[None], 0
        while tries < RETRIES:
            # What failed in an earlier call may have been mended since.
            tries += not self.has_recorded(x)
            self._spend(x, check_failures=False)
            if not self.record.failures_in_a_row:
                return
        raise Stop(Ending.FAILING)


def _call(function: Callable[..., Any], *args: object) -> Any:
    try:
        return function(*args)
    except StopIteration as error:
        raise WrappedStopIteration(error) from None
