"""Which model chooses the next point."""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Batch, Point
from sta_optimize.core.run._search import Search
from sta_optimize.methods._candidates import LOOKS, nudge

from ._cube import cubes_for
from ._design import Design
from ._global_model import GlobalModel
from ._local_model import LocalModel
from ._neighbourhood import Neighbourhood
from ._observations import Observations
from ._prices import Prices

# The points take these turns. Tuned on instances 1 to 10 of bbob, and on the designs.
#   best:   the trust region around the best point
#   next:   that of the best basin that has not converged, which may be the same
#   wide:   a larger region around that basin
#   global: anywhere in the bounds
#   rival:  the same, with other labels than the best point's
_TURNS = ("best", "next", "wide", "global")
# Only the global model changes labels, or learns from one label about another. So it
# gets more turns, and all of them until a centre's labels have so many points for each
# variable, and one more. Tuned on the tuning suite of benchmarks/labels.py.
_TURNS_WITH_LABELS, _LEAST_ALIKE = ("best", "global", "rival", "global"), 6
# The fewest results to which models are fitted, without labels and with them.
_FEWEST, _FEWEST_WITH_LABELS = 3, 8
# One point in so many may be a repeat, after so many points plus one for each variable.
_REPEAT_EVERY, _FIRST_REPEAT = 12, 20
# A first repeat is asked for at most so often, and noise is measured by so many.
_CHANCES = 3
# When a noisy space is exhausted, so many of the best points are repeated in turn.
_BEST_FEW = 3
# The centre moves at most so many times to a neighbour with a better merit.
_RECENTRINGS = 2
# A point is the best of its basin if no better one is within this share of the cube's
# diagonal. At most so many basins are looked at.
_APART, _MOST_BASINS = 0.1, 12
# A basin has converged if 2 n + 2 other points are within this share of each range.
_CONVERGED = 1e-3
# The domain checks so many candidates at a time. If none is both inside it and new,
# so many are moved there. Within the last share of each range, moved points are equal.
_CHECKED, _MOVED, _SAME = 25, 4, 1e-12
# In a domain, a finite space is listed once it has at most about twice so many points.
_LISTED = 10_000
# At most so many assignments of the integers are tried in one list of candidates.
_ASSIGNMENTS = 200
# The search for one new point moves at most so many candidates into the domain. A
# mixed-integer program counts as the second number of them.
_MOST_MOVES, _PROGRAM = 1500, 30


