"""The method for costly objectives. What all methods must do is tested elsewhere."""

import math

import numpy as np
import pytest
from helpers import BOX, CENTRE, Spy, bowl, ripples
from inexact import rough
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.stats import norm

from sta_optimize import AskTell, problems, surrogate
from sta_optimize.methods.surrogate import _global_model, _planner
from sta_optimize.models._posterior import log_expected_improvement

TILT = np.array([[3.0, 1, 0], [-1, 9, 2], [0.5, -2, 1]])


def valley(x):
    return float(np.sum((TILT @ (x - CENTRE)) ** 2))


def reaches(target, fun, *x0, **options):
    return surrogate(fun, *x0, f_target=target, rng=0, **options).status == 1


def test_a_tilted_valley_in_a_few_dozen_evaluations():
    assert reaches(1e-3, valley, bounds=BOX, maxfev=60)


def test_the_default_budget_and_batch_are_small():
    options = {"bounds": [(0, 1)], "rng": 0}
    # The first batch needs no models, and the second has more points than they see.
    result = surrogate(lambda x: 1.0, batch_size=190, **options)
    assert (result.nfev, result.status) == (200, 2)
    assert surrogate(lambda x: 1.0, maxfev=32, **options).nit == 8


def test_leaves_a_local_minimum_at_the_start():
    def wells(x):
        return min(np.sum((x - [-2, 1]) ** 2), 2 * np.sum((x - [2.5, -3]) ** 2) - 1)

    assert reaches(-0.99, wells, [-2, 1], bounds=[(-4, 4)] * 2, maxfev=200)


@pytest.mark.parametrize("name", ["spring", "welded beam"])
def test_designs(name):
    problem = next(each for each in problems.designs() if each.name == name)
    options = {"bounds": problem.bounds, "constraints": problem.constraints}
    target = 1.02 * problem.optimum
    result = surrogate(problem.fun, maxfev=200, f_target=target, rng=0, **options)
    assert result.success
    assert result.fun == pytest.approx(problem.optimum, rel=0.02)


def test_a_curved_equality():
    optimum = CENTRE.sum() - 3**0.5
    sphere = NonlinearConstraint(bowl, 1, 1)
    assert reaches(optimum + 1e-3, sum, bounds=BOX, constraints=sphere, catol=1e-4)


@pytest.mark.parametrize("failure", [np.nan, 1e10])
def test_learns_where_runs_fail(failure):
    """Four fifths of the box fail, and the optimum is close to their edge."""
    spy = Spy(lambda x: valley(x) if 0.5 < x[0] < 1.9 else failure)
    for seed in range(4):
        result = surrogate(spy, [1.5, 0, 0], bounds=BOX, f_target=0.01, rng=seed)
        assert result.status == 1
    assert np.mean(np.array(spy.values) < 1e10) > 0.3


def test_noise_is_found_and_luck_is_not_reported():
    luck = np.random.default_rng(99)
    spy = Spy(lambda x: 5 + bowl(x) + luck.normal(0, 0.3))
    result = surrogate(spy, bounds=BOX, maxfev=80, rng=0)
    assert any(np.array_equal(result.x, x) for x in spy.points)
    assert bowl(result.x) < 0.5
    assert 0.03 < result.noise < 1
    assert abs(result.fun - 5 - bowl(result.x)) < 5 - min(spy.values)


@pytest.mark.parametrize(("noise", "repeats"), [(None, 1), (0, 0)])
def test_exact_values_cost_one_repeat_at_most(noise, repeats):
    spy = Spy(ripples)
    result = surrogate(spy, bounds=BOX, maxfev=40, noise=noise, rng=0)
    assert 40 - len(np.unique(spy.points, axis=0)) == repeats
    assert result.noise == 0


def test_a_small_space_is_tried_once_and_the_run_ends():
    spy = Spy(lambda x: (x[0] - 2.2) ** 2 + x[1])
    options = {"choices": {0: [1, 2.5, 4]}, "integrality": [0, 1], "noise": 0}
    result = surrogate(spy, bounds=[(1, 4), (0, 3)], rng=0, **options)
    assert len(np.unique(spy.points, axis=0)) == result.nfev == 12
    assert (result.x.tolist(), result.status) == ([2.5, 0], 13)


@pytest.mark.parametrize("shape", [np.log, np.asarray])
def test_positive_variables_get_the_scale_that_suits(shape):
    def fun(x):
        return float(np.sum((TILT @ (shape(x) / shape([30, 6, 70]) - 1)) ** 2))

    assert reaches(1e-3, fun, bounds=[(1, 100)] * 3, maxfev=70)


