"""`workers`: the same run, spread over processes, threads or a map."""

import multiprocessing
import os
import pickle
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing
from functools import partial

import joblib
import numpy as np
import pytest
import sklearn
from helpers import (
    BOX,
    Spy,
    assert_same_run,
    bowl,
    budget,
    plane,
    ripples,
)

from sta_optimize import auto, esta
from sta_optimize.core.evaluation import evaluator_for
from sta_optimize.core.problem._user_functions import UserFunctions

OPTIONS = {"bounds": BOX, "rng": 0, "maxfev": 40}


def test_a_map_gives_the_serial_result(method):
    options = {**OPTIONS, "constraints": plane(0), "maxfev": budget(method, 200, 14)}
    with ThreadPoolExecutor(3) as pool:
        spread = method(bowl, workers=pool.map, **options)
    assert_same_run(spread, method(bowl, **options))


@pytest.mark.parametrize(("method", "vectorized"), [(auto, True), (esta, False)])
def test_processes_take_closures_and_give_the_serial_result(method, vectorized):
    centre = 0.7
    options = {**OPTIONS, "constraints": plane(0), "args": (2,)}

    def fun(x, scale):
        return scale * abs(x[0] - centre) + abs(x[1] - x[2])

    spread = method(fun, workers=2, vectorized=vectorized, **options)
    assert_same_run(spread, method(fun, **options))


def test_the_pool_is_reused_and_a_points_functions_run_together(tmp_path):
    def note(kind):
        def function(x):
            with (tmp_path / str(os.getpid())).open("a") as file:
                file.write(f"{kind} {x.tolist()}\n")
            return 1.0

        return function

    constraint = {"type": "ineq", "fun": note("c")}
    esta(note("f"), constraints=constraint, workers=2, **OPTIONS)
    logs = {int(log.name): log.read_text().splitlines() for log in tmp_path.iterdir()}
    assert len(logs.keys() - {os.getpid()}) in (1, 2)
    for lines in logs.values():
        assert [line.replace("f", "c", 1) for line in lines[::2]] == lines[1::2]


@pytest.mark.parametrize("error", [ZeroDivisionError, StopIteration])
def test_an_error_on_a_worker_keeps_its_type_and_the_finished_work(error):
    def fun(x):
        if x[0] > 2.5:
            raise error("the simulation crashed")
        return float(x[1])

    with pytest.raises(error, match="crashed") as caught:
        esta(fun, [2, 0, 0], workers=2, **OPTIONS)
    assert "in fun" in caught.value.__notes__[0]
    assert caught.value.partial_result.nfev > 1


def test_an_error_that_pickle_cannot_rebuild():
    class CrashError(Exception):
        def __init__(self, code, lock):
            super().__init__(f"exit code {code}")
            self.code, self.lock = code, lock

    def fun(x):
        raise CrashError(3, threading.Lock())

    with pytest.raises(CrashError, match="exit code 3") as caught:
        esta(fun, [2, 0, 0], workers=2, **OPTIONS)
    assert caught.value.code == 3


def test_an_objective_that_cannot_be_sent():
    with pytest.raises(pickle.PicklingError, match="use threads"):
        esta(lambda x, lock: x[0], args=(threading.Lock(),), workers=2, **OPTIONS)


@pytest.mark.parametrize("kind", ["joblib", "executor", "builtin"])
def test_nothing_that_finished_is_lost(kind):
    lock, finished, calls = threading.Lock(), [], iter(range(1000))

    def fun(x):
        with lock:
            if next(calls) == 9:
                raise RuntimeError("crashed")
            finished.append(bowl(x))
            return finished[-1]

    with ThreadPoolExecutor(3) as pool, joblib.parallel_config("threading"):
        workers = {"joblib": 3, "executor": pool.map, "builtin": map}[kind]
        with pytest.raises(RuntimeError, match="crashed") as caught:
            esta(fun, workers=workers, **OPTIONS)
    partial = caught.value.partial_result
    assert (partial.nfev, partial.fun) == (len(finished), min(finished))


