"""How the searcher's candidates are chosen, with and without a time limit."""

import numpy as np
import pytest
from scipy.stats import uniform

from sta_optimize.adapters._tuning.space._space import ParameterSpace
from sta_optimize.methods.tuning._evidence import Clock, Cube, Evidence
from sta_optimize.methods.tuning._models import ScoreModel
from sta_optimize.methods.tuning._proposer import Proposer

# A count, on which the cost depends, and a setting that is free.
COUNTS, UNORDERED = np.array([True, False]), np.array([False, False])
CUBE = Cube(UNORDERED, COUNTS, ~UNORDERED, lambda x: x)


def seconds_of(points):
    return 0.01 * 1000 ** points[:, 0]


def search(loss, seed, count, max_time=None):
    """Return the points of a search, whose clock only the candidates advance."""
    proposer, chosen = Proposer(CUBE, seed), []

    def claim(point):
        new = not any(np.array_equal(point, x) for x in chosen)
        chosen.extend([point] * new)
        return new

    while len(chosen) < count:
        points, clock = np.reshape(chosen, (-1, 2)), None
        if max_time is not None:
            spent = seconds_of(points).sum()
            if spent >= max_time:
                break
            clock = Clock(seconds_of(points), spent, max_time - spent)
        known = Evidence(points, loss(points), 0 * points[:, 0], points[:, :0], clock)
        picks = proposer.propose(known, claim)
        for _ in zip(range(4), picks, strict=False):
            pass
    return np.array(chosen)


def drifting(points):
    """Large models are a little better, but the free setting matters far more."""
    return (points[:, 1] - 0.3) ** 2 + 0.01 * (1 - points[:, 0])


@pytest.mark.parametrize("seed", range(3))
def test_a_time_limit_starts_cheaply_and_buys_more_candidates(seed):
    timed, blind = (search(drifting, seed, 40, limit) for limit in (8.0, None))
    assert timed[0, 0] == 0
    assert seconds_of(timed).max() < 8
    within = [seconds_of(each).cumsum() <= 8 for each in (timed, blind)]
    assert within[0].sum() > within[1].sum()
    assert np.abs(timed[within[0], 1] - 0.3).min() < 0.05


def test_with_ample_time_it_still_reaches_the_costly_end():
    points = search(drifting, 0, 32, max_time=1e4)
    assert points[drifting(points).argmin(), 0] > 0.9


def test_a_longer_search_begins_with_a_shorter_one():
    short, long = search(drifting, 0, 16), search(drifting, 0, 24)
    np.testing.assert_array_equal(short, long[:16])


@pytest.mark.parametrize("seed", range(3))
def test_an_uncertain_loss_counts_for_less(seed):
    """A lucky estimate is believed only if it is taken as exact."""
    grid = np.linspace(0, 1, 5)
    points = np.reshape(np.meshgrid(grid, grid), (2, -1)).T
    losses = ((points - [0.1, 0.15]) ** 2).sum(axis=1)
    losses[-7] = -0.1

    def doubt(error):
        errors, rng = error * (losses < 0), np.random.default_rng(seed)
        model = ScoreModel(CUBE, points, losses, errors, 0.0, rng)
        return model.predict(points).mean[-7] - model.y[-7]

    assert doubt(0) + 1 < doubt(10)


@pytest.mark.parametrize(("parameters", "size"), [(1, 4), (9, 4), (16, 8)])
def test_the_first_design_suits_the_number_of_parameters(parameters, size):
    """After it, the scores decide."""
    space = {f"p{'x' * i}": uniform() for i in range(parameters)}
    cube = ParameterSpace(space, None).cube

    def next_point(points, sign):
        picked = []
        known = Evidence(points, sign * points[:, 1], 0 * points[:, 0], points[:, :0])

        def claim(x):
            return x.tolist() not in points.tolist() and not picked.append(x)

        next(Proposer(cube, 0).propose(known, claim))
        return picked[0]

    points = np.empty((0, parameters + 1))
    while np.array_equal(x := next_point(points, 1), next_point(points, -1)):
        points = np.vstack([points, x])
    assert len(points) == size


def test_siblings_have_the_same_values_and_names_that_differ_in_a_number():
    sizes, kinds = [8, 16, 32], ["relu", "tanh"]
    space = {"act1": kinds, "act2": kinds, "batch": sizes, "n1": sizes, "n2": sizes}
    siblings = ParameterSpace({**space, "n3": [8, 16]}, None).cube.siblings
    assert [each.axes for each in siblings] == [[1, 2], [4, 5]]


@pytest.mark.parametrize("values", [["a", "b", "c"], [1, 2, 3]])
def test_what_is_learned_on_one_axis_carries_over_to_its_sibling(values):
    cube = ParameterSpace({"layer1": values, "layer2": values}, None).cube
    points = cube.snap(np.array([[0, 0, 0.5], [0, 0.5, 0.5], [0, 1, 0.5]]))
    losses, rng = np.arange(3.0), np.random.default_rng(0)
    model = ScoreModel(cube, points, losses, 0 * losses, 0.0, rng)
    first, _, last = model.predict(points[:, [0, 2, 1]]).mean
    assert first < last - 0.3
