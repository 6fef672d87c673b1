"""Evaluated points, and the one order in which they rank."""

from typing import NamedTuple

import numpy as np

from ._types import Array, Indices, Mask


class Point(NamedTuple):
    """An evaluated point.

    `violation` is 0 if it is feasible and else its largest violation. A NaN
    objective makes both `violation` and `f` infinite, so it ranks last.
    """

    violation: float
    f: float
    x: Array
    c: Array

    def beats(self, other: "Point") -> bool:
        """Tell whether this point is strictly better than `other`."""
        return (self.violation, self.f) < (other.violation, other.f)

    @property
    def usable(self) -> bool:
        """Whether the objective and the constraints are finite here."""
        return self.violation < np.inf and self.f < np.inf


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

    @classmethod
    def of(cls, *points: Point) -> "Batch":
        """Make a batch of single points."""
        return cls(*map(np.array, zip(*points, strict=True)))

    @classmethod
    def join(cls, *batches: "Batch") -> "Batch":
        """Make one batch of several."""
        fields = zip(*(batch._fields() for batch in batches), strict=True)
        return cls(*map(np.concatenate, fields))

    def take(self, rows: Indices | Mask) -> "Batch":
        """Return a copy of the given rows."""
        return Batch(*(field[rows] for field in self._fields()))

    def put(self, rows: Indices, other: "Batch") -> None:
        """Overwrite the given rows with the points of `other`."""
        for field, new in zip(self._fields(), other._fields(), strict=True):
            field[rows] = new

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
