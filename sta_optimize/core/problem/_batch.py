"""Evaluated points, and the one order in which they rank."""

from typing import NamedTuple

import numpy as np

from sta_optimize.core._types import Array, Indices, Mask

from ._constraints import ConstraintSet


class Point(NamedTuple):
    """An evaluated point.

    `violation` is 0 if it is feasible and else its largest violation. A NaN
    objective makes both `violation` and `f` infinite, so it ranks last.
    """

    violation: float
    f: float
    x: Array
    c: Array

    @classmethod
    def estimate(cls, x: Array, outputs: Array, constraints: ConstraintSet) -> "Point":
        """Make a point from estimates of its `outputs`."""
        c = outputs[1:]
        return cls(float(constraints.violation(c)), outputs.item(0), x, c)

    def beats(self, other: "Point") -> bool:
        """Tell whether this point is strictly better than `other`."""
        return (self.violation, self.f) < (other.violation, other.f)

    @property
    def usable(self) -> bool:
        """Whether the objective and the constraints are finite here."""
        return self.violation < np.inf and self.f < np.inf

    @property
    def outputs(self) -> Array:
        """The objective's value, followed by the constraints'."""
        return np.concatenate([[self.f], self.c])


class Batch:
    """Evaluated points, one to a row, with the fields of `Point` as arrays."""

    __slots__ = ("c", "f", "violation", "x")

    def __init__(self, violation: Array, f: Array, x: Array, c: Array) -> None:
        self.violation, self.f, self.x, self.c = violation, f, x, c

    def __len__(self) -> int:
        return len(self.f)

    def __getitem__(self, i: int | np.integer) -> Point:
        return Point(
            self.violation.item(i), self.f.item(i), self.x[i].copy(), self.c[i].copy()
        )

    def __setitem__(self, i: int | np.integer, point: Point) -> None:
        self.violation[i], self.f[i], self.x[i], self.c[i] = point

    @property
    def outputs(self) -> Array:
        """A row for each point: the objective's value, then the constraints'."""
        return np.concatenate([self.f[:, None], self.c], axis=1)

    @property
    def modest(self) -> Mask:
        """Which points have values that are finite, and small enough to be squared."""
        return np.asarray((np.abs(self.outputs) < 1e150).all(axis=1))

    @classmethod
    def of(cls, *points: Point) -> "Batch":
        """Make a batch of single points."""
        return cls(*map(np.array, zip(*points, strict=True)))

    @classmethod
    def join(cls, *batches: "Batch") -> "Batch":
        """Make one batch of several."""
        fields = zip(*(batch._fields() for batch in batches), strict=True)
        return cls(*map(np.concatenate, fields))

    def take(self, rows: Indices | Mask | slice) -> "Batch":
        """Return the given rows: a view for a slice, and otherwise a copy."""
        return Batch(*(field[rows] for field in self._fields()))

    def widened(self, width: int) -> "Batch":
        """Give points that failed before the layout was known NaN for constraints."""
        if self.c.shape[1] >= width:
            return self
        c = np.full((len(self), width), np.nan)
        return Batch(self.violation, self.f, self.x, c)

    def put(self, rows: Indices | slice, other: "Batch") -> None:
        """Overwrite the given rows with the points of `other`."""
        self.violation[rows], self.f[rows] = other.violation, other.f
        self.x[rows], self.c[rows] = other.x, other.c

    def keep_better(self, rows: Indices, other: "Batch") -> None:
        """Overwrite each of the given rows if its rival in `other` beats it."""
        violation, f = self.violation[rows], self.f[rows]
        won = (other.violation < violation) | (
            (other.violation == violation) & (other.f < f)
        )
        if np.count_nonzero(won):
            self.put(rows[won], other.take(won))

    def order(self) -> Indices:
        """Return the rows from best to worst; ties keep their order."""
        return np.lexsort((self.f, self.violation))

    def best(self) -> Point:
        """Return the best point."""
        return self[self.order()[0]]

    def _fields(self) -> tuple[Array, ...]:
        return self.violation, self.f, self.x, self.c
