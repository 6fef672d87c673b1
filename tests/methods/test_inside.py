"""Runs that stay inside their constraints, and what they say if nothing is inside."""

import math
import tracemalloc

import numpy as np
import pytest
from helpers import BOX, CENTRE, Spy, bowl, budget
from inexact import rounded
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning

from sta_optimize import AskTell, auto, esta, ssa, surrogate

# On the plane x0 + x1 + x2 = 3 with x0 <= 0.5, the bowl has its minimum at BEST.
ROWS, LOWER, UPPER = np.array([[1.0, 1, 1], [1, 0, 0]]), [3, -np.inf], [3, 0.5]
BEST = np.array([0.5, -0.45, 2.95])


def off_rows(points):
    sums = np.array(points) @ ROWS.T
    return np.maximum(LOWER - sums, sums - UPPER).max()


def distance(x):
    return (x[0] - 2) ** 2 + x[1] ** 2 + (x[2] - 2) ** 2


def ball(**flags):
    return NonlinearConstraint(distance, -np.inf, 1, **flags)


def test_every_method_keeps_rows_with_the_flag(method):
    spy, rows = Spy(), LinearConstraint(ROWS, LOWER, UPPER, keep_feasible=True)
    options = {"maxfev": budget(method, 400, 30), "rng": 0}
    result = method(spy, [4, 2, 6], bounds=BOX, constraints=rows, **options)
    assert off_rows(spy.points) <= 1e-8
    assert result.nfev == len(spy.points)
    np.testing.assert_allclose(result.x, BEST, atol=0.02)


def test_every_method_keeps_a_curved_constraint_with_the_flag(method):
    spy, options = Spy(), {"maxfev": budget(method, 400, 30), "rng": 0}
    limit = ball(keep_feasible=True)
    result = method(spy, [-3, -5, 6], bounds=BOX, constraints=limit, **options)
    assert max(map(distance, spy.points)) <= 1
    assert result.nfev == len(spy.points)
    assert result.fun < (math.sqrt(distance(CENTRE)) - 1) ** 2 + 0.05


@pytest.mark.parametrize("name", ["auto", "sta", "surrogate"])
def test_ask_gives_no_point_outside(name):
    limit = ball(keep_feasible=True)
    with AskTell(name, bounds=BOX, constraints=limit, maxfev=20, rng=0) as search:
        while not search.done:
            points = search.ask()
            assert distance(points.T).max() <= 1
            search.tell(bowl(points.T))
    assert search.result.nfev == 20


@pytest.mark.parametrize("batch_size", [1, 5])
@pytest.mark.parametrize("kind", ["exact", "rounded", "noisy", "failing"])
def test_auto_pays_for_no_point_that_rows_rule_out(kind, batch_size):
    rng = np.random.default_rng(100)
    spy = Spy(
        {
            "exact": bowl,
            "rounded": lambda x: float(rounded(bowl(x), 5)),
            "noisy": lambda x: bowl(x) + 1e-3 * rng.normal(),
            "failing": lambda x: np.nan if rng.random() < 0.1 else bowl(x),
        }[kind]
    )
    rows = LinearConstraint(ROWS, LOWER, UPPER)
    options = {"maxfev": 600, "tol": 0, "rng": 0, "batch_size": batch_size}
    result = auto(spy, bounds=BOX, constraints=rows, **options)
    assert off_rows(spy.points) <= 1e-8
    np.testing.assert_allclose(result.x, BEST, atol=0.05)


@pytest.mark.parametrize("jac", [None, lambda x: 2 * (x - CENTRE)])
def test_rows_that_are_never_left_still_have_prices(jac):
    rows = LinearConstraint(ROWS, LOWER, UPPER)
    result = auto(bowl, bounds=BOX, constraints=rows, jac=jac, maxfev=200, rng=0)
    np.testing.assert_allclose(result.multipliers[0], [1.7, -2.1], rtol=1e-3)
    np.testing.assert_allclose(result.slack[0], 0, atol=1e-8)


def test_opposite_inequalities_act_as_an_equality():
    spy = Spy()
    rows = LinearConstraint([[1, 1, 1], [-2, -2, -2], [1, 0, 0]], ub=[3, -6, 0.5])
    result = auto(spy, bounds=BOX, constraints=rows, maxfev=100, rng=0)
    assert off_rows(spy.points) <= 1e-8
    np.testing.assert_allclose(result.x, BEST, atol=1e-5)


