"""AskTell."""

import subprocess
import sys
import threading

import numpy as np
import pytest
from helpers import BOX, Spy, assert_same_run, bowl, plane, ripples
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

from sta_optimize import AskTell, auto

OPTIONS = {"bounds": BOX, "rng": 0, "maxfev": 400}


def drive(search, constraints=lambda x: None, batches=np.inf):
    asked = []
    while not search.done and len(asked) < batches:
        asked.append(search.ask())
        search.tell(ripples(asked[-1].T), constraints(asked[-1].T))
    return np.concatenate(asked)


def test_visits_the_points_of_minimize(method):
    spy, options = Spy(ripples), {"rng": 0, "maxfev": 400}
    expected = minimize(
        spy, [1, 1, 1], method=method, bounds=BOX, constraints=plane(0), options=options
    )
    search = AskTell(method, [1, 1, 1], constraints={"type": "ineq"}, **OPTIONS)
    np.testing.assert_array_equal(drive(search, plane(0)["fun"]), spy.points)
    assert_same_run(search.result, expected)


def test_told_and_computed_constraints_mix():
    def constraints(first, last):
        row = LinearConstraint([1, 0, 1], -np.inf, 2)
        return [
            NonlinearConstraint(first, [-1, -1], 1),
            row,
            {"type": "eq", "fun": last},
        ]

    search = AskTell("auto", constraints=constraints(None, None), **OPTIONS)
    drive(search, lambda x: np.column_stack([x[0], x[1], x[1] + x[2]]))
    functions = constraints(lambda x: x[:2], lambda x: x[1] + x[2])
    assert_same_run(search.result, auto(ripples, constraints=functions, **OPTIONS))


def test_continues_from_a_checkpoint(method, tmp_path):
    options = {"bounds": BOX, "maxfev": 700, "checkpoint": tmp_path / "rig"}
    with AskTell(method, **options) as first:
        told, pending = drive(first, batches=2), first.ask()
    assert (first.result.nfev, first.result.status) == (len(told), 98)
    second = AskTell(method, **options)
    rest = drive(second)
    np.testing.assert_array_equal(rest[: len(pending)], pending)
    assert len(told) + len(rest) == second.result.nfev == 700


def test_mistakes_lose_nothing():
    search = AskTell(
        "esta", constraints=NonlinearConstraint(None, [0, 0], 9), **OPTIONS
    )
    with pytest.raises(RuntimeError, match=r"call ask\(\) first"):
        search.tell([1.0])
    drive(search, lambda x: x[:2].T, batches=1)
    points = search.ask()
    with pytest.raises(RuntimeError, match="30 points in `pending`"):
        search.ask()
    good = ripples(points.T), points[:, :2]
    for arguments, message in (
        ((good[0][:5], good[1]), r"values has shape \(5,\), but 30 points"),
        ((["a"] * 30, good[1]), "values is"),
        ((good[0],), r"constraints is None.*\(30, 2\)"),
        ((good[0], good[1].T), r"shape \(2, 30\)"),
    ):
        with pytest.raises(ValueError, match=message):
            search.tell(*arguments)
    np.testing.assert_array_equal(search.pending, points)
    search.tell(*good)
    assert (search.pending, search.result.nfev) == (None, 31)


def test_after_the_end():
    search = AskTell("auto", **{**OPTIONS, "maxfev": 1})
    search.tell(bowl(search.ask()[0]))
    assert search.done
    with pytest.raises(RuntimeError, match="after the run ended"):
        search.ask()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "atuo"}, "Did you mean 'auto'"),
        ({"method": "eho", "clans": 99}, "clans=99"),
        ({"workers": 2}, "workers has no meaning"),
        ({"maxfev": -1}, "maxfev=-1"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        AskTell(**{"method": "auto", **OPTIONS, **arguments})


def test_dropping_one_ends_its_thread_and_frees_its_checkpoint(tmp_path):
    before = set(threading.enumerate())
    for _ in range(2):
        AskTell("auto", checkpoint=tmp_path / "rig", **OPTIONS).ask()
    assert set(threading.enumerate()) <= before


def test_an_abandoned_one_does_not_hold_up_exit():
    code = "import sta_optimize as s; kept = s.AskTell('auto', [1.0]); kept.ask()"
    ended = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, timeout=120
    )
    assert (ended.returncode, ended.stderr) == (0, b"")
