"""Descents by a gradient-based solver, and when to end them."""

import math
from collections import deque
from contextlib import suppress
from itertools import count

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Point
from sta_optimize.core.run._search import Search
from sta_optimize.methods.probes._noise import measure_noise

from ._feasibility import reduce_violation, restore_feasibility
from ._freedom import freedom_at
from ._gains import has_gained, negligible_gain
from ._scaled_problem import Halt, ScaledProblem
from ._solvers import solve

# A descent gives up when two steps close less than this share of its gap to the best
# point, and of its violation. Steps that cost one evaluation are worth more patience
# than those that cost n. Tuned on bbob and the sensor networks.
_LEAST_PACE, _LEAST_PACE_WITH_GRADIENT = 0.1, 1e-3
# The rest are rules of thumb.
# Iterates are often infeasible until the last. After every so many, a feasible
# neighbour is sought, so that a run that is cut short keeps its gain.
_STEPS_TO_SAVE = 8
# A relaxed descent is rounded anyway, so it ends this many times above the noise.
_ROUGHLY = 100
# Relative gains that end a descent. A cautious one only has to tell minima apart.
_ACCURACY, _CAUTIOUS_ACCURACY = 1e-13, 1e-6
# `finish` restarts its solver up to so many times, while it gains this share.
_MOST_RESTARTS, _RESTART_GAIN = 5, 1e-9


def gradient_descent(
    search: Search,
    start: Point,
    budget: float = math.inf,
    *,
    central: bool = False,
    racing: bool = False,
    relaxed: bool = False,
    cautious: bool = False,
    zoom: Array | float = 1.0,
) -> Point:
    """Run one local solver until it stalls, and return the best point found.

    Parameters
    ----------
    search : Search
        The run.
    start : Point
        Where to start.
    budget : float
        Evaluations after which to start no further step.
    central : bool
        Use central differences.
    racing : bool
        Give up when too slow to catch up with the run's best point.
    relaxed : bool
        Move the integers too, and return the solver's last point, rounded.
    cautious : bool
        Start with short steps, so as to stay in the basin of `start`, and end early.
    zoom : float or ndarray
        A factor on the variables' natural lengths, and so on the differences.
    """
    start, shape = freedom_at(search, start, relaxed)
    if shape is None or budget <= 0:
        return start
    until = search.spent + budget
    if search.noise.suspected and not search.has_jacobians:
        measure_noise(search, start)
    rival = search.best
    lead = rival.f if racing and not rival.violation else math.inf
    recent = deque([start], maxlen=3)
    pace = _LEAST_PACE_WITH_GRADIENT if search.has_jacobians else _LEAST_PACE
    # Under constraints the objective can stand still while the violation falls.
    accuracy = _CAUTIOUS_ACCURACY if cautious else 0 if len(start.c) else _ACCURACY

    def should_halt(point: Point) -> bool:
        recent.append(point)
        least = accuracy * abs(point.f) + bool(accuracy) * negligible_gain(search)
        if not search.noise.exact:
            least += search.noise.at(point.outputs)[0] * (_ROUGHLY if relaxed else 1)
        if not 0 < point.violation < (1 - _LEAST_PACE) * recent[0].violation:
            least = max(least, pace * (point.f - lead))
        values = [each.f for each in recent]
        too_slow = max(values) - min(values) < least
        return search.spent >= until or (len(recent) == 3 and too_slow)

    steps = count(1)

    def save_gain(y: Array) -> None:
        point = problem.point(y)
        leads = search.best.violation or point.f < search.best.f
        if next(steps) % _STEPS_TO_SAVE == 0 and leads and not relaxed:
            restore_feasibility(problem, y)

    def around(point: Point) -> ScaledProblem:
        return ScaledProblem(
            search, point, shape, central, zoom, should_halt, save_gain
        )

    problem = around(start)
    with suppress(Halt):
        y = solve(problem, cautious or not search.noise.exact)
        end = problem.point(y)
        if relaxed:
            return end
        restore_feasibility(problem, y)
        if search.best.violation and not racing:
            reduce_violation(problem)
        if end.usable and end.violation and problem.is_far_ahead(end):
            # Steps measured from a distant start are too coarse to repair this point.
            nearby = around(end)
            restore_feasibility(nearby, np.zeros(len(shape.axes)))
            if not nearby.best.violation:
                return nearby.best
            search.record.note_out_of_reach(nearby.value_within_rounding())
    return problem.best


def finish(
    search: Search, start: Point, budget: float = math.inf, zoom: Array | float = 1.0
) -> Point:
    """Descend with central differences, afresh for as long as that gains."""
    until, best = search.spent + budget, start
    for _ in range(_MOST_RESTARTS):
        before = best
        best = gradient_descent(
            search, best, until - search.spent, central=True, zoom=zoom
        )
        small = not before.violation and before.f - best.f < negligible_gain(search)
        if small or not has_gained(before, best, _RESTART_GAIN):
            break
    return best
