"""The user's own ``concurrent.futures`` executor as a pool."""

import math
import os
import warnings
from collections.abc import Collection, Iterable
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from functools import partial
from typing import Any

from sta_optimize.core.problem._user_functions import UserFunctions

from ._pool import Pool
from ._tasks import Outcome, Payload, Task


class ExecutorPool(Pool):
    """Submits to an executor, and never shuts it down.

    One dead worker breaks a ``ProcessPoolExecutor`` for good. The run then goes on
    with as many processes of our own, which start with the same initializer.
    """

    def __init__(self, functions: UserFunctions, executor: Executor) -> None:
        self._functions, self._executor = functions, executor
        self._uses_processes = isinstance(executor, ProcessPoolExecutor)
        self._payload = Payload(functions, by_name=self._uses_processes)
        if self._uses_processes:
            self._payload.pickled()
        # No public attribute gives an executor's size.
        self.size = getattr(executor, "_max_workers", None) or os.cpu_count() or 1
        self.capacity = math.inf
        self._own: set[Future[Any]] = set()
        self._fallback: Pool | None = None

    def submit(self, task: Task) -> "Future[Any]":
        """Queue `task`."""
        if self._fallback is not None:
            return self._fallback.submit(task)
        try:
            future = self._executor.submit(self._payload.run, task)
        except BrokenExecutor as error:
            future = Future()
            future.set_exception(error)
        self._own.add(future)
        return future

    def wait(self, running: Collection["Future[Any]"]) -> Iterable["Future[Any]"]:
        """Wait for a task to end, and return all that have."""
        if self._fallback is not None and not self._own:
            return self._fallback.wait(running)
        return super().wait(self._own)

    def outcome(self, future: "Future[Any]") -> Outcome:
        """Return a task's outcome, and replace an executor that has broken."""
        if self._fallback is not None and future not in self._own:
            return self._fallback.outcome(future)
        self._own.remove(future)
        if self._uses_processes and isinstance(future.exception(), BrokenExecutor):
            self._replace()
            return Outcome(death="broke its pool")
        outcome: Outcome = future.result()
        return outcome

    def withdraw(self, future: "Future[Any]") -> bool:
        """Cancel a task if it has not started, and tell whether that worked."""
        if withdrawn := future in self._own and future.cancel():
            self._own.remove(future)
        return withdrawn

    def close(self) -> None:
        """Cancel what has not started, and end any processes of our own."""
        for future in self._own:
            future.cancel()
        if self._fallback is not None:
            from scipy.optimize import OptimizeWarning  # Workers never need SciPy.

            self._fallback.close()
            warnings.warn(
                "A worker died, which broke the ProcessPoolExecutor in workers, so the "
                "run went on with other processes. Make a new executor before you use "
                f"it again, or pass workers={self.size}.",
                OptimizeWarning,
                stacklevel=2,
            )

    def _replace(self) -> None:
        from ._processes import Processes

        if self._fallback is None:
            setup = getattr(self._executor, "_initializer", None)
            setup = setup and partial(setup, *getattr(self._executor, "_initargs", ()))
            self._fallback = Processes(self._functions, self.size, setup=setup)
            self.capacity, self.isolated = self.size, True
