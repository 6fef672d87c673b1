"""`catch` and `eval_timeout`: errors, dead workers and hangs become failed points."""

import os
import subprocess
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from types import SimpleNamespace

import joblib
import numpy as np
import pytest
from faults import (
    DEATHS,
    START,
    count_records,
    dying,
    eventually,
    have_ended,
    is_alive,
    kill,
    nan_at,
    raising,
    undefined,
)
from helpers import (
    BOX,
    CENTRE,
    Spy,
    assert_same_run,
    bowl,
    budget,
    plane,
)
from marks import each_kind_of_method
from scipy.optimize import NonlinearConstraint, OptimizeWarning

from sta_optimize import auto, eho, esta, read_checkpoint, surrogate
from sta_optimize.core.evaluation import _processes

OPTIONS = {"bounds": BOX, "rng": 0, "maxfev": 60}
STREAM = {**OPTIONS, "x0": START, "maxfev": 10, "asynchronous": True}


@pytest.fixture
def time_passes_while(monkeypatch):
    """Give `eval_timeout` a clock that ticks only while a condition holds."""

    def install(condition):
        now = 0

        def monotonic():
            nonlocal now
            now += bool(condition())
            return now

        clock = SimpleNamespace(monotonic=monotonic, time=time.time)
        monkeypatch.setattr(_processes, "time", clock)

    return install


@pytest.mark.parametrize(("vectorized", "constraints"), [(False, ()), (True, plane(0))])
@each_kind_of_method
def test_a_caught_error_is_like_nan(method, vectorized, constraints):
    maxfev = budget(method, 150, most=14)
    options = {**OPTIONS, "maxfev": maxfev, "constraints": constraints}
    with pytest.warns(OptimizeWarning) as warned:
        result = method(
            raising, START, catch=ArithmeticError, vectorized=vectorized, **options
        )
    assert_same_run(result, method(undefined, START, **options))
    (message,) = (str(each.message) for each in warned)
    assert f"{result.nfail} of {maxfev} evaluations failed" in message
    assert "ArithmeticError: no mesh (first at x=[3.5, 0.0, 0.0])" in message


