"""The models and measures behind `pareto`, against known answers."""

import moocore
import numpy as np
import pytest
from scipy.optimize import approx_fprime

from sta_optimize.models._radial_basis import RadialBasis
from sta_optimize.models._tradeoffs import (
    Aim,
    descend,
    gains,
    room_around,
    survivors,
    volumes,
)


def outputs(s):
    a, b = s.T
    return np.array(
        [a * b - 3 * b**2, 1e9 * np.exp(6 * a - b), 0 * a + 7, np.sin(a + b)]
    ).T


def test_radial_basis_functions_find_the_scale_of_each_output():
    points, others = np.random.default_rng(0).uniform(-1, 1, (2, 40, 2))
    model = RadialBasis(points, outputs(points))
    predicted, true = model.predict(others), outputs(others)
    np.testing.assert_allclose(predicted[:, :3], true[:, :3], rtol=1e-4, atol=1e-3)
    np.testing.assert_allclose(predicted[:, 3], true[:, 3], atol=0.05)
    values, jacobian = model.linearize(others[0])
    np.testing.assert_allclose(values, predicted[0])
    slopes = approx_fprime(others[0], lambda s: model.predict(s[None])[0], 1e-6)
    np.testing.assert_allclose(jacobian, slopes, rtol=1e-3, atol=1e-4)


def test_points_on_a_line_and_repeats_leave_the_model_finite():
    points = np.append(np.zeros(5), np.geomspace(1e-12, 1e3, 20))[:, None] * [1, 1]
    model = RadialBasis(points, points[:, :1])
    assert model.predict(np.array([[0.5, 0.5]])).item() == pytest.approx(0.5, abs=1e-3)


def test_what_a_point_adds():
    rivals = np.array([[0.0, 1.0], [0.4, 0.5], [0.6, 0.4], [1.0, 0.0]])
    y = np.array([[0.45, 0.45], [0.5, 0.6]])
    np.testing.assert_allclose(room_around(y[0], rivals), [0.15, 0.05])
    np.testing.assert_allclose(volumes(y, rivals), [0.15 * 0.05, 0], atol=1e-15)
    assert 0 == gains(y, rivals)[1] < gains(y, rivals)[0] <= 0.15 * 0.05


@pytest.mark.parametrize("count", [2, 4])
def test_survivors_are_undominated_and_keep_the_ends(count):
    front = np.vstack(
        [np.random.default_rng(0).dirichlet([1] * count, 30), 1 - np.eye(count)]
    )
    front = front[moocore.is_nondominated(front)]
    y = np.vstack([front + 1, front, front])
    kept = y[survivors(y, 10)]
    assert len(np.unique(kept, axis=0)) == 10
    assert kept.max() <= 1
    np.testing.assert_array_equal(kept.min(axis=0), y.min(axis=0))


@pytest.mark.parametrize(
    ("aim", "centre", "expected"),
    [
        (Aim(np.array([1.0, 0.0])), 0.1, [-0.4, 0.1]),
        (Aim(np.array([1.0, 1.0]), balanced=True), 0.1, [0.1 - 0.125**0.5] * 2),
        (Aim(np.zeros(2)), 0.5, [0.5 - 0.125**0.5] * 2),
    ],
)
def test_a_step_ends_on_the_limit(aim, centre, expected):
    def model(s):
        """The objectives are the variables, which must lie in a disc."""
        offset = s - centre
        return np.append(s, offset @ offset), np.vstack([np.eye(2), 2 * offset])

    limits, box = np.array([[-np.inf], [0.25]]), np.array([[-1.0, -1.0], [1.0, 1.0]])
    np.testing.assert_allclose(descend(model, aim, limits, box), expected, atol=2e-3)
