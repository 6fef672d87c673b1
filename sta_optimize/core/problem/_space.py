"""The variables: their bounds, kinds and natural sizes."""

from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np

from sta_optimize.core._types import Array, Indices, Mask

# Stands in for an infinite bound, and is small enough to be squared.
_FAR = 1e150
# Without bounds, samples reach this many times a variable's size to either side.
_REACH = 4
# Among several open variables, sizes within this factor of the median are alike.
_SEVERAL, _LIKE_SIZE = 5, 100


class Space:
    """The free variables of a problem, which are all that a method sees.

    A space never changes. What a run learns of the scales makes a new one, which only
    that run's `Search` holds.

    Parameters
    ----------
    lower, upper : ndarray
        Bounds of all variables. Equal bounds fix a variable.
    integer : ndarray of bool
        Which variables are whole numbers. Their bounds must be whole too.
    x0 : ndarray or None
        The start, which is moved inside the bounds.
    choices : dict, optional
        The sorted values of the variables that take only some. To a method, and in
        the other arguments, such a variable is an integer: the position of its value.
    labels : dict, optional
        The texts of the variables that have no order. Such a variable is an integer,
        the position of its label, to the user's `x` as well.

    Attributes
    ----------
    lower, upper, integer : ndarray
        The same, for the free variables.
    unordered : ndarray of bool
        Which free variables have labels.
    low, high : ndarray
        A finite box to sample from. It is the bounds, widened by a half for
        integers so that each gets an equal share, and made up from the size of
        `x0` where a bound is missing.
    compact_low, compact_high : ndarray
        The same, as scalars if all variables share them.
    """

    def __init__(
        self,
        lower: Array,
        upper: Array,
        integer: Mask,
        x0: Array | None,
        choices: Mapping[int, Array] | None = None,
        labels: Mapping[int, tuple[str, ...]] | None = None,
    ) -> None:
        self.free = lower < upper
        self.choices, self.labels = dict(choices or {}), dict(labels or {})
        self.unordered = np.isin(np.flatnonzero(self.free), list(self.labels))
        self._axis_of = np.cumsum(self.free) - 1
        self.size = int(self.free.sum())
        self._template = lower
        self.lower, self.upper = lower[self.free], upper[self.free]
        self.integer = integer[self.free]
        self.has_integers = bool(self.integer.any())
        self.boxed = np.isfinite(self.lower) & np.isfinite(self.upper)
        self.is_box = bool(self.boxed.all())
        self._floor = _compact(np.maximum(self.lower, -_FAR))
        self._ceiling = _compact(np.minimum(self.upper, _FAR))

        anchor = self.repair(np.zeros(self.size) if x0 is None else x0[self.free])
        self.x0 = None if x0 is None else anchor
        self._anchor = anchor
        sizes = _shared(np.where(anchor == 0, 1.0, np.abs(anchor)), ~self.boxed)
        self._make_box(sizes, np.full(self.size, np.inf))

    def __setattr__(self, name: str, value: Any) -> None:
        if vars(self).get("_is_frozen"):
            raise AttributeError(f"A Space is frozen, so {name} cannot be set.")
        super().__setattr__(name, value)

    def widened(self, axes: Indices) -> "Space":
        """Give open variables the range that they would have had from a start of 0."""
        return self._resized(axes, 1.0, self._scales[axes])

    def rescaled(self, axes: Indices, scales: Array) -> "Space":
        """Replace the guess that some variables' sizes are their scales."""
        return self._resized(axes, scales / (2 * _REACH), scales)

    def _resized(self, axes: Indices, sizes: Array | float, scales: Array) -> "Space":
        space, new = copy(self), np.array([self._sizes, self._scales])
        new[0, axes], new[1, axes] = sizes, scales
        vars(space)["_is_frozen"] = False
        space._make_box(*new)
        return space

    def _make_box(self, sizes: Array, scales: Array) -> None:
        self._sizes, self._scales = sizes, scales
        anchor, margin = self._anchor, 0.5 * self.integer
        reach = np.where(self.boxed, np.inf, _REACH * sizes)
        self.low = np.maximum(self._floor, anchor - reach) - margin
        self.high = np.minimum(self._ceiling, anchor + reach) + margin
        self.width: Array = self.high - self.low
        self.compact_low, self.compact_high = _compact(self.low), _compact(self.high)
        # The common case, in which `unit` and `scale` do not depend on the point.
        self._is_usual = self.is_box and bool((self.width <= 1e4).all())
        self._is_usual &= bool((scales == np.inf).all())
        self._fixed_unit: Array = np.minimum(self.width, 1.0)
        self._is_frozen = True

    def repair(self, points: Array) -> Array:
        """Return a copy of `points` inside the bounds, with integers rounded."""
        # fmax also replaces a NaN, which a degenerate step can produce.
        points = np.fmax(points, self._floor)
        np.minimum(points, self._ceiling, out=points)
        if self.has_integers:
            # Adding zero turns -0.0 into 0.0.
            points[..., self.integer] = np.rint(points[..., self.integer]) + 0.0
        return points

    def complete(self, points: Array) -> Array:
        """Return one point or a batch as the user sees it."""
        if self.size == len(self._template) and not self.choices:
            return points
        full = np.tile(self._template, (*points.shape[:-1], 1))
        full[..., self.free] = points
        for i, values in self.choices.items():
            # The result of a run without evaluations has NaN for its point.
            positions = np.nan_to_num(full[..., i]).astype(int)
            full[..., i] = np.where(np.isnan(full[..., i]), np.nan, values[positions])
        return full

    def reduce(self, full: Array) -> Array:
        """Undo `complete` for a batch. A value that is no choice gets the nearest."""
        points = full[:, self.free]
        for i, values in self.choices.items():
            points[:, self._axis_of[i]] = ((values[1:] + values[:-1]) / 2).searchsorted(
                full[:, i]
            )
        return points

    def locate(self, full: Array) -> tuple[Array, Mask]:
        """Return the nearest points to the user's, and which of theirs are allowed.

        The mask has an entry for each variable of each point.
        """
        points = self.repair(self.reduce(full))
        nearest = self.complete(points)
        # A choice may have been typed as 0.3, and computed as 0.1 + 0.2.
        is_choice = np.isin(np.arange(len(self.free)), list(self.choices))
        return points, np.abs(nearest - full) <= 1e-12 * np.abs(nearest) * is_choice

    def spacing(self, x: Array) -> Array:
        """Return by how much a step of 1 from `x` moves each variable's value."""
        steps = np.ones(self.size)
        for i, values in self.choices.items():
            axis = self._axis_of[i]
            steps[axis] = np.diff(values)[min(int(x[axis]), len(values) - 2)]
        return steps

    def sample(self, rng: np.random.Generator, count: int, zoom: float = 1) -> Array:
        """Draw uniform points; `zoom` widens the box where a bound is missing."""
        extra = (zoom - 1) / 2 * self.width
        low = np.where(np.isinf(self.lower), self.low - extra, self.low)
        high = np.where(np.isinf(self.upper), self.high + extra, self.high)
        return rng.uniform(low, high, (count, self.size))

    def extent(self, x: Array) -> Array:
        """Return each variable's range; without bounds it grows as `x` moves away."""
        if self.is_box:
            return self.width
        return np.maximum(self.width, np.where(self.boxed, 0.0, abs(x - self._anchor)))

    def scale(self, x: Array) -> Array:
        """Return the `extent`, cut where bounds near `x` only mean "very large"."""
        if self._is_usual:
            return self.width
        learned = np.maximum(self._scales, np.abs(x - self._anchor))
        guessed = 1e4 * np.maximum(np.abs(x), 1)
        scale: Array = np.minimum(self.extent(x), np.minimum(learned, guessed))
        return scale

    def unit(self, x: Array) -> Array:
        """Return the length that stands for the papers' step of 1 near `x`.

        It is 1 while that lies between 1e-4 and 1 times the variable's range.
        It also stays small beside `x`, for bounds that only mean "very large".
        """
        if self._is_usual:
            return self._fixed_unit
        extent = self.extent(x)
        least = np.minimum(1e-4 * extent, 1e-2 * np.abs(x))
        unit: Array = np.minimum(np.maximum(least, 1.0), extent)
        return unit

    def along_axes(self, x: Array, axes: Indices, steps: Array) -> Array:
        """Return a copy of `x` for each of `axes`, moved along that one by its step."""
        points = x[None].repeat(len(axes), axis=0)
        points[np.arange(len(axes)), axes] += steps
        return points

    def inward(self, x: Array, axes: Indices, steps: Array) -> Array:
        """Return `steps`, reversed where a bound cuts them shorter than the reverse."""
        above, below = (self.upper - x)[axes], (x - self.lower)[axes]
        ahead, behind = np.where(steps > 0, [above, below], [below, above])
        return np.where((np.abs(steps) > ahead) & (behind > ahead), -steps, steps)

    def has_escaped(self, x: Array, ranges: float = 1e40) -> bool:
        """Tell whether `x` has run off toward infinity, by so many of its `ranges`."""
        if self.is_box:
            return False
        far = np.abs(x - self._anchor) > ranges * np.maximum(self.width, 1)
        return bool(far[~self.boxed].any())


def _shared(sizes: Array, among: Mask) -> Array:
    """Take starts of a like size for draws from one range, not for scales."""
    if np.count_nonzero(among) < _SEVERAL:
        return sizes
    typical = np.median(sizes[among])
    alike = among & (typical / _LIKE_SIZE < sizes) & (sizes < typical)
    return np.where(alike, typical, sizes)


def _compact(bound: Array) -> Array:
    """Reduce a uniform bound to a scalar, which NumPy applies much faster."""
    return np.array(bound[0]) if len(np.unique(bound)) == 1 else bound
