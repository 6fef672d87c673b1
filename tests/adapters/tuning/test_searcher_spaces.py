"""Spaces that are huge or tiny, and where an estimator's settings lie in a space."""

import numpy as np
import pytest
from scipy import stats
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import Lasso, Ridge
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from toy_model import ONE_FOLD, Toy

from sta_optimize import STASearchCV
from sta_optimize.adapters._tuning.space import _axes
from sta_optimize.adapters._tuning.space._space import ParameterSpace

EVENLY = (np.arange(2000) + 0.5) / 2000


class PowerLaw(stats.rv_discrete):
    def _pmf(self, k):
        return k**-1.5 / 2.612375348685488


def axis_of(given):
    return _axes.make_axis("a", given, np.random.default_rng(0))


def tried(given):
    search = STASearchCV(
        DummyRegressor(),
        {"constant": given},
        n_iter=16,
        scoring=lambda model, X, y: -abs(float(model.constant) - 7),
        cv=ONE_FOLD,
        random_state=0,
    )
    results = search.fit(np.zeros((4, 1)), np.arange(4.0)).cv_results_
    return [params["constant"] for params in results["params"]]


@pytest.mark.parametrize(
    "law",
    [
        stats.zipf(1.5),
        stats.zipf(1.05, loc=3),
        stats.yulesimon(0.3),
        stats.logser(0.999999),
        stats.betabinom(10**9, 2, 3),
        stats.zipfian(1.1, 10**4),
        PowerLaw(a=1),
    ],
)
def test_a_long_tail_is_searched_without_summing_it(law, monkeypatch):
    monkeypatch.setattr(stats.rv_discrete, "ppf", None)
    values = tried(law)
    assert len(set(values)) == 16
    assert all(type(value) is int and value >= law.support()[0] for value in values)


@pytest.mark.parametrize(
    "law", [stats.zipf(1.5), stats.betabinom(9, 2, 3), PowerLaw(a=1)]
)
def test_a_tabulated_distribution_keeps_its_probabilities(law):
    axis = axis_of(law)
    values = np.array([axis.value(u) for u in EVENLY])
    for k in (1, 2, 5):
        assert np.mean(values == k) == pytest.approx(law.pmf(k), abs=0.01)
    assert axis.is_count
    assert axis.identity == axis_of(law).identity


@pytest.mark.parametrize("law", [stats.zipf(0.5), stats.zipf])
def test_an_invalid_long_tail_is_refused(law):
    with pytest.raises(ValueError, match="invalid distribution, zipf"):
        axis_of(law)


@pytest.mark.parametrize(
    "given", [range(0, 2_000_000, 2), range(10**12, -5, -7), range(1, 10**30, 3)]
)
def test_a_long_range_is_never_listed(given):
    assert all(type(value) is int and value in given for value in tried(given))
    axis = axis_of(given)
    assert [axis.value(0), axis.value(1)] == sorted([given[0], given[-1]])
    snapped = axis.snap(EVENLY)
    assert [axis.position(axis.value(u)) for u in snapped] == pytest.approx(snapped)


@pytest.mark.parametrize(
    "given",
    [
        np.arange(50_000)[::-1],
        np.linspace(0, 1, 50_000, dtype=np.float32),
        list(range(50_000)),
        (0.5, *range(50_000)),
    ],
)
def test_a_long_list_is_not_tested_number_by_number(given, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_axes, "token", None)
        patch.setattr(_axes, "is_number", None)
        axis = axis_of(given)
    assert list(axis.values) == sorted(given)
    assert set(map(type, axis.values)) == set(map(type, given))
    assert set(tried(given)) <= set(given)


def test_numbers_are_merged_only_if_they_configure_alike():
    axis = axis_of([1.0, 2**60 + 1, 1, np.int64(1), 2**60, np.inf])
    assert list(map(repr, axis.values)) == list(
        map(repr, [1, 1.0, 2**60, 2**60 + 1, np.inf])
    )
    assert np.mean([type(axis.value(u)) is int for u in EVENLY]) == pytest.approx(
        4 / 6, abs=0.01
    )


@pytest.mark.parametrize("given", [[1, np.nan], np.array([1, np.nan]), [0, True]])
def test_nan_and_booleans_are_labels(given):
    assert axis_of(given).unordered


def test_a_number_is_located_in_the_dict_that_holds_it():
    dicts = [{"a": stats.uniform(0, 1)}, {"a": [5, 6]}, {"a": stats.uniform(8, 1)}]
    space = ParameterSpace(dicts, np.random.default_rng(0))
    for value in (0.3, 6, 8.5):
        point = space.locate({"a": value}, {})
        assert space.decode(point) == {"a": pytest.approx(value)}


def piped(step):
    return Pipeline([("scale", StandardScaler()), ("model", step)])


STEPS = [
    {"model": [Lasso()], "model__alpha": [0.1, 0.2]},
    {
        "scale": [None, StandardScaler(with_std=False), StandardScaler()],
        "model": [Ridge(tol=1), Ridge()],
        "model__alpha": stats.loguniform(0.01, 100),
    },
]
ROWS = np.arange(8.0).reshape(4, 2), np.arange(4.0)


def candidates(estimator, space, **options):
    search = STASearchCV(estimator, space, cv=2, random_state=0, refit=False, **options)
    return search.fit(*ROWS).cv_results_["params"]


@pytest.mark.parametrize(
    ("pipeline", "alpha"), [(piped(Ridge(5.0)), 5.0), (piped(Ridge()).fit(*ROWS), 1.0)]
)
def test_a_step_is_in_the_space_though_it_is_tuned_or_fitted(pipeline, alpha):
    own = {"model": Ridge(), "model__alpha": alpha, "scale": StandardScaler()}
    assert repr(candidates(pipeline, STEPS, n_iter=1)) == repr([own])


@pytest.mark.parametrize(
    ("own", "listed"), [(1.0, 1), (0.3, 0.1 + 0.2), ((4, 2), [4, 2])]
)
def test_a_setting_is_found_among_labels_in_another_form(own, listed):
    space = {"kind": [None, *"abcdef", listed]}
    assert candidates(Toy(kind=own), space, n_iter=1) == [{"kind": listed}]


def test_a_rule_sees_initial_params_completed_within_their_own_dict():
    seen = []
    candidates(
        piped(Ridge(5.0)),
        STEPS,
        n_iter=1,
        initial_params={"model": Lasso()},
        param_constraint=lambda params: not seen.append(params),
    )
    assert "{'model': Lasso(), 'model__alpha': 1.0}" in map(repr, seen)


def test_incomplete_initial_params_are_not_fitted_again_in_full():
    space = {"a": [0.0, 0.5], "kind": ["x", "y"]}
    assert len(candidates(Toy(), space, initial_params={"a": 0.5})) == 4


def test_a_method_ends_soon_after_it_has_exhausted_a_space():
    asked = []

    def endless(fun, x0=None, *, bounds, **_):
        while len(bounds) > 1 and len(asked) < 1000:  # One variable is a dry run.
            asked.append(fun(np.array([[0], [len(asked) % 2]])))

    assert len(candidates(Toy(), {"kind": ["y", "z"]}, method=endless)) == 2
    assert len(asked) < 100
