"""Read the constraints in SciPy's forms."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from sta_optimize.core._checks import as_floats, check_callable, show
from sta_optimize.core._types import Array, Mask
from sta_optimize.core.problem._constraints import Constraint
from sta_optimize.core.problem._wrappers import Linear, bind

_DICT_KEYS = ("type", "fun", "jac", "args")
_FORMS = "a dict with 'type' and 'fun', a LinearConstraint or a NonlinearConstraint"


def read_constraints(constraints: Any, size: int, vectorized: bool) -> list[Constraint]:
    """Return one constraint or several, of any kinds, as a list of one kind."""
    return [
        _read_constraint(f"constraints[{i}]", each, size, vectorized)
        for i, each in enumerate(as_list(constraints))
    ]


def as_list(constraints: Any) -> list[Any]:
    """Return None, one constraint or several as a list."""
    if isinstance(constraints, Mapping | str) or not isinstance(constraints, Iterable):
        return [] if constraints is None else [constraints]
    return list(constraints)


def _read_constraint(name: str, given: Any, size: int, vectorized: bool) -> Constraint:
    if isinstance(given, Mapping):
        return _read_dict(name, given, vectorized)
    if not isinstance(given, LinearConstraint | NonlinearConstraint | Bounds):
        raise TypeError(f"{name}={show(given)} is not a constraint; pass {_FORMS}.")
    lower, upper = _read_limits(name, given.lb, given.ub)
    kept = np.ravel(given.keep_feasible).astype(bool)
    if isinstance(given, NonlinearConstraint):
        fun = None if given.fun is None else check_callable(f"{name}.fun", given.fun)
        jac = given.jac if callable(given.jac) else None
        if kept.any():
            _check_keepable(name, fun, kept, lower == upper)
        return Constraint(name, fun, lower, upper, jac, vectorized, None, kept)

    matrix = sparse.eye_array(size) if isinstance(given, Bounds) else given.A
    if sparse.issparse(matrix):
        matrix = sparse.csr_array(matrix)
        entries = matrix.data
    else:
        matrix = entries = np.atleast_2d(as_floats(f"{name}.A", matrix))
    if matrix.shape[1] != size or not np.isfinite(entries).all():
        raise ValueError(
            f"{name}.A, of shape {matrix.shape}, does not fit; it needs finite entries "
            f"and one column for each of the {size} variables."
        )
    # Never vectorized: a matrix product would round differently from A @ x.
    linear = Linear(matrix)
    return Constraint(name, linear, lower, upper, linear.jac, False, matrix, kept)


def _check_keepable(name: str, fun: object, kept: Mask, equal: Mask) -> None:
    problem = f"{name} has keep_feasible=True"
    if fun is None:
        raise ValueError(
            f"{problem} but no function, so it cannot be checked before fun is called; "
            "give it a function, or remove keep_feasible."
        )
    if len({kept.size, equal.size} - {1}) > 1:
        raise ValueError(
            f"{name}.keep_feasible has {kept.size} entries for {equal.size} limits; "
            "pass one flag, or one for each limit."
        )
    if (kept & equal).any():
        raise ValueError(
            f"{problem} on a nonlinear equality, which no step can keep; remove it, or "
            "write the equality as a LinearConstraint if it is linear."
        )


def _read_dict(name: str, given: Mapping[str, Any], vectorized: bool) -> Constraint:
    _refuse_misspelt_keys(name, given)
    kind = given.get("type")
    if not isinstance(kind, str) or kind.lower() not in ("eq", "ineq"):
        raise ValueError(
            f"{name}['type'] is {show(kind)}; use 'ineq' for fun(x) >= 0 or 'eq' for "
            "fun(x) == 0."
        )
    args = given.get("args", ())
    args = tuple(args) if np.iterable(args) else (args,)
    fun = given.get("fun")
    fun = None if fun is None else bind(check_callable(f"{name}['fun']", fun), args)
    jac = bind(given["jac"], args) if callable(given.get("jac")) else None
    upper = 0.0 if kind.lower() == "eq" else np.inf
    return Constraint(name, fun, np.zeros(1), np.full(1, upper), jac, vectorized)


def _refuse_misspelt_keys(name: str, given: Mapping[str, Any]) -> None:
    """Refuse a key that stands for a missing one. SciPy ignores any other."""
    missing = [key for key in _DICT_KEYS if key not in given]
    for key in (key for key in given if key not in _DICT_KEYS):
        meant = get_close_matches(str(key).lower(), missing, n=1, cutoff=0.8)
        if not meant and "fun" in missing and callable(given[key]):
            meant = ["fun"]
        if meant:
            raise ValueError(
                f"{name} has the unknown key {key!r}; use {_DICT_KEYS}. Did you mean "
                f"{meant[0]!r}?"
            )


def _read_limits(name: str, lb: object, ub: object) -> tuple[Array, Array]:
    lower = as_floats(f"{name}.lb", lb).ravel()
    upper = as_floats(f"{name}.ub", ub).ravel()
    if len({lower.size, upper.size} - {1}) <= 1:
        lower, upper = np.broadcast_arrays(lower, upper)
        if ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
            return lower, upper
    raise ValueError(
        f"{name} has lb={show(lb)} and ub={show(ub)}, which no value can meet; pass "
        "limits of one length with lb <= ub, and -inf or inf for an open side."
    )
