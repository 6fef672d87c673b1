"""Turn the state of a search into SciPy's result, for the caller and for callbacks."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.run._endings import (
    CONSTANT_REMARK,
    FAILURE_REMARK,
    LIMITS,
    MESSAGES,
    SUCCESSES,
    Ending,
)
from sta_optimize.core.run._search import Search

if TYPE_CHECKING:
    # scipy-stubs wants these from a method of minimize and of minimize_scalar.
    from scipy.optimize._minimize import OptimizeResult, _MinimizeScalarResultBase

    class Result(OptimizeResult, _MinimizeScalarResultBase):
        """SciPy's result, with the types of our fields. At run time it is SciPy's."""

        x: Array  # type: ignore[assignment]
        fun: float  # type: ignore[assignment]
        success: bool
        status: int
        nfev: int
        nfail: int
        nit: int
        history: Array
        noise: float
        constr: list[Array]
        slack: list[Array]
        multipliers: list[Array]

        def __init__(self, **fields: Any) -> None: ...

        def update(self, **fields: Any) -> None:
            """Set fields, as in any dict."""

else:
    from scipy.optimize import OptimizeResult as Result

__all__ = ["Result", "build_result", "snapshot"]

# These say more than a complaint about the best point would.
_SELF_EXPLAINING = (
    Ending.CALLBACK,
    Ending.UNFINISHED,
    Ending.UNBOUNDED,
    Ending.FAILING,
)
# So many ranges from the start, rounding has swallowed the constraints' constants.
_BEYOND_CONSTRAINTS = 1e12


def build_result(search: Search, ending: Ending) -> Result:
    """Return the result of a run that has stopped for the reason `ending`."""
    result, best, space = snapshot(search), search.best, search.space
    limit = ""
    if ending in LIMITS:
        name = ending.name.lower()
        limit = f"{name}={getattr(search.limits, name):.10g}"
        if search.limits.tol == 0:
            ending = Ending.COMPLETED
    if ending not in _SELF_EXPLAINING:
        if best.violation and search.constraints and math.isfinite(result.fun):
            ending = Ending.INFEASIBLE
        elif not math.isfinite(result.fun):
            ending = Ending.NOT_FINITE
        elif ending in SUCCESSES - {Ending.TARGET}:
            if space.has_escaped(best.x):
                ending = Ending.UNBOUNDED
            elif search.record.out_of_reach < best.f or (
                search.constraints and space.has_escaped(best.x, _BEYOND_CONSTRAINTS)
            ):
                ending = Ending.ROUNDING

    message = MESSAGES[ending].format(limit=limit, maxcv=result.get("maxcv"))
    if search.nfev > 1 and not search.record.varied and math.isfinite(result.fun):
        message += CONSTANT_REMARK
    if result.nfail:
        message += FAILURE_REMARK.format(nfail=result.nfail, nfev=result.nfev)
    if "constr" in result:
        slack = multipliers = np.full(max(len(best.c), len(search.constraints)), np.nan)
        if search.constraints.is_laid_out and not np.isnan(best.c).all():
            slack = search.constraints.slack(best.c)
            with np.errstate(all="ignore"):
                multipliers = search.sensitivity.multipliers(best, search.record.first)
        result.slack = search.constraints.split(slack)
        result.multipliers = search.constraints.split(multipliers)
    result.update(
        success=ending in SUCCESSES,
        status=int(ending),
        message=message,
        history=np.array(search.record.history, dtype=float).reshape(-1, 2),
    )
    return result


def snapshot(search: Search) -> Result:
    """Return the fields that a result has at any time, as a callback sees them."""
    best, space = search.best, search.space
    x = np.full(space.size, np.nan) if search.record.is_empty else best.x
    state = Result(
        x=space.complete(x).copy(),
        fun=search.record.fun,
        nfev=search.nfev,
        nfail=search.record.nfail,
        nit=search.nit,
    )
    if search.noise.reported:
        state.noise = search.noise.report(best.outputs)
    if search.has_gradient:
        state.njev = search.njev
    if search.constraints and not search.record.is_empty:
        excess = np.full(len(search.constraints), np.inf)
        if search.constraints.is_laid_out:
            excess = search.constraints.excess(best.c)
        state.constr = search.constraints.split(excess)
        state.maxcv = float(excess.max(initial=0.0))
    return state
