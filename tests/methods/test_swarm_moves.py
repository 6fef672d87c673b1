"""Each move of the sparrows and the elephants against its equation.

A test draws the same random numbers as the move, and works one animal at a time.
"""

import numpy as np
import pytest
from helpers import BOX, bowl
from numpy.testing import assert_allclose, assert_array_equal

from sta_optimize.core.problem._batch import Batch
from sta_optimize.core.problem._space import Space
from sta_optimize.methods.papers._flock import Flock, chaotic_points
from sta_optimize.methods.papers._herd import Clans, GoldenSection, with_reflections

LOW, HIGH = np.array(BOX, dtype=float).T
POINTS = np.random.default_rng(1).uniform(LOW, HIGH, (10, 3))
X = POINTS[bowl(POINTS.T).argsort()]
TAU = (5**0.5 - 1) / 2


class Recorder:
    """Stands in for a search on the bowl, and keeps each batch as it was proposed."""

    def __init__(self, scale=1.0):
        self.space = Space(LOW * scale, HIGH * scale, np.zeros(3, bool), None)
        self.rng, self.scale, self.batches = np.random.default_rng(0), scale, []

    def evaluate(self, candidates):
        self.batches.append(candidates.copy())
        x = self.space.repair(candidates)
        f = bowl((x / self.scale).T)
        return Batch(np.zeros(len(x)), f, x, np.empty((len(x), 0)))


def ranked_flock(search):
    flock = Flock(search, search.evaluate(POINTS * search.scale))
    flock.rank()
    return flock


def best_of(*points):
    return min(np.clip(points, LOW, HIGH), key=bowl)


@pytest.fixture
def search():
    return Recorder()


@pytest.fixture
def flock(search):
    return ranked_flock(search)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_producers_shrink_by_their_rank(search, flock, rng):
    flock.produce(3, safety_threshold=1, iterations=7)
    _alarm, alpha = rng.random(), 1 - rng.random(3)
    expected = [X[i] * np.exp(-(i + 1) / (alpha[i] * 7)) for i in range(3)]
    assert_allclose(search.batches[-1], expected)


def test_alarmed_producers_step_along_the_diagonal(search, flock, rng):
    flock.produce(3, safety_threshold=0, iterations=7)
    _alarm, q = rng.random(), rng.standard_normal(3)
    assert_allclose(search.batches[-1], [X[i] + q[i] * np.ones(3) for i in range(3)])


def test_followers_join_the_best_producer_or_fly_off(search, flock, rng):
    flock.produce(2, safety_threshold=0, iterations=7)
    flock.follow(2)
    rng.random(), rng.standard_normal(2)
    leader = best_of(*search.batches[-2], *X[2:])
    assert not np.array_equal(leader, X[0])

    expected = []
    for x in X[2:5]:
        a = np.where(rng.random((1, 3)) < 0.5, -1, 1)
        expected.append(leader + abs(x - leader) @ np.linalg.pinv(a) @ np.ones((1, 3)))
    for i in range(6, 11):
        expected.append(rng.standard_normal() * np.exp((X[-1] - X[i - 1]) / i**2))
    assert_allclose(search.batches[-1], expected)


def test_scouts_fly_to_the_best_point_or_away_from_it(search, flock, rng):
    flock.scout(np.array([4, 0]))
    beta, k = rng.standard_normal((2, 3))[0], rng.uniform(-1, 1, 2)[1]
    inward = X[0] + beta * abs(X[4] - X[0])
    away = X[0] + k * abs(X[0] - X[-1]) / (bowl(X[0]) - bowl(X[-1]))
    assert_allclose(search.batches[-1], [inward, away])


def test_the_worst_point_is_the_worst_sparrows_latest_trial(search, flock, rng):
    flock.scout(np.array([9]))
    flock.rank()
    flock.follow(9)
    rng.standard_normal(3), rng.random()
    worst = search.batches[-2][0].clip(LOW, HIGH)
    expected = rng.standard_normal() * np.exp((worst - X[9]) / 10**2)
    assert_allclose(search.batches[-1], [expected])


def memory(search, flock):
    """Read the sparrows' best points from a move that shrinks them by nothing."""
    flock.produce(len(X), safety_threshold=1, iterations=np.inf)
    return search.batches.pop()


def test_a_sparrow_keeps_the_better_of_its_trial_and_its_best(search, flock):
    flock.produce(len(X), safety_threshold=0, iterations=7)
    flock.remember()
    expected = np.array(list(map(best_of, X, search.batches[-1])))
    assert 0 < (expected != X).any(axis=1).sum() < len(X)
    assert_array_equal(memory(search, flock), expected)


def test_the_chaotic_start_iterates_its_map(search, rng):
    z = 2 * (chaotic_points(search, 6) - LOW) / (HIGH - LOW) - 1
    first, beta = rng.uniform(-1, 1, z.shape)[0], 3 * np.cos(rng.random(z.shape)) + 0.5
    assert_allclose(z, [first, *np.sin(0.9 * beta[1:] / z[:-1])])


