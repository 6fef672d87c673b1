"""Designs with yes-or-no decisions that linear rules tie together."""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from sta_optimize.core._types import Array

from ._problem import Problem

# For each generator: its least and greatest output in MW; the constant, linear and
# square terms of its hourly cost; and the square term of its emissions in kg/h.
_LEAST, _MOST, _STANDING, _LINEAR, _SQUARE, _DIRT = np.array(
    [
        [120, 400, 950, 16.2, 0.0048, 0.0041],
        [100, 350, 820, 17.3, 0.0051, 0.0034],
        [60, 220, 610, 19.6, 0.0090, 0.0022],
        [50, 180, 430, 21.4, 0.0112, 0.0015],
        [30, 140, 390, 23.1, 0.0160, 0.0012],
        [25, 110, 240, 26.8, 0.0210, 0.0019],
        [15, 80, 150, 29.5, 0.0330, 0.0027],
        [10, 60, 90, 33.0, 0.0450, 0.0030],
    ]
).T
_DEMAND, _RESERVE, _EMISSIONS = 830.0, 1.15, 620.0

# Sites along a rod of length 1, the price of a sensor at each, and its reading's error.
_SITES = np.linspace(0.04, 0.93, 18)
_PRICES = np.array([3, 3, 4, 4, 5, 6, 7, 8, 9, 9, 8, 7, 5, 5, 4, 3, 2, 2.0])
_MODES = np.sin(np.pi * np.outer(_SITES, np.arange(1, 6))) / (
    0.1 + 0.1 * _SITES[:, None]
)
_MOST_SENSORS, _BUDGET = 7, 32.0


def unit_commitment() -> Problem:
    """Return the cheapest way to meet a demand for power with eight generators.

    The first eight variables say which generators run, and the others are their
    outputs. A generator that runs has a standing cost, and a least output. Those that
    run must have capacity to spare, and their emissions are limited.

    Returns
    -------
    Problem
        It has a `LinearConstraint` and a `NonlinearConstraint`.

    Notes
    -----
    The numbers are this project's own. The problem is convex once the decisions are
    made, so the optimum was found by solving it for each of the 256 sets.

    Examples
    --------
    >>> from sta_optimize import auto, problems
    >>> plant = problems.unit_commitment()
    >>> result = auto(
    ...     plant.fun,
    ...     bounds=plant.bounds,
    ...     constraints=plant.constraints,
    ...     integrality=plant.integrality,
    ...     f_target=plant.optimum + 0.1,
    ...     rng=0,
    ... )
    >>> result.x[:8]
    array([1., 1., 1., 1., 0., 0., 0., 0.])
    """
    count, unit = len(_MOST), np.eye(len(_MOST))
    rules = LinearConstraint(
        np.block(
            [
                [0 * _MOST, np.ones(count)],
                [_MOST, 0 * _MOST],
                [-_LEAST * unit, unit],
                [_MOST * unit, -unit],
            ]
        ),
        np.r_[_DEMAND, _RESERVE * _DEMAND, np.zeros(2 * count)],
        np.r_[_DEMAND, np.full(1 + 2 * count, np.inf)],
    )

    def each(text: str) -> tuple[str, ...]:
        return tuple(f"{text} {i + 1}" for i in range(count))

    return Problem(
        name="unit commitment",
        fun=_generation_cost,
        x0=np.r_[np.ones(count), _MOST / 2],
        bounds=[(0.0, 1.0)] * count + [(0.0, most) for most in _MOST.tolist()],
        constraints=(rules, NonlinearConstraint(_emissions, -np.inf, _EMISSIONS)),
        integrality=np.arange(2 * count) < count,
        optimum=18930.08801,
        solution=np.r_[
            [1, 1, 1, 1, 0, 0, 0, 0],
            [267.6449, 261.8956, 180.1209, 120.3386, 0.0, 0.0, 0.0, 0.0],
        ],
        variable_names=each("runs") + each("output"),
        constraint_names=(
            "demand",
            "reserve",
            *each("least output"),
            *each("greatest output"),
            "emissions",
        ),
    )


def sensor_placement() -> Problem:
    """Return the best sites for at most seven sensors along a vibrating rod.

    Each of 18 variables says whether a site gets a sensor. The objective is the summed
    variance with which the readings give the amplitudes of five modes. The sensors
    have a budget, and no two may be neighbours.

    Returns
    -------
    Problem
        It has one `LinearConstraint`.

    Notes
    -----
    The numbers are this project's own, and the optimum was found by trying all sets.

    Examples
    --------
    >>> from sta_optimize import auto, problems
    >>> rod = problems.sensor_placement()
    >>> result = auto(
    ...     rod.fun,
    ...     bounds=rod.bounds,
    ...     constraints=rod.constraints,
    ...     integrality=rod.integrality,
    ...     f_target=rod.optimum + 1e-9,
    ...     rng=0,
    ... )
    >>> result.x.nonzero()[0]
    array([ 1,  3,  5,  8, 12, 15, 17])
    """
    count = len(_SITES)
    neighbours = np.eye(count - 1, count) + np.eye(count - 1, count, 1)
    rules = LinearConstraint(
        np.vstack([np.ones(count), _PRICES, neighbours]),
        ub=np.r_[_MOST_SENSORS, _BUDGET, np.ones(count - 1)],
    )
    return Problem(
        name="sensor placement",
        fun=_summed_variance,
        x0=np.zeros(count),
        bounds=[(0.0, 1.0)] * count,
        constraints=(rules,),
        integrality=np.ones(count, dtype=bool),
        optimum=0.03224098823,
        solution=np.isin(np.arange(count), [1, 3, 5, 8, 12, 15, 17]).astype(float),
        variable_names=tuple(f"site {i + 1}" for i in range(count)),
        constraint_names=(
            "sensors",
            "budget",
            *(f"sites {i} and {i + 1}" for i in range(1, count)),
        ),
    )


def _generation_cost(x: Array) -> float:
    runs, output = np.split(x, 2)
    return float(_STANDING @ runs + (_LINEAR + _SQUARE * output) @ output)


def _emissions(x: Array) -> Array:
    return np.array([_DIRT @ np.split(x, 2)[1] ** 2])


def _summed_variance(x: Array) -> float:
    """Return the trace of the amplitudes' covariance, whose prior is the identity."""
    information = np.eye(_MODES.shape[1]) + (_MODES.T * x) @ _MODES
    return float(np.trace(np.linalg.inv(information)))
