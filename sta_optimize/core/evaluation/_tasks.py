"""What is sent to a worker, what runs there and what comes back. It needs no SciPy."""

import copy
import inspect
import io
import mmap
import os
import pickle
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cached_property
from itertools import pairwise, repeat
from typing import Any, NamedTuple

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._returns import as_derivative
from sta_optimize.core.problem._user_functions import Failed, UserFunctions

# Functions that pickle to more bytes than this are not copied anew for each task.
_LARGE = 2**20


class Outcome(NamedTuple):
    """The end of a task. Only one of the first five fields is set."""

    values: Any = None
    reason: str | None = None  # Why the point failed, if that is not to end the run
    error: BaseException | None = None  # What the user's code raised
    fault: BaseException | None = None  # An error of the workers, and not of the point
    death: str | None = None  # How the worker died
    gradient: object = None  # What came with a single point's value under jac=True

    def __reduce__(self) -> tuple[Any, ...]:
        if (error := self.error) is None:
            return Outcome, tuple(self)
        trace = "".join(traceback.format_exception(error))
        # Unpickling calls an error's class with its args, which many classes refuse.
        with suppress(Exception):
            if str(copy.copy(error)) == str(error):
                return _load_error, (_dumps(error), trace)
        args = tuple(each if _can_pickle(each) else repr(each) for each in error.args)
        state = {name: each for name, each in vars(error).items() if _can_pickle(each)}
        return _load_error, (_dumps((type(error), args, state)), trace)


def compute_values(
    points: Array, functions: UserFunctions, with_gradient: bool = False
) -> Outcome:
    """Evaluate the objective and the constraints."""
    values = functions.evaluate(points)
    if with_gradient and functions.gradient_needs_call and functions.gradient:
        # Only an array is sure to pickle. A bad gradient is reported if it is needed.
        gradient = functions.gradient(points[0])
        with suppress(Exception):
            return Outcome(values, gradient=as_derivative("jac", gradient, points.size))
    return Outcome(values)


def compute_derivatives(
    points: Array, functions: UserFunctions, gradient: object
) -> Outcome:
    """Compute one point's derivatives, of which the objective's may be known."""
    return Outcome(functions.derivatives(points[0], gradient))


class Task(NamedTuple):
    """The points that go to a worker together, from `row` of their batch on."""

    points: Array
    compute: Callable[[Array, UserFunctions], Outcome] = compute_values
    row: int = 0
    is_retry: bool = False

    def split(self, count: float = np.inf) -> list["Task"]:
        """Cut it into at most `count` even parts, by default into single points."""
        size = len(self.points)
        edges = np.linspace(0, size, int(min(count, size)) + 1).round().astype(int)
        pairs = pairwise(edges.tolist())
        return [Task(self.points[a:b], self.compute, self.row + a) for a, b in pairs]


class Payload:
    """What every task needs: the functions, and settings of NumPy and scikit-learn.

    It is pickled once, by the first of `picklers` that can, and arrives as a `Parcel`.
    pickle sends the name of a function of ``__main__``, and cloudpickle its code and
    the globals that it uses. Workers on this machine, `is_local`, share memory maps.
    """

    def __init__(
        self,
        functions: UserFunctions,
        picklers: tuple[str, ...] = ("cloudpickle", "pickle"),
        is_local: bool = False,
    ) -> None:
        self._functions, self._picklers, self._is_local = functions, picklers, is_local
        self._errors, self._config = np.geterr(), _sklearn_config()

    def run(self, task: Task) -> Outcome:
        """Run `task`, and return any error as a value."""
        try:
            with np.errstate(**self._errors), self.sklearn_context():
                return task.compute(task.points, self._functions)
        except Failed as failure:
            return Outcome(reason=str(failure))
        except SystemExit as request:
            return Outcome(death=f"called sys.exit({request.code!r})")
        except Exception as error:
            return Outcome(error=error)

    def sklearn_context(self) -> AbstractContextManager[None]:
        """Return a context with the caller's settings of scikit-learn."""
        config, is_default = self._config
        # The defaults are not worth an import, but a forked worker may have others.
        if not config or (is_default and "sklearn" not in sys.modules):
            return nullcontext()
        from sklearn import config_context

        return config_context(**config)  # type: ignore[no-any-return]

    @cached_property
    def parcel(self) -> "Parcel":
        """Its pickled form. Failing that, an error says what stands in the way."""
        fault = ""
        for name in self._picklers:
            try:
                return Parcel(_dumps(vars(self), name, self._is_local), fault)
            except pickle.PicklingError as error:
                fault = str(error) if name == "cloudpickle" else fault
        raise _cannot_send(fault)

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, tuple(self.parcel)


