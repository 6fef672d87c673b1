"""Local search over integer variables, with the continuous ones following.

The constants are rules of thumb.
"""

import numpy as np

from sta_optimize.core.problem._batch import Batch, Point
from sta_optimize.core.run._search import Search

from ._descent import descend, fills_models
from ._gains import has_gained
from ._gradient_descent import gradient_descent
from ._model_descent import model_descent
from ._neighbours import Move, double_steps, exchanges, jumps, single_steps

# The neighbours that get a descent in a round, and the least in a batch.
_DESCENTS, _LEAST_BATCH = 8, 8
# The evaluations of a descent for each variable, and the strides after a good move.
_EVALUATIONS, _STRIDES = 30, 2.0 ** np.arange(4)
# A move is a gain if it improves the value by this share, which is more than rounding.
_ANY_GAIN = 1e-12
# How often a neighbour that has failed is evaluated again.
_RETRIES = 3


def search_integers(search: Search, start: Point) -> Point:
    """Solve the relaxed problem roughly, then walk to better neighbours."""
    space = search.space
    mixed = not space.integer.all()
    budget = _EVALUATIONS * (space.size + 1)

    def follow(point: Point) -> Point:
        return descend(search, point, budget, racing=True)

    if fills_models(search, relaxed=True):
        best = model_descent(search, start, budget, relaxed=True)
    else:
        best = gradient_descent(search, start, budget, relaxed=True)
    moves: list[Move] = [single_steps, double_steps, exchanges]
    if best.violation and not mixed:
        moves.insert(1, jumps)
    if best.violation and mixed:
        # Rounding the other way may be the quicker way back to feasibility.
        best = Batch.join(Batch.of(best), _look_around(search, best, moves)).best()
    best = follow(best)
    best = best if best.beats(start) or start.violation else start
    tried = {best.x[space.integer].tobytes()}
    for _ in range(budget):
        before, neighbours = best, _look_around(search, best, moves)
        if len(neighbours) and neighbours.best().beats(best):
            best = follow(neighbours.best())
        elif mixed:
            # A neighbour can look bad only because the continuous variables lag.
            steps = (neighbours.x != best.x)[:, space.integer].sum(axis=1)
            order = neighbours.order()
            for i in order[steps[order].argsort(kind="stable")][:_DESCENTS]:
                key = neighbours.x[i, space.integer].tobytes()
                if key not in tried:
                    tried.add(key)
                    found = follow(neighbours[i])
                    if found.beats(best):
                        best = found
                        break
        if not has_gained(before, best, _ANY_GAIN):
            break
        tried.add(best.x[space.integer].tobytes())
        if not best.violation and jumps in moves:
            moves.remove(jumps)
        step = (best.x - before.x) * ~space.unordered
        if np.abs(step[space.integer]).max() == 1:
            # Go on in the same direction with doubling strides, for wide ranges.
            further = search.evaluate(best.x + _STRIDES[:, None] * step).best()
            if further.beats(best):
                best = follow(further)
    return best


def _look_around(search: Search, point: Point, moves: list[Move]) -> Batch:
    """Evaluate neighbours until one is better, and put its kind of move first."""
    size = max(search.batch_size, 2 * int(search.space.integer.sum()), _LEAST_BATCH)
    parts, points = [Batch.empty(len(point.x))], np.empty((0, len(point.x)))
    for move in moves:
        points = np.vstack([points, move(search, point.x)])
        # Few neighbours are all compared, so what is left joins the next kind.
        while len(points) >= size or (len(points) and move is moves[-1]):
            parts.append(search.evaluate(points[:size]))
            if parts[-1].best().beats(point):
                moves.insert(0, moves.pop(moves.index(move)))
                return parts[-1]
            points = points[size:]
    return Batch.join(*parts)


def retry_failed_neighbours(search: Search) -> None:
    """Evaluate the best point's failed neighbours again, if one then has a value.

    An integer point is otherwise tried once, and may have failed by chance.
    """
    if not (search.space.has_integers and search.record.nfail):
        return
    if not len(points := single_steps(search, search.best.x)):
        return
    batch = search.evaluate(points)
    failed = batch.x[batch.f == np.inf]
    if len(failed) and any(
        search.evaluate(p[None], again=True)[0].usable for p in failed[[0, -1]]
    ):
        for p in failed[search.evaluate(failed).f == np.inf]:
            for _ in range(_RETRIES):
                if search.evaluate(p[None], again=True)[0].usable:
                    break
