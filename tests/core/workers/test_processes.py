"""The processes behind a number as `workers`: their lives, and what they are sent."""

import _thread
import atexit
import importlib
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time

import joblib
import numpy as np
import pytest
from faults import (
    START,
    Heavy,
    append,
    count_records,
    eventually,
    have_ended,
    is_alive,
    kill,
)
from helpers import BOX, CENTRE, assert_same_run, bowl
from scipy.optimize import LinearConstraint

from sta_optimize import auto, eho, esta, read_checkpoint
from sta_optimize.core.evaluation import _processes

OPTIONS = {"bounds": BOX, "rng": 0, "maxfev": 30}


def ask(fun, **options):
    """Return the value that `fun` has on a worker."""
    return esta(fun, [0.5], maxfev=1, workers=2, **options).fun


# What is sent


@pytest.mark.parametrize(
    "view",
    [lambda a: a, lambda a: a.T, lambda a: a[::-1, 1::2], lambda a: np.asarray(a)[1:]],
)
def test_a_memory_map_stays_one(tmp_path, view):
    whole = np.memmap(tmp_path / "map", "i4", "w+", offset=24, shape=(3, 5))
    whole.flat = range(15)
    array = view(whole)
    kind, before = type(array), array.tolist()

    def fun(x, held):
        shared = held["array"]
        assert (type(shared), shared.tolist()) == (kind, before)
        shared *= -2
        if kind is np.memmap:
            shared.flush()
            assert os.path.samefile(shared.filename, tmp_path / "map")
        return 0

    ask(fun, args=({"array": array},))
    assert array.tolist() == (-2 * np.array(before)).tolist()


def test_a_map_that_others_cannot_open_is_copied(tmp_path):
    np.save(tmp_path / "a.npy", np.ones(4))
    private = np.load(tmp_path / "a.npy", mmap_mode="c")
    with tempfile.TemporaryFile() as file:
        nameless = np.memmap(file, float, shape=4)
        private[0] = nameless[0] = 5
        assert ask(lambda x, a, b: a[0] * b[0], args=(private, nameless)) == 25
    fixed = np.load(tmp_path / "a.npy", mmap_mode="r")
    assert ask(lambda x, a: float(a.flags.writeable), args=(fixed,)) == 0


def test_a_global_that_cannot_be_pickled_is_named(monkeypatch):
    main = sys.modules["__main__"]
    script = {"__name__": "__main__", "licence": threading.Lock()}
    exec("def solve(x): return licence\ndef fun(x): return solve(x)", script)
    monkeypatch.setattr(main, "fun", script["fun"], raising=False)
    message = "solve uses 'licence' .cannot pickle '_thread.lock'.*module.*use threads"
    with pytest.raises(pickle.PicklingError, match=message):
        ask(main.fun)


def test_a_module_that_workers_cannot_import_is_named(monkeypatch):
    module = type(sys)("made_in_memory")
    exec("def fun(x): return 0", vars(module))
    monkeypatch.setitem(sys.modules, "made_in_memory", module)
    with pytest.raises(pickle.PicklingError, match=r"made_in_memory.*can import"):
        ask(module.fun, catch=Exception)


def test_large_args_go_once_to_each_worker_and_need_no_file(tmp_path, monkeypatch):
    scratch, loads = tmp_path / "scratch", tmp_path / "loads"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))

    def fun(x, heavy):
        if x.tolist() == START and scratch.exists():
            shutil.rmtree(scratch)
            kill()
        return bowl(x)

    result = esta(fun, START, args=(Heavy(loads),), workers=2, **OPTIONS)
    assert_same_run(result, esta(bowl, START, **OPTIONS))
    pids = loads.read_text().split()
    assert len(pids) == len(set(pids)) == 3


# From one run to the next


def test_workers_serve_later_runs_with_the_functions_of_those(tmp_path):
    script = {
        "__name__": "__main__",
        "os": os,
        "append": append,
        "log": tmp_path / "log",
    }
    for scale in (1, 2, 3):
        script["scale"] = scale
        exec(f"def f(x): append(log, os.getpid()); return scale * {scale}", script)
        assert esta(script["f"], workers=2, **OPTIONS).fun == scale**2
    assert len(set(script["log"].read_text().split())) == 2


def test_a_run_leaves_nothing_of_its_own_in_a_worker(tmp_path):
    class Model:
        def __del__(self):
            append(tmp_path / "freed", os.getpid())

        def __call__(self, x):
            os.chdir(tmp_path)
            self.cycle = self
            return os.getpid()

    model, here = Model(), os.getcwd()
    model.cycle, model.data = model, bytes(2**21)
    worker = ask(model)
    assert (tmp_path / "freed").read_text().split() == [f"{worker:.0f}"]
    assert ask(lambda x: os.getpid() if os.getcwd() == here else 0) == worker


def test_ctrl_c_keeps_what_has_finished_and_ends_the_rest(tmp_path, request):
    # A shell starts its background jobs with this signal ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    def fun(x):
        if x.tolist() == START:
            append(tmp_path / "stuck", os.getpid())
            time.sleep(300)
        return bowl(x)

    def interrupt():
        eventually(lambda: count_records(path) == 9 and stuck.exists() and pids())
        _thread.interrupt_main()

    def pids():
        return stuck.read_text().split()

    path, stuck = tmp_path / "run", tmp_path / "stuck"
    options = {**OPTIONS, "workers": 2, "population_size": 10, "checkpoint": path}
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt) as caught:
        eho(fun, START, **options)
    # The signal may come between the last record and its count.
    assert caught.value.partial_result.nfev in (8, 9)
    assert not any(map(is_alive, pids()))


