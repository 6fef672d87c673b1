"""Tell whether a checkpoint was made with the functions of this call."""

import hashlib
import math
import pickle
from collections.abc import Callable
from functools import partial
from itertools import islice

import numpy as np

from ..core._checkpoint_file import Entry
from ..core._checks import show
from ..core._dispatch import Dispatch
from ..core._journal import Journal, refusal, values_of
from ..core._problem import Problem, Values
from ..core._types import Array
from ._functions import Wrapper

# The most evaluations of one point that may go to measuring its noise.
_SAMPLES = 5


def fingerprint(problem: Problem) -> str | None:
    """Return a hash of the user's functions and their data, if one can be made."""
    from joblib import wrap_non_picklable_objects

    functions = [problem.objective, problem.gradient]
    functions += [f for each in problem.constraints for f in (each.fun, each.jac)]
    # An importable function pickles as its name, which an edit leaves the same.
    codes = list(map(_code, functions))
    try:
        data = pickle.dumps(wrap_non_picklable_objects((functions, codes)))
    except Exception:  # Pickling can fail in any way.
        return None
    return hashlib.sha256(data).hexdigest()


def check_values(journal: Journal, dispatch: Dispatch) -> None:
    """Evaluate the lowest and the highest record again, and refuse other values.

    One would not do: many functions share a minimum of 0, or a penalty for failure.
    """
    first = list(islice((r for r in journal.records() if "f" in r), 50))
    if not first:
        return
    rounding = 1e-9 * _typical(np.array([_flat(values_of(r)) for r in first]))
    ends = []
    for extreme in (min, max):
        finite = (r for r in journal.records() if math.isfinite(r.get("f", math.nan)))
        ends.append(extreme(finite, key=lambda each: each["f"], default=first[0]))
    for record in ends[: 1 + (ends[0]["x"] != ends[1]["x"])]:
        then, repeat = _flat(values_of(record)), partial(_evaluate, dispatch, record)
        if (now := _contradiction(then, repeat, rounding)) is not None:
            raise _changed(journal, record, "fun and any constraints", then, now)


def check_derivatives(journal: Journal, problem: Problem) -> None:
    """Compute the first recorded gradient again, and refuse another."""
    record = next((r for r in journal.records() if "jac" in r), None)
    if record is None or problem.gradient is None:
        return
    whole = len(record["jac"]) > 1 and all(each.jac for each in problem.constraints)
    then = np.array(record["jac"][: None if whole else 1], dtype=float)
    repeat = partial(problem.derivatives, np.array(record["x"]), whole)
    rounding = 1e-9 * np.abs(then).max(axis=1, keepdims=True)
    if (now := _contradiction(then, repeat, rounding)) is not None:
        raise _changed(journal, record, "jac", then, now)


def _contradiction(
    then: Array, repeat: Callable[[], Array], rounding: Array
) -> Array | None:
    """Return the present values, if neither rounding nor noise explains their gap."""
    samples: list[Array] = []
    for count in range(1, _SAMPLES + 1):
        samples.append(now := repeat())
        if now.shape != then.shape:
            break
        with np.errstate(invalid="ignore"):
            noise = np.nan_to_num(np.ptp(samples, axis=0), posinf=0)
            slack = rounding + 20 * noise + 1e-9 * np.nan_to_num(np.abs(then), posinf=0)
            same = (then == now) | (np.isnan(then) & np.isnan(now))
            if (same | (np.abs(now - then) <= slack)).all():
                return None
        if count > 1 and not noise.any():
            break
    return samples[-1]


def _typical(rows: Array) -> Array:
    """Return a modest size for each column's values, whatever its outliers."""
    sizes = (np.unique(np.abs(column[np.isfinite(column)])) for column in rows.T)
    return np.array([each[(len(each) - 1) // 4] if len(each) else 0 for each in sizes])


def _evaluate(dispatch: Dispatch, record: Entry) -> Array:
    results: list[Values] = []

    def keep(rows: object, values: Values) -> bool:
        results.append(values)
        return True

    dispatch(np.array([record["x"]]), keep)
    return _flat(results[0])


def _changed(
    journal: Journal, record: Entry, what: str, then: Array, now: Array
) -> ValueError:
    return refusal(
        journal.path,
        f"at x={show(record['x'])}, {what} returned {show(then)}, and the values are "
        f"now {show(now)}",
    )


def _code(function: object) -> object:
    while isinstance(function, Wrapper):
        function = function.function
    return getattr(function, "__code__", None)


def _flat(values: Values) -> Array:
    return np.concatenate([value.ravel() for value in values])
