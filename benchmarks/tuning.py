"""STASearchCV beside random search and Optuna, with the same number of candidates.

A run is judged by its best cross-validated score, among the models that are small
enough if the task has a limit on their size.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import optuna
import tasks
from joblib import Memory, Parallel, delayed
from pairs import show
from scipy.stats import loguniform
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.model_selection import RandomizedSearchCV, cross_validate

from sta_optimize import STASearchCV

FOLDS = 3
# The numbers of candidates after which each suite's runs are compared.
COUNTS = {"held_out": (10, 50), "development": (10, 50), "limited": (40,)}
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


def scoring(task):
    size = task.size or (lambda *_: 0)
    return {"score": lambda model, X, y: model.score(X, y), "size": size}


def optuna_results(solver, task, seed, n_iter):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    dicts = task.space if isinstance(task.space, list) else [task.space]
    results = []

    def objective(trial):
        number = trial.suggest_categorical("dict", range(len(dicts)))
        params = {}
        for name, law in dicts[number].items():
            owner = next(i for i, each in enumerate(dicts) if each.get(name) is law)
            params[name] = suggest(trial, f"{name} {owner}", law)
        model = clone(task.estimator).set_params(**clone(params, safe=False))
        folds = cross_validate(model, *task.data, cv=FOLDS, scoring=scoring(task))
        score, size = folds["test_score"].mean(), folds["test_size"].mean()
        results.append((score, size))
        if task.size:
            trial.set_constraint("size", size - task.most)
        return score

    sampler = getattr(optuna.samplers, f"{solver}Sampler")(seed=seed)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    study.optimize(objective, n_trials=n_iter)
    return np.transpose(results)


def searcher_results(solver, task, seed, n_iter):
    options = {"n_iter": n_iter, "cv": FOLDS, "refit": False, "random_state": seed}
    searcher = RandomizedSearchCV
    if solver == "ours":
        searcher = STASearchCV
        options |= {"steer_by": "score", "score_limits": {"size": (None, task.most)}}
    search = searcher(task.estimator, task.space, scoring=scoring(task), **options)
    results = search.fit(*task.data).cv_results_
    return results["mean_test_score"], results["mean_test_size"]


def run(solver, suite, number, seed):
    """Return the best score after each of the suite's `COUNTS`."""
    task = getattr(tasks, suite)()[number]
    results = optuna_results if solver in ("TPE", "GP") else searcher_results
    with warnings.catch_warnings(action="ignore"):
        scores, sizes = results(solver, task, seed, COUNTS[suite][-1])
    scores = np.where((sizes <= task.most) & ~np.isnan(scores), scores, -np.inf)
    return [scores[:count].max() for count in COUNTS[suite]]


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
        start = time.process_time()
        search.fit(X, y)
        seconds.append(time.process_time() - start)
    return 1e3 * (seconds[0] - seconds[1]) / n_iter


def runs(solver, args):
    """Return an array indexed by count, task and seed."""
    function = run if solver == "ours" else MEMORY.cache(run)
    size = len(getattr(tasks, args.suite)())
    table = Parallel(args.jobs)(
        delayed(function)(solver, args.suite, number, seed)
        for number in range(size)
        for seed in range(args.seeds)
    )
    return np.moveaxis(np.reshape(table, (size, args.seeds, -1)), -1, 0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suite", choices=COUNTS, default="held_out")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument(
        "--peers",
        nargs="+",
        choices=["random", "TPE", "GP"],
        default=["random", "TPE"],
        help="GP is Optuna's GPSampler, which is slow and needs torch",
    )
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    names = (task.name for task in getattr(tasks, args.suite)())
    print("Pairs won: the mean, and then on", "; ".join(names))
    ours = runs("ours", args)
    for peer in args.peers:
        for n, a, b in zip(COUNTS[args.suite], ours, runs(peer, args), strict=True):
            show(f"{n} candidates, against {peer}", a, b)
    for n_iter in (50, 500):
        print(
            f"n_iter={n_iter}: {time_per_choice(n_iter):.1f} ms to choose a candidate"
        )


if __name__ == "__main__":
    main()
