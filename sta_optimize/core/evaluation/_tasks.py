"""What is sent to a worker, what runs there and what comes back."""

import pickle
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._user_functions import (
    Failed,
    UserFunctions,
    Values,
    no_values,
)

from ._remote_error import RemoteError, by_value


class Outcome(NamedTuple):
    """The end of a task. Only one of the first four fields is set.

    Attributes
    ----------
    values : Values or ndarray
        What the task computed.
    reason : str
        Why the point failed, if that is not to end the run.
    error : RemoteError
        An error that is to end the run.
    death : str
        How the worker died.
    gradient : object
        The gradient that came with a single point's value, under ``jac=True``.
    """

    values: Any = None
    reason: str | None = None
    error: RemoteError | None = None
    death: str | None = None
    gradient: object = None

    def evaluation(self) -> tuple[Values, str | None]:
        """Return the values and the reason for a failure, ready to be delivered."""
        return self.values or no_values(), self.reason


Task: TypeAlias = Callable[[UserFunctions], Outcome]


def compute_values(
    points: Array, functions: UserFunctions, with_gradient: bool = False
) -> Outcome:
    """Evaluate the objective and the constraints."""
    values = functions.evaluate(points)
    if (
        with_gradient
        and functions.gradient_needs_call
        and functions.gradient is not None
    ):
        return Outcome(values, gradient=functions.gradient(points[0]))
    return Outcome(values)


def compute_derivatives(
    points: Array, functions: UserFunctions, gradient: object
) -> Outcome:
    """Compute one point's derivatives, of which the objective's may be known."""
    return Outcome(functions.derivatives(points[0], gradient))


class Payload:
    """What every task needs: the functions, and settings of NumPy and scikit-learn.

    It is pickled once, however often it is sent. With `by_name`, functions travel
    by their names where they can, as a ``ProcessPoolExecutor`` would send them.
    """

    def __init__(self, functions: UserFunctions, by_name: bool = False) -> None:
        self._functions, self._by_name = functions, by_name
        self._errors = np.geterr()
        self._config, self._is_default = _sklearn_config()
        self._pickled: bytes | None = None

    def run(self, task: Task) -> Outcome:
        """Run `task`, and return any error as a value."""
        with ExitStack() as settings:
            settings.enter_context(np.errstate(**self._errors))
            # The defaults are not worth an import, but a forked worker may have others.
            if self._config and (not self._is_default or "sklearn" in sys.modules):
                from sklearn import config_context

                settings.enter_context(config_context(**self._config))
            try:
                return task(self._functions)
            except Failed as failure:
                return Outcome(reason=str(failure))
            except SystemExit as request:
                return Outcome(death=f"called sys.exit({request.code!r})")
            except Exception as error:
                return Outcome(error=RemoteError.of(error))

    def pickled(self) -> bytes:
        """Return the bytes from which `unpack` makes a copy."""
        if self._pickled is not None:
            return self._pickled
        forms = [vars(self), by_value(vars(self))]
        for form in forms if self._by_name else forms[::-1]:
            try:
                self._pickled = pickle.dumps(form)
                return self._pickled
            except Exception as error:  # Pickling can fail in any way.
                cause = error
        raise pickle.PicklingError(
            "workers and eval_timeout cannot send fun, args or a constraint to "
            "another process. Open files, locks and connections inside the "
            "function, or use threads: workers=ThreadPoolExecutor()."
        ) from cause

    def __reduce__(self) -> tuple[Any, ...]:
        return unpack, (self.pickled(),)


def unpack(data: bytes) -> Payload:
    """Return a new copy of a pickled payload."""
    payload = Payload.__new__(Payload)
    vars(payload).update(pickle.loads(data), _pickled=data)
    return payload


def _sklearn_config() -> tuple[dict[str, Any], bool]:
    """Return scikit-learn's settings, if it is in use, and whether none is changed."""
    if (sklearn := sys.modules.get("sklearn")) is None:
        return {}, True
    config = sklearn.get_config()
    defaults: dict[str, Any] = {}
    # Each thread starts with the defaults.
    thread = threading.Thread(target=lambda: defaults.update(sklearn.get_config()))
    thread.start()
    thread.join()
    return config, config == defaults
