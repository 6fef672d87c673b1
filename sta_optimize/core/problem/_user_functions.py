"""Calls to the user's functions."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np

from sta_optimize.core._checks import printable
from sta_optimize.core._types import Array

from ._constraints import Constraint
from ._returns import (
    ReturnError,
    as_components,
    as_costs,
    as_derivative,
    as_number,
    as_outputs,
    as_pair,
)

# For k points: the objective, shape (k,), then each constraint, shape (k, components).
# An objective with m outputs has shape (k, m).
# A point that failed has only the objective, which is NaN.
Values: TypeAlias = list[Array]
# Longer reasons for a failure, and longer points in a message, are cut.
_LONGEST_REASON, _MOST_SHOWN = 500, 20
# The kind of failure at a point that breaks a constraint. An equality must be off by
# more than the number.
OUTSIDE, _OFF = "fun raised an error where a constraint is broken", 1e-8


class Failed(Exception):
    """An error that `catch` has turned into a failed point; its text is the reason."""


def no_values() -> Values:
    """Return the values of one point that failed."""
    return [np.full(1, np.nan)]


def are_failures(f: Array, c: Array) -> bool:
    """Tell whether points failed, and `c` says nothing of a constraint's layout."""
    return bool(not (f < np.inf).any() and np.isnan(c).all())


@dataclass(frozen=True)
class UserFunctions:
    """The user's functions. Each call gets a copy of its point.

    Attributes
    ----------
    gradient_needs_call : bool
        Whether the gradient comes from calling the objective.
    catch : tuple of type
        The errors that are raised as `Failed` instead.
    names : tuple of str
        The variables' names, if the user gave any.
    labels : dict
        The texts of the unordered variables, as in `Space`.
    whole : frozenset of int
        The variables that are shown as whole numbers.
    excuses : bool
        Whether a mathematical error at a point that breaks a constraint is `Failed`.
    cost : callable or None
        If the objective returns several outputs, such as residuals, this turns each
        row of them into the one number by which points rank.
    has_front : bool
        Whether those outputs are objectives, so that the run keeps their Pareto front.
    """

    objective: Callable[[Array], object]
    constraints: Sequence[Constraint] = ()
    gradient: Callable[[Array], object] | None = None
    vectorized: bool = False
    gradient_needs_call: bool = False
    catch: tuple[type[BaseException], ...] = ()
    names: tuple[str, ...] = ()
    labels: Mapping[int, tuple[str, ...]] = field(default_factory=dict)
    whole: frozenset[int] = frozenset()
    cost: Callable[[Array], Array] | None = None
    excuses: bool = True
    has_front: bool = False

    @property
    def has_jacobians(self) -> bool:
        """Whether the objective and every constraint have derivatives."""
        return self.gradient is not None and all(
            c.jac is not None for c in self.constraints
        )

    @cached_property
    def _returned(self) -> list[Constraint]:
        """The constraints whose values come with the objective's."""
        return [each for each in self.constraints if each.fun is None]

    def evaluate(self, points: Array) -> Values:
        """Evaluate a single row, or several if the functions are vectorized."""
        columns = points.T if self.vectorized else None
        try:
            cost = self._call(self.objective, points[0] if columns is None else columns)
        except Exception as error:
            if not self.is_excused(error, points):
                raise
            raise Failed(f"{OUTSIDE}: {_reason(error)}") from None
        parts: list[Array] = []
        if self._returned:
            cost, parts = as_pair(
                cost, self._returned, columns, self.gradient_needs_call, bool(self.cost)
            )
            if not parts:
                return no_values()
        if self.cost:
            values = [as_outputs(cost, columns)]
        elif columns is None:
            values = [np.array([as_number(cost)])]
        else:
            values = [as_costs(cost, columns)]
        for each in self.constraints:
            values.append(
                parts.pop(0) if each.fun is None else self.constraint_rows(each, points)
            )
        return values

    def constraint_rows(self, constraint: Constraint, points: Array) -> Array:
        """Return the values of a constraint's function, with a row for each point."""
        name, fun = constraint.name, constraint.fun
        assert fun is not None
        if constraint.vectorized:
            return as_components(name, self._call(fun, points.T), points.T)
        if len(points) == 1:
            return as_components(name, self._call(fun, points[0]), None)
        return np.concatenate(
            [self.constraint_rows(constraint, x[None]) for x in points]
        )

    def derivatives(self, x: Array, gradient: object = None) -> Array:
        """Return the gradient as a row, above the constraints' if `has_jacobians`."""
        assert self.gradient is not None
        if gradient is None:
            gradient = self._call(self.gradient, x)
        rows = [as_derivative("jac", gradient, len(x))]
        if len(rows[0]) != 1:
            raise ValueError(
                f"jac returned {rows[0].size} values; return one for each of the "
                f"{len(x)} variables."
            )
        for each in self.constraints if self.has_jacobians else ():
            assert each.jac is not None
            value = self._call(each.jac, x)
            rows.append(as_derivative(f"{each.name}'s jac", value, len(x)))
        return np.concatenate(rows)

    def describe(self, x: Array) -> str:
        """Return a point as text, in full precision."""
        values = x[:_MOST_SHOWN].tolist()
        values = [int(v) if i in self.whole else v for i, v in enumerate(values)]
        shown = [
            repr(self.labels[i][int(value)] if i in self.labels else value)
            for i, value in enumerate(values)
        ]
        if self.names:
            shown = [
                f"{printable(n)}={v}" for n, v in zip(self.names, shown, strict=False)
            ]
        text = ", ".join(shown + ["..."] * (len(x) > _MOST_SHOWN))
        return text if self.names else f"x=[{text}]"

    def attach_point(self, error: BaseException, points: Array) -> None:
        """Note on `error` the point, or the vectorized rows, that raised it."""
        single = len(points) == 1
        with suppress(AttributeError):  # An exception can be immutable.
            # The user's own attribute stays, but not that of a run inside theirs.
            if not hasattr(error, "point") or hasattr(error, "partial_result"):
                error.point = (points[0] if single else points).copy()  # type: ignore[attr-defined]
            if single:
                error.add_note(f"The point was {self.describe(points[0])}.")
            if isinstance(error, Exception) and not isinstance(error, ReturnError):
                error.add_note(
                    f"To go on past such points, pass catch={type(error).__name__}. "
                    "The best point so far is in this error's partial_result."
                )

    def is_excused(self, error: Exception, points: Array) -> bool:
        """Tell whether `error` is mathematical, and a point breaks a constraint."""
        is_mathematical = isinstance(error, ValueError | ArithmeticError)
        if not (self.excuses and is_mathematical) or isinstance(error, ReturnError):
            return False
        for each in self.constraints:
            if each.fun is not None:
                with suppress(Exception):  # The first error is the one to show.
                    c = self.constraint_rows(each, points)
                    excess = np.fmax(each.lower - c, c - each.upper)
                    allowed = _OFF * (each.lower == each.upper)
                    if (np.isnan(c) | (excess > allowed)).any():
                        return True
        return False

    def _call(self, function: Callable[[Array], object], x: Array) -> object:
        try:
            return function(x.copy("K"))
        except ReturnError:
            raise
        except self.catch as error:
            raise Failed(_reason(error)) from None


def _reason(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ")[:_LONGEST_REASON]
