"""The points to which a trust region's first models are fitted."""

import math

import numpy as np

from sta_optimize.core._types import Array, Indices
from sta_optimize.core.problem._batch import Batch, Point
from sta_optimize.core.problem._polyhedron import Polyhedron
from sta_optimize.core.run._search import Search
from sta_optimize.models._region import Region

# These were tuned on the tuning half of the CUTEst benchmark.
# The first radius as a share of the scales, with and without bounds.
_FIRST_RADIUS, _FIRST_OPEN_RADIUS = 0.15, 0.06
# A first step that changes an output this much more than is usual gets shortened.
_TOO_MUCH, _SHORTEN, _ATTEMPTS = 50.0, 0.2, 4
# The rest were tuned on bbob's unimodal functions.
# Earlier results can replace the sample if more than n of them lie between these
# multiples of the first radius. The farther one is multiplied by the root of n.
_NEAREST, _FARTHEST = 0.01, 2.5
# Their directions must have no singular value below this.
_LEAST_SPAN = 0.3
# The region then reaches this share of the way to them.
_COVERED_SHARE = 0.5


def first_sample(
    search: Search, shape: Polyhedron, start: Point
) -> tuple[Array, Batch]:
    """Return the first radii, and a step of that length along each axis.

    Steps are redone if they fail, change an output far too much or change nothing.
    """
    x, space, axes = start.x, search.space, shape.axes
    shares = np.where(space.boxed[axes], _FIRST_RADIUS, _FIRST_OPEN_RADIUS)
    first = np.maximum(shares * shape.lengths(space, x), space.integer[axes])
    if (share := _share_covered(search, Region(space, x, first, shape))) is not None:
        return share * first, Batch.of(start)

    def step(rows: Indices, sign: int) -> Batch:
        if search.domain:
            moves = search.domain.moves(shape, x, radii)[rows]
            points = space.repair(shape.lift(x, moves))
            return search.evaluate(search.domain.repair(points, thorough=True)[0])
        steps = space.inward(x, axes[rows], sign * radii[rows])
        return search.evaluate(space.along_axes(x, axes[rows], steps))

    radii = first.copy()
    batch = step(np.arange(len(axes)), 1)
    for attempt in range(1, _ATTEMPTS + 1):
        changes = np.abs(batch.outputs - start.outputs)
        usual = [_typical(*each) for each in zip(changes.T, start.outputs, strict=True)]
        wild = np.flatnonzero(~(changes / _TOO_MUCH <= usual).all(axis=1))
        if not changes.any() and search.noise.suspected:
            # The guess at the scales is too small for the digits that are printed.
            wild = np.flatnonzero(~space.boxed[axes])
            radii[wild] /= _SHORTEN
        else:
            radii[wild] *= _SHORTEN
        if not len(wild):
            break
        batch.put(wild, step(wild, (-1) ** attempt))
    grown = radii > first
    if grown.any() and (batch.outputs != start.outputs).any():
        search.learn(
            search.space.rescaled(axes[grown], radii[grown] / _FIRST_OPEN_RADIUS)
        )
    return radii, batch


def _share_covered(search: Search, region: Region) -> float | None:
    """Return a factor on `region` if the user's earlier results can be its sample."""
    earlier, n = search.archive.earlier, len(region.axes)
    if earlier is None:
        return None
    _, s = region.select(earlier)
    lengths = np.linalg.norm(s, axis=1)
    useful = (lengths > _NEAREST) & (lengths < _FARTHEST * math.sqrt(n))
    if np.count_nonzero(useful) <= n:
        return None
    # Results that never varied some direction say nothing of it.
    spans = np.linalg.svd(s[useful] / lengths[useful, None], compute_uv=False)
    if spans[-1] < _LEAST_SPAN:
        return None
    return min(_COVERED_SHARE * np.sort(lengths[useful]).item(n), 1.0)


def _typical(changes: Array, value: float) -> float:
    """Return the size of an output, or of its median change if that is larger."""
    visible = np.sort(changes[(changes > 0) & (changes < np.inf)])
    median: float = visible.item((len(visible) - 1) // 2) if len(visible) else 0.0
    return max(abs(value), median)
