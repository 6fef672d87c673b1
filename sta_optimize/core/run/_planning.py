"""Run a method that can propose a point at any time: in batches, or as a stream."""

from typing import Protocol

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Batch
from sta_optimize.core.problem._user_functions import Values

from ._endings import Ending, Stop
from ._search import Search
from ._stopping import RETRIES


class Planner(Protocol):
    """Chooses points from nothing but the seed, `x0`, and what is told and pending.

    `told` is every result so far in any order, with `evaluated`, repeats and
    failures. It may be empty. `pending` has a row for each point that is under way.
    """

    def propose(self, told: Batch, pending: Array) -> Array | None:
        """Return one point, or None if all of a finite space is told or pending."""

    def review(self, told: Batch) -> None:
        """Look at results that have come in. This may call `Search.revise`."""


def follow(
    search: Search, planner: Planner, batch_size: int, asynchronous: bool
) -> None:
    """Evaluate what `planner` proposes, until `Stop`.

    An iteration is `batch_size` results. No point is looked up among the known
    ones, since a planner may repeat one to measure noise.
    """
    with search.remembering(everything=True):
        if asynchronous:
            _PlannerSource(search, planner, batch_size).run()
        else:
            _in_batches(search, planner, batch_size)


def _told(search: Search) -> Batch:
    """Return a copy of all results, in which a failure's `violation` is infinite."""
    told = Batch.join(search.archive.points)
    told.violation[told.f == np.inf] = np.inf
    return told


def _inside(search: Search, x: Array) -> Array:
    """Return `x`, or a point that may be evaluated in its place."""
    domain, x = search.domain, search.space.repair(x)
    near = domain.nearest(x) if domain else x
    near = domain.start if near is None else near
    assert near is not None
    return near


def _in_batches(search: Search, planner: Planner, batch_size: int) -> None:
    _review(search, planner)
    results = search.nit * batch_size
    while True:
        try:
            points = _next_batch(search, planner, batch_size)
            results += len(points)
            search.evaluate(points, again=True)
        except Stop as stop:
            if stop.ending is Ending.MAXFEV:
                # An earlier call may have had a larger budget.
                search.evaluations.catch_up()
            # A lucky draw can meet the target, so there the review has the last word.
            if stop.ending is not Ending.TARGET:
                _review(search, planner)
                raise
        _review(search, planner)
        if search.nit < results // batch_size:
            search.end_iteration()


def _next_batch(search: Search, planner: Planner, batch_size: int) -> Array:
    room = search.limits.maxfev - search.nfev
    told, points = _told(search), np.empty((0, search.space.size))
    while len(points) < min(batch_size, room):
        if (x := planner.propose(told, points)) is None:
            break
        points = np.vstack([points, _inside(search, x)])
    if not len(points):
        raise Stop(Ending.EXHAUSTED if room > 0 else Ending.MAXFEV)
    return points


def _review(search: Search, planner: Planner) -> None:
    if not search.record.is_empty:
        planner.review(_told(search))
        search.evaluations.stopping.check_target()


class _PlannerSource:
    """The `PointSource` of a search, which keeps it within its limits.

    It holds back `Stop` until the points that are under way have come in.
    """

    def __init__(self, search: Search, planner: Planner, batch_size: int) -> None:
        self.pending: list[list[float]] = []
        self.batch_size = batch_size
        self._search, self._planner = search, planner
        limits = search.limits
        self._budget = min(limits.maxfev, limits.maxiter * batch_size)
        # Why no more is handed out. Each review decides the first anew, since a later
        # result may show that meeting the target was luck. The second is final.
        self._provisional_ending: Ending | None = None
        self._ending: Ending | None = None
        self._has_new_results = not search.record.is_empty
        # The failures at the best point, while it is being tried again.
        self._failed_retries: int | None = None
        # A count of results, and the point that follows them if none is pending.
        self._ahead: tuple[int, Array | None] = -1, None

    def run(self) -> None:
        """Take in what a checkpoint holds, and then stream until `Stop`."""
        search = self._search
        for result in search.evaluations.backlog():
            self._receive(*result)
            if not search.nfev % self.batch_size:
                self._review()
        self._has_new_results = not search.record.is_empty
        while True:
            search.evaluations.stream(self, self._receive)
            self.pending.clear()  # What is left was cancelled before it started.
            if self.is_over():
                endings = self._provisional_ending, self._ending, Ending.MAXFEV
                raise Stop(next(each for each in endings if each is not None))

    def take(self) -> Array | None:
        """Return a new point, which is then pending, or None if there is none now."""
        x = self._next() if self._has_room() else None
        if x is not None:
            self.pending.append(x.tolist())
        return x

    def update(self) -> bool:
        """Act on the results that have come in, and tell whether the run goes on."""
        if self._has_new_results:
            self._has_new_results = False
            self._review()
            if self._is_open():
                self._watch_failures()
        return self._is_open()

    def is_over(self) -> bool:
        """Tell whether nothing is pending, and nothing more will be handed out."""
        has_room = self._has_room()
        if self.pending:
            return False
        search = self._search
        if has_room and (search.space.integer.all() or search.domain):
            # Only this shows whether a finite space or a small domain is used up.
            self._ahead = search.nfev, self._next()
        return not self._has_room()

    def _is_open(self) -> bool:
        return self._provisional_ending is None and self._ending is None

    def _has_room(self) -> bool:
        return self.update() and self._search.nfev + len(self.pending) < self._budget

    def _next(self) -> Array | None:
        nfev, x = self._ahead
        return x if nfev == self._search.nfev and not self.pending else self._propose()

    def _propose(self) -> Array | None:
        search, space = self._search, self._search.space
        if self._failed_retries is not None:
            best = space.complete(search.best.x)
            if self._failed_retries + self.pending.count(best.tolist()) < RETRIES:
                return best.copy()
        pending = space.reduce(np.reshape(self.pending, (-1, len(space.free))))
        with np.errstate(all="ignore"):
            x = self._planner.propose(_told(search), pending)
        if x is None and not self.pending:
            self._ending = Ending.EXHAUSTED
        return None if x is None else space.complete(_inside(search, x))

    def _receive(self, points: Array, values: Values, reason: str | None) -> None:
        """Only record, so that nothing can come between a result and its checkpoint."""
        search = self._search
        with np.errstate(all="ignore"):
            search.evaluations.accept(points, values, reason)
        self._has_new_results = True
        listed = points.tolist()
        for x in listed:
            if x in self.pending:
                self.pending.remove(x)
        if not search.record.failures_in_a_row:
            self._failed_retries = None
        elif self._failed_retries is not None:
            best = search.space.complete(search.best.x)
            self._failed_retries += listed.count(best.tolist())

    def _review(self) -> None:
        search, self._provisional_ending = self._search, None
        with np.errstate(all="ignore"):
            try:
                search.evaluations.show_progress()
                self._planner.review(_told(search))
                search.evaluations.stopping.check_target()
                if search.nfev and self._ending is None:
                    search.evaluations.stopping.check_time()
            except Stop as stop:
                self._provisional_ending = stop.ending
            try:
                while self._is_open() and search.nit < search.nfev // self.batch_size:
                    search.end_iteration()
            except Stop as stop:
                self._ending = stop.ending

    def _watch_failures(self) -> None:
        try:
            if self._failed_retries is None:
                if self._search.evaluations.stopping.must_retry_best():
                    self._failed_retries = 0
            elif self._failed_retries >= RETRIES:
                self._ending = Ending.FAILING
        except Stop as stop:
            self._ending = stop.ending
