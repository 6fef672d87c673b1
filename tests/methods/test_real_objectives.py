"""Objectives that are rounded, noisy, failing or badly scaled."""

import zlib

import numpy as np
import pytest
from clusters import lennard_jones
from helpers import BOX, CENTRE, Spy, bowl, budget, plane
from inexact import rounded
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    milp,
    minimize,
    rosen,
)

from sta_optimize import AskTell, auto, esta, problems, sta, surrogate

DESIGNS = {problem.name: problem for problem in problems.designs()}


def valley(x):
    return 2 + np.cumsum(x - CENTRE) @ np.cumsum(x - CENTRE) + (x[0] - CENTRE[0]) ** 4


def jitter(x):
    """Return a number of deviation 1 that is the same whenever x is."""
    return 12**0.5 * (zlib.crc32(x.tobytes()) / 2**32 - 0.5)


INEXACT = {
    "rounded outputs": (lambda x: float(rounded(valley(x), 5)), 1e-4),
    "rounded inputs": (lambda x: valley(rounded(x, 5)), 1e-7),
    "single precision": (lambda x: valley(x.astype(np.float32)), 1e-7),
    "rough": (lambda x: valley(x) + 1e-5 * jitter(x), 1e-4),
}


@pytest.mark.parametrize("kind", INEXACT)
def test_inexact_values_take_few_evaluations(kind):
    fun, accuracy = INEXACT[kind]
    result = auto(fun, bounds=BOX, maxfev=120, rng=0)
    assert valley(result.x) < 2 + accuracy
    assert result.fun == fun(result.x)


@pytest.mark.parametrize(
    ("fun", "deviation"),
    [
        (lambda x: valley(x) + 1e-3 * jitter(x), 1e-3),
        (lambda x: valley(x) + 100, 0),
        (lambda x: np.abs(x - CENTRE).sum(), 0),
        (lambda x: valley(x) + np.sin(40 * x).sum(), 0),
    ],
    ids=["rough", "smooth", "kinked", "multimodal"],
)
def test_the_noise_is_measured(fun, deviation):
    result = auto(fun, bounds=BOX, maxfev=300, rng=0)
    # The accuracy of the estimate is tested in tests/models.
    assert (result.noise > 0) == (deviation > 0)
    assert result.noise <= 4 * deviation


def test_random_noise_is_averaged_out():
    noise = np.random.default_rng(100)
    result = auto(
        lambda x: bowl(x) + 2 * noise.standard_normal(x.shape[1]),
        bounds=BOX,
        rng=0,
        vectorized=True,
    )
    assert result.status == 0
    assert bowl(result.x) < 0.2
    assert result.fun == pytest.approx(bowl(result.x), abs=0.5)
    assert result.noise == pytest.approx(2, rel=0.2)


@pytest.mark.parametrize(("maxfev", "offset"), [(150, 0), (600, 0), (1000, 10)])
def test_a_short_noisy_run_does_not_return_its_luckiest_draw(maxfev, offset):
    luck = np.random.default_rng(100)
    spy = Spy(lambda x: offset + bowl(x) + luck.standard_normal())
    result = auto(spy, bounds=BOX, maxfev=maxfev, rng=0)
    assert any(np.array_equal(x, result.x) for x in spy.points)
    assert result.fun > min(spy.values)
    assert result.fun - offset - bowl(result.x) > -2


def test_declared_noise_is_believed():
    assert auto(valley, bounds=BOX, noise=0.25, maxfev=50, rng=0).noise == 0.25
    spy = Spy(valley)
    assert auto(spy, bounds=BOX, noise=0, maxfev=4, rng=0).noise == 0
    assert np.abs(np.diff(spy.points, axis=0)).max(axis=1).min() > 0.1


