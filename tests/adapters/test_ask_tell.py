"""AskTell."""

import shutil
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
import released_calls
from helpers import (
    BOX,
    DATA,
    Spy,
    assert_same_run,
    bowl,
    budget,
    plane,
    ripples,
)
from marks import each_kind_of_method
from scipy.optimize import (
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
    minimize,
)

from sta_optimize import AskTell, auto, read_checkpoint, surrogate

OPTIONS = {"bounds": BOX, "rng": 0, "maxfev": 400}


def drive(search, constraints=lambda x: None, batches=np.inf):
    asked = []
    while not search.done and len(asked) < batches:
        asked.append(search.ask())
        search.tell(ripples(asked[-1].T), constraints(asked[-1].T))
    return np.concatenate(asked)


def test_visits_the_points_of_minimize(method):
    spy, options = (
        Spy(ripples),
        {"rng": 0, "maxfev": budget(method, 250, 18)},
    )
    expected = minimize(
        spy, [1, 1, 1], method=method, bounds=BOX, constraints=plane(0), options=options
    )
    search = AskTell(
        method, [1, 1, 1], constraints={"type": "ineq"}, bounds=BOX, **options
    )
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


@each_kind_of_method
def test_continues_from_a_checkpoint(method, tmp_path):
    options = {
        "bounds": BOX,
        "maxfev": budget(method, 400, 18),
        "checkpoint": tmp_path / "rig",
    }
    with AskTell(method, **options) as first:
        told, pending = drive(first, batches=2), first.ask()
    assert (first.result.nfev, first.result.status) == (len(told), 98)
    second = AskTell(method, **options)
    rest = drive(second)
    np.testing.assert_array_equal(rest[: len(pending)], pending)
    assert len(told) + len(rest) == second.result.nfev == options["maxfev"]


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
    code = """
import sys, sta_optimize
kept = sta_optimize.AskTell("auto", [1.0])
kept.ask()
assert "scipy.stats" not in sys.modules  # It is slow to import.
"""
    ended = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, timeout=120
    )
    assert (ended.returncode, ended.stderr) == (0, b"")


@each_kind_of_method
def test_a_few_at_a_time_and_in_any_order(method):
    options = {**OPTIONS, "maxfev": budget(method, 150, 30)}
    search, luck = AskTell(method, **options), np.random.default_rng(100)
    while not search.done:
        assert len(search.ask(4)) <= 4
        points = luck.permutation(search.pending)[:3]
        search.tell(ripples(points.T), x=points)
    if method is surrogate:  # It does not wait, so its points depend on the order.
        assert (search.result.nfev, search.result.success) == (30, True)
    else:
        assert_same_run(search.result, method(ripples, **options))


def test_a_method_that_must_wait_gives_no_points():
    search = AskTell("auto", **OPTIONS)
    assert (search.ask(4).shape, search.ask(4).shape) == ((1, 3), (0, 3))


def test_part_of_a_batch_counts_at_once(tmp_path):
    search = AskTell("eho", checkpoint=tmp_path / "rig", **OPTIONS)
    points = search.ask(5)
    search.tell(7.5, x=[float(f"{value:.6g}") for value in points[3]])
    assert (search.result.nfev, search.result.fun) == (1, 7.5)
    np.testing.assert_array_equal(read_checkpoint(tmp_path / "rig").x, points[3:4])
    for wrong in (points[3], points[0] + 0.01, points[[0, 0]]):
        with pytest.raises(ValueError, match="not among those pending"):
            search.tell(np.ones(len(np.atleast_2d(wrong))), x=wrong)
    np.testing.assert_array_equal(search.pending, points[[0, 1, 2, 4]])


