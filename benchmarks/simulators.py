"""The engineering designs as a simulator would give them: rounded to six digits."""

import argparse

import numpy as np
from inexact import rounded
from joblib import Parallel, delayed
from scipy import optimize

from sta_optimize import METHODS, auto, problems


def rounded_design(solver, problem, seed, maxfev=500):
    """Return the evaluations until a design is within 0.1%, or inf if it ends worse.

    Also return the multipliers. The solver sees six digits of each output, computed
    from six of each input.
    """
    (given,) = problem.constraints
    low, high = np.transpose(problem.bounds)
    start_rng, rng = np.random.default_rng([seed, len(low)]).spawn(2)
    seen, costs = set(), []

    def is_solved(x):
        x = rounded(x)
        c = given.fun(x)
        feasible = np.max([given.lb - c, c - given.ub]) <= 1e-6
        return feasible and problem.fun(x) <= problem.optimum * (1 + 1e-3)

    def fun(x):
        seen.add(x.tobytes())
        if is_solved(x):
            costs.append(len(seen))
        return float(rounded(problem.fun(rounded(x))))

    arguments = {
        "bounds": problem.bounds,
        "constraints": optimize.NonlinearConstraint(
            lambda x: rounded(given.fun(rounded(x))), given.lb, given.ub
        ),
    }
    x0 = start_rng.uniform(low, high)
    options = {"integrality": problem.integrality, "maxfev": maxfev, "rng": rng}
    result = METHODS[solver](fun, x0, **arguments, **options)
    return costs[0] if is_solved(result.x) else np.inf, result.multipliers[0]


def exact_multipliers(problem):
    given = {"constraints": problem.constraints, "integrality": problem.integrality}
    result = auto(problem.fun, bounds=problem.bounds, maxfev=3000, rng=0, **given)
    return result.multipliers[0]


def designs(args):
    for solver in args.solvers or ["auto"]:
        print(f"\n{solver}: runs within 0.1% after 500 evaluations, median cost,")
        print("and runs with all multipliers within 10% of those on exact values")
        for problem in problems.designs():
            seeds = range(args.seeds)
            runs = (delayed(rounded_design)(solver, problem, s) for s in seeds)
            costs, prices = map(np.array, zip(*Parallel(args.jobs)(runs), strict=True))
            exact = exact_multipliers(problem)
            close = (np.abs(prices - exact) <= 0.1 * np.abs(exact)) | np.isnan(exact)
            print(
                f"{problem.name:<26}{np.isfinite(costs).sum():3}/{args.seeds}"
                f"{np.median(costs):7.0f}{close.all(axis=1).sum():5}/{args.seeds}"
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", nargs="+")
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--jobs", type=int, default=-1)
    designs(parser.parse_args())


if __name__ == "__main__":
    main()
