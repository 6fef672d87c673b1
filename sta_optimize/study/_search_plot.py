"""Pictures of where a method searches, on a problem of two variables."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sta_optimize._plotting import LITERAL, add_legend, figure_of, new_panels, pyplot
from sta_optimize.adapters.arguments._constraints import read_constraints
from sta_optimize.core._checks import NON_NEGATIVE, as_floats, at_least, printable, show
from sta_optimize.core._types import Array
from sta_optimize.problems import Problem

from ._arguments import name_of, read_problem
from ._contours import Contours
from ._counting import Rules
from ._job import draw_start
from ._solvers import Solver, preset_options, read_solver
from ._trace import Trace, trace_run

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# With these, points or iterations would pass where they cannot be recorded.
_UNTRACEABLE = {"callback", "checkpoint", "eval_timeout", "evaluated", "workers"}


def plot_search(
    method: Solver,
    problem: Problem | str,
    *,
    maxfev: int,
    iterations: Iterable[int] | None = None,
    x0: ArrayLike | None = None,
    seed: int = 0,
    catol: float = 1e-8,
    resolution: int = 101,
    ax: "Axes | None" = None,
) -> "Figure":
    """Run a method on a problem of two variables, and draw where it searched.

    The picture shows the objective's contours, the evaluated points, the path of
    the best feasible point, and the problem's solution if that is known. Where a
    constraint is violated, it is shaded. This needs the ``plot`` extra.

    Parameters
    ----------
    method : str or callable
        Any one method that `run` takes. Set its options with `functools.partial`.
    problem : Problem or str
        A problem of two variables, or the name of a test function, which is then
        taken in two variables.
    maxfev : int
        The budget of the run.
    iterations : list of int, optional
        Draw a panel for each of these iterations, counted from 1, with only the
        points evaluated in it and the path so far. By default, one panel shows
        the whole run.
    x0 : array_like, optional
        The start. By default it is random, and the run is the one that `run`
        makes with the same seed.
    seed : int, default 0
        Fixes the start and the method's random numbers.
    catol : float, default 1e-8
        The constraint violation that counts as feasible.
    resolution : int, default 101
        Grid points along each axis. The contours cost the square of this in
        evaluations, beyond the budget.
    ax : matplotlib.axes.Axes, optional
        Where to draw a single panel. By default a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    See Also
    --------
    plot_convergence : The best value against the number of evaluations.

    Notes
    -----
    The points of an iteration are the new positions of a swarm, the trial
    population of differential evolution, or the samples of the STA operators.
    The first iteration includes the initial points. An iteration ends whenever
    the method calls its callback, which ``dual_annealing`` does at each new
    minimum.

    The axes span the bounds. Where a bound is missing, they cover the path.

    Examples
    --------
    Draw a whole run from a given start, and then a population at two iterations.

    >>> from sta_optimize import study
    >>> figure = study.plot_search("esta", "branin", maxfev=500, x0=[-4, 2])
    >>> figure = study.plot_search("eho", "branin", maxfev=400, iterations=[2, 10])
    >>> [ax.get_title() for ax in figure.axes]
    ['eho, iteration 2', 'eho, iteration 10']
    """
    solver = _read_method(method)
    problem = _read_plane(problem)
    rules = Rules(
        at_least(1).check("maxfev", maxfev), NON_NEGATIVE.check("catol", catol)
    )
    chosen = None if iterations is None else _read_iterations(iterations, ax)
    start, seed = draw_start(problem, at_least(0).check("seed", seed))
    if x0 is not None:
        start = _read_start(x0, problem)
    resolution = at_least(2).check("resolution", resolution)
    pyplot()  # Without Matplotlib, the run would be wasted.

    trace = trace_run(solver, problem, start, rules, seed)
    spans = _spans(trace, chosen, name_of(method), problem.name)
    window = _window(problem, np.vstack([start, trace.path(len(trace.points))]))
    contours = Contours(problem, window, resolution, rules.catol)
    panels = [ax] if ax is not None else new_panels(len(spans), (3.9, 3.4))
    for panel, (title, first, end) in zip(panels, spans, strict=True):
        handles = _draw_run(panel, problem, trace.points[first:end], trace.path(end))
        handles += contours.draw(panel)
        panel.set_title(printable(title), **LITERAL)
    labels = [handle.get_label() for handle in handles]
    add_legend(panels[0], handles, labels, outside=ax is None)
    return figure_of(panels[0])


def _read_method(method: object) -> Solver:
    if taken := _UNTRACEABLE & preset_options(method).keys():
        raise ValueError(
            f"method has the options {sorted(taken)}, which would hide part of the run "
            "from the plot; leave them out."
        )
    return read_solver("method", method)


def _read_plane(given: object) -> Problem:
    problem = read_problem("problem", given, n=2)
    free = sum(low < high for low, high in problem.bounds)
    if (free, len(problem.bounds)) != (2, 2):
        raise ValueError(
            f"problem={problem.name!r} has {len(problem.bounds)} variables, of which "
            f"{free} can vary; pass one with two, as problems.function(name, 2) gives."
        )
    if any(c.fun is None for c in read_constraints(problem.constraints, 2, False)):
        raise ValueError(
            f"problem={problem.name!r} has a constraint without a function; give it "
            "one, and let fun return only the cost."
        )
    return problem


def _read_iterations(iterations: object, ax: "Axes | None") -> list[int]:
    given = list(iterations) if isinstance(iterations, Iterable) else []
    if not given:
        raise ValueError(
            f"iterations={show(iterations)} is not valid; pass a list such as [1, 20], "
            "or None for the whole run."
        )
    if ax is not None and len(given) > 1:
        raise ValueError(
            f"ax holds one panel, but iterations={show(given)} needs {len(given)}; "
            "pass one iteration, or leave out ax."
        )
    return [at_least(1).check("iterations", each) for each in given]


def _read_start(x0: ArrayLike, problem: Problem) -> Array:
    start, (low, high) = as_floats("x0", x0), np.transpose(problem.bounds)
    if start.shape != (2,) or not all(
        np.isfinite(start) & (low <= start) & (start <= high)
    ):
        raise ValueError(
            f"x0={show(x0)} is not valid; pass two finite numbers within the bounds "
            f"{problem.bounds}."
        )
    return start


def _spans(
    trace: Trace, iterations: list[int] | None, method: str, problem: str
) -> list[tuple[str, int, int]]:
    """Return each panel's title, its first row of points and the row after its last."""
    if iterations is None:
        return [(f"{method} on {problem}", 0, len(trace.points))]
    if max(iterations) >= len(trace.cuts):
        raise ValueError(
            f"iterations has {max(iterations)}, but {method} reported only "
            f"{len(trace.cuts) - 1} to its callback in {len(trace.points)} "
            "evaluations; choose earlier ones, or raise maxfev."
        )
    return [
        (f"{method}, iteration {i}", trace.cuts[i - 1], trace.cuts[i])
        for i in iterations
    ]


