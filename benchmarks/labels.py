"""Problems that mix unordered labels with numbers, against Optuna's samplers.

A figure is the share of pairs of runs, on the same problem, in which the first solver
has the lower value; a tie counts half. Each run gets the labels in another order.
`order` compares such runs with ones whose labels are listed by their hidden levels,
which would help a method that took neighbours in the list to be alike.
"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from joblib import Memory, Parallel, delayed

from sta_optimize import METHODS, problems

MEMORY = Memory(Path(__file__).parent / "results" / "labels", verbose=0)
PEERS = ("TPE", "GP", "random")


class Mixed(NamedTuple):
    """`fun` takes the numbers, and then each label's level, which counts from 0."""

    fun: Callable[..., float]
    bounds: list[tuple[float, float]]
    levels: list[int]
    integers: int = 0  # So many of the last numbers are whole.


def table(seed, *shape):
    return np.random.default_rng([seed, 2718]).uniform(-1, 1, shape)


def turned(seed, n):
    return np.linalg.qr(table(seed, n, n))[0]


BRANIN, HARTMANN = map(problems.function, ["branin", "hartmann_6"])
CAMEL = problems.function("six_hump_camel")


def bowls(x, a):
    z = x - 3 * table(1, 5, 3)[a]
    return 0.8 * a + np.cumsum(z) @ np.cumsum(z)


def surcharges(x, a, b, c):
    u, v = x - [0.4, -0.7]
    return 5 * (v - u * u) ** 2 + (1 - u) ** 2 + 1.5 * a + b * (1 + c / 2) + 0.7 * c


def moved_branin(x, a):
    return (1 + a / 3) * BRANIN.fun(x + 2 * table(2, 4, 2)[a]) + a


def ackley(x, *levels):
    z = np.append(x - [0.31, -0.43], np.subtract(levels, [1, 3, 2]) / 2)
    rough = np.exp(np.cos(2 * np.pi * z).mean())
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt((z * z).mean())) - rough


def tilts(x, a, b):
    z = turned(3, 5) @ (x - table(4, 5) * 2 - table(5, 3, 5)[a] - table(6, 4, 5)[b] / 2)
    return np.sqrt(1 + np.arange(1, 6) @ z**2) + 0.5 * a + 0.3 * b


def ten_lines(x, a):
    z = x - [-1.4, 0.6, 2.2] - table(13, 10, 3)[a]
    return np.sqrt(0.1 + z[0] ** 2 + 4 * (z[1] - z[0]) ** 2 + z[2] ** 2) + a / 4


def culture(x, strain, medium):
    """The growth that is missed, at a temperature, a dose of sugar and a time."""
    celsius, sugar, days = x
    rate = np.exp(-(((celsius - 24 - 4 * strain) / 9) ** 2)) * (1 - 0.07 * strain)
    rate *= sugar / (2 + 3 * medium + sugar + sugar**2 / (40 + 30 * medium))
    return 1 - np.tanh(rate * days / 3) * (1 + 0.1 * medium) + 0.04 * days


def pipeline(x, metal, lining):
    """The cost of a pipe and its pumping, with a penalty on the hoop stress."""
    bore, wall = x
    stress = 6 * bore / wall / [90, 160, 300, 520][metal]
    pipe = bore * wall * [1, 1.5, 3.3, 7][metal] + bore * [0, 3, 9][lining]
    pumping = 3e13 * [1, 0.7, 0.55][lining] / bore**5
    return np.log(pipe + pumping) + 4 * max(stress - 1, 0) ** 0.8


def reaction(x, catalyst, solvent):
    """The share that is lost in A -> B -> C, and the price of the catalyst."""
    celsius, hours, loading = x
    heat = 1 / 350 - 1 / (273 + celsius)
    forms = [0.2, 0.5, 0.9, 1.4, 3.0][catalyst] * [0.6, 1, 1.3, 1.8][solvent] * loading
    forms *= np.exp([9000, 7500, 6000, 4500, 4000][catalyst] * heat)
    decays = [0.01, 0.03, 0.05, 0.2, 0.5][catalyst] * [0.9, 0.7, 1.2, 2.5][solvent]
    decays *= np.exp(6500 * heat)
    left = np.exp(-forms * hours) - np.exp(-decays * hours)
    return 1 - forms / (decays - forms) * left + 0.03 * loading + 0.004 * hours