@pytest.mark.parametrize("k", [1, 1.9])
def test_the_lens_images_the_best_sparrow(search, flock, k):
    flock.mirror_best(k)
    flock.remember()
    image = (LOW + HIGH) / 2 + (LOW + HIGH) / (2 * k) - X[0] / k
    assert_allclose(search.batches[-1], [image])
    assert_allclose(memory(search, flock), [best_of(X[0], image), *X[1:]])


def test_the_worst_sparrow_tries_its_opposite(search, flock, rng):
    flock.mirror_worst()
    flock.remember()
    a, b = X.min(axis=0), X.max(axis=0)
    opposite, redrawn = rng.random() * (a + b) - X[-1], rng.uniform(a, b)
    inside = opposite == opposite.clip(LOW, HIGH)
    assert 0 < inside.sum() < 3
    expected = np.where(inside, opposite, redrawn)
    assert_allclose(search.batches[-1], [expected])
    assert_allclose(memory(search, flock), [*X[:-1], best_of(X[-1], expected)])


def test_the_horizontal_crossover_mixes_pairs(search, flock, rng):
    flock.cross_pairs(np.array([7, 2, 0, 9, 5]))
    r, c = rng.random((4, 3)), rng.uniform(-1, 1, (4, 3))
    expected = X.copy()
    for row, (i, j) in enumerate([(7, 2), (2, 7), (0, 9), (9, 0)]):
        child = r[row] * X[i] + (1 - r[row]) * X[j] + c[row] * (X[i] - X[j])
        assert_allclose(search.batches[-1][row], child)
        expected[i] = best_of(X[i], child)
    assert_allclose(memory(search, flock), expected)


def test_the_vertical_crossover_mixes_two_coordinates(search, flock, rng):
    flock.cross_coordinates(np.arange(10))
    first, gaps = rng.integers(3, size=10), rng.integers(1, 3, size=10)
    children = X - LOW  # The ranges are equally wide.
    for x, d1, d2 in zip(children, first, (first + gaps) % 3, strict=True):
        r = 1 - rng.random()
        x[d1] = r * x[d1] + (1 - r) * x[d2]
    assert_allclose(search.batches[-1], children + LOW)
    assert_allclose(memory(search, flock), list(map(best_of, X, children + LOW)))


def test_moves_across_coordinates_follow_each_range():
    scale, moved = np.array([1, 1000, 0.001]), []
    for search in Recorder(), Recorder(scale):
        flock = ranked_flock(search)
        flock.follow(2)
        flock.cross_coordinates(np.arange(10))
        moved.append(np.vstack([search.batches[1][:3], search.batches[2]]))
    assert_allclose(moved[1], moved[0] * scale)


def test_elephants_move_toward_their_clans_leader(rng):
    moved = Clans(10, 3).follow_leaders(X, 0.4, np.random.default_rng(0))
    expected = [x + 0.4 * (X[i % 3] - x) * rng.random(3) for i, x in enumerate(X)]
    assert_allclose(moved, expected)


def test_the_centres_of_unequal_clans():
    expected = [0.3 * X[clan::3].mean(axis=0) for clan in range(3)]
    assert_allclose(Clans(10, 3).scaled_centres(X, 0.3), expected)


def test_the_reflected_start_keeps_the_best_of_three_herds(search, rng):
    herd = with_reflections(search, search.evaluate(X))
    mu, normal = rng.random((10, 1)), rng.standard_normal((10, 1))
    reflected = (0.5 * mu + 0.5) * (LOW + HIGH) - mu * X
    perturbed = reflected * (1 + normal)
    assert_allclose(search.batches[1:], [reflected, perturbed])
    pool = [*X, *map(best_of, reflected, perturbed)]
    assert_allclose(herd.x, sorted(pool, key=bowl)[:10])


@pytest.mark.parametrize(("a", "b"), [(-np.pi, np.pi), (0, 1)])
def test_the_golden_sine_step(rng, a, b):
    moved = GoldenSection(a, b).move(X[1:4], X[0], np.random.default_rng(0))
    m1, m2 = a * TAU + b * (1 - TAU), a * (1 - TAU) + b * TAU
    draws = zip(rng.uniform(0, 2 * np.pi, 3), rng.uniform(0, np.pi, 3), strict=True)
    expected = [
        x * abs(np.sin(r1)) - r2 * np.sin(r1) * abs(m1 * X[0] - m2 * x)
        for x, (r1, r2) in zip(X[1:4], draws, strict=True)
    ]
    assert_allclose(moved, expected)


@pytest.mark.parametrize(("a", "b"), [(-np.pi, np.pi), (2, -1)])
def test_the_golden_section_narrows(rng, a, b):
    section = GoldenSection(a, b)
    m1, m2 = section.points
    for improved in [True, False, False, True, True, False]:
        section.narrow(improved, rng)
        if improved:
            b, m2 = m2, m1
            m1 = a * TAU + b * (1 - TAU)
        else:
            a, m1 = m1, m2
            m2 = a * (1 - TAU) + b * TAU
        assert_allclose(section.points, [m1, m2])


def test_a_closed_golden_section_is_drawn_again(rng):
    section = GoldenSection(1, 1)
    section.narrow(False, np.random.default_rng(0))
    a, b = rng.uniform(0, np.pi), -rng.uniform(0, np.pi)
    assert_allclose(section.points, [a * TAU + b * (1 - TAU), a * (1 - TAU) + b * TAU])
