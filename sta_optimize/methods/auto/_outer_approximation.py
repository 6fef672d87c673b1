"""Outer approximation: a mixed-integer program proposes whole assignments.

The program holds the exact linear rows, and cutting planes of the objective and the
other constraints. This is the method of Duran and Grossmann (1986), "An
outer-approximation algorithm for a class of mixed-integer nonlinear programs", with
the slack variables of Viswanathan and Grossmann (1990). The slopes come from a
regression, so no point has to leave the rows. The constants were tuned on small
problems of MINLPLib.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import cycle

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Batch, Point
from sta_optimize.core.run._search import Search
from sta_optimize.methods._start import evaluate_inside
from sta_optimize.methods.local._descent import descend, prefers_models
from sta_optimize.methods.local._freedom import freedom_at
from sta_optimize.methods.local._gradient_descent import gradient_descent
from sta_optimize.methods.local._neighbours import single_steps
from sta_optimize.methods.probes._noise import measure_noise

from ._master_program import MasterProgram, merits

# With more variables than this, the programs take too long.
MOST_VARIABLES = 100
# The points that the regression sees.
_MOST_POINTS = 200
# The reach of a proposal, as shares of the variables' scales, in turn.
_RADII = (3.0, 0.3, 3.0, 0.05)
# Samples around a minimum, as a share of the scales.
_SAMPLE_STEP = 0.05
# The evaluations of a descent, for each variable that it can move and one more.
_EVALUATIONS = 15
# After so many proposals without a descent, the likeliest of them gets one.
_MOST_WAITING = 4
# The share of the programs that are centred on the best point.
_GREEDY = 0.6


def outer_approximation(search: Search) -> Iterator[None]:
    """Evaluate proposals, and descend where the program insists on an assignment."""
    space, rng = search.space, search.rng
    data = Batch.join(Batch.of(search.best), _around(search, search.best))
    seen, settled = set[bytes](), dict[bytes, Array]()
    waiting: list[Point] = []
    for radius in cycle(_RADII):
        if not (data.x == search.best.x).all(axis=1).any():
            data = Batch.join(data, Batch.of(search.best))
        data, x, rival = _likeliest(search, data), None, search.best
        with suppress(np.linalg.LinAlgError):
            x = _propose(search, data, settled, radius)
        redrawn = np.zeros(space.size, dtype=bool)
        if x is None or x[space.integer].tobytes() in settled:
            if x is not None:  # Only the latest are cut off, so it joins them.
                key = x[space.integer].tobytes()
                settled[key] = settled.pop(key)
            # The model has nothing new, so it is shown a point some way off.
            redrawn = rng.random(space.size) < rng.random() ** 2
            x = np.where(redrawn, space.sample(rng, 1)[0], rival.x if x is None else x)
        point = evaluate_inside(search, x[None], redrawn)
        data, key = Batch.join(data, Batch.of(point)), point.x[space.integer].tobytes()
        if (shape := freedom_at(search, point)[1]) is None:
            settled[key] = point.x
            if point.beats(rival):
                data = Batch.join(data, _around(search, point))
        elif key not in settled:
            waiting.append(point)
            if key in seen or len(waiting) > _MOST_WAITING:
                if key not in seen:
                    point = _likeliest_of(search, waiting, data)
                settled[point.x[space.integer].tobytes()], waiting = point.x, []
                found = _descend(search, point, _EVALUATIONS * (len(shape.axes) + 1))
                data = Batch.join(data, Batch.of(found), _around(search, found))
        seen.add(key)
        yield


def _likeliest_of(search: Search, points: list[Point], data: Batch) -> Point:
    """Return the point with the least merit, in the units of `data`."""
    outputs = np.vstack(
        [*(point.outputs for point in points), data.outputs[data.modest]]
    )
    return points[merits(search, outputs)[: len(points)].argmin()]


def _descend(search: Search, point: Point, budget: int) -> Point:
    """Solve for the continuous variables, and accurately if that leads the run."""
    rival = search.best
    if search.noise.suspected:  # Rows that pin variables can make values look rounded.
        measure_noise(search, point)
    found = descend(search, point, budget, racing=True)
    if found.beats(rival) and not prefers_models(search):
        return gradient_descent(search, found, budget, central=True)
    return found


def _around(search: Search, point: Point) -> Batch:
    """Evaluate a step along each axis, other than those of yes-or-no decisions."""
    space, (point, shape) = search.space, freedom_at(search, point)
    points = single_steps(search, point.x)
    wide = space.integer & (space.upper - space.lower > 1)
    points = points[(points != point.x)[:, wide].any(axis=1)]
    if shape is not None:
        lengths = _SAMPLE_STEP * shape.lengths(space, point.x)
        moves = search.domain.moves(shape, point.x, lengths)
        points = np.vstack([points, shape.lift(point.x, moves)])
    return search.evaluate(points) if len(points) else Batch.empty(space.size)


def _likeliest(search: Search, data: Batch) -> Batch:
    """Return distinct points with values, from the best to the worst by merit."""
    data = data.take(np.unique(data.x, axis=0, return_index=True)[1])
    data = data.take(data.modest)
    if not len(data):
        return data
    return data.take(merits(search, data.outputs).argsort()[:_MOST_POINTS])


def _propose(
    search: Search, data: Batch, settled: dict[bytes, Array], radius: float
) -> Array | None:
    """Return a point for a new assignment, near the best of `data` or a good one."""
    if not len(data):
        return None
    rng, rows = search.rng, np.arange(len(data))
    first = 0 if rng.random() < _GREEDY else int(len(data) * rng.random() ** 3)
    rows[[0, first]] = first, 0
    master = MasterProgram(search, data.take(rows), settled)
    if not search.space.integer.all():
        return master.solve(radius)
    x = master.solve(radius) if radius > 1 or rng.random() < 0.2 else None
    return master.climb(master.centre if x is None else x)
