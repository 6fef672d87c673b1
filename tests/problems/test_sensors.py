"""Sensor network localization."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from sta_optimize import auto, problems

pytestmark = pytest.mark.filterwarnings("ignore:Sensors .* have")

ANCHORS = [(0, 0), (40, 0), (0, 30)]
TRUTH = np.array([(10.0, 10.0), (55.0, 35.0)])
BETWEEN = [(0, 1, np.linalg.norm(TRUTH[0] - TRUTH[1]))]
ANCHORED = [
    (i, k, np.linalg.norm(TRUTH[i] - ANCHORS[k])) for i in (0, 1) for k in range(3)
]
GOOD = {"anchors": ANCHORS, "sensor_links": BETWEEN, "anchor_links": ANCHORED}


def locate(network, **options):
    return auto(
        network.fun, bounds=network.bounds, jac=network.jac, vectorized=True, **options
    )


@pytest.mark.filterwarnings("error")
def test_own_network_with_a_sensor_beyond_the_anchors():
    network = problems.sensor_network(**GOOD)
    result = locate(network, rng=0, maxfev=2000)
    np.testing.assert_allclose(network.positions(result.x), TRUTH, atol=1e-6)
    with pytest.raises(ValueError, match="pass truth"):
        network.position_error(result.x)


def test_objective_and_position_error():
    network = problems.sensor_network([(0, 0)], [(0, 1, 2)], [(1, 0, 1)], truth=TRUTH)
    assert network.fun([1, 1, 3, 4]) == (13 - 4) ** 2 + (25 - 1) ** 2
    assert network.position_error(TRUTH + np.array([3, 4])) == 5
    assert network.optimum is None


@pytest.mark.parametrize("dimension", [2, 3])
def test_generated_network(dimension):
    network = problems.random_sensor_network(dimension=dimension, rng=5)
    assert network.anchors.shape == (2**dimension, dimension)
    assert network.bounds == [(0, 1)] * 50 * dimension
    assert network.fun(network.solution) < 1e-28
    x = network.x0
    np.testing.assert_allclose(network.jac(x), approx_fprime(x, network.fun), atol=1e-4)
    columns = np.column_stack([x, network.solution])
    assert network.fun(columns).tolist() == [
        network.fun(x),
        network.fun(network.solution),
    ]


def test_noise_changes_the_distances_and_not_the_layout():
    exact, noisy = (problems.random_sensor_network(noise=s, rng=5) for s in (0, 0.05))
    assert (exact.truth == noisy.truth).all()
    assert noisy.fun(noisy.truth.ravel()) > 1e-4
    assert noisy.optimum is None


def test_auto_solves_the_papers_network():
    options = {"maxfev": 50_000, "f_target": 1e-12}
    values = [
        locate(
            problems.random_sensor_network(rng=layout), rng=100 + layout, **options
        ).fun
        for layout in range(10)
    ]
    assert sum(value <= 1e-12 for value in values) >= 9


def test_loose_sensors_are_named():
    with pytest.warns(UserWarning, match=r"Sensors \[1\] have fewer than 3 links"):
        problems.sensor_network(ANCHORS, BETWEEN * 3, ANCHORED[:4])
    with pytest.warns(UserWarning, match="Sensors") as caught:
        problems.sensor_network(ANCHORS, [(2, 3, 1.0)], ANCHORED)
    assert "[2, 3] have no path to an anchor" in str(caught[-1].message)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"sensor_links": [(0, 1, -2)]},
            r"sensor_links\[0\] has the negative distance -2",
        ),
        ({"sensor_links": [(0, 1, np.nan)]}, r"sensor_links\[0\].*not finite"),
        ({"anchor_links": [(0, 1, np.inf)]}, r"anchor_links\[0\].*not finite"),
        ({"sensor_links": [(0, 7, 1)]}, "unknown sensor 7"),
        ({"sensor_links": [(0, -1, 1)]}, "unknown sensor -1"),
        ({"sensor_links": [(0, 0.5, 1)]}, "unknown sensor 0.5"),
        ({"sensor_links": [(1, 1, 1)]}, "to itself"),
        ({"sensor_links": [(0, 1)]}, r"sensor_links has shape \(1, 2\)"),
        ({"anchor_links": [(0, 3, 1)]}, "unknown anchor 3"),
        ({"sensor_links": [], "anchor_links": []}, "both empty"),
        ({"anchors": [(0, 0, 0, 0)]}, "anchors has shape"),
        ({"truth": np.zeros((2, 3))}, "truth has shape .*rows of 2"),
        ({"truth": TRUTH, "sensors": 3}, "truth has 2 rows"),
        ({"region": [(0, 1)] * 3}, "region=.*2 coordinates"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        problems.sensor_network(**{**GOOD, **change})


def test_noise_is_noticed_in_map_coordinates():
    anchors = np.add([(0, 0), (100, 0), (0, 100)], (5e5, 5e6))
    truth = np.add(anchors[:1], (30.3, 40.7))
    for noise, optimum in ((0, 0), (0.05, None)):
        lengths = np.linalg.norm(anchors - truth, axis=1) + noise
        links = [(0, i, length) for i, length in enumerate(lengths)]
        assert (
            problems.sensor_network(anchors, [], links, truth=truth).optimum == optimum
        )


def test_anchors_on_a_line_are_pointed_out():
    with pytest.warns(UserWarning, match="on one line"):
        problems.sensor_network(
            [(0, 0), (1, 1), (2, 2)], [], [(0, i, 1) for i in range(3)]
        )


def test_positions_of_the_wrong_shape():
    network = problems.random_sensor_network(rng=0)
    with pytest.raises(ValueError, match="100 coordinates"):
        network.fun(np.zeros(200))
    with pytest.raises(ValueError, match="100 coordinates"):
        network.position_error(network.truth.T)


def test_a_warning_points_at_the_caller():
    with pytest.warns(UserWarning, match="Sensors") as caught:
        problems.random_sensor_network(20, 3, rng=0)
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize("dimension", [2, 3])
def test_residuals_and_their_jacobian(dimension):
    network = problems.random_sensor_network(8, dimension, radio_range=0.8, rng=5)
    x, r = network.x0, network.residuals(network.x0)
    assert network.fun(x) == pytest.approx(r @ r)
    jacobian = network.residual_jac(x).toarray()
    np.testing.assert_allclose(jacobian, approx_fprime(x, network.residuals), atol=1e-6)