@pytest.mark.parametrize(
    "options", [{"noise": -1}, {"noise": "some"}, {"eps": 0}, {"eps": [1e-3] * 2}]
)
def test_bad_noise_and_steps_are_refused(options):
    with pytest.raises((TypeError, ValueError), match=f"{next(iter(options))}="):
        auto(valley, bounds=BOX, **options)


@pytest.mark.parametrize("name", ["eps", "finite_diff_rel_step"])
def test_the_users_steps_are_taken(name):
    spy = Spy(valley)
    minimize(spy, [2, -3, 4], method=auto, options={"maxfev": 12, "rng": 0, name: 1e-3})
    points = np.array(spy.points)
    moves = (points[:, None] - points) / (1 if name == "eps" else np.abs(points))
    for step in 1e-3 * np.eye(3):
        assert np.isclose(moves, step, atol=1e-9).all(axis=2).any()


@pytest.mark.parametrize("name", DESIGNS)
def test_rounded_designs(name):
    """The solver sees six digits of each output, computed from six of each input."""
    design = DESIGNS[name]
    (given,) = design.constraints

    def simulated(function):
        return lambda x: rounded(function(rounded(x)))

    result = auto(
        simulated(design.fun),
        bounds=design.bounds,
        constraints=NonlinearConstraint(simulated(given.fun), given.lb, given.ub),
        integrality=design.integrality,
        f_target=design.optimum * (1 + 1e-3),
        rng=0,
    )
    c = given.fun(rounded(result.x))
    assert design.fun(rounded(result.x)) == pytest.approx(design.optimum, rel=1.01e-3)
    assert np.max([given.lb - c, c - given.ub]) <= 1e-6


def test_polishing_copes_with_rounding():
    result = sta(
        lambda x: float(rounded(bowl(x))),
        bounds=BOX,
        constraints={"type": "ineq", "fun": lambda x: rounded(1 + x.sum()) - 4},
        maxfev=400,
        rng=0,
    )
    assert result.fun == pytest.approx(0.75, rel=1e-4)


def test_many_rounded_variables():
    centre = np.random.default_rng(1234).uniform(-3, 3, 40)

    def fun(x):
        z = x - centre
        return float(rounded(1 + z @ z + z[1:] @ z[:-1] / 2))

    assert auto(fun, bounds=[(-5, 5)] * 40, maxfev=2500, rng=0).fun < 1.001


def test_failures_at_random():
    luck = np.random.default_rng(100)
    spy = Spy(lambda x: np.nan if luck.random() < 0.15 else 3 + rosen(x - CENTRE))
    result = auto(spy, np.zeros(3), f_target=3 + 1e-6, maxfev=3000, rng=0)
    assert result.fun == pytest.approx(3, abs=1e-6)
    assert result.nfail == np.isnan(spy.values).sum() > 0
    assert f"{result.nfail} of {result.nfev} evaluations" in result.message


def test_an_objective_that_stops_working_ends_the_run(method):
    spy = Spy(lambda x: bowl(x) if len(spy.points) <= 8 else np.nan)
    result = method(spy, bounds=BOX, rng=0)
    assert (result.success, result.status) == (False, 12)
    # Some methods' batches hold 500 points.
    assert result.nfail == result.nfev - 8 < 600
    assert result.fun == min(spy.values[:8])


def test_a_masked_value_is_a_failure():
    options = {"bounds": [(-2, 3)], "f_target": 4 + 1e-3, "rng": 0}
    result = auto(lambda x: np.ma.sqrt(x - 1)[0] + 4, **options)
    assert result.fun == pytest.approx(4, abs=1e-3)
    assert (result.x[0] >= 1, result.nfail > 0) == (True, True)
    with AskTell("sta", bounds=BOX, rng=0) as search:
        search.tell(np.ma.array(np.full(len(search.ask()), -7.0), mask=True))
        assert (search.result.nfail, np.isnan(search.result.fun)) == (1, True)


