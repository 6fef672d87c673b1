"""The latest evaluated points: none is evaluated twice, and models can use them."""

from collections.abc import Callable

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Batch
from sta_optimize.core.problem._space import Space

# Points kept, and at most this many coordinates in all. Integers recur much later.
_CAPACITY, _INTEGER_CAPACITY, _MOST_NUMBERS = 2**13, 2**18, 2**21
# After so many look-ups the objective must be cheap, and looking up costs more than it
# saves unless this share of the points is found.
_TRIAL, _LEAST_FOUND = 30_000, 0.02


class KnownPoints:
    """A bounded store, in which each new point replaces the oldest."""

    def __init__(self, space: Space) -> None:
        wanted = _INTEGER_CAPACITY if space.integer.all() else _CAPACITY
        self._capacity = max(min(wanted, _MOST_NUMBERS // max(space.size, 1)), 1)
        self._rows: dict[int, int] = {}
        self._keys: list[int] = []
        self._next = self._asked = self._found = 0
        empty = np.empty(0)
        self._hashed: tuple[Array, list[int]] = empty, []
        self._store = Batch(empty, empty, np.empty((0, space.size)), np.empty((0, 0)))

    @property
    def points(self) -> Batch:
        """A view of all that is kept, in no order."""
        return self._store.take(slice(len(self._keys)))

    @property
    def is_futile(self) -> bool:
        """Whether very many points have been looked up, and hardly any were known."""
        return self._asked > _TRIAL and self._found < _LEAST_FOUND * self._asked

    def add(self, batch: Batch) -> None:
        """Keep newly evaluated points."""
        if not len(batch):  # It would look like a wrap-around below.
            return
        capacity, rows = self._capacity, self._rows
        if not self._keys:
            x, c = (np.empty((capacity, each.shape[1])) for each in (batch.x, batch.c))
            self._store = Batch(np.empty(capacity), np.empty(capacity), x, c)
        self._store = self._store.widened(batch.c.shape[1])
        room = capacity - self._next
        if len(batch) > room:
            self.add(batch.take(slice(room)))
            self.add(batch.take(slice(room, None)))
            return
        keys = self._hashed[1] if batch.x is self._hashed[0] else _keys(batch.x)
        span = slice(self._next, self._next + len(batch))
        for key in self._keys[span]:
            rows.pop(key, None)
        self._keys[span] = keys
        rows.update(zip(keys, range(span.start, span.stop), strict=True))
        self._store.put(span, batch)
        self._next = span.stop % capacity
        if not self._next:  # A dict does not give back the room of deleted keys.
            self._rows = dict(zip(self._keys, range(capacity), strict=True))

    def unknown(self, points: Array, beside: Array | None = None) -> Array:
        """Return the distinct rows of `points` that are neither kept nor `beside`."""
        taken = set() if beside is None else set(_keys(beside))
        rows = {key: i for i, key in enumerate(_keys(points)) if key not in self._rows}
        return points[[i for key, i in rows.items() if key not in taken]]

    def complete(self, points: Array, evaluate: Callable[[Array], Batch]) -> Batch:
        """Return the values at `points`, and have `evaluate` supply only new ones."""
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
        parts[0] = parts[0].widened(parts[-1].c.shape[1])
        return Batch.join(*parts).take(np.array([positions[key] for key in keys]))


def _keys(points: Array) -> list[int]:
    """Return a 64-bit hash of each row."""
    data, width = points.tobytes(), points.shape[1] * points.itemsize
    return [hash(data[i * width : (i + 1) * width]) for i in range(len(points))]
