"""Several objectives: what a point adds to a front, and a step that improves on one."""

from collections.abc import Callable
from typing import NamedTuple

import moocore
import numpy as np

from sta_optimize.core._types import Array, Indices

from ._solvers import Constraints, Objective, slsqp

# The objectives are scaled so that the front spans 0 to 1. The reference point lies so
# far beyond that, and in an estimate no distance counts for more than the second.
_BEYOND, _FAR = 0.12, 0.2
# With more objectives than this, exact contributions to the hypervolume cost too much.
_MOST_EXACT = 3
# Where each function changes by about 1 within the box: the weights of a violation, of
# the sum beside the worst objective, and of the step's length. Then SLSQP's options.
_PENALTY, _AUGMENTATION, _PROXIMITY = 30.0, 0.1, 1e-4
_FTOL, _MAXITER = 1e-4, 7


def gains(y: Array, rivals: Array) -> Array:
    """Estimate the hypervolume that each row of `y` adds to its `rivals`.

    That is the least, over the rivals, of its largest lead times its distance. With
    two objectives it is the rectangle between neighbours. With more it is an area too,
    which costs far less than the volume. `rivals` is one set, or a set for each row.
    """
    lead = distance = np.zeros(1)
    for i in range(y.shape[1]):
        gaps = rivals[..., i] - y[:, i, None]
        lead, distance = np.maximum(lead, gaps), np.maximum(distance, np.abs(gaps))
    areas = np.minimum(lead, _FAR) * np.minimum(distance, _FAR)
    least: Array = areas.min(axis=1, initial=_FAR**2)
    return least


def volumes(y: Array, rivals: Array) -> Array:
    """Return the exact hypervolume that each row of `y` adds to `rivals`."""
    reference = np.maximum(y, 1) + _BEYOND
    boxes = (reference - y).prod(axis=1)
    covered = [
        moocore.hypervolume(moocore.filter_dominated(np.maximum(rivals, row)), ref=end)
        for row, end in zip(y, reference, strict=True)
    ]
    return np.asarray(np.maximum(boxes - covered, 0))


def room_around(y: Array, rivals: Array) -> Array:
    """Return by how much each objective of `y` could grow until it is dominated."""
    gaps = rivals - y
    leads = gaps > 0
    only = leads & (leads.sum(axis=1, keepdims=True) == 1)
    room: Array = np.where(only, gaps, np.inf).min(axis=0, initial=_FAR)
    return room.clip(1e-3 * room.max())


def survivors(y: Array, size: int) -> Indices:
    """Choose `size` rows by their rank in dominance, and then by what each adds.

    This is the selection of Beume, Naujoks and Emmerich (2007), "SMS-EMOA:
    Multiobjective selection based on dominated hypervolume", but it drops several rows
    at a time.
    """
    if len(y) <= size:
        return np.arange(len(y))
    ranks = moocore.pareto_rank(y)
    # Repeats of the same values would crowd out the rest.
    ranks[(ranks == 0) & ~moocore.is_nondominated(y)] = len(y)
    last = np.sort(ranks)[size - 1]
    sure, rows = np.flatnonzero(ranks < last), np.flatnonzero(ranks == last)
    if y.shape[1] > _MOST_EXACT:
        rows = np.union1d(rows[: size + size // 4], rows[y[rows].argmin(axis=0)])
    while (excess := len(sure) + len(rows) - size) > 0:
        z = y[rows]
        if y.shape[1] <= _MOST_EXACT:
            worth = moocore.hv_contributions(z, ref=np.maximum(z.max(axis=0), 1) + 0.5)
        else:
            others = (np.arange(len(z))[:, None] + np.arange(1, len(z))) % len(z)
            worth, excess = gains(z, z[others]), 3 * excess
            worth[z.argmin(axis=0)] = np.inf
        rows = np.delete(rows, worth.argsort()[: -(-excess // 3)])
    return np.concatenate([sure, rows])


class Aim(NamedTuple):
    """Minimize the objectives times `weights`: in sum, or the worst if `balanced`."""

    weights: Array
    balanced: bool = False


def descend(
    model: Callable[[Array], tuple[Array, Array]],
    aim: Aim,
    limits: Array,
    box: Array,
) -> Array:
    """Return the step within `box` that serves `aim` best, from the origin.

    `model` returns the objectives and then the constraints, and their Jacobian. The
    two rows of `limits` and of `box` are lower and upper ones. A balanced aim is the
    augmented Chebyshev scalarization of Wierzbicki (1980), "The use of reference
    objectives in multiobjective optimization". With weights of 0, the step is the
    shortest that meets the limits. Those that cannot hold are broken least.
    """
    size, m = box.shape[1], len(aim.weights)
    latest = {np.zeros(size).tobytes(): model(np.zeros(size))}
    ((values, jacobian),) = latest.values()
    reach = np.abs(jacobian).sum(axis=1) + 1e-150
    weights = aim.weights / ((aim.weights * reach[:m]).max() or 1.0)
    # A balanced step is one of many, so it is only solved roughly, and keeps a margin.
    is_rough = aim.balanced and (limits[0] < limits[1]).all()
    ftol, maxiter = (_FTOL, _MAXITER) if is_rough else (1e-10, 2 * _MAXITER)
    margins = np.fmin(2 * ftol * reach[m:], (limits[1] - limits[0]) / 4)
    limits = limits + np.array([margins, -margins])
    floors = m + np.flatnonzero(values[m:] - 2 * reach[m:] < limits[0])
    ceilings = m + np.flatnonzero(values[m:] + 2 * reach[m:] > limits[1])
    leads = np.arange(m * aim.balanced)

    # The variables are the step, the lead and the violation. Each row must be >= 0.
    rows = np.concatenate([leads, floors, ceilings])
    factors = np.concatenate([-weights[leads], 1 / reach[floors], -1 / reach[ceilings]])
    levels = np.concatenate(
        [values[leads], limits[0, floors - m], limits[1, ceilings - m]]
    )
    slacks, identity = np.eye(2)[(rows >= m).astype(int)], np.eye(size + 2)
    linear = np.vstack([identity[:size], -identity[:size], identity[-1]])
    ends = np.concatenate([box[0], -box[1], [0]])
    prices = np.array([aim.balanced, _PENALTY])
    weights = weights * (_AUGMENTATION if aim.balanced else 1)
    proximity = _PROXIMITY if weights.any() else 1.0

    def at(v: Array) -> tuple[Array, Array]:
        if (key := v[:size].tobytes()) not in latest:
            latest[key] = model(v[:size])
        return latest[key]

    def cost(v: Array) -> float:
        s, change = v[:size], at(v)[0][:m] - values[:m]
        return float(weights @ change + prices @ v[size:] + proximity / 2 * s @ s)

    def gradient(v: Array) -> Array:
        return np.concatenate([weights @ at(v)[1][:m] + proximity * v[:size], prices])

    def room(v: Array) -> Array:
        modelled = factors * (at(v)[0][rows] - levels) + slacks @ v[size:]
        return np.concatenate([modelled, linear @ v - ends])

    normals = np.vstack([np.hstack([np.zeros((len(rows), size)), slacks]), linear])

    def slopes(v: Array) -> Array:
        normals[: len(rows), :size] = factors[:, None] * at(v)[1][rows]
        return normals

    start = np.zeros(size + 2)
    start[-1] = max(-room(start).min(), 0)
    objective, constraints = Objective(cost, gradient), Constraints(room, slopes)
    v, _ = slsqp(objective, start, constraints, None, ftol=ftol, maxiter=maxiter)
    return np.where(np.isfinite(v[:size]), v[:size], 0)
