"""Draw values for parameters whose meaning and magnitude are unknown.

A parameter may be a place on an axis of the data, a length, a rate or a frequency
along it, a number near 1, or anything else. Each value comes from one of these
sources, and each parameter learns which sources serve it.
"""

from collections.abc import Callable
from enum import Enum
from functools import partial
from itertools import islice, product
from typing import TypeAlias

import numpy as np

from sta_optimize.core._types import Array, Indices
from sta_optimize.models._series import Axis

from ._residuals import Residuals, Trial

Shape: TypeAlias = tuple[int, ...]
# Takes the values to start from, with a row for each draw, and their variables.
Source: TypeAlias = Callable[[Array, Indices], Array]

# Values of any magnitude are drawn within so many decades of 1.
_DECADES = 14
# A frequency in cycles, times each of these, or the inverses, may be the parameter.
_TURNS, _TURN_ODDS = np.array([1, 2 * np.pi, 0.5, np.pi]), [0.4, 0.4, 0.1, 0.1]
# The most independent variables that are looked at.
_MOST_AXES = 6
# The peaks of a spectrum that are tried.
_PEAKS = 6
# The share of the draws that ignore what has been learned.
_FRESH = 0.4
# What a source gains for a good value, against a total of 1 for the first odds.
_REWARD = 0.1
# Residuals are mostly pattern above this correlation, and an outlier is so many
# deviations out.
_PATTERN, _OUTLIER = 0.6, 5

Look = Enum("Look", "NOISE UNCLEAR PATTERN")


