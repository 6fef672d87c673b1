"""Costs and limits of the engineering designs. A limit holds where it is <= 0."""

from typing import Any

import numpy as np

from sta_optimize.core._types import Array

_SQRT2 = np.sqrt(2)


def vessel_cost(x: Array) -> Any:
    shell, head, radius, length = x
    return (
        0.6224 * shell * radius * length
        + 1.7781 * head * radius**2
        + 3.1661 * shell**2 * length
        + 19.84 * shell**2 * radius
    )


def vessel_limits(x: Array) -> Array:
    shell, head, radius, length = x
    volume = np.pi * radius**2 * (length + 4 / 3 * radius)
    return np.array(
        [
            0.0193 * radius - shell,
            0.00954 * radius - head,
            1 - volume / 1_296_000,
            length - 240,
        ]
    )


def discrete_vessel_cost(x: Array) -> Any:
    return vessel_cost(_in_inches(x))


def discrete_vessel_limits(x: Array) -> Array:
    return vessel_limits(_in_inches(x))


def _in_inches(x: Array) -> Array:
    return np.array([x[0] / 16, x[1] / 16, x[2], x[3]])


def spring_weight(x: Array) -> Any:
    wire, coil, turns = x
    return (turns + 2) * coil * wire**2


def spring_limits(x: Array) -> Array:
    wire, coil, turns = np.asarray(x)
    with np.errstate(divide="ignore"):
        shear = (4 * coil**2 - wire * coil) / (12566 * wire**3 * (coil - wire))
    return np.array(
        [
            1 - coil**3 * turns / (71785 * wire**4),
            shear + 1 / (5108 * wire**2) - 1,
            1 - 140.45 * wire / (coil**2 * turns),
            (wire + coil) / 1.5 - 1,
        ]
    )


def i_beam_deflection(x: Array) -> Any:
    b, h, tw, tf = x
    inertia = tw * (h - 2 * tf) ** 3 / 12 + b * tf**3 / 6 + b * tf * (h - tf) ** 2 / 2
    return 5000 / inertia


def i_beam_limits(x: Array) -> Array:
    b, h, tw, tf = x
    web = h - 2 * tf
    vertical = 180_000 * h / (tw * web**3 + 2 * b * tf * (4 * tf**2 + 3 * h * web))
    lateral = 15_000 * b / (web * tw**3 + 2 * tf * b**3)
    return np.array([2 * b * tf + tw * web - 300, vertical + lateral - 6])


def truss_volume(x: Array) -> Any:
    return 100 * (2 * _SQRT2 * x[0] + x[1])


def truss_limits(x: Array) -> Array:
    outer, middle = np.asarray(x)
    q = _SQRT2 * outer**2 + 2 * outer * middle
    with np.errstate(all="ignore"):
        stresses = [
            (_SQRT2 * outer + middle) / q,
            middle / q,
            1 / (outer + _SQRT2 * middle),
        ]
        # A truss without its outer bars carries no load.
        return np.where(outer > 0, 2 * np.array(stresses) - 2, np.inf)


def cantilever_weight(x: Array) -> Any:
    return 0.0624 * sum(x)


def cantilever_limits(x: Array) -> Array:
    loads = (61, 37, 19, 7, 1)
    return np.array([sum(k / side**3 for k, side in zip(loads, x, strict=True)) - 1])


def weld_cost(x: Array) -> Any:
    size, length, height, width = x
    return 1.10471 * size**2 * length + 0.04811 * height * width * (14 + length)


def weld_limits(x: Array) -> Array:
    size, length, height, width = x
    load, span, young, rigidity = 6000, 14, 30e6, 12e6
    arm = np.hypot(length, size + height) / 2
    polar = 2 * _SQRT2 * size * length * (length**2 / 12 + (size + height) ** 2 / 4)
    direct = load / (_SQRT2 * size * length)
    torsion = load * (span + length / 2) * arm / polar
    shear = np.sqrt(direct**2 + direct * torsion * length / arm + torsion**2)
    buckling = (4.013 * young * height * width**3 / (6 * span**2)) * (
        1 - height / (2 * span) * np.sqrt(young / (4 * rigidity))
    )
    return np.array(
        [
            shear / 13_600 - 1,
            6 * load * span / (30_000 * width * height**2) - 1,
            size - width,
            0.10471 * size**2 + 0.04811 * height * width * (14 + length) - 5,
            0.125 - size,
            4 * load * span**3 / (young * height**3 * width) - 0.25,
            1 - buckling / load,
        ]
    )


def reducer_weight(x: Array) -> Any:
    b, m, z, l1, l2, d1, d2 = x
    return (
        0.7854 * b * m**2 * (3.3333 * z**2 + 14.9334 * z - 43.0934)
        - 1.508 * b * (d1**2 + d2**2)
        + 7.4777 * (d1**3 + d2**3)
        + 0.7854 * (l1 * d1**2 + l2 * d2**2)
    )


def reducer_limits(x: Array) -> Array:
    b, m, z, l1, l2, d1, d2 = x
    ratios = [
        27 / (b * m**2 * z),
        397.5 / (b * m**2 * z**2),
        1.93 * l1**3 / (m * z * d1**4),
        1.93 * l2**3 / (m * z * d2**4),
        np.sqrt((745 * l1 / (m * z)) ** 2 + 16.9e6) / (110 * d1**3),
        np.sqrt((745 * l2 / (m * z)) ** 2 + 157.5e6) / (85 * d2**3),
        m * z / 40,
        5 * m / b,
        b / (12 * m),
        (1.5 * d1 + 1.9) / l1,
        (1.1 * d2 + 1.9) / l2,
    ]
    return np.array([ratio - 1 for ratio in ratios])
