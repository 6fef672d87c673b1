"""New points from old ones, without a model."""

import moocore
import numpy as np
from scipy.spatial.distance import cdist

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Batch
from sta_optimize.core.run._front import objectives
from sta_optimize.methods.surrogate._cube import Cube
from sta_optimize.models._tradeoffs import gains, survivors

from ._survey import Survey

# The places for infeasible points, as a share of those for feasible ones.
_INFEASIBLE = 0.25
# The share of differential steps, and the distribution index of the other crossover.
_DIFFERENTIAL, _ETA = 0.4, 15.0
# This share of the steps lead straight toward a mate, and so across gaps in the front.
_STRAIGHT = 0.3
# A mutation draws its variable anew with this chance, or else steps by one of these.
_REDRAW, _LEAST_STEP, _LARGEST_STEP = 0.25, 0.003, 0.3


class Population:
    """The best feasible points, and infeasible ones that lie ahead of them.

    The latter lead across gaps in the feasible set, as in Ray, Singh, Isaacs and Smith
    (2009), "Infeasibility driven evolutionary algorithm for constrained optimization".
    """

    def __init__(self, size: int) -> None:
        self.feasible = self.infeasible = Batch.empty(size)

    @property
    def x(self) -> Array:
        """All members."""
        return np.concatenate([self.feasible.x, self.infeasible.x])

    def admit(self, survey: Survey, size: int) -> None:
        """Let the new points compete for `size` places, and a few infeasible ones."""
        new = survey.new
        feasible = Batch.join(self.feasible, new.take(new.violation == 0))
        best = survey.scaled(objectives(feasible))
        rows = survivors(best, size)
        self.feasible, best = feasible.take(rows), best[rows]

        infeasible = Batch.join(self.infeasible, new.take(new.violation > 0))
        if len(infeasible):
            y = survey.scaled(objectives(infeasible))
            shortfall = survey.shortfall(infeasible.c)
            rows = shortfall.argsort()[: size - len(best)]
            ahead = np.setdiff1d(np.flatnonzero(gains(y, best)), rows)
            if len(ahead):
                ranks = moocore.pareto_rank(np.column_stack([y, shortfall])[ahead])
                ahead = ahead[np.lexsort((shortfall[ahead], ranks))]
            self.infeasible = infeasible.take(
                np.append(rows, ahead[: int(_INFEASIBLE * size)])
            )


def offspring(
    parents: Array, cube: Cube, count: int, rng: np.random.Generator
) -> Array:
    """Cross and mutate `parents`, which are positions in `cube`.

    A child comes from a step of differential evolution, or from the crossover of Deb
    and Agrawal (1995), "Simulated binary crossover for continuous search space".
    """
    shape, size = (count, cube.size), len(parents)
    first = rng.integers(size, size=count)
    # Mates come from neighbourhoods of all sizes.
    reach = np.minimum(size ** rng.uniform(0.4, 1.3, count), size - 1)
    ranks = (1 + rng.random((2, count)) * reach).astype(int) % size
    x, (a, b) = parents[first], parents[cdist(parents, parents).argsort()[first, ranks]]

    u = rng.random(shape)
    beta = np.where(u < 0.5, 2 * u, 1 / (2 - 2 * u)) ** (1 / (_ETA + 1))
    crossed = (x + a) / 2 + np.copysign(beta, rng.random(shape) - 0.5) * (x - a) / 2
    is_straight = (ranks[0] == ranks[1]) | (rng.random(count) < _STRAIGHT)
    b = np.where(is_straight[:, None], x, b)
    stepped = x + rng.uniform(0.2, 0.9, (count, 1)) * (a - b)
    differential, swapped = (
        rng.random((count, 1)) < _DIFFERENTIAL,
        rng.random(shape) < 0.5,
    )
    children = np.where(differential, stepped, np.where(swapped, crossed, x))
    children = np.where(cube.unordered, np.where(swapped, a, x), children)

    sizes = _LEAST_STEP * (_LARGEST_STEP / _LEAST_STEP) ** rng.random(shape)
    moved = children + np.maximum(sizes, cube.spacing) * rng.standard_normal(shape)
    moved = np.where(
        cube.unordered | (rng.random(shape) < _REDRAW), redraw(cube, count, rng), moved
    )
    mutated = rng.random(shape) < np.where(differential, 0.3, 1.0) / max(cube.size, 2)
    return np.where(mutated, moved, children).clip(0, 1)


def redraw(cube: Cube, count: int, rng: np.random.Generator) -> Array:
    """Return random positions. One in six is at a bound, since optima often are."""
    beyond = np.where(cube.unordered, 0, 0.1)
    return rng.uniform(-beyond, 1 + beyond, (count, cube.size)).clip(0, 1)


def fill_gaps(
    survey: Survey, cube: Cube, count: int, rng: np.random.Generator
) -> Array:
    """Return positions between neighbours on the front, in its widest gaps."""
    y, first = survey.y, survey.sparse(2 * count + 30, rng)
    near, draws = survey.neighbours(y[first], 3 * y.shape[1]), np.arange(len(first))
    second = near[draws, rng.integers(1, near.shape[1], size=len(first))]
    shares = rng.uniform(0.4, 0.6, (len(first), 1))
    between, rivals = y[first] + shares * (y[second] - y[first]), y[near]
    order = (-gains(between, rivals)).argsort()
    # Take one point at most for each pair of members, and one beside each member.
    pairs = np.minimum(first, second) * len(y) + np.maximum(first, second)
    nearest = near[draws, np.abs(rivals - between[:, None]).sum(axis=2).argmin(axis=1)]
    for keys in (pairs, nearest):
        order = order[np.sort(np.unique(keys[order], return_index=True)[1])]
    best = order[:count]
    a, b = (cube.encode(survey.front.x[rows[best]]) for rows in (first, second))
    return np.where(cube.unordered, a, a + shares[best] * (b - a))
