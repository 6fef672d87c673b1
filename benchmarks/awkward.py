"""Constrained problems that are awkward on purpose, with known optima."""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from sta_optimize.problems import Problem

CENTRE = np.array([1.3, -2.1, 0.4, 2.9, -0.8])
TURN = np.linalg.qr(np.random.default_rng(2024).normal(size=(5, 5)))[0]


def _turned(x):
    return TURN @ (x.T - CENTRE).T


def _problem(name, fun, constraint, optimum, integrality=None):
    box = [(-5, 5)] * 5
    return Problem(
        name, fun, np.full(5, -3.0), box, (constraint,), integrality, optimum
    )


def _sphere_and_saddle(x):
    z = _turned(x)
    return np.array([(z * z).sum(axis=0) - 1, z[1] - z[2] * z[3]])


def _ball(radius):
    return lambda x: np.sqrt((_turned(x) ** 2).sum(axis=0)) - radius


def _islands(x):
    """Balls of radius 0.3 around the points CENTRE + 2k, for whole k."""
    z = (x.T - CENTRE + 1).T % 2 - 1
    return (z * z).sum(axis=0) - 0.09


def _corner(x):
    """A norm with kinks, least at z = (2, 0, 0, 0, 0)."""
    z = _turned(x)
    return abs(z[0] - 2) + sum(k * abs(z[k]) for k in range(1, 5))


def _knapsack():
    """Whole quantities, so that the optimum can be found by listing them all."""
    grid = np.mgrid[(slice(-5, 6),) * 5].reshape(5, -1)
    weights = np.array([3, 5, 2, 7, 4])

    def fun(x):
        return (np.arange(1, 6) * (_turned(x) ** 2).T).sum(axis=-1)

    optimum = fun(grid[:, weights @ grid == -9]).min()
    constraint = LinearConstraint(weights, -9, -9)
    return _problem("integer equality", fun, constraint, optimum, np.ones(5, bool))


def _keane():
    """Keane's bump, whose optimum is the best known. It plunges when infeasible."""

    def fun(x):
        c = np.cos(x) ** 2
        with np.errstate(divide="ignore"):
            size = np.sqrt(np.arange(1, 11) @ x**2)
            return 1 - abs((c * c).sum(axis=0) - 2 * c.prod(axis=0)) / size

    def limits(x):
        return np.array([0.75 - x.prod(axis=0), x.sum(axis=0) - 75])

    constraint = NonlinearConstraint(limits, -np.inf, 0)
    start, box = np.full(10, 5.0), [(0, 10)] * 10
    return Problem("Keane's bump", fun, start, box, (constraint,), None, 0.252689638)


def awkward_problems():
    def at_most_zero(fun):
        return NonlinearConstraint(fun, -np.inf, 0)

    def rising(x):
        return 2 + _turned(x)[0]

    target = CENTRE + np.array([0.8, 0, 0, 0, 0])
    return [
        _problem(
            "nonlinear equalities",
            rising,
            NonlinearConstraint(_sphere_and_saddle, 0, 0),
            1,
        ),
        _problem("tiny region", rising, at_most_zero(_ball(1e-3)), 1.999),
        _problem(
            "disconnected pieces",
            lambda x: ((x.T - target) ** 2).sum(axis=-1),
            at_most_zero(_islands),
            0.25,
        ),
        _problem("non-smooth", _corner, at_most_zero(_ball(1)), 1),
        _problem(
            "non-smooth, equality", _corner, NonlinearConstraint(_ball(1), 0, 0), 1
        ),
        _problem(
            "pass or fail",
            rising,
            at_most_zero(lambda x: 1.0 * (_ball(1.5)(x) > 0)),
            0.5,
        ),
        _knapsack(),
        _keane(),
    ]
