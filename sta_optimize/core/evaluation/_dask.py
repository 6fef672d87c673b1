"""A Dask cluster as a pool. Only a run that was given one imports this module."""

import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any

from distributed import Event, KilledWorker, get_client, rejoin, secede

from sta_optimize.core.problem._user_functions import UserFunctions

from ._executors import ExecutorPool
from ._tasks import Outcome, Parcel, Payload, Task

# Seconds to wait for a new worker after the last one has died.
_GRACE_SECONDS = 30
_LOST = Outcome(death="was lost to its cluster")
# On a worker: each run's functions, for each thread.
_loaded: dict[str, dict[int, Iterator[Callable[[Task], Outcome]]]] = {}


class DaskPool(ExecutorPool):
    """Submits to a client's executor, with its restrictions and further `options`.

    The functions wait on the scheduler as a dataset, which each thread fetches once.
    Scattered data would be lost with a worker, and would draw all tasks to it.

    Dask would run a task that kills its worker on one worker after another. So each
    task raises a flag on the scheduler, and reports a death if it finds its own.
    """

    _has_seceded = _knows_names = False

    def __init__(self, functions: UserFunctions, executor: Any, **options: Any) -> None:
        super().__init__(functions, executor)
        self._client, self._options = executor._client, executor._kwargs | options
        self._name = f"sta_optimize-{uuid.uuid4().hex}"
        self._flags: dict[Future[Outcome], Event] = {}
        self._last_seen = time.monotonic()
        self._count_threads()
        self._client.datasets[self._name] = tuple(Payload(functions).parcel)
        with suppress(ValueError):  # A run that is itself a task frees its thread.
            secede()
            self._has_seceded = True

    def count_workers(self) -> int:
        return max(self._count_threads(), 1)

    def finished(self, patience: float) -> Iterator[tuple[Task, Outcome]]:
        running = len(self._tasks)
        yield from super().finished(patience)
        is_alive = len(self._tasks) < running or not patience or self._count_threads()
        # A cluster that has yet to start its workers may take as long as it needs.
        if is_alive or not any(flag.is_set() for flag in self._flags.values()):
            self._last_seen = time.monotonic()
        elif time.monotonic() > self._last_seen + _GRACE_SECONDS:
            raise RuntimeError(
                "The last Dask worker that could run the evaluations died, and none "
                f"has come back in {_GRACE_SECONDS} seconds. Start workers under a "
                "nanny, which restarts them, and select them by name, not by address."
            )

    def close(self) -> None:
        if self._has_seceded:
            rejoin()
        with suppress(Exception):  # The client may have gone first.
            for future, flag in self._flags.items():
                future.cancel()
                flag.clear()
            del self._client.datasets[self._name]
            forget = partial(self._client.run, _forget, self._name, on_error="ignore")
            self._client.sync(forget, callback_timeout=1)  # A worker may not answer.

    def _submit(self, task: Task) -> Any:
        key = f"sta_optimize-{uuid.uuid4().hex}"
        # The arguments go inside the callable, where Dask does not look into them.
        call = partial(_run_once, self._name, key, task)
        future = self._executor.submit(call, key=key, **self._options)
        self._flags[future] = Event(key, self._client)
        return future

    def _cancel(self, future: Future[Outcome]) -> bool:
        # Dask's futures never say that they are running.
        if is_waiting := not self._flags[future].is_set() and future.cancel():
            self._flags.pop(future).clear()
        return is_waiting

    def _outcome(self, future: Future[Outcome]) -> Outcome:
        with suppress(Exception):  # A result outlasts its client.
            self._flags.pop(future).clear()
        outcome = super()._outcome(future)
        return _LOST if isinstance(outcome.fault, KilledWorker) else outcome

    def _count_threads(self) -> int:
        """Count the threads that the options `workers` and `resources` allow."""
        info = self._client.sync(self._client.scheduler.identity)["workers"]
        workers, wanted = [*info.values()], self._options.get("workers")
        if wanted is not None and not self._options.get("allow_other_workers"):
            names = {wanted} if isinstance(wanted, str | int) else {*wanted}
            named = [w for at, w in info.items() if names & {at, w["name"], w["host"]}]
            self._knows_names |= bool(named)  # Dask also takes other forms of a name.
            workers = named if self._knows_names else workers
        needs, threads = self._options.get("resources") or {}, 0
        for each in workers:
            room = [each["resources"].get(k, 0) // v for k, v in needs.items() if v]
            threads += int(min([each["nthreads"], *room]))
        # A queue of waiting tasks is what makes an adaptive cluster grow.
        self.size, self.capacity = max(threads, 1), 4 * threads + 64
        return threads


def _run_once(name: str, key: str, task: Task) -> Outcome:
    client, thread = get_client(), threading.get_ident()
    if (flag := Event(key, client)).is_set():
        return _LOST
    flag.set()
    if (runners := _loaded.get(name, {}).get(thread)) is None:
        runners = Parcel(*client.get_dataset(name)).runners()
        _loaded.setdefault(name, {})[thread] = runners
    return next(runners)(task)


def _forget(name: str) -> None:
    _loaded.pop(name, None)
