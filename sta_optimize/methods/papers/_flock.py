"""The moves of a flock of sparrows.

Equation numbers are those of Wang, Huang and Zhu (2022), "A Multistrategy-Integrated
Learning Sparrow Search Algorithm and Optimization of Engineering Problems".
"""

import numpy as np

from sta_optimize.core._types import Array, Indices
from sta_optimize.core.problem._batch import Batch
from sta_optimize.core.run._search import Search

_ICMIC_ALPHA = 0.9  # The paper's choice for eq. 8.
_EPSILON = 1e-50  # Of eq. 5. The paper gives no value; this is the original code's.
_MAX_EXPONENT = 300  # Keeps eq. 4 finite. The point is clipped to the box anyway.


def chaotic_points(search: Search, size: int) -> Array:
    """Return points whose coordinates each follow the ICMIC map (eq. 8)."""
    space, rng = search.space, search.rng
    z: Array = rng.uniform(-1, 1, (size, space.size))
    beta = 3 * np.cos(rng.random(z.shape)) + 0.5
    for i in range(1, size):
        # The map is undefined at 0, so it starts afresh there.
        previous = np.where(z[i - 1] == 0, z[i], z[i - 1])
        z[i] = np.sin(_ICMIC_ALPHA * beta[i] / previous)
    points: Array = space.low + space.width * (z + 1) / 2
    return points


class Flock:
    """Sparrows, each with its best point and its latest trial.

    Moves start from the best points, and their results become the trials.
    """

    def __init__(self, search: Search, first: Batch) -> None:
        self._search, self._rng, self._space = search, search.rng, search.space
        self._rows = np.arange(len(first))
        self._memory, self._trials = first, first.take(self._rows)
        self._unit = self._space.unit(self._space.width)
        self._worst_x: Array = first.x[-1]

    def rank(self) -> None:
        """Put the sparrows in order, best first."""
        order = self._memory.order()
        self._memory, self._trials = self._memory.take(order), self._trials.take(order)
        self._worst_x = self._trials.x[-1].copy()

    def produce(self, count: int, safety_threshold: float, iterations: int) -> None:
        """Shrink the best sparrows' positions, or shift them on alarm (eq. 3)."""
        x, rng = self._memory.x[:count], self._rng
        if rng.random() < safety_threshold:
            rank, alpha = self._rows[:count, None] + 1, 1 - rng.random((count, 1))
            moved = x * np.exp(-rank / (alpha * iterations))
        else:
            moved = x + rng.standard_normal((count, 1)) * self._unit
        self._try(self._rows[:count], moved)

    def follow(self, producers: int) -> None:
        """Send followers to the best trial, and the hungry half elsewhere (eq. 4)."""
        rng, width, unit = self._rng, self._space.width, self._unit
        half = max(len(self._rows) // 2, producers)
        leader = self._trials.best().x
        gaps = np.abs(self._memory.x[producers:half] - leader) / width
        signs = np.where(rng.random(gaps.shape) < 0.5, -1.0, 1.0)
        # The product with A+ and L is one mean, which is added to every coordinate.
        fed = leader + (signs * gaps).mean(axis=1, keepdims=True) * width

        rank = self._rows[half:, None] + 1
        exponent = (self._worst_x - self._memory.x[half:]) / (unit * rank**2)
        growth = np.exp(np.minimum(exponent, _MAX_EXPONENT))
        hungry = rng.standard_normal(rank.shape) * unit * growth
        self._try(self._rows[producers:], np.concatenate([fed, hungry]))

    def scout(self, rows: Indices) -> None:
        """Move scouts to near the best point, or away if they are on it (eq. 5)."""
        rng, best, scouts = self._rng, self._memory[0], self._memory.take(rows)
        x = scouts.x
        inward = best.x + rng.standard_normal(x.shape) * np.abs(x - best.x)
        k = rng.uniform(-1, 1, len(rows)) / (scouts.f - self._memory.f[-1] + _EPSILON)
        away = x + np.nan_to_num(k)[:, None] * np.abs(x - self._worst_x)
        on_edge = (scouts.f > best.f) | (scouts.violation > best.violation)
        self._try(rows, np.where(on_edge[:, None], inward, away))

    def remember(self) -> None:
        """Keep each trial that beats its sparrow's best point."""
        self._memory.keep_better(self._rows, self._trials)

    def mirror_best(self, k: float) -> None:
        """Image the best trial through a lens at the centre of the box (eq. 12)."""
        row = self._trials.order()[:1]
        centre = self._space.low + self._space.width / 2
        image = centre + (centre - self._trials.x[row]) / k
        self._trials.keep_better(row, self._search.evaluate(image))

    def mirror_worst(self) -> None:
        """Try the worst trial's opposite in the flock's own box (eqs. 13 and 14)."""
        row, x, rng = self._trials.order()[-1:], self._trials.x, self._rng
        low, high = x.min(axis=0), x.max(axis=0)
        opposite = rng.random() * (low + high) - x[row]
        outside = (opposite < self._space.low) | (opposite > self._space.high)
        opposite = np.where(outside, rng.uniform(low, high), opposite)
        self._trials.keep_better(row, self._search.evaluate(opposite))

    def cross_pairs(self, rows: Indices) -> None:
        """Cross sparrows in pairs: the horizontal crossover (eqs. 15 and 16)."""
        paired = rows[: len(rows) // 2 * 2]
        if len(paired):
            partners = paired.reshape(-1, 2)[:, ::-1].ravel()
            x, partner = self._memory.x[paired], self._memory.x[partners]
            r, c = self._rng.random(x.shape), self._rng.uniform(-1, 1, x.shape)
            children = r * x + (1 - r) * partner + c * (x - partner)
            self._memory.keep_better(paired, self._search.evaluate(children))

    def cross_coordinates(self, rows: Indices) -> None:
        """Blend one coordinate with another: the vertical crossover (eq. 17)."""
        space, rng, each = self._space, self._rng, np.arange(len(rows))
        if space.size > 1:
            children = self._memory.x[rows]
            shares = (children - space.low) / space.width
            d1 = rng.integers(space.size, size=len(rows))
            d2 = (d1 + rng.integers(1, space.size, size=len(rows))) % space.size
            pull = rng.random(len(rows)) * (shares[each, d2] - shares[each, d1])
            children[each, d1] += pull * space.width[d1]
            self._memory.keep_better(rows, self._search.evaluate(children))

    def _try(self, rows: Indices, candidates: Array) -> None:
        self._trials.put(rows, self._search.evaluate(candidates))
