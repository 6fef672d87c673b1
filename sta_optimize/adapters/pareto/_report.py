"""Turn the state of a search into a `ParetoFront`, and say why it ended."""

from dataclasses import replace

import numpy as np

from sta_optimize.adapters.arguments._naming import Naming
from sta_optimize.adapters.scipy._result import build_result
from sta_optimize.adapters.scipy._summary import failure_lines
from sta_optimize.core.problem._constraints import Constraint, ConstraintSet
from sta_optimize.core.run._endings import (
    CONSTANT_REMARK,
    FAILURE_REMARK,
    LIMITS,
    MESSAGES,
    SUCCESSES,
    Ending,
)
from sta_optimize.core.run._front import Front, Growth, objectives
from sta_optimize.core.run._search import Search

from ._result import ParetoFront, make_front

# A budget was too small if its last third or so added more of the hypervolume.
_SETTLED = 0.05
# The endings that judge a front by its growth.
_MESSAGES = {
    Ending.STALLED: "The front has settled: {growth}.",
    Ending.COMPLETED: "Completed the budget ({limit}); {growth}.",
    **{
        ending: "Reached {limit} before the front had settled: {growth}. Raise "
        f"{ending.name.lower()}, or pass tol=0 if spending it was the plan."
        for ending in LIMITS
    },
}
# How the messages of the other endings read for a front.
_REWORDED = {
    "x is the best point": "This is the front",
    "the best point so far": "the front so far",
    MESSAGES[Ending.UNBOUNDED]: (
        "An objective was -inf, or inf where it is maximized, so the front has no end. "
        "Narrow the bounds, or return NaN if such a point has failed."
    ),
    CONSTANT_REMARK: "",  # It knows only of the first objective.
}


def build_front(
    search: Search, ending: Ending, naming: Naming, is_planned: bool
) -> ParetoFront:
    """Return the result of a run. If it `is_planned`, its budget is a success."""
    result = front_so_far(search, naming)
    single = build_result(search, ending, replace(naming, maximize=False, fun_name=()))
    if len(result.x) and ending in _MESSAGES:
        growth, limit = _front(search).growth(), ""
        if ending in LIMITS:
            name = ending.name.lower()
            limit = f"{name}={getattr(search.limits, name):.10g}"
            has_settled = growth.is_telling and growth.share <= _SETTLED
            if search.limits.tol == 0 and (is_planned or has_settled):
                ending = Ending.COMPLETED
        message = _MESSAGES[ending].format(limit=limit, growth=_in_words(growth))
        if result.nfail:
            message += FAILURE_REMARK.format(nfail=result.nfail, nfev=result.nfev)
    else:  # It has ended as a run with a single objective would have.
        ending, message = Ending(single.status), single.message
        for words, ours in _REWORDED.items():
            message = message.replace(words, ours)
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


def _in_words(growth: Growth) -> str:
    percent = round(float(f"{100 * growth.share:.2g}"), 3)
    text = f"the last {growth.points} evaluations added {percent:g}% of the hypervolume"
    if growth.share <= _SETTLED and not growth.is_telling:
        text += ", but gave too few values to judge by"
    return text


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
