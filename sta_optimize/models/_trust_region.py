"""A trust-region method on quadratic models of the objective and the constraints.

It follows Conn, Scheinberg and Vicente (2009), "Introduction to Derivative-Free
Optimization", with an ellipsoid for a region and an exact penalty for constraints.
The constants were tuned on the tuning half of the CUTEst benchmark.
"""

import math
from copy import copy

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Batch, Point
from sta_optimize.core.problem._constraints import ConstraintSet
from sta_optimize.core.problem._noise import Noise

from ._merit import Merit
from ._quadratics import Quadratics, fit_least_change
from ._region import Region, bend
from ._subproblem import Step, Subproblem

# Ratios of real to predicted gain: below the first two a step is wild or poor, and
# above the third it is good. Within the last of 1, the model is accurate.
_WILD, _POOR, _GOOD, _ACCURATE = -10.0, 0.1, 0.7, 0.2
# Factors on the radius: after a good, a failed, a poor and a negligible step.
_GROW, _BACK_OFF, _SHRINK, _COLLAPSE = 2.0, 0.7, 0.5, 0.1
# A gradient with more variance than this asks for a sample, so many times at most.
_UNCERTAIN, _MOST_SAMPLES = 0.05, 2
# Steps aim inside a constraint by its latest error, but by at most these shares of
# its slope and of the latest gain.
_MARGIN_BY_SLOPE, _MARGIN_BY_GAIN = 0.002, 0.1
# The region never shrinks until the objective varies by fewer deviations than this.
_LEAST_VARIATION = 100.0
# A step that mends less than this share of the violation is no progress.
_LEAST_MENDED = 0.01
# So many stalls in a row end the method.
MOST_STALLS = 4
# The rest of a batch, tuned on bbob and the engineering designs in batches of 4 and 16.
# Up to this share are steps for other radii, as multiples of the main step's length.
_STEP_SHARE, _LONG_RADII, _SHORT_RADII = 0.3, (2.5, 0.4, 6.0, 0.15), (0.4, 0.15)
# The others are samples at this distance from the middle of the main step.
_SPREAD = 0.7
# One of them ends a stall if it gains more than this many deviations of the noise.
_SIGNIFICANT = 4.0
# The rest are rules of thumb. A gain below this share of the value is rounding.
_ROUNDING = 1e-11
# A step is negligible if its square is below the first. It ends inside the region if it
# is shorter than the second, and on the boundary if it is longer than the third.
_NEGLIGIBLE, _INTERIOR, _BOUNDARY = 1e-6, 0.9, 0.95
# The factor on the radius when a step of half of it promises less than the noise.
_WIDEN = 1.5
# A sample is blocked on one side if it gets less than this share as far there.
_BLOCKED = 0.7


