"""What a run says in words at its end: the summary, and the warning of failures."""

import warnings

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from sta_optimize.core._checks import printable
from sta_optimize.core.run._search import Search

# Longer lists are cut to this many lines.
_MOST_LINES, _MOST_REASONS = 30, 5
# A variable is at a bound within this distance, or this share of a scale below 1.
_AT_BOUND = 1e-7


def summarize(search: Search, result: OptimizeResult) -> str:
    """Return the closing lines of ``disp=True``."""
    fields = ("fun", "maxcv", "nfev", "nfail", "njev", "nit")
    lines = [result.message]
    lines += [f"{name:>9}: {result[name]:.10g}" for name in fields if name in result]
    sections = {
        "Variables": _variables(search, result),
        "Active constraints (price: change in fun for a unit rise of the limit)": (
            _active_constraints(search, result)
        ),
        "Failures": _failures(search),
    }
    for title, rows in sections.items():
        if len(rows) > _MOST_LINES:
            rows[_MOST_LINES:] = [f"and {len(rows) - _MOST_LINES} more"]
        if rows:
            lines += [f"{title}:", *(f"  {row}".rstrip() for row in rows)]
    return "\n".join(lines)


def warn_of_failures(search: Search) -> None:
    """Sum up, in one warning, the points that `catch` or `eval_timeout` let pass."""
    if reasons := search.record.reasons:
        count = sum(each[0] for each in reasons.values())
        lines = "".join(f"\n  {line}" for line in _failures(search)[:_MOST_REASONS])
        message = f"{count} of {search.nfev} evaluations failed:{lines}"
        warnings.warn(message, OptimizeWarning, stacklevel=5)


def _failures(search: Search) -> list[str]:
    kinds = sorted(search.record.reasons.values(), key=lambda each: -each[0])
    return [
        f"{count} x {printable(reason)} (first at {search.functions.describe(x)})"
        for count, reason, x in kinds
    ]


def _variables(search: Search, result: OptimizeResult) -> list[str]:
    space, x = search.space, search.best.x
    if search.record.is_empty:
        return []
    room = _AT_BOUND * np.minimum(space.scale(x), 1)
    marks = np.full(len(result.x), "fixed", dtype=object)
    marks[space.free] = np.select(
        [x - space.lower <= room, space.upper - x <= room],
        ["at its lower bound", "at its upper bound"],
        "",
    )
    names = [*map(printable, search.functions.names)] or [
        f"x[{i}]" for i in range(len(marks))
    ]
    width = max(map(len, names))
    return [
        f"{name:<{width}} = {value:<14.{8 if abs(value) < 1e5 else 13}g} {mark}"
        for name, value, mark in zip(names, result.x, marks, strict=True)
    ]


def _active_constraints(search: Search, result: OptimizeResult) -> list[str]:
    limits, c = search.constraints, search.best.c
    if "slack" not in result or not search.best.usable:
        return []
    labels = [
        f"constraints[{i}]" + (f"[{j}]" if len(each) > 1 else "")
        for i, each in enumerate(result.slack)
        for j in range(len(each))
    ]
    slack, prices = np.concatenate(result.slack), np.concatenate(result.multipliers)
    lines = []
    for i in np.flatnonzero((prices != 0) | (slack <= 0)):
        lower, upper = limits.lower[i], limits.upper[i]
        # A value may be infinite too, so an infinite limit is never subtracted.
        is_lower = lower > -np.inf and (upper == np.inf or c[i] - lower < upper - c[i])
        sign, limit = (">=", lower) if is_lower else ("<=", upper)
        price = "unknown" if np.isnan(prices[i]) else f"{prices[i]:.4g}"
        broken = search.best.violation and slack[i] < 0
        remark = f"violated by {-slack[i]:.3g}" if broken else f"price {price}"
        lines.append(
            f"{labels[i]} {'==' if lower == upper else sign} {limit:.8g}: {remark}"
        )
    return lines
