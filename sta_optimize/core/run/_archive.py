"""The one store of evaluated points, from which the models take what they need."""

from collections.abc import Callable

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Batch, Point
from sta_optimize.core.problem._space import Space

# Points kept, and at most this many numbers in all. Integers recur much later.
_CAPACITY, _INTEGER_CAPACITY, _MOST_NUMBERS = 2**13, 2**18, 2**21
# After so many look-ups the objective must be cheap, and looking up costs more than it
# saves unless this share of the points is found.
_TRIAL, _LEAST_FOUND = 30_000, 0.02


class Archive:
    """Keeps points while it is open. When it is full, a new one replaces the oldest.

    Attributes
    ----------
    earlier : Batch or None
        The results that the user had before the run. They are never dropped from here.
    is_open : bool
        Whether new points are kept. A method that needs none does not pay for them.
    since : int
        The count of evaluations at which it was opened.
    keeps_everything : bool
        Whether it grows instead of dropping points, and stays open.
    is_futile : bool
        Whether so few of very many points were known that looking up has ended.
    """

    def __init__(self, space: Space) -> None:
        self._size = space.size
        self._wanted = _INTEGER_CAPACITY if space.integer.all() else _CAPACITY
        self.earlier: Batch | None = None
        self.since, self.keeps_everything = 0, False
        self.close()

    def open(self, best: Point, nfev: int, everything: bool) -> None:
        """Start to keep points, beginning with the earlier results and `best`."""
        self.is_open, self.since, self.keeps_everything = True, nfev, everything
        if (earlier := self.earlier) is not None:
            rows = earlier.order()
            if best.usable:  # It is added below, and must not count twice.
                is_best = (earlier.x[rows] == best.x).all(axis=1)
                rows = np.delete(rows, np.flatnonzero(is_best)[:1])
            # The oldest points are dropped first, so the best come last.
            self.add(earlier.take(rows[::-1]))
        if best.usable:
            self.add(Batch.of(best))

    def close(self) -> None:
        """Drop the points that were kept since `open`."""
        self.is_open = self.is_futile = False
        self._store = Batch.empty(self._size)
        self._rows: dict[int, int] = {}
        self._keys: list[int] = []
        self._hashed: tuple[Array, list[int]] = np.empty(0), []
        self._width = self._count = self._next = self._asked = self._found = 0

    @property
    def points(self) -> Batch:
        """A view of all that is kept, in no order."""
        return self._store.take(slice(self._count))

    def in_order(self) -> Batch:
        """Return a copy of all that is kept, from the oldest to the newest."""
        return self.points.take(np.roll(np.arange(self._count), -self._next))

    def add(self, batch: Batch) -> None:
        """Keep newly evaluated points."""
        while len(batch):
            if batch.width() != self._width:
                if batch.width() > self._width:
                    self._resize(self._count, batch)
                batch = batch.widened(self._store)
            if self._next == len(self._store):
                self._make_room()
            room = len(self._store) - self._next
            if len(batch) <= room:
                self._put(batch)
                return
            self._put(batch.take(slice(room)))
            batch = batch.take(slice(room, None))

    def unknown(self, points: Array, beside: Array | None = None) -> Array:
        """Return the distinct rows of `points` that are neither kept nor `beside`."""
        if self.is_futile:
            return points
        taken = set() if beside is None else set(_keys(beside))
        rows = {key: i for i, key in enumerate(_keys(points)) if key not in self._rows}
        return points[[i for key, i in rows.items() if key not in taken]]

    def complete(self, points: Array, evaluate: Callable[[Array], Batch]) -> Batch:
        """Return the values at `points`, and have `evaluate` supply only new ones."""
        if self._asked > _TRIAL and self._found < _LEAST_FOUND * self._asked:
            self.is_futile = True
            return evaluate(points)
        keys, rows = _keys(points), self._rows
        self._hashed = points, keys
        self._asked += len(keys)
        if rows.keys().isdisjoint(keys) and len(set(keys)) == len(keys):
            return evaluate(points)
        positions = dict(zip(keys, range(len(keys)), strict=True))
        old = [key for key in positions if key in rows]
        new = [key for key in positions if key not in rows]
        self._found += len(keys) - len(new)
        parts = [self._store.take(np.array([rows[key] for key in old]))] if old else []
        if new:
            parts.append(evaluate(points[[positions[key] for key in new]]))
        positions = {key: i for i, key in enumerate(old + new)}
        return Batch.join(*parts).take(np.array([positions[key] for key in keys]))

    def _put(self, batch: Batch) -> None:
        span = slice(self._next, self._next + len(batch))
        self._store.put(span, batch)
        self._next, self._count = span.stop, max(self._count, span.stop)
        if not self.is_futile:
            keys = self._hashed[1] if batch.x is self._hashed[0] else _keys(batch.x)
            for key in self._keys[span]:
                self._rows.pop(key, None)
            self._keys[span] = keys
            self._rows.update(zip(keys, range(span.start, span.stop), strict=True))

    def _make_room(self) -> None:
        """Grow, or else go back to the oldest point."""
        fitting = _MOST_NUMBERS // max(self._size, self._width, 1)
        capacity = max(min(self._wanted, fitting), 1)
        if self.keeps_everything:
            self._resize(2 * self._count + 64, self._store)
        elif self._count < capacity:
            self._resize(capacity, self._store)
        else:  # A dict does not give back the room of deleted keys.
            self._next, self._rows = 0, dict(self._rows.items())

    def _resize(self, rows: int, like: Batch) -> None:
        kept = self.points.widened(like)
        self._store, self._width = kept.blank(rows), kept.width()
        self._store.put(slice(len(kept)), kept)


def _keys(points: Array) -> list[int]:
    """Return a 64-bit hash of each row."""
    data, width = points.tobytes(), points.shape[1] * points.itemsize
    return [hash(data[i * width : (i + 1) * width]) for i in range(len(points))]
