"""A population whose members cross over, as in differential evolution.

Each member competes only with its own offspring, so the population holds many
basins at once and trades coordinates among them. An ellipsoid holds just one.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from ...core._batch import Batch, Point
from ...core._search import Search
from ...core._types import Array
from ._descent import settle

# Shares of the coordinates that move. Each is used as often as it has been winning.
_RATES = (0.1, 0.5, 0.95)


def crossovers(search: Search, least_size: int) -> Iterator[Point | None]:
    """Evolve a population until it gathers, and restart with a larger one."""
    space, rng = search.space, search.rng
    for restart in count():
        size = max(40 * 2 ** min(restart, 2), least_size)
        members = search.evaluate(space.sample(rng, size))
        rows, wins = np.arange(size), np.ones(len(_RATES))
        while not _has_gathered(search, members):
            kinds = rng.choice(len(_RATES), size, p=wins / wins.sum())
            offspring = search.evaluate(_cross(search, members, np.take(_RATES, kinds)))
            before = members.f.copy()
            members.keep_better(rows, offspring)
            won = np.bincount(kinds, members.f != before, len(_RATES))
            tried = np.bincount(kinds, minlength=len(_RATES))
            wins = 0.9 * wins + won / (tried + 1) + 0.01
            yield None
        yield settle(search, members.best())


def _cross(search: Search, members: Batch, rates: Array) -> Array:
    """Move a share of each member's coordinates toward a leader, plus a difference."""
    rng, x = search.rng, members.x
    size, n = x.shape
    leaders = x[rng.choice(members.order()[: size // 5], size)]
    steps = leaders - x + x[rng.permutation(size)] - x[rng.permutation(size)]
    moves = rng.random((size, n)) < rates[:, None]
    moves[np.arange(size), rng.integers(n, size=size)] = True
    moved = x + moves * rng.uniform(0.4, 1, (size, 1)) * steps
    inside = search.space.repair(moved)
    return np.where(inside == moved, moved, (x + inside) / 2)


def _has_gathered(search: Search, members: Batch) -> bool:
    better = members.take(members.order()[: len(members) // 2])
    scores = better.violation if better.violation[-1] else better.f
    spread = np.ptp(better.x, axis=0) / search.space.scale(better.x[0])
    return bool(spread.max() < 0.02 or not np.ptp(scores) > 1e-6 * abs(scores[0]))
