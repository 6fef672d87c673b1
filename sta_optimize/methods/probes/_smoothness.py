"""Tell a smooth, convex region from a multimodal or stepped one."""

import numpy as np

from sta_optimize.core.run._search import Search
from sta_optimize.methods._start import restart_points

# A basin is wide if it is still smooth at this share of the variables' ranges.
_WIDE = 0.02
# Fourth differences up to this share of the second are smooth. Both are tuned on bbob.
_ROUGHNESS = 0.2
# A rugged line has so many points, over this share of the way to a random point, and
# so many turns between falling and rising. Tuned on bbob.
_RUGGED_POINTS, _RUGGED_REACH, _TURNS = 13, 0.5, 3
# The rest are rules of thumb. The test of smoothness takes these multiples of a step.
_STENCIL = np.linspace(-0.7, 0.7, 5)
# The segments that must be parabolas, the positions along each, and the misfit allowed.
_SEGMENTS, _ALONG, _MISFIT = 12, np.array([0.05, 0.17, 0.36, 0.62, 1]), 0.05
# A value may also be off by so many deviations of the noise.
_DEVIATIONS = 10
# A difference below this share of the values has no sign.
_ROUNDING = 1e-9


def in_wide_basin(search: Search) -> bool:
    """Test whether the objective is near a parabola, on wide lines through the best."""
    x = search.best.x
    offsets = _WIDE * search.space.scale(x) * search.rng.standard_normal((3, len(x)))
    points = x + offsets[:, None] * _STENCIL[:, None]
    f = search.evaluate(points.reshape(-1, len(x))).f.reshape(-1, 5)
    fourth, second = f @ [1, -4, 6, -4, 1], f @ [1, 0, -2, 0, 1]
    return bool(np.abs(fourth).sum() < _ROUGHNESS * second.sum())


def is_rugged(search: Search) -> bool:
    """Test whether the objective goes up and down on a line from the best point."""
    space, best = search.space, search.best
    end = space.repair(restart_points(search, 1, 0))
    shares = _RUGGED_REACH * np.arange(1, _RUGGED_POINTS + 1) / _RUGGED_POINTS
    f = np.append(best.f, search.evaluate(best.x + shares[:, None] * (end - best.x)).f)
    rises = np.diff(f)
    signs = np.sign(rises[np.abs(rises) > _ROUNDING * np.abs(f).max()])
    return bool(np.count_nonzero(np.diff(signs)) >= _TURNS)


def looks_quadratic(search: Search) -> bool:
    """Test whether the objective is a parabola from the best point to far ones."""
    space, best = search.space, search.best
    for segment in range(_SEGMENTS):
        far = space.repair(restart_points(search, 1, segment))
        f = search.evaluate(best.x + _ALONG[:, None] * (far - best.x)).f
        # The slopes of a parabola's chords from one point lie on a line.
        slopes = (f - best.f) / _ALONG
        line = np.interp(_ALONG, _ALONG[[0, -1]], slopes[[0, -1]])
        errors = _DEVIATIONS * search.noise.at(f[:, None])[:, 0] / _ALONG
        if not (np.abs(slopes - line) < _MISFIT * line + errors).all():
            return False
    return search.best is best
