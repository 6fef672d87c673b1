"""STASearchCV going on from a checkpoint, a warm start, or an earlier release."""

import errno
import os
import pickle
import shutil
import subprocess
import sys
import threading
from contextlib import closing
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, TESTS
from scipy import sparse, stats
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import Ridge
from sklearn.metrics import make_scorer, mean_pinball_loss
from sklearn.model_selection import KFold, ShuffleSplit, cross_val_score
from toy_model import SPACE, Toy, on_threads, searcher, tried

from sta_optimize import STASearchCV, esta, read_checkpoint, sta
from sta_optimize.adapters._tuning.resume._history import History
from sta_optimize.core.checkpoint._file import Writer, _line

X, Y = np.arange(24.0).reshape(12, 2), np.arange(12.0)


@pytest.fixture(autouse=True)
def _no_fits_yet():
    Toy.fits.clear()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "search.checkpoint"


def by_fold(model, X, y):
    return model.score(X, y) + 0.05 * np.sin(1000 * model.a + y.sum())


def build(**options):
    return searcher(**{"cv": 3, "n_iter": 14, "scoring": by_fold, **options})


def run(**options):
    Toy.fits.clear()
    return build(**options).fit(X, Y)


def interrupt(search, monkeypatch, after):
    """Fit a search that is interrupted when so many fits have finished."""
    fit = Toy.fit

    def impatient(self, X, y):
        if len(Toy.fits) >= after:
            raise KeyboardInterrupt
        return fit(self, X, y)

    Toy.fits.clear()
    with monkeypatch.context() as patch:
        patch.setattr(Toy, "fit", impatient)
        with pytest.raises(KeyboardInterrupt):
            search.fit(X, Y)
    return search


def assert_alike(a, b):
    assert tried(a) == tried(b)
    assert a.cv_results_.keys() == b.cv_results_.keys()
    for key in a.cv_results_:
        if not key.startswith("param") and not key.endswith("time"):
            np.testing.assert_array_equal(a.cv_results_[key], b.cv_results_[key])
    assert a.best_index_ == b.best_index_


CASES = [
    {},
    {"prune": True},
    {"method": "esta", "initial_params": {"a": 0.5, "b": 0.1}},
    {"initial_params": [{"a": i / 7} for i in range(5)] + [{"kind": "other"}]},
    {"space": {"a": [1, 2, 3, 4, 5, 6], "kind": [None, (1, 2), lambda: 0, Ridge()]}},
    {
        "scoring": lambda *args: {"m": by_fold(*args), "n": 1},
        "refit": "m",
        "return_train_score": True,
        "prune": True,
    },
]


@pytest.mark.parametrize("options", CASES)
def test_an_interrupted_search_ends_as_an_unbroken_one(options, path, monkeypatch):
    whole, fits = run(**options), len(Toy.fits)
    for after in (1, 13):
        interrupt(build(checkpoint=path, **options), monkeypatch, after)
    assert_alike(run(checkpoint=path, **options), whole)
    assert len(Toy.fits) == fits - 14


@pytest.mark.parametrize("options", CASES)
def test_a_larger_n_iter_fits_only_what_is_new(options, path):
    whole = run(**options, n_iter=18)
    for store in ({"checkpoint": path}, {"warm_start": True}):
        search = run(**options, **store, n_iter=10)
        search.set_params(n_iter=18).fit(X, Y)
        assert_alike(search, whole)
        fitted = [(each["a"], each["b"], id(each["kind"])) for each in Toy.fits]
        assert max(map(fitted.count, fitted)) <= 3 + 2 * bool(search.refit)
        if not options.get("prune"):
            assert len(fitted) == 3 * 18


def test_a_finished_search_is_only_refitted(path):
    first = run(checkpoint=path, refit=True)
    stored = path.read_bytes()
    again = run(checkpoint=path, refit=True, max_time=0, n_jobs=2, batch_size=7)
    assert len(Toy.fits) == 1
    np.testing.assert_equal(again.cv_results_, first.cv_results_)
    assert tried(run(checkpoint=path, n_iter=5)) == tried(first)[:5]
    assert not Toy.fits
    assert path.read_bytes() == stored


