"""The plan of `auto`: which stages run, in what order and for how long."""

from collections.abc import Callable

from sta_optimize.core._checks import Count, Deviation
from sta_optimize.core.run._endings import Ending, Stop
from sta_optimize.core.run._search import Search
from sta_optimize.methods._algorithm import algorithm
from sta_optimize.methods._filling import SpareMoves
from sta_optimize.methods._start import start
from sta_optimize.methods.local._descent import fills_models, prefers_models
from sta_optimize.methods.local._gradient_descent import gradient_descent
from sta_optimize.methods.local._model_descent import model_descent
from sta_optimize.methods.local._refine import local_search
from sta_optimize.methods.probes._noise import measure_noise, screen_noise
from sta_optimize.methods.probes._smoothness import (
    in_wide_basin,
    is_rugged,
    looks_quadratic,
)

from ._coordinate_search import is_separable, minimize_separable
from ._enumeration import is_countable, try_every_point
from ._portfolio import Portfolio
from ._stages import ASSIGNMENTS, LARGE, MULTISTART, Stage, is_mixed_integer

# Rounds that the first run of CMA-ES has to itself, tuned on bbob.
_HEAD_START = 8
# Where rows tie the integers, outer approximation starts alone: for so many evaluations
# or programs for each variable. Tuned on small problems of MINLPLib.
_ASSIGNMENT_START = (30, 4)
# From so many variables, a descent costs more than the tests for its alternatives.
_MANY = 6
# On exact values, only the first descent starts with the trust region, and only up to
# this many variables. It gets so many evaluations for each, and without constraints at
# least so many in all. Tuned on CUTEst and bbob.
_MODELLED_SIZE, _MODELLED_EACH, _LEAST_MODELLED = 15, 10, 120
# With a gradient, the first step as a share of the ranges. Tuned on atomic clusters.
_FIRST_STEP = 0.1


@algorithm(
    stops=True, refines=True, stays_inside=True, evaluations_per_variable=100_000
)
def auto(search: Search, *, batch_size: Count = 1, noise: Deviation = None) -> None:
    """Minimize with the recommended method, which needs no tuning.

    It first spends a few evaluations to find out whether the values are exact,
    rounded or noisy, and runs a local search from `x0`. Then it looks for better
    minima with several standard methods in turn, and gives more evaluations to
    whichever is improving the best point.

    It stops when its restarts all end at one point, when the objective proves to
    be a convex quadratic, when it has tried every point of a small integer space,
    or after a long wait without a gain. That wait is thousands of evaluations, so
    set `maxfev` or `max_time` if they are expensive.

    Parameters
    ----------
    batch_size : int, default 1
        The number of points that can be evaluated at the same time, which is
        usually the number of `workers`. Points are then proposed in multiples of
        it, so the run takes more evaluations but less time. With `jac`, local
        searches still evaluate one point at a time, and so are used less.
    noise : float, optional
        The standard deviation of the error in the objective's values. By default
        it is measured. 0 declares the objective and the constraints exact.

    Notes
    -----
    This is the project's own method. It combines these:

    - A trust region on quadratic models, for the first local search and for
      values that are rounded or noisy.
    - SciPy's SLSQP and L-BFGS-B, started from random points and near the best.
    - CMA-ES, restarted with large and with small populations. Above 100
      variables it learns the scale of each, but not their correlations.
    - Coordinate search for a separable objective, after the axesion operator of
      the state transition algorithms.
    - Outer approximation with ``scipy.optimize.milp``, for integers under
      constraints in up to 100 variables.
    - Differential evolution under constraints and in long runs, basin hopping if
      there is a gradient, and quadratic regression if the noise is random.

    The wait is 12,500 evaluations in up to 5 variables, 25,000 in 10 and about 80,000
    in 100, or 1.5 times those up to the last gain if that is more. It shrinks to a
    tenth if restarts keep finding the best point, and doubles while no point is
    feasible. A gain below 0.2% of what the run has achieved restarts only a part of
    it. If you give `tol`, every relative gain above that restarts all of it.

    It does not pay again for the latest 8,192 points, or 262,144 if all variables
    are integers. It always refines its best point, so `polish` is off by default.

    Under random noise, the result's ``x`` is the evaluated point that is estimated to
    be best, and its ``fun`` is that estimate. Its ``noise`` is 0 for exact values,
    and NaN if the run ended before it could tell. That figure rests on few points,
    and can be far off. A function with very fine steps counts as rounded.

    References
    ----------
    Zhou, Yang and Gui (2025), "Efficient state transition algorithm with
    guaranteed optimality".

    Hansen (2016), "The CMA Evolution Strategy: A Tutorial".

    Duran and Grossmann (1986), "An outer-approximation algorithm for a class of
    mixed-integer nonlinear programs".
    """
    search.noise.declare(noise)
    with search.remembering(), search.filling(SpareMoves(search, batch_size)):
        screen_noise(search, start(search))
        is_settled = True
        if is_countable(search.space) and not search.noise.random:
            try_every_point(search)
            search.end_iteration(converged=True)
            if not (search.limits.tol or search.noise.random):
                raise Stop(Ending.EXHAUSTED)
        elif not _starts_with_assignments(search):
            is_settled = _descend_from_start(search)
            search.end_iteration(converged=False)
        _run_portfolio(search, is_settled)


