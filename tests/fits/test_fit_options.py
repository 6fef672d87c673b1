"""The options that fits share with the other methods."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning

from sta_optimize import curve_fit, least_squares

X = np.linspace(0, 4, 30)


def decay(x, height, rate, rest):
    return height * np.exp(-rate * x) + rest


Y = decay(X, 2.5, 1.3, 0.5) + 0.05 * np.random.default_rng(7).standard_normal(30)
BEST = optimize.curve_fit(decay, X, Y)[0]


class Misfit:
    def __init__(self, fails=lambda p, count: False):
        self.points, self.fails = [], fails

    def __call__(self, p):
        self.points.append(p)
        if self.fails(p, len(self.points)):
            raise RuntimeError("no licence")
        return decay(X, *p) - Y


def fit(fun=None, **options):
    return least_squares(fun or Misfit(), [1, 1, 1], **options)


@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint([1, 0, 1], 2.7, 2.7),
        LinearConstraint([1, 0, 1], 2.7, 2.7, keep_feasible=True),
        LinearConstraint([1, 0, 1], ub=2.7, keep_feasible=True),
        NonlinearConstraint(lambda p: p[0] * p[1], -np.inf, 2.5),
        NonlinearConstraint(lambda p: p[0] * p[1], -np.inf, 2.5, keep_feasible=True),
    ],
)
def test_constraints(constraint):
    result = fit(misfit := Misfit(), constraints=constraint, maxfev=1500)
    is_linear = isinstance(constraint, LinearConstraint)
    values = (lambda p: p[0] + p[2]) if is_linear else constraint.fun
    local = optimize.minimize(
        lambda p: np.sum(Misfit()(p) ** 2) / 2,
        BEST,
        constraints=NonlinearConstraint(values, constraint.lb, constraint.ub),
        tol=1e-12,
    )
    assert result.success
    assert result.maxcv <= 1e-8
    assert_allclose(result.x, local.x, rtol=1e-4)
    if np.any(constraint.keep_feasible):
        assert max(map(values, misfit.points)) <= constraint.ub + 1e-8


@pytest.mark.parametrize("keep_feasible", [False, True])
def test_trouble_with_numbers_in_a_constraint_is_a_silent_failure(keep_feasible):
    def logs(p):
        return [math.log(p[0]), math.log(p[1])]

    constraint = NonlinearConstraint(logs, -9, 0.9, keep_feasible=keep_feasible)
    result = fit(constraints=constraint, maxfev=400)
    assert result.x[0] == pytest.approx(math.exp(0.9))


@pytest.mark.parametrize("keep_feasible", [False, True])
def test_an_equality_settles_what_the_data_leave_open(keep_feasible):
    def mixture(x, gain, share, other):
        return gain * decay(x, share, 1.3, other)

    whole = LinearConstraint([0, 1, 1], 1, 1, keep_feasible=keep_feasible)
    popt, pcov = curve_fit(mixture, X, Y, constraints=whole, maxfev=400)
    theirs = optimize.curve_fit(lambda x, g, s: mixture(x, g, s, 1 - s), X, Y)
    spread = np.array([[1, 0], [0, 1], [0, -1]])
    assert_allclose(popt[:2], theirs[0], rtol=1e-5)
    assert_allclose(pcov, spread @ theirs[1] @ spread.T, rtol=1e-3)


def test_integers_choices_and_fixed_parameters_have_no_variance():
    def model(x, a, power, rate, rest):
        return a * x**power * np.exp(-rate * x) + rest

    popt, pcov = curve_fit(
        model,
        X,
        model(X, 1.7, 5, 2.2, 0.1) + 0.01 * np.cos(40 * X),
        bounds=([-np.inf, 0, 0, 0.1], [np.inf, 20, 9, 0.1]),
        integrality=[False, True, False, False],
        choices={"rate": [1.0, 1.5, 2.2, 3.3, 4.7]},
    )
    assert popt[1:].tolist() == [5, 2.2, 0.1]
    assert_allclose(popt[0], 1.7, rtol=0.01)
    assert np.flatnonzero(pcov).tolist() == [0]


@pytest.mark.parametrize("maxfev", [1, 3, 12, 40, 100])
def test_maxfev_is_a_hard_cap_and_success_means_a_minimum(maxfev):
    result = fit(misfit := Misfit(), maxfev=maxfev)
    assert result.nfev == len(misfit.points) <= maxfev
    assert f"maxfev={maxfev}" in result.message
    assert result.success == (maxfev >= 40) == np.allclose(result.x, BEST, 1e-4)
    assert_array_equal(result.fun, misfit(result.x))


def test_a_fit_that_fails_says_why_and_keeps_its_best_point():
    with pytest.raises(RuntimeError, match="not found: Reached maxfev=9") as caught:
        curve_fit(decay, X, Y, maxfev=9)
    assert caught.value.partial_result.cost < np.sum(Misfit()([1, 1, 1]) ** 2) / 2
    with pytest.raises(RuntimeError, match="no finite value"):
        curve_fit(lambda x, a: x * np.nan, X, Y, maxfev=100)
    impossible = NonlinearConstraint(lambda p: p[0] ** 2, -2, -1)
    assert "no feasible" in fit(constraints=impossible, maxfev=100).message


def test_target_time_and_callback_end_a_fit():
    result = fit(f_target=0.1)
    assert result.success
    assert result.cost <= 0.1
    assert_allclose(result.jac[:, 2], 1)
    assert "max_time=0" in fit(max_time=0).message

    def stop(intermediate_result):
        assert intermediate_result.fun.shape == (30,)
        raise StopIteration

    assert fit(callback=stop).status == -2


def test_an_error_in_a_callback_gets_out_of_a_later_descent():
    def fail(intermediate_result):
        if intermediate_result.nfev > 100:
            raise ValueError("mine")

    with pytest.raises(ValueError, match="mine"):
        fit(callback=fail)


def test_catch_reports_errors_that_would_otherwise_end_the_fit():
    def fails(p, count):
        return p[1] > 3

    with pytest.raises(RuntimeError, match="no licence") as caught:
        fit(Misfit(fails))
    assert_allclose(caught.value.partial_result.x, BEST, rtol=1e-4)
    with pytest.warns(OptimizeWarning, match="no licence"):
        assert fit(Misfit(fails), catch=RuntimeError).success


def test_a_checkpoint_and_workers_change_nothing(tmp_path):
    whole, path = fit(), tmp_path / "fit.checkpoint"
    with pytest.raises(RuntimeError):
        fit(Misfit(lambda p, count: count == 50), checkpoint=path)
    resumed = fit(misfit := Misfit(), checkpoint=path, verify_checkpoint=False)
    assert len(misfit.points) == whole.nfev - 49
    with ThreadPoolExecutor(2) as pool:
        shared = fit(workers=pool)
    for other in (resumed, shared):
        assert_array_equal(other.x, whole.x)
        assert other.nfev == whole.nfev


def test_disp_names_the_parameters(capsys):
    curve_fit(decay, X, Y, disp=True, maxfev=100)
    assert f"rate   = {BEST[1]:.4f}"[:-1] in capsys.readouterr().out
