"""The function `pareto`, and the run behind it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from sta_optimize.adapters._run import Run
from sta_optimize.adapters.arguments._call import read_call
from sta_optimize.adapters.arguments._naming import Naming
from sta_optimize.adapters.arguments._options import (
    BoundsLike,
    ConstraintsLike,
    Options,
    Seed,
)
from sta_optimize.core._checks import show
from sta_optimize.core._types import Array
from sta_optimize.core.problem._space import Space
from sta_optimize.core.problem._user_functions import UserFunctions
from sta_optimize.methods import pareto as method

from ._report import build_front, front_so_far, headline
from ._result import ParetoFront

_DEFAULT_TOL = 1e-5


def pareto(
    fun: Callable[..., Any],
    x0: Any = None,
    args: Any = (),
    *,
    bounds: BoundsLike | None = None,
    constraints: ConstraintsLike | None = (),
    maximize: bool | Sequence[bool] = False,
    fun_name: Sequence[str] | None = None,
    rng: Seed | None = None,
    maxfev: float | None = None,
    tol: float | None = None,
    batch_size: int | None = None,
    asynchronous: bool = False,
    **options: Any,
) -> ParetoFront:
    """Find the best trade-offs between two to five objectives.

    The answer is the Pareto front: the feasible points at which no objective can be
    improved without making another worse. The objectives may be in any units, and
    need no weights. A few hundred evaluations are often enough.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns the objectives, or ``(objectives, values)`` if a
        constraint has no function. NaN marks a point with no value. With `vectorized`,
        it returns a row for each objective.
    x0 : array_like or dict, optional
        A design to evaluate first.
    args : tuple, optional
        Further arguments of `fun`.
    bounds : sequence of (lower, upper), Bounds or dict
        Finite bounds for every variable. A dict names them, and `fun` then gets one.
    constraints : dict, LinearConstraint, NonlinearConstraint or a sequence of them
        As in `scipy.optimize.minimize`.
    maximize : bool or sequence of bool, default False
        Which objectives are to be as large as possible.
    fun_name : sequence of str, optional
        The objectives' names, for tables, summaries and plots.
    rng : int or numpy.random.Generator, optional
        Fixes the run.
    maxfev : int, optional
        The number of evaluations. Without it or `max_time`, the run stops by `tol`,
        or at 1,000 * max(n, 10) evaluations for n variables.
    tol : float, optional
        Stop when the last third or so of the evaluations have each added less than
        this share of the front's hypervolume. The default is 1e-5, but a budget of
        your own is spent in full unless you also give `tol`.
    batch_size : int, optional
        The points in an iteration. Set it to the number that can run at once. By
        default it starts at 6, and grows with the run.
    asynchronous : bool, default False
        Give each worker a new point as soon as it is free. The run then depends on
        timing, and keeps all its points in memory.
    **options
        The other options of `auto`, such as `integrality`, `choices`, `evaluated`,
        `workers`, `catch`, `checkpoint` and `disp`, but not `jac`, `f_target` or
        `polish`. A `callback` gets the front so far.

    Returns
    -------
    ParetoFront
        `x` and `fun` have a row for each point of the front. `success` is False if
        there is none, or if the budget ended before `tol` was met. Without `tol`, it is
        False if the last third or so of the evaluations added over 5% of the
        hypervolume, which is the volume that the front dominates, or if they were
        fewer than 2 * max(n, 5) or nearly all failed.

    See Also
    --------
    auto, surrogate : For a single objective.

    Notes
    -----
    This is the project's own method. Each generation takes its points from radial
    basis functions that are fitted around a part or an end of the front, from
    interpolation between neighbours on it, and from an evolutionary search. Each source
    gets a share by what it has lately added. The models' share falls in long runs,
    and with more than 60 variables they are left out.

    Values are taken as exact, so under random noise the front is made of lucky draws.
    Of points with equal objectives the first is kept, and a front of more than 20,000
    points is thinned. The search avoids a recurring penalty, such as 1e10, but unlike
    NaN that is a value, and it can end up on the front.

    References
    ----------
    Beume, Naujoks and Emmerich (2007), "SMS-EMOA: Multiobjective selection based on
    dominated hypervolume".

    Examples
    --------
    A point cannot be near both (0, 0) and (2, 4). The front is the line between them.

    >>> from sta_optimize import pareto
    >>> def distances(x):
    ...     return x[0] ** 2 + x[1] ** 2, (x[0] - 2) ** 2 + (x[1] - 4) ** 2
    >>> front = pareto(distances, bounds=[(-5, 5), (-5, 5)], maxfev=60, rng=0)
    >>> front.pick().x.round()
    array([1., 2.])
    >>> front.pick(weights=[0, 1]).x.round()
    array([2., 4.])
    """
    options |= {
        "bounds": bounds,
        "constraints": constraints,
        "maximize": maximize,
        "fun_name": fun_name,
        "rng": rng,
        "maxfev": maxfev,
        "tol": tol,
        "batch_size": batch_size,
        "asynchronous": asynchronous,
    }
    functions, space, naming = read_call(fun, x0, args, options, several=True)
    return cast(ParetoFront, front_run(functions, space, options, naming).execute())


def front_run(
    functions: UserFunctions, space: Space, options: Mapping[str, Any], naming: Naming
) -> Run:
    """Return a run whose result is a `ParetoFront`."""
    given = Options.among(options)
    if given.f_target is not None:
        raise ValueError(
            f"f_target={show(given.f_target)} is a target for one objective, and "
            "pareto has several. Use maxfev or tol, or stop the run from a callback."
        )
    if given.polish or functions.gradient is not None:
        raise ValueError(
            f"pareto cannot use {'polish' if given.polish else 'jac'}, which is for "
            "one objective; remove it. It refines the front by itself."
        )
    if given.tol is None:
        limits = given.maxfev, given.maxiter, given.max_time
        has_budget = any(each not in (None, np.inf) for each in limits)
        options = {**options, "tol": 0 if has_budget else _DEFAULT_TOL}
    return Run(
        method.pareto,
        replace(functions, cost=_first_objective, has_front=True),
        space,
        options,
        partial(build_front, naming=naming, is_planned=given.tol == 0),
        naming=naming,
        state=partial(front_so_far, naming=naming),
        headline=headline,
    )


def _first_objective(y: Array) -> Array:
    """Give the run one number to rank by, which is finite only if all of them are."""
    with np.errstate(all="ignore"):
        return np.asarray(y[:, 0] + np.where(np.isfinite(y), 0, y).sum(axis=1))


# pickle and the manual find it by this name.
pareto.__module__ = "sta_optimize"
