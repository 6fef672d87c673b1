"""Tell whether one point is enough of an improvement on another.

The constants are rules of thumb.
"""

from sta_optimize.core.problem._batch import Point
from sta_optimize.core.run._search import Search

# A huge first value, such as a penalty, says nothing of the scale.
_LARGEST_SCALE = 1e6
# Under random noise a gain must be so many standard errors, and this share of noise.
_SIGNIFICANT, _LEAST_SHARE = 4.0, 0.2
# A fall in the violation matters if it is more than this share.
_LEAST_MENDED = 1e-3


def has_gained(before: Point, after: Point, share: float) -> bool:
    """Tell whether `after` has improved on `before` by more than `share` of it."""
    if before.violation:
        return after.violation < (1 - share) * before.violation
    return not after.violation and before.f - after.f > share * abs(before.f)


def negligible_gain(search: Search) -> float:
    """Return a gain that never matters, which ends the chase of a minimum of 0."""
    tol = search.limits.tol
    return tol * tol * min(abs(search.record.first.f), _LARGEST_SCALE)


def is_material(search: Search, before: Point, after: Point) -> bool:
    """Tell whether a gain matters, given the noise and the accuracy asked for."""
    if before.violation:
        return has_gained(before, after, _LEAST_MENDED)
    tol, noise = search.limits.tol, search.noise
    least = tol * abs(after.f) + negligible_gain(search)
    if noise.random:
        deviation = noise.at(after.outputs).item(0)
        least += max(_SIGNIFICANT * search.record.error, _LEAST_SHARE * deviation)
    return not after.violation and before.f - after.f > least
