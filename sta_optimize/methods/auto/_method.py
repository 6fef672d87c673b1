"""The plan of `auto`: which stages run, in what order and for how long."""

import numpy as np

from sta_optimize.core._checks import Count, Deviation
from sta_optimize.core.run._search import Search
from sta_optimize.methods._algorithm import algorithm
from sta_optimize.methods._filling import SpareMoves
from sta_optimize.methods._start import start
from sta_optimize.methods.local._descent import fills_models, prefers_models
from sta_optimize.methods.local._gradient_descent import gradient_descent
from sta_optimize.methods.local._model_descent import model_descent
from sta_optimize.methods.local._refine import local_search
from sta_optimize.methods.probes._noise import measure_noise, screen_noise
from sta_optimize.methods.probes._smoothness import in_wide_basin, looks_quadratic

from ._cma_restarts import large_population_restarts, small_population_restarts
from ._coordinate_search import coordinate_search, is_separable, minimize_separable
from ._differential_evolution import differential_evolution
from ._enumeration import is_countable, try_every_point
from ._multistart import basin_hopping, iterated_local_search, multistart
from ._portfolio import Portfolio, Stage, is_competitive
from ._response_surface import MOST_VARIABLES, response_surface

# Shares of the evaluations, when multistart keeps up with CMA-ES and when it does not.
# These and the head start were tuned on bbob, instances 1 to 5.
_FEW_MINIMA = {
    "large": 0.27,
    "small": 0.1,
    "multistart": 0.5,
    "iterated": 0.1,
    "coordinates": 0.03,
}
_MANY_MINIMA = {
    "large": 0.72,
    "small": 0.18,
    "multistart": 0.04,
    "iterated": 0.03,
    "coordinates": 0.03,
}
# The share of differential evolution. It runs only under constraints, which block moves
# along one axis and can hide the overall trend. A rule of thumb.
_EVOLUTION_SHARE = 0.3
# Rounds that the first run of CMA-ES has to itself.
_HEAD_START = 8
# With a gradient, basin hopping and iterated local search split a share by their wins.
# It is larger in the first rounds, and hopping starts as if it had won so often. Tuned
# on atomic clusters and sensor networks.
_EARLY_ROUNDS, _EARLY_DESCENTS, _LATE_DESCENTS, _HOPPING_PRIOR = 2, 8.0, 1.5, 5
# The shares under random noise, where only averages help. These are rules of thumb.
_RANDOM_NOISE = {"large": 0.45, "small": 0.05, "multistart": 0.05, "iterated": 0.05}
_REGRESSION_SHARE = 0.4
# On exact values, only the first descent starts with the trust region, and only up to
# this many variables. It gets so many evaluations for each, and without constraints at
# least so many in all. Tuned on CUTEst and bbob.
_MODELLED_SIZE, _MODELLED_EACH, _LEAST_MODELLED = 15, 10, 120
# With a gradient, the first step as a share of the ranges. Tuned on atomic clusters.
_FIRST_STEP = 0.1


@algorithm(stops=True, refines=True, evaluations_per_variable=100_000)
def auto(search: Search, *, batch_size: Count = 1, noise: Deviation = None) -> None:
    """Minimize with the recommended method, which needs no tuning.

    It first spends a few evaluations to find out whether the values are exact,
    rounded or noisy, and runs a local search from `x0`. Then it looks for better
    minima with several standard methods in turn, and gives more evaluations to
    whichever is improving the best point.

    It stops when its restarts all end at one point, when the objective proves to
    be a convex quadratic, when it has tried every point of a small integer space,
    or when the best value has long improved by less than `tol` (relative). That
    wait is thousands of evaluations, so set `maxfev` or `max_time` if they are
    expensive.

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
    - Coordinate search with quadratic interpolation, after the axesion operator
      of the state transition algorithms.
    - Differential evolution if there are constraints, basin hopping if there is a
      gradient, and quadratic regression if the noise is random.

    It always refines its best point, so `polish` is off by default. Under random
    noise, the result's ``x`` is the evaluated point that is estimated to be best,
    and its ``fun`` is that estimate.

    References
    ----------
    Zhou, Yang and Gui (2025), "Efficient state transition algorithm with
    guaranteed optimality".

    Hansen (2016), "The CMA Evolution Strategy: A Tutorial".
    """
    search.noise.declare(noise)
    with search.remembering(), search.filling(SpareMoves(search, batch_size)):
        screen_noise(search, start(search))
        if is_countable(search.space) and not search.noise.random:
            try_every_point(search, batch_size)
            search.end_iteration(converged=True)
        else:
            _descend_from_start(search, batch_size)
            search.end_iteration(converged=False)
        _run_portfolio(search, batch_size)


