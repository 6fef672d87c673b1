"""The one interface that turns points into values, and its plainest form.

An evaluator hands over each value as soon as it has it, so that an error or a
time limit in the middle of a batch loses nothing that was finished.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, TypeAlias

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._returns import as_number
from sta_optimize.core.problem._user_functions import (
    Failed,
    UserFunctions,
    Values,
    no_values,
)

# Takes rows of the batch, their values and, for a point that failed, the reason.
# It answers whether to go on.
Deliver: TypeAlias = Callable[[Sequence[int], Values, str | None], bool]
# The same for a stream, in which the points themselves take the place of rows.
Receive: TypeAlias = Callable[[Array, Values, str | None], None]


class PointSource(Protocol):
    """A source of points that need not wait for one another's values.

    Attributes
    ----------
    pending : list of list of float
        The points that are out. To remove one withdraws it.
    batch_size : int
        The results that make an iteration.
    """

    pending: list[list[float]]
    batch_size: int

    def take(self) -> Array | None:
        """Return a new point, which is then pending, or None if there is none now."""

    def update(self) -> bool:
        """Act on the results that have come in, and tell whether the run goes on."""

    def is_over(self) -> bool:
        """Tell whether nothing is pending, and nothing more will be handed out."""


class Evaluator:
    """Calls the user's functions in this process, one point after another.

    Subclasses get the values elsewhere: from workers, from a person or from a
    checkpoint. All points are as the user sees them.

    Parameters
    ----------
    functions : UserFunctions
        The objective, the constraints and their derivatives.
    promptly : bool
        Deliver after each point, even where a whole batch would be faster.

    Attributes
    ----------
    has_backlog : bool
        Whether `backlog` may yield anything.
    """

    has_backlog = False

    def __init__(self, functions: UserFunctions, promptly: bool = True) -> None:
        self.functions = functions
        extras = functions.constraints or functions.catch or functions.cost
        self._plain = not (promptly or extras)

    def evaluate(self, points: Array, deliver: Deliver) -> None:
        """Deliver the values at the rows of `points`, in any order."""
        if self.functions.vectorized:
            values, reason = self._attempt(points)
            # If it failed, only single points can show which of them is to blame.
            if reason is None or len(points) == 1:
                deliver(range(len(points)), values, reason)
                return
        elif self._plain:
            self._objective_only(points, deliver)
            return
        for row in range(len(points)):
            if not deliver((row,), *self._attempt(points[row : row + 1])):
                return

    def stream(self, source: PointSource, receive: Receive) -> None:
        """Evaluate the points of `source`, until it has none and none is under way."""
        while (x := source.take()) is not None:
            receive(x[None], *self._attempt(x[None]))

    def derivatives(self, x: Array) -> Array | None:
        """Return the user's derivatives at one point, or None if they failed."""
        try:
            return self.functions.derivatives(x)
        except Failed:
            return None
        except Exception as error:
            self.functions.attach_point(error, x[None])
            raise

    def backlog(self, points: Array) -> Iterable[tuple[Array, Values, str | None]]:
        """Yield finished evaluations that the method has passed by for `points`."""
        return ()

    def has_recorded(self, points: Array) -> bool:
        """Tell whether `points` will be served from an earlier call's record."""
        return False

    def cheapest(self, points: Array, count: int) -> list[int]:
        """Return, in order, the `count` rows to keep when the budget cuts a batch."""
        return list(range(count))

    def close(self) -> None:
        """Release whatever it holds."""

    def _attempt(self, points: Array) -> tuple[Values, str | None]:
        try:
            return self.functions.evaluate(points), None
        except Failed as failure:
            return no_values(), str(failure)
        except BaseException as error:
            self.functions.attach_point(error, points)
            raise

    def _objective_only(self, points: Array, deliver: Deliver) -> None:
        objective, values = self.functions.objective, []
        try:
            for x in points.copy():
                value = objective(x)
                values.append(value if isinstance(value, float) else as_number(value))
        except BaseException as error:
            self.functions.attach_point(error, points[len(values) :][:1])
            raise
        finally:
            if values:
                deliver(range(len(values)), [np.array(values)], None)
