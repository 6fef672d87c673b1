"""The master program of outer approximation, on a regression of the points so far.

The constants were tuned on small problems of MINLPLib.
"""

import numpy as np
from scipy.optimize import LinearConstraint

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Batch
from sta_optimize.core.run._search import Search
from sta_optimize.methods.local._neighbours import double_steps, exchanges, single_steps
from sta_optimize.models._cuts import Regression

# The price of a violation. Each output is in units of its spread.
_PENALTY = 10.0
# So many points give cuts. They lie this far apart, in the ranges of the data.
_MOST_CUTS, _APART = 8, 0.1
# A variable's range in the data counts as at least this share of its scale.
_LEAST_RANGE = 0.05
# So many settled assignments are cut off, and so many of those inside their bounds.
# Each such cut makes the program slower.
_MOST_EXCLUDED, _MOST_INSIDE = 30, 2
# The steps of a local search on the regression.
_CLIMB = 4


def merits(search: Search, outputs: Array, spread: Array | None = None) -> Array:
    """Return the objective plus the price of the violations, in units of spread."""
    spread = _spread(outputs) if spread is None else spread
    excess = (search.constraints.excess(outputs[:, 1:]) / spread[1:]).sum(axis=1)
    return np.asarray(outputs[:, 0] / spread[0] + _PENALTY * excess)


class MasterProgram:
    """Proposes assignments near the first point of `data`, whose labels they keep."""

    def __init__(
        self, search: Search, data: Batch, settled: dict[bytes, Array]
    ) -> None:
        space, self._search, self._settled = search.space, search, settled
        self.centre = centre = data.x[0]
        data = data.take((data.x == centre)[:, space.unordered].all(axis=1))
        least = np.where(space.integer, 1, _LEAST_RANGE * space.scale(centre))
        self._units = np.maximum(np.ptp(data.x, axis=0), least)
        self._spread, self._origin = _spread(data.outputs), data.outputs[0]
        self._u = (data.x - centre) / self._units
        self._y = (data.outputs - self._origin) / self._spread
        binary = space.integer & (space.upper - space.lower == 1)
        self._model = Regression(self._u, self._y, binary)
        self._doubt = self._model.doubt(search.rng)

    def solve(self, radius: float) -> Array | None:
        """Solve the program, within `radius` times the variables' scales."""
        space, domain = self._search.space, self._search.domain
        cuts = self._cuts()
        slacks = cuts.shape[1] - space.size - 1
        rows = np.unique(np.vstack([cuts, self._exclusions(slacks)]), axis=0)
        scale = space.scale(self.centre)
        # A decision may switch its variables on or off, so those need all their range.
        reach = scale * (max(radius, 1) if domain.is_coupled else radius)
        reach = np.where(space.integer, np.maximum(np.floor(radius * scale), 1), reach)
        sides = np.outer([-1, 1], reach * ~space.unordered)
        box = np.clip(self.centre + sides, space.lower, space.upper)
        prices = np.r_[np.zeros(space.size), 1, np.full(slacks - 2, _PENALTY), -1]
        program = LinearConstraint(rows[:, :-1], ub=rows[:, -1])
        return domain.rows.minimize(prices, program, box)

    def climb(self, x: Array) -> Array | None:
        """Search the regression itself from `x`, which knows more than its tangents."""
        search, best, lowest = self._search, None, np.inf
        space = search.space
        for _ in range(_CLIMB):
            moves = (
                move(search, x) for move in (single_steps, double_steps, exchanges)
            )
            points = np.vstack([x, *moves])
            points = points[(points == x)[:, space.unordered].all(axis=1)]
            u = (points - self.centre) / self._units
            y = self._model.predict(u)
            y[:, 0] += u @ self._doubt
            scores = merits(search, self._origin + y * self._spread, self._spread)
            is_new = [
                p.tobytes() not in self._settled for p in points[:, space.integer]
            ]
            row = np.where(is_new, scores, np.inf).argmin()
            if is_new[row] and scores[row] < lowest:
                best, lowest = points[row], scores[row]
            if not scores.argmin():
                break
            x = points[scores.argmin()]
        return best

    def _cuts(self) -> Array:
        """Return rows in the variables and the slacks, each with its upper limit.

        Each side of each output has a slack. The objective's may have either sign, and
        so has a second column, which is the last.
        """
        limits, u, y = self._search.constraints, self._u, self._y
        ends = (
            np.array([limits.upper, limits.lower]) - self._origin[1:]
        ) / self._spread[1:]
        sides, columns = np.nonzero(np.isfinite(ends))
        signs, outputs = np.append(1.0, 1 - 2.0 * sides), np.append(0, columns + 1)
        room = signs * np.append(0.0, ends[sides, columns])
        slacks = np.hstack([-np.eye(len(signs)), np.eye(len(signs), 1)])
        doubt, cuts = np.outer(outputs == 0, self._doubt), []
        free = np.ones(len(u), bool)
        for _ in range(_MOST_CUTS):
            if not free[row := int(free.argmax())]:
                break
            free &= np.abs(u - u[row]).max(axis=1) > _APART
            slopes = signs[:, None] * self._model.slopes(row)[outputs]
            offsets = signs * y[row, outputs] - slopes @ u[row]
            # Where an output is not convex, its cut is lowered below all points.
            if row:
                offsets -= (u @ slopes.T + offsets - signs * y[:, outputs]).max(axis=0)
            # Rounding makes the cuts of a linear output equal.
            slopes = (slopes + doubt).round(6) / self._units
            limit = (room - offsets).round(6) + slopes @ self.centre
            cuts.append(np.column_stack([slopes, slacks, limit]))
        return np.vstack(cuts)

    def _exclusions(self, slacks: int) -> Array:
        """Return such a row for each settled assignment, which cuts it off.

        Integers at a bound can only move one way. Each of the others is given one way
        at random, which cuts off much more, so only a few such rows are used.
        """
        space, rng = self._search.space, self._search.rng
        x = np.reshape([*self._settled.values()][-_MOST_EXCLUDED:], (-1, space.size))
        x = x[(x == self.centre)[:, space.unordered].all(axis=1)]
        ordered = space.integer & ~space.unordered
        inside = np.flatnonzero(
            ((space.lower < x) & (x < space.upper) & ordered).any(1)
        )
        gaps = np.abs(x[inside] - self.centre)[:, ordered].sum(axis=1)
        nearest = np.argsort(gaps * rng.random(len(gaps)))
        x = np.delete(x, inside[nearest[_MOST_INSIDE:]], axis=0)
        signs = np.where(x == space.lower, -1.0, rng.choice([-1.0, 1.0], x.shape))
        signs = np.where(x == space.upper, 1.0, signs) * ordered
        limit = (signs * x).sum(axis=1) - 1
        return np.column_stack([signs, np.zeros((len(x), slacks)), limit])


def _spread(columns: Array) -> Array:
    """Return each column's typical distance from its median, or else 1."""
    gaps = np.abs(columns - np.median(columns, axis=0))
    typical = np.quantile(gaps, 0.75, axis=0)
    typical = np.maximum(typical, 1e-3 * gaps.max(axis=0))
    return np.where(typical > 1e-12 * np.abs(columns).max(axis=0), typical, 1.0)
