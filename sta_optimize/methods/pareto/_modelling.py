"""The points that local models recommend."""

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._space import Space
from sta_optimize.methods.surrogate._cube import Cube, cubes_for
from sta_optimize.models._tradeoffs import Aim, gains, room_around

from ._evolution import offspring, redraw
from ._patch import Patch
from ._survey import Survey

# A patch of the front supplies up to so many points, from so many candidates.
_PER_PATCH, _CANDIDATES = 4, 100
# A point is not worth a run if it promises less than this share of the usual gain.
_LEAST_GAIN = 0.05
# An explorer is expected to beat the models by this much of its distance from the data.
_OPTIMISM = 0.3
# The cubes are compared on the first so many patches, and then on one in so many.
_FIRST_COMPARISONS, _COMPARE_EVERY = 5, 10


class Modeller:
    """Fits models in one place after another, and returns points that promise a gain.

    No trust region is kept, since there would be one for each point of the front. The
    radius of each step is drawn instead, between limits that suit its purpose.
    """

    def __init__(self, space: Space) -> None:
        self._space, self._cubes = space, cubes_for(space)
        self._misfits = np.zeros(len(self._cubes))
        # The predicted objectives of the points whose values have yet to come.
        self._expected: dict[bytes, Array] = {}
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
        self._positions: dict[Cube, Array] = {}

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
        weights = np.full(len(survey.low), self._between(1e-4, 1e-2))
        weights[rng.integers(len(weights))] = 1
        patch = self._patch(survey.front.x[(survey.y @ weights).argmin()])
        radius = self._between(min(0.3 * patch.radius, 0.1), 0.6)
        return self._if_promising(
            patch, patch.descend(patch.centre, Aim(weights), radius, rng)
        )

    def repair(self, infeasible: Array) -> list[Array]:
        """Move one of the first `infeasible` points to the nearest feasible one."""
        patch = self._patch(infeasible[int(len(infeasible) * self._rng.random() ** 2)])
        aim, radius = Aim(np.zeros(len(self._survey.low))), self._between(0.1, 0.6)
        return self._if_promising(
            patch, patch.descend(patch.centre, aim, radius, self._rng)
        )

    def explore(self, parents: Array) -> list[Array]:
        """Give one variable of a parent a value that the others lack, and descend."""
        rng, positions = self._rng, self.cube.encode(parents)
        start, axis = rng.choice(positions).copy(), rng.integers(self._space.size)
        values = redraw(self._space.unordered, 3, rng)[:, axis]
        start[axis] = values[
            np.abs(values[:, None] - positions[:, axis]).min(axis=1).argmax()
        ]
        patch = self._patch(self.cube.decode(start))
        aim = Aim(rng.dirichlet(np.ones(len(self._survey.low))), balanced=True)
        x = patch.descend(patch.centre, aim, self._between(0.02, 0.3), rng)
        return self._if_promising(patch, x, _OPTIMISM)

    def _advance(self, member: int, count: int) -> list[Array]:
        """Descend from those candidates around `member` that promise most."""
        survey, m = self._survey, len(self._survey.low)
        patch, points = self._patch(survey.front.x[member]), []
        rows = survey.neighbours(survey.y[[member]], 30 * m)[0]
        drawn = self._candidates(patch, survey.front.x[rows[: 6 * m]])
        y, chance, _ = patch.predict(drawn)
        rivals = self._rivals(survey.y[np.union1d(rows, survey.neighbours(y, 2))])
        promise = gains(y, rivals)
        for _ in range(count):
            i = ((promise + 1e-30) * chance).argmax()
            chance[i] = 0
            room = room_around(y[i], rivals) if promise[i] else np.ones(m)
            radius = patch.radius * self._between(0.15, 1.0)
            x = patch.descend(drawn[i], Aim(1 / room, balanced=True), radius, self._rng)
            if not (new := self._if_promising(patch, x)):
                self._usual_gain *= 0.8
                break
            points += new
            expected = survey.scaled(self._expected[new[0].tobytes()])[None]
            gain = gains(expected, rivals).item()
            self._usual_gain = (self._usual_gain or gain) ** 0.8 * gain**0.2
            promise = np.minimum(promise, gains(y, expected))
            rivals = np.vstack([rivals, expected])
        return points

    def _candidates(self, patch: Patch, members: Array) -> Array:
        """Return positions between and around `members`, and their offspring."""
        rng, cube, unordered = self._rng, patch.cube, self._space.unordered
        parents, column = cube.encode(members), (_CANDIDATES, 1)
        a, b = rng.choice(parents, (2, _CANDIDATES))
        sizes = 10 ** rng.uniform(-2, 0, column) * (rng.random(column) < 0.5)
        steps = rng.uniform(-0.3, 0.7, column) * (b - a)
        steps += patch.radius * sizes * rng.standard_normal(a.shape)
        bred = offspring(parents, cube, unordered, _CANDIDATES // 2, rng)
        return cube.snap(np.concatenate([a + steps * ~unordered, bred]))

    def _patch(self, centre: Array) -> Patch:
        compares = (
            self._patches < _FIRST_COMPARISONS or not self._patches % _COMPARE_EVERY
        )
        self._patches += 1
        survey, patches = self._survey, []
        for cube in self._cubes if compares else [self.cube]:
            if cube not in self._positions:
                self._positions[cube] = cube.encode(survey.known.x)
            patches.append(
                Patch(survey, self._space, cube, centre, self._positions[cube])
            )
        if compares:
            self._misfits = 0.7 * self._misfits + [each.misfit for each in patches]
        return min(patches, key=lambda each: each.misfit)

    def _rivals(self, members: Array) -> Array:
        return np.vstack([members, *map(self._survey.scaled, self._expected.values())])

    def _if_promising(
        self, patch: Patch, position: Array, optimism: float = 0
    ) -> list[Array]:
        survey = self._survey
        y, (chance,), (distance,) = patch.predict(position[None])
        gain = gains(y - optimism * distance, self._rivals(survey.y)).item()
        is_likely = chance > self._rng.uniform(0.1, 0.7)
        if len(survey.y) and not (is_likely and gain > _LEAST_GAIN * self._usual_gain):
            return []
        x = patch.cube.decode(position)
        self._expected[x.tobytes()] = survey.low + y[0] * survey.span
        return [x]

    def _between(self, low: float, high: float) -> float:
        """Draw a number whose logarithm is uniform."""
        return float(low * (high / low) ** self._rng.random())
