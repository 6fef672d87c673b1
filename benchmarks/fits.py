"""Fits with no guess, beside SciPy and lmfit; sensor networks; and a million points."""

import argparse
import time
import tracemalloc
import warnings
from functools import partial

import lmfit
import numpy as np
from fit_models import HELD_OUT, TUNING
from scipy import optimize

from sta_optimize import curve_fit, least_squares, problems

# lmfit's global methods need a box, and get one so many times the true ranges' ends.
BOX, LMFIT_BUDGET = 10, 5000


def ours(function, model, y, seed):
    return curve_fit(function, model.x, y, np.ones(len(model.ranges)), rng=seed)[0]


def scipys(function, model, y, seed):
    return optimize.curve_fit(function, model.x, y, np.ones(len(model.ranges)))[0]


def lmfits(method, function, model, y, seed):
    """Run a global method of lmfit in a box, and then its leastsq."""
    ends = BOX * np.transpose(model.ranges)
    low, high = np.minimum(ends[0], 0), np.maximum(ends[1], 0)
    best = [np.inf, None]

    def residuals(parameters):
        x = low + (high - low) * np.array(list(parameters.valuesdict().values()))
        r = np.clip(
            np.nan_to_num((function(model.x, *x) - y) / np.ptp(y), nan=1e9), -1e9, 1e9
        )
        best[:] = min(best, [r @ r, parameters.valuesdict()], key=lambda each: each[0])
        return r

    def unit_box(values):
        return lmfit.create_params(
            **{f"p{i}": {"value": v, "min": 0, "max": 1} for i, v in enumerate(values)}
        )

    start = unit_box(np.random.default_rng(seed).uniform(size=len(low)))
    lmfit.minimize(
        residuals, start, method, max_nfev=LMFIT_BUDGET, seed=seed, calc_covar=False
    )
    lmfit.minimize(residuals, unit_box(best[1].values()), max_nfev=1000)
    return low + (high - low) * np.array(list(best[1].values()))


SOLVERS = {
    "sta_optimize": ours,
    "scipy": scipys,
    "lmfit-differential_evolution": partial(lmfits, "differential_evolution"),
    "lmfit-dual_annealing": partial(lmfits, "dual_annealing"),
}


def attempt(solver, model, seed):
    """Return whether it matches a descent from the truth, its calls and its time."""
    truth, y = model.sample(seed)
    calls = 0

    def function(x, *parameters):
        nonlocal calls
        calls += 1
        return model.function(x, *parameters)

    def residuals(shares):
        return model.function(model.x, *shares * truth) - y

    best = np.sum(residuals(optimize.leastsq(residuals, np.ones(len(truth)))[0]) ** 2)
    start = time.process_time()
    try:
        found = np.sum(residuals(solver(function, model, y, 1000 + seed) / truth) ** 2)
    except RuntimeError:
        found = np.inf
    return found <= (1 + 1e-4) * best, calls, time.process_time() - start


def models(arguments):
    for name in arguments.solvers:
        for title, group in (("tuning", TUNING), ("held out", HELD_OUT)):
            seeds = range(arguments.runs)
            runs = np.array(
                [[attempt(SOLVERS[name], m, s) for s in seeds] for m in group.values()]
            )
            solved, calls, seconds = runs.transpose(2, 0, 1)
            missed = [
                key for key, row in zip(group, solved, strict=True) if not row.all()
            ]
            print(
                f"{name}, {title}: {solved.sum():.0f}/{solved.size} solved; medians: "
                f"{np.median(calls):.0f} calls, {np.median(seconds):.3f} s; "
                f"missed {missed}",
                flush=True,
            )


def sensors(arguments, count=50, dimension=3, radio_range=0.35):
    rows = []
    for layout in range(arguments.runs):
        network = problems.random_sensor_network(
            count, dimension, radio_range=radio_range, rng=layout
        )
        start = time.process_time()
        result = least_squares(
            network.residuals,
            network.x0,
            network.residual_jac,
            bounds=(0, 1),
            ftol=1e-3,  # SciPy's first descent would otherwise take most of the time.
            maxfev=50_000,
            f_target=5e-13,
            rng=100 + layout,
        )
        rows.append((2 * result.cost, result.nfev, time.process_time() - start))
        print("misfit {:.1e}, {} evaluations, {:.1f} s".format(*rows[-1]), flush=True)
    print(
        f"{network.name}: {sum(row[0] <= 1e-12 for row in rows)}/{len(rows)} below "
        f"1e-12, in a median of {np.median(rows, axis=0)[1]:.0f} evaluations"
    )


def million(arguments):
    """Compare the peaks of memory, from a guess that is good enough for SciPy."""
    for name in ("population", "emission_line"):
        model = TUNING[name]
        model = model._replace(x=np.linspace(model.x[0], model.x[-1], 10**6))
        truth, y = model.sample(0)
        for function in (optimize.curve_fit, curve_fit):
            tracemalloc.start()
            start = time.process_time()
            function(model.function, model.x, y, 1.0001 * truth)
            print(
                f"{name}, {function.__module__.partition('.')[0]}: "
                f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB, "
                f"{time.process_time() - start:.1f} s",
                flush=True,
            )
            tracemalloc.stop()


PARTS = {
    "models": models,
    "sensors": sensors,
    "sparse-sensors": partial(sensors, count=500, dimension=2, radio_range=0.095),
    "million": million,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=[*SOLVERS])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    PARTS[arguments.part](arguments)