def _starts_with_assignments(search: Search) -> bool:
    """Tell whether rounding a relaxed descent is unlikely to give a good start."""
    return is_mixed_integer(search) and search.domain.ties_integers


def _descend_from_start(search: Search) -> bool:
    """Run the first local search, or solve a separable problem axis by axis.

    On a rugged objective the nearest minimum is not worth its last digits. The result
    tells whether the search went all the way to it.
    """
    space, steps = search.space, search.differences
    if prefers_models(search) or fills_models(search):
        local_search(search, search.best)
        if is_separable(search):
            minimize_separable(search)
        return True
    plain = not (search.has_jacobians or space.has_integers or steps.given)
    probes = plain and space.size >= _MANY and not search.is_constrained
    if probes and is_separable(search) and is_rugged(search):
        minimize_separable(search)
        return True
    if plain and space.size <= _MODELLED_SIZE:
        least = 0 if search.is_constrained else _LEAST_MODELLED
        budget = max(least, _MODELLED_EACH * (space.size + 1))
        model_descent(search, search.best, budget)
    if search.has_jacobians and not search.is_constrained:
        # A long first step would leave the basin of a good start.
        gradient_descent(search, search.best, cautious=True, zoom=_FIRST_STEP)
    if is_separable(search):
        minimize_separable(search)
    elif probes and is_rugged(search):
        return False
    else:
        local_search(search, search.best)
    if search.best.usable and not search.noise.known:
        # Noise that was negligible at the start may matter at this smaller value.
        measure_noise(search, search.best)
    return True


def _run_portfolio(search: Search, is_settled: bool) -> None:
    """Share the evaluations among the stages, round by round, until the run ends."""
    portfolio = Portfolio(search)
    free = not (search.is_constrained or search.noise.random)
    smooth = free and is_settled and in_wide_basin(search)
    if smooth and search.limits.tol and not search.space.has_integers:
        with search.undisturbed():
            convex = looks_quadratic(search)
        if convex:  # A local minimum is then the global one.
            search.end_iteration(converged=True)

    def open_with(stage: Stage, goes_on: Callable[[], bool]) -> None:
        while goes_on() and not search.noise.random:
            portfolio.spend({stage: 1.0})
            search.end_iteration(converged=portfolio.has_converged())

    if _starts_with_assignments(search):
        size, rows = search.space.size, search.domain.rows
        evaluations, programs = (each * size for each in _ASSIGNMENT_START)
        open_with(
            ASSIGNMENTS, lambda: search.nfev < evaluations and rows.solved < programs
        )
    if free and not search.has_gradient:
        # A round of nothing but descents would leave many workers idle.
        if smooth and search.batch_size == 1:
            open_with(MULTISTART, lambda: portfolio.is_unanimous)
        open_with(
            LARGE,
            lambda: search.nit <= _HEAD_START and not portfolio.has_restarted(LARGE),
        )
    while True:
        portfolio.spend(portfolio.shares())
        search.end_iteration(converged=portfolio.has_converged())
