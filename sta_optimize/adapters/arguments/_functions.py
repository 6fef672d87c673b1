"""Read the objective and its gradient in SciPy's forms."""

from collections.abc import Callable
from typing import Any

from sta_optimize.core._checks import check_callable, show
from sta_optimize.core._types import Array
from sta_optimize.core.problem._user_functions import UserFunctions
from sta_optimize.core.problem._wrappers import ValueAndGradient, bind

from ._constraints import read_constraints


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
    objective = bind(fun, args)
    gradient: Callable[[Array], object] | None = None
    if callable(jac):
        gradient = bind(jac, args)
    elif jac is True:
        objective = ValueAndGradient(objective, vectorized)
        gradient = objective.gradient
    elif not (jac is None or jac is False or isinstance(jac, str)):
        raise TypeError(f"jac={show(jac)} is not valid; pass a function, True or None.")
    checked = read_constraints(constraints, size, vectorized)
    return UserFunctions(
        objective, checked, gradient, vectorized, jac is True, _read_catch(catch), names
    )


def unwrap(fun: Any, jac: Any) -> tuple[Any, Any]:
    """Remove minimize's wrapper for jac=True, which fails if a batch changes shape."""
    return (fun.fun, True) if type(fun).__name__ == "MemoizeJac" else (fun, jac)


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
