"""A search's problem, seen as residuals of a known precision."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sta_optimize.core._types import EPS, Array, Indices
from sta_optimize.core.problem._batch import Batch, Point
from sta_optimize.core.run._endings import Ending, Stop
from sta_optimize.core.run._search import Search
from sta_optimize.models._jacobians import Matrix
from sta_optimize.models._losses import Loss

# The search would take a better point beyond this for a sign of divergence, unless it
# is within so many times the guess.
_LARGEST, _BEYOND_GUESS = 1e39, 1e20
# The most residuals in one batch, over all of its points.
_LARGEST_BATCH = 1_000_000
# A relative error above this is more than that of floating point.
_INEXACT = 1e-13
_NONE = Batch.empty(0)


@dataclass(frozen=True)
class FitProblem:
    """What is known of a fit besides its residuals.

    Attributes
    ----------
    jac : callable or None
        The user's Jacobian in the free variables. It returns None if it fails.
    sparsity : sparse array or None
        Ones where that Jacobian may be other than zero.
    predictors : list of ndarray
        The independent variables, each with a value for each residual.
    observed : ndarray or None
        The dependent variable.
    size, spread : float
        The length of the weighted data, and of their differences from their mean. They
        are 0 and inf if the data are unknown.
    target : float
        The cost at which to stop.
    """

    loss: Loss
    jac: Callable[[Array], Matrix] | None = None
    sparsity: Matrix = None
    predictors: list[Array] = field(default_factory=list)
    observed: Array | None = None
    size: float = 0.0
    spread: float = math.inf
    target: float = -math.inf


class Trial(NamedTuple):
    """A point with its cost `f`, its constraints' values `c` and its residuals `r`."""

    violation: float
    f: float
    x: Array
    c: Array
    r: Array

    @classmethod
    def of(cls, point: Point) -> "Trial":
        """Take over an evaluated point."""
        if point.y is None or not point.usable:
            return failure(point.x)
        return cls(point.violation, point.f, point.x, point.c, point.y)

    @property
    def usable(self) -> bool:
        """Whether it has values."""
        return self.f < math.inf

    def beats(self, other: "Trial") -> bool:
        """Tell whether it is nearer to feasible than `other`, or else fits better."""
        return self[:2] < other[:2]


class Spent(Exception):
    """A stage has used up its share of the budget."""