@pytest.mark.parametrize(
    "workers", [0, -2, 1.5, "many", lambda f, xs: [], lambda f, xs: xs]
)
def test_bad_workers(workers):
    with pytest.raises((ValueError, TypeError), match="workers="):
        esta(bowl, workers=workers, **OPTIONS)


def test_batch_size_widens_autos_batches():
    def widths(batch_size):
        spy = Spy(lambda x: ripples(x) + np.abs(x[0] * x[1]))
        options = {**OPTIONS, "maxfev": 3200, "tol": 0, "vectorized": True}
        auto(spy, batch_size=batch_size, **options)
        return np.array([x.shape[1] for x in spy.points])

    wide = widths(64)
    assert wide.mean() > 3 * widths(1).mean()
    assert np.mean(wide % 64 == 0) > 0.9


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("kind", [ThreadPoolExecutor, ProcessPoolExecutor])
@pytest.mark.parametrize("vectorized", [False, True])
def test_an_executor_gives_the_serial_result_and_stays_open(kind, vectorized):
    options = {**OPTIONS, "maxfev": 20, "constraints": plane(0)}
    with kind(2) as pool:
        for workers in (pool, pool.map):
            spread = auto(ripples, workers=workers, vectorized=vectorized, **options)
            assert_same_run(spread, auto(ripples, **options))
        assert pool.submit(abs, -1).result() == 1


@pytest.mark.parametrize("workers", [2, map])
def test_a_million_outputs_for_a_point(workers):
    def fun(x):
        return 1 / 0 if x[0] == 2 else np.full(10**6, x[0])

    def deliver(rows, values, reason):
        found[rows[0]] = values[0].shape, values[0].max(), bool(reason)
        return True

    found, functions = {}, UserFunctions(fun, catch=(ArithmeticError,), cost=np.sum)
    with closing(evaluator_for(functions, workers, None, True)) as evaluator:
        evaluator.evaluate(np.arange(3.0)[:, None], deliver)
    expected = {row: ((1, 10**6), row, False) for row in (0, 1)}
    np.testing.assert_equal(found, {**expected, 2: ((1,), np.nan, True)})


def test_a_worker_with_other_settings_gets_the_default_ones():
    def fun(x):
        return sklearn.get_config()["working_memory"]

    setup = partial(sklearn.set_config, working_memory=77)
    with ThreadPoolExecutor(1, initializer=setup) as executor:
        assert auto(fun, [0], workers=executor, maxfev=1).fun == fun(None)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_workers_have_what_a_serial_run_has():
    def fun(x, scratch):
        scratch[:3] = x
        assert sklearn.get_config()["working_memory"] == 77
        assert np.geterr()["divide"] == "raise"
        return bowl(scratch[:3])

    options = {**OPTIONS, "args": (np.zeros(300_000),), "maxfev": 5}
    with ProcessPoolExecutor(1) as pool:
        pool.submit(abs, 0).result()  # It is not to inherit the settings.
        with sklearn.config_context(working_memory=77), np.errstate(divide="raise"):
            assert_same_run(esta(fun, **options), esta(fun, workers=pool, **options))


@pytest.mark.filterwarnings("ignore:.*fork")
def test_pythons_pools_share_a_memory_map(tmp_path):
    def fun(x, calls):
        calls[0] += 1
        return bowl(x)

    calls = np.memmap(tmp_path / "calls", int, "w+", shape=1)
    with ProcessPoolExecutor(1) as executor, multiprocessing.Pool(1) as pool:
        for workers in (executor, executor.map, pool.imap):
            esta(fun, args=(calls,), workers=workers, **{**OPTIONS, "maxfev": 4})
    assert calls[0] == 12


def test_a_gradient_that_pickle_cannot_send():
    class Slopes(list):
        pass

    def fun(x):
        return x @ x, Slopes(2 * x)

    options = {"x0": [1, 2], "jac": True, "maxfev": 20, "rng": 0}
    assert_same_run(auto(fun, workers=2, **options), auto(fun, **options))
