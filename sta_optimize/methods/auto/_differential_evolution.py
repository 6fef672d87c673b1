"""Differential evolution, with the mutation current-to-pbest/1.

Each member competes only with its own offspring, so the population holds many
basins at once and trades coordinates among them. CMA-ES holds just one.
The mutation is that of Zhang and Sanderson (2009), "JADE: Adaptive Differential
Evolution with Optional External Archive". The constants were tuned on Keane's bump.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Batch, Point
from sta_optimize.core.run._search import Search
from sta_optimize.methods.local._refine import local_search

# Crossover rates. Each is used as often as it has been winning.
_RATES = (0.1, 0.5, 0.95)
# The first population, the restarts that double it, and the range of the factor F.
_POPULATION, _DOUBLINGS, _MUTATION_RANGE = 40, 2, (0.4, 1)
# The spread, as a share of the ranges, at which the better half is in one basin.
_CONVERGED_SPREAD = 0.02
# The rest are rules of thumb. It has also converged if its values agree to this share.
_CONVERGED_VALUES = 1e-6
# One member in so many can be the "pbest" of a mutation.
_ONE_IN = 5
# What a generation keeps of a rate's wins, and what it adds so that none dies out.
_MEMORY, _LEAST_WINS = 0.9, 0.01


def differential_evolution(search: Search) -> Iterator[Point | None]:
    """Evolve a population until it converges, and restart with a larger one."""
    space, rng = search.space, search.rng
    for restart in count():
        size = max(_POPULATION * 2 ** min(restart, _DOUBLINGS), search.batch_size)
        members = search.evaluate(space.sample(rng, size))
        rows, wins = np.arange(size), np.ones(len(_RATES))
        while not _has_converged(search, members):
            kinds = rng.choice(len(_RATES), size, p=wins / wins.sum())
            offspring = search.evaluate(
                _trial_vectors(search, members, np.take(_RATES, kinds))
            )
            before = members.f.copy()
            members.keep_better(rows, offspring)
            won = np.bincount(kinds, members.f != before, len(_RATES))
            tried = np.bincount(kinds, minlength=len(_RATES))
            wins = _MEMORY * wins + won / (tried + 1) + _LEAST_WINS
            yield None
        yield local_search(search, members.best())


def _trial_vectors(search: Search, members: Batch, rates: Array) -> Array:
    """Move a share of each member's coordinates toward a leader, plus a difference."""
    rng, x = search.rng, members.x
    size, n = x.shape
    leaders = x[rng.choice(members.order()[: size // _ONE_IN], size)]
    steps = leaders - x + x[rng.permutation(size)] - x[rng.permutation(size)]
    moves = rng.random((size, n)) < rates[:, None]
    moves[np.arange(size), rng.integers(n, size=size)] = True
    moved = x + moves * rng.uniform(*_MUTATION_RANGE, (size, 1)) * steps
    # A coordinate that leaves the bounds goes halfway to the bound instead.
    inside = np.clip(moved, search.space.lower, search.space.upper)
    trials: Array = np.where(inside == moved, moved, (x + inside) / 2)
    if search.space.unordered.any():  # A label is copied from a member, or is kept.
        copied = np.where(moves, x[rng.permutation(size)], x)
        return np.where(search.space.unordered, copied, trials)
    return trials


def _has_converged(search: Search, members: Batch) -> bool:
    better = members.take(members.order()[: len(members) // 2])
    scores = better.violation if better.violation[-1] else better.f
    spread = np.ptp(better.x, axis=0) / search.space.scale(better.x[0])
    return bool(
        spread.max() < _CONVERGED_SPREAD
        or not np.ptp(scores) > _CONVERGED_VALUES * abs(scores[0])
    )
