"""Among fits that are equally good, find the one nearest the guess."""

from collections.abc import Callable, Iterator
from itertools import combinations, product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sta_optimize.core._types import Array
from sta_optimize.models._series import Axis

from ._projection import Projection
from ._residuals import Residuals, Trial, norm

# Residuals that differ by less than this share are those of the same curve.
_SAME = 1e-3
# A shift by one of these may change no more than a sign: radians, degrees and cycles.
_HALF_TURNS = np.array([np.pi, 180.0, 0.5])
# Beyond so many variables, pairs of them are not tried.
_MOST_PAIRED = 12


def is_nearer(x: Array, other: Array, guess: Array) -> bool:
    """Tell whether `x` is nearer than `other`, relative to the guess's own sizes."""
    sizes = np.where(guess == 0, 1.0, np.abs(guess))
    # The last digits of a huge parameter must not outweigh the sign of a small one.
    differs = np.abs(x - other) > 1e-3 * np.abs(other)
    return bool(((x - other) * (x + other - 2 * guess) / sizes**2)[differs].sum() < 0)


def nearest_equivalent(
    residuals: Residuals, projection: Projection, best: Trial, guess: Array
) -> Iterator[Trial]:
    """Yield ever nearer points with the same curve, by flips, shifts and swaps."""
    tolerance = _SAME * norm(best.r) + 2 * residuals.floor
    for _ in range(4 * len(guess)):
        images = np.array(list(_images(best.x, guess, projection))).reshape(
            -1, len(guess)
        )
        images = images[(residuals.space.repair(images) == images).all(axis=1)]
        for point in projection.solve(images) if len(images) else ():
            same = point.usable and norm(point.r - best.r) <= tolerance
            if same and is_nearer(point.x, best.x, guess):
                point = projection.confirm(point)
                if point.violation <= best.violation:
                    yield (best := point)
                    break
        else:
            return


def _images(x: Array, guess: Array, projection: Projection) -> Iterator[Array]:
    """Yield the points that a symmetry might lead to, and that might be nearer."""
    axes, components = projection.nonlinear, projection.components()
    owned = np.concatenate([[], *components])

    def changed(which: Any, values: ArrayLike) -> Array:
        image = x.copy()
        image[which] = values
        return image

    images = [changed(k, -x[k]) for k in axes]
    for k in axes:
        turns = np.rint((x[k] - guess[k]) / _HALF_TURNS)
        # An even number of half turns keeps a sign that no coefficient can take.
        shifts = np.append(turns, 2 * np.rint(turns / 2)) * np.tile(_HALF_TURNS, 2)
        images += [changed(k, x[k] - each) for each in np.unique(shifts[shifts != 0])]
    groups = projection.groups()
    for j, k in combinations(axes, 2) if len(axes) <= _MOST_PAIRED else ():
        if any(j in group and k in group for group in groups):
            images.append(changed([j, k], -x[[j, k]]))
        if j not in owned or k not in owned:
            images.append(changed([j, k], x[[k, j]]))
    for a, b in combinations(components, 2):
        if len(a) == len(b):
            images.append(changed(np.append(a, b), x[np.append(b, a)]))
    yield from (image for image in images if is_nearer(image, x, guess))
    # A coefficient of the wrong sign may be worth a step away in another variable.
    for k, row in zip(projection.linear, projection.depends[1:], strict=True):
        for j in np.flatnonzero(row) if x[k] * guess[k] < 0 else ():
            for value in (-x[j], x[j] + np.copysign(np.pi, guess[j] - x[j])):
                if is_nearer(changed([k, j], [-x[k], value]), x, guess):
                    yield changed(j, value)


def aliases(
    x: Array, guess: Array, k: int, axis: Axis, slopes: Array
) -> Iterator[Array]:
    """Yield the frequency nearest the guess that even samples confuse with ``x[k]``.

    A variable counts as a frequency or a period if it folds onto a peak in the spectrum
    of the residuals' `slopes` in it. Phases are left for a descent to mend.
    """
    peaks, powers = axis.frequencies(slopes, 2)
    peaks, rate = peaks[powers > 3], 1 / axis.spacing
    forms: list[Callable[[Array], Array]] = [np.asarray, np.reciprocal]
    for form, turn in product(forms, (1, 2 * np.pi)):
        cycles, wanted = form(np.array([x[k], guess[k]])) / turn
        folded = abs(cycles - rate * np.rint(cycles / rate))
        if np.isfinite(wanted) and (np.abs(peaks - folded) < 1 / axis.span).any():
            both = np.array([folded, -folded])
            values = form(turn * (both + rate * np.rint((wanted - both) / rate)))
            image = x.copy()
            image[k] = values[np.abs(values - guess[k]).argmin()]
            yield image
