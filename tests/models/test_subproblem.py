"""The trust-region step, against answers that can be worked out by hand."""

import numpy as np
import pytest
from scipy.stats import ortho_group

from sta_optimize.models._quadratics import Quadratics
from sta_optimize.models._region import bend
from sta_optimize.models._subproblem import Subproblem, minimize_in_ball

INF = np.inf
FLAT, ROUND = np.zeros((2, 2)), np.eye(2)


def solve(objective, *constraints, bounds=((-INF, -INF), (INF, INF)), basis=ROUND):
    """Take (gradient, hessian), and each (value, gradient, hessian, lower, upper)."""
    terms = zip((0, *objective), *(each[:3] for each in constraints), strict=True)
    model = Quadratics(*(np.array(each, dtype=float) for each in terms))
    limits = np.reshape([each[3:] for each in constraints], (-1, 2)).T
    return Subproblem(model, limits, basis, np.array(bounds, dtype=float)).solve()


@pytest.mark.parametrize("unit", [1e-100, 1, 1e100])
@pytest.mark.parametrize(
    ("gradient", "curvatures", "step"),
    [
        pytest.param([-1, 2], [2, 8], [0.5, -0.25], id="Newton's step"),
        pytest.param([3, -4], [0, 0], [-0.6, 0.8], id="a plane"),
        # (H + 2 I) s = -g in both.
        pytest.param([-1.8, -4.8], [1, 4], [0.6, 0.8], id="too far"),
        pytest.param([-0.6, -4], [-1, 3], [0.6, 0.8], id="a saddle"),
        pytest.param([0, -1], [0, 2], [0, 0.5], id="a level valley"),
        pytest.param([0, 0], [0, 0], [0, 0], id="a constant"),
    ],
)
def test_steps_in_the_ball(gradient, curvatures, step, unit):
    found = minimize_in_ball(unit * np.array(gradient), unit * np.diag(curvatures))
    np.testing.assert_allclose(found, step, atol=2e-3)


def test_the_hard_case_goes_to_the_boundary():
    found = minimize_in_ball(np.array([0, -2.4]), np.diag([-1.0, 3]))
    np.testing.assert_allclose([abs(found[0]), found[1]], [0.8, 0.6], atol=2e-3)


@pytest.mark.parametrize("size", [1, 2, 5, 20])
def test_any_step_is_the_global_minimum(size):
    """Build problems around their answers: theorem 4.1 of Nocedal and Wright (2006)."""
    rng = np.random.default_rng(size)
    for _ in range(50):
        answer, halves = rng.normal(size=size), rng.normal(size=(size, size))
        answer /= np.linalg.norm(answer)
        hessian = halves + halves.T
        shift = max(-np.linalg.eigvalsh(hessian)[0], 0) + 10 ** rng.uniform(-6, 2)
        gradient = -(hessian @ answer + shift * answer)
        s = minimize_in_ball(gradient, hessian)
        found, least = ((gradient + hessian @ x / 2) @ x for x in (s, answer))
        assert s @ s <= 1 + 1e-12
        assert found == pytest.approx(least, rel=1e-4)


BOWL = ([-0.6, -0.4], ROUND)  # Its least point is (0.6, 0.4).


@pytest.mark.parametrize(
    ("objective", "constraint", "step", "multiplier"),
    [
        pytest.param(BOWL, (0, [1, 1], FLAT, -INF, 1.2), [0.6, 0.4], 0, id="inactive"),
        pytest.param(BOWL, (0, [1, 1], FLAT, -INF, 0.4), [0.3, 0.1], 0.3, id="upper"),
        pytest.param(BOWL, (0, [-2, -2], FLAT, -0.8, 9), [0.3, 0.1], -0.15, id="lower"),
        pytest.param(
            BOWL, (0, [1, 1], FLAT, 1.1, 1.1), [0.65, 0.45], -0.05, id="equal"
        ),
        pytest.param(
            ([-3, -4], FLAT),
            (0, [0, 0], 2 * ROUND, -INF, 0.25),
            [0.3, 0.4],
            5,
            id="disc",
        ),
        # The ball takes (-0.6, -0.8) of the gradient, and the limit the rest.
        pytest.param(
            ([-2.6, -0.8], FLAT),
            (0, [1, 0], FLAT, -INF, 0.6),
            [0.6, 0.8],
            2,
            id="corner",
        ),
    ],
)
def test_steps_under_a_constraint(objective, constraint, step, multiplier):
    found = solve(objective, constraint)
    np.testing.assert_allclose(found.s, step, atol=1e-4)
    np.testing.assert_allclose(found.multipliers, [multiplier], atol=1e-3)


def test_bounds_hold_in_the_variables_and_not_in_the_step():
    basis = np.array([[0.0, 10], [1, 0]])
    found = solve(BOWL, bounds=[(-9, -9), (1, 9)], basis=basis)
    np.testing.assert_allclose(found.s, [0.6, 0.1], atol=1e-4)


def test_a_limit_out_of_reach_gets_most_of_the_radius_and_the_objective_the_rest():
    found = solve(([0, -1], FLAT), (0, [1, 0], FLAT, 5, INF))
    np.testing.assert_allclose(found.s, [0.8, 0.6], atol=1e-3)


def test_limits_that_contradict_each_other_share_the_violation():
    above, below = (0, [1, 0], FLAT, 0.5, INF), (0, [1, 0], FLAT, -INF, 0.1)
    np.testing.assert_allclose(solve(BOWL, above, below).s, [0.3, 0.4], atol=1e-3)


def test_a_repeated_equality_changes_nothing():
    line = (0, [1, 1], FLAT, 0.4, 0.4)
    found = solve(BOWL, line, line)
    np.testing.assert_allclose(found.s, [0.3, 0.1], atol=1e-4)
    assert found.multipliers.sum() == pytest.approx(0.3, abs=1e-3)


def test_a_full_bend_evens_out_the_curvature_and_keeps_the_volume():
    turn = ortho_group.rvs(3, random_state=1)
    hessian = turn @ np.diag([1.0, -4, 16]) @ turn.T
    matrix = bend(hessian, slope=0.0, share=1.0)
    curvatures = np.linalg.eigvalsh(matrix.T @ hessian @ matrix)
    np.testing.assert_allclose(curvatures, [-4, 4, 4], rtol=2e-3)
    assert abs(np.linalg.det(matrix)) == pytest.approx(1)
