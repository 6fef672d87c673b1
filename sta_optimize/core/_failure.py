"""An error on a worker, sent back as a value so that other results survive it."""

import copy
import os
import pickle
import traceback
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True)
class Failure:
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
            if _travels(error) and str(copy.copy(error)) == str(error):
                return Failure, (error, *place)
        args = tuple(each if _travels(each) else repr(each) for each in error.args)
        state = {name: value for name, value in vars(error).items() if _travels(value)}
        return _rebuild, (type(error), args, state, *place)


def _rebuild(
    kind: type[Exception],
    args: tuple[Any, ...],
    state: dict[str, Any],
    trace: str,
    process: int,
) -> Failure:
    error = kind.__new__(kind)
    error.args = args
    vars(error).update(state)
    return Failure(error, trace, process)


def _travels(value: object) -> bool:
    from joblib import wrap_non_picklable_objects

    try:
        pickle.dumps(wrap_non_picklable_objects([value]))
    except Exception:  # Pickling can fail in any way.
        return False
    return True
