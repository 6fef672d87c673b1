"""Spaces with very many values, which must not be listed or tested one by one."""

import numpy as np
import pytest
from scipy import stats
from sklearn.dummy import DummyRegressor
from toy_model import ONE_FOLD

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
