"""Keep workers of any kind busy, whatever becomes of single points."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import count

from sta_optimize.core._types import Array
from sta_optimize.core.problem._user_functions import no_values

from ._evaluator import Deliver, Evaluator, PointSource, Receive
from ._tasks import Outcome, Task, compute_derivatives, compute_values

_POLL_SECONDS = 0.5  # A pool that waits for a task looks at its workers so often.


class Pool(Evaluator):
    """Runs the user's code on workers, and delivers each result as it comes.

    An error is held back until the other tasks have ended, so that none is lost. A
    task whose worker has died is run once more. A subclass supplies the workers.
    """

    size: float  # The parts into which a vectorized batch is cut
    capacity: float = math.inf  # The tasks that may be submitted at one time
    isolated = False  # Whether only a worker's own task can have caused its death
    # The latest point, and the gradient that came with its value under jac=True
    _gradient: tuple[bytes, object] = b"", None

    def submit(self, task: Task) -> None:
        """Start `task`, or queue it."""

    def finished(self, patience: float) -> Iterator[tuple[Task, Outcome]]:
        """Yield the tasks that have ended, after up to `patience` seconds for one."""
        raise NotImplementedError

    def withdraw(self) -> list[Task]:
        """Cancel the tasks that have not started, and return them."""
        return []

    def count_workers(self) -> int:
        """Return how many tasks can run at one time, with none in a queue."""
        return int(min(self.size, self.capacity))

    def evaluate(self, points: Array, deliver: Deliver) -> None:
        def accept(task: Task, outcome: Outcome) -> bool:
            self._gradient = task.points[0].tobytes(), outcome.gradient
            rows = range(task.row, task.row + len(task.points))
            return deliver(rows, outcome.values or no_values(), outcome.reason)

        whole = Task(points, partial(compute_values, with_gradient=len(points) == 1))
        parts = self.size if self.functions.vectorized else math.inf
        self._run(whole.split(parts), accept)

    def stream(self, source: PointSource, receive: Receive) -> None:
        def accept(task: Task, outcome: Outcome) -> bool:
            receive(task.points, outcome.values or no_values(), outcome.reason)
            return True

        self._run([], accept, source)

    def derivatives(self, x: Array) -> Array | None:
        known = self._gradient[1] if self._gradient[0] == x.tobytes() else None
        task = Task(x[None], partial(compute_derivatives, gradient=known))
        found: list[Array | None] = []
        self._run([task], lambda _, outcome: found.append(outcome.values))
        return found[0]

    def _run(
        self,
        tasks: list[Task],
        accept: Callable[[Task, Outcome], bool | None],
        source: PointSource | None = None,
    ) -> None:
        """Run `tasks` and those of `source`, until `accept` returns False."""
        self._accept, self._wants_more, self._rows = accept, True, count()
        self._waiting = deque(tasks)
        # Any of the tasks that were lost together may be the cause, so each runs alone.
        self._suspects: deque[Task] = deque()
        self._running: dict[int, Task] = {}
        self._errors: dict[int, Exception] = {}
        try:
            while True:
                try:
                    self._dispatch(source)
                except Exception as error:  # That of a callback, or of an executor
                    self._errors[-1], self._wants_more = error, False
                for task in () if self._wants_more else self.withdraw():
                    del self._running[task.row]
                if not self._running:
                    break
                self._collect(_POLL_SECONDS)
        except BaseException:  # Even after Ctrl-C, what has finished is kept.
            with suppress(Exception):
                self._collect(0)
            raise
        if self._errors:  # A serial run would have met the lowest row first.
            raise self._errors[min(self._errors)]

    def _dispatch(self, source: PointSource | None) -> None:
        if source is not None and not (self._errors or source.update()):
            self._wants_more = False
        if not self._wants_more:
            return
        while self._waiting and len(self._running) < self.capacity:
            self._start(self._waiting.popleft())
        if self._suspects and not self._running:
            self._start(self._suspects.popleft())
        if source is None or self._suspects:
            return
        if self.isolated or not any(task.is_retry for task in self._running.values()):
            for _ in range(self.count_workers() - len(self._running)):
                if (x := source.take()) is None:
                    break
                self._start(Task(x[None], row=next(self._rows)))

    def _start(self, task: Task) -> None:
        self.submit(task)
        self._running[task.row] = task

    def _collect(self, patience: float) -> None:
        for task, outcome in self.finished(patience):
            del self._running[task.row]
            error, death = outcome.fault, outcome.death
            if (outcome.reason or death) and len(task.points) > 1:
                self._waiting.extend(task.split())  # Single points show which failed.
                continue
            if death and not task.is_retry:  # The cause may have been the system.
                queue = self._waiting if self.isolated else self._suspects
                queue.append(task._replace(is_retry=True))
                continue
            if death and Exception in self.functions.catch:
                outcome = Outcome(reason=f"Worker died: it {death}")
            elif death:
                where = self.functions.describe(x := task.points[0])
                error = RuntimeError(
                    f"A worker died during the evaluation of {where}: it {death}. Pass "
                    "catch=Exception to count such a point as failed and go on."
                )
                vars(error)["point"] = x.copy()
            elif outcome.error is not None:
                self.functions.attach_point(error := outcome.error, task.points)
            if error is not None:
                if not isinstance(error, Exception):
                    raise error
                self._errors[task.row], self._wants_more = error, False
            elif not self._accept(task, outcome):
                self._wants_more = False
