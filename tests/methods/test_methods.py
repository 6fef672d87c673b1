"""What every entry of METHODS must do."""

import inspect
import pickle
import random
import re
import tracemalloc

import numpy as np
import pytest
from helpers import (
    BOX,
    CENTRE,
    Spy,
    assert_same_run,
    bowl,
    budget,
    plane,
    ripples,
)
from marks import each_kind_of_method
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

import sta_optimize
from sta_optimize.methods import ALGORITHMS


def accuracy(method):
    """The swarms are weak on shifted problems. A random point scores about 14."""
    loose = {"ssa": 1e-3, "ihssa": 1e-3, "eho": 0.2, "srgs_eho": 1e-2}
    return loose.get(method.__name__, 1e-6)


def until_accurate(method, optimum=0.0, error=None):
    """Return options that end a run once it is well within the bar."""
    return {"rng": 0, "f_target": optimum + (error or accuracy(method)) / 2}


@pytest.fixture(params=[name for name in ALGORITHMS if not ALGORITHMS[name].needs_box])
def boxless_method(request):
    return sta_optimize.METHODS[request.param]


def test_finds_a_shifted_minimum(method):
    options = {"rng": 0, "maxfev": budget(method, 20_000), "vectorized": True}
    result = minimize(bowl, [3, 1, 5], method=method, bounds=BOX, options=options)
    assert result.fun < accuracy(method)
    assert result.success


def test_finds_a_minimum_on_its_bounds(method):
    bounds = [(1, 4), (-5, -2), (-1, 6)]
    least = 0.3**2 + 0.7**2
    options = until_accurate(method, least) | {"maxfev": 20_000, "vectorized": True}
    assert method(bowl, bounds=bounds, **options).fun - least < accuracy(method)


@pytest.mark.parametrize("size", [1e-30, 1e30])
def test_units_do_not_matter(method, size):
    units = np.array([1e-9, 1.0, 1e11])
    result = method(
        lambda x: size * bowl(x / units[:, None]),
        bounds=np.array(BOX) * units[:, None],
        rng=0,
        maxfev=budget(method, 30_000),
        f_target=size * accuracy(method) / 2,
        vectorized=True,
    )
    # Plain STA is slow on a very wide range, and ends between 1e-11 and 1e-5.
    assert result.fun / size < (1e-4 if method.__name__ == "sta" else accuracy(method))


@pytest.mark.parametrize(
    "start", [{"x0": [np.cos(np.pi / 2), 1, 1]}, {"bounds": [(1e-20, None), *BOX[1:]]}]
)
def test_a_tiny_start_or_bound_is_not_taken_for_a_scale(boxless_method, start):
    options = until_accurate(boxless_method, error=1e-6)
    result = boxless_method(bowl, maxfev=20_000, vectorized=True, **options, **start)
    assert result.fun < 1e-6


def test_an_infeasible_problem_is_not_called_unbounded(boxless_method):
    never = LinearConstraint([[1, 0], [1, 0]], [1, -np.inf], [np.inf, 0])
    options = {"constraints": never, "rng": 0, "maxfev": 4000}
    assert boxless_method(lambda x: -x[1], [-3, 1], **options).status == 6


def test_meets_an_inequality_and_an_equality(method):
    constraints = [plane(0), NonlinearConstraint(lambda x: x[0] - x[1], 1, 1)]
    least = 1.5**2 / 3 + 1 / 2
    options = until_accurate(method, least, 1e-6) | {
        "maxfev": budget(method, 1000, 200)
    }
    result = method(bowl, bounds=BOX, constraints=constraints, **options)
    assert result.maxcv <= 1e-8
    assert result.fun == pytest.approx(least, abs=1e-6)
    assert [c.shape for c in result.constr] == [(1,), (1,)]


def test_catol_zero_is_exact_in_large_units(method):
    stress = NonlinearConstraint(lambda x: 1e9 * (x @ x), -np.inf, 1e9)
    least = (np.linalg.norm(CENTRE) - 1) ** 2
    result = method(
        bowl,
        bounds=BOX,
        constraints=stress,
        catol=0,
        maxfev=budget(method, 3000),
        **until_accurate(method, least, 1e-6 * least),
    )
    assert stress.fun(result.x) <= 1e9
    assert result.fun == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize(
    ("form", "vectorized"),
    [(np.array, True), (sparse.csr_matrix, False), (sparse.coo_array, True)],
)
@each_kind_of_method
def test_linear_constraint_with_several_rows(method, form, vectorized):
    rows = LinearConstraint(form([[1.0, 1, 1], [1, 0, 0]]), [-9, -9], [0, 5])
    result = method(
        bowl,
        bounds=BOX,
        constraints=rows,
        maxfev=budget(method, 600),
        vectorized=vectorized,
        **until_accurate(method, 0.75, 1e-6),
    )
    assert result.fun == pytest.approx(0.75, abs=1e-6)
    assert result.constr[0].shape == (2,)


