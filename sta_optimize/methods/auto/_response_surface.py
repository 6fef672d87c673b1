"""Under random noise, fit quadratics to ever larger samples around the best point.

This is the response surface method of Box and Wilson (1951), "On the Experimental
Attainment of Optimum Conditions". The constants were tuned on noisy quadratics and on
the tuning half of the CUTEst benchmark.
"""

from collections.abc import Generator, Iterator
from contextlib import suppress

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Batch
from sta_optimize.core.run._search import Search
from sta_optimize.methods.local._freedom import freedom_at
from sta_optimize.methods.probes._repeats import challenge
from sta_optimize.models._quadratics import Quadratics
from sta_optimize.models._region import Region
from sta_optimize.models._subproblem import Subproblem

# Above this size a quadratic has too many coefficients.
MOST_VARIABLES = 20
# The first sample, as a multiple of the coefficients; its growth; and its limit.
_FIRST_SIZE, _GROWTH, _MOST_POINTS = 3, 1.4, 4000
# The first radius, as a share of the variables' scales.
_FIRST_RADIUS = 0.05
# Each axis of the region is sized for a rise of this many deviations of the noise,
# and changes by a factor within this range at a time.
_RISE, _FACTORS = 20.0, (0.5, 1.5)
# An F statistic above this shows that a quadratic does not fit, so the region shrinks.
_LACK_OF_FIT, _SHRINK = 3.0, 0.6
# Rules of thumb. A step whose square is below this ends inside the region. A sample is
# evaluated in parts of so many points a variable, between which other stages may run.
_INTERIOR, _PART = 0.9, 20


def response_surface(search: Search) -> Iterator[None]:
    """Refine the best point, and start afresh whenever another stage replaces it."""
    while True:
        with suppress(np.linalg.LinAlgError):
            yield from _refine(search)


def _refine(search: Search) -> Iterator[None]:
    """Sample an ellipsoid, move to the fitted minimum, and reshape the ellipsoid."""
    space, leader = search.space, search.best.x
    if (shape := freedom_at(search, search.best)[1]) is None:
        challenge(search, leader)
        yield
        return
    region = Region(space, leader, _FIRST_RADIUS * shape.lengths(space, leader), shape)
    n = len(region.axes)
    size = float(_FIRST_SIZE * (n + 1) * (n + 2) // 2 + 4 * n)
    while True:
        batch = yield from _sample(search, region, max(int(size), search.batch_size))
        if not np.array_equal(leader, search.best.x):
            return
        if len(batch) < size / 3:  # Most points have failed.
            region.reshape(_SHRINK * np.eye(n))
            continue
        model, misfit, deviations = _regress(region.steps_to(batch.x), batch.outputs)
        # A fitted value is about as sure as the mean of a tenth of the points.
        limits = search.constraints.tightened(deviations[1:] / np.sqrt(len(batch) / 10))
        step = Subproblem(model, limits, region.normals, region.room).solve()
        region.x = space.repair(region.points_at(step.s[None])[0])

        hessian = model.lagrangian_hessian(step.multipliers)
        curvatures, directions = np.linalg.eigh(hessian)
        noise = search.noise.at(model.at(step.s)).item(0)
        factors = np.sqrt(2 * _RISE * noise / np.abs(curvatures))
        factors = np.fmax(np.fmin(factors, _FACTORS[1]), _FACTORS[0])
        if misfit > _LACK_OF_FIT:
            factors = _SHRINK * np.minimum(factors, 1)
        region.reshape(directions * factors)
        settled = bool(misfit <= _LACK_OF_FIT and step.s @ step.s < _INTERIOR)
        if settled:
            size = min(_GROWTH * size, _MOST_POINTS)
        challenge(search, region.x, favoured=settled)
        leader = search.best.x


def _sample(search: Search, region: Region, size: int) -> Generator[None, None, Batch]:
    """Evaluate random points, mostly near the rim, and return those with values."""
    rng, n = search.rng, len(region.axes)
    s = rng.standard_normal((size, n))
    s *= (rng.random(size) ** (1 / (n + 2)) / np.linalg.norm(s, axis=1))[:, None]
    parts = []
    for part in np.array_split(s, max(size // max(_PART * n, search.batch_size), 1)):
        parts.append(search.evaluate(region.points_at(part)))
        yield
    batch = Batch.join(*parts)
    return batch.take(np.flatnonzero(batch.modest))


def _regress(s: Array, outputs: Array) -> tuple[Quadratics, float, Array]:
    """Fit quadratics by least squares.

    Also return the F statistic of higher terms in the objective, and each output's
    residual standard deviation.
    """
    count, n = s.shape
    i, j = np.triu_indices(n)
    design = np.column_stack([np.ones(count), s, s[:, i] * s[:, j]])
    coefficients = np.linalg.lstsq(design, outputs, rcond=1e-10)[0].T
    residuals = outputs - design @ coefficients.T
    hessians = np.zeros((outputs.shape[1], n, n))
    hessians[:, i, j] = coefficients[:, n + 1 :]
    hessians += hessians.transpose(0, 2, 1).copy()
    model = Quadratics(coefficients[:, 0], coefficients[:, 1 : n + 1], hessians)

    squares = (s * s).sum(axis=1, keepdims=True)
    wider = np.column_stack([design, s**3, s * squares, squares**2])
    rest = (
        residuals[:, 0]
        - wider @ np.linalg.lstsq(wider, residuals[:, 0], rcond=1e-10)[0]
    )
    explained = (residuals[:, 0] @ residuals[:, 0] - rest @ rest) / (2 * n + 1)
    misfit = explained * max(count - wider.shape[1], 1) / (rest @ rest)
    return model, float(misfit), residuals.std(axis=0)
