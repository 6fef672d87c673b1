"""Share of COCO's bbob targets reached, for our methods and their peers.

Every solver gets the same start, uniform in [-4, 4], in the box [-5, 5]. Runs
are stored in benchmarks/results/, so solvers can be rerun one at a time.
"""

import argparse
import itertools
import warnings
from contextlib import suppress
from pathlib import Path

import cocoex
import numpy as np
from joblib import Parallel, delayed
from peers import PEERS, Finished

from sta_optimize import METHODS

TARGETS = np.logspace(2, -8, 51)
BUDGETS = (100, 1000, 10_000)
FUNCTIONS = range(1, 25)
PUBLISHED_INSTANCES = range(6, 11)
RESULTS = Path(__file__).parent / "results"


class Scored:
    """A bbob function that notes when each target is first reached."""

    def __init__(self, function, n, instance, budget):
        self.problem = cocoex.BareProblem("bbob", function, n, instance)
        self.levels = (self.problem.best_value() + TARGETS).tolist()
        self.budget, self.count, self.hits = budget, 0, []

    def __call__(self, x):
        value = self.problem(x)
        self.count += 1
        while value <= self.levels[len(self.hits)]:
            self.hits.append(self.count)
            if len(self.hits) == len(TARGETS):
                raise Finished
        if self.count >= self.budget:
            raise Finished
        return value


def run(solver, function, n, instance, budget=BUDGETS[-1], repeat=0):
    """Return the evaluations that each target took, or inf."""
    fun = Scored(function, n, instance, budget * n)
    start_rng, rng = np.random.default_rng([function, n, instance, repeat]).spawn(2)
    starts = (start_rng.uniform(-4, 4, n) for _ in itertools.count())
    bounds = [(-5.0, 5.0)] * n
    with suppress(Finished), warnings.catch_warnings(action="ignore"):
        if solver in PEERS:
            PEERS[solver](fun, starts, bounds, rng)
        else:
            METHODS[solver](
                fun, next(starts), bounds=bounds, maxfev=fun.budget, tol=0, rng=rng
            )
    return fun.hits + [np.inf] * (len(TARGETS) - len(fun.hits))


def run_to_its_stop(solver, function, n, instance):
    """Return the share of targets that a default run reaches, and its evaluations."""
    problem = cocoex.BareProblem("bbob", function, n, instance)
    start_rng, rng = np.random.default_rng([function, n, instance, 0]).spawn(2)
    x0, bounds = start_rng.uniform(-4, 4, n), [(-5.0, 5.0)] * n
    result = METHODS[solver](problem, x0, bounds=bounds, rng=rng)
    return np.mean(result.fun <= problem.best_value() + TARGETS), result.nfev


def report_stops(solver, n, instances, jobs):
    cases = itertools.product(FUNCTIONS, [n], instances)
    runs = Parallel(jobs)(delayed(run_to_its_stop)(solver, *case) for case in cases)
    shares, counts = np.transpose(runs)
    print(
        f"{solver}, n = {n}: {shares.mean():.3f}, median stop {np.median(counts):.0f}"
    )


def hits_of(solver, n, instances, reuse, jobs, repeats=1):
    """Return a solver's evaluations by function, run and target."""
    label = "-".join(map(str, ["bbob", solver, n, *instances, f"x{repeats}"]))
    path = RESULTS / f"{label}.npy"
    if not (reuse and path.exists()):
        cases = itertools.product(
            FUNCTIONS, [n], instances, BUDGETS[-1:], range(repeats)
        )
        hits = Parallel(jobs)(delayed(run)(solver, *case) for case in cases)
        RESULTS.mkdir(exist_ok=True)
        np.save(path, np.reshape(hits, (len(FUNCTIONS), -1, len(TARGETS))))
    return np.load(path)


def report(results, n):
    print(f"\nn = {n}: share of targets within", *(f"{b}n" for b in BUDGETS))
    for solver, hits in results.items():
        print(f"{solver:<24}", *(f"{np.mean(hits <= b * n):.3f}" for b in BUDGETS))
    ours, *others = results
    for budget in BUDGETS if others else ():
        shares = {
            s: (hits <= budget * n).mean(axis=(1, 2)) for s, hits in results.items()
        }
        for i, function in enumerate(FUNCTIONS):
            rival = max(others, key=lambda s, i=i, shares=shares: shares[s][i])
            if shares[rival][i] > shares[ours][i] + 0.1:
                print(
                    f"  at {budget}n on f{function}, {ours} has {shares[ours][i]:.2f} "
                    f"and {rival} {shares[rival][i]:.2f}"
                )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", nargs="+", default=["auto", *PEERS])
    parser.add_argument("--dimensions", nargs="+", type=int, default=[5, 10, 20])
    parser.add_argument("--instances", nargs="+", type=int, default=PUBLISHED_INSTANCES)
    parser.add_argument("--repeats", type=int, default=1, help="runs on each instance")
    parser.add_argument("--reuse", action="store_true", help="keep stored peer runs")
    parser.add_argument("--stop", action="store_true", help="end by the default rule")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()

    for n in args.dimensions:
        if args.stop:
            report_stops(args.solvers[0], n, args.instances, args.jobs)
            continue
        results = {
            s: hits_of(
                s, n, args.instances, args.reuse and s in PEERS, args.jobs, args.repeats
            )
            for s in args.solvers
        }
        report(results, n)


if __name__ == "__main__":
    main()
