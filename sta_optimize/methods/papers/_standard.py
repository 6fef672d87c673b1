"""STA, and the variants that differ from it in how they set its factors."""

from collections.abc import Callable, Iterator
from itertools import cycle

import numpy as np

from sta_optimize.core._checks import Count, Positive, Share
from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Point
from sta_optimize.core.run._search import Search
from sta_optimize.methods._algorithm import algorithm
from sta_optimize.methods._start import start

from ._operators import Operator, axesion, expansion, rotation, translation

_FACTORS = np.logspace(0, -8, 9)  # the papers' Omega
_Listener = Callable[[Point], None]


@algorithm()
def sta(
    search: Search, *, sample_size: Count = 30, min_factor: Positive = 1e-4
) -> None:
    """Minimize with the standard state transition algorithm (STA).

    Each iteration applies expansion, rotation and axesion to the best point,
    and follows every improvement with a translation. It has no stopping rule,
    and is slow in curved valleys.

    Parameters
    ----------
    sample_size : int, default 30
        Candidates that an operator draws (SE).
    min_factor : float, default 1e-4
        The rotation factor (alpha) halves each iteration, and returns to 1
        when it falls below this.

    Notes
    -----
    The whole family departs from its papers in three ways. Half of a rotation's
    sample leaves variables on their bounds, so that optima there are reached.
    Axesion can move a coordinate that is exactly 0. The step of 1 is rescaled
    for variables whose range is under 1 or over 1e4.

    References
    ----------
    Zhou, Yang and Gui (2025), "Efficient state transition algorithm with
    guaranteed optimality", section II.A.
    """
    start(search)
    for alpha in _halvings(min_factor):
        _transform(search, expansion, 1.0, sample_size)
        _transform(search, rotation, alpha, sample_size)
        _transform(search, axesion, 1.0, sample_size)
        search.end_iteration()


@algorithm()
def dynsta(
    search: Search,
    *,
    sample_size: Count = 30,
    min_factor: Positive = 1e-8,
    risk_probability: Share = 0.3,
    restore_probability: Share = 0.9,
) -> None:
    """Minimize with the dynamic state transition algorithm (DynSTA).

    The factors of expansion, rotation and axesion shrink together, and the
    search sometimes accepts a worse point. It has no stopping rule.

    Parameters
    ----------
    sample_size : int, default 30
        Candidates that an operator draws (SE).
    min_factor : float, default 1e-8
        The factors halve each iteration, and return to 1 below this.
    risk_probability : float, default 0.3
        Chance of moving to the best candidate of an operator that failed.
    restore_probability : float, default 0.9
        Chance of returning to the best point so far after an iteration.

    Notes
    -----
    The paper only outlines the method, so the two probabilities are our choice.
    Where its text and its Table IV disagree, we follow the table. The text has
    all four factors fall to 1e-4, but the table's figures need a `min_factor` of
    1e-8 and a translation factor that stays at 1. The departures of `sta` apply
    too.

    References
    ----------
    Zhou, Yang and Gui (2025), "Efficient state transition algorithm with
    guaranteed optimality", section III.C.
    """
    state = start(search)
    for factor in _halvings(min_factor):
        for operator in (expansion, rotation, axesion):
            unit = search.space.unit(state.x)
            candidates = operator(search, state.x, unit, factor, sample_size)
            found = search.evaluate(candidates).best()
            if found.beats(state):
                ahead = translation(search, found.x, state.x, unit, 1.0, sample_size)
                further = search.evaluate(ahead).best()
                state = further if further.beats(found) else found
            elif search.rng.random() < risk_probability:
                state = found
        if search.rng.random() < restore_probability:
            state = search.best
        search.end_iteration()


@algorithm()
def posta(search: Search, *, sample_size: Count = 30, period: Count = 10) -> None:
    """Minimize with the parameter-optimal state transition algorithm (POSTA).

    Each operator tries the factors 1, 0.1, ..., 1e-8 and keeps the best for a
    while. It has no stopping rule.

    Parameters
    ----------
    sample_size : int, default 30
        Candidates that an operator draws (SE).
    period : int, default 10
        Rounds for which a chosen factor is kept (Tp).

    Notes
    -----
    If no factor improves the best point, the factor is 1, as in the authors' code.
    The departures of `sta` apply.

    References
    ----------
    Zhou, Zhou and Yi (2023), "A Hybrid STA Based on Nelder-Mead Simplex Search
    and Quadratic Interpolation", section 2.1.
    """
    start(search)
    while True:
        posta_sweep(search, sample_size, period)
        search.end_iteration()


def posta_sweep(
    search: Search,
    size: int,
    period: int,
    translate: bool = True,
    on_move: _Listener = lambda incumbent: None,
) -> None:
    """Run one iteration of POSTA, and report each new incumbent to `on_move`."""
    for operator in (expansion, rotation, axesion):
        before = search.best
        factor = select_factor(search, operator, _FACTORS, size)
        if search.best is not before:
            on_move(search.best)
        for _ in range(period):
            for incumbent in _transform(search, operator, factor, size, translate):
                on_move(incumbent)


def _transform(
    search: Search, operator: Operator, factor: float, size: int, translate: bool = True
) -> list[Point]:
    """Apply an operator, then a translation if it gained; return the new incumbents."""
    x = search.best.x
    unit = search.space.unit(x)
    if not search.improve(operator(search, x, unit, factor, size)):
        return []
    found = search.best
    if translate and search.improve(translation(search, found.x, x, unit, 1.0, size)):
        return [found, search.best]
    return [found]


def select_factor(
    search: Search, operator: Operator, factors: Array, size: int
) -> float:
    """Try all factors in one batch; return the best, or 1 if none improves."""
    incumbent = search.best
    unit = search.space.unit(incumbent.x)
    samples = [operator(search, incumbent.x, unit, each, size) for each in factors]
    batch = search.evaluate(np.concatenate(samples))
    winner = batch.order()[0]
    improved = batch[winner].beats(incumbent)
    return float(factors[winner // len(samples[0])]) if improved else 1.0


def _halvings(floor: float) -> Iterator[float]:
    """Yield 1, 1/2, 1/4, ... down to `floor`, over and over."""
    return cycle(0.5**k for k in range(max(int(-np.log2(floor)), 0) + 1))
