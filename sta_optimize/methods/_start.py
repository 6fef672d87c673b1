"""Find a first point that has values, and points to restart from."""

from itertools import count

from sta_optimize.core._types import Array, Mask
from sta_optimize.core.problem._batch import Point
from sta_optimize.core.run._endings import Ending, Stop
from sta_optimize.core.run._search import Search
from sta_optimize.core.run._stopping import MOST_FIRST_FAILURES

from .probes._scales import learn_scales

# Batches of random points double up to this size. Most failures are isolated.
_LARGEST_PROBE = 50
# Where a bound is missing, the sampled box is widened by these factors in turn: to find
# any value, and for restarts. All are rules of thumb.
_PROBE_ZOOMS, _RESTART_ZOOMS = (1, 10, 100, 1e3, 1e4), (1, 2, 4, 8)


def start(search: Search) -> Point:
    """Evaluate `x0` or a random point, and look further if no point has a value."""
    space, rng, domain = search.space, search.rng, search.domain
    x0 = domain.start if domain else space.x0
    if search.record.is_empty:
        search.evaluate(space.sample(rng, 1) if x0 is None else x0[None])
    elif x0 is not None and not search.nfev:
        with search.remembering():
            if space.x0 is not None or search.best.violation:
                search.evaluate(x0[None])
    for probe in count():
        if search.best.usable:
            break
        if search.proposed >= MOST_FIRST_FAILURES:
            raise Stop(Ending.NOT_FINITE)
        size = min(2 ** (probe + 1), _LARGEST_PROBE)
        zoom = (
            _PROBE_ZOOMS[probe % len(_PROBE_ZOOMS)] if size == _LARGEST_PROBE else 1.0
        )
        search.evaluate(space.sample(rng, size, zoom))
    learn_scales(search, search.best)
    return search.best


def restart_points(search: Search, size: int, restart: int) -> Array:
    """Draw uniform points, from a box that depends on the number of the restart."""
    zoom = _RESTART_ZOOMS[restart % len(_RESTART_ZOOMS)]
    return search.space.sample(search.rng, size, zoom)


def evaluate_inside(search: Search, points: Array, firm: Mask | bool = False) -> Point:
    """Return the best of `points`, or of the nearest point if all are skipped."""
    best = search.evaluate(points).best()
    if search.domain and not best.usable:
        near = search.domain.nearest(best.x, firm)
        return best if near is None else search.evaluate(near[None])[0]
    return best
