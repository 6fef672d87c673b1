"""The one place in which the user's values become values to minimize."""

from collections.abc import Iterator, Sequence

from sta_optimize.core._types import Array
from sta_optimize.core.evaluation._evaluator import (
    Deliver,
    Evaluator,
    PointSource,
    Receive,
)
from sta_optimize.core.problem._user_functions import Values

from .arguments._naming import Naming


class Translation(Evaluator):
    """Negates what is maximized, and checks that the outputs' names fit.

    It stands directly below the search. So the workers, the checkpoint and `AskTell`
    all deal in the user's signs.
    """

    def __init__(self, inner: Evaluator, naming: Naming) -> None:
        super().__init__(inner.functions)
        self._inner, self._naming = inner, naming
        self.has_backlog = inner.has_backlog

    def evaluate(self, points: Array, deliver: Deliver) -> None:
        """Deliver the values at the rows of `points`."""

        def pass_on(rows: Sequence[int], values: Values, reason: str | None) -> bool:
            return deliver(rows, self._translate(values), reason)

        self._inner.evaluate(points, pass_on)

    def stream(self, source: PointSource, receive: Receive) -> None:
        """Evaluate the points of `source`."""

        def pass_on(points: Array, values: Values, reason: str | None) -> None:
            receive(points, self._translate(values), reason)

        self._inner.stream(source, pass_on)

    def derivatives(self, x: Array) -> Array | None:
        """Return the derivatives, of which the objective's come first."""
        if (rows := self._inner.derivatives(x)) is not None and self._naming.maximize:
            rows = rows.copy()
            rows[0] *= -1
        return rows

    def backlog(self, points: Array) -> Iterator[tuple[Array, Values, str | None]]:
        """Yield the finished evaluations that the method has passed by."""
        for x, values, reason in self._inner.backlog(points):
            yield x, self._translate(values), reason
        self.has_backlog = self._inner.has_backlog

    def has_recorded(self, points: Array) -> bool:
        """Tell whether `points` will be served from a record."""
        return self._inner.has_recorded(points)

    def cheapest(self, points: Array, count: int) -> list[int]:
        """Return the rows to keep when the budget cuts a batch."""
        return self._inner.cheapest(points, count)

    def _translate(self, values: Values) -> Values:
        self._naming.check(values)
        return self._naming.flip(values)