def test_workers_keep_the_finished_fits_of_an_interrupted_batch(path, monkeypatch):
    """The second batch is interrupted once its first two candidates are recorded."""
    whole, recorded, add_fit = run(), threading.Event(), History.add_fit
    finished = whole.cv_results_["params"][:6]

    def watch(history, candidate, fold, fit):
        add_fit(history, candidate, fold, fit)
        if (candidate, fold) == (5, 2):
            recorded.set()

    def impatient(model, X, y):
        if {name: getattr(model, name) for name in SPACE} not in finished:
            recorded.wait(60)
            raise KeyboardInterrupt

    search = build(checkpoint=path, n_jobs=2)
    with monkeypatch.context() as patch, on_threads():
        patch.setattr(History, "add_fit", watch)
        patch.setattr(Toy, "fit", impatient)
        with pytest.raises(KeyboardInterrupt):
            search.fit(X, Y)
    assert tried(search) == tried(whole)[:6]
    assert_alike(run(checkpoint=path), whole)
    assert len(Toy.fits) == 3 * (14 - 6)


def test_a_pruned_search_names_a_candidate_before_any_is_complete(monkeypatch):
    first = run(n_iter=4).cv_results_
    search = interrupt(build(prune=True), monkeypatch, 5)
    assert search.best_params_ == first["params"][first["split0_test_score"].argmax()]
    assert not hasattr(search, "best_score_")


def test_a_search_that_ran_out_of_time_goes_on(path):
    first = run(checkpoint=path, max_time=0, prune=True)
    search = run(checkpoint=path, prune=True)
    assert tried(search)[:1] == tried(first)
    assert len(Toy.fits) == search.cv_results_["n_folds"][1:].sum()


@pytest.mark.parametrize(
    "cv",
    [KFold(3, shuffle=True), ShuffleSplit(3, random_state=np.random.RandomState(0))],
)
@pytest.mark.parametrize("random_state", [None, np.random.RandomState(0)])
def test_no_seed_is_needed(cv, random_state, path):
    options = {"cv": cv, "random_state": random_state, "checkpoint": path}
    first = run(n_iter=6, **options)
    shutil.copy(path, twin := path.with_name("twin"))
    second = run(**options)
    assert len(Toy.fits) == 3 * 8
    assert tried(second)[:6] == tried(first)
    assert_alike(run(**{**options, "checkpoint": twin}), second)


KILLED = """
import os, sys
import numpy as np, pandas as pd
from scipy import stats
from sklearn.metrics import make_scorer
from toy_model import Toy, searcher

def die(model):
    if len(Toy.fits) == int(sys.argv[2]):
        os._exit(9)

class Predictor(Toy):
    def predict(self, X):
        return np.full(len(X), self.a)

kinds = [lambda x: x in {"p", "q"}, np.log1p, {"r", "s"}]
space = {"a": stats.uniform(), "kind": kinds}
scoring = make_scorer(lambda y, guess: -abs(guess - 0.3).mean())
search = searcher(space, scoring=scoring, checkpoint=sys.argv[1], random_state=None)
table = pd.DataFrame({"word": list("abcd"), "number": range(4)})
search.set_params(estimator=Predictor(fails=die)).fit(table, np.zeros(4))
print(len(Toy.fits), len(search.cv_results_["params"]))
"""


def test_another_process_goes_on_from_one_that_died(path, monkeypatch, capsys):
    # The two order their sets differently.
    hash_seed = "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"
    paths = os.pathsep.join(map(str, (TESTS, TESTS.parent)))
    env = {**os.environ, "PYTHONHASHSEED": hash_seed, "PYTHONPATH": paths}
    command = [sys.executable, "-c", KILLED, path, "14"]
    died = subprocess.run(command, env=env, capture_output=True)
    assert died.returncode == 9, died.stderr
    monkeypatch.setattr(sys, "argv", ["-c", path, "99"])
    exec(KILLED, {"__name__": "__main__"})
    assert capsys.readouterr().out.split() == ["7", "10"]


def test_a_file_may_be_cut_anywhere(path):
    whole, data = run(checkpoint=path, n_iter=6), path.read_bytes()
    for size in [0, 10, *range(30, len(data), len(data) // 9), len(data) - 1]:
        path.write_bytes(data[:size])
        assert_alike(run(checkpoint=path, n_iter=6), whole)
        run(checkpoint=path, n_iter=6)
        assert not Toy.fits


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cv": 4}, "different cv"),
        ({"cv": KFold(3, shuffle=True, random_state=0)}, "different cv"),
        ({"scoring": lambda *_: 0}, "different scoring"),
        ({"estimator": Toy(b=2)}, "different estimator"),
        ({"param_distributions": {**SPACE, "a": stats.uniform(0, 2)}}, "param_dist"),
        ({"param_distributions": {**SPACE, "kind": ["x", "y"]}}, "param_dist"),
        ({"random_state": 1}, "random_state"),
        ({"prune": True}, "prune"),
        ({"method": "esta"}, "method"),
        ({"initial_params": {"a": 1}}, "initial_params"),
        ({"return_train_score": True}, "return_train_score"),
    ],
)
@pytest.mark.parametrize("store", ["checkpoint", "warm_start"])
def test_another_call_is_refused(change, message, store, path):
    path.touch()
    search = run(n_iter=2, **{store: path if store == "checkpoint" else True})
    stored, results = path.read_bytes(), search.cv_results_
    with pytest.raises(ValueError, match=f"{store}=.*{message}"):
        search.set_params(**change, n_iter=9).fit(X, Y)
    assert len(Toy.fits) == 6
    assert path.read_bytes() == stored
    assert search.cv_results_ is results


