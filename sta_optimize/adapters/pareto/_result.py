"""The result of `pareto`: a front to read, to plot, and to choose from."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sta_optimize.adapters.arguments._naming import Naming
from sta_optimize.adapters.scipy._result import Result
from sta_optimize.adapters.scipy._summary import (
    Summary,
    aligned_lines,
    limit_lines,
    variable_lines,
)
from sta_optimize.adapters.sheets._table import data_frame
from sta_optimize.core._checks import as_floats, printable, show, suggest
from sta_optimize.core._types import Array
from sta_optimize.core.problem._constraints import ConstraintSet
from sta_optimize.core.run._front import extent

from ._digits import digits
from ._plot import plot_front

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

# A summary lists no more variables, unless they have names.
_MOST_LINES = 30
# The scaled objectives of a knee add up to less than this. On a straight front it is 1.
_BULGE = 0.99


class _Context(NamedTuple):
    """What a front needs beyond its fields: names, limits and constraints' values."""

    naming: Naming
    limits: ConstraintSet
    c: Array


class ParetoFront(Result):
    """The best trade-offs that `pareto` has found. It is an ``OptimizeResult``.

    Attributes
    ----------
    x, fun : ndarray
        A row for each feasible point that no other dominates, in the order of the first
        objective. They have no rows if no point was feasible.
    params : list of dict
        The same points by name, if the variables have names.
    slack : list of ndarray
        For each constraint, a row for each point with its distances to the limits.
    maxcv : float
        The largest violation on the front, or the least of all if there is no front.
    success, status, message, nfev, nfail, nit
        As for any other method.

    Examples
    --------
    >>> from sta_optimize import pareto
    >>> front = pareto(
    ...     lambda p: (3 * p["pumps"], 100 - 100 / p["pumps"]),
    ...     bounds={"pumps": (1, 5)},
    ...     integrality=["pumps"],
    ...     maximize=[False, True],
    ...     fun_name=["cost", "uptime"],
    ... )
    >>> front.pick().params
    {'pumps': 2}
    """

    fun: Array  # type: ignore[assignment]
    params: list[dict[str, Any]]  # type: ignore[assignment]
    _context: _Context

    def __init__(self, **fields: Any) -> None:
        super().__init__(**fields)  # Unlike a dict's, this one has a signature.

    def to_frame(self) -> "DataFrame":
        """Return a table of the variables, objectives and constraints' values.

        Returns
        -------
        pandas.DataFrame
            A row for each point. `evaluated` takes such a table.
        """
        naming, limits, c = self._context
        parts = [each.T for each in limits.split(c.T)] if limits else []
        return data_frame(naming.columns(self.x, self.fun, parts))

    def pick(self, weights: ArrayLike | Mapping[str, float] | None = None) -> Result:
        """Return one design, as an ordinary result.

        Each objective is first scaled from 0 at its best on the front to 1 at its
        worst, so units and directions do not matter.

        Parameters
        ----------
        weights : array_like or dict, optional
            How much each objective counts, in order or by name. The design has the
            least weighted sum. By default it is the knee, which has the least plain
            sum. A straight or hollow front has no knee, and there it is the design
            whose worst objective is best.

        Returns
        -------
        OptimizeResult
            Its `fun` holds all the objectives, and `index` is its row in the front.
        """
        naming, limits, c = self._context
        i = self._knee() if weights is None else self._best_for(weights)
        shared = "success", "status", "message", "nfev", "nfail", "nit"
        design = Result(x=self.x[i].copy(), fun=self.fun[i].copy(), index=i)
        design.update(**{name: self[name] for name in shared if name in self})
        lines = [f"Design {i} of a front of {len(self.x)}.", "Objectives:"]
        cells = zip(self._headings(), self.fun[i], digits(self.fun, 8), strict=True)
        lines += _indented(aligned_lines([[n, "=", f"{v:.{d}g}"] for n, v, d in cells]))
        lines += ["Variables:", *_indented(variable_lines(naming, design.x))]
        if naming.names:
            design.params = naming.params(design.x)
        if limits:
            excess, slack = limits.excess(c[i]), limits.split(limits.slack(c[i]))
            design.update(
                constr=limits.split(excess),
                maxcv=float(excess.max(initial=0)),
                slack=slack,
            )
            lines += ["Limits:", *_indented(limit_lines(naming, limits, c[i]))]
        return design.with_summary("\n".join(lines))

    def summary(self) -> Summary:
        """Return how the run ended, with the knee and the best in each objective.

        Returns
        -------
        str
            What ``disp=True`` prints at the end.
        """
        count = len(self.x)
        lines = [self["message"]] if "message" in self else []
        size = "1 design" if count == 1 else f"{count} designs"
        lines.append(f"The front has {size}, from {self.nfev} evaluations.")
        if count:
            lines += self._landmarks()
        if failures := vars(self).get("_summary"):
            lines += ["Failures:", *_indented(failures.splitlines())]
        return Summary("\n".join(lines))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the front, and mark its knee.

        Two objectives give a scatter plot, and a third becomes its colour. More get an
        axis each, with the best end at the top and a line for up to 100 designs.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        return plot_front(self.fun, self._scaled(), self._knee(), self._headings(), ax)

    def __repr__(self) -> str:
        return repr(
            Result(**{k: v for k, v in self.items() if k not in ("params", "slack")})
        )

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), "pick", "plot", "to_frame"]

    def _names(self) -> list[str]:
        return self._context.naming.fun_names(self.fun.shape[1])

    def _headings(self) -> list[str]:
        signs = np.broadcast_to(self._context.naming.signs, self.fun.shape[1])
        return [
            printable(name) + " (maximized)" * bool(sign < 0)
            for name, sign in zip(self._names(), signs, strict=True)
        ]

    def _scaled(self) -> Array:
        if not len(self.x):
            raise ValueError(
                "The front is empty, since no feasible point has been found. "
                + self.get("message", "")
            )
        y = self._context.naming.signs * self.fun
        low, span = extent(y)
        return (y - low) / span

    def _knee(self) -> int:
        y = self._scaled()
        sums = y.sum(axis=1)
        worst = y.max(axis=1) * (sums.min() >= _BULGE)
        return int(np.lexsort((sums, worst))[0])

    def _best_for(self, weights: ArrayLike | Mapping[str, float]) -> int:
        y, names, given = self._scaled(), self._names(), weights
        if hasattr(weights, "items"):
            named = dict(weights.items())
            for name in named.keys() - names:
                raise ValueError(
                    f"weights has {show(name)}, but the objectives are {show(names)}."
                    + suggest(name, names)
                )
            given = [named.get(name, 0) for name in names]
        w = as_floats("weights", given)
        if w.shape != (len(names),) or not (w.min() >= 0 and 0 < w.max() < np.inf):
            raise ValueError(
                f"weights={show(weights)} is not valid; pass a number of at least 0 "
                f"for each of the {len(names)} objectives, and not 0 for all."
            )
        return int(np.lexsort((y.sum(axis=1), y @ (w / w.max())))[0])

    def _landmarks(self) -> list[str]:
        """Return a table with a column for the knee, and for each end of the front."""
        naming, names = self._context.naming, [*map(printable, self._names())]
        rows = [self._knee(), *map(self._best_for, np.eye(len(names)))]
        table = [["", "knee", *(f"best {name}" for name in names)]]
        table += [["row", *map(str, rows)]]
        for name, values, shown in zip(
            self._headings(), self.fun[rows].T, digits(self.fun, 6), strict=True
        ):
            table.append([name, *(f"{v:.{shown}g}" for v in values)])
        columns = list(naming.variable_columns(self.x[rows]).items())
        for name, values in columns if naming.names else columns[:_MOST_LINES]:
            cells = (f"{v:.6g}" if isinstance(v, float) else str(v) for v in values)
            table.append([*map(printable, [name, *cells])])
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        return _indented(
            ["   ".join(map(str.ljust, r, widths)).rstrip() for r in table]
        )


def make_front(
    naming: Naming, limits: ConstraintSet, c: Array, **fields: Any
) -> ParetoFront:
    """Add to `fields` what follows from the names, and from the constraints' values."""
    front = ParetoFront(**fields)
    vars(front)["_context"] = _Context(naming, limits, c)
    if naming.names:
        front.params = [naming.params(x) for x in front.x]
    if limits:
        slack = [each.T for each in limits.split(limits.slack(c).T)]
        front.update(maxcv=float(limits.excess(c).max(initial=0)), slack=slack)
    return front


def _indented(lines: list[str]) -> list[str]:
    return [f"  {line}" for line in lines]
