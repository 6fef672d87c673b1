"""Restarts of CMA-ES with large and with small populations.

The two regimes are those of Hansen (2009), "Benchmarking a BI-Population CMA-ES on
the BBOB-2009 Function Testbed". The constants were tuned on bbob.
"""

import math
from collections.abc import Generator, Iterator
from itertools import chain, count, cycle

import numpy as np

from sta_optimize.core._types import Array, Indices
from sta_optimize.core.problem._batch import Batch, Point
from sta_optimize.core.problem._polyhedron import Polyhedron
from sta_optimize.core.run._search import Search
from sta_optimize.methods._start import evaluate_inside, restart_points
from sta_optimize.methods.local._refine import local_search
from sta_optimize.methods.probes._repeats import challenge
from sta_optimize.models._augmented_lagrangian import AugmentedLagrangian
from sta_optimize.models._cma import CMA

from ._cma_termination import Termination

# Radii are standard deviations, as shares of the variables' ranges: that of a restart,
# and the limit within bounds.
_WIDE, _WIDEST = 0.2, 0.35
# Small populations start with a log-uniform radius, down to this share of `_WIDE`.
_NARROWEST_SHARE = 0.01
# Large populations, as multiples of the default: the first ones, then a cycle.
_FIRST_SIZES, _LATER_SIZES = (3, 8), (32, 32, 32, 128)
# The factor on the step size after stagnation, and how far it may then grow back.
_SHRINK, _REGROWTH = 0.3, 1.5
# The share of the ranking that a point loses for each deviation outside the bounds.
_DEMOTION = 0.3
# The rest are rules of thumb.
# An integer must keep a chance of changing. Its deviation is at least the first, or the
# second over the root of the variables if that is less.
_INTEGER_DEVIATION, _SHARED_INTEGER_DEVIATION = 0.25, 1.5
# The generations from one limiting of the radius to the next.
_CONFINE_EVERY = 3
# A run ends at a radius of this share of `tol`, or of the second if `tol` is 0.
_LEAST_RADIUS_BY_TOL, _FALLBACK_TOL = 1e-5, 1e-8


def large_population_restarts(search: Search) -> Iterator[Point | None]:
    """Restart anywhere with ever larger populations, which see past local minima."""
    space = search.space
    centre, extent, radius = search.best.x, space.scale(search.best.x), _WIDE / 2
    for restart, growth in enumerate(chain(_FIRST_SIZES, cycle(_LATER_SIZES))):
        size = growth * _default_size(search)
        run = _Restart(search, centre, extent, size, lagrangian=True)
        yield (yield from run.run(radius))
        centre = restart_points(search, 1, restart)[0]
        extent, radius = space.extent(centre), _WIDE


def small_population_restarts(search: Search) -> Iterator[None]:
    """Restart with small populations and radii, at the best point or anywhere."""
    space, rng = search.space, search.rng
    for restart in count():
        nearby = rng.random() < 0.5
        centre = search.best.x if nearby else space.sample(rng, 1)[0]
        size = _default_size(search)
        run = _Restart(search, centre, space.scale(centre), size, restart % 2 == 1)
        yield from run.run(_WIDE * _NARROWEST_SHARE ** rng.random())
        yield


def _default_size(search: Search) -> int:
    return 4 + int(3 * math.log(max(search.space.size, 2)))  # the tutorial's eq. 48