def test_a_variables_size_is_not_its_scale():
    t = 3.2e9 + np.linspace(0, 600, 80)

    def pulse(height, middle, width):
        return height * np.exp(-(((t - middle) / width) ** 2))

    data = pulse(5, 3.2e9 + 410, 45)
    x0 = [data.max(), t.mean(), t.std()]
    result = auto(lambda p: ((pulse(*p) - data) ** 2).sum(), x0, maxfev=1500, rng=0)
    assert result.x[1] - 3.2e9 == pytest.approx(410, abs=0.01)


def test_a_parameter_many_decades_from_its_start():
    t = np.linspace(0, 4e10, 20)
    data = 3 * np.exp(-6e-11 * t)
    result = auto(
        lambda p: ((p[0] * np.exp(-abs(p[1]) * t) - data) ** 2).sum(),
        [1, 1],
        maxfev=5000,
        rng=0,
    )
    np.testing.assert_allclose(np.abs(result.x), [3, 6e-11], rtol=1e-4)


def test_a_long_schedule_with_linear_constraints():
    n = 170
    prices = np.cos(np.arange(n) / 5) + np.random.default_rng(1234).normal(0, 0.2, n)
    level = LinearConstraint(np.tril(np.ones((n, n))), -3, 4)
    best = milp(prices, constraints=level, bounds=Bounds(-1, 1)).fun
    result = auto(
        lambda x: prices @ x,
        np.zeros(n),
        bounds=[(-1, 1)] * n,
        constraints=level,
        f_target=best + 1e-4,
        maxfev=10_000,
        rng=0,
        vectorized=True,
    )
    assert result.status == 1


def test_hops_between_minima_with_a_gradient():
    x0 = np.random.default_rng(200).uniform(0, 2.5, 39)
    result = auto(lennard_jones, x0, jac=True, f_target=-44.326, maxfev=40_000, rng=0)
    assert result.status == 1


@pytest.mark.parametrize("method", [auto, esta])
def test_no_integer_point_is_paid_for_twice(method):
    spy = Spy(lambda x: bowl(x[:3] - 4) + np.sin(x.sum()))
    method(spy, bounds=[(0, 12)] * 4, integrality=True, rng=0)
    # Up to two repeats check for noise.
    assert len(spy.points) - len(np.unique(spy.points, axis=0)) <= 2


@pytest.mark.parametrize("method", [auto, esta])
def test_a_descent_that_is_cut_short_keeps_its_gain(method):
    x0 = np.tile([1.0, -1.0], 12)
    sphere = {"type": "eq", "fun": lambda x: x @ x - 24}
    result = method(rosen, x0, constraints=sphere, maxfev=1500, catol=0, rng=0)
    assert (result.status, result.maxcv <= 1e-12) == (3, True)
    assert result.fun < rosen(x0) / 3


def test_running_off_along_an_equality_is_no_success():
    line = LinearConstraint([2, 1], 3, 3)
    result = esta(lambda x: x[0] - x[1], [1, 1], constraints=line, maxfev=30_000, rng=0)
    assert not result.success


def test_an_integer_that_an_equality_ties_down_is_moved():
    result = esta(
        lambda x: (x[0] - 5) ** 2 + (x[1] - 3) ** 2,
        [-4, 12],
        integrality=[True, False],
        constraints=LinearConstraint([1, 1], 8, 8),
        rng=0,
    )
    assert (result.status, result.fun) == (0, pytest.approx(0, abs=1e-12))


def test_a_convex_quadratic_ends_soon():
    rng = np.random.default_rng(100)
    matrix, centre = rng.normal(size=(5, 5)), rng.uniform(-3, 3, 5)
    result = auto(lambda x: 7 + np.sum((matrix @ (x - centre)) ** 2), np.ones(5), rng=0)
    assert (result.status, result.nfev < 1000) == (0, True)
    assert result.fun == pytest.approx(7, abs=1e-9)


def test_restarts_that_agree_end_the_run():
    result = auto(bowl, bounds=BOX, constraints=plane(0), rng=0)
    assert (result.status, result.nfev < 2500) == (0, True)


