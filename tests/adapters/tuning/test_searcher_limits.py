"""STASearchCV with param_constraint and score_limits."""

import pickle

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone
from toy_model import ONE_FOLD, Toy, fit, on_threads, searcher, tried, tune

SQUARE = {"a": stats.uniform(), "b": stats.uniform(0.01, 0.98)}
GRID = {"a": range(1, 13), "b": [2, 3, 5]}
ROWS = np.arange(20.0)[:, None]


@pytest.fixture(autouse=True)
def _no_fits_yet():
    Toy.fits.clear()


def divisible(params):
    return params["a"] % params["b"] == 0


def both(model, X, y):
    """Under a size of 20, the best gain is 0.5, at a = 0.5 and b = 0.4."""
    luck = 0.01 * np.sin((X[0, 0] - 2) * (1 + 50 * model.a))  # On ONE_FOLD it is 0.
    return {"gain": model.a - (model.b - 0.4) ** 2 + luck, "size": 2 * 100**model.a}


def limited(limits=None, space=SQUARE, **options):
    defaults = {"scoring": both, "refit": "gain", "n_iter": 24, "cv": ONE_FOLD}
    options["score_limits"] = limits or {"size": (None, 20)}
    return searcher(space, **defaults | options)


def run(search):
    return search.fit(ROWS, np.zeros(20))


@pytest.mark.parametrize("options", [{}, {"prune": True}, {"method": "esta"}])
def test_refused_candidates_are_neither_fitted_nor_counted(options):
    search = tune(GRID, param_constraint=divisible, n_iter=9, **options)
    assert len(set(tried(search))) == 9
    assert all(map(divisible, Toy.fits))


def test_all_that_a_rule_allows_is_found():
    search = tune(GRID, param_constraint=divisible, n_iter=50, cv=ONE_FOLD)
    assert len(tried(search)) == 6 + 4 + 2


def test_a_narrow_rule_is_searched_to_its_edge():
    def narrow(params):
        return params["a"] + params["b"] > 1.85

    search = tune(
        SQUARE, param_constraint=narrow, n_iter=24, scoring=lambda m, *_: -m.a
    )
    assert len(tried(search)) == 24
    assert all(map(narrow, Toy.fits))
    assert search.best_params_["a"] < 0.88  # The least is 0.86.


def test_a_rule_sees_the_parameters_of_one_dict():
    space = [{"kind": ["x"]}, {"kind": ["y"], "a": [1, 2, 3]}]
    search = tune(space, param_constraint=lambda p: p.pop("a", 2) == 2)
    assert tried(search) == ["{'kind': 'x'}", "{'a': 2, 'kind': 'y'}"]
    with pytest.raises(KeyError, match="param_constraint raised this for"):
        tune(space, param_constraint=lambda p: p["a"] == 2)


def test_a_rule_also_binds_the_estimators_own_settings():
    tune(param_constraint=lambda params: params["b"] < 1, n_iter=2)
    assert max(each["b"] for each in Toy.fits) < 1


