"""The Gaussian process and its posterior, against known answers."""

import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from sta_optimize.models._gaussian_process import (
    GaussianProcess,
    Shape,
    training_rows,
    warp,
)
from sta_optimize.models._posterior import Posterior, log_expected_improvement

ORDERED, MIXED = np.zeros(3, dtype=bool), np.array([False, False, True])
POINTS, OTHERS = np.random.default_rng(0).random((2, 25, 3))
Y = np.sin(5 * POINTS[:, 0]) + POINTS[:, 1]


def matern(distance):
    r = np.sqrt(3) * distance
    return (1 + r) * np.exp(-r)


def test_the_posterior_is_that_of_scikit_learn():
    noise = np.linspace(0.01, 0.1, len(Y))
    theirs = GaussianProcessRegressor(Matern(0.5, nu=1.5), alpha=noise, optimizer=None)
    mean, deviation = theirs.fit(POINTS, Y).predict(OTHERS, return_std=True)
    ours = Posterior(GaussianProcess(ORDERED), POINTS, Y, noise).predict(OTHERS)
    np.testing.assert_allclose([ours.mean, ours.deviation], [mean, deviation], 1e-8)


@pytest.mark.parametrize("additive", [0, 0.4])
def test_the_covariance_of_two_points(additive):
    shape = Shape(length=0.5, label_length=2.0, additive=additive)
    kernel = GaussianProcess(MIXED, trend=3.0, shape=shape, features=lambda x: x[:, :1])
    a, b = np.array([[0.1, 0.7, 0.25]]), np.array([[0.4, 0.6, 0.26]])
    # Two labels are 1 apart however near their positions, and have no trend.
    gaps = np.array([0.3 / 0.5, 0.1 / 0.5, 1 / 2.0])
    expected = (
        (1 - additive) * matern(np.linalg.norm(gaps))
        + additive * matern(gaps).mean()
        + 3.0 * (0.4 * 0.1 + 0.2 * 0.1)
        + 0.1 * 0.4
    )
    assert kernel.covariance(a, b).item() == pytest.approx(expected)
    diagonal = kernel.covariance(POINTS, POINTS).diagonal()
    np.testing.assert_allclose(kernel.variance(POINTS), diagonal)


@pytest.mark.parametrize("additive", [0, 0.4])
def test_tuning_follows_the_marginal_likelihood_and_its_gradient(additive):
    kernel = GaussianProcess(MIXED, shape=Shape(additive=additive))
    points = POINTS.round(1)
    data = kernel._gaps(points), np.zeros((25, 25)), Y
    matrix = kernel.covariance(points, points) + kernel.noise * np.eye(25)
    density = stats.multivariate_normal(cov=matrix).logpdf(Y)
    at_prior = kernel._cost(kernel._prior, *data)[0]
    assert at_prior == pytest.approx(-density - 25 / 2 * np.log(2 * np.pi))
    theta = kernel._prior + np.linspace(-0.5, 0.5, len(kernel._prior))
    slopes = optimize.approx_fprime(theta, lambda t: kernel._cost(t, *data)[0], 1e-6)
    np.testing.assert_allclose(kernel._cost(theta, *data)[1], slopes, 1e-4, 1e-4)


def test_tuning_finds_an_idle_axis_and_the_noise():
    rng = np.random.default_rng(1)
    points = rng.random((120, 3))
    kernel = GaussianProcess(ORDERED)
    kernel.tune(points, np.sin(8 * points[:, 0]) + rng.normal(0, 0.3, 120), steps=40)
    assert kernel.noise == pytest.approx(0.3**2, rel=0.4)
    active, *idle = kernel.covariance(np.zeros((1, 3)), 0.5 * np.eye(3))[0]
    assert active < 0.5 * min(idle)


def test_known_errors_are_not_taken_for_noise():
    y = Y + np.random.default_rng(2).normal(0, 0.5, 25)
    told, untold = GaussianProcess(ORDERED), GaussianProcess(ORDERED)
    told.tune(POINTS, y, 0.5**2)
    untold.tune(POINTS, y)
    assert told.noise < untold.noise / 2


def test_assuming_a_point_is_observing_its_prediction():
    kernel = GaussianProcess(ORDERED, trend=1.0)
    believed = Posterior(kernel, POINTS, Y, 0.01).predict(OTHERS)
    believed.assume(slice(2), 0.01)
    points, y = np.vstack([POINTS, OTHERS[:2]]), np.append(Y, believed.mean[:2])
    observed = Posterior(kernel, points, y, 0.01).predict(OTHERS)
    np.testing.assert_allclose(believed.mean, observed.mean)
    np.testing.assert_allclose(believed.deviation, observed.deviation)


def test_the_amplitude_is_the_scale_of_draws_from_the_prior():
    kernel, rng = GaussianProcess(ORDERED), np.random.default_rng(3)
    draws = rng.multivariate_normal(
        np.zeros(25), kernel.covariance(POINTS, POINTS), 400
    )
    amplitudes = Posterior(kernel, POINTS, 7 * draws.T, 0.0).amplitude
    assert np.mean(amplitudes**2) == pytest.approx(7**2, rel=0.06)


@pytest.mark.parametrize("gain", [-4.0, -1.0, 0.0, 3.0])
def test_expected_improvement_is_the_mean_positive_part(gain):
    expected = stats.norm(gain, 2).expect(lb=0)
    assert np.exp(log_expected_improvement(gain, 2.0)) == pytest.approx(expected)


def test_expected_improvement_has_its_asymptote_where_it_underflows():
    asymptote = stats.norm.logpdf(100) - 2 * np.log(100)
    assert log_expected_improvement(-100.0, 1.0) == pytest.approx(asymptote, abs=1e-3)


def test_warping_keeps_the_order_and_tames_failures():
    y = warp(np.array([0.0, 1.0, 2.0, 3.0, 1e9, np.inf]))
    assert (np.diff(y) > 0).all()
    assert y.std() == pytest.approx(1)
    assert y[1] - y[0] > 0.01


def test_a_long_ranking_is_cut_to_the_best_and_a_sample():
    rows = training_rows(np.arange(500)[::-1], np.random.default_rng(0))
    assert rows[:40].tolist() == list(range(499, 459, -1))
    assert len(set(rows)) == 80
