"""Check the values that are given to `AskTell.tell`, and put them in one form."""

from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np

from sta_optimize.adapters.arguments._naming import Naming, known_sizes
from sta_optimize.adapters.sheets._points import in_order
from sta_optimize.adapters.sheets._sheet import count_outputs
from sta_optimize.adapters.sheets._table import as_table
from sta_optimize.core._checks import as_floats, show
from sta_optimize.core._types import Array
from sta_optimize.core.problem._constraints import ConstraintSet, split_columns
from sta_optimize.core.problem._user_functions import (
    UserFunctions,
    Values,
    are_failures,
)
from sta_optimize.core.run._front import MOST_OBJECTIVES


class ToldValues:
    """Reads what is told, and computes the constraints that have a function."""

    def __init__(self, functions: UserFunctions, naming: Naming) -> None:
        self.functions, self.naming = functions, naming
        self._told = [each for each in functions.constraints if each.fun is None]
        self._layout = ConstraintSet(functions.constraints, 0)
        self._objectives = naming.objectives

    def expect(self, sizes: list[int], objectives: int) -> None:
        """Hold what is told to the numbers of values that there have been."""
        if sizes:
            self._layout.admit([np.empty((0, size)) for size in sizes])
        self._objectives = objectives or self._objectives

    def count_outputs(self, x: Array, headings: Sequence[str]) -> tuple[int, list[int]]:
        """Return the number of objectives, and of each constraint's values.

        Until that is known, it is judged from a point `x` and a sheet's `headings`.
        """
        constraints = self.functions.constraints
        sizes: list[int | None] = [*self._layout.sizes] or [
            self.functions.constraint_rows(each, x).shape[1]
            if each.fun and len(x)
            else size
            for each, size in zip(constraints, known_sizes(constraints), strict=True)
        ]
        if len(self._told) > 1:  # Only a lone one may have more values than limits.
            sizes = [size or 1 for size in sizes]
        count, found = count_outputs(self.naming, sizes, headings)
        return self._objectives or count, found

    def parse(
        self, count: int, values: Any, constraints: Any, pending: Array
    ) -> Values:
        """Return the objective's values and those of the constraints that are told."""
        naming = self.naming
        values = in_order("values", values, naming.fun_name)
        try:
            f = as_floats("values", _widened(values) if naming.several else values)
        except ValueError as error:
            raise ValueError(f"{error} Tell NaN for a point that failed.") from None
        f = self._shaped(f, count)
        if naming.constraint_names and (table := as_table("constraints", constraints)):
            _, sizes = self.count_outputs(pending[:1], table.headings)
            is_told = [each.fun is None for each in self.functions.constraints]
            names = naming.some_constraint_columns(sizes, is_told)
            constraints = in_order("constraints", constraints, names)
        if self._told:
            constraints = _with_failures_filled(self._costs(f), constraints)
            given = np.nan if constraints is None else constraints
            if are_failures(self._costs(f), as_floats("constraints", given)):
                return [f]
        return [f, *self._split(constraints, count)]

    def complete(self, points: Array, told: Values) -> Values:
        """Return all values at `points`, or raise before anything has changed."""
        f, *parts = told
        values = np.concatenate([[], *map(np.ravel, parts)])
        # Points without values cannot fix how many there are.
        if np.isnan(f).all():
            f = np.full(len(f), np.nan)
        if self._told and are_failures(self._costs(f), values):
            return [np.full(len(f), np.nan)]
        rows = [
            parts.pop(0)
            if each.fun is None
            else self.functions.constraint_rows(each, points)
            for each in self.functions.constraints
        ]
        self.naming.check([f, *rows])
        self.expect([each.shape[1] for each in rows], f.shape[1] if f.ndim > 1 else 0)
        return [f, *rows]

    def _shaped(self, f: Array, count: int) -> Array:
        """Return one value for each point, or a row of them for several objectives."""
        is_flat = f.size == count and max(f.shape, default=1) in (count, count or 1)
        if is_flat and (not self.naming.several or np.isnan(f).all()):
            return f.ravel()
        rows, known, each = np.atleast_2d(f), self._objectives, "one"
        if self.naming.several:
            widths = [known] if known else range(2, MOST_OBJECTIVES + 1)
            if rows.ndim == 2 and len(rows) == count and rows.shape[1] in widths:
                return rows
            each = f"{known or f'2 to {MOST_OBJECTIVES}'} objectives"
        raise ValueError(
            f"values has shape {f.shape}, but {count} points await values; "
            f"tell {each} for each, with NaN for any that failed."
        )

    def _costs(self, f: Array) -> Array:
        """Return a number for each point that is NaN or inf if it failed."""
        costs = self.naming.flip([f])[0]
        return costs.max(axis=1) if costs.ndim > 1 else costs

    def _split(self, constraints: Any, count: int) -> list[Array]:
        """Return the rows of each constraint that has no function."""
        sizes, layout = [each.lower.size for each in self._told], self._layout
        if not sizes:
            if constraints is not None:
                raise ValueError(
                    "constraints were told, but none was declared without a function; "
                    "give AskTell constraints=NonlinearConstraint(None, lb, ub)."
                )
            return []
        # A lone constraint with scalar limits keeps the number of values it first had.
        if is_fixed := sizes == [1] and layout.is_laid_out:
            pairs = zip(self.functions.constraints, layout.sizes, strict=True)
            sizes = [size for each, size in pairs if each.fun is None]
        if constraints is not None:
            c = as_floats("constraints", constraints)
            if c.ndim < 2:
                c = c.reshape((1, -1) if count == 1 else (-1, 1))
            fits = c.ndim == 2 and len(c) == count
            fits = fits and not (is_fixed and c.shape[1] != sizes[0])
            if fits and (parts := split_columns(c, sizes)):
                return parts
        got = "None" if constraints is None else f"of shape {np.shape(constraints)}"
        raise ValueError(
            f"constraints is {got}; tell a row for each point, in the shape "
            f"({count}, {sum(sizes)}), with as many values at every point."
        )


def refuse_sheet(values: Any, naming: Naming) -> None:
    """Refuse to take rows in their order if they say which points they are for."""
    table = as_table("values", values) if naming.fun_name else None
    if table is None or not table.find(naming.fun_name):
        return
    if places := table.find([*naming.variables, *naming.unused(["id"])]):
        raise TypeError(
            f"values has the columns {show(list(places))}, by which tell() does not "
            "match its rows; pass the table to update(), or as x too."
        )


def _widened(rows: Any) -> Any:
    """Repeat each lone NaN in a list of rows, to the length of the other rows."""
    if not isinstance(rows, list | tuple):
        return rows
    width = max((len(row) for row in rows if np.ndim(row)), default=0)
    is_lone = [isinstance(row, float) and np.isnan(row) for row in rows]
    return [
        [row] * width if lone and width else row
        for row, lone in zip(rows, is_lone, strict=True)
    ]


def _with_failures_filled(f: Array, rows: Any) -> Any:
    """Give the empty rows of failed points, in a list, the shape of the other rows."""
    if not isinstance(rows, list | tuple) or len(rows) != len(f) or (f < np.inf).all():
        return rows
    arrays = [as_floats("constraints", np.nan if row is None else row) for row in rows]
    failed = [are_failures(f[i : i + 1], row) for i, row in enumerate(arrays)]
    shape = () if all(failed) else arrays[failed.index(False)].shape
    blank = np.full(shape, np.nan).tolist()
    return [blank if gone else row for gone, row in zip(failed, rows, strict=True)]


def never_called(x: Array) -> NoReturn:
    """Take the place of the objective, whose values are told."""
    raise AssertionError("a told function is never called")
