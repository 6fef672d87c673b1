"""The score of a search's candidates against each parameter."""

import math
import re
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from sta_optimize._plotting import LITERAL, pyplot
from sta_optimize.core._checks import printable
from sta_optimize.core._types import Array, Mask

from ..space._axes import Axis, is_number, token
from ._importances import importances
from ._outcomes import Outcomes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STYLES: dict[str, dict[str, Any]] = {
    "complete": {"marker": "o", "color": "C0", "alpha": 0.7, "mew": 0, "zorder": 3},
    "pruned": {"marker": "o", "color": "0.6", "fillstyle": "none"},
    "below the scale": {"marker": "v", "color": "C0", "alpha": 0.7},
    "pruned, below the scale": {"marker": "v", "color": "0.6", "fillstyle": "none"},
    "beyond the limits": {"marker": "+", "color": "C3", "markersize": 8, "zorder": 3},
    "failed": {"marker": "x", "color": "C3"},
    "best": {"marker": "*", "color": "C1", "markersize": 13, "mec": "k", "zorder": 4},
}
# The scale ends so many median shortfalls below the best score.
_MOST_SHORTFALLS = 6
# The rows of marks under the scale lie this share of its height apart.
_ROW = 0.08
_MOST_COLUMNS, _MOST_TICKS, _MOST_LABELS = 4, 6, 16
# Characters: in a label, and side by side under a panel.
_LABEL_WIDTH, _PANEL_WIDTH = 26, 34


def plot_params(outcomes: Outcomes) -> "Figure":
    """Draw a panel for each parameter that varied, the most important first."""
    plt, shares = pyplot(), importances(outcomes)
    used = [name for name in shares if any(name in p for p in outcomes.params)]
    names = [name for name in used if _varied(outcomes, name)] or used
    if not names:
        raise ValueError(
            "There is nothing to plot, since no candidate set a parameter of "
            "param_distributions; name at least one there, and fit again."
        )
    rows = math.ceil(len(names) / _MOST_COLUMNS)
    columns = math.ceil(len(names) / rows)
    size = max(3 * columns + 0.6, 5.5), 2.9 * rows + 0.5
    figure: Figure = plt.figure(figsize=size, layout="constrained")
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False)
    heights, groups, (low, high) = _arrange(outcomes)
    for ax, name in zip(grid.flat, names, strict=False):
        x = _place(ax, outcomes, name)
        for label, members in groups.items():
            style = {"markersize": 5, **_STYLES[label]}
            ax.plot(x[members], heights[members], ls="", label=label, **style)
        if heights.min() < low:
            ax.axhline(low - _ROW * (high - low) / 2, color="0.8", linewidth=0.8)
        ax.set_xlabel(printable(name), **LITERAL)
        ax.set_title(f"importance {shares[name]:.0%}", fontsize="medium", **LITERAL)
    for ax in grid[:, 0]:
        ax.set_ylabel(printable(outcomes.metric), **LITERAL)
    for row in grid:
        # Slanted labels would otherwise take their room from the panels.
        if any(text.get_rotation() for ax in row for text in ax.get_xticklabels()):
            figure.set_figheight(figure.get_figheight() + 0.8)
    for ax in grid.flat[len(names) :]:
        ax.remove()
    _scale_scores(grid[0, 0], heights, low, high)
    handles, labels = grid[0, 0].get_legend_handles_labels()
    across = 2 * columns + 1
    figure.legend(
        handles, labels, loc="outside lower center", ncols=across, frameon=False
    )
    return figure


def _varied(outcomes: Outcomes, name: str) -> bool:
    values = {token(p[name]) if name in p else () for p in outcomes.params}
    return len(values) > 1


def _arrange(outcomes: Outcomes) -> tuple[Array, dict[str, Mask], tuple[float, float]]:
    """Return each candidate's height, who gets which mark, and the scale's ends."""
    scores, pruned = outcomes.scores, outcomes.pruned
    failed, best = np.isnan(scores), np.arange(len(scores)) == outcomes.best
    finite = scores[~failed] if not failed.all() else np.zeros(1)
    high, shortfalls = finite.max(), finite.max() - finite
    # Ties with the best, as on a plateau of accuracy, say nothing about the scale.
    behind = shortfalls[shortfalls > 1e-12 * abs(high)]
    if len(behind):
        reach = _MOST_SHORTFALLS * np.quantile(behind, 0.5, method="lower")
        low = finite[shortfalls <= reach].min()
    else:
        low, high = high + np.array([-0.05, 0.05]) * (abs(high) or 1)
    below, step = scores < low, _ROW * (high - low)
    heights = np.where(below, low - step, scores)
    heights[failed] = low - step * (1 + below.any())
    masks = (
        ~(pruned | below | failed),
        pruned & ~below,
        below & ~pruned,
        below & pruned,
        outcomes.beyond,
        failed,
        best & ~failed,
    )
    groups = {k: mask for k, mask in zip(_STYLES, masks, strict=True) if mask.any()}
    return heights, groups, (low, high)


