"""Descend from one new start after another, until the restarts agree."""

import math
from itertools import product

import numpy as np

from sta_optimize.core._types import Array, Mask
from sta_optimize.models._jacobians import Information, Matrix, column_norms

from ._descent import Descent
from ._differences import Differences
from ._equivalents import aliases, is_nearer, nearest_equivalent
from ._precision import measure_precision
from ._projection import Projection
from ._residuals import Residuals, Trial, norm
from ._sources import Look, Sources
from ._starts import Starts

# Descents stop at these relative gains: while searching, and from a new best fit.
_ROUGH, _FINE = 1e-4, 1e-9
# Costs within the first share are of one minimum, and within the second equally good.
_AGREE, _EQUAL = 1e-3, 1e-7
# A gain of less than this share does not renew the patience.
_PROGRESS = 0.02
# The most random points at which variables without an effect so far are tested.
_PROBES = 12
# The descents from single draws that end a search whose residuals are not noise.
_BLIND = 16
# An inexact model is not called beyond so many times the values that are known to work.
# Unless it looks like a solver, that ends after so many restarts without a gain.
_REACH, _CAUTIOUS = 30, 16


class Restarts:
    """The search for a better fit than `best`, which it keeps up to date."""

    def __init__(
        self, residuals: Residuals, differences: Differences, best: Trial
    ) -> None:
        assert residuals.space.x0 is not None
        self._residuals, self._differences = residuals, differences
        self._guess, self.best, self._rivals = residuals.space.x0, best, [best]
        self._projection = Projection(residuals)
        self._sources = Sources(residuals, self._guess)
        self._starts = Starts(residuals, self._projection, self._sources)
        # The restarts since the last gain, and those of them that found `best` again.
        self._failures = self._agreements = 0
        self._is_studied, self._look = False, Look.UNCLEAR
        self._weak: Mask = np.ones(len(self._guess), dtype=bool)

    def run(self) -> None:
        """Search until a better fit is unlikely, and then pick among equal ones."""
        self._prepare()
        is_fresh = False
        while not (self._is_settled() and self._resists_blind_starts()):
            self._failures += 1
            if self._failures > _CAUTIOUS and not self._residuals.is_solver:
                self._lift_reach()
            if is_fresh := not (is_fresh and self.best.usable):
                start = self._starts.fresh(self.best.x, self._failures)
            else:
                start = self._starts.partial(self.best, self._weak, self._failures)
            self._offer(self._descend(start, _ROUGH))
        if self.best.usable:
            self._move_toward_guess()

    @property
    def _is_noise(self) -> bool:
        return self._look is Look.NOISE

    def _prepare(self) -> None:
        """Learn the model's structure, and descend once more with that knowledge."""
        residuals, projection = self._residuals, self._projection
        if self.best.usable:
            self._study()
        # A coefficient shows only where its term is not zero.
        for _ in range(_PROBES):
            if projection.untested.any():
                x = self._sources.draw(self.best.x, projection.nonlinear, 1)[0][0]
                if (point := residuals.at(x)).usable:
                    projection.learn(point)
        if self.best.usable and not residuals.is_exact(self.best):
            self._offer(self._settle(self.best.x, _ROUGH))
            if self._step_integers():
                self._study()
            self._agreements = 0

    def _is_settled(self) -> bool:
        """Tell whether to stop. The less the best fit convinces, the later that is.

        The counts were tuned on benchmarks/fit_models.py and NIST's fits.
        """
        size = min(len(self._projection.nonlinear), 12)
        if self._residuals.is_exact(self.best) or not size:
            return True
        failures, agreements = self._failures, self._agreements
        # Equations, unlike data, often leave some variables open.
        is_sound = not self._weak.any() or len(self.best.r) <= len(self._guess)
        is_sound &= not self.best.violation
        is_unanimous = is_sound and agreements >= max(3 + size, 0.7 * failures)
        if is_sound and self._is_noise:
            return failures >= (2 + size if agreements >= 2 else 6 + 3 * size)
        if self._residuals.is_poor(self.best) and not self._is_noise:
            return failures >= (15 + 5 * size) * (1 if is_unanimous else 3)
        if not is_sound:
            return failures >= 30 + 12 * size
        # Although most restarts agree, one of several terms may be misplaced.
        is_simple = len(self._projection.components()) < 2
        if is_simple and is_unanimous and self._look is not Look.PATTERN:
            return True
        return failures >= (10 + 6 * size if agreements >= 8 else 30 + 12 * size)

    def _resists_blind_starts(self) -> bool:
        """Tell whether a fit convinces, or no descent from a single draw beats it."""
        best = self.best
        is_linear = not len(self._projection.nonlinear)
        if self._is_noise or is_linear or self._residuals.is_exact(best):
            return True
        for _ in range(_BLIND):
            self._offer(self._descend(self._starts.blind(best.x), _ROUGH))
            if not self._failures:
                return False
        return True

    def _settle(self, x: Array, tol: float) -> Trial:
        return self._descend(next(self._projection.solve(x[None])), tol)

    def _descend(self, start: Trial, tol: float) -> Trial:
        """Descend in the nonlinear variables, and then in all if that is needed."""
        residuals, projection, search = (
            self._residuals,
            self._projection,
            self._residuals.search,
        )
        tools, point = (residuals, self._differences), start
        rival = math.inf if self.best.violation else (1 + _AGREE) * self.best.f
        # Without its constraints, a descent may leave the only basin that is feasible.
        is_direct = search.constraints and (search.domain or search.rng.random() < 0.5)
        if not is_direct:
            axes = np.intersect1d(projection.nonlinear, residuals.continuous)
            solver = projection if len(projection.linear) else None
            point = Descent(*tools, start, axes, solver).run(tol, 8, rival)
        # Under a robust loss, the linear parameters are only roughly right.
        is_rough = residuals.loss.rho is not None and len(projection.linear) > 0
        if not (is_direct or point.f < rival * (1 + is_rough)):
            return point
        descent = Descent(*tools, projection.confirm(point), residuals.continuous)
        if search.constraints:
            return descent.meet_constraints(tol, 2)
        return descent.run(tol, 4, rival) if is_rough else descent.point

    def _compare(self, point: Trial, share: float) -> int:
        """Return -1, 0 or 1 if `point` is better than the best, as good, or worse."""
        best, residuals = self.best, self._residuals
        if point.violation or best.violation:
            return -1 if point.violation < (1 - _AGREE) * best.violation else 1
        if residuals.is_exact(point) and residuals.is_exact(best):
            return 0
        size = math.sqrt(2 * best.f)
        slack = share * size / 2 + 3 * residuals.error(best) / len(best.r) ** 0.5
        gap = math.sqrt(2 * point.f) - size
        return int(gap > slack) - int(gap < -slack)

    def _offer(self, point: Trial) -> None:
        """Take a better minimum, and count one that agrees."""
        verdict = self._compare(point, _AGREE)
        if verdict == 0:
            self._agreements += 1
            self._rivals.append(point)
            self._take(point)
        elif verdict < 0:
            if self.best.violation or point.f < (1 - _PROGRESS) * self.best.f:
                self._failures = 0
            self.best = point
            self._step_integers()
            self._take(self._settle(self.best.x, _FINE))
            self._rivals, self._agreements = [self.best], 0
            self._study()

    def _take(self, point: Trial) -> bool:
        if is_better := self._compare(point, _EQUAL) < 0:
            self.best = point
        return is_better

    def _step_integers(self) -> bool:
        """Move the integers of the best fit, in growing steps, while that pays."""
        space, first, before = self._residuals.space, self.best, None
        while before is not self.best:
            before = self.best
            for k, step in (
                (k, s) for k in np.flatnonzero(space.integer) for s in (1, -1)
            ):
                while space.lower[k] <= self.best.x[k] + step <= space.upper[k]:
                    x = self.best.x + step * (np.arange(space.size) == k)
                    if not self._take(self._settle(x, _ROUGH)):
                        break
                    step *= 2
        return self.best is not first

    def _study(self) -> None:
        """Learn about the model at a new best fit, and judge that fit."""
        residuals, projection, best = self._residuals, self._projection, self.best
        axes, sizes = residuals.continuous, np.abs(best.x)
        norms, jacobian = self._differentiate()
        if not residuals.problem.size:
            residuals.size = float(np.nan_to_num(np.median(norms * sizes), posinf=0))
        self._look = self._sources.judge(best.r)
        if len(axes):
            before = residuals.precision
            measure_precision(residuals, best, norms)
            # A solver can be smooth along one line, and a poor fit invites wild draws.
            if not (residuals.is_inexact or self._is_noise or self._is_studied):
                measure_precision(residuals, best, norms)
            if not 0.01 < residuals.precision / before < 100:
                norms, jacobian = self._differentiate()
        self._weak, self._is_studied = np.zeros(len(sizes), dtype=bool), True
        if isinstance(jacobian, np.ndarray) and np.isfinite(norms).all():
            self._weak[axes] = Information(jacobian, 1e-6).undetermined
        self._limit_reach(norms * sizes > 10 * residuals.error(best))
        projection.learn(best)
        projection.map_terms(best.x)
        lengths = np.fmin(max(norm(best.r), 0.1 * residuals.size) / norms, sizes + 1)
        self._sources.follow(best.x[projection.nonlinear], lengths)

    def _differentiate(self) -> tuple[Array, Matrix]:
        """Return the lengths of the Jacobian's columns at the best fit, and itself."""
        axes, norms = self._residuals.continuous, np.zeros(len(self._guess))
        if not len(axes):
            return norms, None
        jacobian = self._differences.at(self.best, axes).residuals
        norms[axes] = column_norms(jacobian)
        return norms, jacobian

    def _limit_reach(self, live: Mask) -> None:
        """Keep near what is known, as a solver may never return from a huge rate."""
        residuals, axes, x = self._residuals, self._sources.axes, self.best.x
        self._sources.keeps_signs = residuals.is_inexact or residuals.is_solver
        # A fit that leaves only noise gives no reason to risk it with any model.
        if not (self._sources.keeps_signs or (self._is_noise and not self._weak.any())):
            self._lift_reach()
            return
        known = np.maximum(np.abs(self._guess), np.abs(x))
        rate = max((np.pi / axis.spacing for axis in axes), default=0.0)
        place = max((np.abs(axis.values).max() for axis in axes), default=0.0)
        sizes = np.maximum(_REACH * np.where(known > 0, known, 1.0), rate)
        signs = np.sign(x) * (x * self._guess > 0) * residuals.is_solver
        residuals.limit_reach(np.maximum(sizes, place * ~live), signs)
        # A tiny time constant or capacity is as stiff as a huge rate.
        self._sources.least = np.minimum(np.abs(self._guess), np.abs(x)) / _REACH * live

    def _lift_reach(self) -> None:
        self._sources.keeps_signs, self._sources.least[:] = False, 0
        self._residuals.limit_reach()

    def _move_toward_guess(self) -> None:
        residuals, projection, guess = self._residuals, self._projection, self._guess
        for rival in self._rivals:
            self._try_nearer(rival.x, slice(None))
        even = [axis for axis in self._sources.axes if axis.is_even]
        slopes: Matrix = self._differentiate()[1] if even else None
        for axis, (i, k) in product(even, enumerate(residuals.continuous.tolist())):
            if k in projection.nonlinear:
                column = slopes @ np.eye(1, slopes.shape[1], i)[0]
                for x in aliases(self.best.x, guess, k, axis, column):
                    # No sign of a coefficient makes up for the wrong frequency.
                    self._try_nearer(x, slice(k, k + 1))
        for point in nearest_equivalent(residuals, projection, self.best, guess):
            self.best = point

    def _try_nearer(self, x: Array, judged: slice) -> None:
        """Descend from `x`, and take an equal fit whose `judged` values are nearer."""

        def is_other_and_nearer(x: Array) -> bool:
            x, best, guess = x[judged], self.best.x[judged], self._guess[judged]
            sizes = np.maximum(np.abs(best), np.abs(guess))
            is_other = (np.abs(x - best) > 0.01 * sizes).any()
            return bool(is_other) and is_nearer(x, best, guess)

        if is_other_and_nearer(x):
            point = self._settle(x, _FINE)
            is_equal = self._compare(point, _EQUAL) == 0
            if not self._take(point) and is_equal and is_other_and_nearer(point.x):
                self.best = point
