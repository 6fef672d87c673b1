"""Record every point of one run, and which iteration it belongs to."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sta_optimize.core._types import Array, Indices
from sta_optimize.core.problem._returns import as_costs, as_number
from sta_optimize.problems import Problem

from ._counting import Outcome, Rules
from ._feasibility import Feasibility
from ._job import own_copy
from ._solvers import Solver, solve


@dataclass(frozen=True)
class Trace:
    """The points at which a run called the objective, one to a row, in order.

    `improvements` are the rows that gave a new best feasible value. Iteration i,
    counted from 1, has the rows from ``cuts[i - 1]`` up to ``cuts[i]``.
    """

    points: Array
    improvements: Indices
    cuts: list[int]

    def path(self, end: int) -> Array:
        """Return the successive best points among the first `end`."""
        return self.points[self.improvements[self.improvements < end]]


def trace_run(
    solver: Solver, problem: Problem, x0: Array, rules: Rules, seed: int
) -> Trace:
    """Make a run. An iteration ends whenever the method calls its callback."""
    recorder = _Recorder(own_copy(problem).fun)
    recorded = dataclasses.replace(problem, fun=recorder)
    solve(solver, recorded, x0, rules, seed, Outcome(), recorder.end_iteration)

    is_feasible, best, improvements = Feasibility(problem, rules.catol), math.inf, []
    for row, (x, f) in enumerate(zip(recorder.points, recorder.values, strict=True)):
        if f < best and is_feasible(x):
            best = f
            improvements.append(row)
    points = np.reshape(recorder.points, (-1, len(x0)))
    return Trace(points, np.array(improvements, dtype=np.intp), recorder.cuts)


class _Recorder:
    """An objective that keeps its points and values, also from vectorized calls."""

    def __init__(self, fun: Callable[..., Any]) -> None:
        self._fun = fun
        self.points: list[Array] = []
        self.values: list[float] = []
        self.cuts = [0]

    def __call__(self, x: Array) -> Any:
        rows = np.array(x.T, dtype=float, ndmin=2)
        # These stand if the call raises an error that the method catches.
        self.points.extend(rows)
        self.values.extend([math.nan] * len(rows))
        value = self._fun(x)
        costs = [as_number(value)] if x.ndim == 1 else as_costs(value, x).tolist()
        self.values[-len(rows) :] = costs
        return value

    def end_iteration(self, *args: object, **kwargs: object) -> None:
        """Serve as a callback, in whichever form the method calls it."""
        self.cuts.append(len(self.points))
