"""The calls of SciPy's local solvers.

Values and gradients are separate functions, since ``jac=True`` costs a copy and a
comparison of the point at each call.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from sta_optimize.core._types import Array

# SLSQP's exit modes for constraints that are redundant or too many.
_DEGENERATE = (2, 5, 6, 7)


class Objective(NamedTuple):
    """A function to minimize, and its gradient."""

    fun: Callable[[Array], float]
    jac: Callable[[Array], Array]


class Constraints(NamedTuple):
    """A function with several values, and its Jacobian."""

    fun: Callable[[Array], Array]
    jac: Callable[[Array], Array]


def slsqp(
    objective: Objective,
    start: Array,
    inequalities: Constraints,
    equalities: Constraints | None,
    *,
    ftol: float,
    maxiter: int,
) -> tuple[Array, bool]:
    """Return where SLSQP ends, and whether it found the constraints degenerate."""
    # SciPy's stubs do not know that such a constraint may have several values.
    constraints: list[Any] = [{"type": "ineq", **inequalities._asdict()}]
    if equalities:
        constraints.append({"type": "eq", **equalities._asdict()})
    result = minimize(
        objective.fun,
        start,
        jac=objective.jac,
        method="SLSQP",
        constraints=constraints,
        options={"ftol": ftol, "maxiter": maxiter},
    )
    return np.asarray(result.x), result.status in _DEGENERATE


def lbfgsb(
    objective: Objective, start: Array, bounds: Array, **options: float
) -> Array:
    """Return where L-BFGS-B ends; `bounds` has a pair for each variable."""
    fun, jac = objective
    box = Bounds(bounds[:, 0], bounds[:, 1])
    settings: Any = options  # The stubs' type for them is private.
    return np.asarray(
        minimize(fun, start, jac=jac, bounds=box, method="L-BFGS-B", options=settings).x
    )
