"""How much of the best known hypervolume `pareto` and its peers miss.

Every feasible point that a peer has evaluated counts, and not only its last population.
For `pareto` at the last budget, only the front that it returns counts. The best known
front joins all runs. It is scaled from 0 to 1, and the reference point is 1.1. Runs are
kept in results/fronts, and those of the peers are reused.
"""

import argparse
import resource
import time
from pathlib import Path

import moocore
import numpy as np
from scipy.optimize import NonlinearConstraint
from scipy.stats import gmean
from tradeoff_peers import PEERS
from tradeoffs import DEVELOPMENT, HELD_OUT

import sta_optimize

RESULTS = Path(__file__).parent / "results" / "fronts"
BUDGETS = (300, 1_000, 5_000, 50_000)
LONGER_FOR_OPTUNA = ("welded beam", "speed reducer", "clutch")


def plan(solver, name, objectives):
    """Return the budget for each seed. Slow solvers get fewer and shorter runs."""
    if solver == "Optuna":
        return [1_000 if name in LONGER_FOR_OPTUNA else 300]
    if solver == "SMS-EMOA" and objectives > 3:
        return [1_000]
    if solver == "NSGA-II, 30":
        return [5_000] * 3
    return [50_000, 50_000 if solver == "pareto" else 5_000, 5_000]


def solve(case, evaluate, budget, seed):
    has_limits = case.evaluate(case.bounds.mean(axis=1)[None])[1].size

    def fun(columns):
        f, g = evaluate(columns.T)
        return (f.T, g.T) if has_limits else f.T

    return sta_optimize.pareto(
        fun,
        bounds=case.bounds,
        constraints=NonlinearConstraint(None, -np.inf, 0) if has_limits else (),
        integrality=case.integer,
        vectorized=True,
        maxfev=budget,
        rng=seed,
    ).fun


def run(solver, name, case, seed, budget, again):
    """Return each point's objectives (NaN if infeasible), the front, and the time."""
    path = RESULTS / f"{name}_{solver}_{seed}_{budget}.npz"
    if again or not path.exists():
        seen = []

        def evaluate(x):
            seen.append(case.evaluate(x))
            return seen[-1]

        start = time.process_time()
        front = PEERS.get(solver, solve)(case, evaluate, budget, seed)
        seconds = time.process_time() - start
        f, g = (np.concatenate(each)[:budget] for each in zip(*seen, strict=True))
        f[~(np.isfinite(f).all(axis=1) & (g <= 1e-8).all(axis=1))] = np.nan
        RESULTS.mkdir(parents=True, exist_ok=True)
        np.savez(path, f=f, front=f if front is None else front, seconds=seconds)
    with np.load(path) as saved:
        return saved["f"], saved.get("front", saved["f"]), saved["seconds"]


def nondominated(f):
    f = f[~np.isnan(f[:, 0])]
    return f[moocore.is_nondominated(f)] if len(f) else f


def measure_against(fronts):
    """Return a function for the share of the best hypervolume that is missing."""
    best = nondominated(np.concatenate([nondominated(f) for f in fronts]))
    # Points that are best only in the fifth digit must not stretch the scale.
    y = (best - best.min(axis=0)) / np.ptp(best, axis=0)
    core = best[moocore.is_nondominated(y + 1e-5 * y.sum(axis=1, keepdims=True))]

    def volume(f):
        y = (nondominated(f) - core.min(axis=0)) / np.ptp(core, axis=0)
        y = y[(y < 1.1).all(axis=1)]
        if y.shape[1] > 3 and len(y):
            return moocore.hv_approx(y, ref=1.1, nsamples=4096)
        return moocore.hypervolume(y, ref=1.1) if len(y) else 0.0

    whole = volume(best)
    return lambda f: max(1 - volume(f) / whole, 1e-6)


def compare(name, case, solvers, again):
    """Return each solver's mean of what is missing at each budget, and its time."""
    objectives = case.evaluate(case.bounds.mean(axis=1)[None])[0].shape[1]
    runs = {
        solver: [
            run(solver, name, case, seed, budget, again and solver == "pareto")
            for seed, budget in enumerate(plan(solver, name, objectives))
        ]
        for solver in solvers
    }
    fronts = [f for each in runs.values() for f, _, _ in each]
    missing, table = measure_against(fronts), {}
    for solver, each in runs.items():
        shares = [
            [
                missing(f[:n] if n < len(f) else front)
                for f, front, _ in each
                if n <= len(f)
            ]
            for n in BUDGETS
        ]
        seconds = each[0][2] if shares[-1] else np.nan
        table[solver] = [*(gmean(s) if s else np.nan for s in shares), seconds]
    return table


def show_speed():
    """Print the time for a point while models choose most, and a long run's memory."""
    for name in ("shifted ZDT3", "shifted DTLZ2, 3 objectives"):  # 10 variables
        case = HELD_OUT[name]
        solve(case, case.evaluate, 30, 0)  # Imports are not timed.
        start = time.process_time()
        solve(case, case.evaluate, 300, 0)
        print(f"{name}: {(time.process_time() - start) / 0.3:.1f} ms for each point")
    for budget in (50_000, 150_000):
        solve(HELD_OUT["SRN"], HELD_OUT["SRN"].evaluate, budget, 0)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"peak memory after {budget} evaluations: {peak:.0f} MB")


def show(title, numbers, form):
    print(f"{title:<30}", *(f"{each:>9{form}}" for each in numbers), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--development", action="store_true", help="the other half")
    parser.add_argument("--speed", action="store_true", help="only time and memory")
    parser.add_argument("--reuse", action="store_true", help="pareto's runs too")
    args = parser.parse_args()
    if args.speed:
        show_speed()
        return

    solvers = [*PEERS, "pareto"]
    tables = []
    show("Over the best peer", [*BUDGETS, "seconds"], "")
    for name, case in (DEVELOPMENT if args.development else HELD_OUT).items():
        tables.append(
            np.array([*compare(name, case, solvers, not args.reuse).values()])
        )
        show(name, tables[-1][-1] / np.nanmin(tables[-1][:-1], axis=0), ".2f")
    results = np.array(tables)
    show("geometric mean", gmean(results[:, -1] / np.nanmin(results[:, :-1], 1)), ".2f")
    show("\nMissing", [*BUDGETS, "seconds"], "")
    for solver, rows in zip(solvers, results.swapaxes(0, 1), strict=True):
        ran = np.isfinite(rows)
        means = [
            gmean(v[ok]) if ok.any() else np.nan
            for v, ok in zip(rows.T, ran.T, strict=True)
        ]
        show(solver, means, ".2g")
        if not ran.all():
            show("  on so many problems", ran.sum(axis=0), "")


if __name__ == "__main__":
    main()
