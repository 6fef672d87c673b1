"""Make one run of one method on one problem."""

import copy
import math
import time
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sta_optimize.core._types import EPS, Array
from sta_optimize.core.problem._returns import as_number
from sta_optimize.problems import Problem

from ._counting import Outcome, Rules
from ._solvers import Solver, solve
from ._trial import Trial


@dataclass(frozen=True)
class Job:
    """A run that is yet to be made. `names` are those of its `Trial`."""

    names: tuple[str, str, int]
    solver: Solver
    problem: Problem
    rules: Rules
    target: float

    def run(self) -> Trial:
        """Make the run. An error in it is recorded, and not raised."""
        problem, outcome, failure = own_copy(self.problem), Outcome(), None
        started = time.perf_counter()
        try:
            x0, seed = draw_start(problem, self.names[2])
            solve(self.solver, problem, x0, self.rules, seed, outcome)
            if outcome.x is None:
                failure = "found no feasible point with a finite value"
        except (Exception, SystemExit) as error:
            failure = f"{type(error).__name__}: {error}"
        seconds, gradient_norm = time.perf_counter() - started, math.nan
        if outcome.x is not None and not failure:
            with suppress(Exception):  # A diagnostic must not cost a finished run.
                gradient_norm = _gradient_norm(problem, outcome.x)

        history = np.array(outcome.history, dtype=float).reshape(-1, 2)
        optimum = self.problem.optimum
        reached = history[
            history[:, 1] - (math.nan if optimum is None else optimum) <= self.target
        ]
        return Trial(
            *self.names,
            fun=float(history[-1, 1]) if len(history) else math.nan,
            nfev=outcome.nfev,
            evaluations_to_target=float(reached[0, 0]) if len(reached) else math.nan,
            gradient_norm=gradient_norm,
            seconds=seconds,
            failure=failure,
            x=outcome.x,
            history=history,
        )


def own_copy(problem: Problem) -> Problem:
    """Return a copy, so that noise does not depend on the order of the runs."""
    try:
        return copy.deepcopy(problem)
    except Exception:  # It holds a lock, a file or the like.
        return problem


def draw_start(problem: Problem, seed: int) -> tuple[Array, int]:
    """Return a run's first point, and an independent seed for its method."""
    for_start, for_solver = np.random.SeedSequence(seed).spawn(2)
    low, high = np.array(problem.bounds, dtype=float).T
    boxed = np.isfinite(high - low)
    shares = np.random.default_rng(for_start).random(len(low))
    drawn = low + shares * np.where(boxed, high - low, 0)
    x0 = np.where(boxed, drawn, np.clip(problem.x0, low, high))
    if problem.integrality is not None:
        x0 = np.where(problem.integrality, x0.round(), x0)
    return x0, int(for_solver.generate_state(1)[0])


def _gradient_norm(problem: Problem, x: Array) -> float:
    """Use the problem's gradient, or differences inside the bounds; skip integers."""
    if callable(problem.jac):
        return float(np.linalg.norm(problem.jac(x.copy())))
    if as_number(problem.fun(x.copy())) != as_number(problem.fun(x.copy())):
        return math.nan
    low, high = np.array(problem.bounds, dtype=float).T
    steps = EPS ** (1 / 3) * np.fmin(np.maximum(np.abs(x), 1), high - low)
    if problem.integrality is not None:
        steps[np.asarray(problem.integrality, dtype=bool)] = 0
    gradient = []
    for i in np.flatnonzero(steps):
        left, right = x.copy(), x.copy()
        left[i], right[i] = (
            np.fmax(x[i] - steps[i], low[i]),
            np.fmin(x[i] + steps[i], high[i]),
        )
        width = float(right[i] - left[i])
        gradient.append(
            (as_number(problem.fun(right)) - as_number(problem.fun(left))) / width
        )
    return math.hypot(*gradient)
