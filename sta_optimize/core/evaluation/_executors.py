"""The user's own workers: an executor, a function like `map`, or a joblib backend."""

import math
import multiprocessing.pool
import os
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import takewhile, zip_longest
from queue import Empty, SimpleQueue
from typing import Any

from sta_optimize.core._types import Array
from sta_optimize.core.problem._user_functions import UserFunctions

from ._evaluator import Evaluator
from ._pool import Pool
from ._tasks import Outcome, Parcel, Payload, Task

# Python's own pools send a function by its name, and their users count on that.
_BY_NAME = "pickle", "cloudpickle"


class ExecutorPool(Pool):
    """Submits to a ``concurrent.futures.Executor``, and never shuts it down."""

    def __init__(self, functions: UserFunctions, executor: Executor) -> None:
        super().__init__(functions)
        self._executor: Any = executor
        self._payload: Payload | Parcel = Payload(functions)
        # No public attribute gives an executor's size.
        self.size = getattr(executor, "_max_workers", None) or os.cpu_count() or 1
        self._tasks: dict[Future[Outcome], Task] = {}
        # futures.wait would never hear of a future that a shutdown has cancelled.
        self._done: SimpleQueue[Future[Outcome]] = SimpleQueue()

    def submit(self, task: Task) -> None:
        self._tasks[future := self._submit(task)] = task
        future.add_done_callback(self._done.put)

    def finished(self, patience: float) -> Iterator[tuple[Task, Outcome]]:
        with suppress(Empty):
            while True:
                future, patience = self._done.get(timeout=patience), 0
                if task := self._tasks.pop(future, None):
                    yield task, self._outcome(future)

    def withdraw(self) -> list[Task]:
        return [self._tasks.pop(each) for each in [*self._tasks] if self._cancel(each)]

    def close(self) -> None:
        self.withdraw()

    def _submit(self, task: Task) -> Any:
        return self._executor.submit(self._payload.run, task)

    def _cancel(self, future: Future[Outcome]) -> bool:
        return future.cancel()

    def _outcome(self, future: Future[Outcome]) -> Outcome:
        if future.cancelled():
            message = "An evaluation was cancelled: workers may have been shut down."
            return Outcome(fault=RuntimeError(message))
        error = future.exception()
        return future.result() if error is None else Outcome(fault=error)


class ProcessExecutorPool(ExecutorPool):
    """Submits to a ``ProcessPoolExecutor``, which one dead worker breaks for good.

    The run then goes on with processes of our own, with the same initializer.
    """

    def __init__(self, functions: UserFunctions, executor: ProcessPoolExecutor) -> None:
        super().__init__(functions, executor)
        self._payload = Payload(functions, _BY_NAME, is_local=True).parcel
        self._fallback: Pool | None = None

    def submit(self, task: Task) -> None:
        try:
            super().submit(task)
        except Exception:
            if not self._executor._broken:
                raise
            self._replacement().submit(task)

    def finished(self, patience: float) -> Iterator[tuple[Task, Outcome]]:
        if self._executor._broken and self._tasks:  # Not every future is told.
            for future in [*self._tasks]:
                yield self._tasks.pop(future), self._outcome(future)
        else:
            pool: Any = self._fallback or super()
            yield from pool.finished(patience)

    def close(self) -> None:
        super().close()
        if self._fallback is not None:
            from sta_optimize.core._warnings import warn  # Workers never need SciPy.

            self._fallback.close()
            warn(
                "A worker died, which broke the ProcessPoolExecutor in workers, so the "
                "run went on with other processes. Make a new executor before you use "
                f"it again, or pass workers={self.size}."
            )

    def _outcome(self, future: Future[Outcome]) -> Outcome:
        if self._executor._broken and (not future.done() or future.exception()):
            self._replacement()
            return Outcome(death="broke its pool")
        return super()._outcome(future)

    def _replacement(self) -> Pool:
        from ._processes import ProcessPool

        if self._fallback is None:
            setup = self._executor._initializer, self._executor._initargs
            self._fallback = ProcessPool(self.functions, int(self.size), setup=setup)
            self.capacity, self.isolated = self.size, True
        return self._fallback


class MapPool(Pool):
    """Hands whole batches to a function like `map`, which keeps their order."""

    size = math.inf
    derivatives = Evaluator.derivatives  # A map is promised nothing but points.

    def __init__(self, functions: UserFunctions, workers: Any) -> None:
        super().__init__(functions)
        local = ProcessPoolExecutor, multiprocessing.pool.Pool
        is_local = isinstance(getattr(workers, "__self__", None), local)
        self._workers, self._payload = workers, Payload(functions, _BY_NAME, is_local)

    def finished(self, patience: float) -> Iterator[tuple[Task, Outcome]]:
        if patience:  # Nothing runs but while we wait.
            yield from self._map([*self._running.values()])

    def withdraw(self) -> list[Task]:
        return [*self._running.values()]

    def _map(self, tasks: list[Task]) -> Iterable[tuple[Task, Outcome]]:
        points = [task.points[0].copy() for task in tasks]
        results = self._workers(partial(_at_point, self._payload), points)
        for task, outcome in zip_longest(tasks, results):
            if task is None or not isinstance(outcome, Outcome):
                raise ValueError(
                    f"workers={self._workers!r} did not return one result for each of "
                    f"{len(points)} points; like map(function, points), it must return "
                    "them all, in order."
                )
            yield task, outcome
            # The built-in map is the one kind that has no further work under way.
            if isinstance(results, map) and not self._wants_more:
                break


class JoblibPool(MapPool):
    """joblib's threads, or any backend but its default and Dask."""

    def __init__(self, functions: UserFunctions, workers: int, backend: Any) -> None:
        import joblib

        form = "generator_unordered" if backend.supports_return_generator else "list"
        parallel = joblib.Parallel(workers, return_as=form, batch_size=1)
        super().__init__(functions, parallel.__enter__())
        is_local = isinstance(backend, joblib.parallel.MultiprocessingBackend)
        self._payload = Payload(functions, is_local=is_local)
        self.size = joblib.effective_n_jobs(workers)

    def close(self) -> None:
        self._workers.__exit__(None, None, None)

    def _map(self, tasks: list[Task]) -> Iterable[tuple[Task, Outcome]]:
        wanted = takewhile(lambda _: self._wants_more, tasks)
        yield from self._workers((_pair, (self._payload, each), {}) for each in wanted)


def _at_point(payload: Payload, x: Array) -> Outcome:
    return payload.run(Task(x[None]))


def _pair(payload: Payload, task: Task) -> tuple[Task, Outcome]:
    return task, payload.run(task)
