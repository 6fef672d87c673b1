"""A Dask cluster as a pool."""

import time
import uuid
from collections.abc import Collection, Iterable
from concurrent import futures
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any

from sta_optimize.core.problem._user_functions import UserFunctions

from ._pool import Pool
from ._tasks import Outcome, Payload, Task

# Seconds to wait for a new worker after the last one has died, and between checks.
_GRACE_SECONDS, _POLL_SECONDS = 30, 1


class Cluster(Pool):
    """Submits to a ``distributed.Client``.

    Dask would run a task that kills its worker on one worker after another. So each
    task raises a flag on the scheduler, and reports a death if it finds its own.
    """

    def __init__(self, functions: UserFunctions, client: Any) -> None:
        self._client, self._payload = client, Payload(functions)
        self._executor = client.get_executor(pure=False)
        self._flags: dict[Future[Any], Any] = {}
        self._count_threads()

    def count_workers(self) -> int:
        """Return the threads that the cluster has now, or 1 while it has none."""
        return max(self._count_threads(), 1)

    def submit(self, task: Task) -> "Future[Any]":
        """Queue `task`."""
        from distributed import Event

        name = f"sta_optimize-{uuid.uuid4().hex}"
        # The arguments go inside the callable, where Dask does not look into them.
        future: Future[Any] = self._executor.submit(
            partial(_once, name, self._payload, task)
        )
        self._flags[future] = Event(name, self._client)
        return future

    def wait(self, running: Collection["Future[Any]"]) -> Iterable["Future[Any]"]:
        """Wait for a task to end, but not for ever on a cluster that has died out."""
        last_seen, size = time.monotonic(), self.size
        while not (
            done := futures.wait(running, _POLL_SECONDS, futures.FIRST_COMPLETED).done
        ):
            # A cluster that has yet to start its workers may take as long as it needs.
            if self._count_threads() or not any(
                self._flags[f].is_set() for f in running
            ):
                last_seen = time.monotonic()
            elif time.monotonic() > last_seen + _GRACE_SECONDS:
                return [f for f in running if self._flags[f].is_set()]
            if self.size > size:  # New workers are not to wait for a task to end.
                break
        return done

    def outcome(self, future: "Future[Any]") -> Outcome:
        """Return the outcome of a task that has ended."""
        from distributed import KilledWorker

        self._flags.pop(future).clear()
        if not future.done():
            future.cancel()
            for other in self._flags:
                other.cancel()
            raise RuntimeError(
                "The last worker of the Dask cluster died, and none has come back in "
                f"{_GRACE_SECONDS} seconds. Start workers under a nanny, which "
                "restarts them."
            )
        if isinstance(future.exception(), KilledWorker):
            return Outcome(death="was lost to its cluster")
        outcome: Outcome = future.result()
        return outcome

    def withdraw(self, future: "Future[Any]") -> bool:
        """Cancel a task if it has not started, and tell whether that worked."""
        if withdrawn := future.cancelled() or not (
            future.done() or self._flags[future].is_set()
        ):
            future.cancel()
            self._flags.pop(future).clear()
        return withdrawn

    def close(self) -> None:
        """Abandon the tasks that are left."""
        for future, flag in self._flags.items():
            with suppress(Exception):  # The client may have gone first.
                future.cancel()
                flag.clear()

    def _count_threads(self) -> int:
        threads: int = sum(self._client.nthreads().values())
        # A queue of waiting tasks is what makes an adaptive cluster grow.
        self.size, self.capacity = max(threads, 1), 4 * threads + 64
        return threads


def _once(name: str, payload: Payload, task: Task) -> Outcome:
    from distributed import Event, get_client

    flag = Event(name, get_client())
    if flag.is_set():
        return Outcome(death="was lost to its cluster")
    flag.set()
    return payload.run(task)