def test_the_order_of_results_does_not_matter():
    def next_points(order):
        with AskTell("surrogate", bounds=BOX, rng=0) as search:
            points = search.ask(12)
            for x in points[order]:
                search.tell(ripples(x), x=x)
            return search.ask(4)

    order = np.arange(9)
    np.testing.assert_array_equal(next_points(order), next_points(order[::-1]))


def test_pending_points_are_kept_apart():
    x = np.random.default_rng(1).uniform(*np.transpose(BOX), (15, 3))
    with AskTell("surrogate", bounds=BOX, evaluated=(x, ripples(x.T)), rng=0) as search:
        points = search.ask(16)
    gaps = np.linalg.norm(points[:, None] - points, axis=2) + 9 * np.eye(16)
    assert np.median(gaps.min(axis=1)) > 0.1


def test_learns_from_earlier_results():
    x = np.random.default_rng(1).uniform(*np.transpose(BOX), (40, 3))
    values = [valley(row) for row in x]
    options = {"bounds": BOX, "maxfev": 8, "rng": 0}
    alone = surrogate(valley, x[np.argmin(values)], **options)
    assert surrogate(valley, evaluated=(x, values), **options).fun < alone.fun / 100


def test_x0_is_tried_beside_earlier_results():
    near = CENTRE + 0.3
    options = {"bounds": BOX, "evaluated": ([near], [bowl(near)]), "maxfev": 1}
    assert surrogate(bowl, CENTRE, **options).fun == 0


@pytest.mark.parametrize("x0", [None, np.ones(5)])
def test_a_mixture_always_sums_to_one(x0):
    blend = np.array([0.5, 0.1, 0.3, 0.1, -0.2])
    spy = Spy(lambda x: np.sum((x - blend) ** 2))
    total = LinearConstraint(np.ones(5), 1, 1)
    assert reaches(0.04 + 1e-6, spy, x0, bounds=[(0, 1)] * 5, constraints=total)
    np.testing.assert_allclose(np.sum(spy.points, axis=1), 1, atol=1e-8)
    assert len(spy.points) - len(np.unique(spy.points, axis=0)) <= 1


def test_a_linear_limit_is_never_broken_and_gets_its_price():
    spy, limit = Spy(), LinearConstraint(np.ones(3), ub=0)
    result = surrogate(spy, bounds=BOX, constraints=limit, maxfev=50, rng=0)
    assert np.sum(spy.points, axis=1).max() <= 1e-8
    assert result.fun == pytest.approx(0.75, abs=1e-5)
    assert not abs(result.multipliers[0][0] + 1) > 0.1


@pytest.mark.parametrize("jitter", [0, 1e-8])
def test_an_equality_gets_its_price_or_none_if_values_are_inexact(jitter):
    spy = Spy(lambda x: float(rough(bowl(x), x, jitter)))
    total = LinearConstraint([1, 2, 2], 11.3, 11.3)
    result = surrogate(spy, bounds=BOX, constraints=total, maxfev=70, rng=0)
    price = pytest.approx(np.nan if jitter else 2, abs=0.01, nan_ok=True)
    assert (result.multipliers[0][0], result.maxcv <= 1e-8) == (price, True)


def test_an_earlier_result_outside_a_linear_limit_is_no_centre():
    options = {"constraints": LinearConstraint(np.ones(3), 0, 0), "bounds": BOX}
    outside = CENTRE + np.vstack([np.zeros(3), 0.1 * np.eye(3)])
    assert reaches(0.7501, bowl, evaluated=(outside, bowl(outside.T)), **options)


