"""STASearchCV as a drop-in for RandomizedSearchCV, and the search that it makes."""

import inspect
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import sparse, stats
from sklearn.base import clone
from sklearn.datasets import make_regression
from sklearn.linear_model import Lasso, LogisticRegression, Ridge
from sklearn.metrics import make_scorer, r2_score
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    RandomizedSearchCV,
    ShuffleSplit,
    cross_val_score,
)
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.utils.estimator_checks import estimator_checks_generator
from toy_model import ONE_FOLD, SPACE, Toy, on_threads, tried, tune

from sta_optimize import METHODS, STASearchCV

X, Y = make_regression(60, 4, noise=5, random_state=0)
ALPHAS = {"alpha": stats.loguniform(1e-3, 1e3)}


def ridge_search(**options):
    return STASearchCV(Ridge(), ALPHAS, **{"cv": 3, "random_state": 0, **options})


def estimator_checks(model, space, exempt=None):
    search = STASearchCV(
        model, space, n_iter=2, batch_size=2, cv=2, error_score="raise", random_state=0
    )
    for estimator, check in estimator_checks_generator(search):
        name = getattr(check, "func", check).__name__
        # Without SCIPY_ARRAY_API, those checks import their libraries only to skip.
        if name != exempt and "array_api" not in name:
            yield pytest.param(estimator, check, id=f"{type(model).__name__}-{name}")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("estimator", "check"),
    [
        # scikit-learn exempts its own searchers from this one.
        *estimator_checks(Ridge(), {"alpha": [0.1, 1.0]}, "check_supervised_y_2d"),
        *estimator_checks(LogisticRegression(tol=0.01), {"C": [0.1, 1.0]}),
    ],
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_has_the_arguments_and_attributes_of_randomized_search():
    ours = inspect.signature(STASearchCV).parameters
    for name, parameter in inspect.signature(RandomizedSearchCV).parameters.items():
        np.testing.assert_equal(ours[name].default, parameter.default)
    options = {"n_iter": 6, "return_train_score": True}
    a, b = (
        kind(Ridge(), ALPHAS, **options).fit(X, Y)
        for kind in (STASearchCV, RandomizedSearchCV)
    )
    assert {name for name in vars(b) if name.endswith("_")} <= set(vars(a))
    assert a.cv_results_.keys() == {*b.cv_results_, "batch", "n_folds"}
    assert len(pd.DataFrame(a.cv_results_)) == 6
    assert a.best_score_ == cross_val_score(Ridge(**a.best_params_), X, Y).mean()


def test_the_source_can_be_inspected():
    assert "def fit(" in inspect.getsource(STASearchCV)


@pytest.mark.parametrize("module", ["", ".adapters._tuning._searcher"])
def test_the_class_is_where_the_pickles_of_each_release_look_for_it(module):
    assert (
        pickle.loads(f"csta_optimize{module}\nSTASearchCV\n.".encode()) is STASearchCV
    )


def test_a_stored_searcher_predicts_where_private_names_are_gone(monkeypatch):
    search = ridge_search(n_iter=2).fit(X, Y)
    stored, expected = pickle.dumps(search), search.predict(X)
    with monkeypatch.context() as patch:
        patch.delattr("sklearn.base._fit_context")
        patch.delattr("sklearn.model_selection._search.BaseSearchCV")
        patch.delattr("sklearn.model_selection._validation._fit_and_score")
        # Our modules are imported anew, as in another process.
        patch.delattr("sta_optimize.adapters._tuning")
        for name in [name for name in sys.modules if "adapters._tuning" in name]:
            patch.delitem(sys.modules, name)
        loaded = pickle.loads(stored)
        assert type(loaded) is not STASearchCV
        assert (loaded.predict(X) == expected).all()
        with pytest.raises(ImportError, match=r"_fit_context.*upgrade sta_optimize"):
            loaded.fit(X, Y)


