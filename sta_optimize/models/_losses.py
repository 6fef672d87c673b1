"""The losses of ``scipy.optimize.least_squares``, which turn residuals into a cost.

A loss travels to worker processes, so this module does not import SciPy.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sta_optimize.core._types import EPS, Array


def _huber(z: Array) -> tuple[Array, Array, Array]:
    root = np.sqrt(np.maximum(z, 1))
    return np.where(z > 1, 2 * root - 1, z), 1 / root, -0.5 * (z > 1) / root**3


def _soft_l1(z: Array) -> tuple[Array, Array, Array]:
    root = np.sqrt(1 + z)
    return 2 * z / (root + 1), 1 / root, -0.5 / root**3


def _cauchy(z: Array) -> tuple[Array, Array, Array]:
    return np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2


def _arctan(z: Array) -> tuple[Array, Array, Array]:
    return np.arctan(z), 1 / (1 + z**2), -2 * z / (1 + z**2) ** 2


ROBUST_LOSSES = {
    "huber": _huber,
    "soft_l1": _soft_l1,
    "cauchy": _cauchy,
    "arctan": _arctan,
}


@dataclass(frozen=True)
class Loss:
    """The cost ``scale**2 / 2 * sum(rho((r / scale)**2))`` of the residuals `r`.

    `rho` returns its values and its first two derivatives. None is plain least squares.
    """

    rho: Callable[[Array], Any] | None = None
    scale: float = 1.0

    def __call__(self, rows: Array) -> Array:
        """Return the cost of each row, or NaN if that is not finite."""
        with np.errstate(all="ignore"):
            costs: Array = np.einsum("ij,ij->i", rows, rows) / 2
            finite = np.isfinite(costs)
            for i in np.flatnonzero(finite) if self.rho else ():
                costs[i] = self.scale**2 / 2 * self._terms(rows[i])[0].sum()
        costs[~finite] = np.nan
        return costs

    def weights(self, r: Array) -> Array:
        """Return the factors of a reweighted least-squares step from `r`."""
        return np.sqrt(np.maximum(self._terms(r)[1], 0))

    def soften(self, r: Array) -> Array:
        """Return the residuals whose plain least-squares cost is the cost of `r`."""
        if self.rho is None:
            return r
        return np.copysign(self.scale * np.sqrt(np.maximum(self._terms(r)[0], 0)), r)

    def softening(self, r: Array) -> Array:
        """Return the derivative of `soften` for each residual."""
        soft = self.soften(r)
        return np.divide(self._terms(r)[1] * r, soft, np.ones(len(r)), where=soft != 0)

    def curvature(self, r: Array) -> Array:
        """Return the factors by which SciPy scales the rows of its result's `jac`.

        They are from Triggs et al. (2000), "Bundle adjustment: a modern synthesis".
        """
        _, slope, bend = self._terms(r)
        return np.sqrt(np.maximum(slope + 2 * bend * (r / self.scale) ** 2, EPS))

    def _terms(self, r: Array) -> tuple[Array, ...]:
        assert self.rho is not None
        terms = tuple(np.asarray(t, float) for t in self.rho((r / self.scale) ** 2))
        if [each.shape for each in terms] != [r.shape] * 3:
            raise ValueError(
                f"loss returned the wrong shape; return an array of shape (3, {len(r)})"
                ", which holds its values and its first and second derivatives."
            )
        return terms
