"""The engineering design problems: their variables, ranges and known optima."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

from sta_optimize.core._types import Array

from . import _mechanics
from ._problem import Problem


def designs() -> list[Problem]:
    """Return all eight design problems.

    Returns
    -------
    list of Problem
        The vessel in both forms, then the other six.

    Notes
    -----
    Each design has one constraint object, whose values must all be at most 0, and
    ``constraint_names`` names those values. The optima are the best that are known,
    and ``x0`` is the centre of the bounds.

    Examples
    --------
    >>> from sta_optimize import problems
    >>> for design in problems.designs():
    ...     print(f"{design.name}: {design.optimum:.6g}")
    pressure vessel: 5885.33
    discrete pressure vessel: 6059.71
    spring: 0.0126652
    I-beam: 0.0130741
    three-bar truss: 263.896
    cantilever: 1.33996
    welded beam: 1.72485
    speed reducer: 2994.47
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

    References
    ----------
    Kannan and Kramer (1994), "An augmented Lagrange multiplier based method for mixed
    integer discrete continuous optimization and its applications to mechanical design".

    Duan, Liu, Li, Guo and Yang (2021), "Gaussian Perturbation Specular Reflection
    Learning and Golden-Sine-Mechanism-Based Elephant Herding Optimization for Global
    Optimization Problems", section 5.1.

    Examples
    --------
    Plate in standard thicknesses makes the best vessel 3% dearer.

    >>> from sta_optimize import problems
    >>> discrete = problems.pressure_vessel(discrete=True)
    >>> discrete.integrality.tolist()
    [True, True, False, False]
    >>> round(discrete.optimum / problems.pressure_vessel().optimum, 2)
    1.03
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

    References
    ----------
    Belegundu and Arora (1985), "A study of mathematical programming methods for
    structural optimization. Part II: numerical results".

    Duan, Liu, Li, Guo and Yang (2021), "Gaussian Perturbation Specular Reflection
    Learning and Golden-Sine-Mechanism-Based Elephant Herding Optimization for Global
    Optimization Problems", section 5.2.

    Examples
    --------
    >>> from sta_optimize import auto, problems
    >>> spring = problems.spring()
    >>> result = auto(
    ...     spring.fun,
    ...     spring.x0,
    ...     bounds=spring.bounds,
    ...     constraints=spring.constraints,
    ...     f_target=0.012666,
    ...     rng=0,
    ... )
    >>> print(f"{result.fun:.5f}, and the optimum is {spring.optimum:.5f}")
    0.01267, and the optimum is 0.01267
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

    Notes
    -----
    The paper misprints the objective and the limit on the cross-section, and omits
    the limit on stress. The form here agrees with the values in its Table 6.

    References
    ----------
    Wang, Huang and Zhu (2022), "A Multistrategy-Integrated Learning Sparrow Search
    Algorithm and Optimization of Engineering Problems", section 5.1.

    Examples
    --------
    >>> from sta_optimize import problems
    >>> beam = problems.i_beam()
    >>> beam.variable_names
    ('flange width', 'height', 'web thickness', 'flange thickness')
    >>> beam.active_constraints(beam.solution)
    ['cross-section']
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

    Notes
    -----
    The paper drops the 2 from the term ``2 * x1 * x2`` of the stresses. The form here
    agrees with the values in its Table 7.

    References
    ----------
    Wang, Huang and Zhu (2022), "A Multistrategy-Integrated Learning Sparrow Search
    Algorithm and Optimization of Engineering Problems", section 5.2.

    Examples
    --------
    >>> from sta_optimize import problems
    >>> truss = problems.three_bar_truss()
    >>> truss.solution.round(4).tolist()
    [0.7887, 0.4082]
    >>> truss.active_constraints(truss.solution)
    ['stress in bar 1']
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

    References
    ----------
    Wang, Huang and Zhu (2022), "A Multistrategy-Integrated Learning Sparrow Search
    Algorithm and Optimization of Engineering Problems", section 5.3.

    Examples
    --------
    The best beam tapers toward its tip.

    >>> from sta_optimize import problems
    >>> problems.cantilever().solution.round(2).tolist()
    [6.02, 5.31, 4.49, 3.5, 2.15]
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

    References
    ----------
    Coello Coello (2000), "Use of a self-adaptive penalty approach for engineering
    optimization problems".

    Examples
    --------
    >>> from sta_optimize import problems
    >>> beam = problems.welded_beam()
    >>> beam.active_constraints(beam.solution)
    ['shear stress', 'bending stress', 'weld within bar', 'buckling']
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

    Notes
    -----
    The second shaft's length may be as low as 7.3. The variant in which it is at
    least 7.8 has the optimum 2996.348.

    References
    ----------
    Golinski (1973), "An adaptive optimization system applied to machine synthesis".

    Examples
    --------
    >>> from sta_optimize import auto, problems
    >>> gearbox = problems.speed_reducer()
    >>> result = auto(
    ...     gearbox.fun,
    ...     bounds=gearbox.bounds,
    ...     constraints=gearbox.constraints,
    ...     integrality=gearbox.integrality,
    ...     f_target=2994.5,
    ...     rng=0,
    ... )
    >>> print(f"{result.x[2]:.0f} teeth, weight {result.fun:.1f}")
    17 teeth, weight 2994.5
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
