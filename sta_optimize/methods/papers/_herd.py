"""The moves of a herd of elephants.

Equation numbers are those of Duan, Liu, Li, Guo and Yang (2021), "Gaussian Perturbation
Specular Reflection Learning and Golden-Sine-Mechanism-Based Elephant Herding
Optimization for Global Optimization Problems".
"""

import math

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Batch
from sta_optimize.core.run._search import Search

_TAU = (math.sqrt(5) - 1) / 2


def with_reflections(search: Search, herd: Batch) -> Batch:
    """Keep the best of a herd and its reflected, perturbed images (eqs. 10 to 12)."""
    size, rng = len(herd), search.rng
    centre = search.space.low + search.space.width / 2
    images = search.evaluate(centre + rng.random((size, 1)) * (centre - herd.x))
    perturbed = search.evaluate(images.x * (1 + rng.standard_normal((size, 1))))
    images.keep_better(np.arange(size), perturbed)
    pool = Batch.join(herd, images)
    return pool.take(pool.order()[:size])


class Clans:
    """A sorted herd dealt out in turn, so each clan's leader is in the first rows.

    The last `count` rows then hold the worst of each clan.
    """

    def __init__(self, size: int, count: int) -> None:
        self._leader = np.arange(size) % count
        members = self._leader == np.arange(count)[:, None]
        self._averaging: Array = members / members.sum(axis=1, keepdims=True)

    def follow_leaders(self, x: Array, alpha: float, rng: np.random.Generator) -> Array:
        """Return every elephant moved toward its clan's leader (eq. 2)."""
        return x + alpha * rng.random(x.shape) * (x[self._leader] - x)

    def scaled_centres(self, x: Array, beta: float) -> Array:
        """Return a multiple of each clan's centre, for its leader (eqs. 3 and 4)."""
        return beta * self._averaging @ x


class GoldenSection:
    """A shrinking interval, whose two golden points weight the leaders' move."""

    def __init__(self, a: float, b: float) -> None:
        self._a, self._b = a, b

    @property
    def points(self) -> tuple[float, float]:
        """The coefficients m1 and m2, as in eqs. 16 to 18."""
        a, b = self._a, self._b
        return a * _TAU + b * (1 - _TAU), a * (1 - _TAU) + b * _TAU

    def move(self, x: Array, best: Array, rng: np.random.Generator) -> Array:
        """Return the leaders' new positions (eq. 13)."""
        m1, m2 = self.points
        sine = np.sin(2 * np.pi * rng.random((len(x), 1)))
        r2 = np.pi * rng.random((len(x), 1))
        moved: Array = x * np.abs(sine) - r2 * sine * np.abs(m1 * best - m2 * x)
        return moved

    def narrow(self, improved: bool, rng: np.random.Generator) -> None:
        """Drop one end, and start afresh once nothing is left (eqs. 16 to 18)."""
        m1, m2 = self.points
        self._a, self._b = (self._a, m2) if improved else (m1, self._b)
        # This is the paper's test for m1 = m2, with room for rounding.
        if abs(self._b - self._a) <= 4 * math.ulp(self._b):
            self._a, self._b = np.pi * rng.random(), -np.pi * rng.random()
