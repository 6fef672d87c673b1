"""Evaluations of uneven length on 16 workers: how busy they are, and what is gained.

`busy` runs real processes, on an objective that sleeps. `accuracy` simulates the
clock through AskTell, and so leaves out the time that choosing a point takes.
"""

import argparse
import heapq
import tempfile
import time
import zlib
from itertools import product
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import gmean

from sta_optimize import METHODS, AskTell, problems

SIGMA = 0.5
# Errors below this count as equal.
FLOOR = 1e-8
# The method, and whether a worker gets a new point as soon as it is free.
MODES = {
    "surrogate, asynchronous": ("surrogate", True),
    "surrogate, in batches": ("surrogate", False),
    "auto, in batches": ("auto", False),
}


def length(rng):
    """Draw the log-normal length of an evaluation, whose mean is 1."""
    return rng.lognormal(-(SIGMA**2) / 2, SIGMA)


def sleeper(x, fun, seconds, log):
    pause = seconds * length(np.random.default_rng(zlib.crc32(x.tobytes())))
    time.sleep(pause)
    with log.open("a") as file:
        print(pause, file=file)
    return fun(x)


def busy_share(mode, n, seed, args):
    """Return the share of the workers' time, from call to return, that is work."""
    name, asynchronous = MODES[mode]
    problem = problems.function("rosenbrock", n).shifted(seed).rotated(seed)
    with tempfile.TemporaryDirectory() as folder:
        log, start = Path(folder, "lengths"), time.perf_counter()
        METHODS[name](
            sleeper,
            args=(problem.fun, args.seconds, log),
            bounds=problem.bounds,
            maxfev=args.budget,
            tol=0,
            rng=seed,
            batch_size=args.workers,
            workers=args.workers,
            asynchronous=asynchronous,
        )
        return np.loadtxt(log).sum() / (args.workers * (time.perf_counter() - start))


def busy(args, seeds):
    print("The mean share of the workers' time that is busy, once they have started")
    busy_share("auto, in batches", args.n[0], 0, args)
    for n, mode in product(args.n, MODES):
        share = np.mean([busy_share(mode, n, seed, args) for seed in seeds])
        print(f"n={n:<4}{mode:<24}{share:6.0%}", flush=True)


def simulate(mode, problem, seed, workers, maxfev):
    """Yield the time and the error of each result, as it comes in."""
    name, asynchronous = MODES[mode]
    options = {"maxfev": maxfev, "tol": 0, "rng": seed, "batch_size": workers}
    rng, now, running = np.random.default_rng(seed), 0.0, []
    with AskTell(name, bounds=[(-5, 5)] * problem.dimension, **options) as search:
        while not search.done:
            # `auto` waits for its batches itself, and they may outnumber the workers.
            if asynchronous or name == "auto" or not running:
                for x in search.ask(workers - len(running)):
                    heapq.heappush(running, (now + length(rng), x.tolist()))
            now, x = heapq.heappop(running)
            search.tell(value := problem(np.array(x)), x=x)
            yield now, max(value - problem.best_value(), FLOOR)


def race(function, n, instance, args):
    """Return each mode's share of the serial time, and its error at the budget.

    A run goes on past the budget until it is as accurate as the serial one.
    """
    import cocoex

    problem = cocoex.BareProblem("bbob", function, n, instance)
    times, errors = np.transpose(
        list(simulate("surrogate, in batches", problem, instance, 1, args.budget))
    )
    total, goal = times[-1], errors.min()
    maxfev = max(round(args.limit * args.workers * args.budget), args.budget)
    rows = [(1.0, goal)]
    for mode in MODES:
        share, errors = np.inf, []
        for now, error in simulate(mode, problem, instance, args.workers, maxfev):
            errors.append(error)
            if error <= goal and now <= args.limit * total:
                share = min(share, now / total)
            is_decided = share < np.inf or now > args.limit * total
            if is_decided and len(errors) >= args.budget:
                break
        rows.append((share, min(errors[: args.budget])))
    return rows


def accuracy(args, seeds):
    print("The time to reach the serial run's accuracy, as a share of its time (inf if")
    print(
        f"over {args.limit}), and the geometric mean error after {args.budget} points"
    )
    print(f"{'':<30}{'median':>8}{'in 1/6':>8}{'in 1/10':>8}{'error':>10}")
    for n in args.n:
        table = Parallel(args.jobs)(
            delayed(race)(function, n, instance, args)
            for function, instance in product(args.functions, seeds)
        )
        modes = ["surrogate, serial", *MODES]
        for mode, runs in zip(modes, np.transpose(table, (1, 2, 0)), strict=True):
            shares, errors = runs
            print(
                f"n={n:<4}{mode:<24}{np.median(shares):8.3f}"
                f"{np.mean(shares <= 1 / 6):8.0%}{np.mean(shares <= 1 / 10):8.0%}"
                f"{gmean(errors):10.2g}",
                flush=True,
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("measure", choices=["busy", "accuracy"])
    add("-n", type=int, nargs="+", default=[4, 10], help="variables")
    add("--workers", type=int, default=16)
    add("--budget", type=int, default=320)
    add("--seeds", type=int, default=3, help="or instances of bbob")
    add("--first", type=int, default=11, help="lower ones: for tuning")
    add("--seconds", type=float, default=1.0, help="busy: an evaluation's mean length")
    add("--functions", type=int, nargs="+", default=range(1, 25), help="accuracy: bbob")
    add("--limit", type=float, default=0.2, help="accuracy: the share to give up at")
    add("--jobs", type=int, default=-1, help="accuracy: processes")
    args = parser.parse_args()
    seeds = range(args.first, args.first + args.seeds)
    {"busy": busy, "accuracy": accuracy}[args.measure](args, seeds)


if __name__ == "__main__":
    main()
