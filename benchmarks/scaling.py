"""How runs scale: with workers, with variables and with their length."""

import argparse
import resource
import time
from functools import cache
from itertools import product

import numpy as np
from scipy.stats import gmean

from sta_optimize import METHODS, auto, esta, problems


def workers():
    """The speed-up from two workers in several short runs: 300 evaluations of 20 ms."""
    problem = problems.function("rosenbrock", 10).shifted(0)

    def slow(x):
        time.sleep(0.02)  # As a function does that waits for another program
        return problem.fun(x)

    def seconds(method, count):
        start = time.perf_counter()
        method(slow, bounds=problem.bounds, maxfev=300, rng=0, workers=count)
        return time.perf_counter() - start

    print("times the serial speed, run by run; the very first starts the processes")
    for method in (esta, auto):
        serial = seconds(method, 1)
        gains = [serial / seconds(method, 2) for _ in range(4)]
        print(f"{method.__name__}:", *(f"{gain:.2f}" for gain in gains))


def batches():
    """The speed-up that each method's batches allow, at equal times for all points."""
    problem = problems.function("rastrigin", 10).shifted(0).rotated(0)
    cases = [(320, 4), (320, 16), (50_000, 4), (50_000, 16), (50_000, 64)]

    @cache
    def sizes(name, budget, **options):
        sizes = []

        def fun(x):
            sizes.append(x.shape[1])
            return problem.fun(x)

        limits = {"maxfev": budget, "tol": 0, "rng": 0, "vectorized": True}
        METHODS[name](fun, bounds=problem.bounds, **limits, **options)
        return np.array(sizes)

    print("speed-up for (evaluations, workers):", *cases)
    # `surrogate` takes too long over a point for the larger budget.
    names = [name for name in METHODS if name != "surrogate"]
    for name, matched in [("auto", True), *((name, False) for name in names)]:
        gains = []
        for budget, count in cases:
            widths = sizes(name, budget, **({"batch_size": count} if matched else {}))
            gains.append(widths.sum() / np.ceil(widths / count).sum())
        note = "batch_size=workers" if matched else ""
        print(f"{name:<10}", *(f"{gain:5.1f}" for gain in gains), note)


def rounds():
    """Auto's error on bbob after 20 rounds, in which each worker takes one point."""
    import cocoex

    def error(function, instance, n, batch_size):
        problem = cocoex.BareProblem("bbob", function, n, instance)
        options = {"batch_size": batch_size, "maxfev": 20 * batch_size, "tol": 0}
        errors = []

        def fun(x):
            f = np.array([problem(column) for column in x.T]) - problem.best_value()
            errors.extend(map(min, np.split(f, range(batch_size, len(f), batch_size))))
            return f

        auto(fun, bounds=[(-5, 5)] * n, rng=instance, vectorized=True, **options)
        return max(min(errors[:20]), 1e-8)

    print("geometric mean error with 1, 4 and 16 workers")
    cases = list(product(range(1, 25), range(11, 14)))  # Instances 1 to 5 tuned it.
    for n in (2, 5, 10):
        means = (gmean([error(*c, n, size) for c in cases]) for size in (1, 4, 16))
        print(f"n = {n:<3}", *(f"{mean:9.2g}" for mean in means))


def variables():
    """Auto on a shifted ellipsoid of condition 1e6, down to 1e-8."""
    for n in (100, 1000):
        problem = problems.function("elliptic", n).shifted(0)
        start = time.perf_counter()
        result = auto(
            problem.fun, bounds=problem.bounds, f_target=1e-8, rng=0, vectorized=True
        )
        each = 1e6 * (time.perf_counter() - start) / result.nfev
        print(
            f"n = {n}: {result.fun:.1e} in {result.nfev} evaluations of {each:.1f} us"
        )


def memory():
    """The peak resident memory along ten million evaluations."""
    problem = problems.function("rastrigin", 30).shifted(0).rotated(0)
    peaks = {}

    def note(intermediate_result):
        kilobytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        peaks[intermediate_result.nfev // 10**6] = kilobytes / 1024

    for method in (esta, auto):
        options = {"maxfev": 10**7, "tol": 0, "rng": 0, "vectorized": True}
        method(problem.fun, bounds=problem.bounds, callback=note, **options)
        print(f"{method.__name__}: {peaks[0]:.1f} MB at 1e6, {peaks[9]:.1f} MB at 1e7")


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (workers, batches, rounds, variables, memory)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()
