"""The plan of a fit: SciPy's descent, a search for a better one, the last digits."""

import math
import time
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.run._endings import Ending, Stop
from sta_optimize.core.run._search import Search
from sta_optimize.models._jacobians import Information, Matrix, column_norms

from ._descent import Descent
from ._differences import EXACT, Differences
from ._redraws import Redraws, find_sparsity
from ._residuals import FitProblem, Residuals, Spent, Trial, failure
from ._restarts import Restarts

# Of more than twice so many residuals, the search looks at a random sample.
_SAMPLE = 10_000
# The search leaves this share of the calls and the time, up to so many Jacobians.
_RESERVE, _LAST_JACOBIANS = 0.25, 30
# Central differences with tested steps may take the calls of so many Jacobians.
_CAREFUL_JACOBIAN = 6
# They are good to this share at best. Columns that differ by less than so many times
# their error spoil a covariance.
_ACCURACY, _MARGIN = 1e-8, 100
# Costs within this share are the same number.
_ROUNDING = 1e-14
# The last descent has so many legs, and this share of the user's tolerance.
_LAST_LEGS, _LAST_DIGITS = 12, 1e-4


@dataclass(frozen=True)
class LocalSolver:
    """SciPy's solver, with the user's settings, for the first descent.

    Attributes
    ----------
    solve : callable
        Takes the residuals, their Jacobian, the start and the bounds. It returns
        SciPy's status, which is above 0 if it converged.
    steps : callable
        The steps that SciPy would take for differences at a point.
    tol : float
        The relative gain in the cost at which it stops.
    central : bool
        Whether its differences go to both sides.
    iterations, max_nfev : float
        The most points, each with a Jacobian: of that descent, and of the whole run.
    """

    solve: Callable[[Any, Any, Array, Array, Array], int]
    steps: Callable[[Array], Array]
    tol: float
    central: bool = False
    iterations: float = math.inf
    max_nfev: float = math.inf