def _descend_from_start(search: Search, batch_size: int) -> None:
    """Run the first local search, or solve a separable problem axis by axis."""
    space, steps = search.space, search.differences
    plain = not (search.has_jacobians or space.has_integers or steps.given)
    if prefers_models(search) or fills_models(search):
        local_search(search, search.best)
        if is_separable(search):
            minimize_separable(search, batch_size)
        return
    if plain and space.size <= _MODELLED_SIZE:
        least = 0 if search.constraints else _LEAST_MODELLED
        budget = max(least, _MODELLED_EACH * (space.size + 1))
        model_descent(search, search.best, budget)
    if search.has_jacobians and not search.constraints:
        # A long first step would leave the basin of a good start.
        gradient_descent(search, search.best, cautious=True, zoom=_FIRST_STEP)
    if is_separable(search):
        minimize_separable(search, batch_size)
    else:
        local_search(search, search.best)
    if search.best.usable and not search.noise.known:
        # Noise that was negligible at the start may matter at this smaller value.
        measure_noise(search, search.best)


def _run_portfolio(search: Search, batch_size: int) -> None:
    """Share the evaluations among the stages, round by round, until the run ends."""
    stages = {
        "large": Stage(large_population_restarts(search, batch_size)),
        "small": Stage(small_population_restarts(search, batch_size)),
        "multistart": Stage(multistart(search, batch_size)),
        "iterated": Stage(iterated_local_search(search, search.best)),
        "hopping": Stage(basin_hopping(search)),
        "coordinates": Stage(coordinate_search(search, batch_size)),
        "evolution": Stage(differential_evolution(search, batch_size)),
        "regression": Stage(response_surface(search, batch_size)),
    }
    portfolio = Portfolio(search, batch_size)
    # CMA-ES goes first, unless descents are cheap or have constraints to follow.
    head_start = 0 if search.has_gradient or search.constraints else _HEAD_START
    smooth = not (search.constraints or search.noise.random) and in_wide_basin(search)
    # A round of nothing but descents would leave many workers idle.
    few_basins = head_start and batch_size == 1 and smooth
    if smooth and search.limits.tol and not search.space.has_integers:
        with search.undisturbed():
            convex = looks_quadratic(search)
        if convex:  # A local minimum is then the global one.
            search.end_iteration(converged=True)
    while True:
        if search.noise.random and not search.has_jacobians:
            shares = _RANDOM_NOISE
        elif few_basins and portfolio.is_unanimous:
            shares = {"multistart": 1.0}
        elif search.nit <= head_start and not stages["large"].outcomes:
            shares = {"large": 1.0}
        elif is_competitive(stages["multistart"], stages["large"]):
            shares = _FEW_MINIMA
        else:
            shares = _MANY_MINIMA
        shares = shares | _special_shares(search, stages)
        portfolio.spend({stages[name]: share for name, share in shares.items()})
        search.end_iteration(converged=portfolio.has_converged())


def _special_shares(search: Search, stages: dict[str, Stage]) -> dict[str, float]:
    """Return the shares of the stages for constraints, gradients and random noise."""
    shares = {}
    continuous = np.count_nonzero(~search.space.integer)
    if search.constraints:
        shares["evolution"] = _EVOLUTION_SHARE
    if search.has_jacobians and continuous:
        hopping = stages["hopping"].wins + _HOPPING_PRIOR
        iterated = stages["iterated"].wins + 1
        total = _EARLY_DESCENTS if search.nit <= _EARLY_ROUNDS else _LATE_DESCENTS
        shares["hopping"] = total * hopping / (hopping + iterated)
        shares["iterated"] = total * iterated / (hopping + iterated)
    if search.noise.random and 0 < continuous <= MOST_VARIABLES:
        shares["regression"] = _REGRESSION_SHARE
    return shares
