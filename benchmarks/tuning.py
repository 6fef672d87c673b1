"""STASearchCV beside RandomizedSearchCV and Optuna's TPE, at 50 candidates.

The figure is the chance that one of our runs ends with a better cross-validated
score than one of the peer's on the same task, with ties counting half.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import tasks
from joblib import Parallel, delayed
from scipy.stats import loguniform, mannwhitneyu
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.model_selection import RandomizedSearchCV, cross_val_score

from sta_optimize import STASearchCV

N_ITER, FOLDS = 50, 3
RESULTS = Path(__file__).parent / "results"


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


def tpe(task, seed):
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
        return cross_val_score(model, *task.data, cv=FOLDS).mean()

    sampler = optuna.samplers.TPESampler(seed=seed)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    study.optimize(objective, n_trials=N_ITER)
    return [np.nan if trial.value is None else trial.value for trial in study.trials]


def run(solver, task, seed):
    """Return the best score after each candidate."""
    with warnings.catch_warnings(action="ignore"):
        if solver == "TPE":
            scores = tpe(task, seed)
        else:
            searcher = {"STASearchCV": STASearchCV, "random": RandomizedSearchCV}[
                solver
            ]
            options = {
                "n_iter": N_ITER,
                "cv": FOLDS,
                "refit": False,
                "random_state": seed,
            }
            search = searcher(task.estimator, task.space, **options).fit(*task.data)
            scores = search.cv_results_["mean_test_score"]
    return np.fmax.accumulate(scores)


def chance(ours, theirs):
    # Rounding keeps the order of a sum from breaking a tie.
    wins = mannwhitneyu(ours.round(12), theirs.round(12)).statistic
    return wins / (len(ours) * len(theirs))


def report(suite, curves):
    ours, random, peer = (curves[s] for s in ("STASearchCV", "random", "TPE"))
    print("task: chance against random, against TPE, against TPE with 25 of ours")
    rows = [
        [
            chance(ours[i, :, -1], random[i, :, -1]),
            chance(ours[i, :, -1], peer[i, :, -1]),
            chance(ours[i, :, 24], peer[i, :, -1]),
        ]
        for i in range(len(suite))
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
    parser.add_argument("--reuse", action="store_true", help="keep stored peer runs")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()

    suite, curves = getattr(tasks, args.suite)(), {}
    RESULTS.mkdir(exist_ok=True)
    for solver in ("random", "TPE", "STASearchCV"):
        path = RESULTS / f"tuning-{args.suite}-{solver}-{args.seeds}.npy"
        if not (args.reuse and solver != "STASearchCV" and path.exists()):
            runs = Parallel(args.jobs)(
                delayed(run)(solver, task, seed)
                for task in suite
                for seed in range(args.seeds)
            )
            np.save(path, np.reshape(runs, (len(suite), args.seeds, N_ITER)))
        curves[solver] = np.load(path)
    report(suite, curves)
    for n_iter in (50, 500):
        print(
            f"n_iter={n_iter}: {time_per_choice(n_iter):.1f} ms to choose a candidate"
        )


if __name__ == "__main__":
    main()
