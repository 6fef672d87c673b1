"""`checkpoint`: the same call continues, and no other call touches the file."""

import errno
import importlib
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from helpers import (
    BOX,
    CENTRE,
    DATA,
    TESTS,
    Spy,
    assert_same_run,
    bowl,
    plane,
    ripples,
)
from marks import each_kind_of_method

from sta_optimize import auto, esta, read_checkpoint, sta, surrogate
from sta_optimize.core.problem._space import Space

OPTIONS = {"bounds": BOX, "rng": 0, "maxfev": 300}
VERSION_1 = DATA / "version_1.checkpoint"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


def crash(method, path, at, function=ripples, **options):
    with pytest.raises(KeyboardInterrupt):
        method(Spy(function, at, KeyboardInterrupt), checkpoint=path, **options)


@pytest.mark.parametrize("constraints", [(), plane(0)])
def test_resumes_to_the_unbroken_result(method, path, constraints):
    first, second, maxfev = (7, 10, 20) if method is surrogate else (77, 110, 260)
    options = {**OPTIONS, "maxfev": maxfev, "constraints": constraints}
    crash(method, path, first, **options)
    crash(method, path, second, **options)
    done, spy = len(read_checkpoint(path).fun), Spy(ripples)
    assert done == first - 1 + second - 3  # Two calls went to checking the function.
    assert_same_run(method(spy, checkpoint=path, **options), method(ripples, **options))
    assert len(spy.points) == maxfev - done + 2


@pytest.mark.parametrize("constraints", [(), plane(0)])
@each_kind_of_method
def test_extends_a_finished_run(method, path, constraints):
    options = {**OPTIONS, "constraints": constraints, "checkpoint": path, "tol": 0}
    first, maxfev = (12, 20) if method is surrogate else (130, 300)
    short, spy = method(Spy(ripples), **{**options, "maxfev": first}), Spy(ripples)
    longer = method(spy, **{**options, "maxfev": maxfev})
    # Two calls check that the objective is unchanged.
    assert (longer.nfev, len(spy.points)) == (maxfev, maxfev - first + 2)
    np.testing.assert_array_equal(longer.history[: len(short.history)], short.history)
    idle = Spy(ripples)
    assert_same_run(method(idle, **{**options, "maxfev": maxfev}), longer)
    assert len(idle.points) == 2


def test_an_extended_run_equals_a_longer_one(path):
    auto(ripples, checkpoint=path, **OPTIONS)
    longer = {**OPTIONS, "maxfev": 1000}
    assert_same_run(auto(ripples, checkpoint=path, **longer), auto(ripples, **longer))


def test_without_a_seed(path, tmp_path):
    options = {"bounds": BOX, "maxfev": 300}
    crash(esta, path, 100, **options)
    twin = shutil.copy(path, tmp_path / "twin")
    assert_same_run(*(esta(ripples, checkpoint=p, **options) for p in (path, twin)))
    assert len(read_checkpoint(path).fun) == 300


def test_gradients_are_recorded_too(path):
    jac = Spy(lambda x: 2 * (x - CENTRE))
    first = auto(bowl, jac=jac, checkpoint=path, **OPTIONS)
    assert_same_run(auto(bowl, jac=jac, checkpoint=path, **OPTIONS), first)
    assert len(jac.points) - 1 == first.njev > 1  # One call checked the function.


def test_workers_may_change_between_calls(path):
    def fails_in_places(x):
        return 1 / 0 if x[0] > 3 else ripples(x)

    with ThreadPoolExecutor(3) as pool, pytest.raises(ZeroDivisionError):
        esta(
            lambda x: fails_in_places(x),
            [2, 0, 0],
            workers=pool.map,
            checkpoint=path,
            **OPTIONS,
        )
    resumed = esta(ripples, [2, 0, 0], vectorized=True, checkpoint=path, **OPTIONS)
    assert_same_run(resumed, esta(ripples, [2, 0, 0], **OPTIONS))
    assert len(read_checkpoint(path).fun) == 300


