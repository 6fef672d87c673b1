"""Engineering designs with two objectives, for `pareto`."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import NonlinearConstraint

from sta_optimize.core._types import Array

from . import _mechanics
from ._designs import i_beam, welded_beam
from ._problem import Problem


def i_beam_tradeoff() -> Problem:
    """Return the I-beam whose cross-section and deflection should both be small.

    Returns
    -------
    Problem
        Four variables, two objectives and the limit on stress. It is `i_beam` with the
        limit on the cross-section made an objective.

    Examples
    --------
    The optimum of `i_beam` is one point of the front.

    >>> from sta_optimize import problems
    >>> beam = problems.i_beam_tradeoff()
    >>> beam.objective_names
    ('cross-section', 'deflection')
    >>> beam.fun(problems.i_beam().solution).round(4).tolist()
    [300.0, 0.0131]
    """
    names = "cross-section", "deflection"
    return _tradeoff(i_beam(), _area_and_deflection, names, ["cross-section"])


def welded_beam_tradeoff() -> Problem:
    """Return the welded beam whose cost and deflection should both be small.

    Returns
    -------
    Problem
        Four variables, two objectives and five constraints. It is `welded_beam` without
        the limits on the deflection and on the cost of the material.

    Examples
    --------
    The optimum of `welded_beam` is the cheap end of the front.

    >>> from sta_optimize import problems
    >>> beam = problems.welded_beam_tradeoff()
    >>> beam.fun(problems.welded_beam().solution).round(4).tolist()
    [1.7249, 0.0145]
    """
    dropped = ["material cost", "deflection"]
    return _tradeoff(
        welded_beam(), _cost_and_deflection, ("cost", "deflection"), dropped
    )


def _area_and_deflection(x: Array) -> Array:
    b, h, tw, tf = x
    return np.array([2 * b * tf + tw * (h - 2 * tf), _mechanics.i_beam_deflection(x)])


def _cost_and_deflection(x: Array) -> Array:
    _, _, height, width = x
    return np.array([_mechanics.weld_cost(x), 2.1952 / (height**3 * width)])


@dataclass(frozen=True)
class _Rows:
    """Some of a function's values. Unlike a closure, it can be sent to workers."""

    function: Callable[..., object]
    rows: list[int]

    def __call__(self, x: Array) -> Array:
        return np.asarray(self.function(x))[self.rows]


def _tradeoff(
    design: Problem,
    fun: Callable[[Array], Array],
    names: tuple[str, ...],
    dropped: list[str],
) -> Problem:
    """Give a design other objectives, and take away the limits that they replace."""
    kept = {
        i: name for i, name in enumerate(design.constraint_names) if name not in dropped
    }
    limits = _Rows(design.constraints[0].fun, list(kept))
    return replace(
        design,
        name=f"{design.name} trade-off",
        fun=fun,
        constraints=(NonlinearConstraint(limits, -np.inf, 0.0),),
        optimum=None,
        solution=None,
        constraint_names=tuple(kept.values()),
        objective_names=names,
    )
