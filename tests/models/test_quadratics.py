"""The quadratic models and their fit, against functions whose terms are known."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from sta_optimize.models._quadratics import Quadratics, fit_least_change

N = 3


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def random_quadratics(rng, count=2):
    halves = rng.normal(size=(count, N, N))
    hessians = halves + halves.transpose(0, 2, 1)
    return Quadratics(rng.normal(size=count), rng.normal(size=(count, N)), hessians)


def scattered(rng, count):
    """Return the origin, and other points in the unit ball."""
    return np.vstack([np.zeros(N), rng.uniform(-1, 1, (count - 1, N)) / N**0.5])


def outputs(model, steps):
    return np.array([model.at(s) for s in steps])


def fit(steps, y, prior=None, deviations=0.0):
    prior = prior or Quadratics.constant(y[0], N)
    errors = np.broadcast_to(deviations, y.shape)
    with np.errstate(all="ignore"):  # As in a run.
        return fit_least_change(prior, steps, y, errors, np.zeros(y.shape[1]))


def assert_same(found, expected, atol):
    for terms in zip(found, expected, strict=True):
        np.testing.assert_allclose(*terms, atol=atol)


def test_a_value_and_its_slope_by_hand():
    # 1 + 2a - b + a**2 + 3ab + 2b**2
    model = Quadratics(np.ones(1), np.array([[2, -1]]), np.array([[[2, 3], [3, 4]]]))
    assert model.at(np.array([2, -1])).tolist() == [6]
    assert model.jacobian(np.array([2, -1])).tolist() == [[3, 1]]


def test_a_change_of_coordinates_keeps_the_functions(rng):
    model, matrix = random_quadratics(rng), rng.normal(size=(N, N))
    origin, t = rng.normal(size=(2, N))
    moved = model.shifted(origin).transformed(matrix)
    np.testing.assert_allclose(moved.at(t), model.at(origin + matrix @ t))
    np.testing.assert_allclose(moved.jacobian(t), approx_fprime(t, moved.at), atol=1e-5)


def test_the_lagrangian_adds_the_constraints_curvature(rng):
    model = random_quadratics(rng, 3)
    f, a, b = model.hessians
    found = model.lagrangian_hessian(np.array([2, -0.5]))
    np.testing.assert_allclose(found, f + 2 * a - b / 2)


def test_enough_points_give_the_quadratic(rng):
    truth, steps = random_quadratics(rng), scattered(rng, 30)
    assert_same(fit(steps, outputs(truth, steps))[0], truth, atol=0.01)


def test_a_simplex_gives_the_plane(rng):
    truth = random_quadratics(rng)._replace(hessians=np.zeros((2, N, N)))
    steps = np.vstack([np.zeros(N), np.eye(N)])
    assert_same(fit(steps, outputs(truth, steps))[0], truth, atol=1e-3)


def test_points_on_the_axes_give_powells_least_frobenius_norm(rng):
    """They fix the Hessian's diagonal, and say nothing of the rest."""
    truth, steps = random_quadratics(rng), np.vstack([[0] * N, np.eye(N), -np.eye(N)])
    least = truth._replace(hessians=truth.hessians * np.eye(N))
    assert_same(fit(steps, outputs(truth, steps))[0], least, atol=0.01)


@pytest.mark.parametrize(("excess", "kept"), [(1, 1), (50, 1 / 50), (-1, 0)])
def test_the_old_curvature_is_kept_as_far_as_the_points_bear_it_out(rng, excess, kept):
    truth, steps = random_quadratics(rng), np.vstack([[0] * N, np.eye(N), -np.eye(N)])
    prior = truth._replace(hessians=excess * truth.hessians)
    found, _ = fit(steps, outputs(truth, steps), prior)
    unseen = 1 - np.eye(N)
    expected = kept * prior.hessians * unseen
    np.testing.assert_allclose(found.hessians * unseen, expected, atol=0.01)


def test_the_covariance_shows_the_direction_that_was_not_sampled(rng):
    truth, steps = random_quadratics(rng), scattered(rng, 12) * [1, 1, 0]
    variances, directions = np.linalg.eigh(fit(steps, outputs(truth, steps))[1])
    np.testing.assert_allclose(np.abs(directions[:, -1]), [0, 0, 1], atol=1e-6)
    assert variances[-2] < 1e-3 < 1e3 < variances[-1]


def test_repeats_of_a_noisy_point_are_averaged():
    steps = np.vstack([np.zeros((4, N)), np.eye(N), -np.eye(N)])
    y = 5 + steps @ [1, 2, 3] + np.append([0.1, -0.1, 0.2, -0.2], np.zeros(2 * N))
    found, _ = fit(steps, y[:, None], deviations=0.2)
    assert found.values == pytest.approx(5, abs=1e-3)
    np.testing.assert_allclose(found.gradients, [[1, 2, 3]], atol=0.01)


def test_a_point_with_a_large_error_is_ignored(rng):
    truth, steps = random_quadratics(rng), scattered(rng, 30)
    y, deviations = outputs(truth, steps), np.zeros((30, 1))
    y[-1] += 10
    deviations[-1] = 1e3
    assert_same(fit(steps, y, deviations=deviations)[0], truth, atol=0.01)


def test_a_huge_value_does_not_swamp_the_others(rng):
    truth, steps = random_quadratics(rng), scattered(rng, 30)
    y = outputs(truth, steps)
    y[-1] = 1e30
    assert_same(fit(steps, y, truth)[0], truth, atol=0.1)


def test_a_fit_without_points_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        fit(np.empty((0, N)), np.empty((0, 1)), Quadratics.constant(np.zeros(1), N))