class Parcel(NamedTuple):
    """A pickled payload, and why it could not be pickled by value, if that failed."""

    data: bytes
    fault: str

    def run(self, task: Task) -> Outcome:
        """Run `task` on a fresh copy of the functions."""
        return next(self.runners())(task)

    def runners(self, keep: bool = False) -> Iterator[Callable[[Task], Outcome]]:
        """Yield what is to run each task of a worker, with its imports done.

        State that carries over would make a run depend on timing. So one copy of the
        functions serves all tasks only with `keep`, or if they are large.
        """
        try:
            while True:
                payload = Payload.__new__(Payload)
                vars(payload).update(pickle.loads(self.data))
                payload.sklearn_context()
                is_kept = keep or len(self.data) > _LARGE
                yield from repeat(payload.run) if is_kept else [payload.run]
        except Exception as error:
            outcome = Outcome(fault=_cannot_send(self.fault or repr(error)))
        yield from repeat(lambda task: outcome)


def _cannot_send(fault: str) -> pickle.PicklingError:
    return pickle.PicklingError(
        "workers and eval_timeout cannot send fun, args or a constraint to another "
        f"process: {fault}. Define them in a module that it can import, and open locks "
        "and connections there; or use threads: workers=ThreadPoolExecutor()."
    )


def _dumps(value: Any, pickler: str = "cloudpickle", is_local: bool = False) -> bytes:
    """Pickle `value`, or raise an error that names the variable that is to blame."""
    try:
        import cloudpickle
    except ImportError:  # Older releases of joblib carry their own.
        from joblib.externals import cloudpickle
    base: Any = cloudpickle.Pickler if pickler == "cloudpickle" else pickle.Pickler
    by_value: list[Any] = []

    class Pickler(base):  # type: ignore[misc]
        def reducer_override(self, item: object) -> Any:
            if is_local and (reduced := _reduce_map(item)):
                return reduced
            if base is pickle.Pickler:
                return NotImplemented
            reduced = super().reducer_override(item)
            if reduced is not NotImplemented and inspect.isfunction(item):
                by_value.append(item)
            return reduced

    try:
        Pickler(file := io.BytesIO(), pickle.DEFAULT_PROTOCOL).dump(value)
    except Exception as error:  # Pickling can fail in any way.
        for function in reversed(by_value):
            with suppress(ValueError):  # A closure's variable may have no value yet.
                closed, globals_, *_ = inspect.getclosurevars(function)
                for name, each in {**closed, **globals_}.items():
                    if not _can_pickle(each, cloudpickle.dumps):
                        fault = f"{function.__name__} uses {name!r} ({error})"
                        raise pickle.PicklingError(fault) from error
        raise pickle.PicklingError(str(error)) from error
    return file.getvalue()


def _can_pickle(value: object, dumps: Callable[[Any], bytes] = _dumps) -> bool:
    with suppress(Exception):
        return bool(dumps(value))
    return False


def _reduce_map(array: Any) -> tuple[Any, ...] | None:
    """Describe a memory map, or a view of one, by its place in its file.

    joblib's reducer would scramble a transposed map.
    """
    if type(array) not in (np.ndarray, np.memmap) or not array.size:
        return None
    whole = array
    while isinstance(whole.base, np.ndarray):
        whole = whole.base
    if not (isinstance(whole, np.memmap) and isinstance(whole.base, mmap.mmap)):
        return None
    if whole.mode == "c" or not os.path.exists(whole.filename or ""):
        return None  # No other process can open what it holds.
    mode = "r+" if array.flags.writeable else "r"
    file = whole.filename, np.uint8, mode, whole.offset, whole.nbytes
    place = array.ctypes.data - whole.ctypes.data, array.strides
    return _open_map, (type(array), file, array.shape, array.dtype, *place)


def _open_map(kind: Any, file: Any, shape: Any, dtype: Any, *place: Any) -> Any:
    whole = np.memmap(*file)
    array = np.ndarray.__new__(kind, shape, dtype, whole, *place)
    array.__array_finalize__(whole)  # This gives a map its filename and mode.
    return array


def _load_error(data: bytes, trace: str) -> Outcome:
    try:
        error = pickle.loads(data)
    except Exception:
        error = RuntimeError("A worker raised an error whose class only it can import.")
    if isinstance(error, tuple):
        kind, args, state = error
        BaseException.__init__(error := kind.__new__(kind), *args)
        vars(error).update(state)
    with suppress(AttributeError):  # An exception can be immutable.
        error.add_note(f"Raised on a worker:\n{trace}")
    return Outcome(error=error)


def _sklearn_config() -> tuple[dict[str, Any], bool]:
    """Return scikit-learn's settings, if it is in use, and whether none is changed."""
    if (sklearn := sys.modules.get("sklearn")) is None:
        return {}, True
    defaults: dict[str, Any] = {}  # Each thread starts with them.
    thread = threading.Thread(target=lambda: defaults.update(sklearn.get_config()))
    thread.start()
    thread.join()
    return sklearn.get_config(), sklearn.get_config() == defaults