class TrustRegion:
    """Proposes points from those that are known, and learns from how they turn out.

    Attributes
    ----------
    centre : Point
        The best point by `Merit`. Under random noise its values are the model's.
    least_gain : float
        A step that promises less than this is a stall.
    stalls : int
        Steps in a row that promised no gain beyond the noise.
    failures : int
        Steps in a row that brought no gain.
    """

    def __init__(
        self, region: Region, centre: Point, constraints: ConstraintSet, noise: Noise
    ) -> None:
        self.region, self.centre = region, centre
        self._constraints, self._noise = constraints, noise
        self._merit = Merit(constraints)
        self._identity = np.eye(len(region.axes))
        self._model = Quadratics.constant(centre.outputs, len(region.axes))
        self._multipliers = self._errors = np.zeros(len(centre.c))
        self._step: Array | None = None
        self._gain = self._variance = math.inf
        # A factor on the radius, put off while a poor sample may be the cause instead.
        self._pending: float | None = None
        self._samples, self._was_accurate = 0, False
        self.least_gain = 0.0
        self.stalls = self.failures = 0

    def propose(self, known: Batch, count: int = 1) -> Array:
        """Return `count` points to evaluate, or none if nothing promises a gain."""
        while self.stalls < MOST_STALLS:
            variances, directions = np.linalg.eigh(self._fit(known))
            self._variance = max(variances.item(-1), 0)
            if self._pending is None:
                step = self._step = self._find_step()
            elif self._variance > _UNCERTAIN and self._samples < _MOST_SAMPLES:
                step, self._step = self._sample(directions[:, -1]), None
                self._samples += 1
            else:
                self._reshape(self._pending * self._identity)
                step, self._pending, self._samples = None, None, 0
            if step is not None:
                others = self._fill_batch(step, directions, count - 1)
                return self.region.points_at(np.array([step, *others]))
        return np.empty((0, len(self.centre.x)))

    def update(self, batch: Batch) -> None:
        """Move and resize the region, given the points that were last proposed."""
        outputs, before = batch.outputs, self.centre.outputs
        gains = self._merit(before) - self._merit(outputs)
        gains[self._merit.is_astray(outputs, before)] = -np.inf
        factor = None
        if self._step is not None:
            factor = self._judge(self._step, batch[0], gains.item(0))
        elif not batch[0].usable:
            self._samples = _MOST_SAMPLES
        if gains.max() > 0:
            winner = batch[gains.argmax()]
            step = self.region.steps_to(winner.x)
            if gains.argmax():
                # Another point did better, so its distance is the one to go on with.
                factor = max(math.sqrt(step @ step), _SHRINK)
                self._pending, self._samples = None, 0
                least = self.least_gain + _ROUNDING * abs(winner.f)
                if gains.max() > least + _SIGNIFICANT * self._error():
                    self.stalls = 0
            self.centre, self.region.x = winner, winner.x
            self._model = self._model.shifted(step)
        if factor is not None:
            hessian = self._model.lagrangian_hessian(self._multipliers)
            slope = float(np.linalg.norm(self._model.gradients[0]))
            self._reshape(factor * bend(hessian, slope))

    def derivatives(self) -> tuple[Array, float]:
        """Return the model's Jacobian at the centre, and its likely relative error."""
        gradients = self._model.gradients
        # Rounding that has yet to be measured may be as coarse as the fourth digit.
        error = self._error() + self._noise.suspected * 1e-4 * abs(self.centre.f)
        share = self.region.radius + 3 * error / (np.linalg.norm(gradients[0]) + 1e-300)
        share *= 1 + self._variance / _UNCERTAIN
        return gradients @ self.region.inverse, float(share)

    def restoration_step(self, point: Point, factor: float) -> Array:
        """Return a step from `point` to `factor` errors inside the constraints."""
        errors = self._noise.at(point.outputs)[1:]
        errors += self._constraints.excess(point.c) / 10
        errors += 1e-12 * np.linalg.norm(self._model.gradients[1:], axis=1)
        region = copy(self.region)
        model = self._model.shifted(region.steps_to(point.x))
        model, region.x = model.shortest_step(point.outputs), point.x
        limits = self._constraints.tightened(factor * errors)
        step = Subproblem(model, limits, region.normals, region.room).solve()
        return region.points_at(step.s[None])

    def _fit(self, known: Batch) -> Array:
        """Fit the points near the centre, and return the gradient's covariance."""
        centre = self.centre
        rows, s = self.region.select(known)
        outputs = known.take(rows).outputs
        prior = self._model._replace(values=centre.outputs)
        sizes = np.append(0.0, self._constraints.gaps(centre.c))
        deviations = self._noise.at(outputs)
        self._model, covariance = fit_least_change(prior, s, outputs, deviations, sizes)
        if self._noise.random:
            self.centre = Point.estimate(
                centre.x, self._model.values, self._constraints
            )
        else:
            self._model = self._model._replace(values=centre.outputs)
        return covariance

    def _find_step(self) -> Array | None:
        """Return the model's best step, or None if that promises nothing."""
        model = self._model
        step, self._multipliers = self._solve(model, self._margins())
        self._merit.adapt(model, step, self._multipliers)
        self._gain = float(self._merit(model.values) - self._merit(model.at(step)))
        if self._gain > 0 and step @ step > _NEGLIGIBLE:
            return step
        self._resize_later(_COLLAPSE)
        self.stalls += 1
        if self._was_accurate:
            self._samples, self._was_accurate = _MOST_SAMPLES, False
        return None

    def _judge(self, step: Array, point: Point, gain: float) -> float:
        """Compare a step's gain with its promise, and return a factor on the radius."""
        length, promised, noise = math.sqrt(step @ step), self._gain, 2 * self._error()
        # With the noise added, as in Sun and Nocedal (2022), "A Trust Region Method
        # for the Optimization of Noisy Functions", no step fails by chance.
        ratio = (gain + noise) / (promised + noise)
        least = noise / 2 + self.least_gain + _ROUNDING * abs(self.centre.f)
        if length < _INTERIOR:
            penalty = float(self._merit(self.centre.outputs)) - self.centre.f
            least += _LEAST_MENDED * penalty
        idle = promised < least or (gain <= 0 and ratio >= _POOR)
        self.stalls = self.stalls + 1 if idle else 0
        self.failures = 0 if gain > 0 else self.failures + 1
        self.region.avoids_zero |= not ratio > _WILD
        self._was_accurate = abs(ratio - 1) < _ACCURATE
        if math.isfinite(ratio):
            self._errors = np.abs(point.c - self._model.at(step)[1:])

        if not point.usable:
            return _BACK_OFF * length
        if ratio < _POOR:
            self._resize_later(max(min(_SHRINK, length), _COLLAPSE))
        elif promised < noise:
            self._resize_later(1.0 if length < 0.5 else _WIDEN)
        else:
            return max(_SHRINK, length * (_GROW if ratio >= _GOOD else 1))
        return 1.0

    def _resize_later(self, factor: float) -> None:
        """Set the pending factor, but keep the region wide enough for the noise."""
        gradient, hessian = self._model.gradients[0], self._model.hessians[0]
        variation = np.linalg.norm(gradient) + np.linalg.norm(hessian) / 2 + 1e-300
        least = min(math.sqrt(_LEAST_VARIATION * self._error() / variation), 1.0)
        self._pending = max(factor, least)

    def _error(self) -> float:
        """Return the standard deviation of the merit near the centre."""
        deviations = self._noise.at(self.centre.outputs)
        return math.hypot(deviations[0], *(deviations[1:] * self._multipliers))

    def _margins(self) -> Array:
        """Return how far inside each constraint a step should aim."""
        slopes = np.linalg.norm(self._model.gradients[1:], axis=1)
        affordable = _MARGIN_BY_GAIN * max(self._gain, 0) / self._merit.prices
        margins = np.minimum(self._errors, _MARGIN_BY_SLOPE * slopes)
        return np.asarray(np.fmin(margins, affordable))

    def _solve(self, model: Quadratics, margins: Array, radius: float = 1.0) -> Step:
        if radius != 1:
            model = model.transformed(radius * self._identity)
        limits, region = self._constraints.tightened(margins), self.region
        step = Subproblem(model, limits, radius * region.normals, region.room).solve()
        return step._replace(s=radius * step.s)

    def _sample(self, direction: Array) -> Array:
        """Return a step along `direction` or against it: the longer, or the lower."""
        steps = self.region.confine(np.array([direction, -direction]))
        reaches = np.abs(steps @ direction)
        merits = self._merit(np.array([self._model.at(s) for s in steps]))
        blocked = reaches.min() < _BLOCKED * reaches.max()
        step: Array = steps[reaches.argmax() if blocked else merits.argmin()]
        return step

    def _fill_batch(self, step: Array, directions: Array, count: int) -> list[Array]:
        """Fill a batch with steps for other radii, and samples where least is known."""
        if not count:
            return []
        model, margins = self._model, self._margins()
        steps = [self._solve(model, margins).s] if self._step is None else []
        main = steps[0] if steps else step
        length = max(math.sqrt(main @ main), _COLLAPSE)
        radii = _LONG_RADII if length > _BOUNDARY else _SHORT_RADII
        # In a pair, a sample tells more than a second step does.
        wanted = max(int(_STEP_SHARE * count), 1) if count > 1 else len(steps)
        for radius in radii[: wanted - len(steps)]:
            steps.append(self._solve(model, margins, radius * length).s)
        n = len(step)
        for i in range(count - len(steps)):
            lap, column = divmod(i, n)
            direction, turn = directions[:, -1 - column], lap // 2
            if turn % n:  # Both sides are known, so pair it up to learn a cross term.
                other = (-1) ** turn * directions[:, -1 - (column + turn) % n]
                direction = (direction + other) / math.sqrt(2)
            reach = _SPREAD * (-1) ** lap / (1 + turn // n)
            steps.append(main / 2 + reach * self._sample(direction))
        return steps

    def _reshape(self, matrix: Array) -> None:
        self._model = self._model.transformed(self.region.reshape(matrix))
