"""The sparrow search algorithm, and its form with three more strategies."""

import math
from collections.abc import Iterator
from itertools import count
from typing import Annotated

import numpy as np

from sta_optimize.core._checks import Share, at_least
from sta_optimize.core.run._search import Search
from sta_optimize.methods._algorithm import algorithm

from ._flock import Flock, chaotic_points
from ._population import ITERATIONS, evaluate_start

_Size = Annotated[int, at_least(4)]


@algorithm(needs_box=True, iterations=ITERATIONS)
def ssa(
    search: Search,
    *,
    population_size: _Size = 100,
    producer_share: Share = 0.2,
    scout_share: Share = 0.2,
    safety_threshold: Share = 0.8,
) -> None:
    """Minimize with the sparrow search algorithm (SSA).

    Producers lead, followers join the best of them, and scouts scatter. It
    needs finite bounds, and has no stopping rule.

    Parameters
    ----------
    population_size : int, default 100
        Sparrows (N).
    producer_share : float, default 0.2
        Share of the best sparrows that produce (PD).
    scout_share : float, default 0.2
        Share of all sparrows that scout (SD).
    safety_threshold : float, default 0.8
        Chance that the producers forage and do not flee (ST).

    Notes
    -----
    **It is biased.** Producers shrink toward the origin, and other moves run
    along the diagonal. On the 30-variable Rastrigin function it reaches 0, but
    only about 80 when the optimum is shifted. Prefer `auto` for real problems.

    Where the paper differs from the code of Xue and Shen's original, this
    follows the code, with which the paper's results reproduce:

    - ST is 0.8. For the paper's Table 2, pass ``safety_threshold=0.6``.
    - Each sparrow keeps its best point and moves from there.
    - The exponent in eq. 3 is negative.
    - In eq. 5, a scout lands near the best point and not near its own, beta is
      standard normal, and the distance to the worst point is absolute.

    Steps along the diagonal are scaled to each variable's range, so that the
    variables need not share one unit.

    References
    ----------
    Wang, Huang and Zhu (2022), "A Multistrategy-Integrated Learning Sparrow
    Search Algorithm and Optimization of Engineering Problems", section 2.

    Xue and Shen (2020), "A novel swarm intelligence optimization approach:
    sparrow search algorithm".
    """
    ihssa.function(
        search,
        population_size=population_size,
        producer_share=producer_share,
        scout_share=scout_share,
        safety_threshold=safety_threshold,
        chaotic_start=False,
        reverse_learning=False,
        crisscross=False,
    )


@algorithm(needs_box=True, iterations=ITERATIONS)
def ihssa(
    search: Search,
    *,
    population_size: _Size = 100,
    producer_share: Share = 0.2,
    scout_share: Share = 0.2,
    safety_threshold: Share = 0.8,
    chaotic_start: bool = True,
    reverse_learning: bool = True,
    crisscross: bool = True,
) -> None:
    """Minimize with the multistrategy sparrow search algorithm (IHSSA).

    It adds a chaotic start, two mirror moves and two crossovers to `ssa`. It
    needs finite bounds, and has no stopping rule.

    Parameters
    ----------
    population_size : int, default 100
        Sparrows (N).
    producer_share : float, default 0.2
        Share of the best sparrows that produce (PD).
    scout_share : float, default 0.2
        Share of all sparrows that scout (SD).
    safety_threshold : float, default 0.8
        Chance that the producers forage and do not flee (ST).
    chaotic_start : bool, default True
        Start from the ICMIC map. With only this on, the method is ISSA-I.
    reverse_learning : bool, default True
        Mirror the best and the worst sparrow. Off, the method is ISSA-III.
    crisscross : bool, default True
        Cross the scouts, and their coordinates. Off, the method is ISSA-II.

    Notes
    -----
    **It is biased,** toward the origin and the diagonal, as `ssa` is. On the
    30-variable Rastrigin function it reaches 0, but only about 16 when the
    optimum is shifted. Prefer `auto` for real problems.

    The departures of `ssa` apply, and the paper's gaps are filled as follows:

    - It gives no ST for this method, and no lens constant k; k is 1 here.
    - The values of eq. 8 lie in [-1, 1], which is mapped onto the box.
    - The scouts still make their move of eq. 5, which its steps leave out, and
      an iteration returns to step 4, since step 2 would discard the flock.
    - Eqs. 14 to 17 are misprinted, and are read as the text describes them.
      Eq. 17 blends shares of the two variables' ranges.

    References
    ----------
    Wang, Huang and Zhu (2022), "A Multistrategy-Integrated Learning Sparrow
    Search Algorithm and Optimization of Engineering Problems", section 3.
    """
    size, rng = population_size, search.rng
    producers = min(max(round(producer_share * size), 1), size - 1)
    scouts = max(round(scout_share * size), 1)
    first = (
        chaotic_points(search, size)
        if chaotic_start
        else search.space.sample(rng, size)
    )
    flock = Flock(search, evaluate_start(search, first))

    cost = size + scouts + 2 * reverse_learning + 2 * scouts * crisscross
    for t, total in _schedule(search, cost):
        flock.rank()
        flock.produce(producers, safety_threshold, total)
        if reverse_learning:
            flock.mirror_best(k=1 + np.sin(np.pi * (total - t) / total))
        flock.follow(producers)
        if reverse_learning:
            flock.mirror_worst()
        chosen = rng.permutation(size)[:scouts]
        flock.scout(chosen)
        flock.remember()
        if crisscross:
            flock.cross_pairs(chosen)
            flock.cross_coordinates(chosen)
        search.end_iteration()


def _schedule(search: Search, cost: int) -> Iterator[tuple[int, int]]:
    """Yield each iteration's number t and the planned total T.

    T follows the budget, at `cost` evaluations an iteration. A run that is
    resumed with a larger budget goes through the same schedule again.
    """
    maxfev, maxiter = search.plan
    planned = min(maxiter, (maxfev - search.nfev) / cost)
    total = ITERATIONS if planned == math.inf else max(math.ceil(planned), 1)
    return ((i % total + 1, total) for i in count())
