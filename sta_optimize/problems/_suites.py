"""The test functions of each paper, in its order."""

from dataclasses import replace

from sta_optimize.core._checks import check_choice

from ._functions import function, is_scalable
from ._problem import Problem

_SUITES = {
    "zhou2023": (
        "elliptic levy levy_montalvo_2 pathological penalized_1 quadconvex rosenbrock "
        "schwefel_2_4 rastrigin levy_montalvo_1 step dixon_price ackley schwefel_2_26 "
        "michalewicz"
    ),
    "zhou2025": (
        "sphere rosenbrock rastrigin griewank ackley quadconvex schwefel_2_26 "
        "michalewicz trid giunta"
    ),
    "liu": (
        "elliptic penalized_1 rosenbrock schwefel_1_2 schwefel_2_4 sphere rastrigin "
        "griewank sum_squares levy_montalvo_1 zakharov schwefel_2_22 bent_cigar csendes"
    ),
    "wang2022": (
        "sphere schwefel_1_2 schwefel_2_21 rosenbrock rastrigin ackley griewank "
        "schwefel_2_26 three_hump_camel colville bent_cigar zakharov "
        "noncontinuous_rastrigin levy"
    ),
    "duan2021": (
        "sphere schwefel_2_22 schwefel_1_2 schwefel_2_21 rosenbrock step "
        "quartic_with_noise schwefel_2_26 rastrigin ackley griewank penalized_1 "
        "penalized_2 foxholes kowalik six_hump_camel branin goldstein_price hartmann_3 "
        "hartmann_6 shekel_5 shekel_7 shekel_10"
    ),
}
_TEN_VARIABLES_IN_WANG = ("bent_cigar", "zakharov", "noncontinuous_rastrigin")

SUITES: tuple[str, ...] = tuple(_SUITES)
"""The names of the papers that `suite` takes.

Examples
--------
>>> from sta_optimize import problems
>>> problems.SUITES
('zhou2023', 'zhou2025', 'liu', 'wang2022', 'duan2021')
"""


def suite(paper: str, n: int = 30) -> list[Problem]:
    """Return a paper's test functions, with its ranges.

    Parameters
    ----------
    paper : str
        One of `SUITES`: "zhou2023" (the paper of ``nmqi_sta``), "zhou2025"
        (``esta``), "liu" (Liu's paper on the same hybrids), "wang2022" (``ihssa``)
        or "duan2021" (``srgs_eho``).
    n : int, default 30
        The number of variables, where the paper does not fix it.

    Returns
    -------
    list of Problem
        The paper's F1, F2 and so on. A printed range that excludes the optimum,
        or is plainly a misprint, is replaced by the usual one.

    See Also
    --------
    function : One test function.

    Examples
    --------
    >>> from sta_optimize import problems
    >>> suite = problems.suite("zhou2025", n=20)
    >>> [problem.name for problem in suite[:4]]
    ['sphere', 'rosenbrock', 'rastrigin', 'griewank']
    >>> len(suite), len(suite[0].x0)
    (10, 20)
    """
    problems = []
    for name in _SUITES[check_choice("paper", paper, SUITES)].split():
        size = 10 if paper == "wang2022" and name in _TEN_VARIABLES_IN_WANG else n
        problem = function(name, size if is_scalable(name) else None)
        if (paper, name) == ("liu", "griewank"):
            problem = replace(problem, x0=problem.x0 / 10, bounds=[(-60.0, 60.0)] * n)
        problems.append(problem)
    return problems
