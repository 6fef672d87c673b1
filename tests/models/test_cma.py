"""The update, against Hansen (2016), "The CMA Evolution Strategy: A Tutorial"."""

from copy import deepcopy

import numpy as np
import pytest
from scipy.stats import ortho_group

from sta_optimize.models._cma import CMA


class Draws:
    """Stands in for a generator, and gives these normal draws."""

    def __init__(self, z):
        self.z = np.array(z, dtype=float)

    def standard_normal(self, shape):
        return self.z


def covariance(cma):
    """Return that of the samples, by drawing one along each axis."""
    root = deepcopy(cma).sample(Draws(np.eye(len(cma.mean)))) - cma.mean
    return root.T @ root


def evolve(cma, fun, generations, rng):
    for _ in range(generations):
        assert cma.update(np.argsort(fun(cma.sample(rng))))
    return cma


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def test_one_generation_by_the_equations():
    """They are written out for 2 variables and 4 points, with our stated departures."""
    z = np.array([[1.0, 0.5], [-0.5, 1], [0.2, -1.5], [-2, -0.3]])
    start, sigma, n = np.array([3.0, -1]), 0.5, 2
    cma = CMA(start, sigma, 4)
    np.testing.assert_allclose(cma.sample(Draws(z[::-1])), start + sigma * z[::-1])
    assert cma.update(np.array([3, 2, 1, 0]))

    good, bad = np.array([0.804163, 0.195837]), np.array([0.279494, 0.720506])
    mu_eff, step = 1 / (good @ good), good @ z[:2]
    np.testing.assert_allclose(cma.mean, start + sigma * step, rtol=1e-5)

    c_sigma = (mu_eff + 2) / (n + mu_eff + 3)
    p_sigma = np.sqrt(c_sigma * (2 - c_sigma) * mu_eff) * step
    length = np.linalg.norm(p_sigma) / np.sqrt(np.pi / 2)  # The mean of chi(2).
    sigma *= np.exp(c_sigma / (1 + c_sigma) * (length - 1))
    assert cma.sigma == pytest.approx(sigma, rel=1e-3)

    c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)
    c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)
    c_mu = 2 * (mu_eff - 2 + 1 / mu_eff + 1 / 4) / ((n + 2) ** 2 + mu_eff)
    p_c = np.sqrt(c_c * (2 - c_c) * mu_eff) * step
    alpha = 1 + 2 / (bad @ bad) / (mu_eff + 2)  # Eq. 51 is the least of the three.
    weights = np.append(good, -alpha * bad * n / (z[2:] ** 2).sum(axis=1))
    expected = (1 - c_1 - c_mu * (1 - alpha)) * np.eye(n)
    expected += c_1 * np.outer(p_c, p_c) + c_mu * (z.T * weights) @ z
    np.testing.assert_allclose(covariance(cma) / cma.sigma**2, expected, rtol=1e-4)


@pytest.mark.parametrize("n", [4, 101], ids=["full", "diagonal"])
def test_random_selection_leaves_the_distribution_as_it_was_on_average(n, rng):
    """The tutorial calls this stationarity."""
    changes = []
    for _ in range(150):
        cma = evolve(CMA(np.zeros(n), 1.0, 12), lambda x: np.zeros(len(x)), 1, rng)
        changes.append(
            [cma.mean.mean(), np.mean((cma.deviations / cma.sigma) ** 2) - 1]
        )
    # The evolution path starts at 0, which costs the first update a little.
    np.testing.assert_allclose(np.mean(changes, axis=0), 0, atol=0.07)


def test_the_covariance_becomes_the_inverse_of_the_hessian(rng):
    root = np.logspace(0, 3, 5)[:, None] * ortho_group.rvs(5, random_state=7)
    cma = CMA(np.ones(5), 1.0, 12)
    evolve(cma, lambda x: ((x @ root.T) ** 2).sum(axis=1), 160, rng)
    assert np.linalg.cond(root @ covariance(cma) @ root.T) < 30  # It was a million.
    assert np.abs(cma.mean).max() < 1e-4


def test_with_many_variables_each_axis_gets_its_length(rng):
    units = np.repeat([1, 30], 60)
    cma = CMA(np.ones(120), 1.0, 20)
    evolve(cma, lambda x: ((x * units) ** 2).sum(axis=1), 600, rng)
    wide, narrow = np.median(cma.deviations.reshape(2, -1), axis=1)
    assert wide / narrow == pytest.approx(30, rel=0.5)


def test_the_step_size_grows_on_a_slope(rng):
    assert evolve(CMA(np.zeros(5), 1e-6, 8), lambda x: x[:, 0], 60, rng).sigma > 1e-3


@pytest.mark.parametrize(("n", "size"), [(1, 4), (2, 500), (10, 4), (101, 500)])
def test_the_active_update_keeps_the_covariance_positive(n, size, rng):
    # The worst points always lie along the first axis, which then shrinks most.
    cma = evolve(CMA(np.zeros(n), 1.0, size), lambda x: np.abs(x[:, 0]), 20, rng)
    assert (cma.deviations > 0).all()


def test_confining_keeps_the_correlations(rng):
    cma = evolve(CMA(np.ones(3), 1.0, 8), lambda x: x.sum(axis=1) ** 2, 10, rng)
    before, deviations = covariance(cma), cma.deviations
    cma.confine(deviations * [2, 0, 0], deviations * [9, 9, 0.1])
    np.testing.assert_allclose(cma.deviations, deviations * [2, 1, 0.1])
    np.testing.assert_allclose(covariance(cma), before * np.outer(*[[2, 1, 0.1]] * 2))