class Sources:
    """The sources of values for the nonlinear parameters.

    Attributes
    ----------
    axes : list of Axis
        The independent variables of the data.
    keeps_signs : bool
        Whether to draw only values with the signs of the guess.
    least : ndarray
        The least magnitude to draw for each variable.
    """

    def __init__(self, residuals: Residuals, guess: Array) -> None:
        self._residuals, self._space = residuals, residuals.space
        self._rng, self._guess = residuals.search.rng, guess
        problem = residuals.problem
        rows = slice(None) if residuals.rows is None else residuals.rows
        count = len(Trial.of(residuals.search.best).r)
        count = count or max(map(len, problem.predictors), default=0)
        # Copies, since one of them may be a buffer that the model writes to.
        predictors = (p[rows].copy() for p in problem.predictors if len(p) == count)
        varying = (each for each in predictors if 0 < np.ptp(each) < np.inf)
        self.axes = [*map(Axis, islice(varying, _MOST_AXES))]
        self._observed = None if problem.observed is None else problem.observed[rows]
        first = residuals.sampled(Trial.of(residuals.search.best))
        self._data = self._observed
        if self._data is None and first.usable:
            self._data = first.r  # These show what the first fit has missed.
        self._series, self.keeps_signs = self._data, False
        self.least: Array = np.zeros(len(guess))
        self._spectra: dict[int, tuple[Array, Array]] = {}
        self._lengths, self._others = np.abs(guess), guess
        # Their odds are rules of thumb.
        sources: list[tuple[Source, float]] = [
            (self._near, 2),
            (self._near_guess, 1),
            (self._shifted, 1),
            (self._sibling, 1),
            (self._modest, 2),
            (self._any, 3),
            (self._within_bounds, 6),
        ]
        if self._observed is not None and self._observed.any():
            sources.append((self._level, 0.5))
        along = [(self._place, 3), (self._length, 3), (self._rate, 2), (self._power, 1)]
        along += [(self._frequency, 2), (self._period, 1)]
        for (source, odds), i in product(along, range(len(self.axes))):
            sources.append((partial(_along, source, i), odds / len(self.axes)))
        self._sources = [source for source, _ in sources]
        self._prior = np.array([odds for _, odds in sources], dtype=float)
        self._prior /= self._prior.sum()
        self._wins = np.zeros((len(guess), len(sources)))

    def look_at(self, series: Array | None) -> None:
        """Take places and frequencies from `series`, or else from the data."""
        self._series, self._spectra = self._data if series is None else series, {}

    def follow(self, values: Array, lengths: Array) -> None:
        """Note the best fit's nonlinear `values`, and the moves that change it much."""
        self._others, self._lengths = values if len(values) else self._guess, lengths

    def judge(self, r: Array) -> Look:
        """Tell what the residuals `r` look like, along all axes."""
        if len(r) < 10 + len(self._guess):
            return Look.UNCLEAR
        loss = self._residuals.loss
        axes, soft = self.axes or [Axis(np.arange(len(r), dtype=float))], loss.soften(r)
        if any(axis.correlation(soft) > _PATTERN for axis in axes):
            return Look.PATTERN
        has_outlier = loss.rho is None and (r**2).max() > _OUTLIER**2 * (r**2).mean()
        is_noise = not has_outlier and all(axis.is_white(soft) for axis in axes)
        return Look.NOISE if is_noise else Look.UNCLEAR

    def draw(self, x: Array, axes: Indices, count: int) -> tuple[Array, Indices]:
        """Return copies of `x` with new values for `axes`, and the values' sources."""
        rng, space, reach = self._rng, self._space, self._residuals.reach
        old = np.tile(x[axes], (count, 1))
        values = np.stack([source(old, axes) for source in self._sources], axis=-1)
        if self.keeps_signs:
            values = np.copysign(values, self._guess[axes, None])
        low, high = np.maximum(space.lower, reach[0]), np.minimum(space.upper, reach[1])
        allowed = (low[axes, None] <= values) & (values <= high[axes, None])
        allowed &= np.abs(values) >= self.least[axes, None]
        wins = self._wins[axes]
        odds = _FRESH * self._prior + (1 - _FRESH) * wins / (1 + wins.sum(1))[:, None]
        # The largest of these is a draw with those odds, among the allowed values.
        chosen = (allowed * odds / rng.exponential(size=values.shape)).argmax(axis=-1)
        points = np.tile(x, (count, 1))
        points[:, axes] = np.take_along_axis(values, chosen[..., None], -1)[..., 0]
        return space.repair(points), chosen

    def steps(self, axes: Indices, count: int) -> Array:
        """Return random moves of `axes` that change the best fit, but not wholly."""
        shape = count, len(axes)
        return self._lengths[axes] * self._rng.standard_normal(shape)

    def reward(self, axes: Indices, sources: Indices) -> None:
        """Note that the values of `axes` from `sources` were good."""
        self._wins[axes, sources] += _REWARD

    def _signs(self, shape: Shape, negative: float) -> Array:
        return np.where(self._rng.random(shape) < negative, -1.0, 1.0)

    def _between(self, low: float | Array, high: float | Array, shape: Shape) -> Array:
        return np.exp(self._rng.uniform(np.log(low), np.log(high), shape))

    def _near(self, x: Array, axes: Indices) -> Array:
        factors = 10 ** self._rng.normal(0, 0.7, x.shape) * self._signs(x.shape, 0.15)
        return np.where(x == 0, 1.0, x) * factors

    def _near_guess(self, x: Array, axes: Indices) -> Array:
        return self._near(np.broadcast_to(self._guess[axes], x.shape), axes)

    def _shifted(self, x: Array, axes: Indices) -> Array:
        spread = self._lengths[axes] * self._between(0.5, 20, x.shape)
        return x + spread * self._rng.standard_normal(x.shape)

    def _sibling(self, x: Array, axes: Indices) -> Array:
        factors = 10 ** self._rng.normal(0, 0.3, x.shape)
        return np.asarray(self._rng.choice(self._others, x.shape) * factors)

    def _modest(self, x: Array, axes: Indices) -> Array:
        return self._between(0.2, 8, x.shape) * self._signs(x.shape, 0.25)

    def _any(self, x: Array, axes: Indices) -> Array:
        decades = self._rng.triangular(-_DECADES, 0, _DECADES, x.shape)
        return 10**decades * self._signs(x.shape, 0.25)

    def _within_bounds(self, x: Array, axes: Indices) -> Array:
        """Draw evenly, or at distances of any magnitude from a bound."""
        lower, width = (
            self._space.lower[axes],
            (self._space.upper - self._space.lower)[axes],
        )
        shares = self._rng.random(x.shape)
        shares = np.where(self._rng.random(x.shape) < 0.7, shares, 1e-6**shares)
        whole = self._space.integer[axes]
        values = lower - 0.5 * whole + shares * (width + whole)
        return np.where(whole, np.rint(values), values)

    def _level(self, x: Array, axes: Indices) -> Array:
        assert self._observed is not None
        values = self._rng.choice(self._observed, x.shape)
        return np.asarray(values * 10 ** self._rng.normal(0, 0.3, x.shape))

    def _place(self, i: int, shape: Shape) -> Array:
        """Draw places on the axis, mostly where the series stands out."""
        axis, rng = self.axes[i], self._rng
        odds = np.ones(len(axis.values))
        if self._series is not None:
            squares = (self._series - np.median(self._series)) ** 2
            odds = 0.3 * odds + np.nan_to_num(squares / squares.mean())
        places = rng.choice(axis.values, shape, p=odds / odds.sum())
        return np.asarray(places + axis.spacing * rng.uniform(-0.5, 0.5, shape))

    def _length(self, i: int, shape: Shape) -> Array:
        return self._between(self.axes[i].spacing, self.axes[i].span, shape)

    def _rate(self, i: int, shape: Shape) -> Array:
        axis = self.axes[i]
        rates = self._between(0.3 / axis.span, 1 / axis.spacing, shape)
        return rates * self._signs(shape, 0.25)

    def _power(self, i: int, shape: Shape) -> Array:
        """Draw other powers of a length, as for a variance or a polynomial."""
        axis = self.axes[i]
        lengths = self._between(
            axis.spacing, np.abs(axis.values).max() + axis.span, shape
        )
        powers = self._rng.choice([-3, -2, -1, 1, 2], shape)
        return np.asarray(lengths**powers * self._signs(shape, 0.25))

    def _frequency(self, i: int, shape: Shape) -> Array:
        if self._series is None:
            return np.full(shape, np.nan)
        if i not in self._spectra:
            self._spectra[i] = self.axes[i].frequencies(self._series, _PEAKS)
        peaks, powers = self._spectra[i]
        if not powers.sum() > 0:
            return np.full(shape, np.nan)
        cycles = self._rng.choice(peaks, shape, p=powers / powers.sum())
        return np.asarray(cycles * self._rng.choice(_TURNS, shape, p=_TURN_ODDS))

    def _period(self, i: int, shape: Shape) -> Array:
        return 1 / self._frequency(i, shape)


def _along(
    source: Callable[[int, Shape], Array], i: int, x: Array, _: Indices
) -> Array:
    return source(i, x.shape)
