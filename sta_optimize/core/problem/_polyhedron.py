"""The points that meet the linear constraints while the integers are held."""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from numpy.lib import NumpyVersion
from scipy import linalg, optimize

from sta_optimize.core._types import Array, Indices, Mask

from ._rows import ROUNDING
from ._space import Space

# Distances from all faces at which a centre is sought in turn, in the variables'
# scales. A polyhedron that is thinner than the last has equalities in disguise.
_DEPTHS = (0.3, 0.1, 0.03, 3e-3, 1e-4, 1e-6, 1e-9)
# A coefficient below this share of its row's length is what elimination left of 0.
_NEGLIGIBLE = 1e-11
# A point that is drawn in stops short of the face by this share, against rounding.
_HAIR = 1e-13
# The rounds in which rows narrow the bounds, which show the variables' real scales.
_PROPAGATIONS = 4
# A move along a curved face needs this share of its length to spare.
_CURVED_ROOM = 0.1
# In the releases before, SciPy's nnls fails on rows that depend on one another.
_HAS_SOUND_NNLS = NumpyVersion(scipy.__version__) >= "1.15.0"


@dataclass(frozen=True)
class Polyhedron:
    """The points whose `axes` meet ``normals @ x[axes] <= limits`` and their bounds.

    Each equality is solved for one of the `dependent` variables, which then follows
    the axes, and whose bounds are among the `normals`. All other variables are held.

    Attributes
    ----------
    lower, upper, scale, widths : ndarray
        The axes' bounds, their natural lengths, and the ranges left by the rows.
    follow : ndarray
        The changes of the dependent variables for a unit change of each axis.
    centre : ndarray
        A point, with all variables, that is well inside.
    """

    axes: Indices
    lower: Array
    upper: Array
    scale: Array
    widths: Array
    normals: Array
    limits: Array
    dependent: Indices
    follow: Array
    centre: Array

    @classmethod
    def box(cls, space: Space, moving: Mask, x: Array) -> "Polyhedron":
        """Return the bounds of the `moving` variables, with the others held at `x`."""
        axes = np.flatnonzero(moving)
        lower, upper, scale = space.lower[axes], space.upper[axes], space.width[axes]
        none = np.empty((0, len(axes)))
        widths = upper - lower + space.integer[axes]
        return cls(
            axes, lower, upper, scale, widths, none, np.empty(0), axes[:0], none, x
        )

    def freeing(self, space: Space, more: Mask) -> "Polyhedron":
        """Make axes of `more` variables, which are in none of the rows."""
        box = Polyhedron.box(space, more, self.centre)
        axes = np.append(self.axes, box.axes)
        order, padding = axes.argsort(), [(0, 0), (0, len(box.axes))]
        return Polyhedron(
            axes[order],
            np.append(self.lower, box.lower)[order],
            np.append(self.upper, box.upper)[order],
            np.append(self.scale, box.scale)[order],
            np.append(self.widths, box.widths)[order],
            np.pad(self.normals, padding)[:, order],
            self.limits,
            self.dependent,
            np.pad(self.follow, padding)[:, order],
            self.centre,
        )

    def lengths(self, space: Space, x: Array) -> Array:
        """Return the axes' scales near `x`, cut to their `widths`."""
        return np.asarray(np.minimum(space.scale(x)[self.axes], self.widths))

    def lift(self, x: Array, steps: Array) -> Array:
        """Return `x` moved along the axes by `steps`, or by each of its rows."""
        points = x.copy() if steps.ndim == 1 else x[None].repeat(len(steps), axis=0)
        points[..., self.axes] += steps
        if len(self.dependent):
            points[..., self.dependent] += steps @ self.follow.T
        return points

    def retract(self, points: Array) -> Array:
        """Project `points` on the equalities, and draw them in toward the centre."""
        steps = self._steps_to(points)
        origin = self.centre[self.axes]
        steps = np.clip(steps, self.lower - origin, self.upper - origin)
        ratios = steps @ self.normals.T / (self.limits - self.normals @ origin)
        reach = ratios.max(axis=1, initial=0.0, keepdims=True) + _HAIR
        return self.lift(self.centre, steps / np.maximum(reach, 1))

    def nearest(self, x: Array) -> Array:
        """Return a point inside that is near `x`: the nearest, along the axes."""
        x = self.lift(self.centre, self._steps_to(x[None])[0])
        step = self.step_inside(x)
        near: Array = self.retract((x if step is None else self.lift(x, step))[None])[0]
        return near

    def step_inside(self, x: Array) -> Array | None:
        """Return the shortest step along the axes that ends inside, if there is one."""
        normals, slack = self.faces(x, self.scale)
        step = least_distance(normals, slack)[0]
        return None if step is None else step * self.scale

    def cut(self, normals: Array, limits: Array) -> "Polyhedron":
        """Add rows. The centre need not meet them."""
        normals, limits = (
            np.vstack([self.normals, normals]),
            np.append(self.limits, limits),
        )
        return replace(self, normals=normals, limits=limits)

    def moves(self, x: Array, lengths: Array, curved: bool = False) -> Array:
        """Return a step from `x` for each axis. They stay inside, and are independent.

        A step goes along its axis if there is room on either side. Otherwise it also
        goes inward, to where there is. With `curved`, the rows are only tangents.
        """
        normals, slack = self.faces(x, lengths)
        spare = _CURVED_ROOM * curved * (np.arange(len(slack)) < len(self.limits))
        near = slack < 1 + spare
        room = (np.maximum(slack, 0) - spare)[near, None]
        up, down = ((sign * normals[near] <= room).all(axis=0) for sign in (1, -1))
        steps = np.diag(np.where(up, 1.0, -1.0))
        blocked = np.flatnonzero(~(up | down))
        for depth in 0.25 ** np.arange(15) if len(blocked) else ():
            inward = least_distance(normals, slack - depth * (1 + spare))[0]
            if inward is not None:
                steps[blocked] = inward
                steps[blocked, blocked] += np.copysign(depth, inward[blocked])
                # In a narrow corner the way in is long, so only a part of it is taken.
                steps[blocked] /= max(np.abs(inward).max(), 1)
                break
        return np.asarray(steps * lengths)

    def faces(self, x: Array, lengths: Array) -> tuple[Array, Array]:
        """Return unit normals, and `x`'s distances, with `lengths` for the units."""
        z, unit = x[self.axes], np.eye(len(self.axes))
        normals = np.vstack([self.normals, unit, -unit]) * lengths
        slack = np.concatenate(
            [self.limits - self.normals @ z, self.upper - z, z - self.lower]
        )
        norms = np.sqrt(np.einsum("ij,ij->i", normals, normals)) + 1e-300
        return normals / norms[:, None], slack / norms

    def _steps_to(self, points: Array) -> Array:
        """Return the steps from the centre that end nearest to `points`."""
        offsets = points - self.centre
        steps: Array = offsets[:, self.axes]
        if not self.follow.any():
            return steps
        # Least squares shares the gaps in the equalities among all their variables.
        gaps = offsets[:, self.dependent] - steps @ self.follow.T
        weighted = self.follow * self.scale**2
        own = np.abs(self.follow * self.scale).max(axis=1) ** 2 + 1e-300
        gram = weighted @ self.follow.T + np.diag(own)
        return np.asarray(steps + np.linalg.solve(gram, gaps.T).T @ weighted)


