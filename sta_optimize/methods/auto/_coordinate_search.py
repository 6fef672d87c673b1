"""Solve a separable problem: a grid over each axis, refined by parabolic interpolation.

The constants were tuned on the separable functions of bbob.
"""

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Batch
from sta_optimize.core.run._search import Search
from sta_optimize.methods.local._gains import has_gained
from sta_optimize.methods.local._gradient_descent import finish, gradient_descent

# The share of an axis that each successive grid covers, around the best point.
_ZOOMS = (1, 0.25)
# How many local minima each successive round of parabolas follows.
_MINIMA = (3, 2, *[1] * 12)
# The points in a grid, for each sweep.
_GRIDS = (15, 20, 20, 30, 30, 40)
# The rest are rules of thumb.
# The separability test moves this share of the way to a random point. The effects must
# add up to within the second share.
_TEST_STEP, _ADDITIVE = 0.3, 1e-6
# A sweep has gained if it improves the value by this share.
_LEAST_GAIN = 1e-9
# The evaluations for each variable of a descent before the sweeps, and after one.
_FIRST_DESCENT, _LATER_DESCENT = 3, 10
# The shortest move to a vertex, as a share of the range.
_RESOLUTION = 1e-8
# From this round on the bracket is also cut, at this share of its wider side.
_FIRST_CUT, _CUT = 3, 0.3


def is_separable(search: Search) -> bool:
    """Test whether the effects of two random groups of axes are independent."""
    base, rng = search.best, search.rng
    if search.is_constrained or search.noise.random:
        return False
    other = base.x + _TEST_STEP * (search.space.sample(rng, 1)[0] - base.x)
    group = rng.permutation(len(other)) % 2 == 0
    corners = [np.where(group, other, base.x), np.where(group, base.x, other), other]
    a, b, both = search.evaluate(np.array(corners)).f - base.f
    return bool(abs(a + b - both) < _ADDITIVE * (abs(a) + abs(b)))


def minimize_separable(search: Search) -> None:
    """Minimize a separable function: each axis can be solved on its own."""
    # A convex function needs no scan, so give it the chance to fall first.
    gradient_descent(search, search.best, _FIRST_DESCENT * search.space.size)
    gains = [False]
    for size in _GRIDS:
        before = search.best
        for axis in search.rng.permutation(search.space.size):
            _scan(search, int(axis), max(size, search.batch_size))
        gains.append(has_gained(before, search.best, _LEAST_GAIN))
        if gains[-1]:
            finish(search, search.best, _LATER_DESCENT * search.space.size)
        elif not gains[-2]:
            break


def _scan(search: Search, axis: int, size: int) -> None:
    """Sample one axis evenly, then home in on its lowest minima by parabolas."""
    space, base = search.space, search.best
    line = Batch.of(base)

    def extend(positions: Array) -> bool:
        nonlocal line
        if space.integer[axis]:
            positions = np.setdiff1d(np.rint(positions), line.x[:, axis])
        if len(positions):
            candidates = base.x[None].repeat(len(positions), axis=0)
            candidates[:, axis] = positions
            line = Batch.join(line, search.evaluate(candidates))
        return len(positions) > 0

    width = space.extent(base.x)[axis]
    lower = space.lower[axis] - space.integer[axis] / 2
    upper = space.upper[axis] + space.integer[axis] / 2
    if space.unordered[axis]:
        extend(np.arange(space.upper[axis] + 1))
        return
    for zoom in _ZOOMS:
        span = zoom * width
        first = max(min(search.best.x[axis] - span / 2, upper - span), lower)
        extend(first + span * (np.arange(size) + search.rng.random()) / size)
    for step, count in enumerate(_MINIMA):
        values = np.where(line.violation, np.inf, line.f)
        positions = _vertices(line.x[:, axis], values, count, _RESOLUTION * width)
        if step >= _FIRST_CUT and len(positions):
            # Parabolas creep up on a kink from one side, so also shrink the bracket.
            inner = _into_wider_side(line.x[:, axis], search.best.x[axis])
            positions = np.append(positions, inner)
        if not extend(positions):
            break


def _into_wider_side(t: Array, centre: float) -> float:
    """Return a point in the wider of the two gaps beside `centre`."""
    right, left = t[t > centre].min(initial=np.inf), t[t < centre].max(initial=-np.inf)
    gaps = np.nan_to_num([right - centre, left - centre], posinf=0, neginf=0)
    return float(centre + _CUT * gaps[np.abs(gaps).argmax()])


def _vertices(t: Array, f: Array, count: int, resolution: float) -> Array:
    """Return the vertices of the deepest parabolas through local minima of f(t)."""
    t, first = np.unique(t, return_index=True)
    f = f[first]
    gaps = t[1:] - t[:-1]
    # Divided differences give the parabola through each three neighbours.
    slopes = (f[1:] - f[:-1]) / gaps
    curvatures = (slopes[1:] - slopes[:-1]) / (gaps[1:] + gaps[:-1])
    gradients = slopes[:-1] + curvatures * gaps[:-1]
    shifts = -gradients / (2 * curvatures)
    depths = f[1:-1] + gradients * shifts / 2
    minima = (slopes[:-1] < 0) & (slopes[1:] >= 0) & np.isfinite(depths)
    minima &= np.abs(shifts) > resolution
    vertices: Array = (t[1:-1] + shifts)[minima][depths[minima].argsort()[:count]]
    return vertices