def test_a_worker_that_died_between_runs_costs_nothing():
    os.kill(worker := int(ask(lambda x: os.getpid())), signal.SIGKILL)
    assert have_ended([worker])
    assert ask(lambda x: os.getpid()) != worker


def test_an_idle_worker_ends_in_good_order(tmp_path, monkeypatch):
    def fun(x):
        atexit.register((tmp_path / "released").touch)
        return os.getpid()

    monkeypatch.setattr(_processes, "_IDLE_SECONDS", 0)
    assert have_ended([ask(fun)])
    assert (tmp_path / "released").exists()


def test_a_worker_is_replaced_when_a_new_one_would_differ(tmp_path, monkeypatch):
    (source := tmp_path / "stale_model.py").write_text(
        "import os, pathlib\n"
        "value = int(pathlib.Path('data').read_text()) + int(os.getenv('SHIFT', 0))\n"
        "def fun(x): return value\n"
    )
    (tmp_path / "data").write_text("1")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    model = importlib.import_module("stale_model")
    monkeypatch.setitem(sys.modules, "stale_model", sys.modules.pop("stale_model"))
    assert ask(model.fun) == 1
    (tmp_path / "data").write_text("2")
    assert ask(importlib.reload(model).fun) == 2
    monkeypatch.setenv("SHIFT", "10")
    assert ask(model.fun) == 12
    source.write_text("def fun(x): return 7\n")
    assert ask(model.fun) == 7


@pytest.mark.parametrize("change", ["chdir", "syspath_prepend"])
def test_what_else_makes_a_worker_stale(change, tmp_path, monkeypatch):
    before = _processes._inheritance({})
    getattr(monkeypatch, change)(tmp_path)
    assert _processes._inheritance({}) != before


def test_a_worker_imports_little_and_obeys_joblibs_limit_on_threads():
    def fun(x, scale):
        assert not {"scipy", "sklearn"} & sys.modules.keys()
        assert os.environ["OMP_NUM_THREADS"] == os.environ["MKL_NUM_THREADS"] == "3"
        return scale * bowl(x), 2 * scale * (x - CENTRE)

    options = {**OPTIONS, "maxfev": 5, "eval_timeout": 3600}
    limit = LinearConstraint([1, 1, 1], ub=0)
    with joblib.parallel_config("loky", inner_max_num_threads=3):
        assert auto(fun, args=(2,), jac=True, constraints=limit, **options).njev


def test_a_worker_that_loads_a_model_is_not_taken_for_a_leak(tmp_path):
    def fun(x):
        append(tmp_path / "pids", os.getpid())
        calls.append(x)
        if len(calls) == 2:
            # loky looks at a worker's memory once in a second, and allows 300 MB.
            calls.append(np.ones(320 * 2**20, np.uint8))
            time.sleep(1.05)
        return bowl(x)

    calls = []
    esta(fun, eval_timeout=3600, **{**OPTIONS, "maxfev": 4})
    assert len(set((tmp_path / "pids").read_text().split())) == 1


# The end of the caller


def test_after_kill_9_nothing_is_lost_and_nothing_runs_on(tmp_path):
    script = f"""
import ctypes, os, subprocess
from sta_optimize import eho
def fun(x):
    with open("pids", "a") as file:
        print(os.getpid(), file=file)
        if x[0] == 3.5:
            print(subprocess.Popen(["sleep", "300"]).pid, file=file, flush=True)
            open("stuck", "w").close()
            ctypes.PyDLL(None).sleep(300)  # This holds the GIL.
    return x @ x
eho(fun, {START}, population_size=20, workers=2, checkpoint="run", **{OPTIONS})
"""
    path = tmp_path / "run"
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as caller:
        try:
            assert eventually(lambda: count_records(path) == 19)
            assert eventually((tmp_path / "stuck").exists)
        finally:
            caller.kill()
        pids = set((tmp_path / "pids").read_text().split())
        assert (len(pids), have_ended(pids)) == (3, True)
    assert len(read_checkpoint(path).fun) == 19


def test_idle_workers_hold_up_no_exit_and_serve_no_fork():
    script = """
import multiprocessing, os, signal, sys, numpy
from sta_optimize.core.evaluation import evaluator_for
from sta_optimize.core.problem._user_functions import UserFunctions
def fun(x):
    multiprocessing.get_context("fork").Process(target=signal.pause).start()
    print("ran")
    return os.getppid()
def run():
    found, pool = [], evaluator_for(UserFunctions(fun), 2, None, True)
    pool.evaluate(numpy.ones((1, 1)), lambda _, values, __: found.extend(values[0]))
    pool.close()
    assert found == [os.getpid()]
run()
child = multiprocessing.get_context("fork").Process(target=run)
child.start()
child.join()
sys.exit(child.exitcode)
"""
    command = [sys.executable, "-W", "ignore::DeprecationWarning", "-c", script]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert (ended.returncode, ended.stdout, ended.stderr) == (0, "ran\nran\n", "")
