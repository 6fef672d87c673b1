"""What is known when a generation is planned, in units that suit any problem."""

from functools import cached_property

import moocore
import numpy as np
from scipy.spatial import KDTree

from sta_optimize.core._types import Array, Indices, Mask
from sta_optimize.core.problem._batch import Batch
from sta_optimize.core.run._front import extent, objectives
from sta_optimize.core.run._search import Search
from sta_optimize.methods.surrogate._observations import finite_where_met
from sta_optimize.models._tradeoffs import gains

# Usual values, and failures, are taken from so many of the latest points.
_LATEST = 400
# So many of the latest infeasible points may be repaired.
_MISSES = 50
# A point that gains less than this for each unit that it loses does not set the scale.
_LEAST_TRADE = 1e-4
# A worst value that recurs is a penalty if it is so many times the size of all others,
# of which so many differ. Values above the last number cannot even be squared.
_PENALTY, _LEAST_OTHERS, _HUGE = 100, 5, 1e150


class Survey:
    """The front and the latest points, with the objectives scaled to the front.

    Attributes
    ----------
    front : Batch
        In the order of arrival.
    known : Batch
        The latest points that have values, in the same order.
    new : Batch
        Those among the last `unseen` points.
    failed : ndarray
        The latest points without values. Here a penalty, such as 1e10, counts as none.
    objectives : int
        Their number, or 0 until it is known.
    low, span : ndarray
        The scale of each objective, as `rescale` has set it.
    y : ndarray
        The scaled objectives of the front.
    """

    def __init__(self, search: Search, unseen: int) -> None:
        assert search.record.front is not None
        front, self.constraints = search.record.front.points, search.constraints
        self.space, latest = search.space, search.archive.in_order()
        latest.c = finite_where_met(latest.c, self.constraints)
        self._ceilings = np.array([_ceiling(each) for each in objectives(latest).T])
        self.front = front if (ok := self._is_modest(front)).all() else front.take(ok)
        valid = latest.modest & self._is_modest(latest)
        self.known = latest if valid.all() else latest.take(valid)
        seen = valid[: max(len(valid) - unseen, 0)].sum()
        self.new = self.known.take(slice(seen, None))
        self.failed = latest.x[~valid][-_LATEST:]
        self.objectives = objectives(latest).shape[1]

    def rescale(self, leaders: Batch) -> None:
        """Take the scale from the ends of the front, and from the best `leaders`."""
        count = self.objectives
        y = front = objectives(self.front).reshape(-1, count)
        if len(front):
            ends = front[front.argmin(axis=0)]
            leaders = leaders.take(self._is_modest(leaders))
            y = np.vstack([ends, objectives(leaders).reshape(-1, count)])
            y = y[moocore.is_nondominated(y)]
        if len(y) <= count:
            y = np.quantile(objectives(self.known)[-_LATEST:], [0, 0.5], axis=0)
        for _ in range(2):  # An outlier that sets the scale can hide another.
            z = (y - y.min(axis=0)) / extent(y)[1]
            kept = moocore.is_nondominated(z + _LEAST_TRADE * z.sum(axis=1)[:, None])
            y = y[kept] if kept.sum() > count else y
        self.low, self.span = extent(y)
        self.y = self.scaled(front)

    def scaled(self, y: Array) -> Array:
        """Return objectives on the scale on which the front spans 0 to 1."""
        return np.asarray(np.fmin(np.fmax((y - self.low) / self.span, -1e100), 1e100))

    @cached_property
    def equalities(self) -> tuple[Indices, Array]:
        """Which constraints are linear equalities, and their rows of the Jacobian."""
        linear, matrix = self.constraints.linear_part()
        equal = self.constraints.lower == self.constraints.upper
        return np.flatnonzero(linear & equal), matrix[equal[linear]]

    @cached_property
    def misses(self) -> Batch:
        """The latest infeasible points."""
        return self.known.take(np.flatnonzero(self.known.violation)[-_MISSES:])

    def shortfall(self, c: Array) -> Array:
        """Return the sum of each row's violations, in units of their usual sizes."""
        gaps = np.sort(self.constraints.gaps(self.known.c[-_LATEST:]), axis=0)
        usual = gaps[len(gaps) * 3 // 4] + 1e-150
        return np.asarray((self.constraints.excess(c) / usual).sum(axis=1))

    def neighbours(self, y: Array, count: int) -> Indices:
        """Return the nearest members of the front, for each row of `y`."""
        count = min(count, len(self.y))
        return np.reshape(self._tree.query(y, count, eps=0.5)[1], (len(y), count))

    def gains(self, y: Array, members: bool = False) -> Array:
        """Estimate what each row adds to the front, or `members` to the rest of it."""
        if not len(self.y):
            return gains(y, self.y)
        near = self.neighbours(y, 2 * y.shape[1] + members)[:, int(members) :]
        return gains(y, self.y[near])

    def sparse(self, count: int, rng: np.random.Generator) -> Indices:
        """Draw members of the front, in proportion to what they add."""
        rows = rng.choice(len(self.y), min(len(self.y), 2 * count + 100), replace=False)
        weights = self.gains(self.y[rows], members=True) + 1e-300
        # A lone point beyond a real gap in the front must not take every draw.
        most = 5 * np.sort(weights)[len(rows) * 9 // 10 - 1]
        totals = np.minimum(weights, most).cumsum()
        return np.asarray(rows[totals.searchsorted(totals[-1] * rng.random(count))])

    def _is_modest(self, points: Batch) -> Mask:
        y = objectives(points).reshape(len(points), len(self._ceilings))
        return np.asarray((np.abs(y) < self._ceilings).all(axis=1))

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.y, leafsize=24, balanced_tree=False, compact_nodes=False)


def _ceiling(values: Array) -> float:
    """Return the size from which an objective's `values` only mark a failure."""
    values = values[np.abs(values) < _HUGE]
    worst = values.max(initial=0)
    others = values[values < worst]
    is_penalty = (
        len(values) - len(others) > 1
        and worst > _PENALTY * np.abs(others).max(initial=0)
        and len(np.unique(others)) >= _LEAST_OTHERS
    )
    return float(worst) if is_penalty else _HUGE
