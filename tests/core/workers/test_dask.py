"""A real Dask cluster on loopback, with a worker that is killed in mid-run."""

import logging
import os
import pickle
import signal
import sys
import threading
from contextlib import closing

import dask
import joblib
import numpy as np
import pytest
from distributed import (
    Client,
    LocalCluster,
    Scheduler,
    SpecCluster,
    Worker,
    get_client,
    get_worker,
)
from distributed.utils import get_mp_context
from faults import START, Heavy, eventually, kill, raising
from helpers import BOX, assert_same_run, bowl
from scipy.optimize import OptimizeWarning
from scipy.stats import loguniform
from sklearn.datasets import make_regression
from sklearn.linear_model import Ridge

from sta_optimize import STASearchCV, auto, eho, esta, surrogate
from sta_optimize.core.evaluation import _dask, evaluator_for
from sta_optimize.core.problem._user_functions import UserFunctions

OPTIONS = {"bounds": BOX, "rng": 0, "maxfev": 8}
PRELOADED = [
    "distributed",
    "sklearn.linear_model",
    "sta_optimize.adapters._tuning._searcher",
    _dask.__name__,
]
SETTINGS = {
    "distributed.worker.multiprocessing-method": "forkserver",
    # Otherwise a worker waits 30 s for data from the one that was killed.
    "distributed.comm.timeouts.connect": "8s",
    # Otherwise one that is down again 15 s after a kill is never restarted.
    "distributed.deploy.lost-worker-timeout": "1h",
    # Dask's watch on itself takes more time than the tests.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.worker.memory.monitor-interval": "1h",
}

pytestmark = [
    pytest.mark.filterwarnings("ignore::ResourceWarning"),
    pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning"),
]


@pytest.fixture(scope="module", autouse=True)
def _settings():
    with dask.config.set(SETTINGS), pytest.MonkeyPatch.context() as patch:
        patch.setattr(_dask, "_GRACE_SECONDS", 200)  # A busy machine restarts slowly.
        yield


