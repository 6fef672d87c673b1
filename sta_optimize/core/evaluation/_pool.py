"""The interface to worker processes, an executor or a cluster."""

from collections.abc import Collection, Iterable
from concurrent import futures
from concurrent.futures import Future
from typing import Any

from ._tasks import Outcome, Task


class Pool:
    """Workers that run tasks.

    Attributes
    ----------
    size : int
        The parts into which a vectorized batch is cut.
    capacity : float
        The tasks that may be submitted at one time.
    isolated : bool
        Whether a worker's death can only be due to the task that was lost with it.
    """

    size: int
    capacity: float
    isolated = False

    def count_workers(self) -> int:
        """Return how many tasks can run at one time, with none in a queue."""
        return int(min(self.size, self.capacity))

    def submit(self, task: Task) -> "Future[Any]":
        """Start `task`, or queue it."""
        raise NotImplementedError

    def wait(self, running: Collection["Future[Any]"]) -> Iterable["Future[Any]"]:
        """Wait for a task to end, and return all that have."""
        return futures.wait(running, return_when=futures.FIRST_COMPLETED).done

    def outcome(self, future: "Future[Any]") -> Outcome:
        """Return the outcome of a task that has ended."""
        raise NotImplementedError

    def withdraw(self, future: "Future[Any]") -> bool:
        """Cancel a task if it has not started, and tell whether that worked."""
        return False

    def close(self) -> None:
        """End or abandon the tasks that are left."""