def _window(problem: Problem, path: Array) -> Array:
    """Return each axis's range as a row: its bounds, or else a little beyond `path`."""
    margin = np.ptp(path, axis=0) / 4
    margin = np.where(margin > 0, margin, np.maximum(np.abs(path[0]), 1))
    around = np.column_stack([path.min(axis=0) - margin, path.max(axis=0) + margin])
    return np.where(np.isfinite(problem.bounds), problem.bounds, around)


def _draw_run(ax: "Axes", problem: Problem, points: Array, path: Array) -> list[Any]:
    """Draw the points, the path and the solution, and return them for a legend."""
    size = float(np.clip(45 / math.sqrt(len(points) + 1), 2, 6))
    handles = ax.plot(*points.T, ".", color="C0", ms=size, label="evaluated")
    handles += ax.plot(*path.T, ".-", color="C3", ms=3, lw=1, label="path of the best")
    handles += ax.plot(*path[-1:].T, "o", color="C3", ms=5, label="best")
    if problem.solution is not None:
        star: dict[str, Any] = {"ms": 14, "mfc": "gold", "mec": "black", "mew": 0.7}
        # It lies under the best point, which would otherwise vanish on arrival.
        handles += ax.plot(*problem.solution, "*", **star, label="solution")
        handles[-2].set_zorder(handles[-1].get_zorder() + 1)
    first, second = problem.variable_names or ("x1", "x2")
    ax.set_xlabel(printable(first), **LITERAL)
    ax.set_ylabel(printable(second), **LITERAL)
    return handles
