"""Elephant herding optimization, and its form with reflection and golden sines."""

import math
from typing import Annotated

import numpy as np

from ..core._batch import Batch
from ..core._checks import Count, Several, Share, at_least
from ..core._search import Search
from ..core._types import Array
from ._algorithm import algorithm
from ._population import ITERATIONS, evaluate_start

_Elites = Annotated[int, at_least(0)]
_TAU = (math.sqrt(5) - 1) / 2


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
    needs finite bounds, has no stopping rule, and runs 500 iterations unless
    `maxiter` or `maxfev` says otherwise.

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

    Elitism is in the original algorithm, but not in the paper. The "+ 1" of
    eq. 5, which would leave the box, is dropped.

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
) -> None:
    """Minimize with reflection and golden-sine elephant herding (SRGS-EHO).

    It changes the start and the leaders' move of `eho`. It needs finite bounds,
    has no stopping rule, and runs 500 iterations unless `maxiter` or `maxfev`
    says otherwise.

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

    Notes
    -----
    **It is strongly biased.** The golden-sine move contracts toward the origin.
    On the 30-variable sphere it reaches 0, but only about 34,000 when the
    optimum is shifted, which is little better than random sampling. Use it to
    study the paper, and `auto` for real problems.

    This is the method that the paper describes. The authors' code differs, and
    redraws elephants on the diagonal, where many test optima lie. The
    coefficients m1 and m2 are in the order of eqs. 16 to 18, which eqs. 14 and
    15 reverse. The departures of `eho` apply too.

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
        herd = _with_reflections(search, herd)
    # The sorted herd is dealt out in turn, so the leaders come first.
    clan_of = np.arange(size) % clans
    averaging = (clan_of == np.arange(clans)[:, None]) / np.bincount(clan_of)[:, None]
    section = _GoldenSection(-np.pi, np.pi)

    while True:
        herd, best = herd.take(herd.order()), search.best
        x = herd.x + leader_pull * rng.random(herd.x.shape) * (herd.x[clan_of] - herd.x)
        if golden_sine:
            x[:clans] = section.move(herd.x[:clans], best.x, rng)
        else:
            x[:clans] = centre_factor * averaging @ herd.x
        x[-clans:] = space.sample(rng, clans)

        elite, herd = herd.take(np.arange(elites)), search.evaluate(x)
        section.narrow(herd.take(np.arange(clans)).best().beats(best), rng)
        herd.put(herd.order()[size - elites :], elite)
        search.end_iteration()


def _with_reflections(search: Search, herd: Batch) -> Batch:
    """Keep the best of a herd and its reflected, perturbed images (eqs. 10 to 12)."""
    size, rng = len(herd), search.rng
    centre = search.space.low + search.space.width / 2
    images = search.evaluate(centre + rng.random((size, 1)) * (centre - herd.x))
    perturbed = search.evaluate(images.x * (1 + rng.standard_normal((size, 1))))
    images.keep_better(np.arange(size), perturbed)
    pool = Batch.join(herd, images)
    return pool.take(pool.order()[:size])


class _GoldenSection:
    """A shrinking interval, whose two golden points weight the leaders' move."""

    def __init__(self, a: float, b: float) -> None:
        self._a, self._b = a, b

    @property
    def points(self) -> tuple[float, float]:
        """The coefficients m1 and m2."""
        a, b = self._a, self._b
        return a * _TAU + b * (1 - _TAU), a * (1 - _TAU) + b * _TAU

    def move(self, x: Array, best: Array, rng: np.random.Generator) -> Array:
        """Return the leaders' new positions (eq. 13)."""
        m1, m2 = self.points
        sine = np.sin(2 * np.pi * rng.random((len(x), 1)))
        r2 = np.pi * rng.random((len(x), 1))
        moved: Array = x * np.abs(sine) - r2 * sine * np.abs(m1 * best - m2 * x)
        return moved

    def narrow(self, improved: bool, rng: np.random.Generator) -> None:
        """Drop one end, and start afresh once nothing is left (eqs. 16 to 18)."""
        m1, m2 = self.points
        self._a, self._b = (self._a, m2) if improved else (m1, self._b)
        if self._b - self._a <= 4 * math.ulp(self._b):
            self._a, self._b = -np.pi * rng.random(), np.pi * rng.random()
