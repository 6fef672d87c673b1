"""An error on a worker, sent back as a value so that other results survive it."""

import copy
import os
import pickle
import traceback
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True)
class RemoteError:
    """An error, with the traceback and the process in which it arose."""

    error: Exception
    trace: str
    process: int

    @classmethod
    def of(cls, error: Exception) -> Self:
        """Wrap the error that is being handled."""
        return cls(error, traceback.format_exc(), os.getpid())

    def raised(self) -> Exception:
        """Return the error to raise in the calling process."""
        if self.process != os.getpid():
            self.error.add_note(f"Raised on a worker:\n{self.trace}")
        return self.error

    def __reduce__(self) -> tuple[Any, ...]:
        # Unpickling calls an error's class with its args, which many classes refuse.
        error, place = self.error, (self.trace, self.process)
        with suppress(Exception):
            if _can_pickle(error) and str(copy.copy(error)) == str(error):
                return _unwrap, (by_value([error]), *place)
        args = tuple(each if _can_pickle(each) else repr(each) for each in error.args)
        state = {
            name: value for name, value in vars(error).items() if _can_pickle(value)
        }
        return _rebuild, (by_value([type(error), args, state]), *place)


def by_value(container: object) -> object:
    """Wrap a list or a dict, so that even lambdas and local classes in it pickle."""
    from joblib import wrap_non_picklable_objects

    return wrap_non_picklable_objects(container, keep_wrapper=False)


def _unwrap(errors: list[Exception], trace: str, process: int) -> RemoteError:
    return RemoteError(errors[0], trace, process)


def _rebuild(parts: list[Any], trace: str, process: int) -> RemoteError:
    kind, args, state = parts
    error = kind.__new__(kind)
    error.args = args
    vars(error).update(state)
    return RemoteError(error, trace, process)


def _can_pickle(value: object) -> bool:
    try:
        pickle.dumps(by_value([value]))
    except Exception:  # Pickling can fail in any way.
        return False
    return True