@pytest.mark.parametrize("stop", [5, 30, 48, 55])
@each_kind_of_method
def test_pending_points_survive_a_larger_budget(method, stop, tmp_path):
    options = {**OPTIONS, "constraints": plane(0), "checkpoint": tmp_path / "rig"}
    scale = 5 if method is surrogate else 1
    with AskTell(method, **{**options, "maxfev": 60 // scale}) as first:
        for _ in range(stop // scale):
            first.tell(ripples(first.ask(1).T))
        pending = first.ask(3)
    second = AskTell(method, **{**options, "maxfev": 90 // scale})
    np.testing.assert_array_equal(second.pending, pending)
    second.tell(ripples(pending.T))
    drive(second)
    stored = read_checkpoint(tmp_path / "rig")
    assert second.result.nfev == len(stored.fun) == 90 // scale
    np.testing.assert_array_equal(stored.fun, ripples(stored.x.T))


@pytest.mark.parametrize("stored", [False, True])
@each_kind_of_method
def test_a_typo_can_be_corrected(method, stored, tmp_path):
    options = {
        **OPTIONS,
        "maxfev": budget(method, 120, 22),
        "checkpoint": tmp_path / "rig" if stored else None,
    }
    search = AskTell(method, **options)
    for count in range(12):
        point = search.ask(1)
        search.tell(-999 if count == 6 else ripples(point.T))
    typo, pending = search.result.x, search.ask(2)
    search.tell(ripples(typo), x=typo, replace=True)
    np.testing.assert_array_equal(search.pending, pending)
    search.tell(ripples(pending.T))
    drive(search)
    assert search.result.nfev == options["maxfev"]
    assert search.result.fun == ripples(search.result.x)
    if stored:
        assert_same_run(AskTell(method, **options).result, search.result)
    else:
        with pytest.raises(ValueError, match="not among those told"):
            search.tell(1, x=[0.3, 0.2, 0.1], replace=True)


def test_pandas_objects_are_matched_or_refused():
    names = ["a", "b", "c"]
    search = AskTell("eho", names=names, **OPTIONS)
    values = pd.Series(ripples(search.ask(6).T)).sample(frac=1, random_state=1)
    with pytest.raises(ValueError, match="does not show what point"):
        search.tell(values.rename(lambda i: 10 * i))
    search.tell(values)
    assert search.result.fun == ripples(search.result.x)

    table = pd.DataFrame(search.ask(9), columns=names, index=list("rstuvwxyz"))
    values = pd.Series(ripples(table.to_numpy().T) - 50, table.index)
    search.tell(values.sample(frac=1, random_state=1), x=table[["c", "a", "b"]])
    assert search.result.fun == ripples(search.result.x) - 50


def test_a_new_one_takes_over_the_checkpoint(tmp_path):
    old = AskTell("auto", checkpoint=tmp_path / "rig", **OPTIONS)
    points = old.ask()
    new = AskTell("auto", checkpoint=tmp_path / "rig", **OPTIONS)
    np.testing.assert_array_equal(new.pending, points)
    assert old.done


@each_kind_of_method
def test_an_early_correction_keeps_all_later_work(method):
    search = AskTell(method, **{**OPTIONS, "maxfev": 3000})
    first = search.ask()
    search.tell(ripples(first.T) + 500 * (np.arange(len(first)) == 0))
    drive(search, batches=3)
    pending, before = search.ask(3), search.result
    search.tell(ripples(first[0]), x=first[0], replace=True)
    np.testing.assert_array_equal(search.pending, pending)
    assert search.result.fun <= before.fun
    with pytest.raises(RuntimeError, match="called again"):
        search.ask()


def test_one_repeat_of_a_point_is_corrected(tmp_path):
    options = {**OPTIONS, "integrality": True, "checkpoint": tmp_path / "rig"}
    search = AskTell("auto", [1, 1, 1], **options)
    for value in (5.1, 49.0, 5.2):
        assert search.ask().tolist() == [[1, 1, 1]]
        search.tell(value)
    search.tell(4.9, x=[1, 1, 1], replace=True)
    assert read_checkpoint(tmp_path / "rig").fun.tolist() == [5.1, 4.9, 5.2]


def test_a_series_with_text_labels_is_read_in_its_order():
    search = AskTell("eho", **OPTIONS)
    values = ripples(search.ask().T)
    search.tell(pd.Series(values, [f"run{i}" for i in range(len(values))]))
    assert search.result.fun == ripples(search.result.x)


def rig(path, upper=0):
    limit = NonlinearConstraint(None, -np.inf, upper)
    return {**OPTIONS, "maxfev": 30, "constraints": limit, "checkpoint": path}


@each_kind_of_method
def test_the_checkpoint_fixes_the_number_of_constraint_values(method, tmp_path):
    path = tmp_path / "rig"
    with AskTell(method, **rig(path)) as search:
        first = search.ask(1)
        search.tell(1, [0.5, 0.5])
        second = search.ask(1)
    for value in (np.nan, 2):  # A record binds the file even after its correction.
        with AskTell(method, **rig(path)) as search:
            before = path.read_bytes()
            for x, replace in [(first, True), (second, False)]:
                with pytest.raises(ValueError, match=r"constraints .* shape \(1, 2\)"):
                    search.tell(1, 0.4, x=x, replace=replace)
            assert path.read_bytes() == before
            np.testing.assert_array_equal(search.pending, second)
            search.tell(value, [value, value], x=first, replace=True)
    assert read_checkpoint(path).constraints[0].tolist() == [[2, 2]]


def test_earlier_results_fix_the_number_of_constraint_values():
    earlier = [[1, 1, 1]], [1], [[-1, -1]]
    with AskTell("auto", evaluated=earlier, **rig(None)) as search:
        search.ask(1)
        with pytest.raises(ValueError, match=r"shape \(1, 2\)"):
            search.tell(0, -1)
        search.tell(0, [-1, -1])
        assert search.result.fun == 0


@pytest.mark.parametrize("name", ["auto", "eho", "surrogate"])
@pytest.mark.parametrize(("upper", "c"), [(0, -1), (0, [-1, -1]), ([0, 0], [-1, -1])])
@pytest.mark.parametrize("blank", [None, np.nan, [np.nan, np.nan]])
def test_a_failure_neither_needs_nor_fixes_a_layout(name, upper, c, blank, tmp_path):
    options, points = rig(tmp_path / "rig", upper), []
    for told in [(np.nan, blank), (1, c), (np.nan, blank), (2, c)]:
        with AskTell(name, **options) as search:
            points.append(search.ask(1))
            search.tell(*told, x=points[-1])
    with AskTell(name, **options) as search:
        search.tell(np.nan, blank, x=points[1], replace=True)
        search.tell(0.5, c, x=points[0], replace=True)
        assert (search.result.fun, search.result.maxcv) == (0.5, 0)
    stored = read_checkpoint(tmp_path / "rig")
    np.testing.assert_array_equal(stored.fun, [0.5, np.nan, np.nan, 2])


def test_failures_among_other_rows_need_no_constraint_values():
    with AskTell("surrogate", **rig(None)) as search:
        search.ask(2)
        search.tell([np.nan, np.nan])
        search.ask(3)
        search.tell([np.nan, 1, np.nan], [np.nan, [-1, -1], None])
        assert (search.result.fun, search.result.nfail) == (1, 4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["auto", "surrogate"])
def test_a_constraint_at_minus_infinity_warns_of_nothing(name):
    options = {**rig(None), "maxfev": 12, "noise": 0.1, "disp": True}
    with AskTell(name, **options) as search:
        drive(search, lambda x: np.full(x.shape[1], -np.inf))
        assert (search.result.maxcv, search.result.noise) == (0, 0.1)


def test_a_result_after_the_budget_needs_a_larger_one(tmp_path):
    options = {"bounds": BOX, "rng": 0, "checkpoint": tmp_path / "rig"}
    search = AskTell("surrogate", maxfev=2, **options)
    drive(search)
    with pytest.raises(
        RuntimeError, match="reopen the checkpoint with a larger maxfev"
    ):
        search.tell(-9, x=[1, 1, 1])
    with AskTell("surrogate", maxfev=3, **options) as search:
        search.tell(-9, x=[1, 1, 1])
        assert search.result.fun == -9


def test_the_message_for_a_space_that_is_used_up():
    search = AskTell("surrogate", bounds=[(0, 1)] * 3, integrality=True, rng=0)
    drive(search)
    assert search.result.status == 13
    assert "tried every point of a finite space" in search.result.message


def test_a_correction_replays_from_the_space_as_it_was_given(tmp_path):
    def fun(x):  # The start says nothing of the second variable's scale.
        return (x[0] - 3) ** 2 + (x[1] / 1e5 - 2) ** 2

    options = {"x0": [1, 1e-3], "rng": 0, "maxfev": 60}
    spy, search = Spy(fun), AskTell("auto", checkpoint=tmp_path / "rig", **options)
    expected = auto(spy, **options)
    while search.result.nfev < 40:
        search.tell([fun(x) for x in search.ask()])
    search.tell(fun(spy.points[0]), x=spy.points[0], replace=True)
    while not search.done:
        search.tell([fun(x) for x in search.ask()])
    np.testing.assert_array_equal(read_checkpoint(tmp_path / "rig").x, spy.points)
    assert_same_run(search.result, expected)


def test_a_file_without_its_pending_points_gets_a_warning(tmp_path):
    path = shutil.copy(DATA / "releases/58319e2/told_auto.checkpoint", tmp_path)
    with pytest.warns(OptimizeWarning, match=r"tell\(values, x=old_points\)"):
        search = released_calls.experiment("told_auto", checkpoint=path)
    before = search.result.nfev
    search.tell([-5.0], x=[[1, 1]])
    assert (search.result.nfev, search.result.fun) == (before + 1, -5)


def test_pending_points_come_first_when_the_path_has_changed(tmp_path, monkeypatch):
    with AskTell("esta", checkpoint=tmp_path / "rig", **OPTIONS) as search:
        drive(search, batches=2)
        asked = search.ask()
    monkeypatch.setattr(np.random, "SFC64", np.random.PCG64)
    search = AskTell("esta", checkpoint=tmp_path / "rig", **OPTIONS)
    np.testing.assert_array_equal(search.ask(), asked)
