"""The feasible points that no other dominates, in a run with several objectives."""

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
# It has not stalled until that covers so many points for each variable, at least five.
_PATIENCE = 20
# This share of the first feasible values is the least scale of a front of one point.
_NEGLIGIBLE = 1e-6


class Front:
    """Takes in every point of a run.

    Looking at it never changes what it keeps, and a shallow copy is independent.
    """

    def __init__(self, size: int) -> None:
        self._points = Batch.empty(size)
        self._unsorted: tuple[Batch, ...] = ()
        self._count = self._judged = 0
        self._first = np.empty(0)
        self._notes = [(0, np.empty((0, 0)))]
        self._patience = _PATIENCE * max(size, 5)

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
        feasible = (batch.violation == 0) & np.isfinite(batch.f)
        if feasible.any():
            self._unsorted = (*self._unsorted, batch.take(feasible))
            if not len(self._first):
                self._first = objectives(batch)[feasible][0]
        before, self._count = self._count, self._count + len(batch)
        if before // _THINNING_PERIOD < self._count // _THINNING_PERIOD:
            while len(self) > _CAPACITY:
                self._thin()
        if self._count >= _NOTE_EVERY * self._notes[-1][0]:
            note = self._count, objectives(self.points)
            self._notes = [*self._notes[1 - _NOTES :], note]

    def growth(self) -> tuple[float, int]:
        """Return the share of the hypervolume that the latest points have added.

        The second result is their number.
        """
        now = objectives(self.points)
        if not len(now):
            return 1.0, 0
        count, before = self._notes[0]
        low, span = extent(now)
        if len(now) <= len(low):  # Objectives that agree may shrink toward 0 forever.
            span = np.maximum(span, _NEGLIGIBLE * np.abs(self._first))
        old, new = (
            _hypervolume((y - low) / span) if len(y) else 0 for y in (before, now)
        )
        return 1 - old / new, self._count - count

    def has_stalled(self, tol: float) -> bool:
        """Tell whether the latest points have each added under `tol`, on average."""
        if self._judged == self._notes[-1][0]:  # Once for each note is enough.
            return False
        self._judged = self._notes[-1][0]
        share, count = self.growth()
        return count >= self._patience and share < tol * count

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
    return low, np.where(span > 0, span, np.where(low == 0, 1.0, np.abs(low)))


def _hypervolume(y: Array) -> float:
    """Return the volume that the rows of `y` dominate, up to the reference point."""
    if y.shape[1] <= _MOST_EXACT:
        return float(moocore.hypervolume(y, ref=_REFERENCE))
    return float(moocore.hv_approx(y, ref=_REFERENCE, nsamples=_DIRECTIONS))