def test_a_method_is_known_by_its_name(path):
    run(checkpoint=path, n_iter=2, method=esta)
    run(checkpoint=path, n_iter=2, method="esta")
    assert not Toy.fits
    with pytest.raises(ValueError, match="different method"):
        run(checkpoint=path, method=sta)


@pytest.mark.parametrize("other", [sta, partial(sta, sample_size=3)])
def test_a_method_with_options_bound_is_told_from_others(other, path):
    run(checkpoint=path, n_iter=2, method=partial(esta, sample_size=3))
    run(checkpoint=path, n_iter=2, method=partial(esta, sample_size=3))
    assert not Toy.fits
    with pytest.raises(ValueError, match="different method"):
        run(checkpoint=path, method=other)


def pinball(alpha):
    return make_scorer(mean_pinball_loss, alpha=alpha)


def scaled(factor):
    return lambda model, X, y: factor * model.alpha


@pytest.mark.parametrize("make", [pinball, scaled])
def test_scorers_are_told_apart_by_their_settings(make):
    search = STASearchCV(Ridge(), {"alpha": [1]}, scoring=make(0.1), warm_start=True)
    search.fit(X, Y).set_params(scoring=make(0.1)).fit(X, Y)
    with pytest.raises(ValueError, match="different scoring"):
        search.set_params(scoring=make(0.9)).fit(X, Y)


def mixed_table(rows):
    table = pd.DataFrame(rows, columns=["p", "q"]).astype({"p": "Int64"})
    return table.assign(r=table["q"].astype(str).astype("category"), s="word")


@pytest.mark.parametrize(
    "form", [np.asfortranarray, np.ndarray.tolist, sparse.csc_matrix, mixed_table]
)
def test_data_are_told_apart_by_their_values(form, path):
    search = build(checkpoint=path, n_iter=2).fit(form(X), Y)
    search.fit(pickle.loads(pickle.dumps(form(X))), Y.copy())
    for rows, targets in ((np.where(X == 10, 0, X), Y), (X, -Y)):
        with pytest.raises(ValueError, match="other data"):
            search.fit(form(rows), targets)
    assert len(Toy.fits) == 6


def test_other_weights_are_other_data(path):
    search = STASearchCV(Ridge(), {"alpha": [1]}, checkpoint=path)
    search.fit(X, Y, sample_weight=Y + 1)
    with pytest.raises(ValueError, match="other data"):
        search.fit(X, Y, sample_weight=Y + 2)


def test_a_distribution_that_ignores_its_seed_is_refused(path):
    class Careless:
        def rvs(self, random_state):
            return np.random.default_rng().random()

    run(space={"a": Careless()}, checkpoint=path)
    with pytest.raises(ValueError, match="must draw from the random_state"):
        run(space={"a": Careless()}, checkpoint=path)


def test_clones_cannot_share_a_file(path):
    search = build(checkpoint=path, refit=True, n_iter=2)
    with pytest.raises(ValueError, match="nested cross-validation"):
        cross_val_score(search, X, Y, cv=2, error_score="raise")
    with closing(Writer(path)), pytest.raises(RuntimeError, match=r"in use.*nested"):
        search.fit(X, Y)


def test_searchers_and_optimizers_refuse_the_files_of_the_other(path):
    def optimize(file):
        esta(np.sum, bounds=[(0, 1)], maxfev=5, checkpoint=file)

    run(checkpoint=path, n_iter=2)
    optimize(other := path.with_name("other"))
    stored = path.read_bytes(), other.read_bytes()
    for use in (optimize, read_checkpoint):
        with pytest.raises(ValueError, match="written by STASearchCV"):
            use(path)
    with pytest.raises(ValueError, match="written by an optimizer"):
        run(checkpoint=other)
    assert stored == (path.read_bytes(), other.read_bytes())


