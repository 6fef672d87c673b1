"""The linear constraints as rows, and the linear programs over them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog

from sta_optimize.core._types import EPS, Array, Indices

from ._constraints import Constraint
from ._highs import solve_milp
from ._space import Space

# A sum is taken to be off by this share of its terms.
ROUNDING = 50 * EPS
# A probe leaves an equality by this share of catol. A rule of thumb.
_SHARE_OF_CATOL = 0.25


class Rows:
    """``lower <= matrix @ v <= upper``, where ``v`` holds the free variables' values.

    Attributes
    ----------
    names : list of str
        What the user calls each row.
    solved : int
        How many mixed-integer programs have been solved.
    """

    def __init__(self, constraints: Sequence[Constraint], space: Space) -> None:
        self.constraints, self._space, self.solved = constraints, space, 0
        parts = [sparse.csr_array(each.matrix) for each in constraints]
        whole = sparse.vstack([sparse.csr_array((0, len(space.free))), *parts], "csr")
        fixed = whole @ np.where(space.free, 0.0, space.complete(space.lower))
        self.matrix = sparse.csr_array(whole[:, np.flatnonzero(space.free)])
        self.lower, self.upper = (
            np.concatenate([[], *(getattr(each, end) for each in constraints)]) - fixed
            for end in ("lower", "upper")
        )
        self.names = [
            each.name + (f"[{i}]" if len(each.lower) > 1 else "")
            for each in constraints
            for i in range(len(each.lower))
        ]

    def __len__(self) -> int:
        return len(self.lower)

    def values(self, points: Array) -> Array:
        """Return ``v`` for one point or each row: a choice in place of its position."""
        space = self._space
        return space.complete(points)[..., space.free] if space.choices else points

    def excess(self, x: Array) -> Array:
        """Return by how much `x` breaks each row, with the rounding of ``A @ x``."""
        full = self._space.complete(x)
        sums = ((each, each.matrix @ full) for each in self.constraints)
        return np.concatenate([np.maximum(c.lower - s, s - c.upper) for c, s in sums])

    def probe_steps(self, axes: Indices, catol: float) -> Array:
        """Return a step along each of `axes` that breaks no row by as much as catol."""
        effects = abs(self.matrix).max(axis=0).toarray().ravel()[axes]
        return np.asarray(_SHARE_OF_CATOL * catol / np.fmax(effects, 1))

    def nearest(self, x: Array, scale: Array) -> Array | None:
        """Return the point nearest to `x` by the 1-norm, with whole integers."""
        n, unit = len(x), sparse.diags_array(1 / scale)
        gaps = sparse.block_array(
            [[unit, -sparse.eye_array(n)], [-unit, -sparse.eye_array(n)]]
        )
        limits = LinearConstraint(gaps, ub=np.append(x / scale, -x / scale))
        return self.minimize(np.repeat([0.0, 1.0], n), limits)

    def minimize(
        self, cost: Array, limits: LinearConstraint, box: Array | None = None
    ) -> Array | None:
        """Solve a mixed-integer program in the variables and some more of at least 0.

        `box` narrows the bounds. It returns the variables, if it finds a solution.
        """
        space, n = self._space, self._space.size
        links, columns = self._choice_columns
        extra, picks = len(cost) - n, columns.shape[1] - n

        def spread(matrix: sparse.csr_array) -> sparse.sparray:
            blank = sparse.csr_array((matrix.shape[0], extra))
            return sparse.hstack([matrix[:, :n], blank, matrix[:, n:]])

        constraints = [LinearConstraint(spread(columns), self.lower, self.upper)]
        if picks:
            ones = np.tile([0.0, 1.0], links.shape[0] // 2)
            constraints.append(LinearConstraint(spread(links), ones, ones))
        given = sparse.csr_array(limits.A)  # type: ignore[arg-type]
        matrix = sparse.hstack([given, sparse.csr_array((given.shape[0], picks))])
        constraints.append(LinearConstraint(matrix, limits.lb, limits.ub))
        lower, upper = (space.lower, space.upper) if box is None else box
        counts = [extra, picks]
        self.solved += 1
        x = solve_milp(
            np.append(cost, np.zeros(picks)),
            integrality=np.append(space.integer, np.repeat([0, 1], counts)),
            bounds=Bounds(
                np.append(lower, np.zeros(sum(counts))),
                np.append(upper, np.repeat([np.inf, 1.0], counts)),
            ),
            constraints=constraints,
        )
        return None if x is None else space.repair(x[:n])

    def conflict(self, tolerance: float) -> tuple[Indices, Array] | None:
        """Return rows that cannot all hold in the bounds, and the least violation's x.

        They are the rows with a multiplier when the largest violation is minimized.
        """
        space, count = self._space, len(self)
        sides = sparse.vstack([self.matrix, -self.matrix], "csr")
        limits = np.append(self.upper, -self.lower)
        kept = np.flatnonzero(np.isfinite(limits))
        box = self.values(np.array([space.lower, space.upper])).T
        result = linprog(  # type: ignore[call-overload]
            np.append(np.zeros(space.size), 1.0),
            sparse.hstack([sides[kept], sparse.csr_array(-np.ones((len(kept), 1)))]),
            limits[kept],
            bounds=[*map(tuple, box), (0, None)],
        )
        if result.status or result.x is None:
            return None
        v = np.asarray(result.x[:-1], float)
        if result.x[-1] <= tolerance + ROUNDING * (abs(self.matrix) @ np.abs(v)).max():
            return None
        full = space.complete(space.lower)[None].copy()
        full[:, space.free] = v
        rows = np.unique(kept[np.abs(result.ineqlin.marginals) > 1e-9] % count)
        return rows, space.locate(full)[0][0]

    @cached_property
    def _choice_columns(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Give each value of a choice in the rows a binary variable that picks it.

        Return two equations for each choice, which tie those to its position and to
        a sum of 1, and the rows with the new columns.
        """
        space, n = self._space, self._space.size
        axis_of, used = np.cumsum(space.free) - 1, abs(self.matrix).sum(axis=0) > 0
        listed = {axis_of[i]: v for i, v in space.choices.items() if used[axis_of[i]]}
        width = n + sum(map(len, listed.values()))
        links = sparse.lil_array((2 * len(listed), width))
        to_values, first = sparse.lil_array(sparse.eye_array(n, width)), n
        for k, (axis, values) in enumerate(listed.items()):
            picks = slice(first, first := first + len(values))
            links[2 * k, axis], links[2 * k, picks] = -1, np.arange(len(values))
            links[2 * k + 1, picks] = 1
            to_values[axis, axis], to_values[axis, picks] = 0, values
        return sparse.csr_array(links), sparse.csr_array(self.matrix @ to_values)
