"""Worker processes that outlast a run, and can crash or be killed one at a time.

loky starts and kills them, so a script needs no guard for ``__main__``. Tasks go
through a pipe, and not through loky's executor, which breaks as a whole when one
worker dies, takes a worker that loads a model for a leak, and is slower.
"""

import faulthandler
import gc
import importlib
import math
import multiprocessing
import os
import signal
import site
import subprocess
import sys
import sysconfig
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing.connection import wait
from multiprocessing.util import Finalize
from typing import Any

import joblib
from joblib.externals.loky.backend import utils
from joblib.externals.loky.backend.process import LokyProcess

from sta_optimize.core.problem._user_functions import UserFunctions

from ._pool import Pool
from ._tasks import Outcome, Parcel, Payload, Task

# Seconds for which a worker waits for another run, as in joblib, and has to tidy up.
_IDLE_SECONDS, _GRACE_SECONDS = 300, 10
# Ends a worker's process group when the caller has died. It is a process, since a
# thread of the worker would not run while compiled code holds the GIL.
_WATCHDOG = """import os, time
while os.getppid() == {caller}: time.sleep(0.2)
try: os.killpg({worker}, 9)
except OSError: pass"""
# The folders of installed modules, whose own times of change stand for their files'.
_LIBRARIES = sysconfig.get_path("stdlib"), *site.getsitepackages()
# The workers between runs, each with the timer that will dismiss it.
_idle: dict["_Worker", threading.Timer] = {}


