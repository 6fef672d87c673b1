"""The points that local models recommend."""

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Batch
from sta_optimize.core.problem._space import Space
from sta_optimize.core.run._front import objectives
from sta_optimize.methods.surrogate._cube import Cube
from sta_optimize.models._tradeoffs import Aim, gains, room_around, volumes

from ._evolution import offspring, redraw
from ._patch import Patch
from ._survey import Survey

# A patch of the front supplies up to so many points, from so many candidates.
_PER_PATCH, _CANDIDATES = 4, 100
# With three to five objectives, the exact hypervolume decides among the best so many.
_SHORTLIST = 12
# This share of the patches skip points, down to so many in all. Among dense points,
# only such a coarse view shows what a long step would gain.
_COARSE, _COARSEST = 0.4, 60
# A step's radius, in that of a coarse patch or of a fine one. In a fine one it shrinks,
# to no less than this share, along variables in which the front's members agree.
_COARSE_RADII, _FINE_RADII, _NARROWEST = (0.3, 2.0), (0.05, 0.7), 0.25
# A point must promise this share of the usual gain, or the second one at an end.
_LEAST_GAIN, _LEAST_AT_END = 0.05, 0.002
# An explorer is expected to beat the models by this much of its distance from the data.
_OPTIMISM = 0.3
# An infeasible point's promise falls as this power of its violation, and by this factor
# with each attempt to repair it.
_NEARNESS, _RETRY = 0.3, 0.02
# A variable may get a logarithmic scale if its bounds differ by this factor. The scale
# turns linear below this share of its range.
_LEAST_RATIO, _OFFSET = 1.5, 0.005
# The scales are compared on the first so many patches, and then on one in so many.
_FIRST_COMPARISONS, _COMPARE_EVERY = 5, 12