class _Restart:
    """One run of CMA-ES, in coordinates ``(x - origin) / extent``.

    It holds labels, and integers that linear rows tie to continuous variables.

    With `lagrangian`, constraints enter through multipliers and not by feasibility.
    That follows curved boundaries, but assumes that constraints are continuous.
    """

    def __init__(
        self,
        search: Search,
        origin: Array,
        extent: Array,
        size: int,
        lagrangian: bool,
    ) -> None:
        space, domain = search.space, search.domain
        if domain:
            origin = evaluate_inside(search, origin[None]).x
        shape = domain.around(origin) or Polyhedron.box(space, ~space.integer, origin)
        if not (domain.is_coupled and len(shape.axes)):
            shape = shape.freeing(space, space.integer & ~space.unordered)
        self._search, self._origin, self._shape = search, origin, shape
        axes = shape.axes
        self._extent = np.minimum(extent[axes], shape.widths)
        limits = search.constraints
        self._uses_lagrangian = bool(limits) and (
            lagrangian or any(limits.lower == limits.upper)
        )
        # Generations fill whole batches, with the mean if that is evaluated too.
        self._size = size + -(size + self._uses_lagrangian) % search.batch_size
        self._lagrangian: AugmentedLagrangian | None = None
        margin = 0.5 * space.integer[axes]
        self._low = (shape.lower - margin - origin[axes]) / self._extent
        self._high = (shape.upper + margin - origin[axes]) / self._extent

    def run(self, radius: float) -> Generator[None, None, Point]:
        """Yield after each generation, and return the point at which it ends."""
        search, space = self._search, self._search.space
        if not (n := len(self._shape.axes)):
            return local_search(search, search.evaluate(self._origin[None])[0])
        cma = CMA(np.zeros(n), radius, self._size)
        termination = Termination(search, self._size)
        margin = min(_INTEGER_DEVIATION, _SHARED_INTEGER_DEVIATION / n**0.5)
        least = space.integer[self._shape.axes] * margin / self._extent
        most = _WIDEST * (self._high - self._low)
        resolution = _LEAST_RADIUS_BY_TOL * (search.limits.tol or _FALLBACK_TOL)
        ceiling = math.inf
        for generation in count(1):
            batch, order = self._rank(cma)
            if not cma.update(order):
                break
            if generation % _CONFINE_EVERY == 0:
                cma.sigma *= min(1, ceiling / cma.radius)
                cma.confine(least, most)
            if termination.note(batch, order):
                if termination.is_finished() or cma.radius < resolution:
                    break
                if termination.has_stagnated():
                    # At this radius the local minima act as noise, so look closer.
                    if space.has_integers or search.noise.random:
                        break
                    cma.sigma *= _SHRINK
                    ceiling = _REGROWTH * cma.radius
            yield
        if search.noise.random:
            # The mean has averaged out the noise that flatters the best sample.
            return challenge(search, self._position(cma.mean))
        found = batch[order[0]]
        return (
            local_search(search, found)
            if search.is_constrained or space.has_integers
            else found
        )

    def _rank(self, cma: CMA) -> tuple[Batch, Indices]:
        """Evaluate a new sample, and return it with its rows from best to worst."""
        steps = cma.sample(self._search.rng)
        if self._uses_lagrangian:
            batch = self._evaluate(np.vstack([steps, cma.mean]))
            self._lagrangian = self._lagrangian or AugmentedLagrangian(
                self._search, batch
            )
            self._lagrangian.adapt(batch[-1])
            merit = self._lagrangian.merit(batch.f, batch.c)
            order = np.lexsort((batch.violation, merit))
            order = order[order < len(steps)]
        else:
            batch = self._evaluate(steps)
            order = batch.order()
        beyond = np.maximum(self._low - steps, steps - self._high)
        if self._search.domain.rows:
            moved = (batch.x[: len(steps)] - self._origin)[:, self._shape.axes]
            gaps = np.abs(moved / self._extent - steps)
            beyond = np.where(
                self._search.space.integer[self._shape.axes], beyond, gaps
            )
        if beyond.max() > 0:
            # The search moved these. Demoting them keeps the sample inside.
            beyond = np.maximum(beyond, 0) / cma.deviations
            demotion = _DEMOTION * np.sqrt(np.einsum("ij,ij->i", beyond, beyond))[order]
            order = order[(np.arange(len(order)) / len(order) + demotion).argsort()]
        return batch, order

    def _evaluate(self, steps: Array) -> Batch:
        return self._search.evaluate(self._position(steps))

    def _position(self, steps: Array) -> Array:
        return self._shape.lift(self._origin, steps * self._extent)
