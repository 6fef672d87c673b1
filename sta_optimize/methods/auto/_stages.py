"""The stages of `auto`: when each applies, and its share of the evaluations."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from sta_optimize.core.problem._batch import Point
from sta_optimize.core.run._search import Search

from . import _outer_approximation, _response_surface
from ._cma_restarts import large_population_restarts, small_population_restarts
from ._differential_evolution import differential_evolution
from ._multistart import basin_hopping, iterated_local_search, multistart

# Without constraints, differential evolution pays only after so many evaluations for
# each variable. Tuned on bbob.
_LONG = 1000


class Stage(NamedTuple):
    """An endless search that pauses often, and yields where each restart ended.

    It has four shares: for few minima, where multistart keeps up with CMA-ES; for
    many; for integers under constraints; and for random noise, where only averages
    help.
    """

    run: Callable[[Search], Iterator[Point | None]]
    applies: Callable[[Search], bool]
    few: float
    many: float
    mixed: float
    noisy: float


def _always(search: Search) -> bool:
    return True


def _is_awkward(search: Search) -> bool:
    return search.is_constrained or search.space.has_integers or search.noise.random


def _is_long_or_constrained(search: Search) -> bool:
    is_long = search.nfev > _LONG * search.space.size and not search.noise.random
    return search.is_constrained or is_long


def _has_gradient(search: Search) -> bool:
    return search.has_jacobians and not search.space.integer.all()


def is_mixed_integer(search: Search) -> bool:
    """Tell whether there are integers under constraints, and few enough variables."""
    space = search.space
    small = space.size <= _outer_approximation.MOST_VARIABLES
    ordered = bool((space.integer & ~space.unordered).any())
    return search.is_constrained and small and ordered


def _is_small_and_random(search: Search) -> bool:
    continuous = int((~search.space.integer).sum())
    return search.noise.random and 0 < continuous <= _response_surface.MOST_VARIABLES


# CMA-ES, the restarts and differential evolution were tuned on bbob, but not on its
# published instances; basin hopping on atomic clusters and sensor networks; and the
# third column on small problems of MINLPLib. The last column is a rule of thumb.
LARGE = Stage(large_population_restarts, _always, 0.27, 0.72, 0.1, 0.45)
MULTISTART = Stage(multistart, _always, 0.5, 0.04, 0.15, 0.05)
ASSIGNMENTS = Stage(
    _outer_approximation.outer_approximation, is_mixed_integer, 0, 0, 0.5, 0.2
)
_EVOLUTION = Stage(differential_evolution, _is_long_or_constrained, 0.2, 0.3, 0.1, 0.2)
POPULATIONS = LARGE, _EVOLUTION
STAGES = (
    LARGE,
    Stage(small_population_restarts, _is_awkward, 0.1, 0.18, 0.03, 0.05),
    MULTISTART,
    Stage(iterated_local_search, _always, 0.1, 0.03, 0.5, 0.05),
    Stage(basin_hopping, _has_gradient, 2, 2, 0.1, 0),
    ASSIGNMENTS,
    _EVOLUTION,
    Stage(_response_surface.response_surface, _is_small_and_random, 0.4, 0.4, 0.4, 0.4),
)
