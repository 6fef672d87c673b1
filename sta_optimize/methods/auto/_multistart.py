"""Local searches from random points, and from points near the best."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from sta_optimize.core.problem._batch import Point
from sta_optimize.core.run._search import Search
from sta_optimize.methods._start import evaluate_inside, restart_points
from sta_optimize.methods.local._gains import has_gained, is_material
from sta_optimize.methods.local._gradient_descent import gradient_descent
from sta_optimize.methods.local._neighbours import exchanges
from sta_optimize.methods.local._refine import inspect_scales, local_search

# Random points of which the best starts a descent, tuned on bbob.
_SCREENED = 20
# Under linear rows, starts are spread by up to this factor. Tuned on MINLPLib.
_STRETCH = 10
# These were tuned on Lennard-Jones clusters and on bbob.
# The first hop, as a share of the ranges, and its change when it is too short or long.
_FIRST_HOP, _HOP_FACTOR = 0.05, 1.1
# The temperature, as a share of the typical rise to a neighbouring minimum.
_TEMPERATURE = 0.3
# The evaluations that a hop's descent may take, for each variable and ten more.
_HOP_STEPS = 10
# Hops without a gain after which the walk returns to the start, or to the best point.
_IDLE_HOPS = 60
# The rest are rules of thumb.
# The longest hop, and how many of the latest rises set the temperature.
_LONGEST_HOP, _RISES = 0.5, 21
# Relative gains that make a new best point, and that have its scales measured again.
_NEW_BEST, _NEW_SCALES = 1e-6, 1e-3
# A hop has come back to the same minimum if the values agree to this share.
_SAME_VALUE = 1e-5


def multistart(search: Search) -> Iterator[Point]:
    """Descend from the best of a few random points, again and again."""
    space = search.space
    for restart in count():
        # The best of a sample favours wide basins, so every third is not screened.
        # Under linear rows it would always lie near the centre, so none is.
        is_screened = restart % 3 != 2 and not search.domain.rows
        size = max(_SCREENED if is_screened else 1, search.batch_size)
        starts = restart_points(search, size, restart)
        if search.domain.rows:
            # Such problems mostly have their minima on the bounds.
            stretch = (_STRETCH ** search.rng.random() - 1) * space.boxed
            middle = space.low + space.width / 2
            starts = space.repair(starts + stretch * (starts - middle))
        yield local_search(search, evaluate_inside(search, starts))


def iterated_local_search(search: Search) -> Iterator[None]:
    """Redraw some coordinates of the best point, and descend from there."""
    space, rng = search.space, search.rng
    settled, inspected = search.best, None
    while True:
        if has_gained(settled, search.best, _NEW_BEST) and is_material(
            search, settled, search.best
        ):
            # Another stage has found this point, and may be slow to finish it.
            local_search(search, search.best)
            settled = search.best
            yield
        if inspected is None or has_gained(inspected, search.best, _NEW_SCALES):
            inspected = search.best
            inspect_scales(search)
            yield
        # Their number is log-uniform, up to half of the variables.
        redrawn = rng.permutation(space.size) < max(space.size / 2, 1) ** rng.random()
        start = np.where(redrawn, space.sample(rng, 1), search.best.x)
        if space.has_integers and rng.random() < 0.5:
            # Exchanges keep an order, an assignment or a total what it is.
            start = search.best.x[None]
            for _ in range(1 + np.count_nonzero(redrawn)):
                start = np.vstack([exchanges(search, start[0]), start])[:1]
        local_search(search, evaluate_inside(search, start, redrawn))
        yield


def basin_hopping(search: Search) -> Iterator[None]:
    """Walk among neighbouring minima, sometimes uphill.

    This is the method of Wales and Doye (1997), "Global Optimization by
    Basin-Hopping and the Lowest Energy Structures of Lennard-Jones Clusters
    Containing up to 110 Atoms". It finds its own step and temperature.
    """
    space, rng = search.space, search.rng
    current = leader = search.best
    hop, rises, idle = _FIRST_HOP, [0.0], 0
    while True:
        if has_gained(leader, search.best, _NEW_BEST):
            current, leader, idle = search.best, search.best, 0
        elif (idle := idle + 1) % _IDLE_HOPS == 0:
            # The walk may have drifted into a funnel that it cannot leave.
            current = search.record.first if idle % (2 * _IDLE_HOPS) else search.best
            hop = _FIRST_HOP
        offset = hop * space.width * rng.uniform(-1, 1, space.size) * ~space.unordered
        start = search.evaluate((current.x + offset)[None])[0]
        budget = _HOP_STEPS * (space.size + 10)
        found = gradient_descent(
            search, start, budget, racing=True, cautious=True, zoom=hop
        )
        rise = found.f - current.f if found.violation <= current.violation else math.inf
        returned = abs(rise) <= _SAME_VALUE * abs(current.f)
        if rise > 0 and not returned:
            rises = [*rises, rise][-_RISES:]
        # Metropolis' rule. As in SciPy's basinhopping, about half of all hops pass it.
        accepted = rise <= _TEMPERATURE * np.median(rises) * rng.exponential()
        if accepted or returned:
            current, hop = found, min(hop * _HOP_FACTOR, _LONGEST_HOP)
        else:
            hop /= _HOP_FACTOR
        yield
