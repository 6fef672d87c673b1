"""Read the option `evaluated`: results from before the run."""

import warnings
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning

from sta_optimize.adapters._checkpoint._reading import Checkpoint
from sta_optimize.core._checks import as_floats, show
from sta_optimize.core._types import Array
from sta_optimize.core.problem._constraints import (
    Constraint,
    ConstraintSet,
    split_columns,
)
from sta_optimize.core.problem._space import Space
from sta_optimize.core.problem._user_functions import (
    UserFunctions,
    Values,
    are_failures,
)

from ._tables import aligned, as_points


def read_evaluated(
    given: Any, functions: UserFunctions, space: Space
) -> tuple[Array, Values] | None:
    """Return the earlier points that lie in the space, as a method sees them."""
    if given is None:
        return None
    x: Any
    fun: Any
    if isinstance(given, Checkpoint):
        x, fun, c = given.x, given.fun, given.constraints or None
        if functions.names and set(given.names) == set(functions.names):
            x = x[:, [given.names.index(name) for name in functions.names]]
    elif isinstance(given, tuple | list) and len(given) in (2, 3):
        x, fun, c = (*given, None)[:3]
        fun = aligned("evaluated[1]", fun, x, len(space.free))
        c = aligned("evaluated[2]", c, x, len(space.free))
    else:
        raise TypeError(
            f"evaluated={show(given)} is not valid; pass (x, fun), (x, fun, "
            "constraints) or the result of read_checkpoint."
        )
    points = as_points("evaluated[0]", x, len(space.free), functions.names)
    f = as_floats("evaluated[1]", fun)
    if f.size != len(points) or max(f.shape, default=1) > max(f.size, 1):
        raise ValueError(
            f"evaluated has {len(points)} points, but values of shape {f.shape}; give "
            "one value for each point, with NaN for any that failed."
        )
    if not len(points):
        return None
    values, is_split = [f.ravel()], isinstance(given, Checkpoint)
    try:
        values += _read_constraints(c, points, functions, is_split)
    except ValueError:
        # Points that failed need no values for the constraints, in any shape.
        parts = () if c is None else c if is_split else [as_floats("evaluated[2]", c)]
        if not are_failures(f, np.concatenate([[], *map(np.ravel, parts)])):
            raise
    reduced, allowed = space.locate(points)
    inside = allowed.all(axis=1)
    if not inside.any():
        warnings.warn(
            f"None of the {len(points)} points in evaluated meets the bounds, "
            "integrality and choices, so all are ignored. Check the columns.",
            OptimizeWarning,
            stacklevel=6,
        )
        return None
    return reduced[inside], [each[inside] for each in values]


def _read_constraints(
    given: Any, points: Array, functions: UserFunctions, is_split: bool
) -> Values:
    """Return each constraint's values. Those of linear ones are always computed."""
    everything = list(functions.constraints)
    nonlinear = [each for each in everything if each.matrix is None]
    parts: dict[str, Array] = {}
    # The values may be those of all constraints, or of only the nonlinear ones.
    for listed in (everything, nonlinear) if nonlinear and given is not None else ():
        split = list(given) if is_split else _split(given, listed, len(points))
        if len(split) == len(listed):
            parts = {each.name: c for each, c in zip(listed, split, strict=True)}
            break
    if nonlinear and not parts:
        width = sum(each.lower.size for each in nonlinear)
        raise ValueError(
            "evaluated does not have the values of this run's constraints; pass (x, "
            "fun, constraints) with those of the nonlinear ones side by side, in the "
            f"shape ({len(points)}, {width})."
        )
    values = [
        parts[each.name]
        if each.matrix is None
        else functions.constraint_rows(each, points)
        for each in everything
    ]
    if values:
        ConstraintSet(everything, 0).admit(values)
    return values


def _split(given: Any, constraints: list[Constraint], count: int) -> Values:
    """Cut values that stand side by side, or return nothing if they do not fit."""
    sizes = [
        c.lower.size if c.matrix is None else c.matrix.shape[0] for c in constraints
    ]
    c = as_floats("evaluated[2]", given)
    c = c.reshape(count, -1) if c.ndim < 2 and not c.size % count else c
    return split_columns(c, sizes) if c.ndim == 2 and len(c) == count else []
