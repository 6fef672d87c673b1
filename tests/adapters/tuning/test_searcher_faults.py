"""STASearchCV with failing fits, interruptions and bad input."""

from concurrent.futures import CancelledError

import joblib
import numpy as np
import pytest
from scipy import stats
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import Pipeline
from toy_model import Toy, fit, on_threads, searcher, tried, tune

from sta_optimize import STASearchCV


@pytest.fixture(autouse=True)
def _no_fits_yet():
    Toy.fits.clear()


def above_half(model):
    return ArithmeticError("diverged") if model.a > 0.5 else None


@pytest.mark.filterwarnings("ignore:One or more of the")
@pytest.mark.parametrize(
    ("error_score", "batch_size", "n_jobs"),
    [(0, 1, 1), (np.nan, 4, 1), (0, 4, 2), (np.nan, 2, 2)],
)
def test_failures_keep_their_rows_and_repel(error_score, batch_size, n_jobs):
    with (
        on_threads(),
        pytest.warns(FitFailedWarning, match="ArithmeticError: diverged") as caught,
    ):
        search = tune(
            fails=above_half,
            n_iter=40,
            initial_params=[{"a": 0.8 + i / 100} for i in range(4)],
            error_score=error_score,
            return_train_score=True,
            batch_size=batch_size,
            n_jobs=n_jobs,
        )
    results = search.cv_results_
    failed = results["param_a"].data > 0.5
    assert len(Toy.fits) == 2 * len(failed) == 80
    np.testing.assert_array_equal(results["mean_test_score"][failed], error_score)
    np.testing.assert_array_equal(results["mean_train_score"][failed], error_score)
    assert (results["mean_test_score"][~failed] < 0).all()
    assert failed[20:].mean() < 0.3
    assert sum(w.category is FitFailedWarning for w in caught) == 1


@pytest.mark.filterwarnings("ignore")
def test_a_failed_last_batch_with_several_metrics():
    search = tune(
        {"a": [0.1, 0.9]},
        fails=above_half,
        initial_params={"a": 0.1},
        batch_size=1,
        scoring=lambda model, X, y: {"m": model.a, "n": 0},
        refit="m",
    )
    np.testing.assert_array_equal(search.cv_results_["mean_test_m"], [0.1, np.nan])
    assert search.best_params_ == {"a": 0.1}


def test_raises_only_if_nothing_ever_fits():
    with pytest.raises(ValueError, match=r"(?s)all 9 candidates.*diverged"):
        tune({"a": stats.uniform(1, 1)}, fails=above_half, n_iter=9)


def test_error_score_raise():
    with pytest.raises(ArithmeticError, match="diverged"):
        tune(fails=above_half, error_score="raise")


def test_a_scorer_that_always_fails_is_reported():
    with pytest.warns(
        UserWarning, match="Scoring failed|non-finite|No candidate"
    ) as caught:
        tune(scoring=lambda *_: 1 / 0)
    assert any("No candidate has a score" in str(w.message) for w in caught)


