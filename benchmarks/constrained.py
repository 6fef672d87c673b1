"""Success and cost on the engineering designs and on awkward constrained problems.

A run succeeds if it finds a feasible point within 1e-6 (relative) of the optimum.
Its cost is the number of distinct points at which any function was called by then.
"""

import argparse
import warnings
from contextlib import suppress

import numpy as np
from awkward import awkward_problems
from joblib import Parallel, delayed
from peers import Finished, slsqp
from scipy import optimize
from scipy.stats import gmean

from sta_optimize import METHODS, problems


class Tally:
    """Counts distinct points, and notes the count at the first success."""

    def __init__(self, problem, catol, stop):
        self.problem, self.catol, self.stop = problem, catol, stop
        self.seen, self.cost = set(), np.inf
        (self.given,) = problem.constraints

    def limits(self, x):
        self.seen.add(x.tobytes())
        given = self.given
        return given.A @ x if hasattr(given, "A") else given.fun(x)

    def solved(self, x, value):
        if value > self.problem.optimum + 1e-6 * abs(self.problem.optimum):
            return False
        c = self.limits(x)
        return np.max([self.given.lb - c, c - self.given.ub]) <= self.catol

    def fun(self, x):
        self.seen.add(x.tobytes())
        value = self.problem.fun(x)
        if self.cost == np.inf and self.solved(x, value):
            self.cost = len(self.seen)
            if self.stop:
                raise Finished
        return value


def random_starts(tally, rng):
    """Yield points in the box, until a peer has had its share of evaluations."""
    low, high = np.transpose(tally.problem.bounds)
    while len(tally.seen) < 100_000:
        yield rng.uniform(low, high)


def run(solver, problem, seed, catol):
    """Return the cost to success, whether the result is one, and the whole cost."""
    tally = Tally(problem, catol, stop=solver not in METHODS)
    arguments = {
        "bounds": problem.bounds,
        "constraints": optimize.NonlinearConstraint(
            tally.limits, tally.given.lb, tally.given.ub
        ),
        "integrality": problem.integrality,
    }
    if solver in METHODS:
        result = METHODS[solver](tally.fun, catol=catol, rng=seed, **arguments)
        solved = result.success and tally.solved(result.x, result.fun)
        return tally.cost, solved, result.nfev
    with suppress(Finished), warnings.catch_warnings(action="ignore"):
        if solver == "SLSQP":
            rng = np.random.default_rng(seed)
            starts = random_starts(tally, rng)
            slsqp(tally.fun, starts, problem.bounds, rng, arguments["constraints"])
        else:
            optimize.differential_evolution(tally.fun, tol=0, seed=seed, **arguments)
    return tally.cost, tally.cost < np.inf, np.nan


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=["designs", "awkward"])
    parser.add_argument(
        "--solvers", nargs="+", default=["auto", "SLSQP", "differential_evolution"]
    )
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--catol", type=float, default=1e-8)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()

    suite = problems.designs() if args.suite == "designs" else awkward_problems()
    for solver in args.solvers:
        print(f"\n{solver}: successes, median cost of those, median cost to its stop")
        medians = []
        for problem in suite:
            if solver == "SLSQP" and problem.integrality is not None:
                print(f"{problem.name:<26}has integers")
                continue
            runs = Parallel(args.jobs)(
                delayed(run)(solver, problem, seed, args.catol)
                for seed in range(args.seeds)
            )
            costs, solved, spent = np.transpose(runs)
            medians.append(np.median(costs[solved == 1]) if solved.any() else np.nan)
            print(
                f"{problem.name:<26}{solved.sum():3.0f}/{args.seeds}"
                f"{medians[-1]:9.0f}{np.median(spent):9.0f}",
                flush=True,
            )
        print(f"{'geometric mean':<32}{gmean(medians):9.0f}")


if __name__ == "__main__":
    main()