class _Models:
    """All models of one set of results, each fitted when it is first needed."""

    def __init__(self, data: Observations, seed: int) -> None:
        self.data, self._seed = data, seed
        self._neighbourhoods: dict[tuple[int, bool], Neighbourhood] = {}
        self._local_models: dict[tuple[int, bool], LocalModel] = {}

    @cached_property
    def overall(self) -> GlobalModel:
        """The model of the whole space."""
        rng = np.random.default_rng([self._seed, len(self.data.points), 1])
        return GlobalModel(self.data, rng)

    def has_region(self, centre: int) -> bool:
        """Tell whether a row has variables to move, and enough points to move by."""
        data, axes = self.data, len(self.data.cube.shape.axes)
        if not axes or data.outside[centre]:
            return False
        alike = np.count_nonzero(data.alike(centre)[: data.valid])
        return bool(alike > _LEAST_ALIKE * axes * data.cube.unordered.any())

    def near(self, centre: int, wide: bool = False) -> Neighbourhood:
        """Return the trust region around a row of `data`."""
        if (centre, wide) not in self._neighbourhoods:
            self._neighbourhoods[centre, wide] = Neighbourhood(self.data, centre, wide)
        return self._neighbourhoods[centre, wide]

    def local(self, centre: int, wide: bool = False) -> LocalModel:
        """Return the model around a row of `data`."""
        if (centre, wide) not in self._local_models:
            self._local_models[centre, wide] = LocalModel(self.near(centre, wide))
        return self._local_models[centre, wide]

    def best_by_estimate(self) -> tuple[Point, float]:
        """Return the best of the noisy points, and its objective's standard error."""
        if self.has_region(0):
            return self.local(0).best_by_estimate()
        # Without a model, a point that was repeated is less likely to be lucky.
        data, rows = self.data, slice(self.data.valid)
        cautious = data.outputs[rows, 0] + data.deviations[rows, 0]
        i = np.lexsort((cautious, data.violation[rows]))[0]
        best = Point.estimate(data.points[i], data.outputs[i], data.constraints)
        return best, data.deviations.item(i, 0)

    def best_by_merit(self, centre: int) -> int:
        """Move on to a neighbour whose gain is worth its violation, if there is one."""
        for _ in range(_RECENTRINGS if self.data.constraints else 0):
            centre = self.near(centre).best_by_merit()
        return centre

    @cached_property
    def open_basin(self) -> int:
        """The best row whose basin has not converged, or else 0."""
        return next((i for i in self._basins() if not self.has_converged(i)), 0)

    def has_converged(self, centre: int) -> bool:
        """Tell whether points crowd around a row, or have its very value."""
        data, n = self.data, self.data.cube.size
        gaps = np.abs(data.positions - data.positions[centre]).max(axis=1)
        gaps = gaps[data.alike(centre)]
        same = (data.outputs == data.outputs[centre]).all(axis=1)
        return bool((gaps < _CONVERGED).sum() > 2 * n + 2 or same.sum() > 4 * n + 4)

    def _basins(self) -> Iterator[int]:
        """Yield the rows that have no better one near them, the best first."""
        positions = self.data.positions[: self.data.valid]
        radius = _APART * np.sqrt(self.data.cube.size)
        covered = np.zeros(len(positions), dtype=bool)
        for _ in range(_MOST_BASINS):
            i = int(covered.argmin())
            if covered[i]:
                return
            close = np.linalg.norm(positions - positions[i], axis=1) < radius
            if not close[:i].any():
                yield i
            covered |= close


