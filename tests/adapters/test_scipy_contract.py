"""What SciPy passes to a method, and what its users expect back."""

import itertools
import sys
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import BOX, CENTRE, Spy, assert_same_run, bowl, plane, ripples
from scipy import optimize
from scipy.optimize import Bounds, NonlinearConstraint, OptimizeWarning, minimize

from sta_optimize import esta, sta
from sta_optimize.core.run import _record

X0 = [1.0, 1.0, 1.0]


def run(fun=bowl, options=None, **arguments):
    options = {"rng": 0, **(options or {})}
    return minimize(fun, X0, method=esta, options=options, **arguments)


@pytest.mark.parametrize(
    "bounds",
    [
        [(0, 2)],
        (0, 2),
        np.array([[0, 2]] * 3),
        Bounds(0, 2),
        Bounds([0, 0, 0], 2, keep_feasible=True),
        ((0, 2) for _ in range(3)),
    ],
)
def test_forms_of_bounds(bounds):
    short = partial(run, options={"maxfev": 300})
    assert_same_run(short(bounds=bounds), short(bounds=[(0.0, 2.0)] * 3))


def test_bounds_that_only_mean_very_large():
    assert run(bounds=[(-1e15, 1e15)] * 3).fun < 1e-12


def test_args_reach_only_their_own_function():
    constraint = {"type": "INEQ", "fun": lambda x, a, b: a - x[b], "args": [0.5, 0]}
    result = run(lambda x, a: bowl(x) + sum(a), args=[1, 2], constraints=constraint)
    assert result.fun == pytest.approx(3.04)


@pytest.mark.parametrize("vectorized", [False, True])
def test_jac_true_stays_within_the_budget(vectorized):
    spy = Spy(lambda x: (bowl(x), 2 * (x.T - CENTRE).T))
    options = {"polish": True, "maxfev": 100, "vectorized": vectorized}
    result = run(spy, options, jac=True)
    assert result.fun < 1e-20
    assert result.njev > 0
    assert sum(x.size // 3 for x in spy.points) == result.nfev == 100


def test_jac_true_may_return_more_than_a_pair():
    def fun(x):
        return bowl(x), 2 * (x - CENTRE), "details"

    result = run(fun, {"polish": True, "maxfev": 100}, jac=True)
    assert result.fun < 1e-20
    assert result.njev > 0


def test_a_constraint_may_have_keys_of_the_users():
    labelled = {**plane(0), "name": "plane", "tags": ["linear"], "function": bowl}
    assert_same_run(
        run(options={"maxfev": 50}, constraints=labelled),
        run(options={"maxfev": 50}, constraints=plane(0)),
    )


def test_given_derivatives_replace_differences():
    n = 60
    centre = np.linspace(1, 2, n)
    ball = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, jac=lambda x: 2 * x)
    result = esta(
        lambda x: (x - centre) @ (x - centre),
        np.full(n, 0.1),
        jac=lambda x: 2 * (x - centre),
        constraints=ball,
        maxfev=200,
        rng=0,
    )
    assert result.fun == pytest.approx((np.linalg.norm(centre) - 1) ** 2)


def test_polish_with_many_variables():
    centre = np.linspace(1, 2, 150)[:, None]
    result = esta(
        lambda x: ((x - centre) ** 2).sum(axis=0),
        bounds=[(-2, 2)] * 150,
        constraints=NonlinearConstraint(lambda x: (x * x).sum(axis=0), 0, 4),
        maxiter=5,
        rng=0,
        vectorized=True,
    )
    assert result.maxcv <= 1e-8
    assert result.fun == pytest.approx((np.linalg.norm(centre) - 2) ** 2)


def test_redundant_equalities():
    result = run(constraints=[{"type": "eq", "fun": sum}] * 4, tol=1e-2)
    assert result.success
    assert result.fun == pytest.approx(0.75)


def test_trust_constr_callback_may_return_true():
    result = run(callback=lambda x, state: state.nit == 2)
    assert (result.status, result.nit) == (99, 2)


@pytest.mark.parametrize("answer", [True, np.True_])
def test_a_callback_of_the_result_may_return_true(answer):
    def callback(intermediate_result):
        return answer if intermediate_result.nit == 2 else None

    result = run(callback=callback)
    assert (result.status, result.nit) == (99, 2)


