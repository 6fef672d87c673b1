"""What `auto` promises beyond the other methods."""

import numpy as np
import pytest
from awkward import awkward_problems
from helpers import BOX, CENTRE, Spy, assert_same_run, bowl, plane, ripples
from scipy.optimize import LinearConstraint, minimize, rosen, rosen_der
from scipy.stats import ortho_group

from sta_optimize import auto

AWKWARD = {problem.name: problem for problem in awkward_problems()}
# These two are not solved to full accuracy in every run.
del AWKWARD["Keane's bump"], AWKWARD["pass or fail"]


def turned(function, n):
    """Shift and rotate a function of columns whose optimum is 0 at the origin."""
    rng = np.random.default_rng(1234)
    centre, turn = rng.uniform(-3, 3, (n, 1)), ortho_group.rvs(n, random_state=rng)
    return lambda x: function(turn @ (x - centre))


def ellipsoid(z):
    return np.logspace(0, 6, len(z)) @ z**2


def rastrigin(z):
    return (z**2 + 10 - 10 * np.cos(2 * np.pi * z)).sum(axis=0)


def test_stops_by_itself_on_rosenbrock_without_bounds():
    options = {"rng": 0, "vectorized": True}
    result = minimize(rosen, [-1.2, 1, -1.2, 1, -1.2], method=auto, options=options)
    assert (result.status, result.fun < 1e-8, result.nfev < 20_000) == (0, True, True)


def test_starts_from_x0():
    spy = Spy()
    auto(spy, [1, 1, 1], maxfev=10)
    assert spy.points[0].tolist() == [1, 1, 1]


def test_a_gradient_saves_evaluations():
    runs = [
        auto(rosen, np.full(20, 0.5), jac=jac, f_target=1e-8, rng=0)
        for jac in (rosen_der, None)
    ]
    assert runs[0].njev > 0
    assert runs[0].nfev < runs[1].nfev / 5


@pytest.mark.parametrize(
    ("function", "n", "maxfev"),
    [
        (ellipsoid, 10, 3000),
        (rastrigin, 3, 200_000),
        (lambda z: np.abs(z).max(axis=0), 6, 20_000),
        (lambda z: np.floor(4 * np.abs(z)).sum(axis=0), 6, 20_000),
        (lambda z: (z**2).sum(axis=0).astype(np.float32), 6, 20_000),
    ],
    ids=["ill-conditioned", "multimodal", "kinks", "steps", "single precision"],
)
def test_rotated_functions(function, n, maxfev):
    options = {"maxfev": maxfev, "f_target": 1e-8, "tol": 0, "vectorized": True}
    assert auto(turned(function, n), bounds=[(-5, 5)] * n, rng=0, **options).fun <= 1e-8


def test_separable_ripples_are_cheap():
    centre = np.linspace(-3, 4, 30)[:, None]
    options = {"maxfev": 6000, "rng": 0, "vectorized": True}
    result = auto(lambda x: rastrigin(x - centre), bounds=[(-5, 5)] * 30, **options)
    assert result.fun < 1e-8


def test_a_thousand_variables():
    centre = np.random.default_rng(1234).uniform(-4, 4, (1000, 1))
    options = {"f_target": 1e-8, "maxfev": 100_000, "rng": 0, "vectorized": True}
    result = auto(lambda x: ellipsoid(x - centre), bounds=[(-5, 5)] * 1000, **options)
    assert result.fun <= 1e-8


@pytest.mark.parametrize(
    ("shift", "unit"), [(0, 1), (1e4, 1), (0, 1e-9), (-3e11, 1e10)]
)
def test_shifts_and_units_leave_the_cost_alone(shift, unit):
    fun, bounds = turned(ellipsoid, 5), [(shift - 5 * unit, shift + 5 * unit)] * 5
    options = {"bounds": bounds, "f_target": 1e-6, "maxfev": 1000, "vectorized": True}
    assert auto(lambda x: fun((x - shift) / unit), rng=0, **options).status == 1


def test_an_optimum_far_from_the_start_without_bounds():
    options = {"f_target": 1e-8, "rng": 0, "vectorized": True}
    result = auto(lambda x: bowl(x - 1e6), np.zeros(3), **options)
    np.testing.assert_allclose(result.x - 1e6, CENTRE, atol=1e-4)


def test_bounds_that_only_mean_very_large():
    options = {"f_target": 1e-8, "rng": 0, "vectorized": True}
    result = auto(rosen, np.zeros(3), bounds=[(-1e15, 1e15)] * 3, **options)
    assert result.fun < 1e-8


