"""Tell whether a checkpoint was made with the functions of this call.

No look at a function can show that it is unchanged: it may read a file, or call a
program. So a few recorded points are always evaluated again.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import cycle, islice

import numpy as np

from sta_optimize.core._checks import show
from sta_optimize.core._types import Array, Mask
from sta_optimize.core.checkpoint._format import Entry, values_of
from sta_optimize.core.checkpoint._journal import Journal, refusal
from sta_optimize.core.problem._constraints import ConstraintSet
from sta_optimize.core.problem._user_functions import Values

# The relative difference that another order of operations can explain.
_ROUNDING = 1e-9
# Evaluations of one point that tell a new value from noise or from a chance failure.
_REPEATS = 3
# Under noise, a record passes if it is within so many times the gap between two
# repeats of their mean, as an unchanged one does in 82% of cases.
_GAPS = 3.0
# Wald's sequential test ends when passes lead by the first, or failures by the second.
# It refuses an unchanged objective about once in 2,000 resumes.
_ACCEPT, _REFUSE = 2, 5
# It draws on so many of the first points. These are far from the minimum, near which
# most objectives look alike.
_RECORDS = 8
# The records that show the values' typical size, and those held in memory at one time.
_SAMPLE, _CHUNK = 50, 1000


def validate(journal: Journal, catol: float) -> None:
    """Refuse a checkpoint whose values or gradients the functions no longer give."""
    _check_values(journal, catol)
    _check_derivatives(journal)


def _check_values(journal: Journal, catol: float) -> None:
    """Evaluate the best and the highest record again.

    One would not do: many functions share a minimum of 0, or a penalty for failure.
    """

    def finite() -> Iterator[Entry]:
        return filter(_has_value, journal.records())

    def repeat(record: Entry) -> Array:
        results: list[Values] = []

        def keep(rows: object, values: Values, reason: str | None) -> bool:
            results.append(values)
            return True

        journal.inner.evaluate(np.array([record["x"]], dtype=float), keep)
        return _flat(results[0])

    if first := list(islice(finite(), _SAMPLE)):
        limits = ConstraintSet(journal.functions.constraints, catol)
        best, highest = _best_and_highest(finite(), limits, journal.header)
        ends = [best] if best["x"] == highest["x"] else [best, highest]
    else:  # With nothing but failures on record, a mended objective is a changed one.
        first = ends = list(islice((r for r in journal.records() if "f" in r), 1))
    if first:
        check = _Check(
            journal, "fun and any constraints", lambda r: _flat(values_of(r)), repeat
        )
        check.run(ends, first)


def _best_and_highest(
    records: Iterator[Entry], limits: ConstraintSet, header: Entry
) -> list[Entry]:
    """Return the two ends of the ranking. Several outputs rank by their length."""
    sign = -1 if header["call"].get("maximize") is True else 1
    ends: list[Entry] = []
    while chunk := list(islice(records, _CHUNK)):
        chunk = ends + chunk
        f, violation = np.array([r["f"] for r in chunk]), np.zeros(len(chunk))
        f = sign * f if f.ndim == 1 else np.hypot.reduce(f, axis=1)
        if limits:
            columns = zip(*(r["c"] for r in chunk), strict=True)
            limits.admit(c := [np.array(each, dtype=float) for each in columns])
            violation = limits.violation(np.concatenate(c, axis=1))
        ends = [chunk[np.lexsort((f, violation))[0]], chunk[f.argmax()]]
    return ends


def _check_derivatives(journal: Journal) -> None:
    """Compute the first recorded gradient again."""
    if journal.functions.gradient is None:
        return
    first = list(islice((r for r in journal.records() if r.get("jac")), _RECORDS))
    # The constraints' rows follow the objective's, unless one call lacks their jac.
    count = next((np.size(r["f"]) for r in journal.records() if _has_value(r)), 1)
    whole = journal.functions.has_jacobians
    rows = slice(None if whole and all(len(r["jac"]) > count for r in first) else count)

    def repeat(record: Entry) -> Array:
        now = journal.inner.derivatives(np.array(record["x"], dtype=float))
        return np.full(1, np.nan) if now is None else now[rows].ravel()

    if first:
        check = _Check(journal, "jac", lambda r: np.ravel(r["jac"][rows]), repeat)
        check.run(first[:1], first)


class _Check:
    """Compares recorded outputs with those of today."""

    def __init__(
        self,
        journal: Journal,
        what: str,
        recorded: Callable[[Entry], Array],
        repeat: Callable[[Entry], Array],
    ) -> None:
        self._journal, self._what = journal, what
        self._recorded, self._repeat = recorded, repeat

    def run(self, chosen: Sequence[Entry], others: Sequence[Entry]) -> None:
        """Check `chosen`, and fall back on `others` if the outputs are random."""
        rounding = _ROUNDING * _typical(np.array(list(map(self._recorded, others))))
        for record in chosen:
            then, draws = self._recorded(record), []
            for _ in range(_REPEATS):
                draws.append(now := self._repeat(record))
                if _agree(then, now, rounding).all():
                    break
                sound = [
                    d for d in draws if d.shape == then.shape and np.isfinite(d[0])
                ]
                if len(sound) > 1 and not _agree(sound[0], sound[-1], rounding).all():
                    # The chosen records are the luckiest, so they would mislead.
                    self._run_under_noise(others, rounding)
                    return
            else:
                raise self._changed(record, now)

    def _run_under_noise(self, records: Sequence[Entry], rounding: Array) -> None:
        distinct = list({tuple(r["x"]): r for r in records}.values())[:_RECORDS]
        leads = np.zeros(len(rounding))  # For each output, passes less failures.
        for record in islice(cycle(distinct), 5 * _RECORDS):
            then = self._recorded(record)
            a, b = self._repeat(record), self._repeat(record)
            if a.shape == b.shape == then.shape and np.isfinite(a[0] + b[0]):
                with np.errstate(invalid="ignore"):
                    noise = _GAPS * np.nan_to_num(np.abs(a - b), posinf=0)
                    passed = _agree(then, (a + b) / 2, rounding + noise)
                leads += np.where(passed, 1, -1) * (leads < _ACCEPT)
            if leads.min() >= _ACCEPT:
                return
            if leads.min() <= -_REFUSE:
                break
        raise self._changed(record, a)

    def _changed(self, record: Entry, now: Array) -> ValueError:
        point = self._journal.functions.describe(np.array(record["x"]))
        return refusal(
            self._journal.path,
            f"at {point}, {self._what} returned {show(self._recorded(record))}, and "
            f"the values are now {show(now)}",
            " If the change does not matter, pass verify_checkpoint=False.",
        )


def _has_value(record: Entry) -> bool:
    f = record.get("f", math.nan)
    return all(map(math.isfinite, f)) if isinstance(f, list) else math.isfinite(f)


def _agree(then: Array, now: Array, slack: Array) -> Mask:
    if now.shape != then.shape:
        # A failed point has no values for its constraints.
        return np.array([np.isnan(then[0]) and np.isnan(now[0])])
    with np.errstate(invalid="ignore"):
        slack = slack + _ROUNDING * np.nan_to_num(np.abs(then), posinf=0)
        same = (then == now) | (np.isnan(then) & np.isnan(now))
        return np.asarray(same | (np.abs(now - then) <= slack))


def _typical(rows: Array) -> Array:
    """Return a modest size for each column's values, whatever its outliers."""
    sizes = (np.unique(np.abs(column[np.isfinite(column)])) for column in rows.T)
    return np.array([each[(len(each) - 1) // 4] if len(each) else 0 for each in sizes])


def _flat(values: Values) -> Array:
    return np.concatenate([value.ravel() for value in values])
