"""The engineering design problems: their variables, ranges and known optima."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

from ..core._types import Array
from . import _mechanics
from ._problem import Problem


def designs() -> list[Problem]:
    """Return all eight design problems.

    Returns
    -------
    list of Problem
        The vessel in both forms, then the other six.
    """
    return [
        pressure_vessel(),
        pressure_vessel(discrete=True),
        spring(),
        i_beam(),
        three_bar_truss(),
        cantilever(),
        welded_beam(),
        speed_reducer(),
    ]


def pressure_vessel(*, discrete: bool = False) -> Problem:
    """Return the cheapest cylindrical vessel that holds 750 cubic feet.

    Parameters
    ----------
    discrete : bool, default False
        Whether plate comes in whole sixteenths of an inch. The two thicknesses
        are then integers that count sixteenths.

    Returns
    -------
    Problem
        Four variables, in inches, and four constraints.
    """
    limits = ["shell stress", "head stress", "volume", "length"]
    if discrete:
        return _design(
            "discrete pressure vessel",
            (_mechanics.discrete_vessel_cost, _mechanics.discrete_vessel_limits),
            6059.714335,
            limits,
            {
                "shell sixteenths": (1, 99, 13),
                "head sixteenths": (1, 99, 7),
                "radius": (10, 200, 42.09844560),
                "length": (10, 200, 176.6365958),
            },
            integers=["shell sixteenths", "head sixteenths"],
        )
    return _design(
        "pressure vessel",
        (_mechanics.vessel_cost, _mechanics.vessel_limits),
        5885.332774,
        limits,
        {
            "shell thickness": (0.0625, 6.1875, 0.7781686414),
            "head thickness": (0.0625, 6.1875, 0.3846491626),
            "radius": (10, 200, 40.31961872),
            "length": (10, 200, 200),
        },
    )


def spring() -> Problem:
    """Return the lightest tension and compression spring.

    Returns
    -------
    Problem
        Three variables and four constraints.
    """
    return _design(
        "spring",
        (_mechanics.spring_weight, _mechanics.spring_limits),
        0.01266523279,
        ["deflection", "shear stress", "surge frequency", "outer diameter"],
        {
            "wire diameter": (0.05, 2, 0.05168906),
            "coil diameter": (0.25, 1.3, 0.3567177),
            "active coils": (2, 15, 11.28897),
        },
    )


def i_beam() -> Problem:
    """Return the I-beam with the least vertical deflection.

    Returns
    -------
    Problem
        Four variables and two constraints.
    """
    return _design(
        "I-beam",
        (_mechanics.i_beam_deflection, _mechanics.i_beam_limits),
        0.01307411891,
        ["cross-section", "bending stress"],
        {
            "flange width": (10, 50, 50),
            "height": (10, 80, 80),
            "web thickness": (0.9, 5, 0.9),
            "flange thickness": (0.9, 5, 228 / 98.2),
        },
    )


def three_bar_truss() -> Problem:
    """Return the three-bar truss of least volume.

    Returns
    -------
    Problem
        Two variables and three constraints.
    """
    return _design(
        "three-bar truss",
        (_mechanics.truss_volume, _mechanics.truss_limits),
        263.8958434,
        ["stress in bar 1", "stress in bar 2", "stress in bar 3"],
        {
            "outer bar area": (0, 1, 0.5 + 3**0.5 / 6),
            "middle bar area": (0, 1, 6**-0.5),
        },
    )


def cantilever() -> Problem:
    """Return the lightest cantilever of five hollow square blocks.

    Returns
    -------
    Problem
        Five variables and one constraint.
    """
    sides = (6.016015894, 5.309173857, 4.494329573, 3.501474970, 2.152665330)
    return _design(
        "cantilever",
        (_mechanics.cantilever_weight, _mechanics.cantilever_limits),
        1.339956361,
        ["tip deflection"],
        {f"side {i}": (0.01, 100, side) for i, side in enumerate(sides, 1)},
    )


def welded_beam() -> Problem:
    """Return the cheapest welded beam that carries 6,000 pounds.

    Returns
    -------
    Problem
        Four variables and seven constraints. The weld's polar moment has the
        term ``length**2 / 12``; the variant with ``/ 4`` has another optimum.
    """
    return _design(
        "welded beam",
        (_mechanics.weld_cost, _mechanics.weld_limits),
        1.724852309,
        [
            "shear stress",
            "bending stress",
            "weld within bar",
            "material cost",
            "least weld",
            "deflection",
            "buckling",
        ],
        {
            "weld size": (0.1, 2, 0.2057296398),
            "weld length": (0.1, 10, 3.470488666),
            "bar height": (0.1, 10, 9.036623910),
            "bar width": (0.1, 2, 0.2057296398),
        },
    )


def speed_reducer() -> Problem:
    """Return the lightest gearbox.

    Returns
    -------
    Problem
        Seven variables, of which the number of teeth is whole, and 11 constraints.
    """
    return _design(
        "speed reducer",
        (_mechanics.reducer_weight, _mechanics.reducer_limits),
        2994.471066,
        [
            "tooth bending",
            "tooth contact",
            "shaft 1 deflection",
            "shaft 2 deflection",
            "shaft 1 stress",
            "shaft 2 stress",
            "pinion diameter",
            "least face width",
            "greatest face width",
            "shaft 1 span",
            "shaft 2 span",
        ],
        {
            "face width": (2.6, 3.6, 3.5),
            "module": (0.7, 0.8, 0.7),
            "teeth": (17, 28, 17),
            "shaft 1 length": (7.3, 8.3, 7.3),
            "shaft 2 length": (7.3, 8.3, 7.715319911),
            "shaft 1 diameter": (2.9, 3.9, 3.350214666),
            "shaft 2 diameter": (5.0, 5.5, 5.286654465),
        },
        integers=["teeth"],
    )


def _design(
    name: str,
    functions: tuple[Callable[[Array], Any], Callable[[Array], Array]],
    optimum: float,
    constraint_names: Sequence[str],
    variables: dict[str, tuple[float, float, float]],
    integers: Collection[str] = (),
) -> Problem:
    """Assemble a design; `variables` gives each one's bounds and optimal value."""
    cost, limits = functions
    lower, upper, solution = np.array(list(variables.values()), dtype=float).T
    whole = np.array([variable in integers for variable in variables])
    centre = (lower + upper) / 2
    return Problem(
        name=name,
        fun=cost,
        x0=np.where(whole, np.floor(centre), centre),
        bounds=list(zip(lower.tolist(), upper.tolist(), strict=True)),
        constraints=(NonlinearConstraint(limits, -np.inf, 0.0),),
        integrality=whole if integers else None,
        optimum=optimum,
        solution=solution,
        variable_names=tuple(variables),
        constraint_names=tuple(constraint_names),
        vectorized=True,
    )