@pytest.mark.filterwarnings("ignore:.*evaluations failed")
class TestCatch:
    @pytest.mark.parametrize("vectorized", [False, True])
    def test_on_every_kind_of_worker(self, vectorized):
        options = {
            **OPTIONS,
            "catch": (KeyError, ArithmeticError),
            "vectorized": vectorized,
        }
        expected = esta(undefined, START, **OPTIONS)
        with ThreadPoolExecutor(2) as pool:
            for workers in (2, pool, pool.map):
                assert_same_run(
                    esta(raising, START, workers=workers, **options), expected
                )
        with joblib.parallel_config("threading"):
            assert_same_run(esta(raising, START, workers=2, **options), expected)

    def test_in_a_constraint_or_a_gradient(self):
        limit = NonlinearConstraint(raising, 1, np.inf)
        jac = Spy(lambda x: 1 / 0 if len(jac.points) == 2 else 2 * (x - CENTRE))
        options = {**OPTIONS, "maxfev": 500, "jac": jac, "constraints": limit}
        result = auto(bowl, START, catch=ArithmeticError, **options)
        assert (result.nfail > 0, result.fun) == (True, pytest.approx(1))

    @each_kind_of_method
    def test_when_everything_fails(self, method, tmp_path, capsys):
        options = {
            "constraints": plane(0),
            "checkpoint": tmp_path / "run",
            "disp": True,
        }
        result = method(lambda x: 1 / 0, catch=Exception, **options, **OPTIONS)
        assert (result.status, result.nfail, result.maxcv) == (7, 60, np.inf)
        assert "60 x ZeroDivisionError" in capsys.readouterr().out
        assert read_checkpoint(tmp_path / "run").constraints[0].shape == (60, 1)

    @each_kind_of_method
    def test_a_failed_point_is_recorded_and_not_run_again(self, method, tmp_path):
        options = {**OPTIONS, "catch": Exception, "checkpoint": tmp_path / "run"}
        options["maxfev"] = budget(method, 60, most=14)
        first = method(raising, START, constraints=plane(0), **options)
        spy = Spy(raising)
        with pytest.warns(OptimizeWarning, match="no mesh"):
            assert_same_run(method(spy, START, constraints=plane(0), **options), first)
        assert all(x[0] <= 3 for x in spy.points)
        stored = read_checkpoint(tmp_path / "run")
        assert list(stored.errors) == np.flatnonzero(stored.x[:, 0] > 3).tolist()
        assert stored.errors[0] == "ArithmeticError: no mesh"

    def test_a_run_that_lost_its_licence_can_go_on(self, tmp_path):
        options = {
            **OPTIONS,
            "maxfev": 400,
            "catch": OSError,
            "checkpoint": tmp_path / "run",
        }
        spy = Spy(lambda x: bowl(x) if len(spy.points) < 9 else os.stat(""))
        assert esta(spy, **options).status == 12
        assert esta(bowl, **options).nfev == 400

    @pytest.mark.parametrize("death", ["segfault", "sys.exit"])
    def test_a_dead_worker(self, death):
        with pytest.warns(OptimizeWarning, match="1 x Worker died"):
            result = esta(
                dying(DEATHS[death]), START, workers=2, catch=Exception, **OPTIONS
            )
        assert_same_run(result, esta(nan_at(START), START, **OPTIONS))

    @pytest.mark.filterwarnings("ignore:.*fork")
    def test_an_executor_that_a_dead_worker_breaks(self):
        spy = Spy()
        esta(spy, **OPTIONS)
        at = spy.points[7].tolist()
        fun = dying(DEATHS["exit"], at)
        with (
            ProcessPoolExecutor(2) as pool,
            pytest.warns(OptimizeWarning, match="broke"),
        ):
            result = esta(fun, workers=pool, catch=Exception, **OPTIONS)
        assert_same_run(result, esta(nan_at(at), **OPTIONS))
        assert result.nfail == 1

    def test_a_timeout_ends_the_evaluations_programs_and_no_others(
        self, tmp_path, time_passes_while
    ):
        hung = tmp_path / "hung"
        hung.touch()
        time_passes_while(lambda: any(map(is_alive, hung.read_text().split())))

        def fun(x):
            if x.tolist() == START:
                script = f"sleep 300 & echo $! >> {tmp_path}/pids"
                subprocess.run(script, shell=True)  # This leaves an orphan.
                apart = subprocess.Popen(["sleep", "300"], start_new_session=True)
                with (tmp_path / "pids").open("a") as file:
                    print(apart.pid, file=file)
                hung.write_text(str(os.getpid()))
                apart.wait()
            return bowl(x)

        with subprocess.Popen(["sleep", "300"]) as bystander:
            try:
                with pytest.warns(OptimizeWarning, match="1 x Timed out"):
                    result = esta(fun, START, eval_timeout=3, workers=2, **OPTIONS)
                assert bystander.poll() is None
            finally:
                bystander.kill()
        assert_same_run(result, esta(nan_at(START), START, **OPTIONS))
        pids = (tmp_path / "pids").read_text().split()
        assert (len(pids), have_ended(pids)) == (2, True)

    def test_a_timeout_by_the_real_clock(self):
        options = {**OPTIONS, "maxfev": 1, "eval_timeout": 0.05}
        with pytest.warns(OptimizeWarning, match="1 x Timed out: over .*=0.05 s"):
            assert esta(lambda x: time.sleep(300), **options).nfail == 1

    def test_the_start_of_a_worker_is_not_timed(self, tmp_path, time_passes_while):
        class Slow:
            """Takes many ticks to load, the first time."""

            def __reduce__(self):
                return load, ()

        def load():
            if not loading.exists():
                loading.touch()
                while loading.stat().st_size < 3:
                    time.sleep(0.01)

        def is_loading():
            if ticks := loading.exists() and loading.stat().st_size < 3:
                with loading.open("a") as file:
                    file.write("x")
            return ticks

        loading = tmp_path / "loading"
        time_passes_while(is_loading)
        options = {**OPTIONS, "maxfev": 2, "eval_timeout": 1.5}
        assert esta(lambda x, _: bowl(x), args=(Slow(),), **options).nfail == 0

    def test_a_stream_goes_on_after_a_death(self):
        with pytest.warns(OptimizeWarning, match="1 x Worker died"):
            result = surrogate(dying(kill), workers=2, catch=Exception, **STREAM)
        assert (result.nfev, result.nfail) == (10, 1)

    def test_a_stream_goes_on_beside_a_point_that_hangs(
        self, tmp_path, time_passes_while
    ):
        path = tmp_path / "run"
        time_passes_while(lambda: count_records(path) == 9)
        options = {**STREAM, "workers": 2, "eval_timeout": 3, "checkpoint": path}
        with pytest.warns(OptimizeWarning, match="1 x Timed out"):
            result = surrogate(dying(lambda: time.sleep(300)), **options)
        assert (result.nfev, result.nfail) == (10, 1)

    @pytest.mark.filterwarnings("ignore:.*fork")
    def test_a_stream_goes_on_after_its_executor_breaks(self):
        fun = dying(DEATHS["exit"])
        with (
            ProcessPoolExecutor(2) as pool,
            pytest.warns(OptimizeWarning, match="broke"),
        ):
            result = surrogate(fun, workers=pool, catch=Exception, **STREAM)
        assert (result.nfev, result.nfail) == (10, 1)


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("catch", [None, KeyError])
def test_an_error_that_is_not_caught_names_its_point_and_the_remedies(catch):
    def check(workers):
        with pytest.raises(ArithmeticError, match=r"a=3\.5, b=0\.0") as caught:
            esta(
                raising,
                START,
                workers=workers,
                catch=catch,
                names=["a", "b", "c"],
                **OPTIONS,
            )
        assert caught.value.point.tolist() == START
        notes = "".join(caught.value.__notes__)
        assert (
            notes.count("catch=ArithmeticError") == notes.count("partial_result") == 1
        )

    with ProcessPoolExecutor(1) as processes, ThreadPoolExecutor(2) as threads:
        for workers in (1, 2, map, processes, processes.map, threads):
            check(workers)
    with joblib.parallel_config("threading"):
        check(2)


