"""Derivatives of the objective and the constraints: the user's, or by differences."""

import math

import numpy as np

from sta_optimize.core._types import EPS, Array, Indices
from sta_optimize.core.problem._batch import Point
from sta_optimize.core.problem._polyhedron import Polyhedron
from sta_optimize.core.run._search import Search
from sta_optimize.methods.probes._differences import differences

from ._freedom import note_derivatives

# Steps as shares of the natural lengths, tuned on bbob and the engineering designs.
_FORWARD_STEP, _CENTRAL_STEP, _CONSTRAINED_CENTRAL_STEP = 3e-9, 1e-7, 1e-6
# Under noise, each axis' step is set to make its second differences this many standard
# deviations, after Shi, Xie, Xuan and Nocedal (2022), "Adaptive finite-difference
# interval estimation for noisy derivative-free optimization".
_SIGNAL, _LONGEST_STEP = 300.0, 0.05
# The rest are rules of thumb. These are the typical relative errors of the derivatives.
_EXACT_ERROR, _NOISY_ERROR = 1e-6, 0.01
# The shortest steps, as shares of the natural lengths, without and with noise.
_SHORTEST_STEP, _SHORTEST_NOISY_STEP = 1e-11, 1e-7
# A step is also so many roundings of its variable, and so many least visible changes.
_ROUNDINGS, _RESOLUTIONS = 1e3, 30
# Under noise, the range of the factor by which a step changes at a time.
_STEP_FACTORS = (0.1, 5)
# A second difference shows curvature if it is so many times its error.
_SIGNIFICANT = 10
# What each iterate keeps of the largest curvature that was seen before.
_MEMORY = 0.9


