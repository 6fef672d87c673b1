"""The geometry of linear constraints, against known answers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sta_optimize.core.problem._polyhedron import least_distance, solve_rows
from sta_optimize.core.problem._space import Space


def polyhedron(matrix, lower, upper, ends=(0.0, 1.0)):
    matrix = np.array(matrix, dtype=float)
    n = matrix.shape[1]
    space = Space(np.full(n, ends[0]), np.full(n, ends[1]), np.zeros(n, bool), None)
    return solve_rows(space, np.zeros(n), matrix, np.array([lower, upper], float), 1e-8)


def test_the_least_distance_to_a_corner():
    normals, slack = np.array([[-1.0, 0], [0, -1], [1, 0]]), np.array([-1.0, -2, 9])
    step, binding = least_distance(normals, slack)
    np.testing.assert_allclose(step, [1, 2])
    assert binding.tolist() == [True, True, False]


def test_rows_that_contradict_each_other_are_found():
    normals, slack = np.array([[-1.0, 0], [0, 1], [1, 0]]), np.array([-2.0, 0, 1])
    step, binding = least_distance(normals, slack)
    assert (step, binding.tolist()) == (None, [True, False, True])


def test_rows_can_leave_nothing_or_one_point():
    assert polyhedron([[1, 1]], [2.001], [np.inf]) is None
    point = polyhedron([[1, 1]], [2], [np.inf])
    assert (len(point.axes), point.centre.tolist()) == (0, [1, 1])


def test_projection_on_a_simplex_is_orthogonal():
    shape = polyhedron([[1, 1, 1]], [1], [1])
    near = shape.nearest(np.array([0.5, 0.4, 0.4]))
    assert near == pytest.approx([0.4, 0.3, 0.3])


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_moves_from_a_corner_stay_inside_and_span(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 8), rng.integers(1, 8)
    matrix = rng.integers(-2, 3, (m, n)) * 10.0 ** rng.integers(-2, 3, (m, 1))
    corner = rng.choice([0, 3.7, 1e3], n)
    upper = matrix @ corner
    lower = np.where(rng.random(m) < 0.3, upper, -np.inf)
    shape = polyhedron(matrix, lower, upper, (0.0, 1e3))
    moves = shape.moves(corner, 1e-3 * shape.scale)
    assert not len(moves) or np.linalg.matrix_rank(moves / shape.scale) == len(moves)
    far = shape.retract(rng.uniform(0, 1e3, (5, n)))
    points = np.vstack([shape.lift(corner, moves), far])
    sums = points @ matrix.T
    assert np.maximum(lower - sums, sums - upper).max() < 1e-8
    assert np.abs(points - 500).max() < 500 + 1e-8
