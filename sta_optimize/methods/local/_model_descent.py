"""Run the trust-region method on a search, until it converges or gives up.

The constants were tuned on the tuning half of the CUTEst benchmark.
"""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Batch, Point
from sta_optimize.core.problem._space import Space
from sta_optimize.core.run._search import Search
from sta_optimize.methods.probes._noise import check_noise, measure_noise
from sta_optimize.models._region import Region
from sta_optimize.models._trust_region import MOST_STALLS, TrustRegion

from ._first_sample import first_sample
from ._freedom import freedom_at, note_derivatives
from ._gains import negligible_gain

# The last radius, as a share of the scales.
_LEAST_RADIUS = 1e-8
# Failed steps in a row that suggest noise, below this radius.
_FAILURES, _SUSPECT_RADIUS = 3, 1e-3
# When racing, a gain below this share of the gap to the best point is a stall.
_LEAST_PACE = 1e-3
# Exact values can look rounded, as at a stationary start. The noise is measured after
# this many steps over the root of the variables, and if there is none the descent ends.
_STEPS_IN_DOUBT = 300
# Under random noise, the deviations by which a centre must beat the best point.
_SIGNIFICANT = 3.0
# Multiples of their errors by which to aim inside the constraints, in turn.
_MARGINS = (1, 2, 4, 8, 16, 64, 256)
# That is done at the end, and after so many steps a variable in case the run is cut.
_STEPS_TO_SAVE = 5
# From so many variables, a smooth descent takes a sample along with each step. It then
# needs no more evaluations, but half the fits, and it can use a second worker. This
# alone was chosen on both halves of CUTEst.
_PAIRED = 6
# These were tuned on bbob, in batches of 4 and 16.
# A relaxed descent ends when no integer can move by more than this.
_LEAST_INTEGER_REACH = 0.25
# A step on exact values can use so many points, and so many more for each variable.
# Further workers do more good by looking beyond the region.
_USEFUL, _USEFUL_EACH = 4, 2


def model_descent(
    search: Search,
    start: Point,
    budget: float,
    *,
    racing: bool = False,
    relaxed: bool = False,
) -> Point:
    """Descend as `descend` does, by models. When `relaxed`, the integers move too."""
    start, shape = freedom_at(search, start, relaxed)
    if shape is None:
        return start
    until, rival, noise = search.proposed + budget, search.best, search.noise
    lead = rival.f if racing and not rival.violation else math.inf
    leading = np.array_equal(start.x, rival.x)
    radii, sample = first_sample(search, shape, start)
    best = Batch.join(Batch.of(start), sample).best()
    if leading and search.batch_size > 1 and search.best.beats(best):
        best = search.best
    region = Region(search.space, best.x, radii, shape)
    method = TrustRegion(region, best, search.constraints, noise)
    with suppress(np.linalg.LinAlgError):  # Overflow ends the descent, not the run.
        for step, found in enumerate(_steps(search, method, lead, leading), 1):
            best = found if found.beats(best) else best
            if noise.random:
                leading = _follow(search, method.centre, leading)
            if relaxed and _integers_are_settled(search.space, region):
                break
            if search.proposed >= until:
                break
            if noise.suspected and step * len(radii) ** 0.5 >= _STEPS_IN_DOUBT:
                measure_noise(search, method.centre)
                if noise.exact:
                    break
            if step % (_STEPS_TO_SAVE * (len(radii) + 1)) == 0:
                best = _save_gain(search, method, best)
        best = _save_gain(search, method, best)
    return method.centre if noise.random and not method.centre.violation else best


def _steps(
    search: Search, method: TrustRegion, lead: float, leading: bool
) -> Iterator[Point]:
    """Yield the best point of each batch, until the method has converged."""
    noise = search.noise
    width, n = search.batch_size, len(method.region.axes)
    count = width if noise.random else min(width, _USEFUL + _USEFUL_EACH * n)
    if n >= _PAIRED and not (search.is_constrained or noise.suspected) and noise.exact:
        count = max(count, 2)
    while True:
        behind = max(method.centre.f - lead, 0)
        method.least_gain = _LEAST_PACE * behind + negligible_gain(search)
        if len(points := method.propose(search.archive.points, count)):
            before, batch = search.best, _evaluate(search, points, method.centre)
            if leading and width > 1 and search.best is not before:
                batch = Batch.join(batch, Batch.of(search.best))  # It may be a spare.
            if search.is_constrained:
                shape, x = method.region.shape, method.centre.x
                note_derivatives(search, shape, x, *method.derivatives())
            method.update(batch)
            yield batch.best()
        centre, radius = method.centre, method.region.radius
        if noise.random and count == 1:
            check_noise(search, centre)
        stalled = method.stalls >= MOST_STALLS
        troubled = method.failures >= _FAILURES and radius < _SUSPECT_RADIUS
        if (stalled or troubled) and not behind and noise.is_stale(centre.f):
            measure_noise(search, centre)
            noise.note_level(centre.f)
            method.stalls = 0
        elif stalled or radius < max(_LEAST_RADIUS, noise.resolution):
            return


def _evaluate(search: Search, points: Array, centre: Point) -> Batch:
    """Evaluate a step's points. In a batch, one may give way to a check of noise."""
    if len(points) == 1 or not (
        search.noise.random and search.noise.is_stale(centre.f)
    ):
        return search.evaluate(points)
    batch = search.evaluate(np.vstack([points[:-1], centre.x]))
    check_noise(search, centre, batch[-1])
    return batch.take(slice(-1))


def _integers_are_settled(space: Space, region: Region) -> bool:
    reaches = np.linalg.norm(region.basis[space.integer[region.axes]], axis=1)
    return bool(reaches.max(initial=0) < _LEAST_INTEGER_REACH)


def _save_gain(search: Search, method: TrustRegion, best: Point) -> Point:
    """Look for a feasible point near a centre that is ahead of `best`, but outside."""
    point = method.centre
    for factor in _MARGINS:
        if not point.violation or (point.f >= best.f and not best.violation):
            break
        before = point
        point = search.evaluate(method.restoration_step(point, factor))[0]
        best = point if point.beats(best) else best
        if not point.violation < 2 * before.violation:
            break
    return best


def _follow(search: Search, centre: Point, leading: bool) -> bool:
    """Make the centre the run's best point, if it is that by the model's estimate."""
    deviation = search.noise.at(centre.outputs).item(0)
    # A best point that many repeats vouch for is not given up for a mere estimate.
    leading = leading and search.record.error > deviation / 2
    margin = _SIGNIFICANT * search.noise.bound(
        centre.outputs, search.best.outputs
    ).item(0)
    wins = centre._replace(f=centre.f + margin).beats(search.best)
    if wins or (leading and centre.violation <= search.best.violation):
        search.revise(centre, deviation)
    return wins or leading