@pytest.fixture(scope="module")
def client():
    # These are imported once, and not by each worker that replaces a dead one.
    get_mp_context().set_forkserver_preload(PRELOADED)
    with (
        LocalCluster(
            n_workers=3,  # joblib would not use a cluster that is down to one.
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client
        assert not client.list_datasets()


@pytest.fixture
def threads():
    """Return the client of two workers in this process, of which "b" has a licence."""
    local = {"protocol": "tcp", "host": "127.0.0.1"}
    scheduler = {
        "cls": Scheduler,
        "options": {**local, "dashboard_address": "127.0.0.1:0"},
    }
    workers = {
        name: {"cls": Worker, "options": {**local, "nthreads": 2, "resources": has}}
        for name, has in [("a", {}), ("b", {"licence": 1})]
    }
    with (
        SpecCluster(workers, scheduler, silence_logs=logging.CRITICAL) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_restrictions_and_resources_hold(threads):
    def fun(x):
        return ord(get_worker().name)

    def names(workers):
        seen = []
        with closing(evaluator_for(UserFunctions(fun), workers, None, True)) as pool:
            pool.evaluate(
                np.ones((8, 3)), lambda _, values, __: not seen.append(values)
            )
            return {chr(int(values[0][0])) for values in seen}, pool.count_workers()

    address = threads.cluster.workers["a"].address
    assert names(threads.get_executor(workers=[address])) == ({"a"}, 2)
    assert names(threads.get_executor(resources={"licence": 1})) == ({"b"}, 1)
    with joblib.parallel_config("dask", client=threads, workers="b"):
        assert names(-1) == ({"b"}, 2)


def test_a_run_in_a_task_leaves_its_thread_to_the_points(threads):
    def run():
        executor = get_client().get_executor(workers="a")
        return [esta(bowl, workers=executor, **OPTIONS) for _ in range(2)]

    for runs in threads.gather(
        [threads.submit(run, workers="a", pure=False) for _ in "12"]
    ):
        assert_same_run(runs[1], esta(bowl, **OPTIONS))


def test_a_client_that_is_closed_ends_the_run(threads):
    options = {**OPTIONS, "maxfev": 1000, "sample_size": 2}
    with pytest.raises(Exception, match=r"(?i)closed|not running") as caught:
        esta(bowl, workers=threads, callback=lambda x: threads.close(), **options)
    assert caught.value.partial_result.nfev > 0


def test_large_args_go_once_to_each_worker_and_leave_with_the_run(client, tmp_path):
    client.wait_for_workers(3)
    esta(
        lambda x, _: bowl(x), args=(Heavy(tmp_path / "log"),), workers=client, **OPTIONS
    )
    pids = (tmp_path / "log").read_text().split()
    assert len(pids) == len(set(pids))
    assert eventually(lambda: not any(client.run(lambda: len(_dask._loaded)).values()))


def test_an_error_keeps_its_notes(client):
    with pytest.raises(
        ArithmeticError, match=r"(?s)in raising.*3\.5.*catch=.*partial_r"
    ):
        esta(raising, START, workers=client, **OPTIONS)


def test_a_global_that_cannot_be_pickled_is_named(client, monkeypatch):
    script = {"__name__": "__main__", "licence": threading.Lock()}
    exec("def fun(x): return licence", script)
    monkeypatch.setattr(sys.modules["__main__"], "fun", script["fun"], raising=False)
    with pytest.raises(pickle.PicklingError, match="fun uses 'licence'"):
        esta(script["fun"], workers=client, **OPTIONS)


def test_the_death_of_the_only_allowed_worker_ends_the_run(client, monkeypatch):
    monkeypatch.setattr(_dask, "_GRACE_SECONDS", 0)
    client.wait_for_workers(3)
    executor = client.get_executor(workers=[min(client.nthreads())])
    with pytest.raises(RuntimeError, match="select them by name"):
        esta(lambda x: kill(), START, workers=executor, **OPTIONS)


def witness(folder, kill_at):
    """Return a function that logs a call on a worker, and kills one worker once."""

    def note():
        get_worker()  # This raises anywhere but on the cluster.
        log = folder / "calls"
        with log.open("a") as file:
            file.write("x")
        if kill_at and log.stat().st_size >= kill_at:
            try:
                (folder / "killed").touch(exist_ok=False)
            except FileExistsError:
                return
            os.kill(os.getpid(), signal.SIGKILL)

    return note


def test_a_number_of_workers_under_joblibs_dask(client, tmp_path):
    note = witness(tmp_path, kill_at=None)
    with joblib.parallel_config(backend="dask"):
        result = auto(lambda x: note() or bowl(x), workers=-1, **OPTIONS)
    assert_same_run(result, auto(bowl, **OPTIONS))
    assert (tmp_path / "calls").stat().st_size == 8


def test_a_client_as_workers(client, tmp_path):
    note = witness(tmp_path, kill_at=10)

    def fun(x, note=lambda: None):
        note()
        return bowl(x), x.sum()

    options = {"bounds": BOX, "constraints": {"type": "ineq"}, "rng": 0, "maxfev": 20}
    client.wait_for_workers(3)
    result = esta(fun, args=(note,), workers=client, **options)
    assert_same_run(result, esta(fun, **options))
    assert (tmp_path / "killed").exists()


def test_a_point_that_always_kills_its_worker(client):
    def fun(x):
        if x[0] == 3.5:
            os.kill(os.getpid(), signal.SIGKILL)
        return bowl(x)

    options = {"x0": [3.5, 0, 0], "bounds": BOX, "rng": 0, "maxfev": 6}
    client.wait_for_workers(3)
    with pytest.warns(OptimizeWarning, match="1 x Worker died"):
        result = eho(fun, workers=client, catch=Exception, **options)
    assert_same_run(
        result, eho(lambda x: np.nan if x[0] == 3.5 else bowl(x), **options)
    )
    with pytest.raises(RuntimeError, match="worker died") as caught:
        esta(fun, workers=client, **options)
    assert caught.value.point.tolist() == options["x0"]
    with pytest.raises(ValueError, match="cannot be enforced"):
        esta(fun, workers=client, eval_timeout=1, **options)


def test_asynchronous_on_the_cluster(client, tmp_path):
    note = witness(tmp_path, kill_at=8)

    def fun(x):
        note()
        return bowl(x)

    client.wait_for_workers(3)
    options = {"bounds": BOX, "rng": 0, "maxfev": 12, "noise": 0}
    result = surrogate(fun, workers=client, asynchronous=True, **options)
    assert (result.nfev, result.nfail, result.fun) == (12, 0, bowl(result.x))
    assert (tmp_path / "killed").exists()


# An early kill tends to take with it the only copy of data that was sent ahead.
@pytest.mark.parametrize("kill_at", [2, 13])
def test_the_searcher_on_the_cluster(client, tmp_path, kill_at):
    note = witness(tmp_path, kill_at)
    X, y = make_regression(600, 5, noise=30, random_state=0)

    def score(model, X, y):
        note()
        return model.score(X, y)

    def search(**options):
        space = {"alpha": loguniform(1e-2, 1e3)}
        return STASearchCV(Ridge(), space, n_iter=9, cv=2, random_state=0, **options)

    client.wait_for_workers(3)
    with joblib.parallel_config(backend="dask"):
        spread = search(scoring=score, n_jobs=-1).fit(X, y).cv_results_
    serial = search().fit(X, y).cv_results_
    assert spread["params"] == serial["params"]
    np.testing.assert_array_equal(spread["mean_test_score"], serial["mean_test_score"])
    assert (tmp_path / "calls").stat().st_size >= 18
    assert (tmp_path / "killed").exists()


def test_a_pruned_search_goes_on_from_a_checkpoint_on_the_cluster(client, tmp_path):
    X, y = make_regression(600, 5, noise=30, random_state=0)
    space = {"alpha": loguniform(1e-2, 1e3)}
    search = STASearchCV(Ridge(), space, n_iter=10, cv=3, prune=True, random_state=0)
    serial = search.fit(X, y).cv_results_
    search.set_params(n_jobs=-1, checkpoint=tmp_path / "search.checkpoint")
    with joblib.parallel_config(backend="dask"):
        for n_iter in (6, 10):
            spread = search.set_params(n_iter=n_iter).fit(X, y).cv_results_
    assert spread["params"] == serial["params"]
    assert spread["n_folds"].tolist() == serial["n_folds"].tolist()
    assert spread["n_folds"].min() < 3
