"""Read the objective, its gradient and the constraints in SciPy's forms."""

from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from sta_optimize.core._checks import as_floats, check_callable, show
from sta_optimize.core._types import Array
from sta_optimize.core.problem._constraints import Constraint
from sta_optimize.core.problem._user_functions import UserFunctions
from sta_optimize.core.problem._wrappers import Linear, ValueAndGradient, WithArgs

_DICT_KEYS = ("type", "fun", "jac", "args")
_FORMS = "a dict with 'type' and 'fun', a LinearConstraint or a NonlinearConstraint"


def read_functions(
    fun: Any,
    args: object,
    jac: Any,
    constraints: object,
    size: int,
    vectorized: bool,
    catch: object,
    names: tuple[str, ...],
) -> UserFunctions:
    """Check the user's functions, and bind their arguments."""
    check_callable("fun", fun)
    args = args if isinstance(args, tuple) else (args,)
    if type(fun).__name__ == "MemoizeJac":
        # minimize's own wrapper for jac=True fails when a batch changes shape.
        fun, jac = fun.fun, True
    objective = _bind(fun, args)
    gradient: Callable[[Array], object] | None = None
    if callable(jac):
        gradient = _bind(jac, args)
    elif jac is True:
        objective = ValueAndGradient(objective, vectorized)
        gradient = objective.gradient
    elif not (jac is None or jac is False or isinstance(jac, str)):
        raise TypeError(f"jac={show(jac)} is not valid; pass a function, True or None.")
    checked = read_constraints(constraints, size, vectorized)
    return UserFunctions(
        objective, checked, gradient, vectorized, jac is True, _read_catch(catch), names
    )


def _read_catch(catch: object) -> tuple[type[BaseException], ...]:
    if catch is None:
        return ()
    kinds = tuple(catch) if isinstance(catch, tuple | list) else (catch,)
    for kind in kinds:
        if not (isinstance(kind, type) and issubclass(kind, Exception | SystemExit)):
            raise TypeError(
                f"catch={show(catch)} is not valid; pass a class of exception, such as "
                "RuntimeError or Exception, or a tuple of them."
            )
    return kinds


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
    if np.any(given.keep_feasible):
        raise ValueError(
            f"{name} has keep_feasible=True, which is not supported: only bounds hold "
            "at every call. Remove it, and let fun return NaN where it has no value."
        )
    lower, upper = _read_limits(name, given.lb, given.ub)
    if isinstance(given, NonlinearConstraint):
        fun = None if given.fun is None else check_callable(f"{name}.fun", given.fun)
        jac = given.jac if callable(given.jac) else None
        return Constraint(name, fun, lower, upper, jac, vectorized)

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
    return Constraint(name, linear, lower, upper, linear.jac, matrix=matrix)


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
    fun = None if fun is None else _bind(check_callable(f"{name}['fun']", fun), args)
    jac = _bind(given["jac"], args) if callable(given.get("jac")) else None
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


def _bind(function: Callable[..., Any], args: tuple[Any, ...]) -> Callable[..., Any]:
    return WithArgs(function, args) if args else function
