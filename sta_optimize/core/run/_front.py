"""The feasible points that no other dominates, in a run with several objectives."""

from typing import NamedTuple

import moocore
import numpy as np
from scipy.spatial import KDTree

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Batch

MOST_OBJECTIVES = 20
# After each so many new points, a larger front loses its most crowded ones.
_CAPACITY, _THINNING_PERIOD = 20_000, 4_000
# The hypervolume is bounded here, where the front spans 0 to 1 in each objective.
_REFERENCE = 1.1
# With more objectives than this, it is estimated along so many directions.
_MOST_EXACT, _DIRECTIONS = 3, 2**11
# The front is noted whenever the points have grown by this factor. Its growth is
# measured since the last but two of these notes, so over a third of the run or more.
_NOTE_EVERY, _NOTES = 1.23, 3
# For each variable, at least five, that must cover so many points to tell anything, and
# so many to end the run. Points that failed add nothing, so some must have values.
_EVIDENCE, _PATIENCE, _LEAST_VALUES = 2, 20, 5
# A value so many times further from the best than is usual does not set the scale.
_OUTLIER = 100
# The least scale of a front of one point is this share of its lead over the first so
# many feasible points.
_NEGLIGIBLE, _FIRST = 1e-6, 5
# A range below this share of the values is only rounding.
_ROUNDING = 1e-14


class Growth(NamedTuple):
    """The `share` of the hypervolume that the latest `points` have added."""

    share: float
    points: int
    is_telling: bool


class _Note(NamedTuple):
    """The front after so many `points`, of which so many had `values`."""

    points: int
    values: int
    y: Array


class Front:
    """Takes in every point of a run.

    Looking at it never changes what it keeps, and a shallow copy is independent.
    """

    def __init__(self, size: int) -> None:
        self._points = Batch.empty(size)
        self._unsorted: tuple[Batch, ...] = ()
        self._count = self._values = self._judged = 0
        self._first = self._points
        self._notes = [_Note(0, 0, np.empty((0, 0)))]
        self._size = max(size, 5)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def points(self) -> Batch:
        """In the order of their arrival. Of equal objectives, the first is kept."""
        if self._unsorted:
            points = Batch.join(self._points, *self._unsorted)
            self._points = points.take(moocore.is_nondominated(objectives(points)))
            self._unsorted = ()
        return self._points

    def admit(self, count: int) -> None:
        """Check the number of objectives that a point has."""
        if count < 2:
            raise ValueError(
                f"pareto needs two or more objectives, but got {count}. Return them "
                "as (f1, f2), or as ((f1, f2), values) if a constraint has no "
                "function. For a single objective, use auto or surrogate."
            )
        if count > MOST_OBJECTIVES:
            raise ValueError(
                f"pareto takes at most {MOST_OBJECTIVES} objectives, and is made for "
                f"up to 5, but got {count}. Combine some or make them constraints. For "
                "residuals, use least_squares."
            )

    def add(self, batch: Batch) -> None:
        """Take in newly evaluated points."""
        has_values = np.isfinite(batch.f) & ~np.isnan(batch.c).any(axis=1)
        self._values += int(has_values.sum())
        if (feasible := has_values & (batch.violation == 0)).any():
            self._unsorted = (*self._unsorted, batch.take(feasible))
            if len(self._first) < _FIRST:
                first = Batch.join(self._first, self._unsorted[-1])
                self._first = first.take(slice(_FIRST))
        before, self._count = self._count, self._count + len(batch)
        if before // _THINNING_PERIOD < self._count // _THINNING_PERIOD:
            while len(self) > _CAPACITY:
                self._thin()
        if self._count >= _NOTE_EVERY * self._notes[-1].points:
            note = _Note(self._count, self._values, objectives(self.points))
            self._notes = [*self._notes[1 - _NOTES :], note]

    def growth(self) -> Growth:
        """Measure what the latest points have added to a front that is not empty."""
        # The first batch, which may be all of `evaluated`, is only the starting line.
        earlier = (note for note in self._notes if 0 < note.points < self._count)
        before, now = next(earlier, self._notes[0]), objectives(self.points)
        low, span = self._scale(now)
        old, new = (
            _hypervolume(np.minimum(y - low, span) / span) if len(y) else 0
            for y in (before.y, now)
        )
        points, values = self._count - before.points, self._values - before.values
        is_telling = points >= _EVIDENCE * self._size and values >= _LEAST_VALUES
        return Growth(max(1 - old / new, 0), points, is_telling)

    def has_stalled(self, tol: float) -> bool:
        """Tell whether the latest points have each added under `tol`, on average."""
        # Once for each note is enough.
        if self._judged == self._notes[-1].points or not len(self):
            return False
        self._judged = self._notes[-1].points
        share, points, is_telling = self.growth()
        return is_telling and points >= _PATIENCE * self._size and share < tol * points

    def _scale(self, y: Array) -> tuple[Array, Array]:
        """Return the `extent` of the front, but such that it hides no progress."""
        low, span = extent(y)
        lead, distances = objectives(self._first).min(axis=0) - low, y - low
        if len(y) <= len(low):
            # Objectives that agree may shrink toward 0 forever, or lie far from it.
            span = np.where(lead > 0, span.clip(_NEGLIGIBLE * lead, lead), span)
        # Beside a penalty, or a pole at one end, all the rest would look like a point.
        usual = np.maximum(np.median(distances, axis=0), lead)
        is_outlier = (distances / _OUTLIER > usual) & (usual > 0)
        rest = np.where(is_outlier, usual, distances).max(axis=0)
        return low, np.where(is_outlier.any(axis=0), np.minimum(rest, span), span)

    def _thin(self) -> None:
        """Drop the later point of the closest pairs, but no objective's best."""
        y = objectives(self.points)
        low, span = extent(y)
        distances, pairs = KDTree((y - low) / span).query((y - low) / span, 2)
        later = np.max(pairs, axis=1)[np.asarray(distances)[:, 1].argsort()]
        later = later[~np.isin(later, y.argmin(axis=0))][: 2 * (len(y) - _CAPACITY)]
        self._points = self.points.take(np.setdiff1d(np.arange(len(y)), later))


def objectives(points: Batch) -> Array:
    """Return a row of objectives for each point."""
    return np.empty((len(points), 0)) if points.y is None else points.y


def extent(y: Array) -> tuple[Array, Array]:
    """Return each objective's least value and its range, which is never 0."""
    low, span = y.min(axis=0), np.ptp(y, axis=0)
    size = np.abs(low)
    return low, np.where(span > _ROUNDING * size, span, np.where(size > 0, size, 1.0))


def _hypervolume(y: Array) -> float:
    """Return the volume that the rows of `y` dominate, up to the reference point."""
    if y.shape[1] <= _MOST_EXACT:
        return float(moocore.hypervolume(y, ref=_REFERENCE))
    return float(moocore.hv_approx(y, ref=_REFERENCE, nsamples=_DIRECTIONS))