def test_scikit_learn_is_imported_only_on_use():
    code = "import sys, sta_optimize; sys.exit('sklearn' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_beats_random_search():
    def median(kind):
        options = {"kind": kind, "n_iter": 30, "cv": ONE_FOLD}
        runs = [tune(random_state=seed, **options) for seed in range(5)]
        return np.median([run.best_score_ for run in runs])

    assert median(STASearchCV) > median(RandomizedSearchCV) / 10


def test_batches_and_the_cap():
    Toy.fits.clear()
    search = tune(n_iter=23, batch_size=5)
    assert np.bincount(search.cv_results_["batch"]).tolist() == [5, 5, 5, 5, 3]
    assert len(Toy.fits) == 2 * 23
    assert len(set(tried(search))) == 23


def test_more_candidates_than_the_model_sees():
    search = tune(n_iter=120, batch_size=20, cv=ONE_FOLD)
    assert len(set(tried(search))) == 120
    assert search.best_score_ > -1e-3


@pytest.mark.parametrize("method", [None, "esta"])
@pytest.mark.parametrize(
    ("space", "count"),
    [
        ({"a": [0, 1], "kind": ["x", "y"]}, 4),
        ({"a": stats.randint(1, 5), "kind": ["x", "x", "y"]}, 8),
        ([{"a": [1, 2]}, {"a": [2, 3]}, {}], 4),
        ({"a": [1, 1.0, True]}, 3),
        ({}, 1),
    ],
)
def test_a_small_space_is_exhausted(space, count, method):
    search = tune(space, n_iter=50, method=method)
    assert len(set(tried(search))) == len(tried(search)) == count


def test_choices_arrive_unchanged():
    choices = [None, (1, 2), [3], {"k": 1}, np.arange(3), Ridge(), lambda: 0]
    search = tune({"kind": choices}, n_iter=50)
    assert {id(p["kind"]) for p in search.cv_results_["params"]} == set(
        map(id, choices)
    )


class OnlyRvs:
    def rvs(self, random_state=None):
        return 5 + random_state.rand()


@pytest.mark.parametrize(
    ("law", "allowed"),
    [
        (stats.randint(1, 5), lambda v: type(v) is int and 1 <= v <= 4),
        (stats.poisson(2), lambda v: type(v) is int and v >= 0),
        (stats.rv_discrete(values=([0.5, 2], [0.3, 0.7])), lambda v: v in (0.5, 2)),
        (stats.uniform(2, 3), lambda v: 2 <= v <= 5),
        (stats.norm(), np.isfinite),
        (OnlyRvs(), lambda v: 5 <= v <= 6),
        (np.array([3, 1, 2]), lambda v: v in (1, 2, 3)),
        ((1, 10), lambda v: v in (1, 10)),
    ],
)
def test_kinds_of_distribution(law, allowed):
    values = [p["a"] for p in tune({"a": law}, n_iter=20).cv_results_["params"]]
    assert all(map(allowed, values))
    assert len(set(values)) == len(values) > 1


def test_conditional_pipeline_on_a_data_frame():
    pipeline = Pipeline([("scale", StandardScaler()), ("model", Ridge())])
    space = [
        {"model": [Lasso()], "model__selection": ["cyclic"], "model__alpha": [1, 2, 3]},
        {"scale": [MinMaxScaler()], "model__alpha": ALPHAS["alpha"]},
    ]
    frame = pd.DataFrame(X, columns=list("abcd"))
    search = STASearchCV(pipeline, space, n_iter=14, cv=3, random_state=0).fit(frame, Y)
    assert {frozenset(p) for p in search.cv_results_["params"]} == set(
        map(frozenset, space)
    )
    assert search.feature_names_in_.tolist() == list("abcd")
    assert space[0]["model"][0].alpha == 1


@pytest.mark.parametrize("cv", [KFold(3, shuffle=True), ShuffleSplit(3)])
def test_all_candidates_share_unseeded_folds(cv):
    search = STASearchCV(Ridge(), {"max_iter": range(1, 20)}, cv=cv).fit(X, Y)
    assert np.ptp(search.cv_results_["mean_test_score"]) == 0


