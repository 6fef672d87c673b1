"""The derivatives from which the result's multipliers are worked out."""

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Batch
from sta_optimize.core.run._search import Search

from ._neighbourhood import Neighbourhood

# Rules of thumb. Probes serve for centres within this share of each range.
_NEAR = 2e-3
# The slopes to either side must agree within this share, or the values are inexact.
_AGREEMENT = 1e-3


class Prices:
    """Takes slopes from a trust region, and across linear equalities from probes."""

    def __init__(self, search: Search) -> None:
        self._search = search
        # A point, then a step up along each dependent variable, then a step down.
        self._stencil: Array | None = None
        self._slopes: Array | None = None
        self._probes: set[bytes] = set()

    def probes(self, near: Neighbourhood) -> Array:
        """Return the points that show the equalities' prices at a converged centre."""
        search, x = self._search, near.data.points[near.centre]
        axes = near.data.cube.shape.dependent
        if not self._serves(x):
            steps = search.domain.rows.probe_steps(axes, search.constraints.catol)
            up, down = (search.space.along_axes(x, axes, s * steps) for s in (1, -1))
            self._stencil, self._slopes = np.vstack([x, up, down]), None
        assert self._stencil is not None
        probes = self._stencil[1:]
        allowed = search.domain.repair(search.space.repair(probes))[0]
        if not np.array_equal(allowed, probes) or (probes == x).all(axis=1).any():
            return probes[:0]
        self._probes.update(probe.tobytes() for probe in probes)
        return probes

    def withhold(self, told: Batch) -> Batch:
        """Read the probes' results, and return the rest, which the models may see."""
        if self._stencil is None:
            return told
        matches = (told.x == self._stencil[:, None]).all(axis=2)
        if matches.any(axis=1).all():
            outputs = told.outputs[matches.argmax(axis=1)]
            steps = (self._stencil[1:] - self._stencil[0]).sum(axis=1, keepdims=True)
            up, down = np.split((outputs[1:] - outputs[0]) / steps, 2)
            gaps, sizes = np.abs(up - down).max(axis=0), np.abs(up).max(axis=0)
            if sizes[0] and (gaps <= _AGREEMENT * sizes).all():
                self._slopes = (up + down).T / 2
        return told.take(np.array([x.tobytes() not in self._probes for x in told.x]))

    def note(self, near: Neighbourhood) -> None:
        """Keep what the points in a trust region say about the multipliers."""
        search, cube, x = self._search, near.data.cube, near.data.points[near.centre]
        axes, dependent, slopes = cube.shape.axes, cube.shape.dependent, cube.slopes(x)
        if not search.is_constrained or cube.integer[dependent].any():
            return
        by_position = np.zeros((near.data.outputs.shape[1], len(x)))
        is_partial = len(dependent) > 0
        if self._slopes is not None and self._serves(x):
            by_position[:, dependent] = self._slopes / slopes[dependent]
            is_partial = False
        along, error = near.derivatives(np.linalg.norm(by_position, axis=1))
        by_position[:, axes] = along - by_position[:, dependent] @ cube.shape.follow
        jacobian = (by_position * slopes)[:, ~search.space.integer]
        search.sensitivity.note(x, jacobian, error, search.best, is_partial)

    def _serves(self, x: Array) -> bool:
        space = self._search.space
        reach = _NEAR * space.width * ~space.integer
        return self._stencil is not None and all(np.abs(self._stencil[0] - x) <= reach)
