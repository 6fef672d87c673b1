"""The declaration of `pareto`, and its loop.

The tuned constants of this package come from the development half of
benchmarks/tradeoffs.py.
"""

from typing import Annotated

import numpy as np

from sta_optimize.core._checks import at_least
from sta_optimize.core.run._endings import Ending, Stop
from sta_optimize.core.run._planning import follow
from sta_optimize.core.run._search import Search
from sta_optimize.methods._algorithm import algorithm

from ._planner import LEAST_GENERATION, Planner


@algorithm(
    needs_box=True,
    refines=True,
    stops=True,
    streams=True,
    stays_inside=True,
    evaluations_per_variable=1_000,
)
def pareto(
    search: Search,
    *,
    batch_size: Annotated[int | None, at_least(1)] = None,
    asynchronous: bool = False,
) -> None:
    """Search for the front. The public function of this name has the manual."""
    planner = Planner(search)
    if asynchronous:
        follow(search, planner, batch_size or LEAST_GENERATION, asynchronous)
    # `follow` would keep every point, and choose them one at a time.
    with search.remembering():
        while True:
            points = planner.take(batch_size, np.empty((0, search.space.size)))
            if not len(points):
                raise Stop(Ending.EXHAUSTED)
            search.evaluate(points, again=True)
            search.end_iteration()
