"""Seeded changes of coordinates that move a problem's optimum or rotate its axes."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from sta_optimize.core._checks import at_least
from sta_optimize.core._types import Array

Seed: TypeAlias = int | np.random.Generator | None


def generator(rng: Seed, purpose: str) -> np.random.Generator:
    """Return a generator that no solver gets from the same seed.

    Otherwise a solver's first random point could be the very optimum.
    """
    if rng is None or isinstance(rng, np.random.Generator):
        return np.random.default_rng(rng)
    seed = at_least(0).check("rng", rng)
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


@dataclass(frozen=True)
class Moved:
    """``fun(old + matrix @ (x - new))``, which has at `new` what `fun` has at `old`.

    With a `box`, `fun` is called at the nearest point inside it, and a penalty is
    added: `wall` times the squared distance, in fractions of the ranges.
    """

    fun: Callable[[Array], Any]
    old: Array
    new: Array
    matrix: Array | None
    box: Array | None
    wall: float

    def __call__(self, x: Array) -> Any:
        z = np.asarray(x).T - self.new
        if self.matrix is not None:
            # Unlike a matrix product, this rounds a point as it rounds a batch.
            z = np.einsum("...j,ij->...i", z, self.matrix)
        z = z + self.old
        if self.box is None:
            return self.fun(z.T)
        low, high = self.box
        inside = np.clip(z, low, high)
        outside = (((z - inside) / (high - low)) ** 2).sum(-1)
        return self.fun(inside.T) + self.wall * outside
