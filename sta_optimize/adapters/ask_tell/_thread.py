"""The thread in which an `AskTell` runs its method.

A method calls its evaluator, so it cannot return between batches. Instead its thread
blocks there until the caller has told the values. The two never run at the same time.
"""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from queue import SimpleQueue

import numpy as np

from sta_optimize.adapters._run import Run
from sta_optimize.adapters.scipy._result import Result
from sta_optimize.core._types import Array
from sta_optimize.core.evaluation._evaluator import (
    Deliver,
    Evaluator,
    PointSource,
    Receive,
)
from sta_optimize.core.problem._user_functions import Values


class _Abandoned(BaseException):
    """Unwinds the method's thread when no more values will come."""


class MethodThread(Evaluator):
    """Runs a method, and holds each of its batches, or its stream, for the caller.

    Attributes
    ----------
    result : OptimizeResult or None
        The result, once the run has ended.
    points : ndarray
        The open batch.
    untold : list of int
        The rows of the open batch that have no values yet.
    open_stream : (PointSource, callable) or None
        Where points come from and results go, if the method has no batches.
    """

    def __init__(self, run: Run) -> None:
        super().__init__(run.functions)
        self.result: Result | None = None
        self.points: Array = np.empty(0)
        self.untold: list[int] = []
        self.open_stream: tuple[PointSource, Receive] | None = None
        self._run, self._is_running = run, True
        self._error: BaseException | None = None
        self._actions: SimpleQueue[Callable[[], object] | None] = SimpleQueue()
        self._callers_turn = threading.Event()
        # A daemon never holds up the interpreter's exit.
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def wait(self) -> bool:
        """Wait for the method, and tell whether its run goes on."""
        self._callers_turn.wait()
        error, self._error = self._error, None
        if error is not None:
            raise error
        return self._is_running

    def perform(self, action: Callable[[], object]) -> None:
        """Run `action` in the method's thread, where Ctrl-C cannot cut it short."""
        self._callers_turn.clear()
        self._actions.put(action)
        self.wait()

    def answer(self, rows: Sequence[int], values: Values) -> None:
        """Hand over the values at some rows of the open batch, in their order."""
        told = set(rows)
        self.untold = [row for row in self.untold if row not in told]
        self.perform(partial(self._deliver, rows, values, None))

    def abandon(self) -> None:
        """End the method's thread."""
        self._actions.put(None)
        if threading.current_thread() is not self._thread:
            self._thread.join()

    def evaluate(self, points: Array, deliver: Deliver) -> None:
        """Wait until the caller has told the values of all `points`."""
        self.points, self.untold = points, list(range(len(points)))
        self._deliver = deliver
        while self.untold:  # Like a map, it finishes the batch even after max_time.
            self._serve()

    def stream(self, source: PointSource, receive: Receive) -> None:
        """Let the caller take points and give results, until `source` is over."""
        self.open_stream = source, receive
        if self._run.journal is not None:
            source.pending = list(self._run.journal.pending)
        while not source.is_over():
            self._serve()

    def _serve(self) -> None:
        self._callers_turn.set()
        action = self._actions.get()
        if action is None:
            raise _Abandoned
        action()

    def _work(self) -> None:
        try:
            self.result = self._run.execute(self)
        except _Abandoned:
            pass
        except BaseException as error:
            self._error = error
        self._is_running = False
        self._callers_turn.set()
