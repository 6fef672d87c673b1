"""Read the option `evaluated`: results from before the run."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sta_optimize.adapters._checkpoint._reading import Checkpoint, all_results
from sta_optimize.adapters.sheets._points import aligned, as_points, in_order
from sta_optimize.adapters.sheets._sheet import (
    count_outputs,
    list_rows,
    open_table,
    read_sheet,
)
from sta_optimize.adapters.sheets._table import (
    Table,
    as_table,
    is_pandas,
    match_headings,
    where,
)
from sta_optimize.core._checks import as_floats, show
from sta_optimize.core._types import Array
from sta_optimize.core._warnings import warn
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

from ._naming import Naming, known_sizes


class _Results(NamedTuple):
    """Points and values in any layout, and what a message calls each row.

    `c` is a list with an array for each constraint, one array of them all, or None.
    """

    x: Array
    f: Array
    c: list[Array] | Array | None
    rows: Sequence[Any]


def read_evaluated(
    given: Any, functions: UserFunctions, space: Space, naming: Naming
) -> tuple[Array, Values] | None:
    """Return the earlier points that lie in the space, as a method sees them.

    Their values keep the user's signs.
    """
    if given is None:
        return None
    if isinstance(given, Checkpoint):
        x, f, c, rows = _of_checkpoint(given, naming)
    elif (table := open_table("evaluated", given, naming)) is not None:
        x, f, c, rows = _of_table(table, functions.constraints, space, naming)
    elif isinstance(given, tuple | list) and len(given) in (2, 3):
        x, f, c, rows = _of_arrays(given, functions.constraints, space, naming)
    else:
        raise TypeError(
            f"evaluated={show(given)} is not valid; pass a DataFrame, the path of a "
            "CSV file, (x, fun), (x, fun, constraints) or the result of "
            "read_checkpoint."
        )
    values = [_read_fun(f, len(x), naming.several)]
    if not len(x):
        return None
    try:
        values += _read_constraints(c, x, functions)
    except ValueError:
        # Points that failed need no values for the constraints, in any shape.
        told = np.concatenate([[], *map(np.ravel, () if c is None else c)])
        if not are_failures(naming.flip(values)[0], told):
            raise
    naming.check(values)
    reduced, allowed = space.locate(x)
    if not (inside := allowed.all(axis=1)).all():
        _warn_of_outsiders(allowed, rows, naming)
    return (reduced[inside], [v[inside] for v in values]) if inside.any() else None


def _of_checkpoint(stored: Checkpoint, naming: Naming) -> _Results:
    x, f, c = all_results(stored)
    found = match_headings(stored.names, naming.names)
    order = list(range(naming.size))
    if naming.names and len(found) == naming.size:
        order = [found[name][0] for name in naming.names]
    elif x.shape[1] != naming.size:
        raise ValueError(
            f"evaluated has {x.shape[1]} variables, but this call has {naming.size}."
        )
    elif any(
        found[name] != [i] for i, name in enumerate(naming.names) if name in found
    ):
        raise ValueError(
            f"evaluated has the variables {show(stored.names)}, but this call has "
            f"{show(list(naming.names))}; pass its to_frame() with the columns renamed."
        )
    elif naming.names and stored.names:
        warn(
            f"The variables {show(stored.names)} of evaluated are taken for "
            f"{show(list(naming.names))}, in that order."
        )
    x = x[:, order]
    for i, j in enumerate(order):
        if i in naming.labels and j in stored.labels:
            ours = naming.labels[i]  # A label that it lacks is outside the space.
            places = [ours.index(t) if t in ours else -1 for t in stored.labels[j]]
            x[:, i] = np.take(places, x[:, i].astype(int))
        elif i in naming.labels or j in stored.labels:
            raise ValueError(
                f"{naming.variables[i]!r} has labels in only one of evaluated and this "
                "call; pass a table in which it has the values of this call."
            )
    return _Results(x, f, c or None, range(len(x)))


def _of_table(
    table: Table, constraints: Sequence[Constraint], space: Space, naming: Naming
) -> _Results:
    count, sizes = count_outputs(naming, known_sizes(constraints), table.headings)
    outputs = naming.fun_names(count) + _nonlinear_columns(table, constraints, naming)
    sheet = read_sheet(table, naming, space, outputs)
    for row in where(sheet.is_contradictory):
        raise sheet.contradiction(row, naming)
    rows = where(sheet.has_result)
    x, results = sheet.points(naming, ~sheet.has_result)[rows], sheet.outputs[rows]
    sheet.warn_of_partial_rows("are left out")
    pairs = zip(sizes, constraints, strict=True)
    cuts = np.cumsum([count, *(size for size, each in pairs if each.matrix is None)])
    f, *c = np.split(results, cuts[:-1], axis=1)
    return _Results(x, f, c or None, [sheet.table.rows[i] for i in rows])


def _of_arrays(
    given: Sequence[Any],
    constraints: Sequence[Constraint],
    space: Space,
    naming: Naming,
) -> _Results:
    x, f, c = given[0], given[1], given[2] if len(given) > 2 else None
    points = as_points("evaluated[0]", x, naming, space)
    f = aligned("evaluated[1]", f, x, naming.size)
    c = aligned("evaluated[2]", c, x, naming.size)
    f = as_floats("evaluated[1]", in_order("evaluated[1]", f, naming.fun_name))
    if naming.constraint_names and (table := as_table("evaluated[2]", c)):
        c = in_order(table.name, c, _nonlinear_columns(table, constraints, naming))
    if c is not None:
        c = np.atleast_1d(as_floats("evaluated[2]", c))
    is_frame = is_pandas(x) and len(x) == len(points)
    rows = x.index.tolist() if is_frame else range(len(points))
    return _Results(points, f, c, rows)


def _nonlinear_columns(
    table: Table, constraints: Sequence[Constraint], naming: Naming
) -> list[str]:
    """Return the headings of the constrained values that a table has to supply."""
    _, sizes = count_outputs(naming, known_sizes(constraints), table.headings)
    return naming.some_constraint_columns(
        sizes, [c.matrix is None for c in constraints]
    )


def _read_fun(f: Array, count: int, several: bool) -> Array:
    if several and (f.ndim == 2 or count == 1) and len(np.atleast_2d(f)) == count:
        return np.atleast_2d(f)
    is_flat = f.size == count and max(f.shape, default=1) <= max(f.size, 1)
    if is_flat and (not several or np.isnan(f).all()):
        return f.ravel()
    raise ValueError(
        f"evaluated has {count} points, but values of shape {f.shape}; give "
        f"{'a row of values' if several else 'one value'} for each point, with NaN "
        "for any that failed."
    )


def _read_constraints(
    given: list[Array] | Array | None, points: Array, functions: UserFunctions
) -> Values:
    """Return each constraint's values. Those of linear ones are always computed."""
    everything = list(functions.constraints)
    nonlinear = [each for each in everything if each.matrix is None]
    parts: dict[str, Array] = {}
    # The values may be those of all constraints, or of only the nonlinear ones.
    for listed in (everything, nonlinear) if nonlinear else ():
        if len(split := _split(given, listed, len(points))) == len(listed):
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


def _split(
    c: list[Array] | Array | None, constraints: list[Constraint], count: int
) -> Values:
    """Cut values that stand side by side, or return nothing if they do not fit."""
    if c is None or isinstance(c, list):
        return c or []
    sizes = [size or 1 for size in known_sizes(constraints)]
    c = c.reshape(count, -1) if c.ndim < 2 and not c.size % count else c
    return split_columns(c, sizes) if c.ndim == 2 and len(c) == count else []


def _warn_of_outsiders(allowed: Any, rows: Sequence[Any], naming: Naming) -> None:
    outside = [rows[i] for i in where(~allowed.all(axis=1))]
    names = [naming.variables[i] for i in where(~allowed.all(axis=0))]
    fate = "all are ignored" if len(outside) == len(rows) else "they are ignored"
    warn(
        f"In evaluated, the rows {list_rows(outside)} break the bounds, integrality "
        f"or choices of {list_rows(names)}, so {fate}."
    )
