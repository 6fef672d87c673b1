"""The contours and the infeasible region of a problem of two variables."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._returns import as_costs, as_number
from sta_optimize.problems import Problem

from ._feasibility import Feasibility
from ._job import own_copy

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Contours lie at these quantiles of the values, so that they suit any scale and
# crowd toward the minima.
_QUANTILES = np.linspace(0, 1, 14)[1:-1] ** 2


class Contours:
    """Evaluates a problem on a grid. `window` has a row for each axis's range."""

    def __init__(
        self, problem: Problem, window: Array, size: int, catol: float
    ) -> None:
        self._axes = [np.linspace(low, high, size) for low, high in window]
        columns = np.reshape(np.meshgrid(*self._axes), (2, -1))
        feasibility, fun = Feasibility(problem, catol), own_copy(problem).fun
        feasible = [feasibility.meets_constraints(x) for x in columns.T]
        self._infeasible = ~np.reshape(feasible, (size, size))
        if problem.vectorized:
            values = as_costs(fun(columns), columns)
        else:
            values = np.array([as_number(fun(x.copy())) for x in columns.T])
        self._values = values.reshape(size, size)

    def draw(self, ax: "Axes") -> list[Any]:
        """Draw behind all else, set the limits, and return any entries for a legend."""
        from matplotlib.patches import Patch

        x, y = self._axes
        finite = self._values[np.isfinite(self._values)]
        if len(finite) and finite.min() < finite.max():
            levels = np.unique(np.quantile(finite, _QUANTILES))
            lines = ax.contour(x, y, self._values, levels, colors="0.7", zorder=1)
            lines.set(linewidth=0.6, linestyle="solid")
        ax.set(xlim=x[[0, -1]], ylim=y[[0, -1]])
        if not self._infeasible.any():
            return []
        ax.contourf(x, y, self._infeasible, [0.5, 1.5], colors="0.9", zorder=0)
        return [Patch(color="0.9", label="infeasible")]