def test_contradictory_constraints_fail(method):
    constraints = [
        {"type": "ineq", "fun": lambda x: x[0] - 1},
        {"type": "ineq", "fun": lambda x: -x[0]},
    ]
    result = method(
        bowl, bounds=BOX, constraints=constraints, rng=0, maxfev=budget(method, 600, 24)
    )
    assert (result.success, result.status) == (False, 6)
    assert result.maxcv == max(1 - result.x[0], result.x[0])
    assert result.maxcv < 0.55


def test_integers(method):
    result = method(
        bowl,
        bounds=BOX,
        integrality=[1, 1, 0],
        maxfev=budget(method, 10_000),
        **until_accurate(method, 0.18),
    )
    assert result.x[:2].tolist() == [1, -1]
    assert result.fun - 0.18 < accuracy(method)


@pytest.mark.parametrize("hole", [np.nan, np.inf])
def test_starts_where_there_is_no_value(method, hole):
    def fun(x):
        return np.where(x[0] > 1, hole, bowl(x))

    result = method(
        fun,
        [3.9, 0, 0],
        bounds=BOX,
        maxfev=budget(method, 20_000),
        vectorized=True,
        **until_accurate(method),
    )
    assert result.fun < accuracy(method)


def test_nan_everywhere_fails(method):
    result = method(lambda x: np.nan, bounds=BOX, rng=0)
    assert (result.success, result.status) == (False, 7)
    assert np.isnan(result.fun)
    assert "NaN" in result.message


def test_constant_objective_is_named(method):
    options = {"maxfev": budget(method, 2000, 12), "vectorized": True}
    result = method(lambda x: 0 * x[0] + 4, bounds=BOX, rng=0, **options)
    assert result.fun == 4
    assert "constant" in result.message


def test_minus_infinity_is_no_success(method):
    result = method(lambda x: -np.inf if x[0] > 0 else 1.0, bounds=BOX, rng=0)
    assert (result.success, result.status) == (False, 8)


@pytest.mark.parametrize("name", [n for n in ALGORITHMS if ALGORITHMS[n].needs_box])
def test_a_method_that_needs_a_box_says_so(name):
    with pytest.raises(ValueError, match=r"finite bounds, but bounds\[1\].*use auto"):
        sta_optimize.METHODS[name](bowl, bounds=[(0, 0), (0, None), (0, 1)])


def test_unbounded_below_fails(boxless_method):
    result = boxless_method(lambda x: x[0] - x[1], [1.0, 2.0], rng=0)
    assert (result.success, result.status) == (False, 8)
    assert "unbounded" in result.message


@pytest.mark.parametrize("bounds", [None, [(0, None), (None, 3), (None, None)]])
def test_open_bounds_from_a_start_of_zeros(boxless_method, bounds):
    options = until_accurate(boxless_method, error=1e-6)
    result = boxless_method(bowl, np.zeros(3), bounds=bounds, maxfev=20_000, **options)
    assert result.fun < 1e-6


def test_fixed_variables(method):
    spy = Spy()
    options = until_accurate(method, bowl([0.1, CENTRE[1], 3]))
    result = method(spy, bounds=[(0.1, 0.1), (-5, 2), (3, 3)], maxfev=5000, **options)
    assert {(x[0], x[2]) for x in spy.points} == {(0.1, 3)}
    assert (result.x[1] - CENTRE[1]) ** 2 < accuracy(method)


def test_all_fixed_costs_one_evaluation(method):
    result = method(bowl, bounds=[(1, 1), (2, 2), (3, 3)])
    assert (result.nfev, result.success, result.x.tolist()) == (1, True, [1, 2, 3])


def test_one_variable_with_an_array_for_a_value(method):
    options = until_accurate(method) | {"maxfev": 5000}
    result = minimize(
        lambda x: (x - 3) ** 2, 10, method=method, bounds=[(-1, 12)], options=options
    )
    assert isinstance(result.fun, float)
    assert result.x.shape == (1,)
    assert result.fun < accuracy(method)


