"""How the searcher's candidates are chosen, with and without a time limit."""

import numpy as np
import pytest

from sta_optimize.methods.tuning._costs import Clock
from sta_optimize.methods.tuning._proposer import Proposer

# A count, on which the cost depends, and a setting that is free.
COUNTS, UNORDERED = np.array([True, False]), np.array([False, False])


def seconds_of(points):
    return 0.01 * 1000 ** points[:, 0]


def search(loss, seed, count, max_time=None):
    """Return the points of a search, whose clock only the candidates advance."""
    proposer, chosen = Proposer(UNORDERED, COUNTS, lambda x: x, seed), []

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
        picks = proposer.propose(points, loss(points), 0 * points[:, 0], claim, clock)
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


def test_an_uncertain_loss_counts_for_less():
    """A lucky estimate draws the next point to it only if it is taken as exact."""
    grid = np.linspace(0, 1, 5)
    points = np.reshape(np.meshgrid(grid, grid), (2, -1)).T
    losses = ((points - [0.1, 0.15]) ** 2).sum(axis=1)
    losses[-7] = -0.1

    def distance(error):
        errors, picked = error * (losses < 0), []
        proposer = Proposer(UNORDERED, COUNTS, lambda x: x, 0)
        next(proposer.propose(points, losses, errors, lambda x: not picked.append(x)))
        return np.linalg.norm(picked[0] - points[-7])

    assert distance(0) < 0.3 < distance(10)
