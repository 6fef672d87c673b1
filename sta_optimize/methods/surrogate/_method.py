"""The declaration of `surrogate`."""

from sta_optimize.core._checks import Count, Deviation
from sta_optimize.core.run._planning import follow
from sta_optimize.core.run._search import Search
from sta_optimize.methods._algorithm import algorithm

from ._planner import Planner


@algorithm(
    needs_box=True,
    refines=True,
    stays_inside=True,
    streams=True,
    max_size=50,
    evaluations_per_variable=20,
)
def surrogate(
    search: Search,
    *,
    batch_size: Count = 4,
    noise: Deviation = None,
    asynchronous: bool = False,
) -> None:
    """Minimize a costly objective in a few dozen to a few hundred evaluations.

    Each point is chosen from the seed and from the points that are finished and
    pending, so it can supply any number of points at any time. After a Sobol'
    design, three points in four come from a trust region around the best point.
    The fourth is picked by a Gaussian process among candidates from the state
    transition operators. It models the constraints and the chance of failure too.
    With labels it picks at least every second point, and takes any two labels to be
    equally different.

    Parameters
    ----------
    batch_size : int, default 4
        The points in an iteration. Set it to the number that can run at once.
    noise : float, optional
        The standard deviation of the objective's error. By default it is measured
        by repeating points, and 0 declares the objective and the constraints exact.
    asynchronous : bool, default False
        Give each worker a new point as soon as it is free. The run then depends
        on timing, and a seed no longer repeats it. An iteration is then `batch_size`
        results. An executor without ``_max_workers`` is taken to have a worker for
        each core. It cannot be combined with `vectorized`, `polish` or a map as
        `workers`.

    Notes
    -----
    This is the project's own method. It needs finite bounds, takes at most 50
    variables, and does best with up to about 10. Its models see at most 100 points
    each, and choosing a point takes milliseconds, so use `auto` for a cheap
    objective. It has no test of convergence, and spends its whole budget. Under
    random noise `x` is the evaluated point that is best by estimate, and `fun` is
    that estimate. The first repeat, which detects noise, comes after about 25 points,
    so pass `noise` if a lucky value could meet `f_target` before then.

    Every point meets each `LinearConstraint`. Once the best point has converged, two
    more for each linear equality find its multiplier. A nonlinear equality takes
    several steps to meet, so with a small budget set `catol` to the accuracy that you
    need. A positive variable with a wide range gets a logarithmic scale if that fits
    better.

    References
    ----------
    Jones, Schonlau and Welch (1998), "Efficient Global Optimization of Expensive
    Black-Box Functions".

    Conn, Scheinberg and Vicente (2009), "Introduction to Derivative-Free
    Optimization".

    Examples
    --------
    Two dozen evaluations find the minimum of a smooth function of two variables.

    >>> from sta_optimize import surrogate
    >>> def fun(x):
    ...     return (x[0] - 1) ** 2 + (x[0] + x[1] + 1) ** 2
    >>> result = surrogate(fun, bounds=[(-5, 5), (-5, 5)], maxfev=24, rng=0)
    >>> result.x.round(1)
    array([ 1., -2.])
    """
    search.noise.declare(noise)
    follow(search, Planner(search), batch_size, asynchronous)