class Residuals:
    """Evaluates points for the stages of a fit.

    Attributes
    ----------
    continuous : ndarray of int
        The variables that a descent can move.
    precision : float
        The error of the model's values, as a share of their `size`.
    is_solver : bool
        Whether that error has ever looked like an adaptive solver's.
    size : float
        The length of the model's values, as far as that is known.
    rows : ndarray of int or None
        The residuals to keep, while a search looks at only some of very many.
    reach : ndarray
        The least and the greatest values. Beyond them a point fails without a call.
    unlimited : ndarray of bool
        The variables to which that does not apply, since they seem to be linear.
    was_late : bool
        Whether a deadline has cut a block short.
    target : float
        The cost that ends the run.
    """

    def __init__(self, search: Search, problem: FitProblem) -> None:
        self.search, self.space, self.problem = search, search.space, problem
        self.loss, self.size, self.target = problem.loss, problem.size, problem.target
        self.continuous = np.flatnonzero(~self.space.integer)
        self.precision, self.is_solver = EPS, False
        self.rows: Indices | None = None
        assert self.space.x0 is not None
        self._largest = np.maximum(_LARGEST, _BEYOND_GUESS * np.abs(self.space.x0))
        self.reach = np.outer([-1, 1], self._largest)
        self.unlimited = np.zeros(self.space.size, dtype=bool)
        self._share, self.was_late = 1.0, False
        self._last_count = self._deadline = math.inf

    @property
    def is_inexact(self) -> bool:
        """Whether the model rounds its values, draws them, or solves for them."""
        return self.precision > _INEXACT

    def magnitude(self, point: Trial) -> float:
        """Return the length of the numbers whose differences are the residuals."""
        return max(self.size, norm(point.r))

    def error(self, point: Trial) -> float:
        """Return the length of the error in a point's residuals."""
        return self.precision * self.magnitude(point)

    @property
    def floor(self) -> float:
        """The length of residuals, or of a change in them, that counts as none."""
        return max(2 * self.precision, 1e-11) * self.size

    def is_exact(self, point: Trial) -> bool:
        """Tell whether the residuals are so small that no fit can be better."""
        is_small = norm(point.r) <= self.floor
        return is_small and not (point.violation or self.is_poor(point))

    def is_poor(self, point: Trial) -> bool:
        """Tell whether a fit leaves more than a tenth of the data's variance."""
        return 0 < 0.1 * self._share * self.problem.spread**2 < 2 * point.f

    def at(self, x: Array) -> Trial:
        """Evaluate one point."""
        return next(self.each(x[None]))

    def each(self, points: Array) -> Iterator[Trial]:
        """Evaluate one point per row, in batches that take little memory."""
        search, known = self.search, self.search.best.y
        count = max(1, _LARGEST_BATCH // (1 if known is None else len(known) + 1))
        low, high = np.where(
            self.unlimited, [-self._largest, self._largest], self.reach
        )
        for start in range(0, len(points), count):
            chunk = points[start : start + count]
            self.was_late |= (late := time.monotonic() > self._deadline)
            if late or search.nfev + len(chunk) > self._last_count:
                raise Spent
            allowed = list(np.all((low <= chunk) & (chunk <= high), axis=1))
            batch = search.evaluate(chunk[allowed]) if any(allowed) else _NONE
            if search.best.f <= self.target and not search.best.violation:
                raise Stop(Ending.TARGET)
            rows = iter(range(len(batch)))
            for x, is_allowed in zip(chunk, allowed, strict=True):
                yield (
                    self.sampled(_row(batch, next(rows))) if is_allowed else failure(x)
                )

    def predicted(self, x: Array, r: Array) -> Trial:
        """Return a point whose residuals were worked out, and not its constraints."""
        cost = self.loss(r[None]).item()
        return Trial(0.0, cost, x, np.empty(0), r) if cost < math.inf else failure(x)

    @contextmanager
    def limited(
        self, count: float = math.inf, deadline: float = math.inf
    ) -> Iterator[None]:
        """Leave the block before the run's evaluations exceed `count`, or when late."""
        before = self._last_count, self._deadline
        self._last_count = min(before[0], count)
        self._deadline = min(before[1], deadline)
        try:
            yield
        except Spent:
            pass
        finally:
            self._last_count, self._deadline = before

    def limit_reach(
        self, sizes: float | Array = math.inf, signs: float | Array = 0.0
    ) -> None:
        """Allow no variable beyond `sizes`, and none against its sign in `signs`."""
        sizes = np.minimum(sizes, self._largest)
        self.reach[0] = np.where(np.greater(signs, 0), 0, -sizes)
        self.reach[1] = np.where(np.less(signs, 0), 0, sizes)

    def keep_sample(self, share: float) -> None:
        """Look only at a random `share` of the residuals from now on."""
        count = len(Trial.of(self.search.best).r)
        self.rows = np.sort(self.search.rng.choice(count, round(share * count), False))
        self._share, self.size = share, self.size * share**0.5

    def lift_restrictions(self) -> None:
        """Look at all residuals again, and allow variables of any size."""
        self.size /= self._share**0.5
        self.rows, self._share = None, 1.0
        self.limit_reach()

    def sampled(self, point: Trial) -> Trial:
        """Return the point with only the residuals in `rows`, and their cost."""
        if self.rows is None or not point.usable:
            return point
        r = point.r[self.rows]
        return point._replace(f=self.loss(r[None]).item(), r=r)


def _row(batch: Batch, i: int) -> Trial:
    """Return a point of a batch, without copying its residuals."""
    violation, f = batch.violation.item(i), batch.f.item(i)
    if batch.y is None or not violation + f < math.inf:
        return failure(batch.x[i])
    return Trial(violation, f, batch.x[i], batch.c[i], batch.y[i])


def failure(x: Array) -> Trial:
    """Return a point without values."""
    return Trial(math.inf, math.inf, x, np.empty(0), np.empty(0))


def norm(vector: Array) -> float:
    """Return a vector's length, faster than NumPy's general function."""
    return math.sqrt(vector @ vector)
