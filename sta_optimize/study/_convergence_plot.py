"""Convergence curves."""

import math
from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

from sta_optimize._plotting import LITERAL, add_legend, figure_of, new_axes, new_panels
from sta_optimize.adapters._checkpoint._reading import Checkpoint, naming_of
from sta_optimize.core._checks import check_choice, printable, show
from sta_optimize.core._types import Array

from ._study import Study, check_not_empty

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_convergence(
    source: Any, *, problem: str | None = None, ax: "Axes | None" = None
) -> "Figure":
    """Draw how the best value improved. This needs the ``plot`` extra.

    Parameters
    ----------
    source : Study, OptimizeResult, Checkpoint or fitted searcher
        A study gives a panel for each problem, with each method's median and
        the band between its quartiles. An error of 0 is drawn at a tenth of the
        smallest positive one.
    problem : str, optional
        Draw only this problem of a study.
    ax : matplotlib.axes.Axes, optional
        Where to draw a single panel. By default a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    See Also
    --------
    plot_search : Where a method searches, on a problem of two variables.

    Examples
    --------
    >>> from sta_optimize import study
    >>> methods = ["esta", "eho"]
    >>> result = study.run(methods, "branin", maxfev=300, seeds=3, progress=False)
    >>> figure = study.plot_convergence(result)
    >>> figure.axes[0].get_title(), figure.axes[0].get_ylabel()
    ('branin', 'error')
    """
    if isinstance(source, Study):
        ax = _draw_study(source, problem, ax)
    elif isinstance(source, Checkpoint):
        ax = _draw_checkpoint(source, ax or new_axes())
    elif hasattr(source, "cv_results_"):
        ax = _draw_searcher(source, ax or new_axes())
    elif hasattr(source, "history") and hasattr(source, "nfev"):
        name = getattr(source, "fun_name", "fun")
        sign = -1 if getattr(source, "maximize", False) else 1
        ax = _draw_history(source.history, source.nfev, name, sign, ax or new_axes())
    else:
        raise TypeError(
            f"source={show(source)} has no history; pass a Study, a result of one of "
            "our methods, a Checkpoint, or a searcher that has been fitted."
        )
    return figure_of(ax)


def _draw_study(study: Study, problem: str | None, ax: "Axes | None") -> "Axes":
    check_not_empty(study)
    names = study.problems
    if problem is not None:
        names = [check_choice("problem", problem, names)]
    if ax is not None and len(names) > 1:
        raise ValueError(f"ax holds one panel; also pass problem, one of {names}.")
    panels = [ax] if ax is not None else new_panels(len(names), (4.2, 3.2))
    for name, panel in zip(names, panels, strict=True):
        lines = _draw_problem(study, name, panel)
    failed = Counter(t.method for t in study.trials if t.failure and t.problem in names)
    labels = [f"{m} ({failed[m]} failed)" if failed[m] else m for m in study.methods]
    # Many names would hide the curves, so they go beside a figure of our own.
    add_legend(panels[0], lines, labels, outside=ax is None and len(labels) > 5)
    return panels[0]


def _draw_problem(study: Study, name: str, ax: "Axes") -> list[Any]:
    optimum = study.optima.get(name)
    longest = max(trial.nfev for trial in study.trials if trial.problem == name)
    counts = np.linspace(1, max(longest, 2), 500)
    bands = []
    for method in study.methods:
        curves = [_best_at(t.history, counts) for t in study.select(method, name)]
        quartiles = np.quantile(
            curves or [counts * np.inf], [0.25, 0.5, 0.75], axis=0, method="nearest"
        )
        bands.append(quartiles - (optimum or 0))
    lines: list[Any] = []
    for low, median, high in _scale(ax, np.array(bands), floor=optimum is not None):
        style = ("-", "--", ":", "-.")[len(lines) // 10 % 4]  # There are ten colours.
        lines += ax.plot(counts, median, linestyle=style, drawstyle="steps-post")
        colour = lines[-1].get_color()
        ax.fill_between(counts, low, high, step="post", color=colour, alpha=0.2, lw=0)
    ax.set_title(printable(name), **LITERAL)
    ax.locator_params(axis="x", nbins=5)
    ax.set(xlabel="evaluations", ylabel="best value" if optimum is None else "error")
    return lines


def _draw_history(
    history: Array, nfev: int, name: str, sign: float, ax: "Axes"
) -> "Axes":
    counts = np.append(history[:, 0], nfev)
    values = _best_at(history, counts)
    shown = _scale(ax, values, floor=sign > 0 and bool((values >= 0).all()))
    ax.plot(counts, shown, drawstyle="steps-post")
    ax.set_xlabel("evaluations")
    ax.set_ylabel(f"best {'value' if name == 'fun' else printable(name)}", **LITERAL)
    return ax


def _draw_checkpoint(stored: Checkpoint, ax: "Axes") -> "Axes":
    naming, fun = naming_of(stored), stored.fun
    if fun.ndim > 1 and stored.method == "pareto":
        raise ValueError(
            "source has several objectives, so it has no one best value; draw the "
            "result of pareto with its plot()."
        )
    name = "".join(naming.fun_name) or "fun"
    if fun.ndim > 1:  # The residuals of a fit
        name, fun = "cost", (fun**2).sum(axis=1) / 2
    sign = -1 if naming.maximize else 1
    feasible = True if stored.feasible is None else stored.feasible
    best = np.fmin.accumulate(np.where(feasible, sign * fun, np.inf))
    rows = np.flatnonzero(best < np.append(np.inf, np.fmin(best, np.inf)[:-1]))
    history = np.column_stack([rows + 1, sign * best[rows]])
    return _draw_history(history, len(best), name, sign, ax)


def _draw_searcher(searcher: Any, ax: "Axes") -> "Axes":
    prefix = "mean_test_"
    metrics = [
        k.removeprefix(prefix) for k in searcher.cv_results_ if k.startswith(prefix)
    ]
    named = (getattr(searcher, "steer_by", None), searcher.refit, metrics[0])
    metric = next(str(name) for name in named if name in metrics)
    scores = searcher.cv_results_[prefix + metric]
    counts = np.arange(1, len(scores) + 1)
    ax.plot(counts, scores, ".", color="0.6", label="candidate")
    ax.plot(counts, np.fmax.accumulate(scores), drawstyle="steps-post", label="best")
    ax.set_xlabel("candidates")
    ax.set_ylabel(printable(f"mean test {metric}"), **LITERAL)
    ax.legend()
    return ax


def _best_at(history: Array, counts: Array) -> Array:
    values = np.append(np.inf, history[:, 1])
    return values[history[:, 0].searchsorted(counts, side="right")]


def _scale(ax: "Axes", values: Array, floor: bool) -> Array:
    """Choose the vertical scale, and return the values as they are to be drawn.

    With `floor`, zero is the goal, and is drawn a decade below all other values.
    """
    values = np.where(np.isfinite(values), values, np.nan)
    positive = values[values > 0]
    if not len(positive) or (not floor and (values <= 0).any()):
        return values
    if floor:
        values = np.where(values <= 0, max(positive.min() / 10, math.ulp(0)), values)
    if np.nanmax(values) > 30 * np.nanmin(values):
        ax.set_yscale("log")
    return values