def solve_rows(
    space: Space, x: Array, matrix: Array, ends: Array, tolerance: float
) -> Polyhedron | None:
    """Return the polyhedron ``ends[0] <= matrix @ x <= ends[1]``, or None if empty.

    The matrix has columns for the continuous variables alone. Its centre lies as near
    to `x` as it can, and has the integers of `x`.
    """
    box = Polyhedron.box(space, ~space.integer, x)
    limits, normals = np.append(ends[1], -ends[0]), np.vstack([matrix, -matrix])
    finite = np.isfinite(limits)
    shape = box.cut(normals[finite], limits[finite])
    low, high = _implied_bounds(shape)
    x = x.copy()
    x[box.axes] = np.where(
        high - low < np.inf, (low + high) / 2, x[box.axes].clip(low, high)
    )
    scale = space.scale(x)[box.axes]
    widths = np.where(high - low > _NEGLIGIBLE * scale, high - low, box.widths)
    shape = replace(shape, centre=x, scale=np.minimum(scale, widths), widths=widths)
    equal = np.append(ends[0] == ends[1], np.zeros(len(matrix), bool))[finite]
    equal = np.append(equal, np.zeros(2 * len(scale), bool))
    while reduced := _eliminate(shape, equal, tolerance):
        shape = reduced
        for depth in _DEPTHS:
            # From far away the answer is rough, so a second try starts where it ended.
            for _ in range(2):
                normals, slack = shape.faces(shape.centre, shape.scale)
                step, equal = least_distance(normals, slack - depth)
                if step is None:
                    break
                centre = shape.lift(shape.centre, step * shape.scale)
                shape = replace(shape, centre=centre)
                if (slack - normals @ step > depth / 2).all():
                    return _on_bounds(shape, space)
        if not equal.any():
            break
    return None


def _on_bounds(shape: Polyhedron, space: Space) -> Polyhedron:
    """Put the variables that the rows pin to a bound exactly on it."""
    centre = shape.centre
    for bound in (space.lower, space.upper):
        is_on = np.abs(centre - bound) < ROUNDING * space.scale(centre)
        centre = np.where(is_on, bound, centre)
    return replace(shape, centre=centre)


def _implied_bounds(shape: Polyhedron) -> tuple[Array, Array]:
    """Narrow the bounds by what each row leaves to each of its variables."""
    normals, low, high = shape.normals, shape.lower, shape.upper
    for _ in range(_PROPAGATIONS):
        terms = normals * np.where(normals > 0, low, np.where(normals < 0, high, 0))
        is_open = np.isinf(terms)
        terms[is_open] = 0
        ends = (shape.limits - terms.sum(axis=1))[:, None] + terms
        ends[is_open.sum(axis=1, keepdims=True) > is_open] = np.inf
        ends /= np.where(normals != 0, normals, 1)
        low = np.maximum(low, ends.max(axis=0, initial=-np.inf, where=normals < 0))
        high = np.minimum(high, ends.min(axis=0, initial=np.inf, where=normals > 0))
        low, high = np.minimum(low, high), np.maximum(low, high)
    return low, high


