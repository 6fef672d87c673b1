"""Keep a run inside its `Domain`: find a first point, and skip what lies outside."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.evaluation._evaluator import Evaluator
from sta_optimize.core.problem._batch import Batch
from sta_optimize.core.problem._constraints import Constraint
from sta_optimize.core.problem._rows import Rows
from sta_optimize.core.problem._user_functions import OUTSIDE, UserFunctions

from ._controls import Controls
from ._endings import Ending, Stop

if TYPE_CHECKING:
    from ._search import Search

# The domain's algebra is dense. With more variables than this, a linear constraint
# without keep_feasible is treated like any other. A rule of thumb.
_MOST_VARIABLES = 300
_MOST_NAMED = 10


def enforced_rows(
    functions: UserFunctions, controls: Controls, size: int
) -> list[Constraint]:
    """Return the linear constraints that no evaluated point may break."""
    always = controls.stays_inside and size <= _MOST_VARIABLES
    linear = (each for each in functions.constraints if each.matrix is not None)
    return [each for each in linear if always or each.keep_feasible.any()]


def enter_domain(search: "Search") -> None:
    """Find a start inside the domain, or end the run and say why there is none."""
    space, domain = search.space, search.domain
    linear = [each for each in search.functions.constraints if each.matrix is not None]
    if not (domain or linear):
        return
    with search.undisturbed():
        x = space.sample(search.rng, 1)[0] if space.x0 is None else space.x0
        domain.start = domain.find(x, search.rng) if domain else None
        if domain.start is None and domain.rows:
            wider = domain.widened()
            wider.start = wider.find(x, search.rng)
            if wider.start is not None:
                domain = search.domain = wider
    rows = Rows(linear, space)
    is_proof = domain.start is not None and len(rows) == len(domain.rows)
    if not is_proof and rows and (conflict := rows.conflict(search.constraints.catol)):
        names, x = [rows.names[i] for i in conflict[0]], conflict[1]
        listed = ", ".join(names[:_MOST_NAMED] + ["..."] * (len(names) > _MOST_NAMED))
        search.obstacle = (
            f"No point is feasible: the linear rows {listed} contradict each other or "
            "the bounds. Correct or remove one of them."
        )
    elif domain and domain.start is None:
        kind = (
            "constraints with keep_feasible" if domain.curved else "linear constraints"
        )
        whole = " in whole numbers" if space.has_integers else ""
        search.obstacle = (
            f"Found no point that meets the {kind}{whole}. Check that they and the "
            "bounds can all hold, or give a feasible x0."
        )
    else:
        return
    if not any(each.keep_feasible.any() for each in search.functions.constraints):
        search.evaluations.spend(space.repair(x[None]))  # The result shows how far off.
    raise Stop(Ending.INFEASIBLE)


def with_skipped(batch: Batch, points: Array, violation: Array) -> Batch:
    """Return all `points`, of which `batch` has those whose `violation` is 0."""
    out = violation > 0
    count = np.count_nonzero(out)
    skipped = Batch(
        violation[out], np.full(count, np.inf), points[out], np.empty((count, 0))
    )
    return Batch.join(batch, skipped).take(out.argsort(kind="stable").argsort())


def avoid_errors(search: "Search") -> None:
    """Keep to all inequalities from now on, since `fun` has raised outside one."""
    domain, before = search.domain, search.domain.curved
    domain.curved = [
        replace(each, keep_feasible=each.lower < each.upper)
        for each in search.constraints
        if each.fun is not None
    ]
    with search.undisturbed():
        start = domain.find(search.best.x, search.rng)
    if start is None:
        domain.curved = before
    else:
        domain.start = start


def raise_excused_error(search: "Search") -> None:
    """Raise the error that a broken constraint excused, if `fun` has never worked."""
    if OUTSIDE in search.record.reasons and not search.best.usable:
        # The first error may have been in another process, or in an earlier call.
        functions = replace(search.functions, excuses=False)
        x = search.record.reasons[OUTSIDE][2]
        Evaluator(functions).evaluate(x[None], lambda *delivered: True)
