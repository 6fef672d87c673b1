"""Microseconds for each evaluation that are spent outside a cheap objective."""

import argparse
import time
from contextlib import suppress
from functools import partial

import nlopt
import numpy as np
import pygmo
from peers import PEERS, Finished
from scipy import optimize

from sta_optimize import METHODS

BUDGET = 45_000


class Objective:
    """A shifted bowl with a ridge that couples two axes. It counts its calls."""

    def __init__(self, n):
        self.centre = np.random.default_rng(1234).uniform(-4, 4, n)
        self.bounds = [(-5.0, 5.0)] * n
        self.count = 0

    def __call__(self, x):
        self.count += 1
        if self.count > BUDGET:
            raise Finished
        z = x - self.centre
        return z @ z + abs(z[0] * z[1])

    def columns(self, x):
        self.count += x.shape[1]
        z = x.T - self.centre
        return np.einsum("ij,ij->i", z, z) + np.abs(z[:, 0] * z[:, 1])


def alone(fun):
    points = np.zeros((30, len(fun.bounds)))
    for _ in range(BUDGET // 30):
        for x in points:
            fun(x)


def ours(name, fun, vectorized=False):
    objective = fun.columns if vectorized else fun
    options = {"maxfev": BUDGET, "tol": 0, "rng": 0, "vectorized": vectorized}
    METHODS[name](objective, bounds=fun.bounds, **options)


def peer(name, fun):
    rng = np.random.default_rng(0)
    starts = (rng.uniform(-4, 4, len(fun.bounds)) for _ in range(BUDGET))
    PEERS[name](fun, starts, fun.bounds, rng)


def vectorized_de(fun):
    optimize.differential_evolution(
        fun.columns,
        fun.bounds,
        maxiter=BUDGET // (15 * len(fun.bounds)) - 1,
        tol=0,
        polish=False,
        updating="deferred",
        vectorized=True,
        seed=0,
    )


def constrained(solver, kind, fun):
    """Run under a constraint that cuts off the minimum."""
    centre = fun.centre
    limit = {
        "linear": optimize.LinearConstraint(
            np.sign(centre), ub=0.8 * abs(centre).sum()
        ),
        "nonlinear": optimize.NonlinearConstraint(
            lambda x: x @ x, 0, 0.7 * centre @ centre
        ),
    }[kind]
    if solver == "auto":
        options = {"maxfev": BUDGET, "tol": 0, "rng": 0}
        METHODS["auto"](fun, bounds=fun.bounds, constraints=limit, **options)
    else:
        generations, size = 100, 15 * len(centre)
        options = {"maxiter": generations - 1, "tol": 0, "polish": False, "seed": 0}
        optimize.differential_evolution(fun, fun.bounds, constraints=limit, **options)
        fun.count = generations * size  # It is credited with the points that it skips.


def report_constrained(n, repeats):
    for kind in ("nonlinear", "linear"):
        solvers = {name: partial(constrained, name, kind) for name in ("auto", "DE")}
        times = measure({"objective": alone, **solvers}, n, repeats)
        ours, theirs = (times[name] - times["objective"] for name in solvers)
        print(
            f"n = {n}, {kind}: auto {ours:.1f}, DE {theirs:.1f}, {ours / theirs:.2f}x"
        )


def nlopt_crs(fun):
    nlopt.srand(0)
    solver = nlopt.opt(nlopt.GN_CRS2_LM, len(fun.bounds))
    solver.set_lower_bounds(-5)
    solver.set_upper_bounds(5)
    solver.set_min_objective(lambda x, gradient: fun(x))
    solver.set_maxeval(BUDGET - 100)
    solver.optimize(np.zeros(len(fun.bounds)))


def pygmo_de(fun):
    class Wrapped:
        def fitness(self, x):
            return [fun(x)]

        def get_bounds(self):
            return np.transpose(fun.bounds)

    solver = pygmo.algorithm(pygmo.de(BUDGET // 50 - 1, ftol=0, xtol=0, seed=0))
    solver.evolve(pygmo.population(Wrapped(), 50, seed=0))


def measure(solvers, n, repeats):
    """Return each one's least processor time for an evaluation, over several rounds."""
    best = dict.fromkeys(solvers, np.inf)
    for _ in range(repeats):
        for name, solve in solvers.items():
            fun, start = Objective(n), time.process_time()
            with suppress(Finished):
                solve(fun)
            best[name] = min(
                best[name], 1e6 * (time.process_time() - start) / fun.count
            )
    return best


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--dimensions", nargs="+", type=int, default=[10, 30, 100, 1000]
    )
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--constrained", action="store_true", help="in 10 variables")
    args = parser.parse_args()
    if args.constrained:
        report_constrained(10, args.repeats)
        return

    scalar = {name: partial(ours, name) for name in METHODS if name != "surrogate"}
    scalar |= {name: partial(peer, name) for name in PEERS if name != "SLSQP"}
    scalar |= {"NLopt CRS": nlopt_crs, "pygmo DE": pygmo_de}
    whole = {
        "esta, vectorized": partial(ours, "esta", vectorized=True),
        "differential_evolution, vectorized": vectorized_de,
    }
    for n in args.dimensions:
        # One round is enough at 1,000 variables, where some peers take a minute.
        repeats = args.repeats if n < 1000 else 1
        times = measure({"objective": alone, **scalar, **whole}, n, repeats)
        base = times["objective"]
        print(f"\nn = {n}, objective {base:.2f}: overhead, and times leaner than DE")
        reference = times["differential_evolution"] - base
        for name in scalar:
            overhead = times[name] - base
            print(f"{name:<26}{overhead:8.2f}{reference / overhead:7.1f}", flush=True)
        esta, de = (times[name] for name in whole)
        print(f"whole run, vectorized: esta {esta:.2f}, DE {de:.2f}, {de / esta:.1f}x")
        print(f"whole run, esta: scalar over vectorized {times['esta'] / esta:.1f}")


if __name__ == "__main__":
    main()
