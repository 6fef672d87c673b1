"""The share of seeds with which a method clears a bar that not every run clears.

The tests assert only what holds for any seed. Each of these should hold in most runs.
"""

import argparse
from functools import partial

import numpy as np
from awkward import awkward_problems
from inexact import rounded
from joblib import Parallel, delayed
from scipy.optimize import NonlinearConstraint

from sta_optimize import METHODS, auto, problems

# In 20 variables, with a budget or at the method's own stop.
STATE_TRANSITIONS = [
    ("sta", 2e5, {"rosenbrock": 15, "quadconvex": 1e-10}),
    ("dynsta", 2e5, {"rosenbrock": 14, "rastrigin": 1e-10, "trid": 0.5}),
    ("posta", 2e5, {"rosenbrock": 12, "quadconvex": 1e-18}),
    ("qi_sta", 3e5, {"quadconvex": 1e-19}),
    ("nm_sta", 3e5, {"rosenbrock": 1e-8}),
    ("nmqi_sta", 3e5, {"rosenbrock": 1e-8}),
    ("esta", 2e5, {"rosenbrock": 1e-13, "schwefel_2_26": 1e-10}),
    ("exsta", 2e5, {"rosenbrock": 1e-15, "trid": 1e-9}),
    ("esta", None, {"rosenbrock": 1e-12, "rastrigin": 1e-11, "trid": 1e-7}),
]
# In 30 variables, with 500 iterations.
SWARMS = {
    "ssa": {"sphere": 1e-100, "rosenbrock": 1e-3, "shifted sphere": 0.1},
    "ihssa": {"rosenbrock": 1e-4, "schwefel_2_26": 3377, "shifted sphere": 1e-3},
    "eho": {"sphere": 0.02},
    "srgs_eho": {"sphere": 1e-100, "rastrigin": 1e-12},
}


def reaches(method, problem, bar, seed, **options):
    options |= {"bounds": problem.bounds, "constraints": problem.constraints}
    return METHODS[method](problem.fun, f_target=bar, rng=seed, **options).status == 1


def on_function(method, name, n, bar, **options):
    problem = problems.function(name.removeprefix("shifted "), n)
    problem = problem.shifted(12345) if name.startswith("shifted ") else problem
    return partial(reaches, method, problem, bar, vectorized=True, **options)


def solves_rounded(design, seed):
    """The solver sees six digits of each output, computed from six of each input."""
    (given,), target = design.constraints, design.optimum * (1 + 1e-3)
    start_rng, rng = np.random.default_rng([seed, len(design.bounds)]).spawn(2)

    def simulated(function):
        return lambda x: rounded(function(rounded(x)))

    result = auto(
        simulated(design.fun),
        start_rng.uniform(*np.transpose(design.bounds)),
        bounds=design.bounds,
        constraints=NonlinearConstraint(simulated(given.fun), given.lb, given.ub),
        integrality=design.integrality,
        f_target=target * (1 - 1e-5),  # It must hold before rounding too.
        maxfev=299,
        rng=rng,
    )
    x = rounded(result.x)
    c = given.fun(x)
    return design.fun(x) <= target and np.max([given.lb - c, c - given.ub]) <= 1e-6


def wide_batches_gain_more(seed):
    """Tell whether 20 rounds of 16 points end 1,000 times lower than 20 points."""
    problem = problems.function("zakharov", 3).shifted(12345).rotated(1)
    options = {"bounds": problem.bounds, "rng": seed}
    narrow, wide = (
        auto(problem.fun, batch_size=size, maxfev=20 * size, **options).fun
        for size in (1, 16)
    )
    return wide < narrow / 1000


def cases():
    """Yield each bar's name, and a function that tells whether a seed clears it."""
    for method, maxfev, bars in STATE_TRANSITIONS:
        options = {"maxfev": maxfev, "tol": 0} if maxfev else {}
        for name, bar in bars.items():
            label = f"{method}, {name} to {bar:g}" + ("" if maxfev else " by its stop")
            yield label, on_function(method, name, 20, bar, **options)
    for method, bars in SWARMS.items():
        for name, bar in bars.items():
            yield f"{method}, {name} to {bar:g}", on_function(method, name, 30, bar)
    for design in problems.designs():
        yield f"auto, rounded {design.name}", partial(solves_rounded, design)
    beam, keane = problems.cantilever(), awkward_problems()[-1]
    yield (
        "auto, cantilever in 300 evaluations",
        partial(reaches, "auto", beam, 1.001 * beam.optimum, maxfev=300),
    )
    # Descents and CMA-ES alone are typically 0.13 above the optimum by then.
    options = {"maxfev": 25_000, "vectorized": True}
    yield (
        "auto, Keane's bump to 0.05",
        partial(reaches, "auto", keane, keane.optimum + 0.05, **options),
    )
    yield "auto, wide batches gain more", wide_batches_gain_more


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="the start of the cases' names")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    for name, clears in cases():
        if name.startswith(args.only):
            runs = Parallel(args.jobs)(map(delayed(clears), range(args.seeds)))
            print(f"{name:<48}{np.mean(runs):5.2f}", flush=True)


if __name__ == "__main__":
    main()
