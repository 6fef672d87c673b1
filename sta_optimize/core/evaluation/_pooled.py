"""Keep a pool of workers busy, whatever becomes of single points."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from itertools import count
from typing import Any

from sta_optimize.core._types import Array
from sta_optimize.core.problem._user_functions import UserFunctions

from ._collector import Collector, Part, deliver_part
from ._evaluator import Deliver, Evaluator, PointSource, Receive
from ._pool import Pool
from ._remote_error import RemoteError
from ._tasks import Outcome, compute_derivatives, compute_values


class PoolEvaluator(Evaluator):
    """Runs all of the user's code on a pool, and delivers each result as it comes."""

    def __init__(self, functions: UserFunctions, pool: Pool) -> None:
        super().__init__(functions)
        self._pool = pool
        # The latest point, and the gradient that came with its value under jac=True.
        self._gradient: tuple[bytes, object] = b"", None

    def evaluate(self, points: Array, deliver: Deliver) -> None:
        """Deliver the values at the rows of `points`, as they finish."""

        def accept(part: Part, outcome: Outcome) -> bool:
            self._gradient = part.points[0].tobytes(), outcome.gradient
            return deliver_part(deliver, part, outcome)

        compute = partial(compute_values, with_gradient=len(points) == 1)
        parts = self._pool.size if self.functions.vectorized else len(points)
        scheduler = _Scheduler(self._pool, compute, Collector(self.functions, accept))
        scheduler.run(Part.whole(points).split(parts))

    def stream(self, source: PointSource, receive: Receive) -> None:
        """Give each worker a new point of `source` as soon as it is free."""

        def accept(part: Part, outcome: Outcome) -> bool:
            receive(part.points, *outcome.evaluation())
            return True

        _StreamScheduler(self._pool, source, Collector(self.functions, accept)).run([])

    def derivatives(self, x: Array) -> Array | None:
        """Return the user's derivatives at one point, or None if they failed."""
        key, gradient = self._gradient
        known = gradient if key == x.tobytes() else None
        found: list[Array | None] = []

        def accept(part: Part, outcome: Outcome) -> bool:
            found.append(outcome.values)
            return True

        compute = partial(compute_derivatives, gradient=known)
        scheduler = _Scheduler(self._pool, compute, Collector(self.functions, accept))
        scheduler.run([Part.whole(x[None])])
        return found[0]

    def close(self) -> None:
        """End what is left of the tasks, and release the workers."""
        self._pool.close()


class _Scheduler:
    """Runs the parts of one batch, and once more each whose worker has died."""

    def __init__(
        self,
        pool: Pool,
        compute: Callable[[Array, UserFunctions], Outcome],
        collector: Collector,
    ) -> None:
        self._pool, self._compute, self._collector = pool, compute, collector
        self._waiting: deque[Part] = deque()
        # Any of the tasks that were lost together may be the cause, so each runs alone.
        self._waiting_alone: deque[Part] = deque()
        self._running: dict[Future[Any], Part] = {}

    def run(self, parts: Iterable[Part]) -> None:
        self._waiting.extend(parts)
        try:
            while self._dispatch():
                for future in self._pool.wait(self._running):
                    self._collect(future)
        except BaseException:  # Even after Ctrl-C, what has finished is kept.
            for future in [each for each in self._running if each.done()]:
                with suppress(Exception):
                    self._collect(future)
            raise
        self._collector.finish()

    def _dispatch(self) -> bool:
        """Start or withdraw tasks, and tell whether any are running."""
        running, pool = self._running, self._pool
        if self._collector.wants_more:
            while self._waiting and len(running) < pool.capacity:
                self._start(self._waiting.popleft())
            if self._waiting_alone and not running:
                self._start(self._waiting_alone.popleft())
        else:
            for future in list(filter(pool.withdraw, running)):
                del running[future]
        return bool(running)

    def _start(self, part: Part) -> None:
        self._running[self._pool.submit(partial(self._compute, part.points))] = part

    def _collect(self, future: "Future[Any]") -> None:
        part = self._running.pop(future)
        try:
            outcome = self._pool.outcome(future)
        except Exception as error:
            outcome = Outcome(error=RemoteError.of(error))
        if (outcome.reason or outcome.death) and len(part.rows) > 1:
            self._waiting.extend(part.split())  # Only single points show which failed.
        elif outcome.death and not part.is_retry:
            # The cause may have been another task, or the system.
            queue = self._waiting if self._pool.isolated else self._waiting_alone
            queue.append(part._replace(is_retry=True))
        else:
            self._collector.take(part, outcome)


class _StreamScheduler(_Scheduler):
    """Runs a batch that gains a point from `source` whenever a worker is free."""

    def __init__(self, pool: Pool, source: PointSource, collector: Collector) -> None:
        super().__init__(pool, compute_values, collector)
        self._source, self._rows = source, count()

    def _dispatch(self) -> bool:
        collector = self._collector
        try:
            if not (collector.errors or self._source.update()):
                collector.wants_more = False
            super()._dispatch()  # A point that is run again goes first.
            for _ in range(self._count_free()):
                if (x := self._source.take()) is None:
                    break
                row = next(self._rows)
                self._start(Part(range(row, row + 1), x[None]))
        except Exception as error:
            # A callback's error, too, waits for the points that are running.
            collector.errors[-1], collector.wants_more = error, False
        return super()._dispatch()

    def _count_free(self) -> int:
        is_retrying = any(part.is_retry for part in self._running.values())
        runs_alone = self._waiting_alone or (is_retrying and not self._pool.isolated)
        if runs_alone or not self._collector.wants_more:
            return 0
        return self._pool.count_workers() - len(self._running)
