"""Elephant herding optimization, and its form with reflection and golden sines."""

from typing import Annotated

import numpy as np

from sta_optimize.core._checks import Count, Range, Several, Share, at_least
from sta_optimize.core.run._search import Search
from sta_optimize.methods._algorithm import algorithm

from ._herd import Clans, GoldenSection, with_reflections
from ._population import ITERATIONS, evaluate_start

_Elites = Annotated[int, at_least(0)]
_Finite = Annotated[float, Range(-1e300, 1e300, "a finite number")]


@algorithm(needs_box=True, iterations=ITERATIONS)
def eho(
    search: Search,
    *,
    population_size: Several = 30,
    clans: Count = 5,
    elites: _Elites = 2,
    leader_pull: Share = 0.5,
    centre_factor: Share = 0.1,
) -> None:
    """Minimize with elephant herding optimization (EHO).

    Members move toward their clan's leader, and each clan's worst leaves. It
    needs finite bounds, and has no stopping rule.

    Parameters
    ----------
    population_size : int, default 30
        Elephants (N), at least two for each clan.
    clans : int, default 5
        Clans.
    elites : int, default 2
        The best elephants, which replace the worst of the next iteration.
    leader_pull : float, default 0.5
        How far a member can move toward its leader (alpha).
    centre_factor : float, default 0.1
        A leader moves to this multiple of its clan's centre (beta).

    Notes
    -----
    **It is strongly biased.** The leaders' move throws them 90% of the way to
    the origin. On the 30-variable sphere it reaches 0.002, but only about
    47,000 when the optimum is shifted, which is little better than random
    sampling. Use it to study the paper, and `auto` for real problems.

    It departs from the paper in these ways:

    - The elites come from the original algorithm. The paper has none, and so
      loses its best elephants in every iteration; ``elites=0`` does the same.
    - The herd is sorted and dealt out to the clans in every iteration, as in
      the original. The paper divides it once, and does not say how.
    - Eqs. 2 and 5 draw a random number for each coordinate, since one for all
      would keep eq. 5 on the diagonal. Its "+ 1" would leave the box, and is
      dropped.
    - There are 30 elephants, as in the paper's text. Its Table 2 implies 35.

    References
    ----------
    Duan, Liu, Li, Guo and Yang (2021), "Gaussian Perturbation Specular
    Reflection Learning and Golden-Sine-Mechanism-Based Elephant Herding
    Optimization for Global Optimization Problems".
    """
    srgs_eho.function(
        search,
        population_size=population_size,
        clans=clans,
        elites=elites,
        leader_pull=leader_pull,
        centre_factor=centre_factor,
        reflected_start=False,
        golden_sine=False,
    )


@algorithm(needs_box=True, iterations=ITERATIONS)
def srgs_eho(
    search: Search,
    *,
    population_size: Several = 30,
    clans: Count = 5,
    elites: _Elites = 2,
    leader_pull: Share = 0.5,
    centre_factor: Share = 0.1,
    reflected_start: bool = True,
    golden_sine: bool = True,
    section_start: _Finite = -np.pi,
    section_end: _Finite = np.pi,
) -> None:
    """Minimize with reflection and golden-sine elephant herding (SRGS-EHO).

    It changes the start and the leaders' move of `eho`. It needs finite bounds,
    and has no stopping rule.

    Parameters
    ----------
    population_size : int, default 30
        Elephants (N), at least two for each clan.
    clans : int, default 5
        Clans.
    elites : int, default 2
        The best elephants, which replace the worst of the next iteration.
    leader_pull : float, default 0.5
        How far a member can move toward its leader (alpha).
    centre_factor : float, default 0.1
        As in `eho` (beta); used only without `golden_sine`.
    reflected_start : bool, default True
        Start from reflected and perturbed points. Off, the method is GSO + EHO.
    golden_sine : bool, default True
        Move the leaders by golden sines. Off, the method is SR-GM + EHO.
    section_start : float, default -pi
        One end of the first interval that the golden section narrows (a).
    section_end : float, default pi
        Its other end (b). The paper also tries the interval from 0 to 1.

    Notes
    -----
    **It is strongly biased.** The golden-sine move contracts toward the origin.
    On the 30-variable sphere it reaches 0, but only about 34,000 when the
    optimum is shifted, which is little better than random sampling. Use it to
    study the paper, and `auto` for real problems.

    This is the method that the paper describes. The authors' code differs, and
    redraws elephants on the diagonal, where many test optima lie. The
    departures of `eho` apply, and two conflicts in the paper are settled:

    - The coefficients m1 and m2 are in the order of eqs. 16 to 18, which
      eqs. 14 and 15 reverse.
    - The first herd is the better half of the random points and the winners of
      eq. 12, as the text under eq. 10 has it. Eq. 12 keeps only the winners.

    References
    ----------
    Duan, Liu, Li, Guo and Yang (2021), "Gaussian Perturbation Specular
    Reflection Learning and Golden-Sine-Mechanism-Based Elephant Herding
    Optimization for Global Optimization Problems".
    """
    size, space, rng = population_size, search.space, search.rng
    if size < 2 * clans or elites >= size:
        raise ValueError(
            f"population_size={size} is too small for clans={clans} and "
            f"elites={elites}; pass at least {max(2 * clans, elites + 1)}."
        )
    herd = evaluate_start(search, space.sample(rng, size))
    if reflected_start:
        herd = with_reflections(search, herd)
    groups, section = Clans(size, clans), GoldenSection(section_start, section_end)

    while True:
        herd, best = herd.take(herd.order()), search.best
        x = groups.follow_leaders(herd.x, leader_pull, rng)
        if golden_sine:
            x[:clans] = section.move(herd.x[:clans], best.x, rng)
        else:
            x[:clans] = groups.scaled_centres(herd.x, centre_factor)
        x[-clans:] = space.sample(rng, clans)  # Each clan's worst leaves (eq. 5).

        elite, herd = herd.take(slice(elites)), search.evaluate(x)
        section.narrow(herd.take(slice(clans)).best().beats(best), rng)
        herd.put(herd.order()[size - elites :], elite)
        search.end_iteration()