def beam(x, material, section):
    """The cost of a cantilever, with a penalty on its deflection and its stress."""
    depth, wall = x
    modulus, strength, price = np.transpose(
        [(12, 40, 1.5), (45, 130, 9), (70, 240, 8), (115, 800, 60), (210, 350, 11)]
    )[:, material]
    area = [2.2, 2.0, 3.14, 4][section] * depth * wall
    inertia = [0.23, 0.33, 0.39, 0.67][section] * depth**3 * wall
    ratios = [1.5e5 / modulus / inertia * 9e3, 2e6 * depth / inertia / strength]
    ratios.append(depth / wall / [18, 25, 45, 35][section])  # Local buckling.
    return np.log(price * area) + 3 * np.log(np.maximum(ratios, 1)).sum()


def two_of_three(x, a, b):
    """Each label picks a function, and the two are added."""
    u, v = 2 * (x - [0.13, -0.21])
    terms = np.array([1.5, 2.25, 2.625]) - u + u * v ** np.arange(1, 4)
    valley = 100 * (v - u * u) ** 2 + (u - 1) ** 2
    parts = [CAMEL.fun(np.array([u, v])) / 10, valley / 300, terms @ terms / 50]
    return parts[a] + parts[min(b, 2)] * (1 + max(b - 2, 0))


def hartmann(x, a, b):
    return HARTMANN.fun(np.insert(x, [0, 3], [0.05 + a / 6, 0.1 + b / 5]))


def ripples(x, a, b):
    z = np.append(x - 2 * table(7, 4, 3)[a], (b - 2) / 1.5)
    return a + np.sum(z * z + 2 - 2 * np.cos(2 * np.pi * z))


def twelve_suppliers(x, a):
    z = turned(8, 2) @ (x - [1.2, -2.1] - 1.5 * table(9, 12, 2)[a])
    return np.log1p(z[0] ** 2 + 30 * z[1] ** 2) + a / 6


def assembly(x, *parts):
    """Six parts that suit their neighbours more or less, a gap and a count."""
    fits = table(10, 5, 3, 3)[range(5), parts[:-1], parts[1:]].sum()
    gap, count = x - [0.3 + 0.2 * parts[0], 4 + 3 * parts[3]]
    return fits + 0.3 * sum(parts) + 6 * gap**2 + (count / 5) ** 2


def printed(x, a, b):
    """Six numbers whose best values do not depend on the labels, to three digits."""
    z = turned(11, 6) @ (x - 3 * table(12, 6))
    return float(
        f"{(1 + a / 4) * (5 + np.abs(z) ** 1.5 @ np.arange(1, 7)) + 2 * b:.3g}"
    )


SUITES = {
    "tuning": {
        "bowls": Mixed(bowls, [(-5, 5)] * 3, [5]),
        "surcharges": Mixed(surcharges, [(-2, 3)] * 2, [4, 3, 5]),
        "Branin": Mixed(moved_branin, [(-5, 10), (0, 15)], [4]),
        "Ackley": Mixed(ackley, [(-1, 1)] * 2, [5, 5, 5]),
        "tilts": Mixed(tilts, [(-5, 5)] * 5, [3, 4]),
        "ten lines": Mixed(ten_lines, [(-4, 4)] * 3, [10]),
        "culture": Mixed(culture, [(10, 60), (1, 100), (1, 14)], [5, 3]),
        "pipeline": Mixed(pipeline, [(50, 600), (1, 30)], [4, 3]),
    },
    "published": {
        "reaction": Mixed(reaction, [(20, 140), (0.5, 12), (0.1, 5)], [5, 4]),
        "beam": Mixed(beam, [(40, 400), (1, 25)], [5, 4]),
        "two of three": Mixed(two_of_three, [(-1, 1)] * 2, [3, 5]),
        "Hartmann": Mixed(hartmann, [(0, 1)] * 4, [6, 5]),
        "ripples": Mixed(ripples, [(-4, 4)] * 3, [4, 5]),
        "suppliers": Mixed(twelve_suppliers, [(-5, 5)] * 2, [12]),
        "assembly": Mixed(assembly, [(0, 1), (1, 15)], [3] * 6, integers=1),
        "printed": Mixed(printed, [(-5, 5)] * 6, [4, 3]),
    },
}


