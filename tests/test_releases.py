"""What a release stored opens whole, and goes on.

tools/store_release.py wrote the files, and in contents.json what the release read from
them. No test expects a method's path, which differs between releases and processors.
"""

import json
import pickle
import shutil
import warnings

import numpy as np
import pytest
import released_calls as calls
from helpers import DATA, Spy
from sklearn.base import clone

from sta_optimize import auto, read_checkpoint

pytestmark = pytest.mark.filterwarnings(
    "ignore:(?s).*(evaluations failed|fits failed|non-finite)"
)

RELEASES = DATA / "releases"
CONTENTS = {
    path.parent.name: json.loads(path.read_text())
    for path in sorted(RELEASES.glob("*/contents.json"))
}
# Its checkpoints do not say which points were handed out.
WITHOUT_PENDING = "58319e2"


def stored(suffix, names=None, prefix=""):
    """Run a test on each release's files of one kind."""
    cases = [
        (release, path.stem)
        for release in CONTENTS
        for path in sorted((RELEASES / release).glob(f"{prefix}*.{suffix}"))
        if names is None or path.stem in names
    ]
    assert cases
    return pytest.mark.parametrize(("release", "name"), cases)


@pytest.fixture
def path(release, name, tmp_path):
    return shutil.copy(RELEASES / release / f"{name}.checkpoint", tmp_path)


def load(release, name):
    return pickle.loads((RELEASES / release / f"{name}.pickle").read_bytes())


def assert_holds(now, then, where=""):
    """Assert that nothing is lost or changed. There may be new fields."""
    if isinstance(then, dict):
        for key in then:
            assert_holds(now[key], then[key], f"{where}.{key}")
    elif isinstance(then, list):
        for i, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{where}[{i}]")
    else:
        assert now == then, where


def assert_begins_with(after, before):
    count = len(before.fun)
    np.testing.assert_array_equal(after.x[:count], before.x)
    np.testing.assert_array_equal(after.fun[:count], before.fun)


def assert_keeps_candidates(results, then):
    now = calls.plain(results)
    for key in then:
        if key.startswith(("param_", "split", "mean_fit")):
            assert now[key][: calls.CANDIDATES] == pytest.approx(then[key]), key


@pytest.mark.parametrize("release", CONTENTS)
def test_the_defaults_that_checkpoints_leave_out_are_unchanged(release):
    then = CONTENTS[release]["defaults"]
    assert_holds({method: calls.defaults(method) for method in then}, then)


@stored("checkpoint", calls.RUNS | calls.EXPERIMENTS)
def test_a_checkpoint_is_read_whole(release, name):
    records = read_checkpoint(RELEASES / release / f"{name}.checkpoint")
    assert_holds(calls.plain(records), CONTENTS[release][f"{name}.checkpoint"])


@stored("checkpoint", calls.RUNS)
def test_a_run_goes_on(release, name, path):
    before = read_checkpoint(path)
    spy = Spy(calls.RUNS[name][1].get("fun", calls.bowl))
    more = 4
    maxfev = len(before.fun) + more
    result = calls.minimize(name, fun=spy, checkpoint=path, maxfev=maxfev, tol=0)
    after = read_checkpoint(path)
    assert_begins_with(after, before)
    assert result.nfev == len(after.fun) == maxfev
    # Two records are evaluated again, to see that the objective is the same.
    assert more <= len(spy.points) <= more + 2
    assert result.fun <= before.fun[before.feasible].min(initial=np.inf)


@stored("checkpoint", calls.EXPERIMENTS)
def test_an_experiment_takes_the_points_that_were_out_and_goes_on(release, name, path):
    before = read_checkpoint(path)
    asked = np.array(CONTENTS[release][f"{name} asked"])
    with warnings.catch_warnings():
        if release == WITHOUT_PENDING:  # We may have to say that the points differ.
            warnings.simplefilter("ignore", UserWarning)
        with calls.experiment(name, checkpoint=path) as search:
            if release != WITHOUT_PENDING:
                np.testing.assert_array_equal(search.pending, asked)
            search.ask()
            calls.tell(name, search, asked, x=asked)
            for _ in range(2):
                points = search.ask() if search.pending is None else search.pending
                calls.tell(name, search, points)
    after = read_checkpoint(path)
    assert_begins_with(after, before)
    np.testing.assert_array_equal(after.x[len(before.x) :][: len(asked)], asked)
    assert after.fun.tolist() == [calls.bowl(x) for x in after.x]
    assert search.result.nfev == len(after.x) > len(before.x) + len(asked)
    assert search.result.fun == after.fun[after.feasible].min()


@stored("pickle")
def test_a_pickle_opens_whole_and_can_be_stored_again(release, name):
    value, then = load(release, name), CONTENTS[release][f"{name}.pickle"]
    assert_holds(calls.plain(value), then)
    assert_holds(calls.plain(pickle.loads(pickle.dumps(value))), then)
    assert repr(value)


@stored("pickle", prefix="records")
def test_pickled_records_make_a_table_and_start_a_run(release, name):
    records = load(release, name)
    np.testing.assert_array_equal(records.to_frame()["fun"], records.fun)
    name = name.removeprefix("records_")
    result = calls.minimize(name, evaluated=records, maxfev=2)
    feasible = read_checkpoint(RELEASES / release / f"{name}.checkpoint").feasible
    assert result.fun <= records.fun[feasible].min(initial=np.inf)


@stored("pickle", prefix="problem")
def test_a_pickled_problem_can_be_solved(release, name):
    problem = load(release, name)
    value = CONTENTS[release][f"{name} value"]
    assert problem.fun(problem.x0) == pytest.approx(value)
    options = {"bounds": problem.bounds, "constraints": problem.constraints}
    assert auto(problem.fun, **options, maxfev=10, rng=0).nfev == 10


@stored("pickle", ["study"])
def test_a_pickled_study_makes_its_tables(release, name):
    study, table = load(release, name), load(release, "table")
    for now, then in zip(study.summary(), table.records(), strict=True):
        assert {key: now[key] for key in then} == pytest.approx(then, nan_ok=True)
    assert len(study.compare("auto").records()) >= 1


@stored("pickle", calls.SEARCHES)
def test_a_pickled_searcher_predicts_and_is_fitted_again(release, name):
    search = load(release, name)
    best = calls.Line(**search.best_params_).fit(calls.X, calls.Y)
    np.testing.assert_array_equal(search.predict(calls.X), best.predict(calls.X))
    again = clone(search).set_params(n_iter=2).fit(calls.X, calls.Y)
    assert len(again.cv_results_["params"]) == 2


@stored("pickle", ["unfitted"])
def test_a_searcher_that_was_pickled_unfitted_is_fitted(release, name):
    search = load(release, name).fit(calls.X, calls.Y)
    assert len(search.cv_results_["params"]) == calls.CANDIDATES


@pytest.mark.parametrize("source", ["checkpoint", "pickle"])
@stored("checkpoint", calls.SEARCHES)
def test_a_search_goes_on(release, name, path, source):
    then = CONTENTS[release][f"{name}.{source}"]
    if source == "pickle":
        search = load(release, name).set_params(warm_start=True)
        then = then["cv_results_"]
    else:
        search = calls.searcher(name, checkpoint=path)
    search.set_params(n_iter=calls.CANDIDATES + 2).fit(calls.X, calls.Y)
    assert len(search.cv_results_["params"]) == calls.CANDIDATES + 2
    # The times are among these, so the candidates were not fitted again.
    assert_keeps_candidates(search.cv_results_, then)
