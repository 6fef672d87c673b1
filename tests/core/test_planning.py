"""How `surrogate` gets its values: in batches, or from workers that it keeps busy."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from helpers import BOX, CENTRE, Spy, assert_same_run, bowl, plane, ripples
from scipy.optimize import OptimizeWarning

from sta_optimize import AskTell, auto, read_checkpoint, surrogate

OPTIONS = {"bounds": BOX, "rng": 0, "maxfev": 22}
STREAM = {**OPTIONS, "asynchronous": True}
GRID = {"bounds": [(0, 2), (0, 1)], "integrality": True, "rng": 0, "noise": 0}
# Only a test that is about to fail waits so many seconds.
PATIENCE = 60
both_modes = pytest.mark.parametrize("asynchronous", [False, True])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run"


@pytest.fixture
def threads():
    with ThreadPoolExecutor(3) as executor:
        yield executor


class Straggler:
    """Holds its first call, whose value is the lowest, until call number `until`."""

    def __init__(self, until, then=bowl):
        self.until, self.then = until, then
        self.count, self.released = itertools.count(1), threading.Event()
        self.points = []

    def __call__(self, x):
        self.points.append(x.copy())
        call = next(self.count)
        if call == 1:
            assert self.released.wait(PATIENCE)
            return -50.0
        if call != self.until:
            return bowl(x)
        # Most often the run has seen this call end by the time that the first does.
        threading.Timer(0.1, self.released.set).start()
        return self.then(x)


def crash(x):
    raise ArithmeticError("diverged")


# In batches


def test_batches_do_not_depend_on_the_workers(threads):
    serial = surrogate(ripples, constraints=plane(0), **OPTIONS)
    assert (serial.nfev, serial.nit, serial.status) == (22, 5, 2)
    for how in ({"workers": threads}, {"workers": map}, {"vectorized": True}):
        result = surrogate(ripples, constraints=plane(0), **OPTIONS, **how)
        assert_same_run(result, serial)


def test_an_extended_run_of_batches_equals_a_longer_one(path):
    surrogate(ripples, checkpoint=path, **{**OPTIONS, "maxfev": 14})
    spy = Spy(ripples)
    result = surrogate(spy, checkpoint=path, verify_checkpoint=False, **OPTIONS)
    assert_same_run(result, surrogate(ripples, **OPTIONS))
    assert len(spy.points) == 8


# In either mode


@both_modes
def test_a_finite_space_is_used_up(asynchronous, threads):
    points = []

    def fun(x):
        points.append(x)
        return x @ [1, -3]

    result = surrogate(fun, workers=threads, asynchronous=asynchronous, **GRID)
    assert (result.status, result.x.tolist()) == (13, [0, 1])
    assert len(np.unique(points, axis=0)) == result.nfev == 6


@both_modes
def test_a_run_in_which_everything_fails(asynchronous):
    options = {**OPTIONS, "constraints": plane(0), "asynchronous": asynchronous}
    with pytest.warns(OptimizeWarning, match="22 x ArithmeticError"):
        result = surrogate(crash, catch=ArithmeticError, **options)
    assert (result.success, result.status, result.nfail) == (False, 7, 22)


@both_modes
def test_an_objective_that_stops_working_and_is_mended(asynchronous, path):
    options = {**OPTIONS, "asynchronous": asynchronous, "checkpoint": path}
    spy = Spy(lambda x: bowl(x) if len(spy.points) <= 4 else np.nan)
    result = surrogate(spy, **{**options, "maxfev": 100})
    assert (result.success, result.status, result.nfev) == (False, 12, 4 + 40 + 15)
    assert (np.array(spy.points[-15:]) == result.x).all()
    assert surrogate(bowl, **{**options, "maxfev": 64}).status == 2


@both_modes
def test_early_failures_are_told_with_later_constraints(asynchronous):
    spy = Spy(lambda x: crash(x) if len(spy.points) <= 5 else bowl(x))
    options = {**OPTIONS, "constraints": plane(6), "asynchronous": asynchronous}
    with pytest.warns(OptimizeWarning, match="5 x ArithmeticError"):
        result = surrogate(spy, catch=ArithmeticError, **options)
    assert (result.success, result.nfail, result.fun) == (True, 5, bowl(result.x))


@both_modes
def test_earlier_results_outside_the_bounds_are_never_returned(asynchronous):
    x = [[9, 0, 0], CENTRE, [1, 1, 1]]
    options = {**OPTIONS, "evaluated": (x, [-9, 0, 7]), "asynchronous": asynchronous}
    with pytest.warns(OptimizeWarning, match="the rows 0 break the bounds"):
        result = surrogate(bowl, f_target=0, **options)
    assert (result.status, result.nfev, result.fun) == (1, 0, 0)
    with pytest.warns(OptimizeWarning, match="the rows 0 break the bounds"):
        result = surrogate(bowl, **options)
    assert result.nfev == 22
    assert result.fun == pytest.approx(0, abs=1e-9)


@both_modes
@pytest.mark.parametrize("seed", range(3))
def test_a_lucky_draw_does_not_pass_for_the_target(asynchronous, seed):
    luck, options = np.random.default_rng(seed), {**OPTIONS, "maxfev": 40}
    result = surrogate(
        lambda x: bowl(x) + luck.normal(0, 2),
        noise=2,
        f_target=-1,
        asynchronous=asynchronous,
        **options,
    )
    assert result.fun <= -1 if result.status == 1 else result.nfev == 40


@both_modes
def test_iterations(asynchronous, threads, capsys):
    options = {**OPTIONS, "workers": threads, "asynchronous": asynchronous}
    seen = []
    result = surrogate(bowl, maxiter=3, callback=seen.append, disp=True, **options)
    assert (result.nfev, result.nit, len(seen)) == (12, 3, 3)
    assert "12/22" in capsys.readouterr().err


# On busy workers


def test_with_one_worker_it_is_one_point_at_a_time():
    options = {**OPTIONS, "batch_size": 1}
    result = surrogate(ripples, asynchronous=True, **options)
    assert_same_run(result, surrogate(ripples, **options))


def test_a_slow_point_holds_up_no_other(threads):
    fun = Straggler(until=22)
    result = surrogate(fun, workers=threads, noise=0, **STREAM)
    assert (result.nfev, len(fun.points), result.fun) == (22, 22, -50)


def test_what_is_running_at_the_target_is_kept(threads):
    fun = Straggler(until=6, then=lambda x: -1.0)
    result = surrogate(fun, workers=threads, f_target=-1, noise=0, **STREAM)
    assert (result.status, result.fun, result.nfev) == (1, -50, len(fun.points))


def test_max_time_ends_the_stream(threads):
    spy = Spy()
    result = surrogate(spy, workers=threads, max_time=0, **STREAM)
    assert 1 <= result.nfev == len(spy.points) <= 3
    assert "max_time=0" in result.message


def test_an_error_waits_for_what_is_running(threads, path):
    fun = Straggler(until=6, then=crash)
    with pytest.raises(ArithmeticError) as caught:
        surrogate(fun, workers=threads, checkpoint=path, noise=0, **STREAM)
    partial, stored = caught.value.partial_result, read_checkpoint(path)
    assert (partial.fun, caught.value.point.shape) == (-50, (3,))
    assert partial.nfev == len(stored.fun) == len(fun.points) - 1


@pytest.mark.parametrize("error", [StopIteration, KeyError])
def test_a_callback_waits_for_what_is_running(threads, error):
    fun = Straggler(until=None)

    def callback(x):
        fun.released.set()
        raise error

    try:
        result = surrogate(fun, workers=threads, callback=callback, noise=0, **STREAM)
    except KeyError as caught:
        result = caught.partial_result
    assert (result.fun, result.nfev) == (-50, len(fun.points))
    assert result.status == (99 if error is StopIteration else 98)


def test_a_resumed_run_takes_in_every_record(threads, path):
    def interrupt(x):
        raise KeyboardInterrupt

    options = {**STREAM, "checkpoint": path, "verify_checkpoint": False}
    with pytest.raises(KeyboardInterrupt) as caught:
        surrogate(Straggler(10, interrupt), workers=threads, noise=0, **options)
    before, spy = read_checkpoint(path), Spy()
    assert caught.value.partial_result.nfev == len(before.fun) >= 7
    result = surrogate(spy, noise=0, **options)
    assert len(before.fun) + len(spy.points) == result.nfev == 22
    assert len(np.unique([*before.x, *spy.points], axis=0)) == 22
    assert result.fun == read_checkpoint(path).fun.min()


@pytest.mark.parametrize("maxfev", [10, 30])
def test_the_mode_may_change_between_calls(threads, path, maxfev):
    first = surrogate(bowl, workers=threads, checkpoint=path, **STREAM)
    second = surrogate(bowl, checkpoint=path, **{**OPTIONS, "maxfev": maxfev})
    assert second.nfev == len(read_checkpoint(path).fun) == max(maxfev, 22)
    assert second.fun <= first.fun


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": map}, "asynchronous=True cannot work with workers=.*Executor"),
        ({"vectorized": True}, "vectorized=True takes whole batches; remove"),
        ({"polish": True}, "polish=True cannot work.*Remove polish"),
        ({"asynchronous": "yes"}, "asynchronous='yes' is not a flag"),
    ],
)
def test_what_cannot_stream_is_refused(options, message, path):
    with pytest.raises((ValueError, TypeError), match=message):
        surrogate(crash, checkpoint=path, **{**STREAM, **options})
    assert not path.exists()


def test_other_methods_and_backends_are_refused():
    with pytest.raises(ValueError, match=r"cannot work with auto.*use surrogate"):
        auto(crash, **STREAM)
    assert auto(bowl, asynchronous=False, **OPTIONS).nfev == 22
    with (
        joblib.parallel_config(backend="threading"),
        pytest.raises(ValueError, match="ThreadingBackend"),
    ):
        surrogate(crash, workers=2, **STREAM)
    with pytest.raises(ValueError, match="polish=True cannot work"):
        AskTell("surrogate", polish=True, **OPTIONS)
