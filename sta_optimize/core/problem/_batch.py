"""Evaluated points, and the one order in which they rank."""

from typing import NamedTuple

import numpy as np

from sta_optimize.core._types import Array, Indices, Mask

from ._constraints import ConstraintSet


class Point(NamedTuple):
    """An evaluated point.

    `violation` is 0 if it is feasible and else its largest violation. A NaN
    objective makes both `violation` and `f` infinite, so it ranks last. `c` holds the
    constraints' values. If the objective returns several outputs, they are `y`, and
    `f` is the cost that they come to.
    """

    violation: float
    f: float
    x: Array
    c: Array
    y: Array | None = None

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

    __slots__ = ("c", "f", "violation", "x", "y")

    def __init__(
        self, violation: Array, f: Array, x: Array, c: Array, y: Array | None = None
    ) -> None:
        self.violation, self.f, self.x, self.c, self.y = violation, f, x, c, y

    def __len__(self) -> int:
        return len(self.f)

    def __getitem__(self, i: int | np.integer) -> Point:
        x, y = self.x[i].copy(), None if self.y is None else self.y[i].copy()
        return Point(self.violation.item(i), self.f.item(i), x, self.c[i].copy(), y)

    def __setitem__(self, i: int | np.integer, point: Point) -> None:
        for field, value in zip(self._fields(), point, strict=False):
            field[i] = value

    @property
    def outputs(self) -> Array:
        """A row for each point: the objective's value, then the constraints'."""
        return np.concatenate([self.f[:, None], self.c], axis=1)

    @property
    def modest(self) -> Mask:
        """Which points have values that are finite, and small enough to be squared."""
        return np.asarray((np.abs(self.outputs) < 1e150).all(axis=1))

    @classmethod
    def empty(cls, size: int) -> "Batch":
        """Make a batch without points, in `size` variables."""
        return cls(np.empty(0), np.empty(0), np.empty((0, size)), np.empty((0, 0)))

    @classmethod
    def of(cls, *points: Point) -> "Batch":
        """Make a batch of single points."""
        fields = zip(*points, strict=True)
        return cls(*(np.array(each) for each in fields if each[0] is not None))

    @classmethod
    def join(cls, *batches: "Batch") -> "Batch":
        """Make one batch of several."""
        widest = max(batches, key=cls.width)
        fields = zip(*(b.widened(widest)._fields() for b in batches), strict=True)
        return cls(*map(np.concatenate, fields))

    def width(self) -> int:
        """Count the columns of `c` and `y`, and one more if there is a `y` at all."""
        return int(self.c.shape[1] + (0 if self.y is None else 1 + self.y.shape[1]))

    def take(self, rows: Indices | Mask | slice) -> "Batch":
        """Return the given rows: a view for a slice, and otherwise a copy."""
        return Batch(*(field[rows] for field in self._fields()))

    def blank(self, count: int) -> "Batch":
        """Return room for `count` points like these."""
        return Batch(*(np.empty((count, *each.shape[1:])) for each in self._fields()))

    def widened(self, like: "Batch") -> "Batch":
        """Add NaN for the outputs that `like` has, and that were unknown until then."""
        if self.width() >= like.width():
            return self
        fields = list(self._fields())
        for i, model in enumerate(like._fields()[3:], 3):
            if i == len(fields) or fields[i].shape[1] < model.shape[1]:
                fields[i : i + 1] = [np.full((len(self), model.shape[1]), np.nan)]
        return Batch(*fields)

    def put(self, rows: Indices | slice, other: "Batch") -> None:
        """Overwrite the given rows with the points of `other`."""
        self.violation[rows], self.f[rows] = other.violation, other.f
        self.x[rows], self.c[rows] = other.x, other.c
        if self.y is not None and other.y is not None:
            self.y[rows] = other.y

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
        fields = self.violation, self.f, self.x, self.c
        return fields if self.y is None else (*fields, self.y)