def test_a_rule_survives_clone_pickle_workers_and_a_checkpoint(tmp_path):
    options = {"param_constraint": divisible, "checkpoint": tmp_path / "file"}
    whole = tune(GRID, param_constraint=divisible)
    first = pickle.loads(pickle.dumps(tune(GRID, n_iter=5, **options)))
    with on_threads():
        second = fit(clone(first).set_params(n_iter=10, n_jobs=2))
    assert tried(second) == tried(whole)
    assert len(Toy.fits) == 2 * (10 + 10)
    with pytest.raises(ValueError, match="which param_constraint now refuses"):
        fit(second.set_params(param_constraint=lambda params: not divisible(params)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"param_constraint": lambda p: p["a"] < 1e-4}, "allowed . of 10,000"),
        ({"param_constraint": lambda p: None}, "must return True"),
        ({"param_constraint": "a < b"}, "param_constraint='a < b' is not callable"),
        (
            {"param_constraint": lambda p: p["a"] < p["b"], "initial_params": {"a": 2}},
            "initial_params has {'a': 2}, which param_constraint refuses",
        ),
        ({"score_limits": [("score", 1)]}, "pass a dict"),
        ({"score_limits": {"score": 1}}, r"\['score'\] is 1; pass a pair"),
        ({"score_limits": {"score": (np.nan, 1)}}, "pass a pair"),
        ({"score_limits": {"score": (2, 1)}}, "that some number lies between"),
        ({"score_limits": {"fit_tim": (0, 1)}}, "Did you mean 'fit_time'"),
        ({"score_limits": {"size": (0, 1)}, "scoring": ["r2"]}, "'size' is unknown"),
    ],
)
def test_bad_input_is_refused_before_any_fit(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        tune(**options)
    assert not Toy.fits


@pytest.mark.parametrize("scoring", [both, lambda *_: 1.0])
def test_a_function_without_the_limited_metric_is_refused_at_once(scoring):
    with pytest.raises(ValueError, match="'sise' is unknown"):
        run(limited({"sise": (0, 1)}, scoring=scoring))
    assert len(Toy.fits) == 1


def assert_ranked_by_limits(search, low=-np.inf, high=20):
    results = search.cv_results_
    meets, sizes = results["meets_limits"], results["mean_test_size"]
    np.testing.assert_array_equal(meets, (low <= sizes) & (sizes <= high))
    assert 0 < meets.sum() < len(meets)
    for ranks in (results["rank_test_gain"], results["rank_test_size"]):
        assert ranks[meets].max() < ranks[~meets].min()
    assert results["rank_test_gain"][search.best_index_] == 1
    assert results["n_folds"][search.best_index_] == search.n_splits_
    assert search.best_score_ == results["mean_test_gain"][meets].max()


@pytest.mark.parametrize("seed", range(3))
def test_the_search_spends_its_candidates_near_the_limit(seed):
    search = run(limited(random_state=seed))
    assert_ranked_by_limits(search)
    assert search.best_score_ > 0.48
    assert np.median(np.abs(search.cv_results_["param_a"][12:] - 0.5).data) < 0.05
    assert search.best_estimator_.a == search.best_params_["a"] <= 0.5


def test_a_method_is_steered_by_limits_with_two_ends():
    search = run(limited({"size": (10, 20)}, method="surrogate"))
    assert_ranked_by_limits(search, low=10)
    assert search.best_score_ > 0.4


def test_pruning_drops_what_breaks_a_limit_and_compares_with_what_meets_it():
    space = [{**SQUARE, "kind": ["y"]}, {"a": stats.uniform(0.6, 0.4)}]
    options = {"prune": True, "cv": 4, "initial_params": {"a": 1.0, "b": 0.4}}
    search = run(limited(space=space, **options))
    assert_ranked_by_limits(search)
    assert search.best_score_ > 0.45
    results = search.cv_results_
    large = ~results["meets_limits"] & (results["batch"] > 0)
    assert set(results["n_folds"][large]) == {1}
    with on_threads():
        together = run(limited(space=space, n_jobs=2, **options))
    assert tried(together) == tried(search)


@pytest.mark.parametrize("prune", [False, True])
def test_if_none_meets_the_limits_the_nearest_is_the_best(prune):
    search = limited({"size": (0, 1)}, {"a": [0.1, 0.2, 0.5, 0.9]}, prune=prune, cv=3)
    with pytest.warns(UserWarning, match="No candidate meets score_limits"):
        results = run(search).cv_results_
    assert search.best_params_ == {"a": 0.1}
    assert not results["meets_limits"].any()
    assert results["param_a"][results["rank_test_gain"].argsort()].tolist() == [
        0.1,
        0.2,
        0.5,
        0.9,
    ]


def test_a_candidate_that_time_cut_short_is_not_said_to_meet_the_limits(monkeypatch):
    def scoring(model, X, y):
        """Only the first fold of the second batch, which begins at row 5, is small."""
        return {"gain": model.a, "size": 1 if X[0, 0] == 5 and model.a > 2 else 99}

    monkeypatch.setattr("time.monotonic", lambda: sum(f["a"] == 4 for f in Toy.fits))
    first = [{"a": a} for a in (1, 2, 3, 4)]
    options = {"cv": 4, "prune": True, "batch_size": 2, "initial_params": first}
    search = limited(scoring=scoring, max_time=1, **options)
    with pytest.warns(UserWarning, match="No candidate meets"):
        results = run(search).cv_results_
    assert (results["n_folds"][2], results["mean_test_size"][2]) == (1, 1)
    assert search.best_index_ == results["rank_test_gain"].argmin() == 3


def test_a_refit_function_chooses_among_those_that_meet_the_limits():
    def largest(results):
        return results["mean_test_size"].argmax()

    search = limited(space={"a": [0.1, 0.4, 0.9]}, refit=largest, steer_by="gain")
    assert run(search).best_params_ == {"a": 0.4}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
def test_a_failure_meets_no_limit_whatever_its_score():
    search = limited(error_score=1, fails=lambda m: m.a < 0.3 and OSError(), n_iter=8)
    results = run(search).cv_results_
    assert not results["meets_limits"][results["param_a"] < 0.3].any()
    assert 0.3 <= search.best_params_["a"] <= 0.5


def test_a_time_and_a_single_metric_may_be_limited(monkeypatch):
    # Each fit takes as many seconds as its a.
    monkeypatch.setattr("time.time", lambda: sum(each["a"] for each in Toy.fits))
    options = {"space": {"a": [1, 2, 3, 4]}, "scoring": lambda m, X, y: m.a}
    assert tune(score_limits={"fit_time": (None, 2)}, **options).best_score_ == 2
    assert tune(score_limits={"score": [0, 3]}, **options).best_score_ == 3


@pytest.mark.parametrize("prune", [False, True])
def test_a_search_goes_on_under_the_same_or_other_limits(prune, tmp_path):
    options = {"prune": prune, "cv": 3, "n_iter": 12}
    whole = run(limited(**options))
    first = run(limited(**options | {"n_iter": 6}, checkpoint=tmp_path / "file"))
    search = run(clone(pickle.loads(pickle.dumps(first))).set_params(n_iter=12))
    assert tried(search) == tried(whole)
    assert search.best_index_ == whole.best_index_
    run(search.set_params(score_limits={"size": (None, 8)}))
    assert tried(search) == tried(whole)
    assert_ranked_by_limits(search, high=8)


def test_other_limits_keep_the_folds_of_a_pruned_search():
    search = run(limited(prune=True, cv=3, n_iter=12, warm_start=True))
    before = search.cv_results_["n_folds"]
    run(search.set_params(score_limits={"size": (None, 8)}))
    assert (search.cv_results_["n_folds"] >= before)[4:].all()


def test_the_plot_marks_what_breaks_a_limit():
    import matplotlib.pyplot as plt

    search = run(limited(space={"a": [0.1, 0.4, 0.9]}, refit=False, steer_by="gain"))
    figure = search.plot_params()
    plt.close(figure)
    marks = {
        line.get_label(): line.get_xdata().tolist() for line in figure.axes[0].lines
    }
    assert (marks["beyond the limits"], marks["best"]) == ([0.9], [0.4])
