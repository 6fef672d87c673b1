"""The results so far, in a form that does not depend on the order of their arrival."""

import numpy as np

from sta_optimize.core._types import Array, Mask
from sta_optimize.core.problem._batch import Batch
from sta_optimize.core.problem._constraints import ConstraintSet
from sta_optimize.core.problem._noise import Noise

from ._cube import Cube, likeliest_cube

# The noise is measured from the repeats of at most so many of the best points.
_MOST_GROUPS = 12
# The error of a compressed violation, for each unit of its logarithm, as a share of the
# usual distance from the limit. Tuned on the designs.
_DISTORTION = 0.03


class Observations:
    """Each distinct point once, from best to worst, with the mean of its repeats.

    Making one measures `noise` afresh.

    Attributes
    ----------
    points, positions : ndarray
        The points, as the method and as the models see them.
    outputs, deviations : ndarray
        The objective and the constraints, and their standard errors.
    targets, errors : ndarray
        The same as the local models fit them, with huge violations compressed.
    violation : ndarray
        0 where a point is feasible.
    outside : ndarray of bool
        Which points break a linear row, as only the user's own can.
    valid : int
        How many points have values. They come first.
    repeats : int
        How many values are of a point that already had one.
    """

    def __init__(
        self, told: Batch, cubes: list[Cube], constraints: ConstraintSet, noise: Noise
    ) -> None:
        self.constraints = constraints
        told = told.take(np.lexsort((*told.outputs.T, *told.x.T)))
        by_rows = np.where(
            told.modest & (told.violation > constraints.violation(told.c)),
            told.violation,
            0,
        )
        told.c = finite_where_met(told.c, constraints)
        is_first = np.append(True, np.diff(told.x, axis=0).any(axis=1))[: len(told)]
        starts, group = np.flatnonzero(is_first), is_first.cumsum() - 1
        ok = told.modest[:, None]
        values = np.where(ok, told.outputs, 0)
        counts = np.add.reduceat(ok.astype(int), starts)
        # A mean of equal values can differ from them by rounding.
        anchors = np.maximum.reduceat(np.where(ok, values, -np.inf), starts)
        shifts = np.where(ok, values - anchors[group], 0)
        mean_shifts = np.add.reduceat(shifts, starts) / counts
        squares = np.add.reduceat(ok * (shifts - mean_shifts[group]) ** 2, starts)
        means = anchors + mean_shifts
        valid = counts[:, 0] > 0
        by_rows = np.maximum.reduceat(by_rows, starts)
        violation = np.maximum(constraints.violation(means[:, 1:]), by_rows)
        violation[~valid] = np.inf

        order = np.lexsort((means[:, 0], violation, ~valid))
        self.points = told.x[starts[order]]
        self.outputs, self.violation = means[order], violation[order]
        self.outside = by_rows[order] > 0
        self.valid = int(valid.sum())
        self.repeats = int(counts.sum()) - self.valid

        freedom = counts[order, 0] - 1
        # Counts and rounded values can agree by chance, which does not end the noise.
        differing = squares[order].any(axis=1) & (freedom > 0)
        repeated = np.flatnonzero(differing if differing.any() else freedom > 0)
        noise.forget()
        if noise.declared != 0:
            for i in repeated[:_MOST_GROUPS][::-1]:
                deviations = np.sqrt(squares[order[i]] / freedom[i])
                noise.update(self.outputs[i], deviations, int(freedom[i]))
        self.deviations = noise.at(self.outputs) / np.sqrt(counts[order])
        self.targets, self.errors = self.outputs.copy(), self.deviations.copy()
        if self.valid and constraints:
            self._compress_violations()
        known = slice(self.valid)
        self.cube = likeliest_cube(cubes, self.points[known], self.targets[known])
        self.positions = self.cube.encode(self.points)

    def alike(self, row: int, positions: Array | None = None) -> Mask:
        """Tell which of the points, or of other `positions`, have a row's labels."""
        others = self.positions if positions is None else positions
        return np.asarray(
            (others == self.positions[row])[:, self.cube.unordered].all(1)
        )

    def _compress_violations(self) -> None:
        """Take the logarithm of violations that would swamp the others in a fit."""
        limits, c = self.constraints, self.outputs[: self.valid, 1:]
        nearer = np.where(
            c - limits.lower < limits.upper - c, limits.lower, limits.upper
        )
        gaps = np.where(np.isfinite(nearer), c - nearer, 0)
        # A ratio, such as that of a stress to its limit, is mild on one side.
        mild = np.minimum(gaps.max(axis=0), -gaps.min(axis=0))
        usual = np.maximum(mild, np.median(np.abs(gaps), axis=0)) + 1e-150
        logs = np.log(np.maximum(limits.excess(c) / usual, 1))
        compressed = nearer + np.sign(gaps) * usual * (1 + logs)
        self.targets[: self.valid, 1:] = np.where(logs > 0, compressed, c)
        self.errors[: self.valid, 1:] += _DISTORTION * usual * logs


def finite_where_met(c: Array, constraints: ConstraintSet) -> Array:
    """Put the furthest finite value in the place of an infinite one that is allowed."""
    if not constraints.is_laid_out or not np.isinf(c).any():
        return c
    limits = np.array([constraints.lower + 1, constraints.upper - 1])
    known = np.vstack([c, limits])
    known = np.where(np.isfinite(known), known, 0)
    cut = np.clip(c, known.min(axis=0), known.max(axis=0))
    return np.where(constraints.excess(c) == 0, cut, c)
