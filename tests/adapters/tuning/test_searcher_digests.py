"""What STASearchCV takes for the same call, and what finding that out costs."""

import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.metrics import get_scorer
from toy_model import ONE_FOLD

from sta_optimize import STASearchCV
from sta_optimize.adapters._tuning.resume._fingerprint import _Walk

X, Y = np.arange(24.0).reshape(12, 2), np.arange(12.0)
CODES = pd.DataFrame({"a": np.arange(12) % 3})
DATES = pd.DataFrame({"a": pd.date_range("2020", periods=12, tz="UTC")})


def build(**options):
    options = {
        "cv": ONE_FOLD,
        "n_iter": 1,
        "batch_size": 1,
        "random_state": 0,
        **options,
    }
    return STASearchCV(DummyRegressor(), {"quantile": [0.1, 0.2]}, **options)


@pytest.fixture(params=["checkpoint", "memory"])
def started(request, tmp_path):
    """Return a function that fits a search, and readies it to be continued.

    With a file it has full digests, and without one it has quick ones.
    """
    path = tmp_path / "search.checkpoint" if request.param == "checkpoint" else None

    def start(rows, **options):
        search = build(checkpoint=path, **options).fit(rows, Y)
        return search.set_params(warm_start=path is None, n_iter=2)

    return start


def cells(*values, dtype=object):
    return pd.DataFrame({"a": pd.Series(list(values) * 6, dtype=dtype)})


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (CODES, CODES.astype("category")),
        (CODES, CODES.astype("Int64")),
        (CODES, CODES.rename(columns={"a": "b"})),
        (CODES, CODES.set_axis(range(1, 13))),
        (CODES["a"], CODES["a"].astype("category")),
        (CODES.astype("category"), CODES.astype(pd.CategoricalDtype([0, 1, 2], True))),
        (CODES.astype("category"), CODES.astype(pd.CategoricalDtype([0, 1, 2, 3]))),
        (DATES, DATES.assign(a=DATES["a"].dt.tz_convert("+01:00"))),
        (DATES, DATES.assign(a=DATES["a"] + pd.Timedelta(seconds=1))),
        (cells("p", 1), cells("p", "1")),
        (cells("p", None), cells("p", "None")),
        (cells("p", None, dtype="string"), cells("q", None, dtype="string")),
        (cells("\ud800", "p"), cells("\ud800", "q")),
        (cells([1], {"k": 1}), cells([1], {"k": 2})),
        (np.zeros(12, [("p", int)]), np.zeros(12, [("q", int)])),
    ],
)
def test_types_and_labels_are_part_of_the_data(first, second, started):
    search = started(first)
    with pytest.raises(ValueError, match="other data"):
        search.fit(second, Y)
    search.fit(pickle.loads(pickle.dumps(first)), Y)


@pytest.mark.parametrize(
    ("form", "read"),
    [
        (np.array, lambda held: held[0]),
        (list, lambda held: held[0]),
        (pd.Series, lambda held: held[0]),
        (lambda costs: dict(enumerate(costs)), lambda held: held[0]),
        (lambda costs: SimpleNamespace(costs=costs), lambda held: held.costs[0]),
        (
            lambda costs: get_scorer("r2" if costs[0] == 1 else "explained_variance"),
            bool,
        ),
    ],
)
def test_scorers_are_told_apart_by_their_closures(form, read, started):
    def cost(*costs):
        held = form(costs)
        return lambda model, X, y: -float(read(held))

    search = started(X, scoring=cost(1, 2))
    with pytest.raises(ValueError, match="different scoring"):
        search.set_params(scoring=cost(9, 2)).fit(X, Y)
    search.set_params(scoring=cost(1, 2)).fit(X, Y)


def test_a_scorer_may_count_its_calls(started):
    count, log, tally, array, nested = 0, [], {"n": 0}, np.zeros(1), {"log": []}
    state = SimpleNamespace(calls=0)

    def scoring(model, X, y):
        nonlocal count
        count += 1
        log.append(model)
        tally["n"] += 1
        array[0] += 1
        state.calls += 1
        [nested["log"].append(each) for each in y]
        return 0.0

    started(X, scoring=scoring).fit(X, Y)
    assert count == 2


def test_a_scorer_may_count_through_a_helper(started):
    calls = []

    def note(log):
        log.append(1)
        return 0.0

    started(X, scoring=lambda *_: note(calls)).fit(X, Y)
    assert len(calls) == 2


def dicts(n):
    return [{"a": i, "b": str(i)} for i in range(n)]


@pytest.mark.parametrize(
    "make",
    [
        dicts,
        lambda n: pd.DataFrame({"a": dicts(n)}),
        lambda n: pd.DataFrame(
            {"a": pd.date_range("2020", periods=n, freq="s", tz="UTC")}
        ),
        lambda n: pd.DataFrame({"a": pd.period_range("2020", periods=n, freq="s")}),
        lambda n: pd.DataFrame({"a": pd.array([None, "p"] * (n // 2), dtype="string")}),
    ],
)
def test_a_default_search_does_not_walk_every_row(make, monkeypatch):
    visits, digest = [], _Walk.digest
    monkeypatch.setattr(_Walk, "digest", lambda *a: visits.append(1) or digest(*a))
    build(cv=2).fit(make(10_000), np.arange(10_000))
    assert len(visits) < 2000


def test_a_sample_serves_the_first_warm_start_only(tmp_path):
    rows, targets = dicts(1000), np.arange(1000)
    search = build().fit(rows, targets).set_params(warm_start=True)
    with pytest.raises(ValueError, match="other data"):
        search.fit(rows[::-1], targets)
    search.set_params(checkpoint=tmp_path / "file").fit(dicts(1000), targets)
    fresh = build(checkpoint=tmp_path / "file").fit(rows, targets)
    rows[1]["a"] = -1
    for each in (fresh, search.set_params(checkpoint=None)):
        with pytest.raises(ValueError, match="other data"):
            each.fit(rows, targets)


def test_what_cannot_be_digested_is_still_searched(started):
    class Opaque:
        def __reduce_ex__(self, protocol):
            raise RuntimeError

    rows = [Opaque()] * 12
    search = started(rows).fit(rows, Y)
    with pytest.raises(ValueError, match="other data"):
        search.fit(rows, -Y)
