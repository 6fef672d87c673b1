"""Rotation with a learned shape: sample an ellipsoid, and move it to the best."""

import math
from collections.abc import Generator, Iterator
from itertools import chain, count, cycle

import numpy as np

from ...core._batch import Batch, Point
from ...core._search import Search
from ...core._types import Array, Indices
from ._descent import settle
from ._ellipsoid import Ellipsoid
from ._multipliers import Multipliers
from ._smoothness import is_smooth
from ._watch import Watch

# Radii are standard deviations, as shares of the variables' ranges.
_WIDE, _WIDEST, _SMALL = 0.2, 0.35, 0.02


def wide_rotations(search: Search, least_size: int) -> Iterator[Point | None]:
    """Restart over the whole space with ever larger samples, which see past ripples."""
    space = search.space
    centre, extent, radius = search.best.x, space.scale(search.best.x), _WIDE / 2
    for restart, growth in enumerate(chain((2, 8), cycle((32, 32, 32, 128)))):
        size = growth * _usual_size(search)
        rotation = _Rotation(search, centre, extent, size, least_size, slide=True)
        yield (yield from rotation.run(radius))
        centre = space.sample(search.rng, 1, zoom=2 ** (restart % 4))[0]
        extent, radius = space.extent(centre), _WIDE


def narrow_rotations(search: Search, least_size: int) -> Iterator[None]:
    """Restart with small samples and radii, at the best point or anywhere."""
    space, rng = search.space, search.rng
    for restart in count():
        nearby = rng.random() < 0.5
        centre = search.best.x if nearby else space.sample(rng, 1)[0]
        size = _usual_size(search)
        rotation = _Rotation(
            search,
            centre,
            space.scale(centre),
            size,
            least_size,
            slide=restart % 2 == 1,
        )
        yield from rotation.run(_WIDE * 0.01 ** rng.random())
        yield


def _usual_size(search: Search) -> int:
    return 4 + int(3 * math.log(max(search.space.size, 2)))


class _Rotation:
    """One ellipsoid's descent, in coordinates ``(x - origin) / extent``.

    With `slide`, constraints enter through multipliers and not by feasibility.
    That follows curved boundaries, but assumes that constraints are continuous.
    """

    def __init__(
        self,
        search: Search,
        origin: Array,
        extent: Array,
        size: int,
        least_size: int,
        slide: bool,
    ) -> None:
        self._search, self._origin, self._extent = search, origin, extent
        self._size = max(size, least_size)
        self._bowl_size = max(min(size, 2 * _usual_size(search)), least_size)
        limits = search.constraints
        self._slide = bool(limits) and (slide or any(limits.lower == limits.upper))
        self._multipliers: Multipliers | None = None
        space = search.space
        self._low = (
            np.where(np.isinf(space.lower), -np.inf, space.low - origin) / extent
        )
        self._high = (
            np.where(np.isinf(space.upper), np.inf, space.high - origin) / extent
        )

    def run(self, radius: float) -> Generator[None, None, Point]:
        """Yield after each generation, and return the point at which it ends."""
        search, space = self._search, self._search.space
        ellipsoid = Ellipsoid(np.zeros(space.size), radius, self._size)
        watch = Watch(search, self._size)
        # An integer must keep a chance of changing.
        least = space.integer * min(0.25, 1.5 / space.size**0.5) / self._extent
        most = _WIDEST * (self._high - self._low)
        resolution, ceiling = 1e-5 * (search.limits.tol or 1e-8), math.inf
        for generation in count(1):
            batch, order = self._rank(ellipsoid)
            if not ellipsoid.update(order):
                break
            if generation % 3 == 0:
                ellipsoid.sigma *= min(1, ceiling / ellipsoid.radius)
                ellipsoid.confine(least, most)
            if generation % 5 == 0 and self._size > self._bowl_size:
                # A large sample is wasted once the last ripple has been chosen.
                in_bowl = ellipsoid.radius < _SMALL and self._is_smooth(ellipsoid)
                ellipsoid.resize(self._bowl_size if in_bowl else self._size)
            if watch.note(batch, order):
                if watch.is_finished() or ellipsoid.radius < resolution:
                    break
                if watch.is_stuck():
                    # At this radius the ripples act as noise, so look closer.
                    if space.has_integers:
                        break
                    ellipsoid.sigma *= 0.3
                    ceiling = 1.5 * ellipsoid.radius
            yield
        found = batch[order[0]]
        return (
            settle(search, found) if search.constraints or space.has_integers else found
        )

    def _rank(self, ellipsoid: Ellipsoid) -> tuple[Batch, Indices]:
        """Evaluate a new sample, and return it with its rows from best to worst."""
        steps = ellipsoid.sample(self._search.rng)
        if self._slide:
            batch = self._evaluate(np.vstack([steps, ellipsoid.mean]))
            self._multipliers = self._multipliers or Multipliers(self._search, batch)
            self._multipliers.adapt(batch[-1])
            order = self._multipliers.merit(batch.f, batch.c)[:-1].argsort(
                kind="stable"
            )
        else:
            batch = self._evaluate(steps)
            order = batch.order()
        beyond = np.maximum(self._low - steps, steps - self._high)
        if beyond.max() > 0:
            # The evaluator clipped these. Demoting them keeps the sample inside.
            beyond = np.maximum(beyond, 0) / ellipsoid.deviations
            demotion = 0.3 * np.sqrt(np.einsum("ij,ij->i", beyond, beyond))[order]
            order = order[(np.arange(len(order)) / len(order) + demotion).argsort()]
        return batch, order

    def _is_smooth(self, ellipsoid: Ellipsoid) -> bool:
        offsets = ellipsoid.sample(self._search.rng)[:3] - ellipsoid.mean
        centre = self._origin + ellipsoid.mean * self._extent
        return is_smooth(self._search, centre, offsets * self._extent)

    def _evaluate(self, steps: Array) -> Batch:
        return self._search.evaluate(self._origin + steps * self._extent)