def test_an_earlier_result_outside_the_rows_is_not_the_answer():
    rows = LinearConstraint(ROWS, LOWER, UPPER)
    options = {"maxfev": 60, "rng": 0, "evaluated": ([CENTRE], [0.0])}
    result = auto(bowl, bounds=BOX, constraints=rows, **options)
    np.testing.assert_allclose(result.x, BEST, atol=1e-4)


@pytest.mark.parametrize("flag", [False, True])
@pytest.mark.parametrize("method", [auto, ssa, surrogate])
def test_rows_that_contradict_each_other_are_named_at_once(method, flag):
    matrix = [[1, 1, 0], [0, 0, 1], [2, 2, 0]]
    rows = LinearConstraint(matrix, [3, 0, -np.inf], [9, 1, 4], keep_feasible=flag)
    result = method(bowl, bounds=BOX, constraints=rows, rng=0)
    assert (result.success, result.status, result.nfev) == (False, 6, not flag)
    assert "constraints[0][0], constraints[0][2] contradict" in result.message


def test_rows_without_a_whole_solution_end_the_run():
    rows = LinearConstraint([[2, 4, 6]], 7, 7)
    result = auto(bowl, bounds=BOX, constraints=rows, integrality=True, rng=0)
    assert (result.status, result.nfev) == (6, 1)
    assert "in whole numbers" in result.message


def test_a_region_that_cannot_be_found_ends_the_run():
    limit = NonlinearConstraint(distance, -np.inf, -1, keep_feasible=True)
    result = esta(Spy(fail_at=1), bounds=BOX, constraints=limit, rng=0)
    assert (result.success, result.status, result.nfev) == (False, 6, 0)
    assert "keep_feasible" in result.message


def test_a_long_and_narrow_region_is_found():
    axes = np.linalg.qr(np.random.default_rng(3).normal(size=(8, 8)))[0]
    stretched = axes * np.geomspace(1, 300, 8)
    limit = NonlinearConstraint(
        lambda x: np.sum(((x - 1) @ stretched) ** 2), 0, 1, keep_feasible=True
    )
    result = auto(np.sum, bounds=[(-9, 9)] * 8, constraints=limit, maxfev=1, rng=0)
    assert result.nfev == 1
    assert limit.fun(result.x) <= 1


def test_a_whole_point_is_found_between_rows_and_a_curved_constraint():
    only = np.array([3, -2, 4, 1, -4])
    limits = [
        LinearConstraint([0.3, 0.7, -0.2, 0.9, 0.4], -2.2, -1.9, keep_feasible=True),
        NonlinearConstraint(lambda x: np.sum((x - only) ** 2), 0, 0.5, keep_feasible=1),
    ]
    options = {"bounds": [(-5, 5)] * 5, "integrality": True, "maxfev": 1, "rng": 0}
    np.testing.assert_array_equal(esta(np.sum, constraints=limits, **options).x, only)


def test_surrogate_starts_in_a_region_that_its_design_misses():
    shell = NonlinearConstraint(distance, 1e-8, 1.01e-8, keep_feasible=True)
    assert surrogate(bowl, bounds=BOX, constraints=shell, maxfev=1, rng=0).nfev == 1


def test_rows_that_hold_only_within_catol_are_met():
    options = {"bounds": [(0, 1)] * 2, "choices": {0: [0.33, 0.5], 1: [0.66, 0.9]}}
    total = LinearConstraint([1, 1], 1, 1)
    result = auto(np.sum, constraints=total, catol=0.02, rng=0, **options)
    assert result.success
    assert result.x.tolist() == [0.33, 0.66]


@pytest.mark.parametrize("seed", range(3))
def test_an_equality_of_large_numbers_is_kept_to_the_last_digit(seed):
    row = np.random.default_rng(seed).uniform(0.5, 2, (1, 5))
    total = LinearConstraint(row, 2e9, 2e9, keep_feasible=True)
    spy = Spy(lambda x: np.sum((x / 1e9 - 1) ** 2))
    result = esta(spy, bounds=[(0, 1e10)] * 5, constraints=total, maxfev=100, rng=0)
    assert result.nfev == 100
    assert all(row @ x == 2e9 for x in spy.points)


