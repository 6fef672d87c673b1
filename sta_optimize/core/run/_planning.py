"""Run a method that can propose a point at any time: in batches, or as a stream."""

from typing import Protocol

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Batch

from ._endings import Ending, Stop
from ._search import Search
from ._streaming import PlannerSource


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
    search.record.keep_all(search.space.size)
    if asynchronous:
        PlannerSource(search, planner, batch_size).run()
    else:
        _in_batches(search, planner, batch_size)


def _in_batches(search: Search, planner: Planner, batch_size: int) -> None:
    _review(search, planner)
    results = 0
    while True:
        try:
            points = _next_batch(search, planner, batch_size)
            results += len(points)
            search.evaluate(points, again=True)
        except Stop as stop:
            if stop.ending is Ending.MAXFEV:
                search.catch_up()  # An earlier call may have had a larger budget.
            # A lucky draw can meet the target, so there the review has the last word.
            if stop.ending is not Ending.TARGET:
                _review(search, planner)
                raise
        _review(search, planner)
        if search.nit < results // batch_size:
            search.end_iteration()


def _next_batch(search: Search, planner: Planner, batch_size: int) -> Array:
    room = search.limits.maxfev - search.nfev
    told, points = search.record.all_points(), np.empty((0, search.space.size))
    while len(points) < min(batch_size, room):
        if (x := planner.propose(told, points)) is None:
            break
        points = np.vstack([points, search.space.repair(x)])
    if not len(points):
        raise Stop(Ending.EXHAUSTED if room > 0 else Ending.MAXFEV)
    return points


def _review(search: Search, planner: Planner) -> None:
    if not search.record.is_empty:
        planner.review(search.record.all_points())
        search.stopping.check_target()
