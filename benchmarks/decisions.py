"""The designs with yes-or-no decisions, beside SciPy's and pymoo's evolution.

A run succeeds at a point that is feasible to 1e-6 and within 0.01% of the optimum. Its
cost is the calls of the objective by then. A peer may also check the constraints at up
to 100,000 points for nothing, or 10,000 for pymoo, which is slower.
"""

import argparse
import warnings
from contextlib import suppress

import numpy as np
from inexact import rounded
from peers import Finished
from scipy import optimize

from sta_optimize import auto, problems

BUDGET, CHECKS = 10_000, 100_000


class Tally:
    def __init__(self, problem, blur):
        self.problem, self.blur, self.count, self.cost = problem, blur, 0, np.inf

    def excess(self, x):
        parts = [
            (c.lb - v, v - c.ub)
            for c in self.problem.constraints
            for v in [np.atleast_1d(c.A @ x if hasattr(c, "A") else c.fun(x))]
        ]
        return np.concatenate([np.maximum(*pair) for pair in parts])

    def __call__(self, x):
        self.count += 1
        value = self.problem.fun(x)
        if value <= self.problem.optimum * (1 + 1e-4) and self.excess(x).max() <= 1e-6:
            self.cost = self.count
        if min(self.cost, BUDGET) <= self.count:
            raise Finished
        return float(self.blur(value))


def arguments(problem):
    names = ("bounds", "constraints", "integrality")
    return {name: getattr(problem, name) for name in names}


def by_auto(fun, seed):
    auto(fun, rng=seed, maxfev=BUDGET, **arguments(fun.problem))


def by_scipy(fun, seed):
    generations = CHECKS // (15 * len(fun.problem.bounds))
    options = {"tol": 0, "maxiter": generations, "polish": False, "seed": seed}
    optimize.differential_evolution(fun, **arguments(fun.problem), **options)


def by_pymoo(fun, seed):
    from pymoo.core.mixed import MixedVariableGA
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.core.variable import Binary, Real
    from pymoo.optimize import minimize

    problem = fun.problem
    kinds = {
        name: Binary() if whole else Real(bounds=ends)
        for name, whole, ends in zip(
            problem.variable_names, problem.integrality, problem.bounds, strict=True
        )
    }

    class Wrapped(ElementwiseProblem):
        def _evaluate(self, values, out):
            x = np.array([values[name] for name in kinds], dtype=float)
            out["G"] = fun.excess(x) - 1e-6
            out["F"] = fun(x) if out["G"].max() <= 0 else np.inf

    wrapped = Wrapped(vars=kinds, n_ieq_constr=len(fun.excess(problem.x0)))
    minimize(wrapped, MixedVariableGA(), ("n_eval", BUDGET), seed=seed)


SOLVERS = {"auto": by_auto, "differential_evolution": by_scipy, "pymoo": by_pymoo}


def cost(solver, problem, blur, seed):
    fun = Tally(problem, blur)
    with suppress(Finished), warnings.catch_warnings(action="ignore"):
        SOLVERS[solver](fun, seed)
    return fun.cost


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", nargs="+", default=list(SOLVERS))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--rounded", action="store_true", help="to six digits")
    args = parser.parse_args()

    blur = rounded if args.rounded else float
    for problem in (problems.unit_commitment(), problems.sensor_placement()):
        for solver in args.solvers:
            costs = np.array(
                [cost(solver, problem, blur, s) for s in range(args.seeds)]
            )
            solved = costs[costs < np.inf]
            median = f"{np.median(solved):.0f}" if len(solved) else "-"
            print(
                f"{problem.name:<18}{solver:<24}{len(solved)}/{args.seeds}{median:>7}"
            )


if __name__ == "__main__":
    main()
