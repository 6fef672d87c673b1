"""The one evaluator, through which every method sees its problem."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ._batch import Batch, Point
from ._constraints import ConstraintSet
from ._dispatch import Dispatch
from ._endings import Carrier, Ending, Stop
from ._journal import Journal
from ._problem import Problem, Values
from ._record import Record
from ._space import Space
from ._types import Array

# How long to look for a finite value before giving up: batches, and their size.
_PROBES, _PROBE_SIZE = 200, 50
# Iterations without movement that stop a method with no rule of its own.
_PATIENCE = 30


@dataclass(frozen=True)
class Limits:
    """When a run must end. `tol` is 0 if it is never to stop on convergence."""

    maxfev: float
    maxiter: float
    max_time: float
    f_target: float
    tol: float


class Search:
    """A run in progress.

    A method proposes points to `evaluate` and calls `end_iteration` after each
    sweep. Either raises `Stop` when the run is over, so a method needs no exit.
    """

    rng: np.random.Generator
    _dispatch: Dispatch

    def __init__(
        self, problem: Problem, space: Space, limits: Limits, catol: float
    ) -> None:
        self.space, self.limits = space, limits
        # The maxfev and maxiter that schedules follow. A checkpoint keeps the first.
        self.plan: tuple[float, ...] = limits.maxfev, limits.maxiter
        self.constraints = ConstraintSet(problem.constraints, catol)
        self.record = Record(self.constraints)
        self.nit = self.njev = self.batches = 0
        self.has_gradient = problem.gradient is not None
        self.has_jacobians = self.has_gradient and all(
            each.jac is not None for each in problem.constraints
        )
        self.callback: Callable[[], None] | None = None
        self.on_batch: Callable[[], None] | None = None
        self._problem = problem
        self._journal: Journal | None = None
        self._deadline = time.monotonic() + limits.max_time
        # Methods run with NumPy's warnings off; the user's code must not.
        self._as_user = np.errstate(**np.geterr())(_call)
        self._finished: list[tuple[Sequence[int], Values]] = []
        self._latest: Array = np.empty(0)
        self._scheduled: tuple[float, Callable[[], object]] | None = None
        self._rest: tuple[int, Array] | None = None

    def connect(
        self, dispatch: Dispatch, seed: int, journal: Journal | None = None
    ) -> None:
        """Supply the values and the randomness, before the method starts."""
        self.rng = np.random.Generator(np.random.SFC64(seed))
        self._journal = journal
        self._dispatch = partial(journal.dispatch, dispatch) if journal else dispatch

    @property
    def best(self) -> Point:
        """The best point evaluated so far."""
        return self.record.best

    @property
    def nfev(self) -> int:
        """The number of points evaluated so far."""
        return self.record.nfev

    def evaluate(self, candidates: Array) -> Batch:
        """Evaluate one point per row, after clipping and rounding it."""
        record, limits = self.record, self.limits
        if self._scheduled and self._is_due(self._scheduled[0], candidates):
            self.run_scheduled()
        before = record.best
        if self._journal:
            self.catch_up(candidates)
        room = limits.maxfev - record.nfev
        if room <= 0:
            raise Stop(Ending.MAXFEV)
        cut = room < len(candidates)
        points = self.space.repair(candidates[: int(room)] if cut else candidates)

        self._finished, self._latest = [], points
        self.batches += 1
        try:
            self._as_user(self._dispatch, self.space.complete(points), self._deliver)
        finally:
            if self._finished:
                batch = record.add(*self._gather(points))

        if self.on_batch:
            self.on_batch()
        if record.best is not before:
            self._judge(record.best, before)
        if time.monotonic() >= self._deadline:
            raise Stop(Ending.MAX_TIME)
        if cut:
            raise Stop(Ending.MAXFEV)
        return batch

    def improve(self, candidates: Array) -> bool:
        """Evaluate candidates, and tell whether the best point has changed."""
        before = self.record.best
        self.evaluate(candidates)
        return self.record.best is not before

    def start(self) -> Point:
        """Evaluate `x0` or a random point, and look further if it has no value."""
        x0 = self.space.x0
        self.evaluate(self.space.sample(self.rng, 1) if x0 is None else x0[None])
        for probe in range(_PROBES):
            if self.best.usable:
                break
            zoom = 10.0 ** (probe % 5)
            self.evaluate(self.space.sample(self.rng, _PROBE_SIZE, zoom))
        if not self.best.usable:
            raise Stop(Ending.NOT_FINITE)
        self._widen_idle_axes(self.best)
        return self.best

    def derivatives(self, x: Array) -> Array:
        """Return the user's gradient, above the constraints' if `has_jacobians`."""
        if not np.array_equal(self._latest, x[None]):
            # With jac=True a gradient elsewhere costs a call, which must be counted.
            self.evaluate(x[None])
        self.njev += 1
        full = self.space.complete(x)
        compute: Callable[[], Array] = partial(
            self._as_user, self._problem.derivatives, full, self.has_jacobians
        )
        rows = self._journal.derivatives(full, compute) if self._journal else compute()
        if self.has_jacobians and len(rows) != 1 + len(self.constraints.lower):
            raise ValueError(
                f"The jac of the constraints returned {len(rows) - 1} rows for "
                f"{len(self.constraints.lower)} values; return one row for each."
            )
        return rows[:, self.space.free]

    def end_iteration(self, converged: bool | None = None) -> None:
        """Close a sweep. A method with no stopping rule leaves `converged` out."""
        self.nit += 1
        if self.callback is not None:
            try:
                self._as_user(self.callback)
            except Carrier:
                raise Stop(Ending.CALLBACK) from None
        if self.limits.tol > 0:
            if converged:
                raise Stop(Ending.CONVERGED)
            if converged is None and self._has_stalled():
                raise Stop(Ending.STALLED)
        if self.nit >= self.limits.maxiter:
            raise Stop(Ending.MAXITER)

    def catch_up(self, candidates: Array | None = None) -> None:
        """Take in the checkpoint's records up to `candidates`, or else to its end."""
        if self._journal:
            space = self.space
            ahead = np.empty((0, space.size)) if candidates is None else candidates
            for x, values in self._journal.skip_to(space.complete(space.repair(ahead))):
                if len(values) > 1:
                    self.constraints.admit(values[1:])
                self.record.add(x[:, space.free], values)

    def schedule(self, nfev: float, action: Callable[[], object]) -> None:
        """Have `action` run once, just before the count would pass `nfev`."""
        self._scheduled = nfev, action

    def run_scheduled(self) -> None:
        """Run the scheduled action now, unless it has run already."""
        if self._scheduled:
            (_, action), self._scheduled = self._scheduled, None
            action()

    def _is_due(self, nfev: float, candidates: Array) -> bool:
        if self.nfev + len(candidates) <= nfev:
            return False
        if not self._journal or self.plan[0] == self.limits.maxfev:
            return True
        # Under a new budget, acting now would lead off the recorded path.
        points = self.space.complete(self.space.repair(candidates))
        return not self._journal.goes_on_with(points)

    def _deliver(self, rows: Sequence[int], values: Values) -> bool:
        if len(values) > 1:
            self.constraints.admit(values[1:])
        self._finished.append((rows, values))
        return time.monotonic() < self._deadline

    def _gather(self, points: Array) -> tuple[Array, Values]:
        """Put the finished part of a batch together, in the batch's order."""
        rows, values = self._finished[0]
        if len(rows) == len(points):
            return points, values
        done = np.array([row for rows, _ in self._finished for row in rows])
        order = done.argsort()
        columns = zip(*(values for _, values in self._finished), strict=True)
        return points[done[order]], [np.concatenate(each)[order] for each in columns]

    def _widen_idle_axes(self, start: Point) -> None:
        """Tell a tiny start that is a variable's scale from one that only means 0."""
        space, before = self.space, np.append(start.f, start.c)
        tiny = np.flatnonzero(~space.boxed & (space.width < 1e-6))
        for first in range(0, len(tiny), _PROBE_SIZE):
            axes = tiny[first : first + _PROBE_SIZE]
            steps = np.where(np.isinf(space.upper), space.width, -space.width)[axes]
            candidates = start.x[None].repeat(len(axes), axis=0)
            candidates[np.arange(len(axes)), axes] += steps
            batch = self.evaluate(candidates)
            changes = np.abs(np.column_stack([batch.f, batch.c]) - before)
            space.widen(axes[(changes <= 1e-10 * np.abs(before)).all(axis=1)])

    def _judge(self, best: Point, before: Point) -> None:
        """End the run if a new best point settles it."""
        if best.violation:
            return
        if best.f <= self.limits.f_target:
            raise Stop(Ending.UNBOUNDED if best.f == -math.inf else Ending.TARGET)
        # A point that went far out in search of feasibility may be on its way back.
        far = not before.violation and self.space.has_escaped(best.x)
        if far and np.abs(best.x).max() >= np.abs(before.x).max():
            raise Stop(Ending.UNBOUNDED)

    def _has_stalled(self) -> bool:
        x = self.best.x
        reach = self.limits.tol * self.space.unit(x)
        if self._rest is None or (np.abs(x - self._rest[1]) > reach).any():
            self._rest = self.nit, x
        return self.nit - self._rest[0] >= _PATIENCE


def _call(function: Callable[..., Any], *args: object) -> Any:
    try:
        return function(*args)
    except StopIteration as error:
        raise Carrier(error) from None
