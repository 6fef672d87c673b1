"""STASearchCV on real tables: at equal processor time, and with and without pruning.

The candidate that a run chooses is scored afresh, by cross-validation and on rows that
the search never saw.
"""

import argparse
import time
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
import optuna
import tables
from joblib import Memory, Parallel, delayed
from pairs import show
from sklearn.metrics import get_scorer
from threadpoolctl import threadpool_limits
from timed_peers import (
    ENDLESS,
    FOLDS,
    PEERS,
    configured,
    fold_scores,
    warm_up_gaussian_process,
)

from sta_optimize import STASearchCV

# Delete this folder after a change to a task or a peer.
MEMORY = Memory(Path(__file__).parent / "results" / "timed_tuning", verbose=0)
OURS = {"pruned": {"prune": True}, "unpruned": {}}


def search(solver, task, seed, **options):
    """Return our results, with the processor time at which each fold was scored."""
    scoring = {"score": task.scoring, "clock": lambda *_: time.process_time()}
    searcher = STASearchCV(
        task.estimator,
        task.space,
        scoring=scoring,
        steer_by="score",
        refit=False,
        cv=FOLDS,
        random_state=seed,
        **OURS[solver],
        **options,
    )
    return searcher.fit(*task.data).cv_results_


def best_by(deadline, results):
    """Return the best candidate whose every fold was scored by the deadline."""
    clocks = np.array([results[f"split{i}_test_clock"] for i in range(FOLDS)])
    # A fold that was pruned has NaN, which is never early enough.
    counted = (clocks <= deadline).all(axis=0)
    scores = np.where(counted, results["mean_test_score"], np.nan)
    return results["params"][np.nanargmax(scores)] if counted.any() else None


def judge(task, params):
    if params is None:
        return -np.inf, -np.inf
    model = configured(task, params).fit(*task.data)
    held_back = get_scorer(task.scoring)(model, *task.held_back)
    return np.mean(list(fold_scores(task, params))), held_back


def timed(solver, name, seed, seconds):
    """Return both scores of the candidate that a solver chooses in `seconds`."""
    task = tables.load(name)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        # Nobody is charged for what is imported on first use.
        next(fold_scores(task, task.cheapest))
        if solver == "GP":
            warm_up_gaussian_process()
        if solver == "FLAML":
            import flaml  # noqa: F401
        # Our searcher, scikit-learn's fit times and FLAML read the wall clock. Give
        # them processor time, so that other work on the machine changes nothing.
        with patch.multiple(time, monotonic=time.process_time, time=time.process_time):
            if solver in PEERS:
                chosen = PEERS[solver](task, seed, seconds)
            else:
                deadline = time.process_time() + seconds
                results = search(solver, task, seed, n_iter=ENDLESS, max_time=seconds)
                chosen = best_by(deadline, results)
        return judge(task, chosen)


def counted(solver, name, seed, n_iter):
    """Return both scores after `n_iter` candidates, the fits and the seconds."""
    task = tables.load(name)
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        start = time.process_time()
        results = search(solver, task, seed, n_iter=n_iter)
        seconds = time.process_time() - start
        return *judge(task, best_by(np.inf, results)), sum(results["n_folds"]), seconds


def runs(function, solver, budget, args):
    """Return an array indexed by task, seed and figure, and print the medians."""
    function = MEMORY.cache(function) if solver in PEERS else function
    table = Parallel(args.jobs)(
        delayed(function)(solver, name, seed, budget)
        for name in args.tasks
        for seed in range(args.seeds)
    )
    table = np.reshape(table, (len(args.tasks), args.seeds, -1))
    cells = (f"{row[0]:10.4f}{row[1]:8.4f}" for row in np.median(table, axis=1))
    print(f"{solver:<14}{''.join(cells)}", flush=True)
    return table


def compare(peer, ours, theirs):
    for i, judge in enumerate(("cross-validated", "rows held back")):
        show(f"against {peer}, {judge}", ours[..., i], theirs[..., i])


def equal_time(args):
    ours = runs(timed, "pruned", args.seconds, args)
    for peer in args.peers:
        compare(peer, ours, runs(timed, peer, args.seconds, args))


def pruning(args):
    pruned, unpruned = (runs(counted, solver, args.n_iter, args) for solver in OURS)
    compare("unpruned", pruned, unpruned)
    fits, seconds = (pruned[..., 2:].sum(axis=1) / unpruned[..., 2:].sum(axis=1)).mean(
        0
    )
    print(f"Pruning makes {fits:.0%} of the fits in {seconds:.0%} of the time.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=["time", "prune"])
    parser.add_argument("--development", action="store_true", help="the other tasks")
    parser.add_argument(
        "--peers",
        nargs="+",
        choices=[*PEERS, "unpruned"],
        default=["TPE+Wilcoxon"],
        help="for time",
    )
    parser.add_argument("--seconds", type=float, default=6.0, help="for time")
    parser.add_argument("--n-iter", type=int, default=40, help="for prune")
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    args.tasks = list(tables.DEVELOPMENT if args.development else tables.HELD_OUT)
    print("Tasks:", "; ".join(args.tasks))
    print("Median scores, cross-validated and on the rows held back")
    {"time": equal_time, "prune": pruning}[args.suite](args)


if __name__ == "__main__":
    main()
