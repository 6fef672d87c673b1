"""Find the parameters that enter linearly, and solve for them.

This is the variable projection of Golub and Pereyra (1973), "The differentiation of
pseudo-inverses and nonlinear least squares problems whose variables separate". The
model is a black box here, so its terms are read by setting one coefficient at a time.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import lsq_linear

from sta_optimize.core._types import Array, Indices, Mask
from sta_optimize.models._jacobians import column_norms

from ._residuals import Residuals, Trial, failure, norm

# A term is read with a coefficient so large that the data round none of it away.
_HUGE = 1e30
# Differences below this share, or so many times the model's error, are rounding.
_ROUNDING, _ERRORS = 1e-10, 30
# A variable that changes less than this share of the model cannot be judged.
_FAINT = 1e-4
# The points whose terms are evaluated in one batch, and those whose terms are kept.
_BATCH, _KEPT = 8, 10
# The most times that a wrong prediction has the model tested again.
_RETESTS = 4
# Rounds of reweighting under a robust loss.
_REWEIGHTINGS = 4


class Projection:
    """The model as a base and a sum of terms, each with a linear coefficient.

    Attributes
    ----------
    linear, nonlinear : ndarray of int
        The coefficients, and all other variables.
    factors : ndarray of int
        The nonlinear variables that are linear alone, as `c` in ``a * (1 - c * g)``.
    untested : ndarray of bool
        The variables that have had no effect so far, and so may be either.
    depends : ndarray of bool
        A row for the base and for each term: the variables that it may depend on.
    """

    def __init__(self, residuals: Residuals) -> None:
        self._residuals, space = residuals, residuals.space
        self._zero = np.clip(0.0, space.lower, space.upper)
        up = space.upper - self._zero >= self._zero - space.lower
        self._far = np.clip(np.where(up, _HUGE, -_HUGE), space.lower, space.upper)
        # No term can be read where points are moved to meet constraints.
        self.untested: Mask = ~space.integer & (not residuals.search.domain)
        self.factors, self._retests = np.empty(0, dtype=int), 0
        self._choose(self.factors)

    def _choose(self, linear: Indices) -> None:
        size = self._residuals.space.size
        self.linear, self.nonlinear = linear, np.setdiff1d(np.arange(size), linear)
        self.depends = np.ones((1 + len(linear), size), dtype=bool)
        self.depends[:, linear] = False
        self._seen = np.zeros_like(self.depends)
        self._alive = np.zeros(len(self.depends), dtype=bool)
        self._is_mapped = False
        self._cache: dict[tuple[int, bytes], Array | None] = {}

    @property
    def drawn(self) -> Indices:
        """The variables for which `complete` needs values."""
        rest = np.setdiff1d(self.nonlinear, self.factors)
        return rest if len(rest) else self.nonlinear

    def learn(self, point: Trial) -> None:
        """Test the untested variables at `point`, and add those that are linear."""
        effects = {
            k: self._effect(point, k) for k in np.flatnonzero(self.untested).tolist()
        }
        # Of two factors of one term, the one that scales more of the model is best.
        found = sorted((k for k in effects if effects[k]), key=lambda k: -effects[k])
        if found and self._are_additive(point, [*self.linear, *found]):
            self._choose(np.union1d(self.linear, found))
            return
        for k in found:
            if self._are_additive(point, [*self.linear, k]):
                self._choose(np.union1d(self.linear, [k]))
            elif self._are_additive(point, [*self.factors, k]):
                self.factors = np.union1d(self.factors, [k])

    def map_terms(self, x: Array) -> None:
        """Find out near `x` which variables each term depends on, to save calls."""
        if self._is_mapped or not len(self.linear):
            return
        space, axes = self._residuals.space, self.nonlinear
        steps = np.where(space.integer, 1, np.where(x == 0, 0.1, 0.1 * x))[axes]
        points = space.along_axes(x, axes, space.inward(x, axes, steps))
        self.depends[:], self._cache = True, {}
        if (terms := next(self._terms(x[None]))) is None:
            return
        sizes = column_norms(terms)
        noise = self._tolerance(sizes + sizes[0] * (sizes > 0))
        for k, other in zip(axes, self._terms(space.repair(points)), strict=True):
            self._seen[:, k] |= other is None or column_norms(other - terms) > noise
        self._alive |= sizes > 0
        self._alive[0] = True
        shown = np.asarray(self._seen.any(axis=0))
        self.depends = self._seen | ~shown | ~self._alive[:, None]
        self.depends[:, self.linear] = False
        self._is_mapped, self._cache = bool(shown[axes].all() and self._alive.all()), {}

    def confirm(self, predicted: Trial) -> Trial:
        """Evaluate a solved point, and test the model again there if that was wrong."""
        if not (predicted.usable and len(self.linear)):
            return predicted
        point = self._residuals.at(predicted.x)
        if point.usable:
            rounding = self._tolerance(self._residuals.magnitude(point))
            is_wrong = norm(point.r - predicted.r) > 0.1 * norm(point.r) + rounding
            if is_wrong and self._retests < _RETESTS:
                self._retests += 1
                self.untested[np.append(self.linear, self.factors)] = True
                self.factors = self.factors[:0]
                self._choose(self.factors)
                self.learn(point)
        return point

    def complete(self, points: Array) -> Iterator[Trial]:
        """Do as `solve` does, but first estimate the `factors` by a linear step."""
        factors, space = self.factors, self._residuals.space
        if not len(factors):
            yield from self.solve(points)
            return
        points, reach = points.copy(), (self._far - self._zero)[factors]
        points[:, factors] = self._zero[factors]
        for x, point in zip(points, self.solve(points), strict=True):
            if point.usable:
                ends = [
                    *self._residuals.each(space.along_axes(point.x, factors, reach))
                ]
                if all(end.usable for end in ends):
                    columns = np.transpose([end.r - point.r for end in ends])
                    norms = np.maximum(column_norms(columns), norm(point.r) * 1e-10)
                    matrix = np.column_stack([columns / norms, self.free_terms(point)])
                    shares = np.linalg.lstsq(matrix, -point.r, rcond=1e-10)[0]
                    x[factors] += shares[: len(factors)] / norms * reach
        yield from self.solve(points)

    def solve(self, points: Array) -> Iterator[Trial]:
        """Yield each point with its best coefficients, and its residuals predicted."""
        if not len(self.linear):
            yield from self._residuals.each(points)
            return
        points = self._residuals.space.repair(points)
        for x, terms in zip(points, self._terms(points), strict=True):
            yield failure(x) if terms is None else self._solve(x, terms)

    def free_terms(self, point: Trial) -> Array:
        """Return the terms at a solved point whose coefficients no bound holds."""
        x, space = point.x, self._residuals.space
        terms = next(self._terms(x[None]))
        if terms is None:  # A model can fail where it has worked before.
            return np.empty((len(point.r), 0))
        free = ((space.lower < x) & (x < space.upper))[self.linear]
        terms = terms[:, 1:][:, free]
        norms = column_norms(terms)
        return np.asarray(terms[:, norms > 0] / norms[norms > 0])

    def components(self) -> list[Indices]:
        """Return each term's own variables, with its coefficient first."""
        own = self.depends[1:] & (self.depends[1:].sum(axis=0) == 1)
        return [
            np.append(k, np.flatnonzero(row))
            for k, row in zip(self.linear, own, strict=True)
            if row.any()
        ]

    def groups(self) -> list[Indices]:
        """Return the distinct sets of variables that the base or a term depends on."""
        return [np.flatnonzero(r) for r in np.unique(self.depends, axis=0) if r.any()]

    def _tolerance(self, size: Any) -> Any:
        return max(_ROUNDING, _ERRORS * self._residuals.precision) * size

    def _effect(self, point: Trial, k: int) -> float:
        """Return how much of the model variable `k` scales if it is linear, or 0."""
        residuals, x = self._residuals, point.x
        space, size = residuals.space, residuals.magnitude(point)
        axis = np.array([k])
        # Modest values come first, since a solver may take for ever with huge ones.
        reach = min(abs(x[k]) or 1.0, (space.upper[k] - space.lower[k]) / 2)
        step = space.inward(x, axis, np.array([np.copysign(reach, x[k])]))
        near, further = residuals.each(
            space.along_axes(x, axis.repeat(2), step * [0.4, 1])
        )
        if not (near.usable and further.usable):
            return 0.0
        change = further.r - point.r
        tolerance = self._tolerance(size + norm(change))
        bend = norm(near.r - point.r - 0.4 * change)
        if bend > tolerance:
            self.untested[k] = False
            return 0.0
        is_exact = bend < _ROUNDING * norm(change)
        is_faint = residuals.is_inexact and norm(change) < 30 * tolerance
        if (residuals.is_solver or is_faint) and not is_exact:
            return 0.0
        residuals.unlimited[k] = True
        zero, far = self._zero[k], self._far[k]
        points = np.tile(x, (3, 1))
        points[:, k] = (
            zero,
            far,
            -0.4 * far if space.lower[k] < -_HUGE else 0.4 * far + 0.6 * zero,
        )
        base, end, other = residuals.each(points)
        if not (base.usable and end.usable and other.usable):
            self.untested[k] = False
            return 0.0
        term = (end.r - base.r) / (far - zero)
        if max(norm(each.r - base.r) for each in (point, end, other)) < _FAINT * size:
            return 0.0
        self.untested[k] = False
        for each in (point, further, other):
            gap = norm(each.r - base.r - (each.x[k] - zero) * term)
            if gap > self._tolerance(size + norm(each.r) + norm(base.r)):
                return 0.0
        return norm(term) * (abs(x[k]) or 1.0)

    def _are_additive(self, point: Trial, axes: list[int]) -> bool:
        """Tell whether variables that are linear one by one are so together."""
        if len(axes) == 1:
            return True
        rng, zero, far = self._residuals.search.rng, self._zero[axes], self._far[axes]
        points = np.tile(point.x, (len(axes) + 2, 1))
        points[:, axes] = zero
        points[np.arange(len(axes)), axes] = far
        shares = rng.uniform(0.3, 0.9, len(axes))
        points[-1, axes] += shares * (far - zero)
        *singles, base, joint = each = list(self._residuals.each(points))
        if not all(p.usable for p in each):
            return False
        terms = np.array([single.r - base.r for single in singles])
        # Row by row, so that a large term cannot hide a product in a small one.
        sizes = np.abs(terms).sum(axis=0) + np.abs(base.r) + self._residuals.size
        gaps = np.abs(joint.r - base.r - shares @ terms)
        return bool((gaps <= 10 * self._tolerance(sizes + sizes.mean())).all())

    def _terms(self, points: Array) -> Iterator[Array | None]:
        """Yield for each point the base and the terms as columns, if all are finite."""
        for start in range(0, len(points), _BATCH):
            chunk, cache = points[start : start + _BATCH], self._cache
            keys = [
                [(j, x[row].tobytes()) for j, row in enumerate(self.depends)]
                for x in chunk
            ]
            missing: dict[tuple[int, bytes], tuple[Array, tuple[int, bytes]]] = {}
            for x, names in zip(chunk, keys, strict=True):
                for key in names:
                    if key in cache:
                        cache[key] = cache.pop(key)  # The oldest are dropped first.
                    elif key not in missing:
                        missing[key] = self._reading(x, key[0]), names[0]
            readings = self._residuals.each(np.array([x for x, _ in missing.values()]))
            for (key, (_, name)), point in zip(missing.items(), readings, strict=True):
                base = cache[name] if key[0] else 0.0
                cache[key] = (
                    point.r - base if point.usable and base is not None else None
                )
            found = [[cache[key] for key in names] for names in keys]
            # A reading may have failed only through another term, as 0 * inf.
            for key in [key for key in missing if cache[key] is None]:
                del cache[key]
            for columns in found:
                failed = any(column is None for column in columns)
                yield None if failed else np.array(columns).T
            for key in list(cache)[: -_KEPT * len(self.depends)]:
                del cache[key]

    def _reading(self, x: Array, j: int) -> Array:
        """Return the point that shows the base, for `j` = 0, or else that term too."""
        x = x.copy()
        x[self.linear] = self._zero[self.linear]
        if j:
            x[self.linear[j - 1]] = self._far[self.linear[j - 1]]
        return x

    def _solve(self, x: Array, terms: Array) -> Trial:
        space, axes, loss = self._residuals.space, self.linear, self._residuals.loss
        base, terms, zero = terms[:, 0], terms[:, 1:], self._zero[axes]
        reach, norms = self._far[axes] - zero, column_norms(terms)
        # A term that is small even with a huge coefficient is lost in rounding.
        live = norms > np.where(np.abs(reach) < _HUGE / 2, 1e-10, 1) * norm(base)
        terms, unit = terms[:, live] / norms[live], (reach / norms)[live]
        ends = (np.array([space.lower, space.upper])[:, axes] - zero)[:, live] / unit
        lower, upper = ends.min(axis=0), ends.max(axis=0)
        matrix, vector, r = terms, base, base
        for turn in range(1 + _REWEIGHTINGS * (loss.rho is not None)):
            if turn:
                weights = loss.weights(r)
                matrix, vector = weights[:, None] * terms, weights * base
            shares = np.linalg.lstsq(matrix, -vector, rcond=self._tolerance(1.0))[0]
            if ((shares < lower) | (shares > upper)).any():
                size = norm(vector) or 1.0
                ends = lower / size, upper / size
                shares = size * lsq_linear(matrix, -vector / size, ends, "bvls").x
            r = base + terms @ shares
        x = x.copy()
        x[axes] = zero
        x[axes[live]] += shares * unit
        return self._residuals.predicted(space.repair(x), r)