def _eliminate(shape: Polyhedron, equal: Mask, tolerance: float) -> Polyhedron | None:
    """Turn the faces in `equal` into equalities, and solve each for a variable."""
    z, unit = shape.centre[shape.axes], np.eye(len(shape.axes))
    normals = np.vstack([shape.normals, unit, -unit])
    limits = np.concatenate([shape.limits, shape.upper, -shape.lower])
    norms = np.linalg.norm(normals * shape.scale, axis=1)
    equal = equal & (norms > 0)
    # Pivoting picks the variables with most effect, which keeps `follow` small.
    scaled = (normals * shape.scale)[equal] / norms[equal, None]
    rank, order, follow = 0, np.arange(len(z)), np.empty((0, len(z)))
    step = np.zeros(len(z))
    if equal.any():
        q, r, order = linalg.qr(scaled, mode="economic", pivoting=True)
        rank = int((np.abs(r.diagonal()) > _NEGLIGIBLE).sum())
        gaps = q.T @ ((limits - normals @ z)[equal] / norms[equal])
        sides = np.column_stack([gaps, -r[:, rank:]])[:rank]
        solved = linalg.solve_triangular(r[:rank, :rank], sides)
        solved[:, 1:][np.abs(solved[:, 1:]) < _NEGLIGIBLE] = 0
        solved *= shape.scale[order[:rank], None]
        step[order[:rank]] = solved[:, 0]
        follow = solved[:, 1:] / shape.scale[order[rank:]]
    gone, kept = order[:rank], order[rank:]
    basis = unit[:, kept]
    basis[gone] = follow
    centre = shape.lift(shape.centre, step)
    slack = limits - normals @ (z + step)
    rounding = ROUNDING * np.abs(normals) @ (np.abs(z) + np.abs(step))
    normals, scale = normals @ basis, shape.scale[kept]
    normals[np.abs(normals * scale) < _NEGLIGIBLE * norms[:, None]] = 0
    counts = np.count_nonzero(normals, axis=1)
    if (slack < -tolerance - rounding)[counts == 0].any():
        return None
    limits = slack + normals @ z[kept]
    # A row with one variable is a bound.
    single = normals[counts == 1]
    ends = limits[counts == 1, None] / np.where(single != 0, single, np.nan)
    lower = np.where(single < 0, ends, -np.inf).max(axis=0, initial=-np.inf)
    upper = np.where(single > 0, ends, np.inf).min(axis=0, initial=np.inf)
    lower = np.where(
        lower > shape.lower[kept] + ROUNDING * scale, lower, shape.lower[kept]
    )
    upper = np.where(
        upper < shape.upper[kept] - ROUNDING * scale, upper, shape.upper[kept]
    )
    most = np.where(normals > 0, upper, np.where(normals < 0, lower, 0)) * normals
    live = (counts > 1) & (most.sum(axis=1) > limits)
    return Polyhedron(
        shape.axes[kept],
        lower,
        upper,
        scale,
        shape.widths[kept],
        normals[live],
        limits[live],
        np.append(shape.dependent, shape.axes[gone]),
        np.vstack([shape.follow @ basis, follow]),
        centre,
    )


def least_distance(normals: Array, slack: Array) -> tuple[Array | None, Mask]:
    """Return the shortest ``s`` with ``normals @ s <= slack``, and the rows that bind.

    If there is none, those rows contradict each other. This is algorithm LDP of Lawson
    and Hanson (1974), "Solving Least Squares Problems".
    """
    size, binding = normals.shape[1], np.zeros(len(slack), bool)
    worst = -slack.min(initial=0.0)
    if not worst > 0:
        return np.zeros(size), binding
    # The rows that are violated or near come first, and mostly suffice.
    rows = slack < worst
    while True:
        matrix = -np.vstack([normals[rows].T, slack[rows] / worst])
        target = np.eye(size + 1)[-1]
        weights = _nnls(matrix, target)
        residual = matrix @ weights - target
        binding[rows] = weights > 1e-9 * weights.max()
        if not -residual[-1] > 1e-13:
            return None, binding
        step = -worst * residual[:-1] / residual[-1]
        missed = normals @ step > slack + 1e-6 * worst
        if not missed.any():
            return step, binding
        if not (missed & ~rows).any():
            return None, binding
        rows |= missed


def _nnls(matrix: Array, target: Array) -> Array:
    if _HAS_SOUND_NNLS:
        try:
            return np.asarray(optimize.nnls(matrix, target)[0], float)
        except RuntimeError:  # Too many iterations.
            pass
    fit = optimize.lsq_linear(matrix, target, (0, np.inf), method="bvls", tol=1e-14)
    return np.asarray(fit.x, float)