def test_many_linear_rows():
    normals = np.random.default_rng(1).normal(size=(2000, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    spy, ball = Spy(), LinearConstraint(normals, ub=1)
    least = (np.linalg.norm(CENTRE) - 1) ** 2
    assert reaches(least, spy, bounds=BOX, constraints=ball)
    assert (normals @ np.transpose(spy.points)).max() <= 1 + 1e-8


def test_every_way_to_pick_two_of_six_is_tried_once():
    spy, two = (
        Spy(lambda x: np.cos(np.arange(6)) @ x),
        LinearConstraint(np.ones(6), 2, 2),
    )
    options = {"integrality": True, "constraints": two, "noise": 0, "rng": 0}
    result = surrogate(spy, bounds=[(0, 1)] * 6, **options)
    assert len(np.unique(spy.points, axis=0)) == result.nfev == 15
    assert result.x.tolist() == [0, 0, 0, 1, 1, 0]


def test_an_equality_between_a_choice_an_integer_and_a_number():
    spy, total = Spy(), LinearConstraint(np.ones(3), 1, 1)
    options = {"choices": {0: [-2, 0.5, 1.5]}, "integrality": [0, 1, 0], "bounds": BOX}
    assert reaches(bowl([0.5, -1, 1.5]) + 1e-9, spy, constraints=total, **options)
    np.testing.assert_allclose(np.sum(spy.points, axis=1), 1, atol=1e-8)


def test_a_formula_is_called_only_in_its_disc():
    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, keep_feasible=True)

    def fun(x):
        return x[0] + 2 * x[1] - math.sqrt(1 - x @ x)

    assert reaches(1e-4 - 6**0.5, fun, [2, 2], bounds=[(-2, 3)] * 2, constraints=disc)


def test_a_constraint_that_is_met_by_infinity_is_no_failure():
    limit = NonlinearConstraint(lambda x: -np.inf if x[0] < 2 else x[0] - 3, -np.inf, 0)
    assert surrogate(bowl, bounds=BOX, constraints=limit, maxfev=30, rng=0).fun < 1e-3


def test_declared_noise_keeps_luck_from_meeting_the_target():
    values = iter([1.5, 0.5, 2, -0.5, 1, 1.5, 0.5, 1, 2, 1, 0.5, 1])
    options = {"noise": 1.0, "f_target": 0, "maxfev": 12, "rng": 0}
    assert surrogate(lambda x: next(values), bounds=BOX * 2, **options).status != 1


def test_log_expected_improvement():
    z = np.array([-20.0, -3, -1, 0, 2])
    exact = np.log(2 * (z * norm.cdf(z) + norm.pdf(z)))
    np.testing.assert_allclose(log_expected_improvement(2 * z, np.array(2.0)), exact)
    far = log_expected_improvement(np.array([-1e5, -1e3, -50]), np.ones(3))
    assert (np.diff(far) > 0).all()


METALS = {"Pd": (2.0, -3.0, 1), "Ni": (-2.0, 1.0, 0), "Pt": (0.5, 0.5, 2)}
SHEET = {"bounds": {"a": (-4, 4), "b": (-4, 4)}, "choices": {"metal": list(METALS)}}


def by_metal(p):
    a, b, price = METALS[p["metal"]]
    return price + (p["a"] - a) ** 2 + (p["a"] - a + p["b"] - b) ** 2


def test_the_best_numbers_depend_on_the_label():
    result = surrogate(by_metal, f_target=1e-5, rng=0, **SHEET)
    assert (result.status, result.params["metal"]) == (1, "Ni")


@pytest.mark.parametrize("model", ["global", "best", "rival"])
def test_the_models_do_not_see_the_order_of_the_labels(model, monkeypatch):
    """The same results and the same candidates give the same next points."""
    rng = np.random.default_rng(1)
    numbers, metals = rng.uniform(-4, 4, (2, 60, 2)), rng.choice(list(METALS), (2, 60))
    values = [
        np.nan if a > 3 else by_metal({"a": a, "b": b, "metal": metal})
        for (a, b), metal in zip(numbers[0], metals[0], strict=True)
    ]
    monkeypatch.setattr(_planner, "_TURNS_WITH_LABELS", [model])

    def next_points(order):
        x = np.dstack([numbers, np.vectorize(order.index)(metals)])
        drawn = (x[1] + [4, 4, 0.5]) / [8, 8, 3]
        monkeypatch.setattr(_global_model, "draw_candidates", lambda *_: drawn)
        spy, options = Spy(by_metal), {**SHEET, "choices": {"metal": order}}
        surrogate(spy, evaluated=(x[0], values), maxfev=4, rng=0, **options)
        return spy.points

    first, second = next_points(["Pd", "Ni", "Pt"]), next_points(["Ni", "Pt", "Pd"])
    assert first == [pytest.approx(each, abs=1e-4) for each in second]


@pytest.mark.parametrize("deviation", [0, 0.1])
def test_labels_alone(deviation):
    luck = np.random.default_rng(99)
    spy = Spy(lambda p: len(p["a"]) + len(p["b"]) + deviation * luck.normal())
    choices = {"a": ["xxx", "x", "xxxxx"], "b": ["yyyy", "yyyyyy", "yy", "yyy"]}
    result = surrogate(
        spy, bounds={}, choices=choices, maxfev=30, noise=deviation, rng=0
    )
    assert result.params == {"a": "x", "b": "yy"}
    assert result.nfev == (30 if deviation else 12)


def test_labels_under_a_constraint_with_a_price():
    limit = NonlinearConstraint(lambda p: p["a"], -1.5, np.inf)
    result = surrogate(by_metal, constraints=limit, maxfev=70, rng=0, **SHEET)
    a, _, price = METALS[result.params["metal"]]
    gap = max(-1.5 - a, 0)
    assert result.fun == pytest.approx(price + gap**2, abs=1e-3)
    assert not abs(result.multipliers[0][0] - 2 * gap) > 0.1