class Fitter:
    """Runs a fit. Its attributes hold what it has found, however the run ends.

    Attributes
    ----------
    point : Trial
        The fit to return, unless the search has seen a clearly better point since.
    jacobian : matrix or None
        The derivatives there, in the continuous variables.
    accuracy : float or ndarray
        The relative error of its columns.
    normals : ndarray or None
        The derivatives of the equality constraints, if there are any.
    is_confined : bool
        Whether `keep_feasible` kept the differences from crossing constraints.
    converged : bool
        Whether the point is a local minimum.
    first_status : int
        SciPy's status after the first descent, or 0 if that did not converge.
    improved : bool
        Whether the point is clearly better than the end of that descent.
    budget : float
        The most evaluations.
    """

    def __init__(self, problem: FitProblem, solver: LocalSolver) -> None:
        self.problem, self.solver = problem, solver
        self.point = self._first = failure(np.empty(0))
        self.jacobian: Matrix = None
        self.accuracy: float | Array = _ACCURACY
        self.normals: Array | None = None
        self.is_confined = self.converged = self.improved = False
        self.first_status, self.budget = 0, math.inf
        self._differences: Differences | None = None

    @property
    def njev(self) -> int:
        """The number of Jacobians so far."""
        return self._differences.njev if self._differences else 0

    def current(self, search: Search) -> Trial:
        """Return `point`, unless it is unfinished and the search has seen better."""
        seen = Trial.of(search.best)
        is_partial = len(self.point.r) != len(seen.r)
        is_stale = is_partial or _is_clearly_better(seen, self.point, 0)
        return seen if self.jacobian is None and is_stale else self.point

    def run(self, search: Search) -> None:
        """Fit, and stop the search."""
        residuals = Residuals(search, self.problem)
        differences = Differences(residuals)
        self._differences, calls = differences, differences.count()
        allowed = self.solver.max_nfev * (1 + calls * (1 + self.solver.central)) + calls
        self.budget = min(search.limits.maxfev, allowed)
        started, ending = time.monotonic(), None

        def leaving(jacobians: int) -> AbstractContextManager[None]:
            """Keep back the time for so many Jacobians, within the reserve."""
            each = (calls + 1) * (time.monotonic() - started) / max(search.nfev, 1)
            seconds = min(jacobians * each, _RESERVE * search.limits.max_time)
            return residuals.limited(
                deadline=search.evaluations.stopping.deadline - seconds
            )

        try:
            # The last Jacobian is always paid for, since the result needs it.
            with residuals.limited(max(self.budget - calls, 1)):
                self._first_descent(residuals, differences)
                reserve = min(_RESERVE * self.budget, _LAST_JACOBIANS * (calls + 1))
                searched = None
                with (
                    residuals.limited(self.budget - calls - reserve),
                    leaving(_LAST_JACOBIANS),
                ):
                    self._search(residuals, differences)
                    searched = Ending.CONVERGED
                with leaving(3):
                    self._last_descent(residuals, differences)
                    ending = searched
                    search.end_iteration(converged=False)  # A callback sees the end.
        except Stop as stop:
            if stop.ending != Ending.TARGET:
                raise
            ending, self.point = stop.ending, Trial.of(search.best)
        residuals.target = -math.inf
        if self.point.usable and len(residuals.continuous):
            with residuals.limited(self.budget):
                self._differentiate(residuals, differences)
        if ending is None:
            ending = Ending.MAX_TIME if residuals.was_late else Ending.MAXFEV
        raise Stop(ending)

    def _first_descent(self, residuals: Residuals, differences: Differences) -> None:
        """Do what SciPy would do from the guess: without constraints or integers."""
        search, axes, solver = residuals.search, residuals.continuous, self.solver
        space = search.space
        assert space.x0 is not None
        latest = self.point = self._first = residuals.at(space.x0)
        # SciPy's solvers cannot cope with points that are moved into a domain.
        if not (latest.usable and len(axes)) or search.domain:
            return
        kept: tuple[Trial, Matrix] | None = None

        def visit(values: Array) -> Trial:
            nonlocal latest
            if (values == self.point.x[axes]).all():
                return self.point
            if (values != latest.x[axes]).any():
                x = latest.x.copy()
                x[axes] = values
                if (latest := residuals.at(x)).f < self.point.f:
                    self.point = self._first = latest
            return latest

        def fun(values: Array) -> Array:
            point = visit(values)
            return (
                point.r.copy() if point.usable else np.full_like(self.point.r, np.inf)
            )

        def jac(values: Array) -> Matrix:
            nonlocal kept
            if not (point := visit(values)).usable:
                raise Spent
            if kept is None or kept[0] is not point:  # SciPy asks twice at the start.
                kept, steps = None, solver.steps(values)
                if solver.central:
                    kept = point, differences.central(point, axes, steps)
                else:
                    kept = point, differences.with_steps(point, axes, steps).residuals
                if not np.isfinite(column_norms(kept[1])).all():
                    raise Spent
                if point.f <= (1 + _ROUNDING) * self.point.f:
                    self.point = self._first = point  # SciPy has moved here.
                search.end_iteration(converged=False)
            return kept[1]

        with residuals.limited(search.nfev + solver.iterations * (1 + len(axes))):
            bounds = space.lower[axes], space.upper[axes]
            self.first_status = solver.solve(fun, jac, space.x0[axes], *bounds)
        is_whole = len(axes) == space.size and not self.point.violation
        self.converged = bool(self.first_status) and is_whole

    def _search(self, residuals: Residuals, differences: Differences) -> None:
        """Search for a better fit, in the way that suits the Jacobian's pattern."""
        first = self.point
        finder: Restarts | Redraws | None = None
        try:
            # What the model says of values that the user never meant is of no interest.
            with warnings.catch_warnings(action="ignore"):
                pattern = find_sparsity(residuals, differences, first)
                if pattern is not None:
                    differences.sparsity = pattern
                    finder = Redraws(residuals, differences, first)
                else:
                    if len(first.r) > 2 * _SAMPLE and differences.sparsity is None:
                        residuals.keep_sample(_SAMPLE / len(first.r))
                    finder = Restarts(residuals, differences, residuals.sampled(first))
                finder.run()
        finally:
            residuals.lift_restrictions()
            differences.sparsity = self.problem.sparsity
            if finder and finder.best.x is not first.x:
                self.point, self.converged = finder.best, False

    def _last_descent(self, residuals: Residuals, differences: Differences) -> None:
        """Descend in all variables and residuals, to more digits than SciPy would."""
        search, point, first = residuals.search, self.point, self._first
        if len(point.r) != len((seen := Trial.of(search.best)).r):
            self.point = first
            point = residuals.at(point.x)
        if _is_clearly_better(seen, point, residuals.floor):
            point = seen
        descent = Descent(residuals, differences, point, residuals.continuous)
        try:
            if search.constraints:
                descent.meet_constraints(self.solver.tol, _LAST_LEGS)
            else:
                descent.run(_LAST_DIGITS * self.solver.tol, _LAST_LEGS)
        finally:
            if descent.point.f < (1 - _ROUNDING) * point.f or point.violation:
                point = descent.point
            self.point = point
            self.improved = _is_clearly_better(point, first, residuals.floor)
            stands = self.first_status and not (self.improved or first.violation)
            self.converged = descent.converged or bool(stands)

    def _differentiate(self, residuals: Residuals, differences: Differences) -> None:
        """Take the derivatives that the result and its covariance need."""
        search, point = residuals.search, self.point
        jacobians_left = (self.budget - search.nfev) / max(differences.count(), 1)
        is_tight = residuals.was_late or jacobians_left < _CAREFUL_JACOBIAN
        self.jacobian = differences.final(point, is_tight)
        self.accuracy = max(_ACCURACY, 0.3 * residuals.precision ** (2 / 3))
        self.is_confined = bool(search.domain)
        has_room = not is_tight and jacobians_left > 3 * _CAREFUL_JACOBIAN
        if has_room and not (self.is_confined or self.problem.jac):
            self._resolve_collinear(residuals, differences)
        if (equal := search.constraints.lower == search.constraints.upper).any():
            slopes = differences.at(self.point, residuals.continuous).constraints
            self.normals = np.nan_to_num(slopes[equal], posinf=0, neginf=0)

    def _resolve_collinear(
        self, residuals: Residuals, differences: Differences
    ) -> None:
        """Tell apart linear terms that are nearly alike, such as powers of a date."""
        point, jacobian = self.point, self.jacobian
        if not (isinstance(jacobian, np.ndarray) and np.isfinite(jacobian).all()):
            return
        alike = Information(jacobian, _MARGIN * self.accuracy).undetermined
        if not (exact := differences.lengthen(point, jacobian, alike)).any():
            return
        # The descents could not see these directions, so one exact step may gain.
        norms, x = column_norms(jacobian)[exact], point.x.copy()
        step = np.linalg.lstsq(jacobian[:, exact] / norms, -point.r, rcond=EXACT)[0]
        x[residuals.continuous[exact]] += step / norms
        other = residuals.at(residuals.space.repair(x))
        if _is_clearly_better(other, point, residuals.floor):
            self.point, self.jacobian, self.improved = other, None, True
            self.jacobian = differences.final(other, is_tight=False)
            exact = differences.lengthen(other, self.jacobian, exact)
        self.accuracy = np.where(exact, EXACT, self.accuracy)


def _is_clearly_better(point: Trial, other: Trial, error: float) -> bool:
    """Tell whether `point` beats `other` by more than the `error` of residuals."""
    if point.violation or other.violation:
        return point.beats(other)
    return math.sqrt(2 * point.f) + error < (1 - 1e-6) * math.sqrt(2 * other.f)
