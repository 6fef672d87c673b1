"""The test functions by name, with their boxes and optima."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy import pi

from sta_optimize.core._checks import at_least, check_choice
from sta_optimize.core._types import Array

from . import _fixed, _scalable
from ._problem import Problem
from ._transform import Seed, generator

_Formula = Callable[[Array], Any]


class _Scalable(NamedTuple):
    """A box, and the optimal value of coordinate i of n. The minimum is 0."""

    box: Callable[[int], tuple[float, float]] | tuple[float, float]
    solution: Callable[[int, int], float] | float = 0.0


class _Fixed(NamedTuple):
    formula: _Formula
    box: list[tuple[float, float]]
    optimum: float
    solution: tuple[float, ...]


_SCALABLE = {
    "sphere": _Scalable((-100, 100)),
    "elliptic": _Scalable((-100, 100)),
    "sum_squares": _Scalable((-10, 10)),
    "bent_cigar": _Scalable((-100, 100)),
    "schwefel_1_2": _Scalable((-100, 100)),
    "schwefel_2_21": _Scalable((-100, 100)),
    "schwefel_2_22": _Scalable((-10, 10)),
    "schwefel_2_4": _Scalable((0, 10), 1),
    "schwefel_2_26": _Scalable((-500, 500), 420.96874636),
    "rosenbrock": _Scalable((-30, 30), 1),
    "step": _Scalable((-100, 100), -0.5),
    "quartic_with_noise": _Scalable((-1.28, 1.28)),
    "zakharov": _Scalable((-5, 10)),
    "dixon_price": _Scalable((-10, 10), lambda i, n: 2 ** (2 ** (1 - i) - 1)),
    "quadconvex": _Scalable(lambda n: (-10 * n, 10 * n), lambda i, n: i),
    "trid": _Scalable(lambda n: (-n * n, n * n), lambda i, n: i * (n + 1 - i)),
    "rastrigin": _Scalable((-5.12, 5.12)),
    "noncontinuous_rastrigin": _Scalable((-5.12, 5.12)),
    "ackley": _Scalable((-32, 32)),
    "griewank": _Scalable((-600, 600)),
    "levy": _Scalable((-10, 10), 1),
    "levy_montalvo_1": _Scalable((-10, 10), -1),
    "levy_montalvo_2": _Scalable((-5, 5), 1),
    "penalized_1": _Scalable((-50, 50), -1),
    "penalized_2": _Scalable((-50, 50), 1),
    "pathological": _Scalable((-100, 100)),
    "csendes": _Scalable((-1, 1)),
    "michalewicz": _Scalable((0, pi), lambda i, n: _scalable.michalewicz_coordinate(i)),
    "giunta": _Scalable((-1, 1), 0.4673200254),
}

_FIXED = {
    "three_hump_camel": _Fixed(_fixed.three_hump_camel, [(-5, 5)], 0, (0, 0)),
    "colville": _Fixed(_fixed.colville, [(-10, 10)], 0, (1, 1, 1, 1)),
    "foxholes": _Fixed(
        _fixed.foxholes, [(-65.536, 65.536)], 0.9980038378, (-31.97833,) * 2
    ),
    "kowalik": _Fixed(
        _fixed.kowalik,
        [(-5, 5)],
        3.074859878e-4,
        (0.1928335, 0.1908362, 0.1231173, 0.1357660),
    ),
    "six_hump_camel": _Fixed(
        _fixed.six_hump_camel, [(-5, 5)], -1.0316284535, (0.0898420, -0.7126564)
    ),
    "branin": _Fixed(_fixed.branin, [(-5, 10), (0, 15)], 5 / (4 * pi), (pi, 2.275)),
    "goldstein_price": _Fixed(_fixed.goldstein_price, [(-2, 2)], 3, (0, -1)),
    "hartmann_3": _Fixed(
        _fixed.hartmann, [(0, 1)], -3.8627821478, (0.1146143, 0.5556489, 0.8525470)
    ),
    "hartmann_6": _Fixed(
        _fixed.hartmann,
        [(0, 1)],
        -3.3223680114,
        (0.2016895, 0.1500107, 0.4768740, 0.2753324, 0.3116516, 0.6573005),
    ),
    "shekel_5": _Fixed(
        partial(_fixed.shekel, wells=5),
        [(0, 10)],
        -10.1531996791,
        (4.0000372, 4.0001333, 4.0000372, 4.0001333),
    ),
    "shekel_7": _Fixed(
        partial(_fixed.shekel, wells=7),
        [(0, 10)],
        -10.4029405668,
        (4.0005729, 4.0006894, 3.9994897, 3.9996062),
    ),
    "shekel_10": _Fixed(
        partial(_fixed.shekel, wells=10),
        [(0, 10)],
        -10.5364098167,
        (4.0007465, 4.0005929, 3.9996634, 3.9995098),
    ),
}

# These can go below their optimum outside their box.
_CONFINED = ("schwefel_2_26", "michalewicz", "giunta", "kowalik")

FUNCTIONS: tuple[str, ...] = (*_SCALABLE, *_FIXED)
"""The names that `function` takes. The first 29 take any number of variables.

