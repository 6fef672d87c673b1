"""Tuners on a budget of processor time. Each returns the candidate that it chose."""

import time
from contextlib import suppress
from functools import partial

import numpy as np
import optuna
from peers import Finished
from sklearn.base import clone
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.metrics import get_scorer
from sklearn.model_selection import HalvingRandomSearchCV, ParameterSampler, check_cv
from tuning import suggest

FOLDS = 5
ENDLESS = 100_000


def configured(task, params):
    return clone(task.estimator).set_params(**clone(params, safe=False))


def fold_scores(task, params, order=range(FOLDS)):
    """Yield scores on the folds of ``cv=FOLDS``. The rows are already shuffled."""
    X, y = task.data
    splitter = check_cv(FOLDS, y, classifier=task.scoring != "r2")
    folds = list(splitter.split(X, y))
    for train, test in (folds[i] for i in order):
        model = configured(task, params).fit(X[train], y[train])
        yield get_scorer(task.scoring)(model, X[test], y[test])


class Referee:
    """Scores folds until the time is up, and keeps the best complete candidate."""

    def __init__(self, task, seconds):
        self.task, self.deadline = task, time.process_time() + seconds
        self.best, self.chosen = -np.inf, None

    def scores(self, params, order=range(FOLDS)):
        scores = []
        for score in fold_scores(self.task, params, order):
            if time.process_time() > self.deadline:
                raise Finished
            scores.append(score)
            if len(scores) == FOLDS and np.mean(scores) > self.best:
                self.best, self.chosen = np.mean(scores), params
            yield score

    def mean(self, params):
        return float(np.mean(list(self.scores(params))))


def refereed(search, task, seed, seconds):
    referee = Referee(task, seconds)
    with suppress(Finished):
        search(task, seed, referee)
    return referee.chosen


def random(task, seed, referee):
    for params in ParameterSampler(task.space, ENDLESS, random_state=seed):
        referee.mean(params)


def _ask(study, task):
    trial = study.ask()
    return trial, {name: suggest(trial, name, law) for name, law in task.space.items()}


def wilcoxon(task, seed, referee):
    """Follow Optuna's tutorial: shuffled folds, and a pruned trial tells its mean."""
    rng = np.random.default_rng(seed)
    study = optuna.create_study(
        direction="maximize",
        sampler=optuna.samplers.TPESampler(seed=seed),
        pruner=optuna.pruners.WilcoxonPruner(p_threshold=0.1),
    )
    while True:
        (trial, params), scores = _ask(study, task), []
        order = rng.permutation(FOLDS).tolist()
        for fold, score in zip(order, referee.scores(params, order), strict=True):
            scores.append(score)
            trial.report(score, fold)
            if trial.should_prune():
                break
        study.tell(trial, np.mean(scores))


def warm_up_gaussian_process():
    """Have GPSampler import what it needs, before any clock starts."""
    import torch

    torch.set_num_threads(1)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.GPSampler(n_startup_trials=2))
    study.optimize(lambda trial: trial.suggest_float("x", 0, 1), n_trials=3)


def gaussian_process(task, seed, referee):
    sampler = optuna.samplers.GPSampler(seed=seed)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    while True:
        trial, params = _ask(study, task)
        study.tell(trial, referee.mean(params))


def flaml(task, seed, referee):
    """Run CFO, the default of FLAML's AutoML, from the cheapest settings."""
    from flaml import CFO, tune

    domains, choices = {}, {}
    for name, law in task.space.items():
        if not isinstance(law, list):
            log = law.dist.name == "loguniform"
            domains[name] = (tune.loguniform if log else tune.uniform)(*law.support())
        elif all(type(value) is int for value in law):
            domains[name] = tune.lograndint(law[0], law[-1] + 1)
        else:
            choices[name] = {str(value): value for value in law}
            domains[name] = tune.choice(list(choices[name]))

    def objective(config):
        chosen = {name: values[config[name]] for name, values in choices.items()}
        return {"score": referee.mean(config | chosen)}

    goal = {"metric": "score", "mode": "max"}
    search = CFO(
        space=domains, low_cost_partial_config=task.cheapest, seed=seed, **goal
    )
    left = referee.deadline - time.process_time()
    tune.run(
        objective,
        search_alg=search,
        time_budget_s=left,
        num_samples=-1,
        verbose=0,
        **goal,
    )


def halving(task, seed, seconds):
    """Halve on a ninth, a third and all of the rows, with as many as time allows.

    It has no time limit of its own. The runs that find its size are not charged.
    """
    count, largest, chosen = max(9, round(4 * seconds)), 0, None
    for attempt in range(6):
        search = HalvingRandomSearchCV(
            task.estimator,
            task.space,
            n_candidates=count,
            min_resources=len(task.data[1]) // 9,
            scoring=task.scoring,
            cv=FOLDS,
            refit=False,
            return_train_score=False,
            random_state=seed,
        )
        start = time.process_time()
        search.fit(*task.data)
        used = (time.process_time() - start) / seconds
        if used <= 1 and count > largest:
            largest, chosen = count, search.best_params_
        if 0.8 <= used <= 1 or (chosen and attempt >= 2):
            break
        count = max(2, int(0.92 * count / used))
    return chosen


PEERS = {
    "random": partial(refereed, random),
    "halving": halving,
    "TPE+Wilcoxon": partial(refereed, wilcoxon),
    "FLAML": partial(refereed, flaml),
    "GP": partial(refereed, gaussian_process),
}