def test_start_outside_the_bounds_is_moved_inside(method):
    spy = Spy()
    method(spy, np.array([50, 0, 0], dtype=np.float32), bounds=BOX, maxfev=1)
    assert spy.points[0].tolist() == [4, 0, 0]
    assert spy.points[0].dtype == np.float64


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("constrained", [False, True])
@each_kind_of_method
def test_functions_may_overwrite_their_argument(method, vectorized, constrained):
    def vandal(function):
        def overwriting(x):
            value = function(x)
            x -= 1
            return value

        return overwriting

    def run(wrap):
        constraint = {"type": "ineq", "fun": wrap(plane(0)["fun"])}
        return method(
            wrap(bowl),
            x0,
            bounds=BOX,
            constraints=constraint if constrained else None,
            callback=wrap(lambda x: None),
            rng=0,
            maxfev=budget(method, 300, most=9),
            vectorized=vectorized,
        )

    x0 = np.ones(3)
    assert_same_run(run(vandal), run(lambda function: function))
    assert x0.tolist() == [1, 1, 1]


def test_global_random_state_is_untouched(method):
    before = pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002
    method(ripples, bounds=BOX, maxfev=budget(method, 500, most=12))
    assert pickle.dumps((np.random.get_state(), random.getstate())) == before  # noqa: NPY002


def test_seeds_differ(method):
    runs = [
        method(ripples, bounds=BOX, maxfev=budget(method, 50, most=12), rng=seed)
        for seed in (0, 1)
    ]
    assert runs[0].fun != runs[1].fun


@pytest.mark.parametrize("constraints", [(), plane(0)])
def test_tol_zero_spends_the_budget(method, constraints):
    maxfev = budget(method, 2001, 13)
    result = method(
        bowl,
        bounds=BOX,
        constraints=constraints,
        tol=0,
        maxfev=maxfev,
        rng=0,
        vectorized=True,
    )
    assert (result.nfev, result.success, result.status) == (maxfev, True, 2)
    assert "convergence was not tested" in result.message


def test_tol_stops_the_run(method):
    result = method(bowl, bounds=BOX, tol=1e-3, maxfev=10**7, rng=0, vectorized=True)
    assert result.status in (0, 10)
    assert result.nfev < 200_000


def test_f_target(method):
    result = method(bowl, bounds=BOX, f_target=0.1, rng=0)
    assert (result.success, result.status) == (True, 1)
    assert result.fun <= 0.1


def test_maxiter_and_callback(method):
    seen = []
    result = method(
        ripples,
        bounds=BOX,
        maxiter=3,
        tol=0,
        rng=0,
        callback=lambda intermediate_result: seen.append(intermediate_result),
    )
    assert [state.nit for state in seen] == [1, 2, 3]
    assert all(state.fun == ripples(state.x) for state in seen)
    assert (result.nit, result.fun) == (3, seen[-1].fun)


def test_callback_stops_the_run(method):
    def stop(x):
        raise StopIteration

    result = method(ripples, bounds=BOX, callback=stop, rng=0)
    assert (result.success, result.status, result.nit) == (False, 99, 1)


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt, StopIteration])
@pytest.mark.parametrize("constraints", [(), plane(100)])
@each_kind_of_method
def test_an_error_carries_the_finished_work(method, error, constraints):
    count = budget(method, 49, 9)
    spy = Spy(ripples, fail_at=count + 1, error=error)
    with pytest.raises(error, match="crashed") as caught:
        method(spy, bounds=BOX, constraints=constraints, rng=0)
    partial = caught.value.partial_result
    assert (partial.nfev, partial.fun, partial.success) == (
        count,
        min(spy.values),
        False,
    )


@each_kind_of_method
def test_memory_is_linear_or_the_size_is_limited(method):
    def peak(n):
        centre = np.linspace(-1, 2, n)[:, None]
        tracemalloc.start()
        try:
            method(
                lambda x: ((x - centre) ** 2).sum(axis=0),
                bounds=[(-3, 3)] * n,
                maxfev=4000,
                polish=True,
                rng=0,
                vectorized=True,
            )
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    limit = ALGORITHMS[method.__name__].max_size
    if limit < np.inf:
        with pytest.raises(ValueError, match=f"at most {limit} variables"):
            peak(limit + 1)
    else:
        assert peak(1500) < 15 * peak(150)  # n-by-n would make it 100


def test_is_a_documented_picklable_function(method):
    assert pickle.loads(pickle.dumps(method)) is method
    assert getattr(sta_optimize, method.__name__) is method
    assert method.__name__ in sta_optimize.__all__
    entries = re.findall(r"^(\w[\w, ]*) : ", method.__doc__, re.MULTILINE)
    documented = {name for entry in entries for name in entry.split(", ")}
    assert set(inspect.signature(method).parameters) - documented == {"options"}
    for heading in ("Returns", "Notes", "References"):
        assert f"\n{heading}\n---" in method.__doc__
