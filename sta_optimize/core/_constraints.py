"""Constraints in one form, ``lower <= fun(x) <= upper``, and their violation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ._types import Array

# Rounding alone breaks an equality, so even catol=0 leaves it this much.
_EQUALITY_FLOOR = 1e-12


@dataclass(frozen=True)
class Constraint:
    """One constraint of the user's, which may have several components."""

    name: str
    fun: Callable[[Array], object]
    lower: Array
    upper: Array
    jac: Callable[[Array], object] | None = None
    vectorized: bool = False


class ConstraintSet:
    """The components of all constraints, side by side.

    How many components a constraint has shows only when it is first called,
    so the set takes its layout from the first values that it admits.
    """

    def __init__(self, constraints: Sequence[Constraint], catol: float) -> None:
        self._constraints = constraints
        self._catol = catol
        self._sizes: list[int] = []
        self.lower = self.upper = self._tolerance = np.empty(0)

    def __len__(self) -> int:
        return len(self._constraints)

    def admit(self, values: Sequence[Array]) -> None:
        """Check each constraint's (points, components) array against the layout."""
        sizes = [value.shape[1] for value in values]
        if not self._sizes:
            self._lay_out(sizes)
        if sizes != self._sizes:
            raise ValueError(
                f"constraints returned {sizes} values after {self._sizes}; each must "
                "return the same number of values at every point."
            )

    def split(self, c: Array) -> list[Array]:
        """Cut one point's stacked components into an array for each constraint."""
        return np.split(c, np.cumsum(self._sizes)[:-1])

    def excess(self, c: Array) -> Array:
        """Return by how much each component is violated; a NaN is violated by inf."""
        with np.errstate(invalid="ignore"):
            # fmax drops the NaN of an infinite value at an infinite limit.
            excess = np.fmax(np.fmax(self.lower - c, c - self.upper), 0.0)
        return np.where(np.isnan(c), np.inf, excess)

    def violation(self, c: Array) -> Array:
        """Return each point's largest violation, or 0 where it counts as feasible."""
        excess = self.excess(c)
        feasible = (excess <= self._tolerance).all(axis=-1)
        return np.where(feasible, 0.0, excess.max(axis=-1, initial=0.0))

    def _lay_out(self, sizes: list[int]) -> None:
        lower, upper = [], []
        for constraint, size in zip(self._constraints, sizes, strict=True):
            if constraint.lower.size not in (1, size):
                raise ValueError(
                    f"{constraint.name} returned {size} values but has "
                    f"{constraint.lower.size} limits; give one limit for each value."
                )
            lower.append(np.broadcast_to(constraint.lower, size))
            upper.append(np.broadcast_to(constraint.upper, size))
        self._sizes = sizes
        self.lower, self.upper = np.concatenate(lower), np.concatenate(upper)
        self._tolerance = np.where(
            self.lower == self.upper, max(self._catol, _EQUALITY_FLOOR), self._catol
        )
