"""The plan of `auto`: which stages run, in what order and for how long."""

from ...core._checks import Count
from ...core._search import Search
from .._algorithm import algorithm
from ._axesion import axes_add_up, axis_scans, solve_by_axes
from ._crossover import crossovers
from ._descent import hops, random_descents, settle
from ._integers import is_countable, try_every_point
from ._portfolio import Portfolio, Stage, holds_its_own
from ._rotation import narrow_rotations, wide_rotations
from ._smoothness import in_wide_basin


@algorithm(stops=True, evaluations_per_variable=100_000)
def auto(search: Search, *, batch_size: Count = 1) -> None:
    """Minimize with the recommended method, which needs no tuning.

    It descends from `x0`, then shares its evaluations among sampling
    ellipsoids that learn the problem's shape, descents from other points,
    scans of the axes and, with constraints, a population. It stops when these
    have gained less than `tol` (relative) for a long time, or when it has
    tried all of a small integer space.

    Parameters
    ----------
    batch_size : int, default 1
        The least size of a sample. Set it to the number of workers, if there
        are many. Descents, which cannot be widened, then get a smaller share.

    Notes
    -----
    This is the project's own method. It takes rotation, axesion and quadratic
    interpolation from the state transition algorithms, the learning of a shape
    and restarts with larger samples from CMA-ES, its descents from SQP and
    its population from differential evolution. Above 100 variables it learns
    only the scale of each, and not their correlations. It always refines its
    best point, so `polish` adds little.

    References
    ----------
    Zhou, Yang and Gui (2025), "Efficient state transition algorithm with
    guaranteed optimality".

    Hansen (2016), "The CMA Evolution Strategy: A Tutorial".
    """
    search.start()
    countable = is_countable(search.space)
    if countable:
        try_every_point(search, batch_size)
    elif axes_add_up(search):
        solve_by_axes(search, batch_size)
    else:
        settle(search, search.best)
    search.end_iteration(converged=countable)

    wide = Stage(wide_rotations(search, batch_size))
    narrow = Stage(narrow_rotations(search, batch_size))
    descents = Stage(random_descents(search, batch_size))
    hopping = Stage(hops(search, search.best))
    scans = Stage(axis_scans(search, batch_size))
    crossing = Stage(crossovers(search, batch_size))
    portfolio = Portfolio(search, batch_size)
    # A descent is cheap with a gradient, and the best way to follow constraints.
    head_start = 0 if search.has_gradient or search.constraints else 8
    # A round of nothing but descents would leave many workers idle.
    few_basins = head_start and batch_size == 1 and in_wide_basin(search)
    while True:
        if few_basins and search.nit == 1:
            shares = {descents: 1.0}
        elif search.nit <= head_start and not wide.outcomes:
            shares = {wide: 1.0}
        elif holds_its_own(descents, wide):
            shares = {wide: 0.27, narrow: 0.1, descents: 0.5, hopping: 0.1, scans: 0.03}
        else:
            shares = {
                wide: 0.72,
                narrow: 0.18,
                descents: 0.04,
                hopping: 0.03,
                scans: 0.03,
            }
        if search.constraints:
            # A constraint blocks moves along one axis, and can hide the overall trend.
            shares[crossing] = 0.3
        portfolio.spend(shares)
        search.end_iteration(converged=portfolio.has_stopped_paying())
