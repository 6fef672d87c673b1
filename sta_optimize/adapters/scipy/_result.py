"""Turn the state of a search into SciPy's result, for the caller and for callbacks."""

import math
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from sta_optimize.adapters.arguments._naming import Naming
from sta_optimize.core._checks import printable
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

from ._summary import Summary, summarize

if TYPE_CHECKING:
    # scipy-stubs wants these from a method of minimize and of minimize_scalar.
    from scipy.optimize._minimize import OptimizeResult, _MinimizeScalarResultBase

    class _Fields(OptimizeResult, _MinimizeScalarResultBase):
        """SciPy's result, with the types of our fields. At run time it is SciPy's."""

        x: Array  # type: ignore[assignment]
        fun: float  # type: ignore[assignment]
        success: bool
        status: int
        nfev: int
        nfail: int
        nit: int
        history: Array
        params: dict[str, Any]
        noise: float
        constr: list[Array]
        slack: list[Array]
        multipliers: list[Array]

        def __init__(self, **fields: Any) -> None: ...

        def update(self, **fields: Any) -> None:
            """Set fields, as in any dict."""

else:
    from scipy.optimize import OptimizeResult as _Fields

# These say more than a complaint about the best point would.
_SELF_EXPLAINING = (
    Ending.CALLBACK,
    Ending.UNFINISHED,
    Ending.UNBOUNDED,
    Ending.FAILING,
)
# So many ranges from the start, rounding has swallowed the constraints' constants.
_BEYOND_CONSTRAINTS = 1e12
# How the messages read when the objective is maximized.
_OPPOSITES = {
    "unbounded below": "unbounded above",
    "no minimum": "no maximum",
    "Lower values": "Higher values",
    "NaN or inf": "NaN or -inf",
}


class Result(_Fields):
    """SciPy's result, with a summary. Stored pickles name it by this module."""

    def summary(self) -> Summary:
        """Return the report that ``disp=True`` prints at the end of a run.

        Examples
        --------
        >>> from sta_optimize import auto
        >>> result = auto(lambda p: p["width"], bounds={"width": (2, 5)}, rng=0)
        >>> print(result.summary().splitlines()[-1].strip())
        width = 2   at its lower bound
        """
        return Summary(vars(self).get("_summary") or repr(self))

    def with_summary(self, text: str) -> Self:
        """Set the summary, which stays out of the fields."""
        vars(self)["_summary"] = str(text)
        return self

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), "summary"]


def build_result(
    search: Search, ending: Ending, naming: Naming | None = None
) -> Result:
    """Return the result of a run that has stopped for the reason `ending`."""
    naming = naming or Naming(len(search.space.free), search.functions.names)
    result, best, space = snapshot(search, naming), search.best, search.space
    sign = -1 if naming.maximize is True else 1
    limit = ""
    if ending in LIMITS:
        name = ending.name.lower()
        limit = f"{name}={getattr(search.limits, name):.10g}"
        if search.limits.tol == 0:
            ending = Ending.COMPLETED
    is_blocked = search.obstacle and (search.record.is_empty or best.violation)
    if is_blocked:
        ending = Ending.INFEASIBLE
    elif ending not in _SELF_EXPLAINING:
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

    message = MESSAGES[ending].format(limit=limit, maxcv=result.get("maxcv", math.nan))
    message = search.obstacle if is_blocked else message
    for words, opposite in _OPPOSITES.items() if sign < 0 else ():
        message = message.replace(words, opposite)
    if ending is Ending.INFEASIBLE and naming.constraint_names and not is_blocked:
        names = naming.constraint_columns([len(each) for each in result.constr])
        worst = printable(names[np.concatenate(result.constr).argmax()])
        message += f" The limit on {worst} is broken most."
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
        result.multipliers = search.constraints.split(sign * multipliers + 0.0)
    result.update(
        success=ending in SUCCESSES,
        status=int(ending),
        message=message,
        history=np.array(search.record.history, dtype=float).reshape(-1, 2) * [1, sign],
    )
    if naming.fun_name or naming.maximize:  # For the plot of the history
        result.update(fun_name=naming.fun_names()[0], maximize=sign < 0)
    return result.with_summary(summarize(search, result, naming))


def snapshot(search: Search, naming: Naming | None = None) -> Result:
    """Return the fields that a result has at any time, as a callback sees them."""
    best, space, fun = search.best, search.space, search.record.fun
    x = np.full(space.size, np.nan) if search.record.is_empty else best.x
    state = Result(
        x=space.complete(x).copy(),
        fun=0.0 - fun if naming and naming.maximize else fun,
        nfev=search.nfev,
        nfail=search.record.nfail,
        nit=search.nit,
    )
    if naming and naming.names:
        state.params = naming.params(state.x)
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
