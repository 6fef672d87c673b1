"""A run in progress, through which every method sees its problem."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.evaluation._evaluator import Evaluator
from sta_optimize.core.problem._batch import Batch, Point
from sta_optimize.core.problem._constraints import ConstraintSet
from sta_optimize.core.problem._domain import Domain
from sta_optimize.core.problem._noise import Noise
from sta_optimize.core.problem._space import Space
from sta_optimize.core.problem._user_functions import OUTSIDE

from ._archive import Archive
from ._confinement import avoid_errors, enforced_rows, with_skipped
from ._controls import Controls, Filler, Hooks
from ._endings import Ending, PolishDue, Stop, WrappedStopIteration
from ._evaluations import Evaluations
from ._record import Record
from ._sensitivity import Sensitivity

# A method that proposes this many times more points than are new has run out.
_PROPOSALS_PER_POINT, _SPARE_PROPOSALS = 20, 50_000
# A mixed-integer program takes as long as hundreds of cheap evaluations. The first few
# are worth that, so the k-th counts as k proposals, up to this many.
_PROGRAM = 500
# The evaluations kept back for polishing: a share of the budget, but at most so many a
# variable. Both are rules of thumb.
_RESERVED_SHARE, _MOST_RESERVED = 0.3, 200


class Search:
    """All that a method can see and do.

    A method proposes points to `evaluate` and calls `end_iteration` after each
    sweep. Either raises `Stop` when the run is over, so a method needs no exit.
    It assigns to nothing here.

    Attributes
    ----------
    space, limits, differences, has_gradient, has_jacobians
        The problem and the options.
    domain, constraints
        Where points may lie, and the constraints whose values they come back with.
        Linear constraints that the domain keeps are left out of those.
    plan : tuple of float
        The `maxfev` and `maxiter` that schedules follow.
    seed, rng
        What fixes the run. A checkpoint keeps the seed of its first call.
    noise, sensitivity, archive, record
        What the run knows: errors, derivatives, points, and its best point's history.
    nit, proposed : int
        The iterations, and the points that were asked for, known ones included.
    evaluations, functions, njev, must_polish, obstacle
        For the code that drives a run and reports on it, and not for methods.
    """

    def __init__(
        self, evaluator: Evaluator, space: Space, controls: Controls, hooks: Hooks
    ) -> None:
        self.functions = functions = evaluator.functions
        self.space, self.limits, self.plan = space, controls.limits, controls.plan
        self.differences, self.seed = controls.differences, controls.seed
        self.has_gradient = functions.gradient is not None
        self.has_jacobians = functions.has_jacobians
        self._all = ConstraintSet(functions.constraints, controls.catol)
        rows = enforced_rows(functions, controls, space.size)
        # A method for several outputs has local steps of its own, which need them all.
        self.constraints = self._all.without([] if functions.cost else rows)
        self.rng = np.random.Generator(np.random.SFC64(controls.seed))
        self.noise, self.archive = Noise(), Archive(space)
        self.record = Record(self._all, self.constraints, self.noise, functions.cost)
        if functions.has_front:
            from ._front import Front  # Nothing else needs moocore.

            self.record.front = Front(space.size)
        self.sensitivity = Sensitivity(space, self._all, self.constraints, self.noise)
        self.evaluations = Evaluations(
            evaluator, space, self.limits, self.record, self.archive
        )
        compute = self.evaluations.constraint_rows
        self.domain = Domain(space, rows, compute, controls.catol)
        self.domain.curved = [
            c for c in self._all if c.matrix is None and c.keep_feasible.any()
        ]
        self._avoids_errors = False
        self.obstacle = ""  # Why no point can be feasible, if that is known.
        self.nit = self.njev = self.proposed = 0
        self._hooks, self.must_polish, self._polished_at = hooks, False, -1
        self._filler: Filler | None = None
        self._spare_rng = np.random.default_rng(controls.seed)
        if hooks.after_batch:
            self.evaluations.show_progress = partial(hooks.after_batch, self)
        if controls.evaluated is not None:
            self.archive.earlier = self.record.adopt(*controls.evaluated)

    @property
    def best(self) -> Point:
        """The best point evaluated so far."""
        return self.record.best

    @property
    def nfev(self) -> int:
        """The number of points evaluated so far."""
        return self.record.nfev

    @property
    def spent(self) -> int:
        """The same, without the points that only filled a batch."""
        return self.nfev - (self._filler.spares if self._filler else 0)

    @property
    def effort(self) -> int:
        """`proposed`, plus the time of the mixed-integer programs in the same unit."""
        solved = self.domain.rows.solved
        rising = min(solved, _PROGRAM)
        return self.proposed + rising * (2 * solved - rising) // 2

    @property
    def is_constrained(self) -> bool:
        """Whether there are constraints of any kind."""
        return bool(self._all)

    @property
    def batch_size(self) -> int:
        """The number of points that take as long as one."""
        return self._filler.batch_size if self._filler else 1

    def evaluate(self, candidates: Array, *, again: bool = False) -> Batch:
        """Evaluate one point per row, after clipping and rounding it.

        A point is also moved into the `domain`. If that fails it is skipped, and
        comes back with an infinite value and its violation. While points are being
        remembered, a known one is looked up instead, unless it is wanted `again` or
        the values are random.
        """
        points = self.space.repair(candidates)
        self.proposed += len(points)
        if self.effort > _PROPOSALS_PER_POINT * self.nfev + _SPARE_PROPOSALS:
            raise Stop(Ending.EXHAUSTED)
        if OUTSIDE in self.record.reasons and not self._avoids_errors:
            self._avoids_errors = True
            avoid_errors(self)
        if not self.domain:
            return self._evaluate(points, again)
        points, violation = self.domain.repair(points)
        if not np.count_nonzero(violation):
            return self._evaluate(points, again)
        if violation.all() and not self.best.usable and self.domain.start is not None:
            points[0], violation[0] = self.domain.start, 0
        if violation.all():
            self.evaluations.stopping.check_time()
            batch = Batch.of(self.best).take(slice(0))
        else:
            batch = self._evaluate(points[violation == 0], again)
        return with_skipped(batch, points, violation)

    def improve(self, candidates: Array) -> bool:
        """Evaluate candidates, and tell whether the best point has changed."""
        before = self.record.best
        self.evaluate(candidates)
        return self.record.best is not before

    def derivatives(self, x: Array) -> Array:
        """Return the user's gradient, above the constraints' if `has_jacobians`."""

        def lacks_call(x: Array) -> bool:
            is_latest = np.array_equal(self.evaluations.latest, x[None])
            return self.functions.gradient_needs_call and not is_latest

        if lacks_call(x):  # It must be counted, and the domain may move or skip it.
            x = self.evaluate(x[None], again=True).x[0]
        self.njev += 1
        rows = None if lacks_call(x) else self.evaluations.derivatives(x)
        if rows is None:
            count = 1 + self.has_jacobians * len(self.constraints.lower)
            return np.full((count, len(x)), np.nan)
        if self.has_jacobians and len(rows) != 1 + len(self._all.lower):
            raise ValueError(
                f"The jac of the constraints returned {len(rows) - 1} rows for "
                f"{len(self._all.lower)} values; return one row for each."
            )
        if self.has_jacobians and self.constraints is not self._all:
            shown = np.repeat(self._all.has(self.constraints), self._all.sizes)
            rows = rows[np.append(True, shown)]
        jacobian: Array = rows[:, self.space.free] * self.space.spacing(x)
        return jacobian

    def end_iteration(self, converged: bool | None = None) -> None:
        """Close a sweep. A method with no stopping rule leaves `converged` out."""
        self.nit += 1
        if self._hooks.after_iteration:
            try:
                self.evaluations.as_user(self._hooks.after_iteration, self.interim())
            except WrappedStopIteration:
                raise Stop(Ending.CALLBACK) from None
        if self.limits.tol > 0:
            if converged is None:
                self.evaluations.stopping.check_stall(self.nit)
            elif converged and self._hooks.confirm(self):
                raise Stop(Ending.CONVERGED)
        if self.nit >= self.limits.maxiter:
            raise Stop(Ending.MAXITER)

    def revise(self, estimate: Point, error: float) -> Point:
        """Make `estimate` the best point; `error` is that of its objective."""
        before = self.best
        if self.domain.rows and self.domain.violation(estimate.x[None])[0]:
            return before  # An earlier result can lie outside.
        self.record.revise(estimate, error)
        self.evaluations.stopping.check_new_best(before)
        return self.best

    def learn(self, space: Space) -> Space:
        """Go on in `space`, which has the same variables on better scales."""
        self.space = self.domain.space = self.sensitivity.space = space
        self.evaluations.stopping.space = space
        return space

    @contextmanager
    def remembering(self, everything: bool = False) -> Iterator[None]:
        """Keep the latest points in the `archive` meanwhile, and evaluate none twice.

        With `everything`, all points are kept from now on.
        """
        if was_closed := not self.archive.is_open:
            self.archive.open(self.best, self.nfev, everything)
        self.archive.keeps_everything |= everything
        try:
            yield
        finally:
            if was_closed and not self.archive.keeps_everything:
                self.archive.close()

    @contextmanager
    def filling(self, filler: Filler) -> Iterator[None]:
        """Have `filler` add to each batch meanwhile, for workers that would be idle."""
        self._filler = filler if filler.batch_size > 1 else None
        try:
            yield
        finally:
            self._filler = None

    @contextmanager
    def undisturbed(self) -> Iterator[None]:
        """Meanwhile allow the reserve to be spent, and draw from another generator."""
        before = self.must_polish, self.rng
        self.must_polish, self.rng = False, self._spare_rng
        try:
            yield
        finally:
            self.must_polish, self.rng = before

    def interim(self) -> "Search":
        """Return a view for reports, with all constraints and all finished points."""
        view = copy.copy(self)
        view.record = record = copy.copy(self.evaluations.interim_record())
        if self.constraints is not self._all:
            view.constraints = self._all
            record.best, record.first = map(self._in_full, (record.best, record.first))
        return view

    def _in_full(self, point: Point) -> Point:
        """Add the values of the linear constraints that a method does not see."""
        if not (len(point.x) == self.space.size and self._all.is_laid_out):
            return point
        shown, x = iter(self.constraints.split(point.c)), self.space.complete(point.x)
        parts = [
            next(shown) if is_shown else each.matrix @ x
            for each, is_shown in zip(
                self._all, self._all.has(self.constraints), strict=True
            )
        ]
        return point._replace(c=np.concatenate(parts))

    def _evaluate(self, asked: Array, again: bool) -> Batch:
        points = self._filler.fill(asked, again) if self._filler else asked
        if self.must_polish:
            self._check_reserve(points)
        if not self.archive.is_open or again or self.noise.random:
            batch = self.evaluations.spend(points)
        else:
            batch = self.archive.complete(points, self.evaluations.spend)
        return batch if points is asked else batch.take(slice(len(asked)))

    def _check_reserve(self, points: Array) -> None:
        """Raise `PolishDue` ahead of the reserve, or where an earlier call did."""

        def eats_reserve(maxfev: float) -> bool:
            most = _MOST_RESERVED * (self.space.size + 1)
            reserve = min(_RESERVED_SHARE * maxfev, most)
            return self.nfev + len(points) > maxfev - reserve

        now, then = map(eats_reserve, (self.limits.maxfev, self.plan[0]))
        if not (now or then) or self.nfev == self._polished_at:
            return
        # Under a new budget, the run keeps to its checkpoint's path while it can.
        if self.plan[0] != self.limits.maxfev and self.evaluations.has_recorded(points):
            return
        if now or self.evaluations.is_replaying:
            self.must_polish, self._polished_at = not now, self.nfev
            raise PolishDue
