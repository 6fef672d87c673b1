"""What a run says in words at its end: the summary, and the warning of failures."""

import html
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sta_optimize.adapters.arguments._naming import Naming
from sta_optimize.core._checks import printable
from sta_optimize.core._types import Array
from sta_optimize.core._warnings import warn
from sta_optimize.core.problem._constraints import ConstraintSet
from sta_optimize.core.run._search import Search

# Longer lists are cut to this many lines, unless the user has named each entry.
_MOST_LINES, _MOST_REASONS = 30, 5
# A variable is at a bound within this distance, or this share of a scale below 1.
_AT_BOUND = 1e-7


class Summary(str):
    """Text that looks the same at a prompt and in a notebook as when it is printed."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self)}</pre>"


def summarize(search: Search, result: Mapping[str, Any], naming: Naming) -> str:
    """Return the text of a result's `summary`."""
    name = printable(naming.fun_name[0]) if naming.fun_name else "fun"
    fields = ("fun", "maxcv", "nfev", "nfail", "njev", "nit")
    lines = [result["message"]]
    lines += [
        f"{name if field == 'fun' else field:>9}: {result[field]:.10g}"
        for field in fields
        if field in result
    ]
    if naming.maximize:
        lines[1] += " (maximized)"
    sections = {"Variables": [], "Limits": [], "Failures": _cut(failure_lines(search))}
    if not search.record.is_empty:
        sections["Variables"] = variable_lines(naming, result["x"], _marks(search))
    if "slack" in result and search.best.usable:
        prices = np.concatenate(result["multipliers"])
        sections["Limits"] = limit_lines(
            naming, search.constraints, search.best.c, prices
        )
    remarks = {"Limits": f" (price: change in {name} for a unit rise of the limit)"}
    for title, rows in sections.items():
        if rows:
            lines += [
                f"{title}{remarks.get(title, '')}:",
                *(f"  {row}" for row in rows),
            ]
    return "\n".join(lines)


def variable_lines(naming: Naming, x: Array, marks: Sequence[str] = ()) -> list[str]:
    """Return a line for each variable of a point, with any remark among `marks`."""
    if naming.names:
        shown = naming.params(x)
    else:
        shown = {f"x[{i}]": v for i, v in enumerate(x[:_MOST_LINES].tolist())}
    rows = [
        [printable(name), "=", _format(value), marks[i] if len(marks) else ""]
        for i, (name, value) in enumerate(shown.items())
    ]
    return aligned_lines(rows) + _more(len(x) - len(rows))


def limit_lines(
    naming: Naming, limits: ConstraintSet, c: Array, prices: Array | None = None
) -> list[str]:
    """Return a line for each constrained value: its limits, slack and any price."""
    slack, is_infeasible = limits.slack(c), bool(limits.violation(c))
    shown = np.arange(len(c))
    if not naming.constraint_names:  # Of many, those that matter are kept.
        is_idle = (slack > 0) & (True if prices is None else prices == 0)
        shown = np.sort(np.lexsort((slack, is_idle))[:_MOST_LINES])
    rows = []
    for i, name in zip(
        shown.tolist(), _limit_names(naming, limits.sizes, shown), strict=True
    ):
        row = [name, "=", f"{c[i]:.6g}", _range(limits.lower[i], limits.upper[i])]
        if is_infeasible and slack[i] < 0:
            row += [f"violated by {-slack[i]:.3g}", ""]
        else:
            # A slack in the last digits of the value is the solver's, and means none.
            is_none = slack[i] < _AT_BOUND * max(abs(c[i]), 1e-1)
            row += [f"slack {0 if is_none else slack[i]:.4g}", _price(prices, i)]
        rows.append(row)
    return aligned_lines(rows) + _more(len(c) - len(rows))


def warn_of_failures(search: Search) -> None:
    """Sum up, in one warning, the points that `catch` or `eval_timeout` let pass."""
    if reasons := search.record.reasons:
        count = sum(each[0] for each in reasons.values())
        lines = "".join(f"\n  {line}" for line in failure_lines(search)[:_MOST_REASONS])
        message = f"{count} of {search.nfev} evaluations failed:{lines}"
        warn(message)


def failure_lines(search: Search) -> list[str]:
    """Return a line for each kind of failure that was caught."""
    kinds = sorted(search.record.reasons.values(), key=lambda each: -each[0])
    return [
        f"{count} x {printable(reason)} (first at {search.functions.describe(x)})"
        for count, reason, x in kinds
    ]


def _marks(search: Search) -> Any:
    space, x = search.space, search.best.x
    room = _AT_BOUND * np.minimum(space.scale(x), 1)
    marks = np.full(len(space.free), "fixed", dtype=object)
    marks[space.free] = np.select(
        [space.unordered, x - space.lower <= room, space.upper - x <= room],
        ["", "at its lower bound", "at its upper bound"],
        "",
    )
    return marks


def _limit_names(naming: Naming, sizes: list[int], shown: Any) -> list[str]:
    if naming.constraint_names:
        return [*map(printable, naming.constraint_columns(sizes))]
    starts = np.cumsum([0, *sizes])
    owners = starts.searchsorted(shown, side="right") - 1
    return [
        f"constraints[{k}]" + (f"[{i - starts[k]}]" if sizes[k] > 1 else "")
        for i, k in zip(shown, owners, strict=True)
    ]


def _range(lower: float, upper: float) -> str:
    if lower == upper:
        return f"== {lower:.8g}"
    ends = (">=", lower), ("<=", upper)
    return ", ".join(f"{sign} {end:.8g}" for sign, end in ends if np.isfinite(end))


def _price(prices: Array | None, i: int) -> str:
    if prices is None:
        return ""
    return "price unknown" if np.isnan(prices[i]) else f"price {prices[i]:.4g}"


def _format(value: float | str) -> str:
    if isinstance(value, str):
        return printable(value)
    return f"{value:.{8 if abs(value) < 1e5 else 13}g}"


def aligned_lines(rows: list[list[str]]) -> list[str]:
    """Line up rows of a name, an equals sign, a value and remarks."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    padded = (map(str.ljust, row, widths) for row in rows)
    return [
        f"{name} {sign} {'   '.join(rest)}".rstrip() for name, sign, *rest in padded
    ]


def _cut(lines: list[str]) -> list[str]:
    return lines[:_MOST_LINES] + _more(len(lines) - _MOST_LINES)


def _more(count: int) -> list[str]:
    return [f"and {count} more"] if count > 0 else []
