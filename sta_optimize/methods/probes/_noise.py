"""Find out whether values are exact, rounded, repeatably rough or random.

Errors are read from the scatter of a few nearby values around a parabola, as in Moré
and Wild (2011), "Estimating computational noise". The constants are rules of thumb.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from sta_optimize.core._types import EPS, Array
from sta_optimize.core.problem._batch import Batch, Point
from sta_optimize.core.run._search import Search

# Spacings as shares of the variables' scales. The next is tried if one is too fine.
_SPACINGS = (1e-11, 1e-6, 3e-5, 1e-3)
# Uneven positions on the line, which no grid of rounded values can match.
_POSITIONS = np.array([0.0, 0.83, 2.09, 2.87, 4.21, 5.03, 6.37])
# One step of the least spacing changes an exact value by less than this share of it.
_SMOOTH_CHANGE = 1e-8
# Values are exact if they stray from a curve by less than this share of their change.
_STRAIGHT = 1e-2
# An error below this share of a value is that of floating point.
_NEGLIGIBLE = 1e-11
# Steps of more than this share of the value are taken for real, not for rounding.
_COARSEST = 1e-2
# Evaluations of one point from which random noise is measured: at first, and later.
_FIRST_REPEATS, _REPEATS = 3, 6
# A repeat that is off by so many deviations shows that they are out of date.
_SURPRISING = 4


def screen_noise(search: Search, point: Point) -> None:
    """Tell from one to four evaluations whether the values may be inexact."""
    noise = search.noise
    if noise.known:
        return
    earlier = search.archive.earlier
    if earlier is not None and (earlier.x == point.x).all(axis=1).any():
        # That point must not be run again, and its value may have been rounded since.
        if _is_fixed(search, point.x):
            return
        point = search.evaluate(_line(search, point.x, _SPACINGS[-1])[1:2])[0]
        if not point.usable:
            return
    if _is_fixed(search, point.x):
        if not _measure_randomness(search, point, _FIRST_REPEATS):
            noise.note_level(point.f)
        return
    line = _line(search, point.x, _SPACINGS[0])
    # Workers that would wait anyway take the second point before it is needed.
    wide = search.batch_size > 1
    changes = search.evaluate(line[1 : 2 + wide]).outputs - point.outputs
    first = changes[0]
    # A constraint's value is often near 0 by design, so it is no measure of a change.
    sizes = np.maximum(np.abs(point.outputs), np.arange(len(first)) > 0)
    # A tiny change means exact values, and none at all may mean rounded ones.
    if not noise.declared and not (np.abs(first) > _SMOOTH_CHANGE * sizes).any():
        unmoved = first == 0
        noise.note_level(point.f)
        # Linear rows can pin the variables of many constraints, but hardly of all.
        many = (
            unmoved[1:].all() if search.domain.rows else 2 * unmoved.sum() > len(first)
        )
        noise.suspect(
            bool(unmoved[0] or (many and unmoved.any()) or np.isnan(first[0]))
        )
        return
    # A larger one is either noise or a steep slope, which a third point tells apart.
    second = (
        changes[1] if wide else search.evaluate(line[2:3])[0].outputs - point.outputs
    )
    bends = np.abs(second - first * _POSITIONS[2] / _POSITIONS[1])
    rough = bends > np.maximum(_STRAIGHT * np.abs(second), _NEGLIGIBLE * sizes)
    if not np.isfinite(bends).all():
        noise.suspect()
    elif (rough.any() or noise.declared) and not _measure_randomness(
        search, point, _FIRST_REPEATS, _has_ties(np.array([0, first[0], second[0]]))
    ):
        spreads = np.std([0 * first, first, second], axis=0, ddof=1)
        noise.update(point.outputs, np.where(rough, spreads, 0.0))


def measure_noise(search: Search, point: Point) -> None:
    """Measure the errors near `point`, unless they were declared to be absent."""
    noise = search.noise
    if noise.declared == 0:
        return
    if noise.random:
        _measure_randomness(search, point, _REPEATS)
        return
    deviations, resolution = np.full(len(point.outputs), np.nan), 0.0
    ties = False
    # Each output's error is read at the finest spacing at which that output varies.
    if _is_fixed(search, point.x):  # Neighbours are too far apart to show an error.
        if not noise.known:
            noise.update(point.outputs, np.zeros(len(point.outputs)))
        return
    for spacing in _SPACINGS:
        if spacing < noise.resolution:
            continue
        batch = search.evaluate(_line(search, point.x, spacing)[1:])
        outputs = np.vstack([point.outputs, batch.outputs])
        finite = np.isfinite(outputs).all(axis=1)
        if finite.sum() < 4:  # A parabola fits any three.
            continue
        changes = outputs[finite] - point.outputs
        steps = np.diff(changes, axis=0)
        varies = 2 * np.count_nonzero(steps, axis=0) > len(steps)
        scatter = _scatter(_POSITIONS[finite], changes)
        if spacing == _SPACINGS[0]:
            large = np.ptp(changes[:, 0]) > _SMOOTH_CHANGE * abs(point.f)
            ties = bool(large and _has_ties(changes[:, 0]))
            scatter[scatter < _STRAIGHT * np.ptp(changes, axis=0)] = 0
        fresh = np.isnan(deviations) & (varies | (spacing == _SPACINGS[-1]))
        deviations[fresh] = scatter[fresh]
        if not changes.any():
            resolution = spacing
        # An output that stands still beside exact ones is a constant, not rounded.
        settled = deviations <= _NEGLIGIBLE * np.abs(point.outputs)
        if not np.isnan(deviations).any() or (settled[0] and not noise.suspected):
            break
    if np.isnan(deviations[0]) or (resolution and not deviations[0]):
        # Rounding errors are uniform within one unit of the last digit.
        deviations[0] = _last_digit(search, point.f) / np.sqrt(12)
    # A constraint near 0 is mostly a difference of larger numbers.
    sizes = np.maximum(np.abs(point.outputs), 1e-3 * (np.arange(len(deviations)) > 0))
    if noise.exact and not noise.suspected:
        sizes = np.maximum(sizes, np.abs(search.record.first.outputs))
    deviations = np.where(deviations > _NEGLIGIBLE * sizes, deviations, 0.0)
    if (ties or deviations.any()) and _measure_randomness(
        search, point, _REPEATS, ties
    ):
        return
    noise.update(point.outputs, deviations, resolution=resolution * deviations.any())


def check_noise(search: Search, point: Point, repeat: Point | None = None) -> None:
    """Test by one repeat whether random noise has shrunk along with the objective.

    The `repeat` of `point` is evaluated here, unless it is given.
    """
    noise = search.noise
    if noise.is_stale(point.f):
        repeat = repeat or search.evaluate(point.x[None])[0]
        gaps = np.abs(repeat.outputs - point.outputs)
        noise.note_level(point.f)
        if gaps[0] > _SURPRISING * noise.at(point.outputs)[0]:
            _measure_randomness(search, point, _REPEATS)


def _measure_randomness(
    search: Search, point: Point, count: int, ties: bool = False
) -> bool:
    """Repeat `point`, and if its values vary, make their mean and spread known.

    With `ties`, the objective is discrete, so one equal repeat proves little.
    """
    noise, x = search.noise, point.x[None]
    draws = np.empty((0, len(point.outputs)))
    stream = _repeats(search, x, min(search.batch_size, count - 1))
    if not noise.random:
        # A failure is not an error in a value, so it decides nothing.
        repeats = islice(stream, _REPEATS)
        usable = islice(
            (each for each in repeats if each.usable), _REPEATS if ties else 1
        )
        least = _NEGLIGIBLE * np.abs(point.outputs)
        others = (
            p for p in usable if (np.abs(p.outputs - point.outputs) > least).any()
        )
        if (other := next(others, None)) is None:
            return False
        draws = np.array([point.outputs, other.outputs])
    if len(draws) and search.batch_size > 1:
        more = Batch.of(*islice(stream, count - len(draws)))
    else:
        more = search.evaluate(x.repeat(count - len(draws), axis=0), again=True)
    draws = np.vstack([draws, more.outputs])
    draws = draws[np.isfinite(draws).all(axis=1)]
    if len(draws) > 1:
        first, mean = not noise.random, draws.mean(axis=0)
        noise.update(mean, draws.std(axis=0, ddof=1), len(draws) - 1)
        if first or np.array_equal(point.x, search.best.x):
            estimate = Point.estimate(point.x, mean, search.constraints)
            search.revise(estimate, noise.at(mean).item(0) / len(draws) ** 0.5)
    return noise.random


def _repeats(search: Search, x: Array, size: int) -> Iterator[Point]:
    """Yield new evaluations of the one row of `x`, made `size` at a time."""
    while True:
        batch = search.evaluate(x.repeat(size, axis=0), again=True)
        yield from (batch[i] for i in range(size))


def _is_fixed(search: Search, x: Array) -> bool:
    """Tell whether no small step leads anywhere from `x`."""
    shape = search.domain.around(x)
    return shape is None or not len(shape.axes)


def _line(search: Search, x: Array, spacing: float) -> Array:
    """Return points from `x` in a random direction, that stay inside the bounds."""
    space, rng = search.space, search.rng
    steps = np.maximum(spacing * space.scale(x), 1e3 * EPS * np.abs(x))
    steps *= rng.uniform(0.5, 1, len(x)) * rng.choice([-1, 1], len(x)) * ~space.integer
    if search.domain and (shape := search.domain.around(x)) and len(shape.axes):
        # A mean of moves that stay inside does so too.
        lengths = _POSITIONS[-1] * np.abs(steps[shape.axes]) * len(shape.axes) ** 0.5
        mean = search.domain.moves(shape, x, lengths).mean(axis=0)
        return shape.lift(x, np.outer(_POSITIONS / _POSITIONS[-1], mean))
    end = x + _POSITIONS[-1] * steps
    steps[(end < space.lower) | (end > space.upper)] *= -1
    line: Array = x + _POSITIONS[:, None] * steps
    return line


def _last_digit(search: Search, f: float) -> float:
    """Return the gap from `f` to the next known value, if that may be a last digit."""
    gaps = np.abs(search.archive.points.f - f)
    gap = float(gaps[gaps > 0].min(initial=np.inf))
    return gap if gap <= _COARSEST * abs(f) else 0.0


def _has_ties(values: Array) -> bool:
    return 1 < len(np.unique(values)) < len(values)


def _scatter(t: Array, values: Array) -> Array:
    """Return each column's standard deviation around its parabola in `t`."""
    design = np.vander(t, 3)
    residuals = values - design @ np.linalg.lstsq(design, values, rcond=None)[0]
    scatter: Array = np.hypot.reduce(residuals, axis=0) / np.sqrt(len(t) - 3)
    return scatter