def test_sparse_input_groups_and_a_generator_of_folds():
    groups = np.arange(60) % 4
    rows, cv = sparse.csr_matrix(X), GroupKFold(4)
    a = ridge_search(n_iter=5, cv=cv).fit(rows, Y, groups=groups)
    b = ridge_search(n_iter=5, cv=cv.split(X, Y, groups)).fit(rows, Y)
    assert a.best_score_ == b.best_score_


def test_metadata_goes_only_where_requested():
    weights, groups = np.linspace(0.1, 3, 60), np.arange(60) % 3
    with sklearn.config_context(enable_metadata_routing=True):
        scoring = make_scorer(r2_score).set_score_request(sample_weight=True)
        model = Ridge().set_fit_request(sample_weight=False)
        metadata = {"sample_weight": weights, "groups": groups}
        options = {"scoring": scoring, "cv": GroupKFold(3)}
        search = STASearchCV(model, ALPHAS, **options).fit(X, Y, **metadata)
        best = clone(model).set_params(**search.best_params_)
        expected = cross_val_score(best, X, Y, params=metadata, **options).mean()
    assert search.best_score_ == expected
    assert (search.best_estimator_.coef_ == best.fit(X, Y).coef_).all()


def both_ways(model, X, y):
    return {"up": model.a, "down": -model.a}


@pytest.mark.parametrize(
    ("options", "end"),
    [
        ({"refit": "up"}, 1),
        ({"refit": "down"}, 0),
        ({"refit": False, "steer_by": "down"}, 0),
        ({"refit": lambda results: 0, "steer_by": "up"}, 1),
    ],
)
def test_steers_by_the_named_metric(options, end):
    search = tune({"a": stats.uniform()}, n_iter=20, scoring=both_ways, **options)
    assert np.abs(search.cv_results_["mean_test_up"] - end).min() < 1e-3


def test_clone_pickle_and_nested_cross_validation():
    options = {"method": METHODS["esta"], "method_options": {"sample_size": 4}}
    search = ridge_search(n_iter=6, cv=2, **options)
    assert cross_val_score(search, X, Y, cv=2).min() > 0.9
    restored = pickle.loads(pickle.dumps(clone(search).fit(X, Y)))
    assert (restored.predict(X) == search.fit(X, Y).predict(X)).all()


def test_n_jobs_does_not_change_the_candidates():
    with on_threads():
        runs = [ridge_search(n_iter=14, n_jobs=n).fit(X, Y) for n in (1, 2)]
    assert tried(runs[0]) == tried(runs[1])


def test_any_method(method):
    search = tune(n_iter=25, method=method.__name__, cv=ONE_FOLD)
    assert len(set(tried(search))) == len(tried(search)) == 25
    assert np.bincount(search.cv_results_["batch"]).max() <= 4


def test_initial_params_come_first_and_guide_the_search():
    good = {"a": 0.29, "b": 0.011, "kind": "y"}
    outside = {"kind": "other"}
    search = tune(initial_params=[good, outside, good], n_iter=12)
    assert search.cv_results_["params"][:2] == [good, outside]
    assert len(set(tried(search))) == 12
    assert search.best_score_ > tune(n_iter=12).best_score_


@pytest.mark.parametrize("method", [None, "esta"])
@pytest.mark.parametrize(
    ("space", "own"),
    [
        (SPACE, {"a": 0.0, "b": 1.0, "kind": "x"}),
        ({"a": stats.norm(5), "b": [0.5, 1, 1.0, 2]}, {"a": 0.0, "b": 1.0}),
        ({"a": stats.randint(0, 999), "b": range(1, 10**6)}, {"a": 0, "b": 1}),
        ([{"kind": ["y"]}, {"kind": ["z", "x"], "a": [0, 1]}], {"a": 0, "kind": "x"}),
    ],
)
def test_the_estimators_own_settings_come_first(space, own, method):
    assert tried(tune(space, n_iter=2, method=method))[0] == repr(own)
    given = tune(space, n_iter=2, method=method, initial_params={"a": 3})
    assert given.cv_results_["params"] == [{"a": 3}, own]


