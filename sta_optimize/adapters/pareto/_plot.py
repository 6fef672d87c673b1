"""Draw a front: as a scatter plot, or in parallel coordinates."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sta_optimize._plotting import LITERAL, new_axes
from sta_optimize.core._types import Array

from ._digits import digits

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 100
_KNEE = "tab:red"


def plot_front(
    fun: Array, scaled: Array, knee: int, names: list[str], ax: "Axes | None"
) -> "Axes":
    """Draw the rows of `fun`, which are `scaled` from 0 at best to 1 at worst."""
    ax = new_axes() if ax is None else ax
    if len(names) <= 3:
        _scatter(ax, fun, knee, names)
    else:
        _parallel(ax, fun, scaled, knee, names)
    return ax


def _scatter(ax: "Axes", fun: Array, knee: int, names: list[str]) -> None:
    size = np.clip(3000 / len(fun), 4, 30) * (len(names) - 1)
    colours = fun[:, 2] if len(names) == 3 else None
    points = ax.scatter(fun[:, 0], fun[:, 1], s=size, c=colours, linewidths=0)
    if colours is not None:
        ax.figure.colorbar(points, ax=ax).set_label(names[2], **LITERAL)
    ring: dict[str, Any] = {
        "marker": "o",
        "markersize": 11,
        "fillstyle": "none",
        "markeredgewidth": 2,
    }
    ax.plot(*fun[knee, :2], linestyle="", color=_KNEE, label="knee", **ring)
    ax.set_xlabel(names[0], **LITERAL)
    ax.set_ylabel(names[1], **LITERAL)
    ax.grid(alpha=0.3)
    ax.legend()


def _parallel(
    ax: "Axes", fun: Array, scaled: Array, knee: int, names: list[str]
) -> None:
    from matplotlib import colormaps

    places = np.arange(len(names))
    for row in scaled[_spread_out(scaled)]:
        ax.plot(places, row, color=colormaps["viridis"](row[0]), alpha=0.4, linewidth=1)
    ax.plot(places, scaled[knee], color=_KNEE, linewidth=3, marker="o", label="knee")
    for i, shown in enumerate(digits(fun, 4)):
        ax.plot([i, i], [0, 1], color="black", linewidth=1)
        best, worst = fun[[scaled[:, i].argmin(), scaled[:, i].argmax()], i]
        ax.text(i, -0.02, f"{best:.{shown}g}", ha="center", va="bottom")
        ax.text(i, 1.02, f"{worst:.{shown}g}", ha="center", va="top")
    is_crowded = max(map(len, names)) * len(names) > 60
    slant: dict[str, Any] = {"rotation": 20, "ha": "right"} if is_crowded else {}
    ax.set_xticks(places, names, **LITERAL, **slant)
    ax.set_yticks([0, 1], ["best", "worst"])
    ax.set(xlim=(-0.4, len(names) - 0.6), ylim=(1.08, -0.16))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    ax.legend(loc="upper right", frameon=False, borderaxespad=0)


def _spread_out(y: Array) -> list[int]:
    """Choose the ends of the front, then always the row farthest from all so far."""
    rows = sorted({*y.argmin(axis=0).tolist()})
    distances = np.linalg.norm(y[:, None] - y[rows], axis=2).min(axis=1)
    while len(rows) < min(len(y), _MOST_LINES):
        rows.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(y - y[rows[-1]], axis=1))
    return rows
