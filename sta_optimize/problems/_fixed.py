"""The formulas of the test functions that have a fixed number of variables.

Each takes points along the last axis, and returns a value for each.
"""

from typing import Any

import numpy as np
from numpy import pi

from sta_optimize.core._types import Array

_HOLES = np.array([(a, b) for b in range(-32, 33, 16) for a in range(-32, 33, 16)])

_KOWALIK_A = np.array([1957, 1947, 1735, 1600, 844, 627, 456, 342, 323, 235, 246]) / 1e4
_KOWALIK_B = 1 / np.array([0.25, 0.5, 1, 2, 4, 6, 8, 10, 12, 14, 16])

_HARTMANN_DEPTHS = np.array([1, 1.2, 3, 3.2])
_HARTMANN_STEEPNESS: dict[int, list[list[float]]] = {
    3: [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
    6: [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ],
}
_HARTMANN_CENTRES = {
    3: [
        [0.3689, 0.1170, 0.2673],
        [0.4699, 0.4387, 0.7470],
        [0.1091, 0.8732, 0.5547],
        [0.03815, 0.5743, 0.8828],
    ],
    6: [
        [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
        [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
        [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.6650],
        [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
    ],
}

_SHEKEL_CENTRES = np.transpose(
    [
        [4, 1, 8, 6, 3, 2, 5, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 5, 1, 2, 3.6],
        [4, 1, 8, 6, 3, 2, 3, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 3, 1, 2, 3.6],
    ]
)
_SHEKEL_WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])


def three_hump_camel(x: Array) -> Any:
    a, b = x.T
    return 2 * a**2 - 1.05 * a**4 + a**6 / 6 + a * b + b**2


def colville(x: Array) -> Any:
    a, b, c, d = x.T
    valleys = 100 * (a**2 - b) ** 2 + (a - 1) ** 2 + (c - 1) ** 2 + 90 * (c**2 - d) ** 2
    return valleys + 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1)


def foxholes(x: Array) -> Any:
    distances = (np.square(x[..., None, :] - _HOLES) ** 3).sum(-1)
    return 1 / (1 / 500 + (1 / (np.arange(1, 26) + distances)).sum(-1))


def kowalik(x: Array) -> Any:
    (p, q, r, s), b = x.T[..., None], _KOWALIK_B
    with np.errstate(all="ignore"):  # The denominator can vanish inside the box.
        return ((_KOWALIK_A - p * (b * b + b * q) / (b * b + b * r + s)) ** 2).sum(-1)


def six_hump_camel(x: Array) -> Any:
    a, b = x.T
    return 4 * a**2 - 2.1 * a**4 + a**6 / 3 + a * b - 4 * b**2 + 4 * b**4


def branin(x: Array) -> Any:
    a, b = x.T
    valley = b - 5.1 * a**2 / (4 * pi**2) + 5 * a / pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * pi)) * np.cos(a) + 10


def goldstein_price(x: Array) -> Any:
    a, b = x.T
    first = 19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2
    second = 18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2
    return (1 + (a + b + 1) ** 2 * first) * (30 + (2 * a - 3 * b) ** 2 * second)


def hartmann(x: Array) -> Any:
    n = x.shape[-1]
    offsets = x[..., None, :] - _HARTMANN_CENTRES[n]
    distances = (offsets**2 * _HARTMANN_STEEPNESS[n]).sum(-1)
    return -(_HARTMANN_DEPTHS * np.exp(-distances)).sum(-1)


def shekel(x: Array, wells: int) -> Any:
    distances = ((x[..., None, :] - _SHEKEL_CENTRES[:wells]) ** 2).sum(-1)
    return -(1 / (_SHEKEL_WIDTHS[:wells] + distances)).sum(-1)
