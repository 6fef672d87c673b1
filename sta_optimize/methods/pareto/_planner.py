"""Plan one generation at a time, and hand out its points."""

from collections.abc import Iterator

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Batch
from sta_optimize.core.run._search import Search
from sta_optimize.methods._candidates import LOOKS, nudge
from sta_optimize.methods.surrogate._cube import Cube
from sta_optimize.methods.surrogate._design import Design

from ._evolution import Population, fill_gaps, offspring
from ._modelling import Modeller
from ._shares import ADVANCE, EXPLORE, EXTEND, GAPS, OFFSPRING, REPAIR, Shares
from ._survey import Survey

# A generation is this share of the points so far, within these limits. The upper one is
# multiplied by the objectives' number squared, since sorting a front then costs more.
_GENERATION, LEAST_GENERATION, _LARGEST_GENERATION = 0.04, 6, 120
# The population starts at this size, and grows by this share of the points to a limit.
_LEAST_POPULATION, _GROWTH, _LARGEST_POPULATION = 12, 0.02, 100
# With more variables, models would take too long and need too many points.
_MOST_MODELLED = 60
# Up to so many points at a time are each moved to the nearest one that may be run.
_FEW = 20


class _Generation:
    """Collects points that are neither known nor pending, until there is no `room`."""

    def __init__(self, search: Search, pending: Array, size: int) -> None:
        self._search, self._pending = search, pending
        self.points, self.room = pending[:0], size

    def add(self, candidates: Array | list[Array]) -> Array:
        """Take in one point or several, and return those that were taken."""
        new = np.reshape(candidates, (-1, self.points.shape[1]))
        taken = np.concatenate([self._pending, self.points])
        archive, domain = self._search.archive, self._search.domain
        if domain and len(new):
            new, violation = domain.repair(new, thorough=len(new) <= _FEW)
            new = new[violation == 0]
        new = archive.unknown(new, taken)[: self.room]
        self.points = np.concatenate([self.points, new])
        self.room -= len(new)
        return new


class Planner:
    """Proposes any number of points at any time.

    It reads the results from the search's archive and front, so that the cost of a
    point does not grow with the length of the run.
    """

    def __init__(self, search: Search) -> None:
        self._search, space = search, search.space
        self._design = Design(space, Cube(space, False), search.seed)
        self._modeller, self._population = Modeller(space), Population(space.size)
        self._shares, self._queue = Shares(), np.empty((0, space.size))
        self._generations = self._seen = 0

    def take(self, count: int | None, pending: Array) -> Array:
        """Return `count` new points or else a generation; fewer if none are left."""
        self._queue = self._search.archive.unknown(self._queue, pending)
        while len(self._queue) < (count or 1):
            new = self._generation(np.concatenate([pending, self._queue]))
            if not len(new):
                break
            self._queue = np.concatenate([self._queue, new])
        points, self._queue = np.split(self._queue, [count or len(self._queue)])
        return points

    def propose(self, told: Batch, pending: Array) -> Array | None:
        """Return one more point, or None if a finite space has none left."""
        return next(iter(self.take(1, pending)), None)

    def review(self, told: Batch) -> None:
        """Do nothing, since the record keeps the front."""

    def _generation(self, pending: Array) -> Array:
        search, space = self._search, self._search.space
        told = search.nfev + len(search.archive.earlier or ())
        taken, self._generations = told + len(pending), self._generations + 1
        rng = np.random.default_rng([search.seed, taken, self._generations])
        survey = Survey(search, told - self._seen)
        most = _LARGEST_GENERATION * np.clip(survey.objectives, 2, 5) ** 2
        size = int(np.clip(_GENERATION * taken, LEAST_GENERATION, most))
        generation = _Generation(search, pending, size)
        if space.x0 is not None and not search.nfev:
            generation.add(space.x0)
        is_early = taken < 2 * min(space.size, _MOST_MODELLED) + 4
        if is_early or len(survey.known) <= 2:
            for i in range(size):
                generation.add(self._design.points(taken + i)[0])
        else:
            self._seen = told
            self._learn(survey, pending, taken, rng)
            for source, trials, points in self._offers(survey, generation, taken, rng):
                self._shares.note(source, trials, generation.add(points))
        if generation.room:
            # A grid is listed sooner where many of its points may not be evaluated.
            listed = taken + 1000 * bool(search.domain)
            generation.add(self._design.anywhere(listed, rng))
        # Random points miss a small domain. Moving them into it spreads the first ones,
        # but it is slow with integers, and soon leads only to known points.
        if generation.room and search.domain and is_early:
            self._move_inside(generation, rng)
        if generation.room and search.domain:
            self._look_nearby(generation, survey.front.x, pending, rng)
        if not len(generation.points) and search.domain:
            self._move_inside(generation, rng)
        return generation.points

    def _move_inside(self, generation: _Generation, rng: np.random.Generator) -> None:
        space, domain = self._search.space, self._search.domain
        nearest = map(domain.nearest, space.sample(rng, generation.room))
        generation.add([x for x in (*nearest, domain.start) if x is not None])

    def _look_nearby(
        self,
        generation: _Generation,
        front: Array,
        pending: Array,
        rng: np.random.Generator,
    ) -> None:
        """Try points beside the front, and then beside any, until one is new."""
        known = np.vstack([self._search.archive.points.x, pending, generation.points])
        for points in (front, *[known] * LOOKS):
            if len(points):
                generation.add(nudge(points, self._search.space, rng))
            if len(generation.points):
                return

    def _learn(
        self, survey: Survey, pending: Array, taken: int, rng: np.random.Generator
    ) -> None:
        waiting = {x.tobytes() for x in pending}
        size = min(_LEAST_POPULATION + int(_GROWTH * taken), _LARGEST_POPULATION)
        survey.rescale(self._population.feasible)
        self._population.admit(survey, size)
        self._shares.reward(survey, waiting)
        self._modeller.begin(survey, waiting, rng)

    def _offers(
        self,
        survey: Survey,
        generation: _Generation,
        taken: int,
        rng: np.random.Generator,
    ) -> Iterator[tuple[int, int, Array | list[Array]]]:
        """Yield each source, the number of points that it was asked for, and those."""
        modeller, population = self._modeller, self._population
        usable = np.full(OFFSPRING + 1, len(survey.y) > 0)
        usable[REPAIR] = len(population.infeasible) > 0
        usable[GAPS], usable[OFFSPRING] = len(survey.y) > 4, True
        usable[:GAPS] &= self._search.space.size <= _MOST_MODELLED
        shares = self._shares.of(usable, taken)
        ends = np.floor(shares.cumsum() * generation.room + rng.random())
        quotas = np.diff(ends, prepend=0).astype(int)
        for _ in range(quotas[EXTEND]):
            yield EXTEND, 1, modeller.extend()
        for _ in range(quotas[REPAIR]):
            yield REPAIR, 1, modeller.repair(population.infeasible)
        for _ in range(quotas[EXPLORE]):
            yield EXPLORE, 1, modeller.explore(population.x)
        yield ADVANCE, quotas[ADVANCE], modeller.advance(quotas[ADVANCE])

        # The last two also make up for what the models did not supply.
        cube = modeller.cube
        if count := rng.binomial(generation.room, shares[GAPS] / shares[GAPS:].sum()):
            yield GAPS, count, cube.decode(fill_gaps(survey, cube, count, rng))
        if count := generation.room:
            spare = count // 2 + 8  # Some will be known.
            bred = offspring(cube.encode(population.x), cube, count + spare, rng)
            yield OFFSPRING, count, cube.decode(bred)