def test_an_errors_own_point_is_left_alone():
    def fun(x):
        error = RuntimeError()
        error.point = "node 7"
        raise error

    with pytest.raises(RuntimeError) as caught:
        esta(fun, **OPTIONS)
    assert caught.value.point == "node 7"


def test_a_death_without_catch_spares_the_caller_and_the_neighbours(tmp_path):
    spy = Spy()
    esta(spy, **OPTIONS)
    at = spy.points[7].tolist()

    def fun(x):
        value = dying(DEATHS["exit"], at)(x)
        (tmp_path / str(value)).touch()
        return value

    options = {**OPTIONS, "workers": 2, "checkpoint": tmp_path / "run"}
    for _ in range(2):
        with pytest.raises(RuntimeError, match=r"EXIT\(3\).*catch=Exception") as caught:
            esta(fun, **options)
        assert caught.value.point.tolist() == at
        assert not hasattr(caught.value, "__notes__")
        finished = {float(path.name) for path in tmp_path.glob("*.*")}
        assert set(read_checkpoint(tmp_path / "run").fun) == finished


def test_a_worker_that_is_killed_once_changes_nothing(tmp_path):
    def fun(x):
        if x[0] > 2 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            kill()
        return bowl(x)

    assert_same_run(
        esta(fun, START, workers=2, **OPTIONS), esta(bowl, START, **OPTIONS)
    )
    assert (tmp_path / "killed").exists()


def test_no_function_runs_in_the_caller(tmp_path):
    caller = os.getpid()

    def both(x):
        return bowl(x), 2 * (x - CENTRE)

    def fun(x):
        assert os.getpid() != caller
        with (tmp_path / "calls").open("a") as file:
            file.write("x")
        return both(x)

    result = auto(fun, jac=True, workers=2, **OPTIONS)
    assert_same_run(result, auto(both, jac=True, **OPTIONS))
    assert (tmp_path / "calls").stat().st_size == result.nfev


@pytest.mark.filterwarnings("ignore:.*fork")
def test_an_executors_results_are_recorded_as_they_arrive(tmp_path):
    def fun(x):
        # A kill at this moment would lose none of the others.
        assert x.tolist() != START or eventually(lambda: count_records(path) == 19)
        return bowl(x)

    path = tmp_path / "run"
    with ProcessPoolExecutor(2) as pool:
        options = {**OPTIONS, "maxfev": 20, "workers": pool, "checkpoint": path}
        assert eho(fun, START, population_size=20, **options).nfev == 20


@pytest.mark.parametrize("asynchronous", [False, True])
def test_an_executor_that_is_shut_down_ends_the_run(asynchronous):
    def fun(x):
        if len(values) == 5:
            # In a batch, the points after this one are to be in the queue.
            assert asynchronous or eventually(pool._work_queue.qsize)
            pool.shutdown(wait=False, cancel_futures=True)
        values.append(bowl(x))
        return values[-1]

    values, method = [], surrogate if asynchronous else eho
    with (
        ThreadPoolExecutor(1) as pool,
        pytest.raises(RuntimeError, match=r"shut ?down") as caught,
    ):
        method(fun, workers=pool, asynchronous=asynchronous, catch=Exception, **OPTIONS)
    partial = caught.value.partial_result
    assert (partial.nfev, partial.fun) == (6, min(values))
    assert not hasattr(caught.value, "__notes__")


def test_a_backend_that_cannot_time_out_says_so_at_once():
    spy = Spy()
    with ThreadPoolExecutor(2) as pool, joblib.parallel_config("threading"):
        for workers in (pool, pool.map, 2):
            with pytest.raises(ValueError, match="eval_timeout=5 cannot be enforced"):
                esta(spy, workers=workers, eval_timeout=5, **OPTIONS)
    assert not spy.points


@pytest.mark.parametrize(
    "options",
    [
        {"catch": True},
        {"catch": ValueError()},
        {"catch": KeyboardInterrupt},
        {"eval_timeout": 0},
        {"eval_timeout": "1h"},
    ],
)
def test_bad_options(options):
    with pytest.raises((TypeError, ValueError), match=f"{next(iter(options))}="):
        esta(bowl, **options, **OPTIONS)
