"""ESTA and EXSTA, the state transition algorithms that stop by themselves."""

from typing import Literal, TypeAlias

import numpy as np

from sta_optimize.core._checks import Count, Several
from sta_optimize.core._types import EPS, Array
from sta_optimize.core.problem._batch import Point
from sta_optimize.core.run._search import Search
from sta_optimize.methods._algorithm import algorithm
from sta_optimize.methods._start import start

from ._operators import (
    Context,
    additive_axesion,
    additive_expansion,
    axesion,
    expansion,
    predictive_translation,
    redraw_outside,
    rotation,
)
from ._standard import select_factor

Model: TypeAlias = Literal["first", "second", "hybrid"]

_ACCURACY = 1e-8  # the paper's epsilon
_COARSE = 0.01  # a longer move counts as exploration


@algorithm(stops=True)
def esta(
    search: Search,
    *,
    sample_size: Several = 30,
    predictive_model: Model = "hybrid",
    archive_size: Count = 100,
) -> None:
    """Minimize with the efficient state transition algorithm (ESTA).

    Translations along differences of past incumbents follow curved valleys,
    and the rotation and expansion factors follow the length of the last move.
    It stops when a sweep with a rotation factor of `tol` gains nothing.

    Parameters
    ----------
    sample_size : int, default 30
        Candidates that an operator draws (SE); axesion draws twice as many.
    predictive_model : {"hybrid", "first", "second"}, default "hybrid"
        Translate along the line from a past incumbent to the present one
        (first order), between two past ones (second order), or half of each.
    archive_size : int, default 100
        Past incumbents to keep.

    Notes
    -----
    The paper's "guaranteed optimality" is a sampled test of *local* optimality.
    It can pass short of the optimum on a ridge or a curved constraint, so we end
    the run only if a local search from the best point gains nothing either.

    An iteration starts with the rotation, as in the authors' code; the paper's
    pseudocode starts with the expansion. The sizes of the samples and of the
    archive are also those of their code.

    The gain that counts as nothing is machine epsilon, scaled down for an
    objective whose values are all small. Only the multiplicative operators
    redraw a coordinate that leaves the box; the others clip it, so that optima
    on a bound are reached. The departures of `sta` apply too.

    References
    ----------
    Zhou, Yang and Gui (2025), "Efficient state transition algorithm with
    guaranteed optimality", section III.
    """
    epsilon = search.limits.tol or _ACCURACY
    archive = _Archive(start(search), archive_size, predictive_model)
    progress = _Progress(search.best)
    alpha = gamma = beta = delta = 2.0
    while True:
        unit = search.space.unit(search.best.x)
        for operator, factor in (
            (rotation, alpha),
            (_both_expansions, gamma),
            (_both_axesions, delta),
            (archive.translation, beta),
        ):
            search.evaluate(operator(search, search.best.x, unit, factor, sample_size))
            archive.add(search.best)
        move, gained = progress.measure(search.best, unit)
        search.end_iteration(converged=alpha <= epsilon and not gained)
        # Fig. 4: the factors follow the move, but rest at 1 while it is coarse.
        alpha = gamma = 1.0 if _COARSE < move <= 1 else min(max(move, epsilon), 2.0)


@algorithm(stops=True)
def exsta(
    search: Search,
    *,
    sample_size: Several = 30,
    predictive_model: Model = "hybrid",
    archive_size: Count = 100,
    period: Count = 10,
) -> None:
    """Minimize with the extended efficient state transition algorithm (EXSTA).

    It has the operators of `esta`, and picks each one's factor from 2, 1, 0.1,
    ..., `tol` as `posta` does. It stops after a sweep that gains nothing.

    Parameters
    ----------
    sample_size : int, default 30
        Candidates that an operator draws (SE); axesion draws twice as many.
    predictive_model : {"hybrid", "first", "second"}, default "hybrid"
        The translation's model, as in `esta`.
    archive_size : int, default 100
        Past incumbents to keep.
    period : int, default 10
        Rounds for which a chosen factor is kept (Tp).

    Notes
    -----
    The stop is a sampled test of *local* optimality. If no factor improves the
    best point, the factor is 1, as in the authors' code. The departures of `esta`
    apply.

    References
    ----------
    Zhou, Yang and Gui (2025), "Efficient state transition algorithm with
    guaranteed optimality", section III.
    """
    decades = np.clip(np.ceil(-np.log10(search.limits.tol or _ACCURACY)), 0, 16)
    factors = np.append(2, 10.0 ** -np.arange(decades + 1))
    archive = _Archive(start(search), archive_size, predictive_model)
    progress = _Progress(search.best)
    while True:
        unit = search.space.unit(search.best.x)
        for operator in (
            rotation,
            _both_expansions,
            _both_axesions,
            archive.translation,
        ):
            factor = select_factor(search, operator, factors, sample_size)
            archive.add(search.best)
            for _ in range(period):
                x = search.best.x
                search.evaluate(operator(search, x, unit, factor, sample_size))
                archive.add(search.best)
        _, gained = progress.measure(search.best, unit)
        search.end_iteration(converged=not gained)


def _both_expansions(
    search: Context, x: Array, unit: Array, factor: float, size: int
) -> Array:
    scaled = redraw_outside(search, expansion(search, x, unit, factor, size // 2))
    shifted = additive_expansion(search, x, unit, factor, size - size // 2)
    return np.concatenate([scaled, shifted])


def _both_axesions(
    search: Context, x: Array, unit: Array, factor: float, size: int
) -> Array:
    scaled = redraw_outside(search, axesion(search, x, unit, factor, size))
    return np.concatenate([scaled, additive_axesion(search, x, unit, factor, size)])


class _Archive:
    """The last distinct incumbents, and the translation that draws on them."""

    def __init__(self, start: Point, capacity: int, model: Model) -> None:
        self._points = np.empty((capacity, len(start.x)))
        self._points[0], self._count, self._latest = start.x, 1, start
        self._first_order_share = {"first": 1.0, "second": 0.0, "hybrid": 0.5}[model]

    def add(self, incumbent: Point) -> None:
        if incumbent is not self._latest:
            self._points[self._count % len(self._points)] = incumbent.x
            self._count, self._latest = self._count + 1, incumbent

    def translation(
        self, search: Context, x: Array, unit: Array, factor: float, size: int
    ) -> Array:
        filled = min(self._count, len(self._points))
        picks = (search.rng.random((2, size)) * filled).astype(np.intp)
        heads, tails = self._points.take(picks, axis=0)
        heads[: int(self._first_order_share * size)] = x
        return predictive_translation(search, x, heads, tails, factor)


class _Progress:
    """What each iteration has achieved since the one before."""

    def __init__(self, start: Point) -> None:
        self._previous = start
        self._magnitude = abs(start.f)

    def measure(self, best: Point, unit: Array) -> tuple[float, bool]:
        """Return the longest move of a coordinate (eq. 11), and whether it gained."""
        previous, self._previous = self._previous, best
        moves = np.abs(best.x - previous.x) / unit
        move = moves.item(moves.argmax())
        if move > _COARSE:
            self._magnitude = abs(previous.f)
        nothing = EPS * min(self._magnitude, 1.0)
        return (
            move,
            best.violation < previous.violation or previous.f - best.f > nothing,
        )