@pytest.mark.parametrize(
    "entry",
    [
        [],
        {"batch": []},
        {"batch": [{"x": [2.0], "params": ""}]},
        {"candidate": 0, "fold": 0},
        {"candidate": 9, "fold": 0, "fit_time": 0, "score_time": 0, "test_scores": 0},
    ],
)
def test_damage_is_reported_with_its_line(entry, path):
    run(checkpoint=path, n_iter=1)
    path.write_bytes(path.read_bytes() + _line(entry))
    with pytest.raises(ValueError, match="damaged at line 7"):
        run(checkpoint=path)


@pytest.mark.filterwarnings("ignore:One or more of the")
def test_failures_are_remembered_unless_nothing_fitted(path, monkeypatch):
    options = {"checkpoint": path, "fails": lambda m: m.a > 0.5 and OSError("too big")}
    with monkeypatch.context() as patch:
        patch.setattr(Toy, "fit", lambda *_: 1 / 0)
        with pytest.raises(ValueError, match="All fits failed"):
            run(**options)
    for fits in (3 * 14, 0):
        with pytest.warns(FitFailedWarning, match="too big"):
            run(**options)
        assert len(Toy.fits) == fits


def test_a_full_disk_loses_no_finished_candidate(path, monkeypatch):
    whole, write = run(), os.write

    def until_full(descriptor, data):
        if len(Toy.fits) >= 15:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(descriptor, data)

    search = build(checkpoint=path)
    Toy.fits.clear()
    with monkeypatch.context() as patch:
        patch.setattr(os, "write", until_full)
        with pytest.raises(OSError, match="are in cv_results_"):
            search.fit(X, Y)
    assert tried(search) == tried(whole)[:5]
    assert_alike(search.fit(X, Y), whole)


@pytest.mark.parametrize("prune", [False, True])
def test_after_an_interrupt_the_best_is_known_and_a_warm_start_goes_on(
    prune, monkeypatch
):
    whole, fits = run(prune=prune), len(Toy.fits)
    search = interrupt(build(prune=prune), monkeypatch, 14)
    best = search.cv_results_["mean_test_score"].argmax()
    assert search.best_params_ == whole.cv_results_["params"][best]
    assert search.best_score_ == whole.cv_results_["mean_test_score"][best]
    search = pickle.loads(pickle.dumps(search))
    assert_alike(search.set_params(warm_start=True).fit(X, Y), whole)
    assert len(Toy.fits) == fits


def test_only_a_warm_start_remembers(path):
    search = run(n_iter=2, warm_start=True)
    clone(search).fit(X, Y)
    search.set_params(warm_start=False).fit(X, -Y)
    assert len(Toy.fits) == 3 * 6
    search.set_params(warm_start=True, checkpoint=path).fit(X, -Y)
    clone(search).fit(X, -Y)
    assert len(Toy.fits) == 3 * 6


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"checkpoint": True}, TypeError, "checkpoint=True"),
        ({"checkpoint": TESTS / "missing" / "file"}, OSError, "folder that exists"),
        ({"warm_start": "yes"}, TypeError, "warm_start='yes'"),
    ],
)
def test_bad_input(options, error, message):
    with pytest.raises(error, match=message):
        run(**options)
    assert not Toy.fits


def sample_search(path, n_iter):
    """Make the call that wrote data/searcher.checkpoint with an n_iter of 6."""
    options = {"scoring": None, "initial_params": {"a": 0.5}, "random_state": None}
    cv = KFold(2, shuffle=True)
    return run(checkpoint=path, n_iter=n_iter, cv=cv, **options)


def test_the_sample_file_is_continued(path):
    shutil.copy(DATA / "searcher.checkpoint", path)
    results = sample_search(path, 10).cv_results_
    assert len(Toy.fits) == 2 * 4
    scores = [Toy(**params).score(X, Y) for params in results["params"]]
    np.testing.assert_allclose(results["mean_test_score"], scores)


def test_a_pickle_of_the_first_release():
    new = STASearchCV(Ridge(), {"alpha": stats.uniform()}, n_iter=3, cv=2).fit(X, Y)
    old = pickle.loads(pickle.dumps(new))
    for name in ("prune", "checkpoint", "warm_start", "_history"):
        delattr(old, name)
    del old.cv_results_["n_folds"]
    old = pickle.loads(pickle.dumps(old))
    assert (old.predict(X) == new.predict(X)).all()
    assert "STASearchCV(" in repr(old)
    assert "STASearchCV" in old._repr_html_()
    assert len(tried(clone(old).fit(X, Y))) == 3
    with pytest.warns(UserWarning, match="earlier release"):
        old.set_params(warm_start=True).fit(X, Y)
    assert "n_folds" in old.cv_results_
