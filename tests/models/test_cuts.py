"""The regression behind outer approximation, against known answers."""

import numpy as np

from sta_optimize.models._cuts import Regression

BINARY = np.array([True, False, False])


def outputs(u):
    a, b, c = u.T
    return np.column_stack([2 * a - b, a + b**2 + c**3, a * b - b * c])


def points(count):
    u = np.random.default_rng(100).uniform(-1, 1, (count, 3))
    return np.where(BINARY, u > 0, u)


def test_values_and_slopes_of_polynomials():
    u = points(50)
    model, (a, b, c) = Regression(u[:40], outputs(u[:40]), BINARY), u[3]
    np.testing.assert_allclose(model.predict(u[40:]), outputs(u[40:]), atol=1e-3)
    exact = [[2, -1, 0], [1, 2 * b, 3 * c**2], [b, a - c, -b]]
    np.testing.assert_allclose(model.slopes(3), exact, atol=1e-3)


def test_only_a_variable_that_never_varied_is_in_doubt():
    u = points(20) * [1, 1, 0]
    doubt = Regression(u, outputs(u), BINARY).doubt(np.random.default_rng(0))
    assert np.abs(doubt[:2]).max() < 1e-3 * abs(doubt[2])