def test_a_gradient_that_comes_with_the_value_is_counted_and_kept_inside():
    slab = LinearConstraint([0.3, 0.7, 1.1], 1, 1 + 1e-7, keep_feasible=True)
    spy = Spy(lambda x: (bowl(x), 2 * (x - CENTRE)))
    result = auto(spy, bounds=BOX, jac=True, constraints=slab, maxfev=150, rng=0)
    assert result.nfev == len(spy.points)


def test_a_run_is_done_when_its_rows_leave_no_new_point():
    rows = LinearConstraint([1, 2], 1, 1)
    space = {"bounds": [(-4, 4), (-9, 9)], "integrality": [False, True]}
    with AskTell("surrogate", constraints=rows, rng=0, **space) as search:
        while not search.done:
            search.tell(search.ask().sum(axis=1))
    assert (search.result.nfev, search.result.status) == (4, 13)


def utility(x):
    return -math.log(x[0]) - 2 * math.log(x[1]) - math.log(8 - x[0] - x[1])


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("method", [auto, esta])
def test_an_error_outside_a_constraint_marks_the_point(method, vectorized):
    limit = {"type": "ineq", "fun": lambda x: 7.9 - x[0] - x[1]}
    fun = (lambda x: np.array([*map(utility, x.T)])) if vectorized else utility
    options = {"maxfev": 500, "rng": 0, "vectorized": vectorized}
    with pytest.warns(OptimizeWarning, match="where a constraint is broken") as caught:
        result = method(
            fun, [7, 7], bounds=[(0.1, 7)] * 2, constraints=limit, **options
        )
    assert len(caught) == 1
    np.testing.assert_allclose(result.x, [2, 4], atol=1e-4)


def test_a_constraint_without_a_value_counts_as_broken():
    limit = NonlinearConstraint(lambda x: 1 if x.sum() < 7.9 else np.nan, 0, 2)
    options = {"bounds": [(0.1, 7)] * 2, "maxfev": 200, "rng": 0}
    with pytest.warns(OptimizeWarning, match="where a constraint is broken"):
        result = auto(utility, [7, 7], constraints=limit, **options)
    np.testing.assert_allclose(result.x, [2, 4], atol=1e-3)


def test_a_kept_constraint_may_have_no_value_outside_another():
    limits = [
        NonlinearConstraint(np.sum, 0, 7.9, keep_feasible=True),
        NonlinearConstraint(utility, -9, 0, keep_feasible=True),
    ]
    options = {"bounds": [(0.1, 7)] * 2, "maxfev": 100, "rng": 0}
    result = auto(utility, [7, 7], constraints=limits, **options)
    np.testing.assert_allclose(result.x, [2, 4], atol=1e-3)


def test_an_error_shows_whole_numbers_as_such():
    space = {"bounds": {"n": (1, 9), "t": (0, 5)}, "integrality": ["n"]}
    with pytest.raises(ZeroDivisionError) as caught:
        auto(lambda p: 1 / 0, {"n": 7, "t": 2}, **space)
    assert "The point was n=7, t=2.0." in caught.value.__notes__


def test_an_error_at_a_feasible_point_is_raised_with_the_remedies():
    fun = Spy(fail_at=3, error=np.linalg.LinAlgError)
    with pytest.raises(np.linalg.LinAlgError) as caught:
        auto(fun, [2, 0, 2], bounds=BOX, constraints=ball(keep_feasible=True), rng=0)
    notes = " ".join(caught.value.__notes__)
    assert "catch=LinAlgError" in notes
    assert "partial_result" in notes


def test_an_error_is_raised_if_fun_never_works():
    limit = NonlinearConstraint(distance, -np.inf, -1)
    with pytest.raises(ZeroDivisionError):
        auto(lambda x: 1 / 0, bounds=BOX, constraints=limit, maxfev=20, rng=0)


def test_multipliers_take_linear_memory():
    n = 2000  # A square matrix of this size takes 32 MB.
    target = np.linspace(1, 2, n)
    limit = NonlinearConstraint(np.mean, -np.inf, 1, jac=lambda x: np.full(n, 1 / n))
    options = {"jac": lambda x: 2 * (x - target), "constraints": limit, "rng": 0}
    tracemalloc.start()
    try:
        result = auto(
            lambda x: (x - target) @ (x - target), target - 0.5, maxfev=30, **options
        )
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.multipliers[0] == pytest.approx(-n, rel=0.01)
    assert peak < 30e6