def test_after_kill_9(path):
    script = f"""
import itertools, os, signal, sys
sys.path.insert(0, {str(TESTS)!r})
from helpers import ripples
from sta_optimize import auto
calls = itertools.count(1)
def fun(x):
    if next(calls) == 123:
        os.kill(os.getpid(), signal.SIGKILL)
    return ripples(x)
auto(fun, checkpoint={str(path)!r}, **{OPTIONS!r})
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGKILL
    assert len(read_checkpoint(path).fun) == 122
    assert_same_run(auto(ripples, checkpoint=path, **OPTIONS), auto(ripples, **OPTIONS))


def test_a_file_torn_anywhere_resumes(path):
    options = {**OPTIONS, "maxfev": 4}
    expected = esta(bowl, checkpoint=path, **options)
    whole = path.read_bytes()
    for length in range(0, len(whole), 7):
        path.write_bytes(whole[:length])
        assert_same_run(esta(bowl, checkpoint=path, **options), expected)
        assert len(read_checkpoint(path).fun) == 4


def test_reading_back(path):
    spy = Spy(lambda x: np.nan if x[0] > 2 else np.inf if x[0] < 0 else bowl(x))
    esta(
        spy,
        constraints=plane(0),
        checkpoint=path,
        **{**OPTIONS, "bounds": [*BOX[:2], (1, 1)]},
    )
    stored = read_checkpoint(path)
    assert stored.method == "esta"
    np.testing.assert_array_equal(stored.x, spy.points)
    np.testing.assert_array_equal(stored.fun, spy.values)
    np.testing.assert_array_equal(
        stored.constraints[0][:, 0], plane(0)["fun"](stored.x.T)
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bounds": BOX[:2]}, "bounds was"),
        ({"bounds": [(-9, 9)] * 3}, "bounds was"),
        ({"integrality": True}, "integrality was"),
        ({"constraints": plane(0)}, "constraints was"),
        ({"x0": [1, 1, 1]}, "x0 was None"),
        ({"rng": 1}, "rng was 0 and is now 1"),
        ({"sample_size": 9}, "options was"),
        ({"method": sta}, "method was 'esta'"),
        ({"fun": ripples}, "values are now"),
        ({"fun": lambda x: bowl(x) + 1e-3}, "values are now"),
    ],
)
def test_another_problem_is_refused(path, change, message):
    esta(bowl, checkpoint=path, **OPTIONS)
    before = path.read_bytes() + b"a torn rec"
    path.write_bytes(before)
    call = {"method": esta, "fun": bowl, **OPTIONS, **change}
    with pytest.raises(ValueError, match=f"different problem.*{message}"):
        call.pop("method")(checkpoint=path, **call)
    assert path.read_bytes() == before


def _noisy(function):
    noise = np.random.default_rng(5)
    return lambda x: function(x) + noise.normal()


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"fun": lambda x: np.nan}, {"fun": bowl}),
        ({"fun": _noisy(bowl)}, {"fun": _noisy(lambda x: bowl(x) + 1000)}),
        (
            {"fun": lambda x: 1e10 if x[0] > 2 else bowl(x)},
            {"fun": lambda x: 1e10 if x[0] > 2 else bowl(x + 1)},
        ),
        (
            {"fun": bowl, "jac": lambda x: 2 * (CENTRE - x)},
            {"fun": bowl, "jac": lambda x: 2 * (x - CENTRE)},
        ),
    ],
    ids=["all NaN", "noise", "the same penalty", "a mended gradient"],
)
def test_a_change_that_is_easy_to_miss_is_refused(path, first, second):
    auto(x0=[3, 0, 0], checkpoint=path, **first, **OPTIONS)
    with pytest.raises(ValueError, match="different problem"):
        auto(x0=[3, 0, 0], checkpoint=path, **second, **OPTIONS)


def test_a_slightly_larger_budget_keeps_to_the_recorded_path(path):
    options = {**OPTIONS, "constraints": plane(0), "checkpoint": path}
    short = sta(bowl, **{**options, "maxfev": 3000})
    assert sta(bowl, **{**options, "maxfev": 3400}).nit > short.nit


@pytest.mark.filterwarnings("ignore:.*fork")
def test_forked_workers_do_not_keep_the_lock(path):
    with ProcessPoolExecutor(2) as pool:
        for maxfev in (20, 40):
            options = {**OPTIONS, "maxfev": maxfev, "workers": pool.map}
            assert esta(bowl, checkpoint=path, **options).nfev == maxfev


def test_a_noisy_objective_is_not_taken_for_another(path):
    noise = np.random.default_rng(5)

    def fun(x):
        return bowl(x) + noise.random()

    esta(fun, checkpoint=path, **OPTIONS)
    assert esta(fun, checkpoint=path, **{**OPTIONS, "maxfev": 400}).nfev == 400


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: b"x,y\n1,2\n", "not a checkpoint"),
        (lambda data: b"\x80\x04" + bytes(500), "not a checkpoint"),
        (lambda data: data.replace(b"checkpoint 3", b"checkpoint 4"), "upgrade"),
        (lambda data: data.replace(b'"f":', b'"f":1', 1), "damaged at line 3"),
    ],
)
def test_a_file_that_is_no_sound_checkpoint_is_refused(path, spoil, message):
    esta(bowl, checkpoint=path, **OPTIONS)
    spoilt = spoil(path.read_bytes())
    path.write_bytes(spoilt)
    with pytest.raises(ValueError, match=message):
        esta(bowl, checkpoint=path, **OPTIONS)
    with pytest.raises(ValueError, match=message):
        read_checkpoint(path)
    assert path.read_bytes() == spoilt


def test_two_runs_cannot_write_one_file(path):
    def second_run(x):
        with pytest.raises(RuntimeError, match="in use by another run"):
            esta(bowl, checkpoint=path, **OPTIONS)

    assert esta(bowl, checkpoint=path, callback=second_run, **OPTIONS).nit > 0


def test_a_missing_folder(path):
    with pytest.raises(FileNotFoundError, match="folder that exists"):
        esta(bowl, checkpoint=path / "run", **OPTIONS)


def test_a_full_disk(path, monkeypatch):
    write, spy = os.write, Spy()

    def write_until_full(descriptor, data):
        room = 5000 - os.fstat(descriptor).st_size
        if room <= 0:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(descriptor, data[:room])

    with monkeypatch.context() as patch:
        patch.setattr(os, "write", write_until_full)
        with pytest.raises(OSError, match=r"No space left.*partial_result") as caught:
            esta(spy, checkpoint=path, **OPTIONS)
    partial = caught.value.partial_result
    assert (partial.nfev, partial.fun) == (len(spy.values), min(spy.values))
    assert_same_run(esta(bowl, checkpoint=path, **OPTIONS), esta(bowl, **OPTIONS))


def version_1_call(path, maxfev):
    """The call that wrote the stored file, with maxfev=60. Never regenerate that."""
    return auto(
        lambda x: np.nan if x[0] > 3.5 else bowl(x),
        [3.9, 0, 0],
        bounds=BOX,
        constraints=plane(0),
        jac=lambda x: 2 * (x - CENTRE),
        rng=0,
        maxfev=maxfev,
        checkpoint=path,
    )


@pytest.mark.parametrize("another_path", [False, True])
@pytest.mark.parametrize("maxfev", [60, 70])
def test_a_version_1_file_opens_whole(path, monkeypatch, another_path, maxfev):
    stored = read_checkpoint(shutil.copy(VERSION_1, path))
    assert stored.x.shape == (60, 3)
    if another_path:
        monkeypatch.setattr(np.random, "SFC64", np.random.PCG64)
    result = version_1_call(path, maxfev)
    assert result.nfev == len(read_checkpoint(path).fun) == maxfev
    assert result.fun <= np.nanmin(stored.fun[stored.constraints[0][:, 0] >= 0])
    assert path.read_bytes().startswith(VERSION_1.read_bytes())


def test_records_late_in_a_batch_do_not_break_the_budget(path, monkeypatch):
    options = {**OPTIONS, "maxfev": 15, "checkpoint": path, "verify_checkpoint": False}
    repair = Space.repair
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(Space, "repair", lambda *args: repair(*args)[::-1])
        sta(bowl, **options)
    spy = Spy()
    assert sta(spy, **options).nfev == 15
    assert not spy.points


def test_a_target_that_was_met_on_another_path_ends_the_run(path, monkeypatch):
    options = {**OPTIONS, "f_target": 1, "checkpoint": path, "verify_checkpoint": False}
    first, spy = esta(bowl, **options), Spy()
    monkeypatch.setattr(np.random, "SFC64", np.random.PCG64)
    again = esta(spy, **options)
    assert (again.status, again.fun, spy.points) == (1, first.fun, [])


def test_a_change_that_python_cannot_see_is_refused(path, tmp_path):
    def fun(x):
        return bowl(x) + float((tmp_path / "input").read_text())

    (tmp_path / "input").write_text("1")
    esta(fun, checkpoint=path, **OPTIONS)
    (tmp_path / "input").write_text("1.0001")
    before = path.read_bytes()
    with pytest.raises(ValueError, match="pass verify_checkpoint=False"):
        esta(fun, checkpoint=path, **OPTIONS)
    assert path.read_bytes() == before


def test_the_check_can_be_skipped(path):
    first, idle = esta(bowl, checkpoint=path, **OPTIONS), Spy(ripples)
    assert_same_run(
        esta(idle, checkpoint=path, verify_checkpoint=False, **OPTIONS), first
    )
    assert not idle.points


@pytest.mark.parametrize("seed", range(10))
def test_a_change_is_told_from_noise_and_chance_failures(path, seed):
    luck = np.random.default_rng(100 + seed)

    def noisy(shift):
        return lambda x: (
            bowl(x) + shift + luck.normal() + (luck.random() > 0.05 or np.nan)
        )

    options = {**OPTIONS, "rng": seed, "checkpoint": path}
    first = esta(noisy(0), **options)
    assert_same_run(esta(noisy(0), **options), first)
    with pytest.raises(ValueError, match="different problem"):
        esta(noisy(15), **options)


@pytest.mark.parametrize("seed", range(5))
def test_a_noisy_objective_with_the_same_least_value_is_refused(path, seed):
    luck, options = (
        np.random.default_rng(100 + seed),
        {**OPTIONS, "rng": seed, "maxfev": 60},
    )
    auto(lambda x: bowl(x) + luck.normal(0, 0.01), checkpoint=path, **options)
    with pytest.raises(ValueError, match="different problem"):
        auto(lambda x: 2 * bowl(x) + luck.normal(0, 0.01), checkpoint=path, **options)


def test_workers_see_an_edited_module(path, tmp_path, monkeypatch):
    source = tmp_path / "edited_model.py"
    source.write_text("def fun(x):\n    return x @ x\n")
    monkeypatch.syspath_prepend(tmp_path)
    options = {**OPTIONS, "maxfev": 5, "workers": 2, "checkpoint": path}
    esta(importlib.import_module("edited_model").fun, **options)
    source.write_text("def fun(x):\n    return x @ x + 1\n")
    with pytest.raises(ValueError, match="different problem"):
        esta(importlib.import_module("edited_model").fun, **options)


def test_an_error_during_the_check_carries_the_recorded_best(path):
    first = esta(bowl, checkpoint=path, **OPTIONS)
    with pytest.raises(RuntimeError, match="crashed") as caught:
        esta(Spy(fail_at=1), checkpoint=path, **OPTIONS)
    assert caught.value.partial_result.fun == first.fun
