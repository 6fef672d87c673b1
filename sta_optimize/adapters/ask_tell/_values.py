"""Check the values that are given to `AskTell.tell`, and put them in one form."""

from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from sta_optimize.adapters.arguments._constraints import read_constraints
from sta_optimize.core._checks import as_floats
from sta_optimize.core._types import Array
from sta_optimize.core.problem._constraints import ConstraintSet, split_columns
from sta_optimize.core.problem._user_functions import (
    UserFunctions,
    Values,
    are_failures,
)


class ToldValues:
    """Reads what is told, and computes the constraints that have a function."""

    def __init__(self, constraints: Any, size: int, names: tuple[str, ...]) -> None:
        checked = read_constraints(constraints, size, False)
        self.functions = UserFunctions(_told, checked, names=names)
        self._sizes = [each.lower.size for each in checked if each.fun is None]
        self._layout = ConstraintSet(checked, 0)

    def expect(self, sizes: list[int]) -> None:
        """Hold what is told to the number of values that each constraint has had."""
        if sizes:
            self._layout.admit([np.empty((0, size)) for size in sizes])

    def read(self, points: Array, values: ArrayLike, constraints: Any) -> Values:
        """Return all values at `points`, or raise before anything has changed."""
        try:
            f = as_floats("values", values)
        except ValueError as error:
            raise ValueError(f"{error} Tell NaN for a point that failed.") from None
        if f.size != len(points) or max(f.shape, default=1) != f.size:
            raise ValueError(
                f"values has shape {f.shape}, but {len(points)} points await values; "
                "tell one for each, with NaN for any that failed."
            )
        f = f.ravel()
        if self._sizes:
            constraints = _with_failures_filled(f, constraints)
            given = np.nan if constraints is None else constraints
            if are_failures(f, as_floats("constraints", given)):
                # With no values for the constraints, they cannot fix the layout.
                return [np.full(len(f), np.nan)]
        told = iter(self._split(constraints, len(points)))
        rows = [
            next(told)
            if each.fun is None
            else self.functions.constraint_rows(each, points)
            for each in self.functions.constraints
        ]
        if rows:
            self._layout.admit(rows)
        return [f, *rows]

    def _split(self, constraints: Any, count: int) -> list[Array]:
        """Return the rows of each constraint that has no function."""
        sizes, layout = self._sizes, self._layout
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


def _with_failures_filled(f: Array, rows: Any) -> Any:
    """Give the empty rows of failed points, in a list, the shape of the other rows."""
    if not isinstance(rows, list | tuple) or len(rows) != len(f) or (f < np.inf).all():
        return rows
    arrays = [as_floats("constraints", np.nan if row is None else row) for row in rows]
    failed = [are_failures(f[i : i + 1], row) for i, row in enumerate(arrays)]
    shape = () if all(failed) else arrays[failed.index(False)].shape
    blank = np.full(shape, np.nan).tolist()
    return [blank if gone else row for gone, row in zip(failed, rows, strict=True)]


def _told(x: Array) -> NoReturn:
    """Take the place of the objective, whose values are told."""
    raise AssertionError("a told function is never called")
