"""STASearchCV with prune=True, and what it tells the strategy of scores and times."""

import zlib

import numpy as np
import pytest
import sklearn
from scipy import stats
from sklearn.base import clone
from sklearn.datasets import make_regression
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import Ridge
from sklearn.metrics import make_scorer, r2_score
from sklearn.model_selection import GroupKFold, KFold, TimeSeriesSplit, cross_val_score
from toy_model import ONE_FOLD, Toy, on_threads, searcher, tried

from sta_optimize import STASearchCV
from sta_optimize.methods.tuning._proposer import Proposer

ROWS = np.arange(30.0)[:, None]


@pytest.fixture(autouse=True)
def _no_fits_yet():
    Toy.fits.clear()


def luck(model, X):
    seed = zlib.crc32(repr((model.a, model.b, model.kind, X[0, 0])).encode())
    return np.random.default_rng(seed).normal()


def noisy(model, X, y):
    """Folds differ far more than good candidates do."""
    return model.score(X, y) + np.sin(X[0, 0]) + 0.02 * luck(model, X)


def unequal(model, X, y):
    """The earlier the fold, the harder and the noisier."""
    return model.score(X, y) + (0.3 * luck(model, X) - 50) / X[0, 0]


def race(**options):
    defaults = {"prune": True, "cv": 5, "n_iter": 24, "scoring": noisy}
    return searcher(**{**defaults, **options}).fit(ROWS, np.zeros(30))


def splits(results, name="test_score"):
    return np.column_stack([results[f"split{i}_{name}"] for i in range(5)])


@pytest.mark.parametrize(
    ("scoring", "cv"), [(noisy, KFold(5)), (unequal, TimeSeriesSplit(5))]
)
def test_far_fewer_fits_find_as_good_a_model(scoring, cv):
    folds = [ROWS[test] for _, test in cv.split(ROWS)]

    def on_all_folds(model, X, y):
        """Give an unpruned search its mean score for the price of one fit."""
        return np.mean([scoring(model, rows, y) for rows in folds])

    pruned, whole = (
        [race(n_iter=32, random_state=seed, **options) for seed in range(5)]
        for options in (
            {"scoring": scoring, "cv": cv},
            {"scoring": on_all_folds, "cv": ONE_FOLD, "prune": False},
        )
    )
    assert np.mean([s.cv_results_["n_folds"] for s in pruned]) < 0.6 * 5
    truth = [[Toy(**s.best_params_).score(0, 0) for s in ss] for ss in (whole, pruned)]
    # That is about the noise in a mean of five folds.
    assert np.median(np.subtract(*truth)) < 0.01


def test_the_rows_of_pruned_candidates():
    search = race(return_train_score=True)
    results = search.cv_results_
    scores, counts = splits(results), results["n_folds"]
    pruned = counts < 5
    assert len(counts) == 24
    assert len(Toy.fits) == counts.sum()
    assert counts[:4].min() == 1
    assert (np.isfinite(scores).sum(axis=1) == counts).all()
    assert (np.isnan(splits(results, "train_score")) == np.isnan(scores)).all()
    ranks = results["rank_test_score"]
    assert ranks[pruned].min() > ranks[~pruned].max()
    assert search.best_score_ == scores[search.best_index_].mean()
    paired = search.best_score_ + np.nanmean(scores - scores[search.best_index_], 1)
    means = results["mean_test_score"]
    np.testing.assert_allclose(means, np.minimum(paired, search.best_score_), 1e-7)
    assert (means[pruned] < search.best_score_).all()
    np.testing.assert_allclose(results["std_test_score"], np.nanstd(scores, axis=1))
    assert np.isfinite([results["mean_fit_time"], results["mean_train_score"]]).all()


def opposed(model, X, y):
    return {"up": noisy(model, X, y), "down": -noisy(model, X, y)}


@pytest.mark.parametrize(
    "refit",
    [
        "down",
        lambda results: results["mean_test_down"].argmax(),
        lambda results: results["mean_test_up"].argmin(),
    ],
)
def test_no_metric_or_function_makes_a_pruned_candidate_the_best(refit):
    search = race(scoring=opposed, steer_by="up", refit=refit)
    results = search.cv_results_
    assert results["n_folds"].min() < results["n_folds"][search.best_index_] == 5
    assert results["mean_test_down"].argmax() == search.best_index_
    assert results["rank_test_down"][search.best_index_] == 1
    assert search.best_estimator_.a == search.best_params_["a"]


