"""Problems with several objectives: one half to tune on, and one half to publish."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from pymoo.problems import get_problem
from pymoo.problems.multi.clutch import Clutch
from pymoo.problems.multi.wrm import WRM

from sta_optimize import problems


class Case(NamedTuple):
    """`evaluate` maps rows of points to rows of objectives and of limits (<= 0)."""

    evaluate: Callable
    bounds: np.ndarray
    integer: np.ndarray


def from_pymoo(problem, move=lambda x: x, **options):
    if isinstance(problem, str):
        problem = get_problem(problem, **options)
    whole = problem.vtype is int

    def evaluate(x):
        out = {}
        with np.errstate(all="ignore"):
            problem._evaluate(x.astype(int) if whole else move(x), out)
        f, g = out["F"], out.get("G", np.empty((len(x), 0)))
        f, g = (np.column_stack(v) if isinstance(v, list) else v for v in (f, g))
        return f, g.reshape(len(x), -1)

    bounds = np.column_stack([problem.xl, problem.xu]).astype(float)
    return Case(evaluate, bounds, np.full(problem.n_var, whole))


def shifted(name, n_var, power=None, **options):
    """Move the best value of each variable that sets the distance from the front.

    ZDT has that on a bound, so the distance is folded: with a kink if `power` is 1.
    """
    first = options.get("n_obj", 2) - 1
    best = np.random.default_rng(list(name.encode())).uniform(0.15, 0.85, n_var - first)

    def move(x):
        gap = x[:, first:] - best
        rest = 0.5 + gap if power is None else np.abs(gap) ** power
        return np.hstack([x[:, :first], rest])

    return from_pymoo(name, move, n_var=n_var, **options)


def from_design(design, *released, keep=False):
    """Make objectives of a design's limits. With `keep` they also remain limits."""
    rows = [design.constraint_names.index(name) for name in released]

    def evaluate(x):
        limits = design.constraints[0].fun(x.T)
        f = np.vstack([design.fun(x.T), limits[rows]])
        return f.T, (limits if keep else np.delete(limits, rows, axis=0)).T

    integer = design.integrality
    if integer is None:
        integer = np.zeros(len(design.bounds), dtype=bool)
    return Case(evaluate, np.array(design.bounds), integer)


def rounded_and_failing(case):
    """Keep four digits, and fail at one point in ten, as a simulator might."""

    def evaluate(x):
        f, g = case.evaluate(x)
        unit = 10 ** (np.floor(np.log10(np.abs(f) + 1e-300)) - 3)
        fails = (1e6 * x.sum(axis=1, keepdims=True)) % 1 < 0.1
        return np.where(fails, np.nan, np.round(f / unit) * unit), g

    return case._replace(evaluate=evaluate)


DEVELOPMENT = {
    "I-beam": from_design(problems.i_beam(), "cross-section"),
    "two-bar truss": from_pymoo("truss2d"),
    "spring": from_design(problems.spring(), "shear stress", keep=True),
    "discrete vessel": from_design(problems.pressure_vessel(discrete=True), "volume"),
    "car side impact": from_pymoo("carside"),
    "rough welded beam": rounded_and_failing(from_pymoo("welded_beam")),
    "OSY": from_pymoo("osy"),
    "CTP2": from_pymoo("ctp2"),
    "MW1": from_pymoo("mw1", n_var=8),
    "Kursawe": from_pymoo("kursawe"),
    "shifted ZDT1": shifted("zdt1", 10, power=1),
    "shifted DTLZ7": shifted("dtlz7", 8, power=2, n_obj=3),
    "shifted DTLZ2, 5 objectives": shifted("dtlz2", 10, n_obj=5),
}
HELD_OUT = {
    "welded beam": from_design(problems.welded_beam_tradeoff()),
    "speed reducer": from_design(problems.speed_reducer(), "shaft 1 stress", keep=True),
    "three-bar truss": from_design(
        problems.three_bar_truss(), "stress in bar 1", "stress in bar 2", keep=True
    ),
    "clutch": from_pymoo(Clutch()),
    "water resources": from_pymoo(WRM()),
    "rough cantilever": rounded_and_failing(
        from_design(problems.cantilever(), "tip deflection", keep=True)
    ),
    "SRN": from_pymoo("srn"),
    "TNK": from_pymoo("tnk"),
    "MW5": from_pymoo("mw5", n_var=8),
    "WFG4": from_pymoo("wfg4", n_var=6, n_obj=2),
    "shifted ZDT2": shifted("zdt2", 10, power=2),
    "shifted ZDT3": shifted("zdt3", 10, power=1),
    "shifted DTLZ2, 3 objectives": shifted("dtlz2", 10, n_obj=3),
}