Examples
--------
>>> from sta_optimize import problems
>>> len(problems.FUNCTIONS), problems.FUNCTIONS[:3]
(41, ('sphere', 'elliptic', 'sum_squares'))
"""


def function(name: str, n: int | None = None, *, rng: Seed = 0) -> Problem:
    """Return a test function of the papers, with their misprints corrected.

    Parameters
    ----------
    name : str
        One of `FUNCTIONS`.
    n : int, optional
        The number of variables: 30 by default, unless the function's is fixed.
    rng : int or numpy.random.Generator, default 0
        Draws the problem's ``x0``, and the noise of ``"quartic_with_noise"``.

    Returns
    -------
    Problem
        Most optima lie at the origin or on the diagonal, which flatters some
        methods. `Problem.shifted` and `Problem.rotated` move them.

    See Also
    --------
    suite : The test functions of one paper.

    Examples
    --------
    >>> from sta_optimize import problems
    >>> rastrigin = problems.function("rastrigin", 2)
    >>> rastrigin.bounds
    [(-5.12, 5.12), (-5.12, 5.12)]
    >>> print(rastrigin.fun([1, 2]), rastrigin.optimum)
    5.0 0.0
    """
    check_choice("name", name, FUNCTIONS)
    n = None if n is None else at_least(2).check("n", n)
    entry = _FIXED[name] if name in _FIXED else _at_size(name, n or 30)
    size = len(entry.solution)
    if n not in (None, size):
        raise ValueError(
            f"n={n} does not fit {name}, which has {size} variables; omit n."
        )
    box = np.broadcast_to(np.array(entry.box, dtype=float), (size, 2))
    random = generator(rng, "function")
    noise = random.spawn(1)[0] if name == "quartic_with_noise" else None
    return Problem(
        name=name,
        fun=_Objective(entry.formula, size, noise),
        x0=random.uniform(*box.T),
        bounds=[(low, high) for low, high in box.tolist()],
        optimum=float(entry.optimum),
        solution=np.array(entry.solution, dtype=float),
        variable_names=tuple(f"x{i}" for i in range(1, size + 1)),
        vectorized=True,
        confined=name in _CONFINED,
    )


def is_scalable(name: str) -> bool:
    """Tell whether a function takes any number of variables."""
    return name in _SCALABLE


def _at_size(name: str, n: int) -> _Fixed:
    box, coordinate = _SCALABLE[name]
    formula = getattr(_scalable, name)
    solution = tuple(
        coordinate(i, n) if callable(coordinate) else coordinate
        for i in range(1, n + 1)
    )
    optimum = formula(np.array(solution)) if name == "michalewicz" else 0
    return _Fixed(formula, [box(n) if callable(box) else box], optimum, solution)


@dataclass(frozen=True)
class _Objective:
    """Gives a formula SciPy's layout: one point, or one point per column."""

    formula: _Formula
    size: int
    noise: np.random.Generator | None

    def __call__(self, x: Array) -> Any:
        x = np.asarray(x, dtype=float)
        if x.shape[:1] != (self.size,):
            raise ValueError(
                f"x has shape {x.shape}; pass {self.size} values, or {self.size} rows "
                "with one point per column."
            )
        value = self.formula(x.T)
        return value if self.noise is None else value + self.noise.random(x.shape[1:])