class ProcessPool(Pool):
    """Up to `size` processes, each killed if a task takes over `timeout` seconds.

    `setup` is an initializer with its arguments. A process with one serves one run.
    """

    isolated = True

    def __init__(
        self,
        functions: UserFunctions,
        size: int,
        timeout: float | None = None,
        setup: tuple[Any, Any] | None = None,
    ) -> None:
        super().__init__(functions)
        # Windows cannot wait for more pipes at once.
        self.capacity = min(size, 61) if sys.platform == "win32" else size
        # A time limit is for one point, so a vectorized batch is then cut into those.
        self.size, self._timeout = math.inf if timeout else size, timeout or math.inf
        self._parcel = Payload(functions, ("cloudpickle",), is_local=True).parcel
        self._free: list[_Worker] = []
        self._busy: dict[_Worker, Task] = {}
        backend, _ = joblib.parallel.get_active_backend()
        options = getattr(backend, "backend_kwargs", {})  # Those of parallel_config
        self._setup = setup or (options.get("initializer"), options.get("initargs", ()))
        self._idle_seconds = options.get("idle_worker_timeout", _IDLE_SECONDS)
        limit, share = backend.inner_max_num_threads, max(joblib.cpu_count() // size, 1)
        names = backend.MAX_NUM_THREADS_VARS if limit or size > 1 else ()
        self._env = {name: str(limit or os.environ.get(name, share)) for name in names}

    def submit(self, task: Task) -> None:
        while self._free and not self._free[-1].process.is_alive():
            self._free.pop().dismiss()
        if not self._free:
            self._free.append(self._reuse() or _Worker(self._env, self._setup))
            self._free[0].request([self._parcel, self.capacity == 1, os.getcwd()])
        self._busy[worker := self._free.pop()] = task
        worker.request(task)

    def finished(self, patience: float) -> Iterator[tuple[Task, Outcome]]:
        now, busy = time.monotonic(), [w for w in self._busy if not w.pipe.closed]
        left = {each: max(each.started + self._timeout - now, 0) for each in busy}
        ready = wait([each.pipe for each in left], min([patience, *left.values()]))
        for worker, seconds in left.items():
            if worker.pipe in ready or not worker.process.is_alive():
                if outcome := worker.receive():
                    self._free.append(worker)
                    yield self._busy.pop(worker), outcome
            elif not seconds:
                worker.kill()
                reason = f"Timed out: over eval_timeout={self._timeout:g} s"
                yield self._busy.pop(worker), Outcome(reason=reason)

    def close(self) -> None:
        for worker in self._busy:
            worker.kill()
        for worker in self._free:
            worker.request("unload")
        for worker in self._free:
            if worker.note_modules() and not self._setup[0]:
                timer = threading.Timer(self._idle_seconds, _expire, [worker])
                timer.daemon, _idle[worker] = True, timer
                timer.start()
            else:
                worker.dismiss()

    def _reuse(self) -> "_Worker | None":
        """Return an idle worker that is as good as a new one, and dismiss the stale."""
        with suppress(KeyError):
            while not self._setup[0]:
                worker, timer = _idle.popitem()
                timer.cancel()
                if worker.is_current(self._env):
                    return worker
                worker.dismiss()
        return None


class _Worker:
    """The caller's end of one process, which answers each request before the next.

    The process leads a group, which holds the programs that its evaluations start.
    """

    def __init__(self, env: dict[str, str], setup: tuple[Any, Any]) -> None:
        self._born, self._inherited = time.time(), _inheritance(env)
        self.pipe, end = multiprocessing.Pipe()
        self.process = LokyProcess(target=_serve, args=(end, *setup), env=env)
        with end:
            self.process.start()
        # The first request stands for the greeting with which the process starts.
        self._requests: deque[object] = deque([None])
        self.started = math.inf  # When its task was sent, which is after its imports
        code = _WATCHDOG.format(caller=os.getpid(), worker=self.process.pid)
        command = [sys.executable, "-ISc", code if hasattr(os, "killpg") else "pass"]
        self._watchdog = subprocess.Popen(command, start_new_session=True)
        # These also run at exit, before multiprocessing waits for its children.
        self._leave = Finalize(None, self._send, [None], exitpriority=21)
        self._join = Finalize(None, self._wait, exitpriority=20)

    def request(self, message: object) -> None:
        """Send `message` as soon as the process is listening."""
        self._requests.append(message)
        if len(self._requests) == 1:
            self._send(message)

    def receive(self) -> Any:
        """Read an answer, which is None but for a task or "unload"."""
        try:
            if not (self.process.is_alive() or self.pipe.poll()):
                raise EOFError
            answer = self.pipe.recv()
        except (EOFError, OSError):
            code = utils.get_exitcodes_terminated_worker({0: self.process}).strip("{}")
            self.kill()
            return Outcome(death=f"ended with {code}" if code else "ended abruptly")
        except BaseException:  # Ctrl-C may have left half of a message in the pipe.
            self.kill()
            raise
        self._requests.popleft()
        if self._requests:
            self._send(self._requests[0])
        return answer

    def note_modules(self) -> bool:
        """Read which modules it has imported, and tell whether it has answered."""
        is_ready = not self.pipe.closed and self.pipe.poll(_GRACE_SECONDS)
        if not isinstance(files := is_ready and self.receive(), dict):
            return False
        self._files = [*files.values(), *_LIBRARIES]
        self._specs = [(name, _attribute(name, "__spec__")) for name in files]
        return True

    def is_current(self, env: dict[str, str]) -> bool:
        """Tell whether a new process would inherit and import the same as this one."""
        if self._inherited != _inheritance(env) or not self.process.is_alive():
            return False
        if any(s and s is not _attribute(n, "__spec__") for n, s in self._specs):
            return False  # The caller has imported a module anew.
        for file in self._files:
            with suppress(OSError):
                if max((it := os.stat(file)).st_mtime, it.st_ctime) >= self._born:
                    return False
        return True

    def kill(self) -> None:
        """End the process, and the programs that it has started."""
        # loky kills the descendants that it can trace, and the group holds the orphans.
        if self.process.is_alive():
            utils.kill_process_tree(self.process)
        if sys.platform != "win32":
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.dismiss()

    def dismiss(self) -> None:
        """Let the process end in good order. A second call does nothing."""
        self._leave()
        self._join()

    def _send(self, message: object) -> None:
        with suppress(OSError):  # The missing answer will show that it has died.
            self.pipe.send(message)
        self.started = time.monotonic() if isinstance(message, Task) else math.inf

    def _wait(self) -> None:
        self.process.join(_GRACE_SECONDS)
        if self.process.is_alive():
            self.kill()
        self._watchdog.kill()
        self._watchdog.wait()
        self.pipe.close()


def _inheritance(env: dict[str, str]) -> tuple[object, ...]:
    """Return what a process takes over from this one when it starts."""
    return os.getpid(), os.getcwd(), {**os.environ, **env}, [*sys.path], [*sys.argv]


def _attribute(module: str, name: str) -> Any:
    try:  # Asking a lazy module itself would import it.
        return object.__getattribute__(sys.modules.get(module), name)
    except AttributeError:
        return None


def _expire(worker: _Worker) -> None:
    if _idle.pop(worker, None):
        worker.dismiss()


def _serve(pipe: Any, initializer: Any, args: Any) -> None:
    """Answer the caller's requests. This is all that a worker does."""
    if sys.platform != "win32":
        os.setsid()
        # A program that inherited the pipes would hide this process's death.
        for descriptor in [*range(3, 256), pipe.fileno()]:
            with suppress(OSError):
                os.set_inheritable(descriptor, False)
    if "PYTHONFAULTHANDLER" not in os.environ and sys.stderr is not None:
        faulthandler.enable()
    if initializer is not None:
        initializer(*args)
    gc.freeze()  # This makes the collection after each run quick.
    with suppress(EOFError, ConnectionError):
        pipe.send(None)
        while (request := pipe.recv()) and _serve_run(pipe, *request) == "unload":
            gc.collect()
            files = [(n, str(_attribute(n, "__file__") or "")) for n in [*sys.modules]]
            pipe.send({n: f for n, f in files if f and not f.startswith(_LIBRARIES)})
    for child in multiprocessing.active_children():  # A function's own idle workers
        child.terminate()


def _serve_run(pipe: Any, parcel: Parcel, keep: bool, folder: str) -> object:
    """Run the tasks of one run, and return the request that follows them."""
    os.chdir(folder)  # An earlier run's function may have left it.
    importlib.invalidate_caches()
    run = next(runners := parcel.runners(keep))
    pipe.send(None)
    while isinstance(request := pipe.recv(), Task):
        try:
            outcome = run(request)
        except BaseException as error:
            outcome = Outcome(error=error)
        with suppress(Exception):  # It may be closed, or missing.
            sys.stdout.flush()
        pipe.send(outcome)
        run = next(runners)  # The caller is busy with the answer meanwhile.
    return request
