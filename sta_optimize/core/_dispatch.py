"""Ways to get a batch evaluated.

A dispatcher hands over each value as soon as it has it, so that an error or a
time limit in the middle of a batch loses nothing that was finished.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from ._problem import Problem, Values, as_number
from ._types import Array

# Takes rows of the batch with their values, and answers whether to go on.
Deliver: TypeAlias = Callable[[Sequence[int], Values], bool]
Dispatch: TypeAlias = Callable[[Array, Deliver], None]


def in_process(problem: Problem, *, promptly: bool) -> Dispatch:
    """Return the fastest dispatcher that delivers point by point if `promptly`."""
    if problem.vectorized:
        return partial(_by_columns, problem)
    if promptly or problem.constraints:
        return partial(_by_points, problem)
    return partial(_objective_only, problem.objective)


def _by_columns(problem: Problem, points: Array, deliver: Deliver) -> None:
    deliver(range(len(points)), problem.at_columns(points))


def _by_points(problem: Problem, points: Array, deliver: Deliver) -> None:
    for row, x in enumerate(points):
        if not deliver((row,), problem.at_point(x)):
            return


def _objective_only(
    objective: Callable[[Array], object], points: Array, deliver: Deliver
) -> None:
    values: list[float] = []
    try:
        for x in points.copy():
            value = objective(x)
            values.append(value if isinstance(value, float) else as_number(value))
    finally:
        if values:
            deliver(range(len(values)), [np.array(values)])
