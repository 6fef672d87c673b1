"""Worker processes that can crash, or be killed, one at a time.

Each is a loky executor of its own, so its death costs no other task. It leads a
process group, which holds the programs that its evaluations start.
"""

import math
import os
import re
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Collection
from concurrent import futures
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any

import joblib
from joblib.externals import loky
from joblib.externals.loky.process_executor import TerminatedWorkerError

from sta_optimize.core.problem._user_functions import UserFunctions

from ._pool import Pool
from ._tasks import Outcome, Payload, Task, unpack

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)
# Seconds after which an idle worker ends until it is needed, and between two checks.
_IDLE_SECONDS, _POLL_SECONDS = 300, 0.1
# Functions that pickle to more bytes than this are not copied anew for each task.
_LARGE = 2**20


class Processes(Pool):
    """Up to `size` processes, each ended if a task takes over `timeout` seconds.

    `setup` runs first in each process. No process serves a later run, since the
    modules that it has imported may have been edited by then.
    """

    isolated = True

    def __init__(
        self,
        functions: UserFunctions,
        size: int,
        timeout: float | None = None,
        setup: Callable[[], object] | None = None,
    ) -> None:
        self.capacity, self._timeout, self._setup = size, timeout or math.inf, setup
        # A time limit is for one point, so a vectorized batch is then cut into those.
        self.size = sys.maxsize if timeout else size
        threads = str(max(joblib.cpu_count() // size, 1))
        limited = [name for name in _THREAD_VARIABLES if name not in os.environ]
        self._env = dict.fromkeys(limited if size > 1 else (), threads)

        data = Payload(functions).pickled()
        with tempfile.NamedTemporaryFile(prefix="sta_optimize-", delete=False) as file:
            file.write(data)
        self._path = file.name
        # With several workers, state that carries over makes a run depend on timing.
        self._keep = size == 1 or len(data) > _LARGE
        self._free: list[_Worker] = []
        self._busy: dict[Future[Any], _Worker] = {}
        self._overdue: set[Future[Any]] = set()

    def submit(self, task: Task) -> "Future[Any]":
        """Start `task` on a free worker, or on a new one."""
        while True:
            is_new = not self._free
            worker = _Worker(self._env, self._setup) if is_new else self._free.pop()
            try:
                future = worker.start(self._path, self._keep, task)
            except TerminatedWorkerError:  # It has died while it was idle.
                worker.kill()
                if is_new:
                    raise
            else:
                self._busy[future] = worker
                return future

    def wait(self, running: Collection["Future[Any]"]) -> list["Future[Any]"]:
        """Wait until a task has ended or is overdue."""
        while True:
            longest = max(self._busy[future].elapsed for future in running)
            pause = min(max(self._timeout - longest, 0), _POLL_SECONDS)
            futures.wait(running, pause, futures.FIRST_COMPLETED)
            for future in running:
                if not future.done() and self._busy[future].elapsed >= self._timeout:
                    self._overdue.add(future)
            if ended := [f for f in running if f.done() or f in self._overdue]:
                return ended

    def outcome(self, future: "Future[Any]") -> Outcome:
        """Return a task's outcome, and replace its worker if that is dead or stuck."""
        worker = self._busy.pop(future)
        self._overdue.discard(future)
        if not future.done():
            worker.kill()
            return Outcome(reason=f"Timed out: over eval_timeout={self._timeout:g} s")
        if isinstance(error := future.exception(), TerminatedWorkerError):
            worker.kill()
            code = re.search(r"\{(.+)\}", str(error))
            return Outcome(death=f"ended with {code[1]}" if code else "ended abruptly")
        self._free.append(worker)
        outcome: Outcome = future.result()
        return outcome

    def close(self) -> None:
        """Kill the workers that are busy, and dismiss the others."""
        for worker in self._busy.values():
            worker.kill()
        Path(self._path).unlink(missing_ok=True)
        for worker in self._free:
            worker.dismiss()
        self._busy, self._free = {}, []


class _Worker:
    """The caller's end of one process."""

    def __init__(self, env: dict[str, str], setup: Callable[[], object] | None) -> None:
        self._executor = loky.ProcessPoolExecutor(
            1,
            timeout=_IDLE_SECONDS,
            initializer=_initialize,
            initargs=(os.getpid(), setup),
            env=env,
        )
        self._pid: int | None = None
        self._started = math.inf

    @property
    def elapsed(self) -> float:
        """The seconds of the present task, not counting the process's own start."""
        return max(time.monotonic() - self._started, 0)

    def start(self, path: str, keep: bool, task: Task) -> "Future[Any]":
        self._started = math.inf
        self._executor.submit(_prepare, path).add_done_callback(self._on_ready)
        future: Future[Any] = self._executor.submit(_run, path, keep, task)
        return future

    def kill(self) -> None:
        # loky kills the descendants that it can trace, and the group holds the orphans.
        self._executor.shutdown(kill_workers=True)
        if self._pid and sys.platform != "win32":
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._pid, signal.SIGKILL)

    def dismiss(self) -> None:
        self._executor.shutdown(wait=False)

    def _on_ready(self, future: "Future[int]") -> None:
        self._started = time.monotonic()
        if not future.cancelled() and future.exception() is None:
            self._pid = future.result()


# The rest runs in the workers. Each loads the run's payload once, and keeps here the
# file's path, its bytes and the payload.
_loaded: list[tuple[str, bytes, Payload]] = []


def _initialize(caller: int, setup: Callable[[], object] | None) -> None:
    if sys.platform != "win32":
        os.setsid()
        # A program that inherited loky's pipes would hide this process's death.
        for descriptor in range(3, 256):
            with suppress(OSError):
                os.set_inheritable(descriptor, False)
        threading.Thread(target=_die_with, args=(caller,), daemon=True).start()
    if setup:
        setup()


def _die_with(caller: int) -> None:
    while os.getppid() == caller:
        time.sleep(_POLL_SECONDS)
    for path, _, _ in _loaded:
        with suppress(OSError):
            os.remove(path)
    os.killpg(0, signal.SIGKILL)


def _prepare(path: str) -> int:
    """Load the run's functions, which imports what they need."""
    if not _loaded:
        data = Path(path).read_bytes()
        _loaded[:] = [(path, data, unpack(data))]
        _loaded[0][2].run(lambda functions: Outcome())
    return os.getpid()


def _run(path: str, keep: bool, task: Task) -> Outcome:
    """Run a task on the one copy of the functions, or else on a fresh one."""
    _prepare(path)
    _, data, payload = _loaded[0]
    return (payload if keep else unpack(data)).run(task)