def run(solver, suite, name, seed, budget, is_shuffled=True):
    """Return the least value after each evaluation."""
    problem, values = SUITES[suite][name], []
    order, rng = np.random.default_rng([seed, is_shuffled]).spawn(2)
    bounds = {f"x{i}": ends for i, ends in enumerate(problem.bounds)}
    whole = list(bounds)[len(bounds) - problem.integers :]
    choices = {
        f"label{i}": [f"L{k}" for k in (order.permutation if is_shuffled else range)(n)]
        for i, n in enumerate(problem.levels)
    }

    def fun(p):
        x = np.array([p[key] for key in bounds], dtype=float)
        values.append(float(problem.fun(x, *(int(p[key][1:]) for key in choices))))
        return values[-1]

    if solver in PEERS:
        run_optuna(solver, fun, bounds, whole, choices, budget, rng.integers(2**31))
    else:
        options = {"integrality": whole, "maxfev": budget, "tol": 0, "rng": rng}
        METHODS[solver](fun, bounds=bounds, choices=choices, **options)
    return np.minimum.accumulate(values + values[-1:] * (budget - len(values)))


def run_optuna(solver, fun, bounds, whole, choices, budget, seed):
    import optuna

    def objective(trial):
        for key, ends in bounds.items():
            (trial.suggest_int if key in whole else trial.suggest_float)(key, *ends)
        for key, labels in choices.items():
            trial.suggest_categorical(key, labels)
        return fun(trial.params)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        if solver == "TPE":
            sampler = optuna.samplers.TPESampler(multivariate=True, seed=seed)
        elif solver == "GP":
            sampler = optuna.samplers.GPSampler(deterministic_objective=True, seed=seed)
        else:
            sampler = optuna.samplers.RandomSampler(seed=seed)
        optuna.create_study(sampler=sampler).optimize(objective, n_trials=budget)


def runs(args, solver, seeds, is_shuffled=True):
    """Return the least values, by problem, seed and budget."""
    function = MEMORY.cache(run) if solver in PEERS else run
    curves = Parallel(args.jobs)(
        delayed(function)(solver, args.suite, name, seed, max(args.at), is_shuffled)
        for name in SUITES[args.suite]
        for seed in range(seeds)
    )
    return np.array(curves)[:, np.subtract(args.at, 1)].reshape(-1, seeds, len(args.at))


def report(args, title, ours, theirs):
    gaps = theirs[:, None] - ours[:, :, None]
    shares = (0.5 + 0.5 * np.sign(gaps) * (np.abs(gaps) > 1e-6)).mean(axis=(1, 2))
    print(f"{title:<34}" + "".join(f"{budget:7}" for budget in args.at))
    rows = dict(zip(SUITES[args.suite], shares, strict=True), all=shares.mean(axis=0))
    for name, row in rows.items():
        print(f"  {name:<32}" + "".join(f"{share:7.2f}" for share in row), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("against", nargs="*", default=["TPE", "order"], help="or GP")
    parser.add_argument("--solvers", nargs="+", default=["surrogate", "auto"])
    parser.add_argument("--suite", choices=SUITES, default="published")
    parser.add_argument("--at", nargs="+", type=int, default=[30, 100], help="budgets")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--gp-seeds", type=int, default=2, help="since it is slow")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    for solver in args.solvers:
        ours = runs(args, solver, args.seeds)
        for rival in args.against:
            if rival == "order":
                in_order = runs(args, solver, args.seeds, is_shuffled=False)
                report(args, f"{solver}: in order against shuffled", in_order, ours)
            else:
                seeds = args.gp_seeds if rival == "GP" else args.seeds
                report(
                    args, f"{solver} against {rival}", ours, runs(args, rival, seeds)
                )


if __name__ == "__main__":
    main()
