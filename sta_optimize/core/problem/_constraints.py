"""Constraints in one form, ``lower <= fun(x) <= upper``, and their violation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sta_optimize.core._types import Array, Mask

# Rounding alone breaks an equality, so even catol=0 leaves it this much.
EQUALITY_FLOOR = 1e-12


@dataclass(frozen=True)
class Constraint:
    """One constraint of the user's, which may have several components.

    Without `fun`, its values come with the objective's. `matrix` is dense or sparse,
    and is given if the constraint is linear. The objective is never called where a
    component with `keep_feasible` is broken.
    """

    name: str
    fun: Callable[[Array], object] | None
    lower: Array
    upper: Array
    jac: Callable[[Array], object] | None = None
    vectorized: bool = False
    matrix: Any = None
    keep_feasible: Mask = field(default_factory=lambda: np.zeros(1, bool))


def split_limits(constraint: Constraint, size: int) -> tuple[Array, Array, Mask]:
    """Return the lower and upper limits and `keep_feasible`, for `size` values."""
    lower, upper, kept = constraint.lower, constraint.upper, constraint.keep_feasible
    if not {lower.size, kept.size} <= {1, size}:
        raise ValueError(
            f"{constraint.name} returned {size} values but has "
            f"{max(lower.size, kept.size)} limits; give one limit for each value."
        )
    return np.resize(lower, size), np.resize(upper, size), np.resize(kept, size)


def as_dense(matrix: Any) -> Any:
    """Convert a sparse matrix without importing SciPy, which would delay workers."""
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


def split_columns(c: Array, sizes: list[int]) -> list[Array]:
    """Cut rows of values into an array for each constraint; none if they do not fit.

    `sizes` counts each constraint's limits. A lone constraint with scalar limits takes
    any number of values.
    """
    if sizes != [1] and c.shape[1] != sum(sizes):
        return []
    return np.split(c, np.cumsum(sizes)[:-1], axis=1)


class ConstraintSet:
    """The components of all constraints, side by side.

    How many components a constraint has shows only when it is first called,
    so the set takes its layout from the first values that it admits.
    """

    def __init__(self, constraints: Sequence[Constraint], catol: float) -> None:
        self._constraints = constraints
        self.catol = catol
        self._sizes: list[int] = []
        self.lower = self.upper = self._tolerance = np.empty(0)

    def __len__(self) -> int:
        return len(self._constraints)

    def __iter__(self) -> Iterator[Constraint]:
        return iter(self._constraints)

    def without(self, hidden: Sequence[Constraint]) -> "ConstraintSet":
        """Return the set of the other constraints, which may be this one."""
        others = [each for each in self if each.name not in {h.name for h in hidden}]
        return ConstraintSet(others, self.catol) if hidden else self

    def has(self, others: "ConstraintSet") -> Mask:
        """Tell for each constraint whether it is among `others`."""
        return np.isin([each.name for each in self], [each.name for each in others])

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

    @property
    def sizes(self) -> list[int]:
        """The number of each constraint's components; empty until that is known."""
        return list(self._sizes)

    @property
    def is_laid_out(self) -> bool:
        """Whether the number of each constraint's components is known."""
        return len(self._sizes) == len(self._constraints)

    def padded(self, values: list[Array]) -> list[Array]:
        """Add NaN for the constraints to the values of points that failed."""
        if len(values) > 1:
            return values
        return values + [np.full((len(values[0]), n), np.nan) for n in self._sizes]

    def split(self, c: Array) -> list[Array]:
        """Cut one point's stacked components into an array for each constraint."""
        return np.split(c, np.cumsum(self._sizes or [1] * len(self))[:-1])

    def linear_part(self) -> tuple[Mask, Array]:
        """Return which components are linear, and their rows of the Jacobian."""
        matrices = [each.matrix for each in self._constraints]
        rows = [as_dense(m) for m in matrices if m is not None]
        linear = np.repeat(
            np.array([m is not None for m in matrices], bool), self._sizes
        )
        return linear, np.concatenate(rows) if rows else np.empty((0, 0))

    def excess(self, c: Array) -> Array:
        """Return by how much each component is violated; a NaN is violated by inf."""
        with np.errstate(invalid="ignore"):
            # fmax drops the NaN of an infinite value at an infinite limit.
            excess = np.fmax(np.fmax(self.lower - c, c - self.upper), 0.0)
        return np.where(np.isnan(c), np.inf, excess)

    def violation(self, c: Array) -> Array:
        """Return each point's largest violation, or 0 where it counts as feasible."""
        with np.errstate(invalid="ignore"):
            excess = np.fmax(self.lower - c, c - self.upper)
        feasible = (excess <= self._tolerance).all(axis=-1)
        # NaN spreads through max, and then gives way to inf.
        return np.where(feasible, 0.0, np.fmin(excess.max(-1, initial=0.0), np.inf))

    def slack(self, c: Array) -> Array:
        """Return each component's distance to its nearer limit, negative outside."""
        with np.errstate(invalid="ignore"):
            return np.asarray(np.fmin(c - self.lower, self.upper - c))

    def gaps(self, c: Array) -> Array:
        """Return each component's distance to its nearer limit, from either side."""
        return np.minimum(np.abs(c - self.lower), np.abs(c - self.upper))

    def tightened(self, margins: Array) -> Array:
        """Return the lower limits above the upper, moved inward by up to `margins`."""
        margins = np.fmin(margins, (self.upper - self.lower) / 4)
        return np.array([self.lower + margins, self.upper - margins])

    def worst_case(self, c: Array, errors: Array) -> Array:
        """Move each inequality's value by its error, toward the nearer limit."""
        with np.errstate(invalid="ignore"):
            signs = np.where(c - self.lower < self.upper - c, -1.0, 1.0)
            return np.where(self.lower < self.upper, c + signs * errors, c)

    def _lay_out(self, sizes: list[int]) -> None:
        limits = list(map(split_limits, self._constraints, sizes))
        self._sizes = sizes
        self.lower, self.upper, _ = map(np.concatenate, zip(*limits, strict=True))
        self._tolerance = np.where(
            self.lower == self.upper, max(self.catol, EQUALITY_FLOOR), self.catol
        )