@pytest.mark.parametrize(
    "callback",
    [lambda intermediate_result: 1, lambda intermediate_result: X0, lambda x: True],
)
def test_other_answers_of_a_callback_are_ignored(callback):
    assert run(options={"maxiter": 3}, callback=callback).nit == 3


def test_callback_gets_its_own_copies():
    seen = []
    result = run(callback=seen.append)
    assert len({id(x) for x in seen}) == result.nit
    assert bowl(seen[0]) > bowl(seen[-1])


def test_synonyms():
    assert_same_run(
        esta(bowl, X0, seed=3, maxfun=1e4, xatol=1e-3),
        esta(bowl, X0, rng=np.random.default_rng(3), maxfev=10_000, tol=1e-3),
    )


def test_none_stands_for_the_default():
    nothing = dict.fromkeys(["catol", "workers", "vectorized", "disp", "seed", "xtol"])
    assert_same_run(run(options={"maxfev": 50, **nothing}), run(options={"maxfev": 50}))


def test_smaller_tol_costs_more():
    assert run(tol=1e-2).nfev < run(tol=1e-10).nfev


def test_a_maxiter_left_over_from_slsqp_is_enough():
    assert run(options={"maxiter": 100}, constraints=plane(0)).fun == pytest.approx(
        0.75
    )


@pytest.mark.parametrize(
    ("option", "hint"), [("maxfevs", "maxfev"), ("samplesize", "sample_size")]
)
def test_a_misspelt_option_names_the_nearest(option, hint):
    with pytest.warns(OptimizeWarning, match=f"{option}.*Did you mean '{hint}'"):
        run(options={option: 10, "maxiter": 1})


def test_a_warning_points_at_the_call():
    with pytest.warns(OptimizeWarning, match="gtol") as caught:
        esta(bowl, X0, maxfev=1, gtol=1e-5)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("option", "status"), [("maxfev", 3), ("maxiter", 4), ("max_time", 5)]
)
def test_a_limit_before_convergence_is_no_success(option, status, monkeypatch):
    monkeypatch.setattr("time.monotonic", itertools.count().__next__)
    result = run(options={option: 5})
    assert (result.success, result.status) == (False, status)
    assert f"raise {option}" in result.message
    assert option == "maxiter" or result.nfev <= 5


def test_the_users_numpy_warnings_still_show():
    with pytest.warns(RuntimeWarning, match="divide by zero"):
        run(lambda x: 1 / (x[0] - 1), {"maxfev": 1})


def test_a_long_history_is_thinned(monkeypatch):
    monkeypatch.setattr(_record, "_LONGEST_HISTORY", 50)
    falling = itertools.count(0, -1)
    result = sta(lambda x: next(falling), bounds=BOX, maxfev=1000, rng=0)
    assert len(result.history) <= 50
    assert result.history[[0, -1]].tolist() == [[1, 0], [1000, -999]]


@pytest.mark.parametrize("where", [{}, {"bounds": (0, 5)}, {"bracket": (0, 1, 9)}])
def test_minimize_scalar(where):
    def fun(x, shift):
        assert np.ndim(x) == 0
        return (x - shift) ** 2

    result = optimize.minimize_scalar(
        fun, args=(2.5,), method=esta, options={"rng": 0}, **where
    )
    assert np.ndim(result.x) == 0
    assert result.x == pytest.approx(2.5)


def test_basinhopping():
    local = {"method": esta, "bounds": BOX, "options": {"rng": 0}}
    result = optimize.basinhopping(ripples, X0, 3, minimizer_kwargs=local, seed=1)
    assert result.fun < 1e-10


def test_dual_annealing():
    local = {"method": esta, "bounds": BOX, "options": {"rng": 0}}
    result = optimize.dual_annealing(
        bowl, BOX, maxiter=2, minimizer_kwargs=local, seed=1
    )
    assert result.fun < 1e-10


def test_silent_unless_disp(capsys):
    run(options={"maxfev": 50})
    assert capsys.readouterr() == ("", "")
    result = run(options={"disp": True, "maxfev": 50})
    assert result.message in capsys.readouterr().out


@pytest.mark.parametrize(
    "stream", [None, SimpleNamespace(write=len, flush=lambda: None)]
)
def test_disp_without_a_real_standard_error(stream, capsys, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        result = run(options={"disp": True, "maxfev": 50})
    assert result.message in capsys.readouterr().out
