"""STASearchCV on the published grids of neural networks in simple-hpo-bench.

A score is looked up, so a search costs no training. Each network was trained several
times. In `count` and `limit` a run sees one of those results, and in `time` and
`prune` they serve as folds, on a clock that only their recorded times advance.
The strategy's constants were chosen on `DEVELOPMENT`.
"""

import argparse
import time
from functools import cache
from pathlib import Path
from unittest.mock import patch

import hpo_benchmarks
import numpy as np
import optuna
from joblib import Memory, Parallel, delayed
from pairs import show
from sklearn.base import BaseEstimator

from sta_optimize import STASearchCV

DEVELOPMENT = ["car", "australian", "naval_propulsion", "cifar10"]
HELD_OUT = ["phoneme", "vehicle", "parkinsons_telemonitoring"]
COUNTS = (10, 25, 50, 100)
# Under a limit, so many candidates are tried, and this share of the grid meets it.
LIMITED, SMALL_SHARE = 40, 0.2
# The time is that in which random search scores so many candidates on all folds.
TIMED = 30
# The peers' runs are kept. Delete this folder after a change to a task or a peer.
MEMORY = Memory(Path(__file__).parent / "results" / "tuning_grids", verbose=0)


class Grid:
    """Arrays with an axis for each parameter; scores and seconds have one for folds."""

    def __init__(self, name):
        kinds = (getattr(hpo_benchmarks, each) for each in hpo_benchmarks.__all__)
        kind = next(each for each in kinds if name in each.available_dataset_names)
        bench, self.space = kind(name), kind.search_space
        self.shape = tuple(map(len, self.space.values()))
        # The public call hides which of the results it returns.
        cells = [bench._dataset["".join(map(str, i))] for i in np.ndindex(self.shape)]
        ((metric, direction),) = bench.directions.items()
        folds = min(len(cell[metric]) for cell in cells)

        def column(key):
            return np.reshape([cell[key][:folds] for cell in cells], (*self.shape, -1))

        self.scores = column(metric) * (1 if direction == "maximize" else -1)
        self.seconds = column("train_time")
        if "model_size" in cells[0]:
            self.sizes = column("model_size")[..., 0]
        else:  # The weights of a perceptron with ten inputs.
            axes = np.meshgrid(*self.space.values(), indexing="ij")
            depth, width = axes[2], axes[4]
            self.sizes = 10 * width + (depth - 1) * width**2
        self.limit = np.quantile(self.sizes, SMALL_SHARE)
        self.budget = TIMED * self.seconds.sum(axis=-1).mean()

    def noisy(self, seed):
        """Return one result for each network."""
        rng = np.random.default_rng([seed, 99])
        picks = rng.integers(self.scores.shape[-1], size=(*self.shape, 1))
        return np.take_along_axis(self.scores, picks, axis=-1)[..., 0]

    def cell(self, params):
        return tuple(values.index(params[name]) for name, values in self.space.items())

    def suggest(self, trial):
        """Describe the grid to Optuna, with the numbers in order."""
        return tuple(
            trial.suggest_categorical(name, range(len(values)))
            if isinstance(values[0], str)
            else trial.suggest_int(name, 0, len(values) - 1)
            for name, values in self.space.items()
        )


load = cache(Grid)


class Network(BaseEstimator):
    """Takes any parameters. Its own are None, so it gives a search no good start."""

    def __init__(self, **params):
        self.params = params

    def get_params(self, deep=True):
        return dict(self.params)

    def set_params(self, **params):
        self.params.update(params)
        return self

    def fit(self, X, y=None):
        return self


def search(grid, seed, scoring, folds=1, **options):
    """Return ``cv_results_``. `scoring` is given a cell and the number of a fold."""
    searcher = STASearchCV(
        Network(**dict.fromkeys(grid.space)),
        grid.space,
        scoring=lambda model, X: scoring(grid.cell(model.params), X[0, 0]),
        cv=[([fold], [fold]) for fold in range(folds)],
        refit=False,
        random_state=seed,
        **options,
    )
    return searcher.fit(np.arange(folds)[:, None]).cv_results_


def study(seed, pruner=None):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True)
    return optuna.create_study(direction="maximize", sampler=sampler, pruner=pruner)


def at_random(grid, seed, count):
    drawn = np.random.default_rng(seed).choice(grid.sizes.size, count, replace=False)
    return np.unravel_index(drawn, grid.shape)


def count(solver, name, seed):
    """Return the best score after each of `COUNTS` candidates."""
    grid = load(name)
    table, most = grid.noisy(seed), COUNTS[-1]
    if solver == "random":
        scores = table[at_random(grid, seed, most)]
    elif solver == "TPE":
        tpe = study(seed)
        tpe.optimize(lambda trial: table[grid.suggest(trial)], n_trials=most)
        scores = [trial.value for trial in tpe.trials]
    else:
        results = search(grid, seed, lambda cell, _: table[cell], n_iter=most)
        scores = results["mean_test_score"]
    return [max(scores[:n]) for n in COUNTS]


