"""STASearchCV beside random search and Optuna's TPE and GPSampler, at 50 candidates.

The figure is the chance that one of our runs ends with a better cross-validated
score than one of the peer's on the same task, with ties counting half.
"""

import argparse
import time
import warnings
from functools import partialmethod
from pathlib import Path
from unittest.mock import patch

import numpy as np
import tasks
from joblib import Memory, Parallel, delayed
from scipy.stats import loguniform, mannwhitneyu
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.model_selection import RandomizedSearchCV, cross_val_score

from sta_optimize import STASearchCV
from sta_optimize.adapters._tuning.fitting._trials import Trials

N_ITER, FOLDS = 50, 3
OURS, PEERS = "STASearchCV", ("random", "TPE", "GP")
# The peers' runs are kept. Delete this folder after a change to a task or a peer.
MEMORY = Memory(Path(__file__).parent / "results" / "tuning", verbose=0)


def suggest(trial, label, law):
    """Describe a distribution to Optuna as its users would."""
    if isinstance(law, list):
        if all(type(value) is int for value in law):
            return law[trial.suggest_int(label, 0, len(law) - 1)]
        return law[trial.suggest_categorical(label, range(len(law)))]
    low, high = law.support()
    if law.dist.name == "randint":
        return trial.suggest_int(label, low, high)
    return trial.suggest_float(label, low, high, log=law.dist.name == "loguniform")


def warm_up_gaussian_process():
    """Have GPSampler import what it needs, before any clock starts."""
    import optuna
    import torch

    torch.set_num_threads(1)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.GPSampler(n_startup_trials=2))
    study.optimize(lambda trial: trial.suggest_float("x", 0, 1), n_trials=3)


class Stopwatch:
    """Counts processor time, except that spent in `aside`."""

    def __init__(self):
        self._start = time.process_time()

    def aside(self, function, *args, **kwargs):
        start = time.process_time()
        try:
            return function(*args, **kwargs)
        finally:
            self._start += time.process_time() - start

    def read(self):
        return time.process_time() - self._start


def optuna_scores(solver, task, seed, watch):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    dicts = task.space if isinstance(task.space, list) else [task.space]

    def objective(trial):
        number = trial.suggest_categorical("dict", range(len(dicts)))
        params = {}
        for name, law in dicts[number].items():
            owner = next(i for i, each in enumerate(dicts) if each.get(name) is law)
            params[name] = suggest(trial, f"{name} {owner}", law)
        model = clone(task.estimator).set_params(**clone(params, safe=False))
        return watch.aside(cross_val_score, model, *task.data, cv=FOLDS).mean()

    sampler = getattr(optuna.samplers, f"{solver}Sampler")(seed=seed)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    study.optimize(objective, n_trials=N_ITER)
    return [np.nan if trial.value is None else trial.value for trial in study.trials]


def searcher_scores(solver, task, seed, watch):
    searcher = STASearchCV if solver == OURS else RandomizedSearchCV
    options = {"n_iter": N_ITER, "cv": FOLDS, "refit": False, "random_state": seed}
    search = searcher(task.estimator, task.space, **options)
    # All that is not the scoring of a batch counts as choosing.
    flush = partialmethod(lambda trials, f: watch.aside(f, trials), Trials.flush)
    with patch.object(Trials, "flush", flush):
        search.fit(*task.data)
    return search.cv_results_["mean_test_score"]


def run(solver, suite, number, seed):
    """Return the best score after each candidate, and the seconds to choose one."""
    task = getattr(tasks, suite)()[number]
    scores = optuna_scores if solver in ("TPE", "GP") else searcher_scores
    with warnings.catch_warnings(action="ignore"):
        if solver == "GP":
            warm_up_gaussian_process()
        watch = Stopwatch()
        curve = np.fmax.accumulate(scores(solver, task, seed, watch))
    return curve, watch.read() / N_ITER


def chance(ours, theirs):
    # Rounding keeps the order of a sum from breaking a tie.
    wins = mannwhitneyu(ours.round(12), theirs.round(12)).statistic
    return wins / (len(ours) * len(theirs))


def report(suite, curves):
    ours = curves[OURS]
    columns = {
        peer: (ours[..., -1], curves[peer][..., -1]) for peer in PEERS if peer in curves
    }
    if "TPE" in curves:
        columns["TPE with 25 of ours"] = ours[..., 24], curves["TPE"][..., -1]
    print("task: chance against", ", against ".join(columns))
    rows = [
        [chance(a[i], b[i]) for a, b in columns.values()] for i in range(len(suite))
    ]
    names = [*(task.name for task in suite), "mean"]
    for name, row in zip(names, [*rows, np.mean(rows, axis=0)], strict=True):
        print(f"{name:<44}", *(f"{value:.2f}" for value in row))


def time_per_choice(n_iter):
    """Return the milliseconds a candidate costs beyond those of random search."""
    space = {
        "constant": loguniform(1e-3, 1e3),
        "quantile": loguniform(1e-3, 1),
        "strategy": ["mean", "median"],
    }
    X, y = np.zeros((4, 1)), np.arange(4.0)

    def score(model, X, y):
        return -(np.log(model.constant) ** 2) - (model.strategy == "mean")

    seconds = []
    for searcher in (STASearchCV, RandomizedSearchCV):
        search = searcher(DummyRegressor(), space, n_iter=n_iter, scoring=score, cv=2)
        start = time.perf_counter()
        search.fit(X, y)
        seconds.append(time.perf_counter() - start)
    return 1e3 * (seconds[0] - seconds[1]) / n_iter


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--suite", choices=["held_out", "development"], default="held_out"
    )
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--gp-seeds", type=int, default=4, help="GPSampler is slow")
    solvers = [*PEERS, OURS]
    parser.add_argument("--solvers", nargs="+", choices=solvers, default=solvers)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()

    suite, curves = getattr(tasks, args.suite)(), {}
    for solver in args.solvers:
        function = run if solver == OURS else MEMORY.cache(run)
        runs = Parallel(args.jobs)(
            delayed(function)(solver, args.suite, number, seed)
            for number in range(len(suite))
            for seed in range(args.gp_seeds if solver == "GP" else args.seeds)
        )
        best, seconds = zip(*runs, strict=True)
        curves[solver] = np.reshape(best, (len(suite), -1, N_ITER))
        print(f"{solver}: {1e3 * np.mean(seconds):.1f} ms to choose a candidate")
    if OURS not in curves:
        return
    report(suite, curves)
    for n_iter in (50, 500):
        print(
            f"n_iter={n_iter}: {time_per_choice(n_iter):.1f} ms to choose a candidate"
        )


if __name__ == "__main__":
    main()