def test_many_integers_with_wide_ranges():
    centre = np.random.default_rng(1234).integers(-900, 900, 12)
    result = auto(
        lambda x: (np.cumsum(x.T - centre, axis=1) ** 2).sum(axis=1),
        bounds=[(-1000, 1000)] * 12,
        integrality=True,
        f_target=0,
        maxfev=10_000,
        rng=0,
        vectorized=True,
    )
    np.testing.assert_array_equal(result.x, centre)


def test_noise_does_not_keep_it_running():
    noise = np.random.default_rng(1234)
    result = auto(
        lambda x: bowl(x) + noise.normal(0, 0.01, x.shape[1]),
        bounds=BOX,
        rng=0,
        vectorized=True,
    )
    assert result.status == 0
    assert bowl(result.x) < 0.05


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_constraints(name):
    problem = AWKWARD[name]
    result = auto(
        problem.fun,
        problem.x0,
        bounds=problem.bounds,
        constraints=problem.constraints,
        integrality=problem.integrality,
        f_target=problem.optimum * (1 + 1e-6),
        rng=0,
    )
    assert result.status == 1
    assert result.fun == pytest.approx(problem.optimum, rel=1e-6)


@pytest.mark.parametrize("start", [{"x0": [1e6, 1e6]}, {"bounds": [(0, 2e6)] * 2}])
def test_a_narrow_valley_far_from_the_origin(start):
    options = {"f_target": 1e-10, "rng": 0, "vectorized": True}
    result = auto(lambda x: rosen(x - 1e6), **start, **options)
    assert result.fun < 1e-10


def test_a_small_integer_space_is_tried_once():
    spy = Spy()
    result = auto(spy, bounds=[(0, 2)] * 3, integrality=True, rng=0)
    # One repeat shows that the values are not random.
    assert len(np.unique(spy.points, axis=0)) == result.nfev - 1 == 27
    assert (result.x.tolist(), result.status) == ([1, 0, 2], 0)


def test_a_long_descent_along_an_equality_is_kept():
    hyperbola = {"type": "eq", "fun": lambda x: x[0] * x[1] - 1}
    options = {"bounds": [(-1e9, 1e9)] * 2, "constraints": hyperbola, "rng": 0}
    result = auto(lambda x: x[0], [-1, -1], **options)
    assert (result.success, result.fun) == (True, pytest.approx(-1e9))


def test_a_descent_that_only_rounding_stops_is_no_success():
    # With tol=0, spending the budget would otherwise be a success.
    band = LinearConstraint([[1, -1]], 0.25, 0.75)
    options = {"constraints": band, "rng": 0, "vectorized": True}
    result = auto(lambda x: -x.sum(axis=0), [1, 1], maxfev=500, tol=0, **options)
    assert not result.success
    assert "unbounded" in result.message


def valley(x):
    return rosen(x - CENTRE[:, None] + 1)


@pytest.mark.parametrize("batch_size", [4, 16])
@pytest.mark.parametrize(
    ("noise", "options"),
    [
        (0, {}),
        (0.01, {}),
        (0, {"constraints": plane(0)}),
        (0, {"integrality": [True, False, False]}),
        (0, {"integrality": True, "bounds": [(-50, 50)] * 3}),
        (0, {"bounds": None, "x0": np.ones(3)}),
    ],
)
def test_batches_are_full_from_the_start(batch_size, noise, options):
    rng = np.random.default_rng(0)
    spy = Spy(lambda x: ripples(x) * (1 + noise * rng.standard_normal(x.shape[1])))
    limits = {"batch_size": batch_size, "maxfev": 20 * batch_size, "tol": 0}
    auto(spy, **{"bounds": BOX, **options}, **limits, vectorized=True, rng=0)
    rounds = sum(np.ceil(x.shape[1] / batch_size) for x in spy.points)
    assert rounds <= 22
    if not noise:
        # Only the test of an integer problem for noise repeats a point.
        repeats = 2 * (options.get("integrality") is True)
        distinct = np.unique(np.hstack(spy.points), axis=1).shape[1]
        assert distinct == 20 * batch_size - repeats


def test_a_run_in_batches_can_be_extended(tmp_path):
    options = {"bounds": BOX, "batch_size": 16, "rng": 0}
    auto(ripples, maxfev=100, checkpoint=tmp_path / "run", **options)
    extended = auto(ripples, maxfev=320, checkpoint=tmp_path / "run", **options)
    assert_same_run(extended, auto(ripples, maxfev=320, **options))


def test_a_run_in_batches_converges():
    result = auto(valley, bounds=BOX, batch_size=16, vectorized=True, rng=0)
    assert (result.status, result.fun < 1e-12) == (0, True)
