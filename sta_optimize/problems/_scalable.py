"""The formulas of the test functions that take any number of variables.

Each takes points along the last axis, and returns a value for each.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy import pi
from scipy.optimize import minimize_scalar

from sta_optimize.core._types import Array


def _indices(x: Array) -> Array:
    """Return 1, 2, ..., n."""
    return np.arange(1.0, x.shape[-1] + 1)


def sphere(x: Array) -> Any:
    return (x * x).sum(-1)


def elliptic(x: Array) -> Any:
    return (1e6 ** ((_indices(x) - 1) / (x.shape[-1] - 1)) * x * x).sum(-1)


def sum_squares(x: Array) -> Any:
    return (_indices(x) * x * x).sum(-1)


def bent_cigar(x: Array) -> Any:
    return x[..., 0] ** 2 + 1e6 * sphere(x[..., 1:])


def schwefel_1_2(x: Array) -> Any:
    return sphere(x.cumsum(-1))


def schwefel_2_21(x: Array) -> Any:
    return np.abs(x).max(-1)


def schwefel_2_22(x: Array) -> Any:
    with np.errstate(over="ignore"):
        return np.abs(x).sum(-1) + np.abs(x).prod(-1)


def schwefel_2_4(x: Array) -> Any:
    return sphere(x - 1) + sphere(x[..., :1] - x * x)


def schwefel_2_26(x: Array) -> Any:
    return 418.9828872724338 * x.shape[-1] - (x * np.sin(np.sqrt(np.abs(x)))).sum(-1)


def rosenbrock(x: Array) -> Any:
    return 100 * sphere(x[..., 1:] - x[..., :-1] ** 2) + sphere(x[..., :-1] - 1)


def step(x: Array) -> Any:
    """The papers' form, which has no floor and so no steps."""
    return sphere(x + 0.5)


def quartic_with_noise(x: Array) -> Any:
    """The part without noise."""
    return sum_squares(x * x)


def zakharov(x: Array) -> Any:
    s = 0.5 * (_indices(x) * x).sum(-1)
    return sphere(x) + s**2 + s**4


def dixon_price(x: Array) -> Any:
    links = _indices(x)[1:] * (2 * x[..., 1:] ** 2 - x[..., :-1]) ** 2
    return (x[..., 0] - 1) ** 2 + links.sum(-1)


def quadconvex(x: Array) -> Any:
    return sphere(x - _indices(x))


def trid(x: Array) -> Any:
    n = x.shape[-1]
    return (
        sphere(x - 1) - (x[..., 1:] * x[..., :-1]).sum(-1) + n * (n + 4) * (n - 1) / 6
    )


def rastrigin(x: Array) -> Any:
    return (x * x - 10 * np.cos(2 * pi * x) + 10).sum(-1)


def noncontinuous_rastrigin(x: Array) -> Any:
    halves = np.copysign(np.floor(2 * np.abs(x) + 0.5), x) / 2
    return rastrigin(np.where(np.abs(x) <= 0.5, x, halves))


def ackley(x: Array) -> Any:
    exponential = 20 * np.exp(-0.2 * np.sqrt((x * x).mean(-1)))
    return 20 - exponential + np.e - np.exp(np.cos(2 * pi * x).mean(-1))


def griewank(x: Array) -> Any:
    return sphere(x) / 4000 - np.cos(x / np.sqrt(_indices(x))).prod(-1) + 1


def levy(x: Array) -> Any:
    w = 1 + (x - 1) / 4
    body, last = w[..., :-1], w[..., -1]
    return (
        np.sin(pi * w[..., 0]) ** 2
        + ((body - 1) ** 2 * (1 + 10 * np.sin(pi * body + 1) ** 2)).sum(-1)
        + (last - 1) ** 2 * (1 + np.sin(2 * pi * last) ** 2)
    )


def levy_montalvo_1(x: Array) -> Any:
    y = 1 + (x + 1) / 4
    sines = 10 * np.sin(pi * y) ** 2
    body = ((y[..., :-1] - 1) ** 2 * (1 + sines[..., 1:])).sum(-1)
    return pi / x.shape[-1] * (sines[..., 0] + body + (y[..., -1] - 1) ** 2)


def levy_montalvo_2(x: Array) -> Any:
    sines, last = np.sin(3 * pi * x) ** 2, x[..., -1]
    body = ((x[..., :-1] - 1) ** 2 * (1 + sines[..., 1:])).sum(-1)
    return 0.1 * (
        sines[..., 0] + body + (last - 1) ** 2 * (1 + np.sin(2 * pi * last) ** 2)
    )


def penalized_1(x: Array) -> Any:
    return levy_montalvo_1(x) + 100 * sphere(np.maximum(np.abs(x) - 10, 0) ** 2)


def penalized_2(x: Array) -> Any:
    return levy_montalvo_2(x) + 100 * sphere(np.maximum(np.abs(x) - 5, 0) ** 2)


def pathological(x: Array) -> Any:
    a, b = x[..., :-1], x[..., 1:]
    sines = np.sin(np.sqrt(100 * a * a + b * b)) ** 2
    return (0.5 + (sines - 0.5) / (1 + 0.001 * np.square(a - b) ** 2)).sum(-1)


def csendes(x: Array) -> Any:
    sixth = np.square(x * x * x)
    return (sixth * (2 + np.sin(1 / np.where(sixth == 0, 1, x)))).sum(-1)


def michalewicz(x: Array) -> Any:
    return _michalewicz_terms(x, _indices(x)).sum(-1)


def giunta(x: Array) -> Any:
    t = 16 * x / 15 - 1
    sine = np.sin(t)
    terms = sine + sine**2 + np.sin(4 * t) / 50
    return 0.2677647897315472 * x.shape[-1] + terms.sum(-1)


def _michalewicz_terms(x: Any, i: Any) -> Any:
    return -np.sin(x) * np.square(np.sin(i * x * x / pi)) ** 10


@cache
def michalewicz_coordinate(i: int) -> float:
    """Return the best value of coordinate `i`: the function is separable."""
    # A minimum lies between each two zeros, pi * sqrt(k / i). The best is near pi / 2.
    minima = [
        minimize_scalar(
            _michalewicz_terms,
            bounds=pi * np.sqrt(np.array([k + 0.3, k + 0.7]) / i),
            args=(i,),
            options={"xatol": 1e-12},
        )
        for k in range(max(i // 4 - 1, 0), min(i // 4 + 2, i))
    ]
    return float(min(minima, key=lambda each: each.fun).x)
