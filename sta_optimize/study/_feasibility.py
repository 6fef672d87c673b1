"""Judge a point by a problem's conditions, whatever its method says of it."""

import numpy as np

from sta_optimize.adapters.arguments._constraints import read_constraints
from sta_optimize.core._types import Array
from sta_optimize.core.problem._constraints import ConstraintSet
from sta_optimize.core.problem._user_functions import UserFunctions
from sta_optimize.problems import Problem


class Feasibility:
    """Tells whether a point keeps to the bounds, integrality and constraints."""

    def __init__(self, problem: Problem, catol: float) -> None:
        self._low, self._high = np.array(problem.bounds, dtype=float).T
        self._integrality = problem.integrality
        constraints = read_constraints(problem.constraints, len(self._low), False)
        self._functions = UserFunctions(lambda x: 0.0, constraints)
        self._constraints = ConstraintSet(constraints, catol)

    def __call__(self, x: Array) -> bool:
        if (x < self._low).any() or (x > self._high).any():
            return False
        whole = self._integrality
        if whole is not None and (x[np.asarray(whole, dtype=bool)] % 1).any():
            return False
        return self.meets_constraints(x)

    def meets_constraints(self, x: Array) -> bool:
        """Judge `x` by the constraints alone."""
        if not self._constraints:
            return True
        values = self._functions.evaluate(x[None])[1:]
        self._constraints.admit(values)
        return not self._constraints.violation(np.concatenate(values, axis=1)).any()