@pytest.mark.parametrize("method", [None, "esta"])
def test_workers_change_no_decision(method):
    alone = race(method=method)
    with on_threads():
        together = race(method=method, n_jobs=3)
    assert tried(alone) == tried(together)
    np.testing.assert_equal(splits(alone.cv_results_), splits(together.cv_results_))


def test_groups_routed_weights_and_processes():
    X, y = make_regression(60, 4, noise=5, random_state=0)
    metadata = {"sample_weight": np.linspace(0.1, 3, 60), "groups": np.arange(60) % 5}
    with sklearn.config_context(enable_metadata_routing=True):
        scoring = make_scorer(r2_score).set_score_request(sample_weight=True)
        model = Ridge().set_fit_request(sample_weight=True)
        options = {"scoring": scoring, "cv": GroupKFold(5)}
        space = {"alpha": stats.loguniform(1e-3, 1e3)}
        search = STASearchCV(
            model, space, prune=True, n_jobs=2, random_state=0, **options
        ).fit(X, y, **metadata)
        best = clone(model).set_params(**search.best_params_)
        expected = cross_val_score(best, X, y, params=metadata, **options).mean()
    assert search.best_score_ == expected
    assert search.cv_results_["n_folds"].min() < 5


@pytest.mark.filterwarnings("ignore:One or more of the")
@pytest.mark.parametrize("error_score", [np.nan, 100])
def test_a_failure_is_dropped_at_once(error_score):
    with pytest.warns(FitFailedWarning, match="diverged"):
        search = race(
            fails=lambda model: model.a > 0.5 and ArithmeticError("diverged"),
            error_score=error_score,
        )
    failed = search.cv_results_["param_a"].data > 0.5
    assert (search.cv_results_["n_folds"][failed] == 1).all()
    assert search.best_params_["a"] <= 0.5


def test_a_fold_that_is_equally_easy_for_all_drops_no_winner():
    def scoring(model, X, y):
        return 1.0 if X[0, 0] == 0 else model.a

    space = {"a": np.linspace(0.1, 0.9, 12)}
    assert race(space=space, scoring=scoring).best_params_ == {"a": 0.9}


def test_without_prune_every_candidate_gets_every_fold():
    assert race(prune=False, n_iter=6).cv_results_["n_folds"].tolist() == [5] * 6


def test_one_fold_leaves_nothing_to_prune():
    search = race(cv=ONE_FOLD, n_iter=9)
    assert search.cv_results_["n_folds"].tolist() == [1] * 9


@pytest.fixture
def proposals(monkeypatch):
    calls, propose = [], Proposer.propose

    def spy(self, known, claim):
        calls.append((known.losses, known.clock))
        return propose(self, known, claim)

    monkeypatch.setattr(Proposer, "propose", spy)
    return calls


def test_the_model_learns_scores_that_allow_for_easy_folds(proposals):
    search = race(scoring=lambda model, X, y: model.score(X, y) - X[0, 0] / 100)
    losses, clock = proposals[-1]
    truth = [Toy(**p).score(0, 0) - 0.12 for p in search.cv_results_["params"][:20]]
    assert search.cv_results_["n_folds"][:20].min() < 5
    np.testing.assert_allclose(-losses, truth)
    assert clock is None


def test_with_max_time_the_model_learns_the_seconds_of_all_folds(proposals):
    results = race(max_time=1e6, n_iter=10**15, patience=8).cv_results_
    losses, clock = proposals[-1]
    seconds = 5 * (results["mean_fit_time"] + results["mean_score_time"])
    np.testing.assert_allclose(clock.seconds, seconds[: len(losses)])
    assert clock.spent + clock.left == pytest.approx(1e6)


def test_a_search_that_is_out_of_time_completes_one_candidate():
    assert race(max_time=0).cv_results_["n_folds"].tolist() == [5]


def test_prune_must_be_a_truth_value():
    with pytest.raises(TypeError, match="prune='no'"):
        race(prune="no")