def limit(solver, name, seed):
    """Return the best score of a network that is small enough."""
    grid = load(name)
    table = grid.noisy(seed)
    if solver == "random":
        cells = zip(*at_random(grid, seed, LIMITED), strict=True)
    elif solver == "TPE":
        tpe, cells = study(seed), []
        for _ in range(LIMITED):
            cells.append(cell := grid.suggest(trial := tpe.ask()))
            trial.set_constraint("size", grid.sizes[cell] - grid.limit)
            tpe.tell(trial, table[cell])
    else:
        results = search(
            grid,
            seed,
            lambda cell, _: {"score": table[cell], "size": grid.sizes[cell]},
            n_iter=LIMITED,
            steer_by="score",
            score_limits={"size": (None, grid.limit)},
        )
        cells = map(grid.cell, results["params"])
    small = [table[cell] for cell in cells if grid.sizes[cell] <= grid.limit]
    return [max(small, default=-np.inf)]


class Referee:
    """Advances a clock by each fold's time, and keeps the best mean that is in time."""

    def __init__(self, grid, budget):
        self.grid, self.budget, self.now, self.best = grid, budget, 0.0, -np.inf
        self.folds, self._seen = grid.scores.shape[-1], {}

    def score(self, cell, fold):
        self.now += self.grid.seconds[cell][fold]
        self._seen.setdefault(cell, set()).add(fold)
        if len(self._seen[cell]) == self.folds and self.now <= self.budget:
            self.best = max(self.best, self.grid.scores[cell].mean())
        return self.grid.scores[cell][fold]

    def search(self, seed, **options):
        with patch.multiple(time, monotonic=lambda: self.now, time=lambda: self.now):
            return search(self.grid, seed, self.score, self.folds, **options)


def timed(solver, name, seed):
    """Return the best mean that a solver completes in the time."""
    grid = load(name)
    referee = Referee(grid, grid.budget)
    if solver != "TPE+Wilcoxon":
        referee.search(seed, n_iter=400, max_time=grid.budget, prune=solver == "pruned")
        return [referee.best]
    # As in Optuna's tutorial: shuffled folds, and a pruned trial tells its mean.
    tpe = study(seed, optuna.pruners.WilcoxonPruner(p_threshold=0.1))
    rng = np.random.default_rng(seed)
    while referee.now < grid.budget and len(tpe.get_trials(False)) < 400:
        cell, scores = grid.suggest(trial := tpe.ask()), []
        for fold in rng.permutation(referee.folds).tolist():
            scores.append(referee.score(cell, fold))
            trial.report(scores[-1], fold)
            if trial.should_prune():
                break
        tpe.tell(trial, np.mean(scores))
    return [referee.best]


def prune(solver, name, seed):
    """Return the best mean after 40 candidates, and the share of fits made."""
    referee = Referee(load(name), np.inf)
    results = referee.search(seed, n_iter=40, prune=solver == "pruned")
    return [referee.best, results["n_folds"].mean() / referee.folds]


# The function, and the solvers. Ours comes first.
SUITES = {
    "count": (count, ["ours", "random", "TPE"]),
    "limit": (limit, ["ours", "random", "TPE"]),
    "time": (timed, ["pruned", "TPE+Wilcoxon"]),
    "prune": (prune, ["pruned", "unpruned"]),
}


def runs(function, solver, names, seeds, jobs=1):
    """Return an array indexed by figure, task and seed."""
    if solver == "random":  # It costs nothing, so it may as well be known closely.
        seeds *= 4
    elif solver.startswith("TPE"):
        function = MEMORY.cache(function)
    table = Parallel(jobs)(
        delayed(function)(solver, name, seed) for name in names for seed in range(seeds)
    )
    return np.moveaxis(np.reshape(table, (len(names), seeds, -1)), -1, 0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("--development", action="store_true", help="the other grids")
    parser.add_argument("--seeds", type=int, default=60)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    names = DEVELOPMENT if args.development else HELD_OUT
    function, solvers = SUITES[args.suite]
    print("Pairs won: the mean, and then on", ", ".join(names))
    results = (runs(function, each, names, args.seeds, args.jobs) for each in solvers)
    ours = next(results)
    for peer, theirs in zip(solvers[1:], results, strict=True):
        if args.suite != "count":
            show(f"against {peer}", ours[0], theirs[0])
            continue
        for n, a, b in zip(COUNTS, ours, theirs, strict=True):
            show(f"{n} candidates, against {peer}", a, b)
    if args.suite == "prune":
        print(f"Share of the fits made: {ours[1].mean():.2f}")


if __name__ == "__main__":
    main()
