"""Turn the state of a search into a `ParetoFront`, and say why it ended."""

from dataclasses import replace

import numpy as np

from sta_optimize.adapters.arguments._naming import Naming
from sta_optimize.adapters.scipy._result import build_result
from sta_optimize.adapters.scipy._summary import failure_lines
from sta_optimize.core.problem._constraints import Constraint, ConstraintSet
from sta_optimize.core.run._endings import FAILURE_REMARK, LIMITS, SUCCESSES, Ending
from sta_optimize.core.run._front import Front, objectives
from sta_optimize.core.run._search import Search

from ._result import ParetoFront, make_front

# A budget was too small if its last third or so added more of the hypervolume.
_SETTLED = 0.05
_GROWTH = "the last {count} evaluations added {percent:g}% of the hypervolume"
_MESSAGES = {
    Ending.STALLED: f"The front has settled: {_GROWTH}.",
    Ending.COMPLETED: f"Completed the budget ({{limit}}); {_GROWTH}.",
    **{
        ending: f"Reached {{limit}} before the front had settled: {_GROWTH}. Raise "
        f"{ending.name.lower()}, or pass tol=0 if spending it was the plan."
        for ending in LIMITS
    },
    Ending.UNFINISHED: "The run has not finished; this is the front so far.",
}


def build_front(
    search: Search, ending: Ending, naming: Naming, is_planned: bool
) -> ParetoFront:
    """Return the result of a run. If it `is_planned`, its budget is a success."""
    result = front_so_far(search, naming)
    # A run without a front has ended as one with a single objective would have.
    single = build_result(search, ending, replace(naming, maximize=False, fun_name=()))
    message = single.message.replace("x is the best point", "This is the front")
    if len(result.x) and ending in _MESSAGES:
        name, (share, count) = ending.name.lower(), _front(search).growth()
        limit = (
            f"{name}={getattr(search.limits, name):.10g}" if ending in LIMITS else ""
        )
        if limit and search.limits.tol == 0 and (is_planned or share <= _SETTLED):
            ending = Ending.COMPLETED
        percent = float(f"{100 * share:.2g}")
        message = _MESSAGES[ending].format(limit=limit, count=count, percent=percent)
        if result.nfail:
            message += FAILURE_REMARK.format(nfail=result.nfail, nfev=result.nfev)
    else:
        ending = Ending(single.status)
    if not len(result.x) and "maxcv" in single:
        result.update(maxcv=single["maxcv"], constr=single.constr)
    success = ending in SUCCESSES and len(result.x) > 0
    result.update(success=success, status=int(ending), message=message)
    return result.with_summary("\n".join(failure_lines(search)))


def front_so_far(search: Search, naming: Naming) -> ParetoFront:
    """Return the fields that a front has at any time, as a callback sees them."""
    points, limits = _front(search).points, search.constraints
    if len(points):
        fun = naming.signs * objectives(points) + 0.0
        order = np.lexsort(fun.T[::-1])
        points, fun = points.take(order), fun[order]
        c = points.c
    else:
        best = search.best.y
        fun = np.empty((0, naming.objectives or (0 if best is None else len(best))))
        c = np.empty((0, len(limits.lower)))
    return make_front(
        naming,
        _without_functions(limits),
        c,
        x=search.space.complete(points.x).copy(),
        fun=fun,
        nfev=search.nfev,
        nfail=search.record.nfail,
        nit=search.nit,
    )


def headline(search: Search) -> str:
    """Return the text beside the progress bar."""
    if count := len(_front(search)):
        return f"{count} on the front"
    return "no feasible point yet"


def _front(search: Search) -> Front:
    assert search.record.front is not None
    return search.record.front


def _without_functions(limits: ConstraintSet) -> ConstraintSet:
    """Return the same limits in a form that can be pickled with a result."""
    pairs = zip(limits.split(limits.lower), limits.split(limits.upper), strict=True)
    parts = [Constraint("", None, *pair) for pair in pairs] if limits.sizes else []
    bare = ConstraintSet(parts, np.inf)
    if parts:
        bare.admit([np.empty((0, size)) for size in limits.sizes])
    return bare