def test_models_fill_a_batch():
    sizes = []

    def fun(x):
        sizes.append(x.shape[1])
        return rounded(bowl(x) + 1)

    result = auto(fun, bounds=BOX, batch_size=4, maxfev=40, vectorized=True, rng=0)
    assert (np.median(sizes), result.fun < 1.001) == (4, True)


def test_a_model_descent_that_is_cut_short_keeps_its_gain():
    x0 = np.array([1.0, -1.0, 1.0, -1.0])
    sphere = {"type": "eq", "fun": lambda x: x @ x - 4}
    result = auto(rosen, x0, constraints=sphere, maxfev=45, rng=0)
    assert (result.maxcv <= 1e-8, result.fun < rosen(x0) / 2) == (True, True)


def test_rounding_is_measured_on_a_constraint():
    total = {"type": "ineq", "fun": lambda x: 5 - rounded(5 + x.sum(), 4)}
    options = {"bounds": BOX, "constraints": total, "maxfev": 150, "rng": 0}
    result = auto(lambda x: rounded(100 + bowl(x), 4), **options)
    assert result.noise == pytest.approx(0.1 / 12**0.5, abs=0.025)


def test_a_noisy_constraint_is_approached():
    luck = np.random.default_rng(100)

    def fun(x):
        errors = luck.normal(0, 0.01, (2, x.shape[1]))
        return bowl(x) + errors[0], errors[1] - x.sum(axis=0)

    options = {"bounds": BOX, "constraints": {"type": "ineq"}, "rng": 0}
    result = auto(fun, maxfev=2000, vectorized=True, **options)
    assert bowl(result.x) == pytest.approx(0.75, abs=0.1)
    # A price may be NaN, but the limit is not inactive.
    assert result.multipliers[0][0] != 0


def test_an_integer_optimum_that_fails_once_is_tried_again():
    spy = Spy(lambda x: np.nan if is_first_visit(x) else bowl(x))

    def is_first_visit(x):
        return (
            x.tolist() == [1, -1, 2]
            and sum(np.array_equal(x, p) for p in spy.points) == 1
        )

    assert auto(spy, bounds=BOX, integrality=True, rng=0).x.tolist() == [1, -1, 2]


def test_first_steps_that_change_no_printed_digit():
    result = auto(
        lambda x: rounded(3000 + bowl(x / 200), 5), [0, 0, 0], maxfev=600, rng=0
    )
    assert (result.fun, result.noise > 0) == (3000, True)


def is_outside(x):
    """Say only whether `x` fails. A tenth of the box passes."""
    return bowl(x) > 4


def test_an_objective_that_only_says_pass_or_fail(method):
    spy = Spy(is_outside)
    result = method(spy, [4, 2, 6], bounds=BOX, maxfev=budget(method, 3000, 40), rng=0)
    assert result.fun == is_outside(result.x) == min(spy.values)
    assert result.nfail == 0
    # A jump is no error in a value.
    assert not result.get("noise", 0) > 0
    assert ("constant" in result.message) == (result.fun == 1)


@pytest.mark.parametrize("method", [auto, surrogate])
def test_a_pass_is_found_from_a_plateau_of_failures(method):
    assert method(is_outside, [4, 2, 6], bounds=BOX, f_target=0, rng=0).status == 1


def test_one_lucky_pass_is_not_taken_for_certainty():
    """A trial fails three times in ten at best."""
    luck = np.random.default_rng(100)

    def chance(x):
        return 1 - 0.7 / (1 + bowl(x) / 10)

    options = {"bounds": BOX, "maxfev": 3000, "tol": 0, "vectorized": True, "rng": 0}
    result = auto(lambda x: luck.random(x.shape[1]) < chance(x), **options)
    assert result.noise > 0.2
    assert result.fun == pytest.approx(chance(result.x), abs=0.29)