@pytest.mark.parametrize("method", [None, "esta"])
def test_ctrl_c_keeps_the_finished_candidates(method):
    whole = tune(n_iter=20, method=method)
    Toy.fits.clear()
    search = searcher(
        fails=lambda model: KeyboardInterrupt if len(Toy.fits) == 22 else None,
        n_iter=20,
        method=method,
        verbose=1,
    )
    with pytest.raises(KeyboardInterrupt):
        fit(search)
    assert tried(search) == tried(whole)[:10]
    assert len(search.cv_results_["rank_test_score"]) == 10
    assert search.verbose == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"space": {"kindd": ["x"]}}, "'kindd'.*Did you mean 'kind'"),
        ({"space": [{"a": [1]}, {"c": [1]}]}, "Invalid parameter 'c'"),
        ({"space": {"a": []}}, r"\['a'\] is empty"),
        ({"space": {"a": 3}}, r"\['a'\] is 3; pass a list"),
        ({"space": {"kind": "xy"}}, r"\['kind'\] is 'xy'"),
        ({"space": {"a": {1, 2}}}, r"\['a'\] is \{1, 2\}"),
        ({"space": {"a": stats.loguniform(0, 1)}}, r"loguniform\(0, 1\)"),
        ({"space": {"a": stats.uniform(1, 0)}}, r"\['a'\] is an invalid distribution"),
        ({"space": {"a": stats.loguniform}}, "invalid distribution"),
        ({"space": []}, "param_distributions is empty"),
        ({"space": "a"}, "param_distributions='a'"),
        ({"scoring": ["r2", "explained_variance"]}, "name one in refit or in steer_by"),
        ({"scoring": ["r2"], "steer_by": "r3"}, "steer_by='r3'"),
        ({"n_iter": 0}, "n_iter=0"),
        ({"batch_size": 0}, "batch_size=0"),
        ({"patience": -1}, "patience=-1"),
        ({"max_time": "1h"}, "max_time='1h'"),
        ({"random_state": "x"}, "random_state='x'"),
        ({"method": "etsa"}, "Did you mean 'esta'"),
        ({"method": "esta", "method_options": {"rng": 0}}, "the searcher decides"),
        (
            {
                "method": "esta",
                "method_options": {"sample_size": 0},
                "initial_params": {},
            },
            "sample_size=0",
        ),
        ({"method_options": {"sample_size": 3}}, "set method too"),
        ({"initial_params": {"aa": 1}}, "'aa' in initial_params"),
        ({"initial_params": [{}] * 11}, "11 candidates but n_iter=10"),
    ],
)
def test_bad_input_is_refused_before_any_fit(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        tune(**options)
    assert not Toy.fits


@pytest.mark.filterwarnings("ignore:Scoring failed")
def test_a_flattering_error_score_for_failed_scoring_does_not_attract():
    def scoring(model, X, y):
        return -1 - (model.a - 0.3) ** 2 if model.a < 0.5 else 1 / 0

    search = tune(scoring=scoring, error_score=0, n_iter=40)
    assert (search.cv_results_["mean_test_score"] == 0).sum() < 15


def test_scores_of_wildly_different_sizes():
    search = tune(
        n_iter=20, scoring=lambda m, X, y: -1e305 if m.a > 0.8 else 1e-5 * m.a
    )
    assert search.best_params_["a"] > 0.6


def test_a_parameter_that_only_some_choices_have():
    space = {"step": [Ridge(), LinearRegression()], "step__alpha": [1, 2]}
    with pytest.raises(ValueError, match=r"LinearRegression.*its own dict"):
        fit(STASearchCV(Pipeline([("step", Ridge())]), space, cv=2))
    with pytest.raises(ValueError, match="Did you mean 'step__alpha'"):
        fit(STASearchCV(Pipeline([("step", Ridge())]), {"alpha": [1]}, cv=2))


def test_steering_with_one_metric():
    with pytest.raises(ValueError, match="steer_by='recall'"):
        tune(steer_by="recall")


def test_a_backend_that_returns_only_whole_batches():
    class WholeBatches(joblib.parallel.ThreadingBackend):
        supports_return_generator = False

    with joblib.parallel_config(WholeBatches()):
        search = tune(n_jobs=2, n_iter=5)
    assert tried(search) == tried(tune(n_iter=5))


def test_cancelled_fits_are_repeated_a_few_times():
    def cancel(*calls):
        return lambda model: len(Toy.fits) in calls and CancelledError()

    options = {"n_iter": 3, "error_score": "raise"}
    search = tune(fails=cancel(2, 4), **options)
    scores = [Toy(**params).score(0, 0) for params in search.cv_results_["params"]]
    assert search.cv_results_["mean_test_score"].tolist() == scores
    with pytest.raises(CancelledError):
        tune(fails=cancel(*range(99)), **options)
