"""Which model chooses the next point."""

from collections.abc import Iterator

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Batch
from sta_optimize.core.run._search import Search

from ._cube import cubes_for
from ._design import Design
from ._linear import meet_linear
from ._models import Models
from ._observations import Observations

# The points take these turns. Tuned on instances 1 to 10 of bbob, and on the designs.
#   best:   the trust region around the best point
#   next:   that of the best basin that has not converged, which may be the same
#   wide:   a larger region around that basin
#   global: anywhere in the bounds
_TURNS = ("best", "next", "wide", "global")
# One point in so many may be a repeat, after so many points plus one for each variable.
_REPEAT_EVERY, _FIRST_REPEAT = 12, 20
# A first repeat is asked for at most so often, and noise is measured by so many.
_CHANCES = 3
# When a noisy space is exhausted, so many of the best points are repeated in turn.
_BEST_FEW = 3


class Planner:
    """Proposes points as a function of the seed and of those told and pending."""

    def __init__(self, search: Search) -> None:
        self._search, self._cubes = search, cubes_for(search.space)
        self._design = Design(search.space, self._cubes[0], search.seed)
        self._latest: tuple[bytes, Models] | None = None

    def propose(self, told: Batch, pending: Array) -> Array | None:
        """Return one more point, or None if a finite space has none left."""
        taken = np.concatenate([told.x, pending])
        earlier = self._search.archive.earlier
        x0 = self._design.start(taken, taken[:0] if earlier is None else earlier.x)
        if x0 is not None:
            return x0
        models = self._models_of(told)
        if models and self._wants_repeat(models, len(taken)):
            return np.array(models.data.points[0])
        for points in self._candidates(models, pending, len(taken)):
            for x in points:
                if not (taken == x).all(axis=1).any():
                    return np.array(x)
        if models and self._search.noise.random:
            row = len(taken) % min(models.data.valid, _BEST_FEW)
            return np.array(models.data.points[row])
        return None

    def review(self, told: Batch) -> None:
        """Under random noise, replace the luckiest point by the best by estimate."""
        search, models = self._search, self._models_of(told)
        if models and search.noise.random:
            search.revise(*models.local(0).best_by_estimate())
        elif search.noise.declared and search.best.usable:
            search.revise(search.best, search.noise.declared)

    def _models_of(self, told: Batch) -> Models | None:
        """Return the models, once there are enough results to fit them."""
        search = self._search
        if len(told) < max(search.space.size, 3):
            return None
        key = told.x.tobytes() + told.outputs.tobytes()
        if self._latest is None or self._latest[0] != key:
            data = Observations(told, self._cubes, search.constraints, search.noise)
            self._latest = key, Models(data, search.seed)
        return self._latest[1] if self._latest[1].data.valid else None

    def _wants_repeat(self, models: Models, count: int) -> bool:
        """Repeat once to find noise, and then for as long as it hides the gains."""
        noise, n = self._search.noise, self._search.space.size
        since = count - _FIRST_REPEAT - n
        if since < 0 or (count + 1) % _REPEAT_EVERY or noise.declared == 0:
            return False
        if not models.data.repeats:
            return since < _CHANCES * _REPEAT_EVERY
        unsure = models.data.repeats < _CHANCES
        return noise.random and (unsure or models.near(0).ties >= n)

    def _candidates(
        self, models: Models | None, pending: Array, count: int
    ) -> Iterator[Array]:
        """Yield lists of points, each to fall back on if all before it are taken."""
        rng = np.random.default_rng([self._search.seed, count])
        if models is None:
            yield self._design.points(count)
        else:
            cube = models.data.cube
            waiting = cube.encode(pending[np.lexsort(pending.T)])
            turn = _TURNS[count % len(_TURNS)]
            if turn != "global":
                yield from self._local(models, turn, waiting, rng)
            yield cube.decode(models.overall.rank(waiting, rng))
        yield self._design.anywhere(count, rng)

    def _local(
        self, models: Models, turn: str, pending: Array, rng: np.random.Generator
    ) -> Iterator[Array]:
        data, decode = models.data, models.data.cube.decode
        centre = 0 if turn == "best" else models.open_basin
        if turn != "wide":
            centre = models.best_by_merit(centre)
        # Feasibility is not worth a run if the gain would be lost in the noise.
        gain = data.outputs[0, 0] - data.outputs[centre, 0]
        futile = not data.violation[0] and abs(gain) < data.deviations[0, 0]
        if turn != "best" and data.violation[centre] and not futile:
            x = decode(models.local(centre).toward_feasibility())
            yield meet_linear(self._search, x)[None]
        if turn == "best":
            self._note_derivatives(models, centre)
        yield decode(models.local(centre, wide=turn == "wide").rank(pending, rng))

    def _note_derivatives(self, models: Models, centre: int) -> None:
        """Keep what the points near `centre` say about the result's multipliers."""
        search, x = self._search, models.data.points[centre]
        if search.constraints:
            by_position, error = models.near(centre).derivatives()
            jacobian = by_position * models.data.cube.slopes(x)
            continuous = jacobian[:, ~search.space.integer]
            search.sensitivity.note(x, continuous, error, search.best)
