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
from scipy.optimize import LinearConstraint

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Batch, Point
from sta_optimize.core.run._search import Search
from sta_optimize.methods._start import evaluate_inside
from sta_optimize.methods.local._descent import descend, prefers_models
from sta_optimize.methods.local._freedom import freedom_at
from sta_optimize.methods.local._gradient_descent import gradient_descent
from sta_optimize.methods.local._neighbours import single_steps
from sta_optimize.methods.probes._noise import measure_noise
from sta_optimize.models._cuts import Regression

# With more variables than this, the programs take too long.
MOST_VARIABLES = 100
# The points that the regression sees, and those that give cuts.
_MOST_POINTS, _MOST_CUTS = 200, 8
# The price of a violation. Each output is in units of its spread.
_PENALTY = 10.0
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
            x = _propose(search, data, list(settled.values()), radius)
        redrawn = np.zeros(space.size, dtype=bool)
        if x is None or x[space.integer].tobytes() in settled:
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
                    merits = _merits(search, Batch.join(Batch.of(*waiting), data))
                    point = waiting[merits[: len(waiting)].argmin()]
                settled[point.x[space.integer].tobytes()], waiting = point.x, []
                found = _descend(search, point, _EVALUATIONS * (len(shape.axes) + 1))
                data = Batch.join(data, Batch.of(found), _around(search, found))
        seen.add(key)
        yield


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
    return data.take(_merits(search, data).argsort()[:_MOST_POINTS])


def _merits(search: Search, data: Batch) -> Array:
    """Return the objective plus the price of the violations, in units of spread."""
    spread = _spread(np.where(data.modest[:, None], data.outputs, 0))
    excess = (search.constraints.excess(data.c) / spread[1:]).sum(axis=1)
    return np.asarray(data.f / spread[0] + _PENALTY * excess)


def _spread(columns: Array) -> Array:
    """Return each column's typical distance from its median, or else 1."""
    gaps = np.abs(columns - np.median(columns, axis=0))
    typical = np.quantile(gaps, 0.75, axis=0)
    typical = np.maximum(typical, 1e-3 * gaps.max(axis=0))
    return np.where(typical > 1e-12 * np.abs(columns).max(axis=0), typical, 1.0)


def _propose(
    search: Search, data: Batch, settled: list[Array], radius: float
) -> Array | None:
    """Solve the master program, in which labels keep the values of its centre."""
    space, rng, limits = search.space, search.rng, search.constraints
    if not len(data):
        return None
    first = 0 if rng.random() < _GREEDY else int(len(data) * rng.random() ** 3)
    centre = data.x[first]
    order = np.append(first, np.delete(np.arange(len(data)), first))
    data = data.take(order[(data.x[order] == centre)[:, space.unordered].all(axis=1)])
    scale = space.scale(centre)
    units = np.maximum(np.ptp(data.x, axis=0), np.where(space.integer, 1, 0.05 * scale))
    spread, origin = _spread(data.outputs), data.outputs[0]
    u, y = (data.x - centre) / units, (data.outputs - origin) / spread
    binary = space.integer & (space.upper - space.lower == 1)
    model = Regression(u, y, binary)

    # Each side of each output has a slack; the objective's may have either sign.
    ends = (np.array([limits.upper, limits.lower]) - origin[1:]) / spread[1:]
    sides, columns = np.nonzero(np.isfinite(ends))
    signs, outputs = np.append(1.0, 1 - 2.0 * sides), np.append(0, columns + 1)
    room = signs * np.append(0.0, ends[sides, columns])
    slacks = np.hstack([-np.eye(len(signs)), np.eye(len(signs), 1)])
    doubt, cuts = np.outer(outputs == 0, model.doubt(rng)), []
    for row in _apart(u):
        slopes = signs[:, None] * model.slopes(row)[outputs]
        offsets = signs * y[row, outputs] - slopes @ u[row]
        if row:  # Where an output is not convex, the cut is lowered below all points.
            offsets -= (u @ slopes.T + offsets - signs * y[:, outputs]).max(axis=0)
        slopes = (slopes + doubt).round(6) / units
        cuts.append(
            np.column_stack(
                [slopes, slacks, (room - offsets).round(6) + slopes @ centre]
            )
        )
    cuts.append(_exclusions(search, settled, slacks.shape[1]))
    rows = np.unique(np.vstack(cuts), axis=0)

    reach = np.where(space.unordered, 0, np.maximum(radius * scale, space.integer))
    # A decision may switch its variables on or off, so those need all their range.
    wide = np.maximum(reach, scale) if search.domain.is_coupled else reach
    reach = np.where(space.integer, np.floor(reach), wide)
    box = np.clip([centre - reach, centre + reach], space.lower, space.upper)
    prices = np.concatenate([np.zeros(space.size), [1], [_PENALTY] * len(sides), [-1]])
    program = LinearConstraint(rows[:, :-1], ub=rows[:, -1])
    return search.domain.rows.minimize(prices, program, box)


def _apart(u: Array) -> list[int]:
    """Return the first rows that are not close to an earlier one of them."""
    rows, free = list[int](), np.ones(len(u), dtype=bool)
    while free.any() and len(rows) < _MOST_CUTS:
        rows.append(int(free.argmax()))
        free &= np.abs(u - u[rows[-1]]).max(axis=1) > 2 * _SAMPLE_STEP
    return rows


def _exclusions(search: Search, settled: list[Array], slacks: int) -> Array:
    """Return a row that cuts off each settled assignment, with its limit at the end.

    Integers at a bound can only move one way. Each of the others is given one way at
    random, so what is cut off along with the assignment changes each time.
    """
    space = search.space
    x = np.reshape(settled[-_MOST_POINTS:], (-1, space.size))
    corner = (x == space.lower) | (x == space.upper) | ~space.integer | space.unordered
    # Rows with a random direction cut off much, so only a few of them are used.
    rough = np.flatnonzero(~corner.all(axis=1))
    x = np.delete(x, search.rng.permutation(rough)[2:], axis=0)
    signs = np.where(x == space.lower, -1.0, search.rng.choice([-1.0, 1.0], x.shape))
    signs = np.where(x == space.upper, 1.0, signs) * space.integer
    return np.column_stack([signs, np.zeros((len(x), slacks)), (signs * x).sum(1) - 1])
