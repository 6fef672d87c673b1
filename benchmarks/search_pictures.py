"""Draw the pictures of the operators and of the pull toward the origin."""

import argparse
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

from sta_optimize import eho, ihssa, problems, srgs_eho, ssa, sta, study
from sta_optimize.adapters.arguments._variables import read_space
from sta_optimize.methods.papers import _operators

INCUMBENT, PREVIOUS = np.array([1.0, 2.0]), np.array([-0.2, 2.8])
UNIT, FACTOR, SAMPLE_SIZE = np.ones(2), 1.0, 400
SOLUTION, ITERATIONS = np.array([60.0, -50.0]), (2, 30)


def apply_once(fun, x0, *, operator, bounds, rng, **options):
    """Evaluate one sample of an operator, as a method of `minimize`."""
    space = read_space(x0, bounds, None)
    search = SimpleNamespace(rng=np.random.default_rng(rng), space=space)
    origins = (x0, PREVIOUS) if operator is _operators.translation else (x0,)
    for x in operator(search, *origins, UNIT, FACTOR, SAMPLE_SIZE):
        fun(x)


def operators():
    flat = problems.Problem("flat", lambda x: 0, INCUMBENT, [(-2.5, 4.5), (-2.5, 6.5)])
    figure, axes = plt.subplots(1, 4, figsize=(9, 3.7), layout="constrained")
    names = ("rotation", "translation", "expansion", "axesion")
    for ax, name in zip(axes, names, strict=True):
        method = partial(apply_once, operator=getattr(_operators, name))
        study.plot_search(method, flat, maxfev=SAMPLE_SIZE, x0=INCUMBENT, ax=ax)
        remove_lines(ax, "path of the best")
        ax.lines[0].set(label="candidates", markersize=3)
        ax.lines[1].set(label="best point so far", data=INCUMBENT[:, None])
        if name == "translation":
            ax.plot(*PREVIOUS, "o", color="C3", ms=5, mfc="none", label="previous best")
        ax.set(title=name, aspect="equal")
        ax.label_outer()
    share_legend(figure, axes[1])
    return figure


def origin():
    sphere = problems.Problem(
        "shifted sphere",
        lambda x: np.sum((x - SOLUTION) ** 2),
        np.zeros(2),
        [(-100, 100)] * 2,
        solution=SOLUTION,
    )
    methods = [
        partial(each, population_size=100) for each in (eho, srgs_eho, ssa, ihssa)
    ]
    figure, grid = plt.subplots(2, 5, figsize=(10, 5.1), layout="constrained")
    for iteration, row in zip(ITERATIONS, grid, strict=True):
        for method, ax in zip([*methods, sta], row, strict=True):
            study.plot_search(
                method, sphere, maxfev=10_000, iterations=[iteration], ax=ax
            )
            remove_lines(ax, "path of the best", "best")
            points, star = ax.lines
            star.set_zorder(points.get_zorder() - 0.5)
            ax.plot(0, 0, "+", color="black", ms=18, zorder=1.5, label="origin")
            ax.set_title(ax.get_title(), fontsize="medium")
            ax.set(aspect="equal", xticks=[-80, 0, 80], yticks=[-80, 0, 80])
            ax.label_outer()
    share_legend(figure, grid[0, 0])
    return figure


def remove_lines(ax, *labels):
    for line in list(ax.lines):
        if line.get_label() in labels:
            line.remove()


def share_legend(figure, model):
    for ax in figure.axes:
        ax.get_legend().remove()
    figure.legend(
        handles=model.lines, loc="outside lower center", ncols=5, frameon=False
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for operators.png and origin.png")
    folder = parser.parse_args().folder
    for draw in (operators, origin):
        path = folder / f"{draw.__name__}.png"
        draw().savefig(path, dpi=90)
        # A palette makes the file much smaller.
        Image.open(path).quantize(128, Image.Quantize.FASTOCTREE).save(path)


if __name__ == "__main__":
    main()