class Modeller:
    """Fits models in one place after another, and returns points that promise a gain.

    No trust region is kept, since there would be one for each point of the front. The
    radius of each step is drawn instead, between limits that suit its purpose.
    """

    def __init__(self, space: Space) -> None:
        self._cubes = _cubes(space)
        self._misfits = np.zeros(len(self._cubes))
        # The predicted objectives of the points whose values have yet to come.
        self._expected: dict[bytes, Array] = {}
        self._repairs: dict[bytes, int] = {}
        self._patches, self._usual_gain = 0, 0.0

    @property
    def cube(self) -> Cube:
        """The scale of the variables on which the models have lately been best."""
        return self._cubes[self._misfits.argmin()]

    def begin(
        self, survey: Survey, waiting: set[bytes], rng: np.random.Generator
    ) -> None:
        """Start a generation, while the points in `waiting` are still under way."""
        self._survey, self._rng = survey, rng
        self._expected = {key: y for key, y in self._expected.items() if key in waiting}
        self._known: dict[Cube, Array] = {}

    def advance(self, count: int) -> list[Array]:
        """Fill and advance sparse parts of the front."""
        sizes = [min(left, _PER_PATCH) for left in range(count, 0, -_PER_PATCH)]
        members = self._survey.sparse(len(sizes), self._rng).tolist() if count else []
        return [
            x for pair in zip(members, sizes, strict=True) for x in self._advance(*pair)
        ]

    def extend(self) -> list[Array]:
        """Improve on the best value of one objective."""
        survey, rng = self._survey, self._rng
        weights = np.full(survey.objectives, self._between(1e-5, 1e-3))
        weights[rng.integers(len(weights))] = 1
        patch = self._patch(survey.front.x[(survey.y @ weights).argmin()])
        radius = self._between(min(0.3 * patch.radius, 0.1), 0.6)
        x = patch.descend(patch.centre, Aim(weights), radius, rng)
        return self._if_promising(patch, x, least=_LEAST_AT_END)

    def repair(self, infeasible: Batch) -> list[Array]:
        """Move an infeasible point that promises much to the nearest feasible one.

        It takes several such moves in a row to meet an equality.
        """
        survey, batch = self._survey, Batch.join(infeasible, self._survey.misses)
        promise = 1 / (survey.shortfall(batch.c) + 1e-300)
        if len(survey.y):
            rivals = self._rivals(survey.y[:: 1 + len(survey.y) // 500])
            promise = promise**_NEARNESS * gains(
                survey.scaled(objectives(batch)), rivals
            )
        keys = [x.tobytes() for x in batch.x]
        self._repairs = {key: self._repairs.get(key, 0) for key in keys}
        promise *= _RETRY ** np.array([self._repairs[key] for key in keys])
        i = (promise * self._rng.random(len(keys))).argmax()
        self._repairs[keys[i]] += 1
        patch = self._patch(batch.x[i])
        aim, radius = Aim(np.zeros(self._survey.objectives)), self._between(0.1, 0.6)
        x = patch.descend(patch.centre, aim, radius, self._rng)
        return self._if_promising(patch, x)

    def explore(self, parents: Array) -> list[Array]:
        """Give one variable of a parent a value that the others lack, and descend."""
        rng, cube, positions = self._rng, self.cube, self.cube.encode(parents)
        start, axis = rng.choice(positions).copy(), rng.integers(cube.size)
        values = redraw(cube, 3, rng)[:, axis]
        novelty = np.abs(values[:, None] - positions[:, axis]).min(axis=1)
        start[axis] = values[novelty.argmax()]
        patch = self._patch(cube.decode(start))
        aim = Aim(rng.dirichlet(np.ones(self._survey.objectives)), balanced=True)
        x = patch.descend(patch.centre, aim, self._between(0.02, 0.3), rng)
        return self._if_promising(patch, x, optimism=_OPTIMISM)

    def _advance(self, member: int, count: int) -> list[Array]:
        """Descend from those candidates around `member` that promise most."""
        survey, rng, m = self._survey, self._rng, self._survey.objectives
        is_coarse, most = rng.random() < _COARSE, max(len(survey.known) / _COARSEST, 1)
        stride = round(self._between(1, most)) if is_coarse else 1
        patch = self._patch(survey.front.x[member], stride)
        stride = min(stride, 1 + len(survey.y) // (10 * m))
        rows = survey.neighbours(survey.y[[member]], 30 * m * stride)[0, ::stride]
        members = patch.cube.encode(survey.front.x[rows])
        spread, reach = (
            members.std(axis=0) + 1e-9,
            np.full(patch.cube.size, patch.radius),
        )
        if not is_coarse and len(rows) > 2 * m:
            reach *= (spread / spread.max()).clip(_NARROWEST)

        drawn = self._candidates(patch.cube, members[: 6 * m], reach)
        y, chance, _ = patch.predict(drawn)
        rivals = self._rivals(survey.y[np.union1d(rows, survey.neighbours(y, 2))])
        points: list[Array] = []
        while len(points) < count:
            i, room = _best_candidate(y, chance, rivals)
            chance[i] = 0
            radius = reach * self._between(*_COARSE_RADII if is_coarse else _FINE_RADII)
            x = patch.descend(drawn[i], Aim(1 / room, balanced=True), radius, rng)
            if not (new := self._if_promising(patch, x)):
                self._usual_gain *= 0.8
                break
            points += new
            expected = survey.scaled(self._expected[new[0].tobytes()])[None]
            gain = gains(expected, rivals).item()
            self._usual_gain = (self._usual_gain or gain) ** 0.8 * gain**0.2
            rivals = np.vstack([rivals, expected])
        return points

    def _candidates(self, cube: Cube, members: Array, reach: Array) -> Array:
        """Return positions between and around `members`, and their offspring."""
        rng, column = self._rng, (_CANDIDATES, 1)
        a, b = rng.choice(members, (2, _CANDIDATES))
        sizes = 10 ** rng.uniform(-2, 0, column) * (rng.random(column) < 0.5)
        steps = rng.uniform(-0.3, 0.7, column) * (b - a)
        steps += reach * sizes * rng.standard_normal(a.shape)
        bred = offspring(members, cube, _CANDIDATES // 2, rng)
        return cube.snap(np.concatenate([a + steps * ~cube.unordered, bred]))

    def _patch(self, centre: Array, stride: int = 1) -> Patch:
        turn, self._patches = self._patches, self._patches + 1
        compares = turn < _FIRST_COMPARISONS or not turn % _COMPARE_EVERY
        survey, patches = self._survey, []
        for cube in self._cubes if compares else [self.cube]:
            if cube not in self._known:
                self._known[cube] = cube.embed(cube.encode(survey.known.x))
            patches.append(Patch(survey, cube, centre, self._known[cube], stride))
        if compares:
            self._misfits = 0.7 * self._misfits + [each.misfit for each in patches]
        return min(patches, key=lambda each: each.misfit)

    def _rivals(self, members: Array) -> Array:
        return np.vstack([members, *map(self._survey.scaled, self._expected.values())])

    def _if_promising(
        self,
        patch: Patch,
        position: Array,
        least: float = _LEAST_GAIN,
        optimism: float = 0,
    ) -> list[Array]:
        survey = self._survey
        y, (chance,), (distance,) = patch.predict(position[None])
        gain = gains(y - optimism * distance, self._rivals(survey.y)).item()
        is_likely = chance > self._rng.uniform(0.1, 0.7)
        if len(survey.y) and not (is_likely and gain > least * self._usual_gain):
            return []
        x = patch.cube.decode(position)
        self._expected[x.tobytes()] = survey.low + y[0] * survey.span
        return [x]

    def _between(self, low: float, high: float) -> float:
        """Draw a number whose logarithm is uniform."""
        return float(low * (high / low) ** self._rng.random())


def _best_candidate(y: Array, chance: Array, rivals: Array) -> tuple[int, Array]:
    """Return the row that should add most to `rivals`, and the room that it has."""
    promise, m = gains(y, rivals), y.shape[1]
    best = (-(promise + 1e-30) * chance).argsort()[:_SHORTLIST]
    if not promise[best[0]]:
        return best[0], np.ones(m)
    i = best[(volumes(y[best], rivals) * chance[best]).argmax() if 2 < m <= 5 else 0]
    return i, room_around(y[i], rivals)


def _cubes(space: Space) -> list[Cube]:
    """Return the scales to choose from: with logarithms of more or fewer variables."""
    wide = (space.upper >= _LEAST_RATIO * space.lower) & ~space.unordered
    positive, from_zero = wide & (space.lower > 0), (space.lower == 0) & ~space.integer
    masks = positive, np.zeros_like(wide), positive | from_zero
    distinct = {mask.tobytes(): mask for mask in masks}
    return [Cube(space, mask, _OFFSET) for mask in distinct.values()]