def _scale_scores(ax: "Axes", heights: Array, low: float, high: float) -> None:
    margin = _ROW * (high - low) * 0.75
    ax.set_ylim(min(heights.min(), low) - margin, high + margin)
    if heights.min() < low:
        # A tick beside the marks under the scale would give them a score.
        slack = margin / 2
        ax.set_yticks([y for y in ax.get_yticks() if low - slack <= y <= high + margin])
    ax.ticklabel_format(axis="y", useOffset=False)


def _place(ax: "Axes", outcomes: Outcomes, name: str) -> Array:
    """Set up a panel's horizontal axis, and return each candidate's place or NaN."""
    rows = [i for i, params in enumerate(outcomes.params) if name in params]
    values = [outcomes.params[i][name] for i in rows]
    axes = list(outcomes.space.axes_of(name).values())
    x = np.full(len(outcomes.params), np.nan)
    numeric = all(is_number(value) and math.isfinite(value) for value in values)
    if numeric and not any(axis.unordered for axis in axes):
        x[rows] = values
        _scale_numbers(ax, x[rows], axes)
    else:
        x[rows] = _place_choices(ax, values, axes)
    return x


def _scale_numbers(ax: "Axes", x: Array, axes: list[Axis]) -> None:
    from matplotlib import ticker

    distinct = np.unique(x)
    if distinct[0] >= 0 and distinct[-1] > 0 and any(map(_is_geometric, axes)):
        least = distinct[distinct > 0][0]
        if distinct[0] > 0:
            ax.set_xscale("log")
        else:
            ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(least)))
        # Within few decades, powers of ten alone would leave too few labels.
        if distinct[0] > 0 and distinct[-1] < 300 * least:
            ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
            ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_locator(ticker.NullLocator())
    elif all(axis.is_count for axis in axes):
        ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True))
    if len(distinct) <= _MOST_TICKS and all(hasattr(axis, "values") for axis in axes):
        ax.set_xticks(distinct, [f"{value:.4g}" for value in distinct])


def _is_geometric(axis: Axis) -> bool:
    """Tell whether an axis's values are spread more evenly on a log scale."""
    values = np.unique([float(axis.value(u)) for u in np.linspace(0.02, 0.98, 25)])
    positive = values[(values > 0) & np.isfinite(values)]
    if values[0] < 0 or len(positive) < 3 or positive[-1] < 4 * positive[0]:
        return False
    u = [axis.position(value) for value in positive]
    linear, log = np.corrcoef([u, positive / positive[-1], np.log(positive)])[0, 1:]
    return bool(log > linear)


def _place_choices(ax: "Axes", values: list[Any], axes: list[Axis]) -> Array:
    """Label the choices that were tried, in the order in which they were listed."""

    def order(value: Any) -> tuple[int, float]:
        places = enumerate(axis.position(value) for axis in axes)
        return next((p for p in places if not math.isnan(p[1])), (len(axes), 0.0))

    choices: dict[Hashable, Any] = {token(v): v for v in sorted(values, key=order)}
    numbers = {key: i for i, key in enumerate(choices)}
    every = math.ceil(len(choices) / _MOST_LABELS)
    labels = _labels(list(choices.values())[::every])
    crowded = len(labels) * (max(map(len, labels)) + 1) > _PANEL_WIDTH
    slant: dict[str, Any] = {}
    if crowded:
        angle = 20 if len(labels) <= _MOST_TICKS else 45
        slant = {"rotation": angle, "ha": "right", "rotation_mode": "anchor"}
    ticks = range(0, len(choices), every)
    ax.set_xticks(ticks, labels, fontsize="small", **slant, **LITERAL)
    ax.set_xlim(-0.6, len(choices) - 0.4)
    # Without this, the candidates of one choice would hide each other.
    jitter = np.random.default_rng(0).uniform(-0.2, 0.2, len(values))
    return np.asarray(jitter + [numbers[token(value)] for value in values])


def _labels(choices: list[Any]) -> list[str]:
    """Return short names, numbered where they would be alike."""
    names = []
    for choice in choices:
        name = f"{choice:.4g}" if isinstance(choice, float) else str(choice)
        if not isinstance(choice, str):
            name = re.sub(r"\s+", " ", getattr(choice, "__name__", name))
        name = printable(name)
        names.append(
            name if len(name) <= _LABEL_WIDTH else name[: _LABEL_WIDTH - 1] + "…"
        )
    return [
        f"{name} #{names[: i + 1].count(name)}" if names.count(name) > 1 else name
        for i, name in enumerate(names)
    ]
