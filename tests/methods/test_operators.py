"""Each operator against its equation."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize, rosen

from sta_optimize.core.problem._batch import Batch, Point
from sta_optimize.core.problem._space import Space
from sta_optimize.methods.papers import _operators as operators
from sta_optimize.methods.papers._simplex import interpolate, nelder_mead

X = np.array([2.0, -3.0, 0.5])
UNIT = np.array([1.0, 0.1, 10.0])
SIZE = 3000


@pytest.fixture
def search():
    space = Space(np.full(3, -9.0), np.full(3, 9.0), np.zeros(3, bool), None)
    return SimpleNamespace(space=space, rng=np.random.default_rng(0))


def follows(sample, law):
    return stats.kstest(np.ravel(sample), law.cdf).pvalue > 1e-3


def test_rotation_has_a_uniform_radius(search):
    steps = (operators.rotation(search, X, UNIT, 0.3, SIZE) - X) / UNIT
    radii = np.linalg.norm(steps, axis=1)
    assert radii.max() <= 0.3
    assert follows(radii, stats.uniform(0, 0.3))
    assert np.abs(steps.mean(axis=0)).max() < 0.01


def test_rotation_holds_a_bound_in_half_its_sample(search):
    candidates = operators.rotation(search, np.array([9.0, 1, 1]), UNIT, 1, SIZE)
    assert (candidates[:, 0] == 9).mean() == 0.5


def test_translation_goes_on_along_the_last_step(search):
    direction = UNIT * [0.6, 0.8, 0]
    steps = operators.translation(search, X, X - 5 * direction, UNIT, 2, SIZE) - X
    lengths = steps[:, :1] / direction[0]
    np.testing.assert_allclose(steps, lengths * direction, atol=1e-12)
    assert follows(lengths, stats.uniform(0, 2))


@pytest.mark.parametrize(
    ("operator", "scale"),
    [(operators.expansion, X), (operators.additive_expansion, UNIT)],
)
def test_expansion_is_gaussian_in_every_coordinate(search, operator, scale):
    steps = (operator(search, X, UNIT, 0.5, SIZE) - X) / scale
    assert follows(steps, stats.norm(0, 0.5))
    np.testing.assert_allclose(np.corrcoef(steps.T), np.eye(3), atol=0.06)


@pytest.mark.parametrize(
    ("operator", "scale"), [(operators.axesion, X), (operators.additive_axesion, UNIT)]
)
def test_axesion_is_gaussian_in_one_coordinate(search, operator, scale):
    steps = (operator(search, X, UNIT, 0.5, SIZE) - X) / scale
    assert ((steps != 0).sum(axis=1) == 1).all()
    assert follows(steps.sum(axis=1), stats.norm(0, 0.5))
    np.testing.assert_allclose((steps != 0).mean(axis=0), 1 / 3, atol=0.04)


def test_predictive_translation_is_parallel_to_a_past_step(search):
    heads, tails = search.rng.normal(size=(2, SIZE, 3))
    candidates = operators.predictive_translation(search, X, heads, tails, 2)
    ratios = (candidates - X) / (heads - tails)
    assert np.ptp(ratios, axis=1).max() < 1e-9
    assert follows(ratios[:, 0], stats.uniform(-2, 4))


def test_only_coordinates_outside_are_redrawn(search):
    candidates = operators.redraw_outside(search, np.tile([20.0, 1, -20], (SIZE, 1)))
    assert (candidates[:, 1] == 1).all()
    assert follows(candidates[:, [0, 2]], stats.uniform(-9, 18))


def test_interpolation_matches_the_printed_formula():
    (xc, xa, xb), (fc, fa, fb) = np.random.default_rng(0).normal(size=(3, 4)), (1, 3, 4)
    top = (xc**2 - xb**2) * fa + (xa**2 - xc**2) * fb + (xb**2 - xa**2) * fc
    bottom = (xc - xb) * fa + (xa - xc) * fb + (xb - xa) * fc
    points = [Point(0, f, x, None) for f, x in ((fc, xc), (fa, xa), (fb, xb))]
    np.testing.assert_allclose(interpolate(*points), 0.5 * top / bottom)


def test_interpolation_finds_the_minimum_along_a_line():
    def point(t):
        return Point(0, (t - 0.7) ** 2 + 5, X + t * np.array([1.0, -2, 0]), None)

    with np.errstate(invalid="ignore"):  # The last coordinate has no parabola.
        vertex = interpolate(point(1), point(-1), point(3))
    np.testing.assert_allclose(vertex, point(0.7).x)


@pytest.mark.parametrize(
    ("optimum", "distance", "exact"),
    [(1, 1e-9, True), (-0.5, 1e-9, True), (0, 1e-90, True), (0.3, 1e-9, False)],
)
def test_interpolation_rounds_to_zero_and_to_powers_of_two(optimum, distance, exact):
    rows = optimum + distance * np.random.default_rng(0).normal(size=(3, 20))
    points = [Point(0, ((x - optimum) ** 2).sum(), x, None) for x in rows]
    assert (interpolate(*points) == optimum).all() == exact


@pytest.mark.parametrize("fun", [rosen, lambda x: np.sin(40 * x).sum(axis=0)])
def test_simplex_steps_match_scipy(fun):
    def evaluate(x):
        return Batch(np.zeros(len(x)), fun(x.T), x, np.empty((len(x), 0)))

    vertices = np.random.default_rng(0).normal(size=(4, 3))
    options = {"initial_simplex": vertices, "maxiter": 41, "xatol": 0, "fatol": 0}
    expected = minimize(fun, vertices[0], method="Nelder-Mead", options=options)
    simplex = nelder_mead(SimpleNamespace(evaluate=evaluate), evaluate(vertices), 40)
    np.testing.assert_allclose(simplex.x[simplex.order()], expected.final_simplex[0])
