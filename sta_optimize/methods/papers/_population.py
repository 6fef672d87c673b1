"""What the sparrow and elephant methods share."""

from contextlib import nullcontext

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Batch
from sta_optimize.core.run._search import Search

ITERATIONS = 500  # The budget in both papers.


def evaluate_start(search: Search, points: Array) -> Batch:
    """Evaluate a first population, with `x0` and the best earlier result in it."""
    x0 = search.domain.start if search.domain else search.space.x0
    if x0 is not None:
        points[0] = x0
    has_earlier = not search.record.is_empty
    if has_earlier:
        points[-1] = search.best.x
    with search.remembering() if has_earlier else nullcontext():
        batch = search.evaluate(points)
    while not search.constraints.is_laid_out:  # Every point has failed.
        batch = search.evaluate(search.space.sample(search.rng, len(points)))
    return batch
