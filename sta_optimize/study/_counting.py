"""Count another library's evaluations, and see for ourselves what it found."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

from sta_optimize.core._types import Array
from sta_optimize.core.problem._returns import as_number
from sta_optimize.problems import Problem

from ._feasibility import Feasibility


@dataclass(frozen=True)
class Rules:
    """What is the same for every run: the budget, and what counts as feasible."""

    maxfev: int
    catol: float


@dataclass
class Outcome:
    """The count, the best feasible point and the improvements of a run."""

    nfev: int = 0
    x: Array | None = None
    history: list[tuple[float, float]] = field(default_factory=list)


class BudgetSpent(BaseException):
    """Ends another library's optimizer from inside its objective."""


class CountedObjective:
    """Enforces the budget on the objective, and keeps the best feasible point."""

    def __init__(self, problem: Problem, rules: Rules, outcome: Outcome) -> None:
        self._problem, self._maxfev, self._outcome = problem, rules.maxfev, outcome
        self._is_feasible = Feasibility(problem, rules.catol)
        # Hashes of points, and whether the objective can still have each for free.
        self._paid: dict[int, bool] = {}

    def count_also(self, constraint: Any) -> Any:
        """Return `constraint`, made to count the points that it is first to see."""

        def counted(x: Array, *args: object) -> Any:
            key = hash(np.asarray(x, dtype=float).tobytes())
            if key not in self._paid:
                self._check_budget()
                self._outcome.nfev += 1
                self._paid[key] = True
            return fun(x, *args)

        if isinstance(constraint, Mapping):
            fun = constraint["fun"]
            return {**constraint, "fun": counted}
        if isinstance(constraint, NonlinearConstraint):
            constraint = copy.copy(constraint)
            fun, constraint.fun = constraint.fun, counted
        return constraint

    def __call__(self, x: Array) -> float:
        outcome, x = self._outcome, np.array(x, dtype=float)
        key = hash(x.tobytes())
        due = not self._paid.get(key)
        if due:
            self._check_budget()
        value = as_number(self._problem.fun(x.copy()))
        outcome.nfev += due
        if self._problem.constraints:
            self._paid[key] = False
        best = outcome.history[-1][1] if outcome.history else math.inf
        if value < best and self._is_feasible(x):
            outcome.x = x
            outcome.history.append((outcome.nfev, value))
        return value

    def _check_budget(self) -> None:
        if self._outcome.nfev >= self._maxfev:
            raise BudgetSpent