class Derivatives:
    """Differentiates along the axes of `shape`, whose natural lengths are `scale`.

    Attributes
    ----------
    curvature : ndarray or None
        After central differences, the objective's second derivatives (halved),
        with NaN where they are negative or lost in rounding.
    """

    def __init__(
        self, search: Search, shape: Polyhedron, scale: Array, central: bool
    ) -> None:
        self._search, self._shape, self._scale = search, shape, scale
        self._axes = axes = shape.axes
        self._central = central or not (
            search.noise.exact or search.space.integer[axes].any()
        )
        self._noisy_steps: Array | None = None
        self._lower, self._upper = shape.lower, shape.upper
        self._integer = search.space.integer[axes]
        self._lipschitz = 0.0
        self._previous: tuple[Array, Array] | None = None
        self.curvature: Array | None = None

    def at(self, point: Point) -> Array:
        """Return the objective's gradient in row 0, and a row for each constraint."""
        search, shape = self._search, self._shape
        given = search.derivatives(point.x) if search.has_gradient else None
        if given is not None:
            reduced = given[:, shape.axes] + given[:, shape.dependent] @ shape.follow
        if given is not None and (search.has_jacobians or not search.constraints):
            jacobian = reduced
        else:
            jacobian = (self._inside if search.domain else self._differences)(point)
            if given is not None:
                jacobian[0] = reduced[0]
        known = np.isfinite(jacobian)
        if known.all():
            error = _EXACT_ERROR if search.noise.exact else _NOISY_ERROR
            if given is None or len(given) < len(jacobian):
                note_derivatives(search, shape, point.x, jacobian, error)
            elif search.is_constrained:
                continuous = given[:, ~search.space.integer]
                search.sensitivity.note(point.x, continuous, error, search.best)
        return np.where(known, jacobian, 0.0)

    def _inside(self, point: Point) -> Array:
        """Take one-sided differences along moves that stay inside the domain."""
        search, shape, reach = self._search, self._shape, 1 + self._central
        lengths = np.where(self._integer, 1.0, reach * self._steps(point))
        moves = search.domain.moves(shape, point.x, lengths)
        far = search.evaluate(shape.lift(point.x, moves))
        changes, taken = far.outputs - point.outputs, far.x - point.x
        if self._central:  # The half steps make them accurate to second order.
            half = np.where(self._integer[:, None], 0, moves / 2)
            near = search.evaluate(shape.lift(point.x, half))
            halves = changes - 2 * (near.outputs - point.outputs)
            halves[self._integer | ~near.modest] = 0
            changes -= 2 * halves
            if (deviations := search.noise.at(point.outputs)).any():
                steps = lengths / 2
                self._adapt_steps(steps, halves.T / 2 / steps**2, deviations)
        rows = far.modest
        slopes = np.linalg.lstsq(
            taken[rows][:, shape.axes] / lengths, changes[rows], 1e-10
        )
        jacobian: Array = slopes[0].T / lengths
        return jacobian

    def _differences(self, point: Point) -> Array:
        """Use forward differences, or both sides if that is wanted or one fails."""
        x = point.x[self._axes]
        step = np.where(self._integer, 1.0, self._steps(point))
        step[x + step > self._upper] *= -1
        first, h1 = self._quotients(point, step)
        if not self._central and np.isfinite(first).all():
            self._track_lipschitz(x / self._scale, first[0] * self._scale)
            return first

        blocked = (x - step < self._lower) | (x - step > self._upper)
        second, h2 = self._quotients(point, np.where(blocked, 2 * step, -step))
        # Half of each second derivative.
        halves = (first - second) / (h1 - h2)
        if self._central:
            rounding = _SIGNIFICANT * EPS * abs(point.f) / step**2
            deviations = self._search.noise.at(point.outputs)
            rounding += _SIGNIFICANT * deviations[0] / step**2
            self.curvature = np.where(halves[0] > rounding, halves[0], np.nan)
            if deviations.any():
                self._adapt_steps(np.abs(step), halves, deviations)
        one_sided = np.where(np.isfinite(first), first, second)
        slopes = np.where(np.isfinite(halves), first - h1 * halves, one_sided)
        # Where both sides failed, it may have been by chance.
        lost = np.flatnonzero(~np.isfinite(slopes).all(axis=0))
        if 0 < len(lost) < len(step):
            slopes[:, lost] = self._quotients(point, 3 * step[lost], lost)[0]
        return slopes

    def _steps(self, point: Point) -> Array:
        """Return the user's steps, or else those that suit the noise."""
        given, noise = self._search.differences, self._search.noise
        sizes = np.abs(point.x[self._axes])
        if given.absolute is not None:
            return given.absolute[self._axes]
        if given.relative is not None:
            return given.relative[self._axes] * np.where(sizes > 0, sizes, 1.0)
        if noise.exact:
            steps = self._relative_step(point) * self._scale
        elif self._noisy_steps is None:
            # Until it is measured, the curvature is taken to be like the value.
            shares = noise.at(point.outputs) / np.maximum(np.abs(point.outputs), 1e-300)
            share = shares[0] or min(shares.max(), 1e-6)
            factor = 10 if self._central else 0.3
            guess = np.sqrt(factor * share)
            steps = np.clip(guess, _SHORTEST_NOISY_STEP, _LONGEST_STEP) * self._scale
        else:
            steps = self._noisy_steps
        least = np.maximum(
            _ROUNDINGS * EPS * sizes, _RESOLUTIONS * noise.resolution * self._scale
        )
        return np.minimum(np.maximum(steps, least), self._scale / 4)

    def _adapt_steps(self, steps: Array, halves: Array, deviations: Array) -> None:
        inexact = deviations > 0
        signals = np.abs(halves[inexact]) * steps**2 / deviations[inexact, None]
        factors = np.sqrt(_SIGNAL / np.nan_to_num(signals, nan=_SIGNAL).max(axis=0))
        longest = _LONGEST_STEP * self._scale
        factors = np.clip(factors, *_STEP_FACTORS)
        self._noisy_steps = np.minimum(steps * factors, longest)

    def _relative_step(self, point: Point) -> float:
        constrained = self._search.is_constrained
        if self._central:
            return _CONSTRAINED_CENTRAL_STEP if constrained else _CENTRAL_STEP
        if constrained or not self._lipschitz:
            return _FORWARD_STEP
        # This step makes the errors of rounding and of curvature about equal.
        balanced = math.sqrt(EPS * abs(point.f) / self._lipschitz)
        return min(max(balanced, _SHORTEST_STEP), _CENTRAL_STEP)

    def _track_lipschitz(self, position: Array, gradient: Array) -> None:
        """Estimate the largest curvature from how fast the gradient has turned."""
        if self._previous is not None:
            moved, turned = position - self._previous[0], gradient - self._previous[1]
            secant = float(np.sqrt((turned @ turned) / (moved @ moved)))
            if math.isfinite(secant):
                self._lipschitz = max(_MEMORY * self._lipschitz, secant)
        self._previous = position, gradient

    def _quotients(
        self, point: Point, steps: Array, chosen: Indices | slice = slice(None)
    ) -> tuple[Array, Array]:
        """Return difference quotients along each axis, and the steps really taken."""
        changes, taken = differences(self._search, point, self._axes[chosen], steps)
        return changes / taken, taken