@pytest.mark.parametrize(
    ("law", "least"),
    [(stats.uniform(1, 1), 1), (stats.randint(1, 9), 1), ([0.1, 0.2], 0.1)],
)
def test_own_settings_outside_the_space_are_not_tried(law, least):
    assert tune({**SPACE, "a": law}, n_iter=4).cv_results_["param_a"].min() >= least


def test_patience_and_max_time():
    flat = {"scoring": lambda *_: 1.0, "n_iter": 100}
    assert len(tried(tune(patience=10, **flat))) == 12
    assert len(tried(tune(max_time=0, **flat))) == 1
    with on_threads():
        assert len(tried(tune(max_time=0, n_jobs=2, **flat))) == 4


def test_progress_bar(capsys):
    tune()
    assert capsys.readouterr() == ("", "")
    search = tune(verbose=1)
    out, err = capsys.readouterr()
    assert f"best score {search.best_score_:.6g}" in err
    assert (out, search.verbose) == ("", 1)


@pytest.mark.skipif(not hasattr(STASearchCV, "set_callbacks"), reason="needs 1.9")
def test_a_scikit_learn_callback_can_stop_the_search():
    from sklearn.callback import FitCallback

    class StopEarly(FitCallback):
        def setup(self, estimator, context): ...
        def teardown(self, estimator, context): ...
        def on_fit_task_begin(self, estimator, context): ...
        def on_fit_task_end(self, estimator, context):
            return context.task_name == "batch"

    search = STASearchCV(Toy(), SPACE, n_iter=50, cv=2).set_callbacks(StopEarly())
    assert len(tried(search.fit(X, Y))) == 4


@pytest.mark.skipif(not hasattr(STASearchCV, "set_callbacks"), reason="needs 1.9")
def test_callbacks_get_the_weights_that_randomized_search_gives_them():
    from sklearn.callback import FitCallback

    def heard(kind):
        calls = set()

        def note(context, weights):
            if weights is not None:
                calls.add((context.task_name, len(weights)))

        class Listener(FitCallback):
            def setup(self, estimator, context): ...
            def teardown(self, estimator, context): ...
            def on_fit_task_end(self, estimator, context): ...

            if hasattr(STASearchCV, "_add_callback_routing"):  # From 1.10 on.

                def _accept_sample_weight(self, hook_name):
                    return hook_name == "on_fit_task_begin"

                def on_fit_task_begin(self, estimator, context, *, sample_weight=None):
                    note(context, sample_weight)

            else:

                def on_fit_task_begin(self, estimator, context, *, metadata=None):
                    note(context, (metadata or {}).get("sample_weight"))

        search = kind(Ridge(), ALPHAS, n_iter=1, cv=2).set_callbacks(Listener())
        search.fit(X, Y, sample_weight=np.ones(60))
        return calls

    assert heard(STASearchCV) == heard(RandomizedSearchCV) != set()


class OnlySampled(stats.rv_continuous):
    def _rvs(self, size=None, random_state=None):
        return random_state.random(size)


@pytest.mark.parametrize(
    "law", [OnlySampled(), stats.uniform([0, 0], [1, 1]), range(10**9)]
)
def test_unusual_distributions(law):
    assert len(set(tried(tune({"kind": law}, n_iter=6)))) == 6


def test_distributions_that_differ_only_at_an_end_are_kept_apart():
    space = [
        {"kind": [k], "a": stats.randint(1, n)} for k, n in (("x", 201), ("y", 200))
    ]
    search = tune(space, n_iter=30, scoring=lambda m, X, y: m.a + 50 * (m.kind == "y"))
    assert search.best_params_ == {"kind": "y", "a": 199}