class Planner:
    """Proposes points as a function of the seed and of those told and pending."""

    def __init__(self, search: Search) -> None:
        space, domain = search.space, search.domain
        self._search, self._cubes = search, cubes_for(space, domain)
        self._x0 = domain.start if domain and space.x0 is not None else space.x0
        self._design = Design(space, self._cubes[0], search.seed)
        self._prices = Prices(search)
        self._latest: tuple[bytes, _Models] | None = None

    def propose(self, told: Batch, pending: Array) -> Array | None:
        """Return one more point, or None if a finite space has none left."""
        taken = np.concatenate([told.x, pending])
        earlier = self._search.archive.earlier
        before = taken[:0] if earlier is None else earlier.x
        x0 = self._design.start(self._x0, taken, before)
        if x0 is not None:
            return x0
        models = self._models_of(told)
        if models and self._wants_repeat(models, len(taken)):
            return np.array(models.data.points[0])
        if models and self._can_probe(models):
            for x in self._prices.probes(models.near(0)):
                if not (taken == x).all(axis=1).any():
                    return np.array(x)
        same = _SAME * self._search.space.width * bool(self._search.domain)
        for x in self._inside(self._candidates(models, pending, taken)):
            if not (np.abs(taken - x) <= same).all(axis=1).any():
                return np.array(x)
        noise = self._search.noise
        if models and (noise.random or noise.declared):
            row = len(taken) % min(models.data.valid, _BEST_FEW)
            return np.array(models.data.points[row])
        return None

    def review(self, told: Batch) -> None:
        """Under random noise, replace the luckiest point by the best by estimate."""
        search, models = self._search, self._models_of(told)
        if models and search.noise.random:
            search.revise(*models.best_by_estimate())
        elif search.noise.declared and search.best.usable:
            search.revise(search.best, search.noise.declared)

    def _inside(self, lists: Iterator[Array]) -> Iterator[Array]:
        """Yield each list's points in the domain, and then a few that are moved in."""
        domain = self._search.domain
        if not domain:
            yield from chain.from_iterable(lists)
            return
        moves, solved = 0, domain.rows.solved
        for points in lists:
            # Most are never looked at, and the user's constraints may take time.
            for part in np.split(points, range(_CHECKED, len(points), _CHECKED)):
                inside = map(domain.nearest, part[domain.violation(part) == 0])
                yield from (x for x in inside if x is not None)
            # Where continuous variables follow integers, each assignment needs a move.
            count = _ASSIGNMENTS * domain.is_coupled
            for x in chain(points[domain.admits(points)][:count], points[:_MOVED]):
                moves += 1
                if moves + _PROGRAM * (domain.rows.solved - solved) > _MOST_MOVES:
                    break
                if (near := domain.nearest(x)) is not None:
                    yield near

    def _models_of(self, told: Batch) -> _Models | None:
        """Return the models, once there are enough results to fit them."""
        search = self._search
        fewest = _FEWEST_WITH_LABELS if search.space.unordered.any() else _FEWEST
        if len(told) < max(search.space.size, fewest):
            return None
        key = told.x.tobytes() + told.outputs.tobytes()
        if self._latest is None or self._latest[0] != key:
            told = self._prices.withhold(told)
            data = Observations(told, self._cubes, search.constraints, search.noise)
            self._latest = key, _Models(data, search.seed)
        return self._latest[1] if self._latest[1].data.valid else None

    def _can_probe(self, models: _Models) -> bool:
        """Tell whether there are linear equalities to price, and nothing to lose."""
        data, noise = models.data, self._search.noise
        if not len(data.cube.shape.dependent) or data.violation[0] or not noise.exact:
            return False
        return models.has_region(0) and models.has_converged(0)

    def _wants_repeat(self, models: _Models, count: int) -> bool:
        """Repeat once to find noise, and then for as long as it hides the gains."""
        noise, n = self._search.noise, self._search.space.size
        since = count - _FIRST_REPEAT - n
        if since < 0 or (count + 1) % _REPEAT_EVERY or noise.declared == 0:
            return False
        if not models.data.repeats:
            return since < _CHANCES * _REPEAT_EVERY
        unsure = models.data.repeats < _CHANCES
        return noise.random and (
            unsure or not models.has_region(0) or models.near(0).ties >= n
        )

    def _candidates(
        self, models: _Models | None, pending: Array, taken: Array
    ) -> Iterator[Array]:
        """Yield lists of points, each to fall back on if all before it are taken."""
        count = len(taken)
        rng = np.random.default_rng([self._search.seed, count])
        if models is None:
            yield self._design.points(count)
        else:
            cube = models.data.cube
            waiting = cube.encode(pending[np.lexsort(pending.T)])
            turns = _TURNS_WITH_LABELS if cube.unordered.any() else _TURNS
            turn = turns[count % len(turns)]
            if turn == "rival" and models.has_region(0):
                yield from self._restoring(models, models.best_by_merit(0))
                yield cube.decode(models.overall.rank(waiting, rng, rival=True))
            elif turn not in ("global", "rival"):
                yield from self._local(models, turn, waiting, rng)
            yield cube.decode(models.overall.rank(waiting, rng))
        yield self._design.anywhere(count + _LISTED * bool(self._search.domain), rng)
        # Random points can all miss a small domain.
        for _ in range(LOOKS if self._search.domain and count else 0):
            yield nudge(taken, self._search.space, rng)
        if (start := self._search.domain.start) is not None:
            yield start[None]

    def _local(
        self, models: _Models, turn: str, pending: Array, rng: np.random.Generator
    ) -> Iterator[Array]:
        decode = models.data.cube.decode
        centre = 0 if turn == "best" else models.open_basin
        if not models.has_region(centre):
            return
        if turn != "wide":
            centre = models.best_by_merit(centre)
        if turn == "best":
            self._prices.note(models.near(centre))
        else:
            yield from self._restoring(models, centre)
        yield decode(models.local(centre, wide=turn == "wide").rank(pending, rng))

    def _restoring(self, models: _Models, centre: int) -> Iterator[Array]:
        """Yield the step to feasibility, unless its gain would be lost in the noise."""
        data = models.data
        gain = data.outputs[0, 0] - data.outputs[centre, 0]
        futile = not data.violation[0] and abs(gain) < data.deviations[0, 0]
        if data.violation[centre] and not futile:
            yield data.cube.decode(models.local(centre).toward_feasibility()[None])
